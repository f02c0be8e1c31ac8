"""Forecasts of any models are made to add up."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import pydemography as dm

NATION = dm.sample_mortality().select(ages=range(65, 80), years=range(1985, 2013))
SEXES, METHODS = ("female", "male"), ("bottom_up", "ols", "wls", "mint")


def region(share, level, seed):
    rng = np.random.default_rng(seed)
    pop = {sex: share * NATION.pop[sex] for sex in SEXES}
    deaths = {sex: rng.poisson(pop[sex] * NATION.rate[sex] * level) for sex in SEXES}
    pop["total"], deaths["total"] = sum(pop.values()), sum(deaths.values())
    rate = {sex: deaths[sex] / pop[sex] for sex in pop}
    return dm.DemogData(type="mortality", ages=NATION.ages, years=NATION.years, rate=rate, pop=pop)


REGIONS = dm.Populations(
    {"a": region(0.5, 1.1, 1), "b": region(0.3, 0.9, 2), "c": region(0.15, 1.0, 3)}, by="region"
)


@cache
def forecast(keys, series="male", model=dm.lca):
    return model(REGIONS.select(list(keys)).total(), series).forecast(h=4)


def men(**totals):
    return {key: forecast(key) for key in REGIONS} | {k: forecast(x) for k, x in totals.items()}


def assert_adds_up(result, total, parts):
    paths = result.simulate(6, seed=2)
    whole = result.whole if total is None else result[total]
    people = sum(result.exposures[key].to_numpy() for key in parts)
    for of_whole, values in (
        (whole.rate, {key: result[key].rate for key in parts}),
        (whole.simulate(6, seed=2), paths),
    ):
        deaths = sum(np.asarray(values[key]) * result.exposures[key].to_numpy() for key in parts)
        np.testing.assert_allclose(deaths / people, of_whole, rtol=1e-10)
    assert ((whole.lower < whole.rate) & (whole.rate < whole.upper)).all(axis=None)


@pytest.mark.parametrize("method", METHODS)
def test_crossed_groups_add_up_both_ways(method):
    base = {
        (place, sex): forecast("abc" if place == "total" else place, sex)
        for place in (*REGIONS, "total")
        for sex in (*SEXES, "total")
    }
    result = dm.reconcile(base, method, nsim=60)
    assert list(result) == list(base) and result.whole is result["total", "total"]
    assert_adds_up(result, ("b", "total"), [("b", sex) for sex in SEXES])
    assert_adds_up(result, ("total", "male"), [(place, "male") for place in REGIONS])
    assert_adds_up(result, None, [(place, sex) for place in REGIONS for sex in SEXES])
    is_kept = np.array_equal(result["a", "male"].rate, base["a", "male"].rate)
    assert is_kept == (method == "bottom_up")


def test_nested_groups_by_keys_and_by_groups_agree():
    by_groups = dm.reconcile(
        men(north="ab", nation="abc"),
        groups={"north": ["a", "b"], "nation": ["north", "c"], "south": ["c"]},
        nsim=40,
    )
    keys = {("n", "a"): "a", ("n", "b"): "b", ("s", "c"): "c", "n": "ab", "total": "abc"}
    by_keys = dm.reconcile({key: forecast(x) for key, x in keys.items()}, nsim=40)
    np.testing.assert_allclose(by_keys["n"].rate, by_groups["north"].rate)
    np.testing.assert_allclose(by_groups["south"].rate, by_groups["c"].rate)
    assert_adds_up(by_groups, "north", ["a", "b"])


def test_least_squares_is_the_regression_of_shang_and_hyndman():
    base = men(total="abc")
    people = np.array([REGIONS[key].pop["male"].loc[70, 2012] for key in REGIONS])
    design = np.vstack([np.eye(3), people / people.sum()])
    rates = [one.rate.loc[70, 2015] for one in base.values()]
    found = [one.rate.loc[70, 2015] for one in dm.reconcile(base, "ols", nsim=20).values()]
    np.testing.assert_allclose(found, design @ np.linalg.lstsq(design, rates, rcond=None)[0])


def test_a_nation_under_its_own_name_is_not_taken_for_a_region():
    named, marked = (dm.reconcile(men(**{key: "abc"}), nsim=20) for key in ("Denmark", "total"))
    assert named.whole is named["Denmark"]
    np.testing.assert_allclose(named["a"].rate, marked["a"].rate)


def test_separate_models_err_together_so_the_whole_is_not_too_sure():
    whole = dm.reconcile(men(), "bottom-up").whole
    alone = np.log(forecast("abc").simulate(500, 1)).mean(axis=1)[:, -1].std()
    assert 0.9 < np.log(whole.simulate(500, 1)).mean(axis=1)[:, -1].std() / alone < 1.25
    assert whole.history.years[-1] == 2012


def test_a_joint_forecast_keeps_its_own_paths():
    joint = dm.li_lee(REGIONS, "male").forecast(h=4)
    result = dm.reconcile(joint, nsim=20)
    np.testing.assert_array_equal(result.simulate(5, 1)["a"], joint.simulate(5, 1)["a"])
    assert_adds_up(pickle.loads(pickle.dumps(result)), None, list(REGIONS))


def test_future_exposures_and_forecasts_without_a_model():
    base = {key: dm.Forecast(x.rate, x.lower, x.upper) for key, x in men(total="abc").items()}
    growth = pd.DataFrame(1.0, NATION.ages, range(2013, 2017)).cumsum(axis=1)
    exposures = {"a": growth, "b": growth[2013], "c": 1 / growth}
    result = dm.reconcile(base, "ols", exposures=exposures, nsim=40)
    assert_adds_up(result, "total", list(REGIONS))
    np.testing.assert_array_equal(result.exposures["a"], growth)
    with pytest.raises(dm.DataError, match="exposures="):
        dm.reconcile(base, "ols")
    with pytest.raises(dm.DataError, match="residuals="):
        dm.reconcile(base, exposures=exposures)


def test_causes_of_death_are_summed():
    data = NATION.select(series="male")
    shares = {"heart": 0.3, "other": 0.7, "total": 1.0}
    causes = {k: data._replace(rate={"male": x * data.rate["male"]}) for k, x in shares.items()}
    result = dm.reconcile({key: dm.lca(x).forecast(3) for key, x in causes.items()}, nsim=20)
    np.testing.assert_allclose(result["heart"].rate + result["other"].rate, result.whole.rate)
    np.testing.assert_allclose(result.whole.rate, dm.lca(data).forecast(3).rate, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::pydemography.PlausibilityWarning")
def test_no_rate_is_made_negative():
    base = men()
    low = base["a"].rate / 1000
    base |= {"c": dm.Forecast(low, low / 2, 2 * low), "total": dm.Forecast(low, low / 2, 2 * low)}
    exposures = {key: one.pop["male"][2012] for key, one in REGIONS.items()}
    with pytest.warns(dm.FitWarning, match="negative"):
        result = dm.reconcile(base, "ols", exposures=exposures, nsim=40)
    assert (result["c"].rate > 0).all(axis=None)
    assert_adds_up(result, "total", list(REGIONS))


def test_a_missing_part_is_reported():
    with pytest.warns(dm.DataWarning, match="84% of its exposures"):
        dm.reconcile({"a": forecast("a"), "b": forecast("b"), "total": forecast("abc")}, nsim=20)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"method": "top_down"}, "bottom_up"),
        ({"d": None}, {}, "mapping of two or more forecasts"),
        ({"d": dm.lca(REGIONS["a"], "male").forecast(h=2)}, {}, "same h"),
        ({("x", "total"): forecast("a"), ("total", "y"): forecast("b")}, {}, "share people"),
        ({}, {"groups": {"north": ["a", "z"]}}, "names 'z'"),
        ({}, {"groups": {"x": ["y"], "y": ["x"]}}, "part of itself"),
        ({}, {"exposures": {"a": pd.Series([1.0], [65])}}, "for 'a'"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    with pytest.raises(dm.DemographyError, match=message):
        dm.reconcile(men() | change, **options)
