import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import pydemography as dm
from pydemography.core._like_r import like_r

AGES, ALL_AGES, YEARS = np.arange(60, 100), np.arange(60, 121), [2000, 2001]
LAWS = {
    "kannisto": lambda ages: 1 / (1 + np.exp(12 - 0.115 * ages)),
    "gompertz": lambda ages: np.exp(0.1 * ages - 11),
}


def made(curve, ages=AGES, pop=1e4, name="female", **options):
    rate = np.tile(np.reshape(curve, (-1, 1)), 2).astype(float)
    return dm.demogdata(rate, pop and np.full(rate.shape, pop), ages, YEARS, name=name, **options)


@pytest.fixture(scope="module")
def denmark():
    return dm.sample_mortality().select(ages=range(60, 100))


@pytest.fixture(scope="module")
def forecast(denmark):
    return dm.lca(denmark, "male").forecast(8, 90, residuals=False)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("pop", "per"), [(1e4, 1), (None, 1), (1e4, 1000)])
def test_a_law_is_recovered_whatever_the_open_group_holds(law, pop, per):
    curve = LAWS[law](AGES[:30])
    curve[-1] *= 1.5
    closed = dm.close_ages(made(curve * per, AGES[:30], pop, per=per), law)
    np.testing.assert_allclose(closed.rate["female"][2000], per * LAWS[law](ALL_AGES), rtol=1e-9)


@pytest.mark.parametrize(("name", "m110"), [("female", 0.8), ("male", 1)])
def test_coale_and_kisker_follow_their_published_formula(name, m110):
    curve = LAWS["gompertz"](AGES)
    rate = dm.close_ages(made(curve, name=name), "coale_kisker").rate[name][2000]
    k85 = np.log(rate[84] / rate[77]) / 7
    s = -(np.log(rate[84] / m110) + 26 * k85) / 325
    np.testing.assert_allclose(np.diff(np.log(rate.loc[84:110])), k85 + s * np.arange(26))
    np.testing.assert_allclose(rate.loc[110:], m110)


def test_the_databases_own_life_tables_are_reproduced():
    folder = Path(os.environ.get("PYDEMOGRAPHY_DATA", "")) / "formats" / "uk-2018"
    if not folder.exists():
        pytest.skip("needs the HMD's life tables of the United Kingdom in PYDEMOGRAPHY_DATA")
    data = dm.read_hmd([folder / "Mx_1x1.txt", folder / "Exposures_1x1.txt"])
    closed = dm.close_ages(data, fit_ages=range(80, 111), from_age=95, max_age=110)
    for sex in ("female", "male"):
        table = dm.read_hmd(folder / f"{sex[0]}ltper_1x1.txt")
        errors = (closed.rate[sex] / table.rate[table.series[0]] - 1).abs().loc[95:].max()
        assert len(errors) == 95 and errors.max() < 1e-3 and errors.median() < 2e-5


def test_younger_ages_are_untouched_and_an_open_groups_people_are_kept(denmark):
    pooled = dm.set_upperage(denmark, 90)
    closed = dm.close_ages(pooled)
    assert closed.select(ages=range(60, 90)).rate == pooled.select(ages=range(60, 90)).rate
    np.testing.assert_allclose(closed.pop["male"].loc[90:].sum(), pooled.pop["male"].loc[90])
    ours, theirs = (dm.life_expectancy(x, "male", age=65) for x in (closed, denmark))
    np.testing.assert_allclose(ours, theirs, atol=0.04)
    cut = denmark.select(ages=range(60, 90))
    assert dm.close_ages(cut).pop["male"].loc[:89].equals(cut.pop["male"])


def test_five_year_groups_are_extended_by_five_years():
    ages = np.arange(60, 101, 5)
    closed = dm.close_ages(made(LAWS["kannisto"](ages + 2), ages), max_age=130)
    expected = LAWS["kannisto"](np.arange(62, 133, 5))
    np.testing.assert_allclose(closed.rate["female"][2001], expected)


def test_zero_deaths_count_in_the_likelihood(denmark):
    rate, pop = (table["male"].to_numpy().copy() for table in (denmark.rate, denmark.pop))
    rate[30], rate[32, 0] = 0, np.nan
    data = dm.demogdata(rate, pop, AGES, denmark.years, name="male")
    fitted = dm.close_ages(data, "gompertz", from_age=80).rate["male"].loc[80:94].to_numpy()
    np.testing.assert_allclose(np.nansum((rate[20:35] - fitted) * pop[20:35], axis=0), 0, atol=1e-6)


def test_years_that_cannot_be_fitted_or_that_fall_are_named():
    rate = np.column_stack([LAWS["kannisto"](AGES)] * 4)
    rate[20:, 1], rate[:, 2], rate[:, 3] = 0, rate[::-1, 2], np.nan
    with pytest.warns(dm.DataWarning) as caught:
        closed = dm.close_ages(dm.demogdata(rate, None, AGES, range(2000, 2004))).rate["total"]
    few, level = (str(each.message) for each in caught)
    assert few.startswith("In 2001, ") and "too few" in few
    assert level.startswith("In 2002, ") and "held constant" in level
    assert closed.loc[120].isna().tolist() == [False, True, False, True]
    assert closed.loc[95:, 2002].nunique() == 1


