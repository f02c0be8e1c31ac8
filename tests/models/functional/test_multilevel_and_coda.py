"""The compositional, multilevel and factor models."""

from itertools import islice

import numpy as np
import pytest

import pydemography as dm
from pydemography.models.functional.densities._model import log_deaths, risks_of
from pydemography.models.functional.multilevel._estimate import levels_of, posterior

MODELS = [dm.coda, dm.multilevel_fdm]


@pytest.fixture(scope="module")
def data():
    return dm.sample_mortality()


@pytest.fixture(scope="module")
def old(data):
    return data.select(ages=range(60, 90))


def remade(data, change, **options):
    rates = {name: change(name, rates) for name, rates in data.rate.items()}
    return dm.DemogData(
        type="mortality",
        ages=data.ages,
        years=data.years,
        rate=rates,
        **{"pop": data.pop} | options,
    )


def test_deaths_add_up_and_give_the_rates_back():
    risks = np.random.default_rng(1).lognormal(-3, 2, (4, 30))
    np.testing.assert_allclose(np.exp(log_deaths(risks)).sum(axis=1), 1)
    np.testing.assert_allclose(risks_of(log_deaths(risks) + 7), risks)


@pytest.mark.parametrize("model", MODELS)
def test_paths_have_the_forecasts_interval_and_move_by_steps(old, model):
    forecast = model(old, "male").forecast(15)
    paths = np.asarray(forecast.simulate(2000, seed=1))
    inside = (forecast.lower.to_numpy() < paths) & (paths < forecast.upper.to_numpy())
    assert np.abs(inside.mean(axis=0) - 0.8).max() < 0.05
    level = np.log(paths).mean(axis=1)
    assert np.corrcoef(level[:, -2], level[:, -1])[0, 1] > 0.8


@pytest.mark.parametrize("model", MODELS)
def test_the_unit_does_not_matter(old, model):
    scaled = remade(old, lambda _, rates: 1000 * rates, per=1000)
    ones, thousands = (model(x, "male").forecast(5) for x in (old, scaled))
    np.testing.assert_allclose(1000 * ones.upper, thousands.upper)


@pytest.mark.filterwarnings("ignore::pydemography.PlausibilityWarning")
@pytest.mark.parametrize("model", MODELS)
def test_a_small_population_keeps_its_life_expectancy(data, model):
    rng, pop = np.random.default_rng(1), {name: x / 100 for name, x in data.pop.items()}
    small = remade(data, lambda name, x: x * 0 + rng.poisson(x * pop[name]) / pop[name], pop=pop)
    fitted = remade(data.select(series="male"), lambda *_: np.exp(model(small, "male").fitted))
    assert abs((dm.e0(fitted) - dm.e0(data, "male")).mean()) < 1


@pytest.mark.parametrize("model", MODELS)
def test_missing_years_are_filled_with_a_warning(old, model):
    holed = remade(old, lambda _, x: x.drop(columns=1990).reindex(columns=old.years))
    with pytest.warns(dm.DataWarning, match="years 1990"):
        forecast = model(holed, "male").forecast(5)
    np.testing.assert_allclose(forecast.rate, model(old, "male").forecast(5).rate, rtol=0.1)


def test_populations_share_their_paths_and_stay_together(old):
    fit = dm.multilevel_fdm(old)
    paths = fit.forecast(20).simulate(200, seed=1)
    assert np.corrcoef(*(np.log(x[:, :, -1]).mean(axis=1) for x in paths.values()))[0, 1] > 0.7
    far = fit.forecast(100)
    gap = np.log(far["male"].rate / far["female"].rate)
    np.testing.assert_allclose(gap.iloc[:, -1], gap.iloc[:, -20], atol=0.01)
    assert fit["male"].plot().axes and fit.plot("residuals").axes


def test_both_are_registered(old):
    result = dm.backtest(["coda", "multilevel_fdm"], old, "male", origins=[2007], h=5)
    assert (result.scores()["rmse"] < 0.2).tolist() == [True, True]


def test_populations_must_be_alike(old):
    with pytest.raises(dm.DataError, match="has the years"):
        dm.multilevel_fdm({"a": old, "b": old.select(years=range(1980, 2000))}, "male")
    with pytest.raises(dm.DataError, match="two or more"):
        dm.multilevel_fdm(old, ["male"])


def test_hdfpca_keeps_populations_apart_at_every_horizon(old):
    fit = dm.hdfpca({name: np.log(x) for name, x in old.rate.items()}, 2, r=2)
    one, five = (fit.forecast(h, seed=1) for h in (1, 5))
    for name, rates in five.forecast.items():
        np.testing.assert_allclose(rates[2013], one.forecast[name][2013])
        assert (five.lower[name] < five.upper[name]).all(axis=None)


def test_rounded_deaths_are_densities_and_not_samples(data):
    deaths = (1e5 * dm.lifetable(data, "total", ages=range(40, 100)).dx.T).round()
    found = dm.CoDa_FPCA(deaths, True, fmethod="RWF")
    assert found.index.equals(deaths.columns) and found.sum() == pytest.approx(1e5, abs=10)
    with pytest.raises(dm.DataError, match="a row for each year"):
        dm.CoDa_BayesNW(deaths.T, True)


def test_a_density_from_samples_integrates_to_one():
    samples = np.random.default_rng(1).normal(size=(12, 200))
    samples[0] = np.linspace(-4, 4, 200)  # Its density is nowhere zero, which R scales wrongly.
    found = dm.CoDa_FPCA(samples, True, m=101, fmethod="RWF")
    assert found.sum() * np.diff(found.index).mean() == pytest.approx(1)


def test_noise_at_the_oldest_ages_does_not_take_over(data):
    def with_odd_start(_, rates):
        rates = rates.copy()
        rates.loc[96:, 1974] *= 8
        return rates

    plain, odd = (dm.coda(x, "male").forecast(50) for x in (data, remade(data, with_odd_start)))
    np.testing.assert_allclose(odd.rate, plain.rate)


def test_hdfpca_simulates_around_its_forecast(old):
    fit = dm.hdfpca([np.log(x) for x in old.rate.values()], 2, r=1)
    middle = fit.simulate(4, 500, seed=1)[1].mean(axis=0)
    np.testing.assert_allclose(middle, fit.forecast(4, seed=1).forecast[1], atol=0.02)


@pytest.mark.parametrize("seed", [1, None])
def test_the_posterior_finds_planted_noise(seed):
    rng, noise = np.random.default_rng(0), np.array([0.01, 0.03])
    common, *own = rng.normal(size=(3, 40, 1)) * rng.normal(size=(3, 1, 50))
    curves = common + 0.1 * np.array(own) + noise[:, None, None] * rng.normal(size=(2, 40, 50))
    draws = posterior(levels_of(curves, common, 0.9, 0.5), seed and np.random.default_rng(seed))
    variances = [variance for _, variance in islice(draws, 100, 300)]
    np.testing.assert_allclose(np.mean(variances, axis=0) ** 0.5, noise, rtol=0.1)
