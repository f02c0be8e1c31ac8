import pickle

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.life._combine import in_unit

SEXES = ("female", "male")
AGES = np.arange(91)
GROUPS = np.arange(0, 91, 5)


def people(numbers=None, years=(2020,), ages=AGES, as_of="start", label=""):
    numbers = 1e4 * np.exp(-((ages / 75) ** 5)) if numbers is None else numbers
    table = np.zeros((len(ages), len(years))) + np.reshape(numbers, (len(ages), -1))
    options = {"open_age": True, "as_of": as_of}
    return dm.demogdata(
        None, dict.fromkeys(SEXES, table.round()), ages, years, "population", label, **options
    )


def mean(projection, *name, **options):
    return projection.indicator(*name, **options)["mean"]


def assert_accounts(projection):
    for sex in (*SEXES, None):
        for take in (lambda *x: mean(projection, *x), projection.paths):
            total, births, deaths, migrants = (
                take(name, sex).to_numpy() for name in ("total", "births", "deaths", "migrants")
            )
            np.testing.assert_allclose(np.diff(total), births - deaths + migrants, atol=1e-5)
    assert all(paths.min() >= 0 for paths in projection.population_paths().values())


@pytest.fixture(scope="module")
def denmark():
    deaths = dm.set_upperage(dm.sample_mortality(), 90).select(years=range(1990, 2013))
    births = dm.sample_fertility().select(years=range(1990, 2013))
    return deaths._replace(type="population", rate={}, count={}, as_of="end"), deaths, births


@pytest.fixture(scope="module")
def projection(denmark):
    return dm.project(
        *denmark, to=2032, nsim=200, seed=1, variants={"more": {"fertility": {2022: 2.5}}}
    )


def test_the_accounts_hold_in_every_path(projection):
    assert_accounts(projection)
    table = projection.to_frame().query("series == 'male'").set_index(["year", "age"])
    cohort = table.loc[(2021, 41)]
    assert cohort["pop"] == pytest.approx(table["pop"][2020, 40] - cohort.deaths + cohort.migrants)
    total = projection.indicator()
    assert (total.lower < total["mean"]).iloc[1:].all() and (total["mean"] < total.upper).iloc[
        1:
    ].all()
    np.testing.assert_allclose(projection.population.pop["total"].sum(), total["mean"])
    np.testing.assert_allclose(total.upper, projection.paths().quantile(0.9))