def test_a_forecasts_paths_history_and_interval_are_closed(forecast):
    closed = dm.close_ages(forecast)
    paths = closed.simulate(4000, seed=1)
    assert paths.ages.tolist() == closed.history.ages.tolist() == ALL_AGES.tolist()
    np.testing.assert_array_equal(paths, dm.close_ages(forecast.simulate(4000, seed=1)))
    assert closed.lower.loc[:94].equals(forecast.lower.loc[:94])
    low, high = np.quantile(paths, [0.05, 0.95], axis=0)
    np.testing.assert_allclose((high - low)[35:50], (closed.upper - closed.lower)[35:50], rtol=0.15)
    one = dm.demogdata(forecast.simulate(4000, seed=1)[7], None, AGES, forecast.years)
    np.testing.assert_allclose(paths[7, :40], dm.close_ages(one).rate["total"][:40])


@pytest.mark.parametrize("law", ["kannisto", "gompertz"])
def test_the_oldest_rates_of_a_forecast_do_not_rise(denmark, law):
    forecast = dm.lca(denmark, "male", ages=range(60, 100), adjust="none").forecast(50)
    with like_r():
        yearly = dm.close_ages(forecast, law)
    closed = dm.close_ages(forecast, law)
    assert (dm.measures.improvement(yearly).loc[110] < -0.001).all()
    assert (dm.measures.improvement(closed) >= 0).all().all()
    assert (closed.rate.loc[95:].diff().iloc[1:] > 0).all().all()
    assert closed.rate[2013].equals(yearly.rate[2013])
    ours, theirs = (np.median(x.simulate(300, 1)[:, 50], axis=0) for x in (closed, yearly))
    assert ours[-1] < 1.02 * ours[0] < theirs[-1]


def test_rates_that_rise_at_the_fitted_ages_rise_at_the_oldest_too(forecast):
    rising = forecast.rate.iloc[:, :1].to_numpy() * 1.01 ** np.arange(len(forecast.years))
    rates = forecast.rate * 0 + rising
    closed = dm.close_ages(dm.Forecast(rates, rates, rates))
    assert (dm.measures.improvement(closed).loc[110] < 0).all()


def test_the_interval_is_simulated_once_and_only_when_read(forecast, monkeypatch):
    calls, simulate = [], dm.Forecast.simulate
    monkeypatch.setattr(dm.Forecast, "simulate", lambda *x: calls.append(x) or simulate(*x))
    closed = dm.close_ages(forecast)
    assert dm.flife_expectancy(closed).notna().all() and not calls
    assert (closed.lower < closed.upper).all().all() and len(calls) == 1
    assert pickle.loads(pickle.dumps(dm.close_ages(forecast))).upper.equals(closed.upper)


def test_a_forecast_without_a_model_keeps_the_proportions_of_its_interval(forecast):
    closed = dm.close_ages(dm.Forecast(forecast.rate, 0.9 * forecast.rate, 1.2 * forecast.rate))
    np.testing.assert_allclose(closed.upper / closed.lower, 1.2 / 0.9)


def test_joint_forecasts_stay_joint(denmark):
    both = dm.li_lee(denmark, ages=range(60, 91)).forecast(3)
    closed = dm.close_ages(both, "coale_kisker")
    paths = closed.simulate(50, seed=2)
    np.testing.assert_array_equal(paths["male"], closed["male"].simulate(50, seed=2))
    np.testing.assert_allclose(paths["female"][:, -1], 0.8)
    by_name = dm.close_ages(both.simulate(50, seed=2), "coale_kisker")
    np.testing.assert_array_equal(by_name["male"], paths["male"])
    with pytest.raises(dm.OptionError, match="Give m110"):
        dm.close_ages(
            dm.Paths(both.simulate(2)["male"], both["male"].ages, both["male"].years),
            "coale_kisker",
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "makeham"}, "method must be one of"),
        ({"fit_ages": [90]}, "two or more"),
        ({"fit_ages": range(90, 105)}, "no ages 100-104"),
        ({"from_age": 70}, "from_age.*80-100"),
        ({"from_age": 101}, "from_age.*80-100"),
        ({"max_age": 95}, "from 110 to 150.*set_upperage"),
        ({"max_age": 10**9}, "max_age"),
        ({"m110": 1}, "coale_kisker' only"),
        ({"x": dm.sample_fertility()}, "needs mortality"),
        ({"x": np.ones((3, 40, 2))}, "not ndarray"),
        ({"x": made(np.full(40, 0.01), AGES - 40)}, "too young"),
        ({"x": dm.Paths(np.full((3, 40, 2), 20.0), AGES, YEARS)}, "3 of the 3 paths"),
    ],
)
def test_bad_input_is_refused(denmark, change, message):
    with pytest.raises(dm.DemographyError, match=message):
        dm.close_ages(**{"x": denmark} | change)
