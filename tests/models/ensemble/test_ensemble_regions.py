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


def test_a_part_borrows_by_as_much_as_its_counts_call_for():
    ratios = fitted().ratios.loc[60:85].mean()
    group = np.average([*LEVELS.values()][:5], weights=range(1, 6))
    for key in "abcde":
        assert ratios[key] == pytest.approx(LEVELS[key] / group, rel=0.02)
    tiny = dm.ensemble({**REGIONS, "hamlet": region(3e-6, 2.0, 9)}, "male")["hamlet"]
    assert 0.9 < tiny.ratio.mean() < 1.25 and 1.1 < ratios["village"] < 1.3
    truth = 1.2 / group * dm.ensemble(REGIONS.total(), "male").forecast(5).rate
    errors = [
        np.abs(np.log(fit.forecast(5).rate / truth)).to_numpy().mean()
        for fit in (fitted()["village"], dm.ensemble(REGIONS["village"], "male"))
    ]
    assert errors[0] < errors[1] / 2


def test_an_age_pattern_and_a_trend_of_its_own_are_kept():
    tilt = np.exp(0.01 * (70 - NATION.ages))[:, None]
    falling = np.exp(0.012 * (2012 - NATION.years))
    group = {**REGIONS, "young": region(0.2, tilt, 7), "closing": region(0.2, falling, 8)}
    fit = dm.ensemble(group, "male", borrow=True)
    assert fit["young"].ratio[55] / fit["young"].ratio[85] == pytest.approx(np.exp(0.3), rel=0.1)
    gap = np.log(fit["closing"].forecast(6).rate / fit["c"].forecast(6).rate).loc[60:85].mean()
    assert abs(gap[2013]) < 0.04 and gap[2018] < gap[2013] - 0.02


def test_paths_have_the_quantiles_of_the_interval_and_small_parts_may_have_no_deaths():
    forecast = fitted(add_up=True).forecast(5)
    paths = np.asarray(forecast["a"].simulate(500, 1))[:, 25:]
    lower, upper = (x.to_numpy()[25:] for x in (forecast["a"].lower, forecast["a"].upper))
    assert (paths < lower).mean() == pytest.approx(0.1, abs=0.025)
    assert (paths > upper).mean() == pytest.approx(0.1, abs=0.025)
    assert (forecast["village"].lower.loc[40] == 0).all()
    assert (np.asarray(forecast["village"].simulate(50, 1)) > 0).all()


def test_a_disaster_in_one_region_is_left_out():
    quake = region(0.05, np.where(NATION.years == 2012, 1.6, 1.0), 7)
    fit = dm.ensemble({**REGIONS, "quake": quake}, "male")
    assert 2012 in fit["quake"].shock_years and 2012 not in fit["c"].shock_years
    assert (fit["quake"].ratio / fit["c"].ratio).loc[60:85].mean() == pytest.approx(1, abs=0.03)


def test_a_region_that_starts_late_does_not_bend_the_groups_trend():
    late = region(0.5, 1.4, 7)
    fits = [
        dm.ensemble({**REGIONS, "late": one}, "male", borrow=True)["c"].forecast(10).rate
        for one in (late, late.select(years=range(2005, 2013)))
    ]
    assert np.abs(np.log(fits[0] / fits[1])).loc[60:85, 2022].mean() < 0.03


def test_postponement_in_the_nation_gives_a_late_city_no_more_births():
    nation = dm.sample_fertility()
    nation = nation._replace(pop={"female": 0 * nation.rate["female"] + 1e4})
    later = np.exp(0.05 * (nation.ages - 30))[:, None]
    group = {key: region(1, later**power, key, nation) for key, power in enumerate((-1, 0, 1))}
    forecast = dm.ensemble(dm.Populations(group, by="region"), borrow=True).forecast(40)
    ratio = dm.tfr(forecast[2]) / dm.tfr(forecast[0])
    assert ratio.iloc[-1] == pytest.approx(ratio.iloc[0], rel=0.03)