def test_each_cohort_survives_as_the_life_table_says_however_small(denmark):
    numbers = np.where(AGES % 2, 1e6, 10.0)
    rates = denmark[1].select(years=2012)
    result = dm.project(people(numbers, [2012]), rates, 0, 0, to=2013, nsim=400, seed=1)
    expected = np.r_[numbers[:-2], numbers[-2:].sum()] * dm.lifetable(rates, "male").rx[2012][1:]
    np.testing.assert_allclose(result.population.pop["male"][2013][1:], expected)
    paths = result.population_paths()["male"][:, 1:, 1]
    np.testing.assert_allclose(paths.mean(axis=0), expected, rtol=0.03)
    variance = expected * (1 - dm.lifetable(rates, "male").rx[2012][1:])
    assert np.mean(paths.var(axis=0)[60:] / variance.iloc[60:]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("ages", [AGES, GROUPS])
def test_births_are_the_rates_times_the_women_of_the_step(ages):
    step, rates = ages[1], pd.Series(0.05, range(15, 50))
    result = dm.project(people(ages=ages), 70, rates, 500, to=2020 + step, nsim=0, mfratio=1.5)
    women = result.population.pop["female"].loc[15:49].sum().mean()
    assert mean(result, "births").item() == pytest.approx(0.05 * step * women)
    assert mean(result, "births", "male").item() == pytest.approx(0.6 * 0.05 * step * women)
    assert mean(result, "migrants").item() == pytest.approx(500 * step)


@pytest.mark.parametrize("ages", [AGES, GROUPS])
def test_assumptions_are_met(ages):
    mortality = {"female": {2020: 60, 2030: 70}, "male": 55}
    result = dm.project(
        people(ages=ages),
        mortality,
        pd.Series({2025: 4.0, 2035: 2.0}),
        {2020: -100, 2030: 300},
        to=2045,
        nsim=0,
    )
    years = [2020, 2025, 2040]
    np.testing.assert_allclose(mean(result, "life_expectancy", "female")[years], [60, 65, 70])
    np.testing.assert_allclose(mean(result, "life_expectancy", "male"), 55)
    np.testing.assert_allclose(mean(result, "total_fertility")[years], [4, 4, 2])
    np.testing.assert_allclose(mean(result, "migrants")[years] / ages[1], [-100, 100, 300])


def test_an_assumption_may_start_from_the_data(denmark):
    population, deaths, births = denmark
    result = dm.project(population, (deaths, {2023: 85}), (births, {2023: 1.2}), 0, to=2025, nsim=5)
    e0, tfr = mean(result, "e0"), mean(result, "tfr")
    assert (e0[2023], tfr[2023]) == pytest.approx((85, 1.2))
    assert e0[2013] == pytest.approx(80.2, abs=0.3)
    assert tfr[2013] == pytest.approx(dm.tfr(births)[2012], abs=0.1)
    assert "do not allow for mortality, fertility, migration" in result.assumptions["Intervals"]


def test_every_form_of_the_same_rates_gives_the_same_projection(denmark):
    population, deaths, births = denmark
    fits = dm.ensemble(deaths, list(SEXES)), dm.ensemble(births)
    future, babies = (fit.forecast(5) for fit in fits)
    apart = {sex: deaths.select(series=sex) for sex in SEXES}
    forms = [
        (deaths, births),
        (apart, in_unit(births, 1000)),
        fits,
        (future, babies),
        ({sex: x.rate for sex, x in future.items()}, babies.rate),
    ]
    first, *others = (dm.project(population, *x, 0, to=2017, nsim=0).population for x in forms)
    for other in others:
        np.testing.assert_allclose(other.pop["total"], first.pop["total"], rtol=1e-7)
    counts = (
        x._replace(rate={}, pop={}, count={s: (x.rate[s] * x.pop[s]).round() for s in x.series})
        for x in (deaths,)
    )
    result = dm.project(population, *counts, births, 0, to=2017, nsim=0)
    assert mean(result)[2017] == pytest.approx(first.pop["total"][2017].sum(), rel=2e-3)


def test_deaths_of_both_sexes_are_set_against_both(denmark):
    population, deaths, _ = denmark
    counts = {"total": (deaths.rate["total"] * deaths.pop["total"]).round()}
    with pytest.warns(dm.DataWarning, match="not by sex"):
        result = dm.project(
            population, deaths._replace(rate={}, pop={}, count=counts), 2, 0, to=2013, nsim=0
        )
    assert mean(result, "deaths").item() == pytest.approx(counts["total"][2012].sum(), rel=0.05)


def test_five_year_steps_agree_with_single_years(denmark):
    population, deaths, births = denmark
    grouped = {sex: np.add.reduceat(x, GROUPS) for sex, x in population.pop.arrays.items()}
    wide = dm.demogdata(
        None, grouped, GROUPS, population.years, "population", open_age=True, as_of="end"
    )
    single, five = (dm.project(x, deaths, births, 0, to=2042, nsim=20) for x in (population, wide))
    assert_accounts(five)
    for name in ("total", "0-14", "65+", "median_age"):
        assert mean(five, name)[2042] == pytest.approx(mean(single, name)[2042], rel=0.005)


def test_abridged_death_rates_serve_single_ages(denmark):
    population, deaths, _ = denmark
    starts, last = np.insert(GROUPS, 1, 1), deaths.select(years=2012)
    pop = {sex: np.add.reduceat(last.pop.arrays[sex], starts) for sex in SEXES}
    rate = {
        s: np.add.reduceat((last.rate[s] * last.pop[s]).to_numpy(), starts) / pop[s] for s in SEXES
    }
    abridged = dm.demogdata(rate, pop, starts, [2012], open_age=True)
    fine, coarse = (dm.project(population, x, 1.8, 0, to=2030, nsim=0) for x in (last, abridged))
    assert mean(coarse, "65+")[2030] == pytest.approx(mean(fine, "65+")[2030], rel=0.01)
    pooled = dm.project(population, dm.set_upperage(last, 80), 1.8, 0, to=2013, nsim=0)
    assert pooled.population.ages[-1] == 80 and mean(pooled)[2012] == mean(fine)[2012]


def test_the_date_decides_which_year_has_the_events():
    by_year = {2020: 100, 2021: 200}
    start, end = (
        dm.project(people(as_of=x), 80, 2, by_year, to=2021, nsim=0) for x in ("start", "end")
    )
    assert mean(start, "migrants").round().to_dict() == {2020: 100}
    assert mean(end, "migrants").round().to_dict() == {2021: 200}
    assert end.plot("pyramid").get_title("left") == "Population on 31 December 2021"
    with pytest.warns(dm.DataWarning, match="person-years.*1 July"):
        assert (
            dm.project(people(as_of=None), 80, 2, 0, to=2021, nsim=0).population.as_of == "middle"
        )


def history(migrants, years=30):
    """Populations made with known migrants, and the rates that made them."""
    rates = pd.Series(5e-5 * np.exp(AGES / 11.5), AGES), pd.Series(0.06, range(15, 50))
    return dm.project(
        people(years=[1990]), *rates, migrants, to=1990 + years, nsim=0
    ).population, *rates


def test_migration_keeps_a_steady_rate_and_its_own_ages():
    retired = pd.Series(150 * np.exp(-(((AGES - 62) / 6) ** 2)), AGES)
    result = dm.project(*history(retired), to=2021, nsim=0)
    table = result.to_frame().query("series == 'total' and year == 2021").set_index("age").migrants
    assert table.sum() == pytest.approx(retired.sum(), rel=0.25)  # It turns to the pooled level.
    assert table.loc[50:75].sum() > 0.85 * table.sum()


def test_one_odd_year_does_not_set_the_long_run():
    usual = pd.Series(np.random.default_rng(1).normal(4000, 1500, 30), range(1990, 2020))
    rates = []
    for last in (-30_000, 4000, 40_000):  # Up to 3% of the population.
        result = dm.project(
            *history(pd.concat([usual[:-1], pd.Series({2019: last})])), to=2070, nsim=0
        )
        rates.append(1000 * mean(result, "migrants") / mean(result))
    assert rates[0][2020] < rates[1][2020] < rates[2][2020]
    assert np.ptp([x.loc[2040:].mean() for x in rates]) < 0.5


def test_migration_is_taken_from_data_totals_and_forecasts(denmark):
    population, deaths, births = denmark
    past = dm.netmigration(deaths, births._replace(pop={}, count={}), population)
    estimated, by_age, totals = (
        mean(dm.project(*denmark, x, to=2020, nsim=0), "migrants")
        for x in (None, past, past.rate["total"].sum())
    )
    np.testing.assert_allclose([by_age, totals], [estimated, estimated], rtol=0.1)
    earlier = dm.project(
        population.select(years=range(1990, 2011)), deaths, births, past, to=2015, nsim=9
    )
    np.testing.assert_allclose(earlier.paths("migrants")[2012], past.rate["total"][2012].sum())
    future = {sex: dm.fdm(past, sex, order=1).forecast(3, method="rw") for sex in SEXES}
    result = dm.project(*denmark, future, to=2015, nsim=30, seed=1)
    assert_accounts(result)
    np.testing.assert_allclose(
        mean(result, "migrants", "male"), future["male"].rate.sum(), rtol=0.01
    )
    assert result.paths("migrants")[2015].std() > 500
    periods = dm.project(people(ages=GROUPS), 80, 2, pd.Series({"2020-2025": 700}), to=2025, nsim=0)
    assert mean(periods, "migrants").item() == pytest.approx(700)


def test_nobody_leaves_who_is_not_there():
    with pytest.warns(dm.DataWarning, match="more people would leave"):
        result = dm.project(people(), 80, 2, -4e5, to=2030, nsim=20, seed=1)
    assert_accounts(result)


@pytest.fixture(scope="module")
def regions(denmark):
    """A town that draws the young from a shrinking countryside."""
    population, deaths, births = denmark
    share = 0.5 + np.outer(np.exp(-(((AGES - 30) / 20) ** 2)), np.linspace(0, 0.3, 23))
    parts = {
        name: population._replace(pop={sex: x * population.pop.arrays[sex] for sex in SEXES})
        for name, x in {"town": share, "country": 1 - share}.items()
    }
    return dm.Populations(parts, by="region"), deaths, births


def test_regions_add_up_in_every_path(regions):
    result = dm.project(*regions, to=2030, nsim=40, seed=1)
    parts = [result[key] for key in ("town", "country")]
    for one in (result, *parts):
        assert_accounts(one)
    whole = result.population_paths()["male"]
    np.testing.assert_allclose(sum(x.population_paths()["male"] for x in parts), whole)
    alone = dm.project(regions[0].total(), *regions[1:], to=2030, nsim=0)
    np.testing.assert_allclose(mean(result), mean(alone), rtol=2e-3)


def test_moves_between_regions_cancel(regions):
    result = dm.project(*regions, {2013: 0}, to=2060, nsim=40, seed=1)
    assert mean(result["town"], "migrants")[2013] > 5000
    np.testing.assert_allclose(result.paths("migrants"), 0, atol=1e-6)
    own = dm.project(*regions, {"town": 10, "country": -4}, to=2013, nsim=0)
    assert [mean(x, "migrants").item() for x in (own["town"], own)] == pytest.approx([10, 6])


def test_each_region_gets_its_own_rates(denmark):
    population, deaths, births = (dm.Populations({"a": x, "b": x}, "region") for x in denmark)
    higher = deaths["b"]._replace(rate={s: 2 * x for s, x in deaths["b"].rate.items()}, count={})
    result = dm.project(
        population, {"a": deaths["a"], "b": higher}, {"a": 1, "b": 3}, 0, to=2014, nsim=5
    )
    assert mean(result["a"], "e0")[2014] > mean(result["b"], "e0")[2014] + 5
    assert mean(result["b"], "tfr")[2014] == pytest.approx(3)
    with pytest.raises(dm.DataError, match="fertility has nothing for b"):
        dm.project(population, 80, births.select(["a"]), 0, to=2014)


def test_indicators_are_those_of_the_population(projection):
    pop = projection.population.pop["total"][2032]
    young, working, old = (pop.loc[a:b].sum() for a, b in ((0, 14), (15, 64), (65, 90)))
    expected = {
        "65+": old,
        "dependency_ratio": (young + old) / working,
        "child_dependency_ratio": young / working,
        "old_age_dependency_ratio": old / working,
        "median_age": np.interp(pop.sum() / 2, pop.cumsum(), AGES + 1),
    }
    assert {name: mean(projection, name)[2032] for name in expected} == pytest.approx(expected)
    for ages in ("15-64", range(15, 65), (15, 64)):
        assert mean(projection, "share", ages=ages)[2032] == pytest.approx(working / pop.sum())
    assert projection.indicator(level=95).upper[2032] > projection.indicator().upper[2032]


def test_variants_and_contributions(projection, denmark):
    fertility, totals = projection.variants("tfr").loc[2032], projection.variants().loc[2032]
    assert fertility[["high", "low"]].tolist() == pytest.approx(
        fertility["central"] + np.array([0.5, -0.5])
    )
    assert fertility["more"] == pytest.approx(2.5)
    assert totals["no migration"] == pytest.approx(
        mean(dm.project(*denmark, 0, to=2032, nsim=0))[2032]
    )
    parts = projection.contributions().loc[2032]
    assert parts.iloc[:4].sum() == pytest.approx(np.ptp(mean(projection).iloc[[0, -1]]))
    assert parts["migration"] == pytest.approx(totals["central"] - totals["no migration"])
    assert parts["fertility"] < 0 < parts["mortality"]
    for kind in ("fan", "pyramid", "variants", "contributions"):
        assert "Denmark" in projection.plot(kind).get_title("left")


def test_replacement_fertility_adds_nothing_to_a_stationary_population():
    settled = dm.project(people(), 60, 2.4, 0, to=2400, nsim=0).contributions().momentum
    assert settled[2400] == pytest.approx(settled[2300], rel=0.01)


def test_a_seed_fixes_the_paths_and_the_result_keeps(projection, denmark, tmp_path):
    again = dm.project(*denmark, to=2032, nsim=200, seed=1)
    dm.save(projection, tmp_path / "kept")
    for other in (again, pickle.loads(pickle.dumps(projection)), dm.load(tmp_path / "kept")):
        pd.testing.assert_frame_equal(other.paths("65+"), projection.paths("65+"))
    assert again.paths()[2032].nunique() == 200


def test_numbers_that_may_be_thousands_get_no_chance():
    thousands = people(ages=GROUPS)
    thousands = thousands._replace(pop={sex: x / 1000 for sex, x in thousands.pop.items()})
    total = dm.project(thousands, 70, 3, 0, to=2030, nsim=10).indicator().loc[2030]
    assert total.upper == pytest.approx(total.lower)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"to": 2020}, "from 2021 to"),
        ({"to": 2030.5}, "last year of the projection"),
        ({"population": people(ages=GROUPS), "to": 2032}, "to=2030 or 2035"),
        ({"population": people().select(series="male")}, "women and of men"),
        ({"population": people().select(ages=range(20, 91))}, "from 0"),
        ({"population": people(np.where(AGES == 7, np.nan, 9))}, "missing at ages 7"),
        ({"population": {"a": people(), "b": people(years=[2019])}}, "same years"),
        ({"migration": None}, "0 for none"),
        ({"mortality": 0.01}, "life expectancy at birth"),
        ({"mortality": "high"}, "past data, a fit, a forecast"),
        ({"mortality": {"female": 80}}, "labelled by"),
        ({"mortality": dm.sample_fertility()}, "was given fertility"),
        ({"mortality": dm.sample_mortality().select(series="male")}, "both sexes"),
        ({"mortality": dm.sample_mortality().select(ages=range(80), years=2012)}, "close_ages"),
        ({"mortality": pd.Series(8.0, AGES)}, "per person"),
        ({"fertility": 1800}, "children per woman"),
        ({"fertility": pd.Series(60.0, range(15, 50))}, "per=1000"),
        ({"fertility": pd.DataFrame(0.05, [2020, 2021], range(15, 50))}, "Transpose"),
        ({"fertility": {2020: np.nan}}, "missing"),
        ({"fertility": dm.random_walk(dm.sample_fertility()).forecast(3)}, "h=10"),
        ({"variants": {"x": {"births": 2}}}, "variants maps"),
        ({"nsim": 10**7}, "Lower nsim"),
        ({"level": 0.8}, "percentage"),
    ],
)
def test_bad_inputs_are_refused(changes, message):
    given = {"population": people(), "mortality": 80, "fertility": 2, "migration": 0, "to": 2030}
    with pytest.raises(dm.DemographyError, match=message):
        dm.project(**given | changes)


