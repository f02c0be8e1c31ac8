"""Regions borrow from their group, and add up to it."""

import pickle
from functools import cache

import numpy as np
import pytest

import pydemography as dm

NATION = dm.sample_mortality().select(ages=range(40, 95), years=range(1988, 2013))
SEXES = ["female", "male"]


def region(share, ratio, seed, nation=NATION):
    """Poisson counts at the nation's rates times a ratio, by age or by age and year."""
    rng = np.random.default_rng(seed)
    sexes = [sex for sex in SEXES if sex in nation.series]
    pop = {sex: share * nation.pop[sex] for sex in sexes}
    events = {sex: rng.poisson(pop[sex] * nation.rate[sex] * ratio / nation.per) for sex in sexes}
    if len(sexes) == 2:
        pop["total"], events["total"] = sum(pop.values()), sum(events.values())
    rate = {sex: nation.per * events[sex] / pop[sex] for sex in pop}
    return dm.DemogData(
        type=nation.type, ages=nation.ages, years=nation.years, rate=rate, pop=pop, per=nation.per
    )


LEVELS = {"a": 1.2, "b": 0.85, "c": 1.0, "d": 1.1, "e": 0.9, "village": 1.2}
REGIONS = dm.Populations(
    {
        key: region(0.0002 if key == "village" else 0.03 * (1 + n), level, n)
        for n, (key, level) in enumerate(LEVELS.items())
    },
    by="region",
)


@cache
def fitted(series="male", **options):
    return dm.ensemble(REGIONS, list(series) if isinstance(series, tuple) else series, **options)


def total(values, exposures, keys):
    weights = {key: exposures[key].to_numpy() for key in keys}
    return sum(np.asarray(values[key]) * weights[key] for key in keys) / sum(weights.values())


def assert_adds_up(forecast, leaves, **options):
    rates, paths = {key: x.rate for key, x in forecast.items()}, forecast.simulate(7, 3, **options)
    np.testing.assert_allclose(total(rates, forecast.exposures, leaves), forecast.whole.rate, 1e-10)
    whole = forecast.whole.simulate(7, 3, **options)
    np.testing.assert_allclose(total(paths, forecast.exposures, leaves), whole, 1e-10)
    np.testing.assert_allclose(forecast[leaves[-1]].simulate(7, 3, **options), paths[leaves[-1]])
    return rates, paths


@pytest.mark.parametrize("noise", [True, False])
@pytest.mark.parametrize("borrow", [None, False])
def test_regions_add_up_in_the_forecast_and_in_every_path(borrow, noise):
    forecast = fitted(add_up=True, borrow=borrow).forecast(8)
    assert_adds_up(forecast, list(REGIONS), sampling_noise=noise)
    np.testing.assert_array_equal(forecast.exposures["b"][2020], REGIONS["b"].pop["male"][2012])


def test_the_whole_is_the_forecast_of_the_total():
    whole, alone = fitted(add_up=True).forecast(8).whole, dm.ensemble(REGIONS.total(), "male")
    for name in ("rate", "lower", "upper"):
        np.testing.assert_allclose(getattr(whole, name), getattr(alone.forecast(8), name))
    assert fitted().forecast(8).whole is None


def test_sexes_add_up_to_their_total_in_every_region():
    forecast = fitted((*SEXES, "total"), add_up=True).forecast(5)
    rates, paths = assert_adds_up(forecast, [(key, sex) for key in REGIONS for sex in SEXES])
    for key in REGIONS:
        for values in (rates, paths):
            both = total(values, forecast.exposures, [(key, sex) for sex in SEXES])
            np.testing.assert_allclose(both, values[key, "total"], 1e-10)
    assert forecast["a male"] is forecast["a", "male"] and forecast.whole.series == "total"


def test_the_sexes_of_one_population_add_up():
    forecast = dm.ensemble(NATION, [*SEXES, "total"], add_up=True).forecast(5)
    assert_adds_up(forecast, SEXES)
    np.testing.assert_allclose(forecast["total"].rate, forecast.whole.rate)


def test_a_pickled_fit_draws_the_same_paths():
    fit = fitted(add_up=True)
    again = pickle.loads(pickle.dumps(fit))
    np.testing.assert_array_equal(again.simulate(3, 4, 1)["a"], fit.simulate(3, 4, 1)["a"])