def test_unlike_populations_and_those_without_exposures_keep_their_own_ensembles():
    unlike = {key: region(1, level, key) for key, level in enumerate((0.3, 1.0, 3.0))}
    bare = {key: one._replace(pop={}) for key, one in REGIONS.select(["a", "b"]).items()}
    for group in (unlike, bare):
        assert "pooled_trend" in dm.ensemble(group, "male").weights.index
    for options in ({"add_up": True}, {"borrow": True}):
        with pytest.raises(dm.DataError, match="exposures"):
            dm.ensemble(bare, "male", **options)


def test_causes_of_death_are_summed():
    men = NATION.select(series="male")
    causes = {k: men._replace(rate={"male": k * men.rate["male"]}) for k in (0.25, 0.75)}
    forecast = dm.ensemble(dm.Populations(causes, by="cause"), add_up=True).forecast(3)
    np.testing.assert_allclose(forecast[0.25].rate + forecast[0.75].rate, forecast.whole.rate)


def test_a_long_term_steers_the_whole_and_the_parts_keep_their_ratios():
    forecast = fitted(add_up=True, long_term=0.03, convergence=5).forecast(12)
    np.testing.assert_allclose(forecast.whole.rate[2024] / forecast.whole.rate[2023], 0.97)
    assert_adds_up(forecast, list(REGIONS))


@pytest.mark.parametrize(
    ("data", "series", "message"),
    [
        (NATION, "male", "several populations"),
        (NATION, ["male", "total"], "both sexes"),
        ({"a": NATION, "b": REGIONS["b"].select(ages=range(50, 90))}, "male", "same cells"),
        ({"a": NATION, "b": REGIONS["b"].select(years=range(1990, 2000))}, "male", "ends in"),
    ],
)
def test_what_cannot_add_up_is_refused(data, series, message):
    with pytest.raises(dm.DemographyError, match=message):
        dm.ensemble(data, series, add_up=True)


def test_a_backtest_scores_the_joint_fit_under_any_keys():
    group = dm.Populations({("x", n): REGIONS[key] for n, key in enumerate("abc")}, ["land", "n"])
    models = {"together": "ensemble", "alone": "ensemble"}
    result = dm.backtest(models, group, "male", origins=[2010], h=2, joint="together", n_jobs=1)
    rows = result.forecasts.query("model == 'together' and population == 'x 1' and year == 2012")
    fit = dm.ensemble(group.select(years=range(1988, 2011)), "male")
    np.testing.assert_allclose(rows["rate"], fit.forecast(2)["x", 1].rate[2012])
    assert result.failures.empty


def test_a_group_is_drawn_in_one_panel():
    forecast = fitted(add_up=True).forecast(3)
    ranked = [x.get_text() for x in forecast.plot("ranking", nsim=20).get_yticklabels()]
    assert ranked[-1] == "b" and set(ranked[:2]) == {"a", "village"}
    for axes, words in (
        (forecast.plot("spread", nsim=20), "Highest: b"),
        (fitted().plot("ratios"), "Lowest: b"),
    ):
        assert words in [x.get_text() for x in axes.get_legend().get_texts()]


def test_noise_does_not_put_a_regions_men_under_its_women():
    women = NATION.rate["female"]
    close = NATION._replace(rate={"female": women, "male": 1.06 * women})
    levels = np.linspace(0.7, 1.4, 8)
    group = {n: region(0.002, level, n, close) for n, level in enumerate(levels)}
    forecast = dm.ensemble(dm.Populations(group, by="region"), SEXES).forecast(10)
    nation = (
        forecast[0, "male"].model.group.forecast(10),
        forecast[0, "female"].model.group.forecast(10),
    )
    is_above = (nation[0].rate > nation[1].rate).to_numpy()
    for n in group:
        assert (forecast[n, "male"].rate > forecast[n, "female"].rate).to_numpy()[is_above].all()


def test_a_nation_among_its_regions_is_reported():
    with pytest.warns(dm.DataWarning, match="Denmark has the people of all the other"):
        dm.ensemble({**REGIONS, "Denmark": REGIONS.total()}, "male", add_up=True)