def test_bad_requests_are_refused(projection):
    five = dm.project(people(ages=GROUPS), 80, 2, 0, to=2025, nsim=0)
    for call, message in [
        (lambda: five.indicator("18-64"), "whole age groups"),
        (lambda: five.indicator("95+"), "whole age groups"),
        (lambda: five.paths(), "no paths"),
        (lambda: projection.indicator("births", ages="20-24"), "takes no ages"),
        (lambda: projection.indicator("size"), "must be one of"),
        (lambda: projection["north"], "no region"),
    ]:
        with pytest.raises(dm.DemographyError, match=message):
            call()


def test_the_un_s_assumptions_give_its_medium_variant(data_dir, monkeypatch):
    from validation.projection.hindcast import against_the_medium_variant

    monkeypatch.setenv("PYDEMOGRAPHY_DATA", str(data_dir))
    assert (against_the_medium_variant().abs() < 0.01).mean() >= 0.9


def test_a_nation_among_its_regions_or_a_rate_for_migrants_warns():
    regions = {"east": people(), "west": people(), "nation": people(2 * people().pop["male"])}
    with pytest.warns(dm.DataWarning, match="nation has the people of all"):
        dm.project(regions, 80, 1.7, 0, to=2021, nsim=0)
    with pytest.warns(dm.DataWarning, match="not a rate"):
        dm.project(people(), 80, 1.7, 0.004, to=2021, nsim=0)


@pytest.mark.parametrize("ratio", [105, 0.512, {2020: 1.05, 2021: 106}])
def test_a_sex_ratio_in_another_unit_is_refused(ratio):
    with pytest.raises(dm.OptionError, match="boys born per girl"):
        dm.project(people(), 80, 1.7, 0, to=2022, nsim=0, mfratio=ratio)
