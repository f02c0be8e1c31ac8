import pickle
from dataclasses import replace

import numpy as np
import pytest

import pydemography as dm
from pydemography.life._combine import in_unit
from validation.cases.projection import known_forecast

SEXES = ("female", "male")
AGES = np.arange(61)
YEARS = np.arange(2000, 2004)


def flat(type, value, ages=AGES, years=YEARS, series=SEXES, **options):
    table = np.zeros((len(ages), len(years))) + np.reshape(value, (-1, 1))
    return dm.demogdata(dict.fromkeys(series, table), None, ages, years, type, **options)


def by_sex(data):
    return {sex: known_forecast(data, sex) for sex in SEXES}


def fertility(value, ages=range(15, 50), **options):
    return known_forecast(flat("fertility", value, ages, series=["female"], **options), "female")


PEOPLE = flat("population", 1e6)
NO_DEATHS = by_sex(flat("mortality", 0))


@pytest.fixture(scope="module")
def denmark():
    return dm.set_upperage(dm.sample_mortality(), 90)


@pytest.fixture(scope="module")
def migration(denmark):
    return dm.netmigration(denmark, dm.sample_fertility())


def test_migration_is_what_the_life_table_leaves_unexplained(denmark, migration):
    fert, pop = dm.sample_fertility(), denmark.pop["male"]
    boys = (fert.rate["female"] * fert.pop["female"])[2000].sum() * 1.05 / 2.05
    cohorts = np.r_[boys, pop.loc[:88, 2000], pop.loc[89:, 2000].sum()]
    expected = pop[2001] - cohorts * dm.lifetable(denmark, "male").rx[2000]
    np.testing.assert_allclose(migration.rate["male"][2000], expected, atol=1e-7)
    assert migration.years.tolist() == list(range(1974, 2012))


def test_births_are_the_same_from_any_unit_from_counts_and_from_groups():
    mort = flat("mortality", 0)
    single = flat("fertility", 0.05, range(15, 50), series=["female"])
    counts = single._replace(rate={}, count={"female": np.full((35, 4), 5e4)})
    groups = flat("fertility", 50, range(17, 50, 5), series=["female"], per=1000)
    for fert in (single, in_unit(single, 1000), counts, groups):
        net = dm.netmigration(mort, fert, PEOPLE, mfratio=1).rate["female"]
        np.testing.assert_allclose(net[2000], np.r_[1e6 - 35 * 5e4 / 2, np.zeros(59), -1e6])


def test_migration_pools_a_longer_population_and_skips_gaps_in_years(denmark, migration):
    whole = dm.sample_mortality().select(years=[1980, 1981, 1990, 1991, 2000])
    net = dm.netmigration(denmark, dm.sample_fertility(), whole).rate["total"]
    np.testing.assert_allclose(net, migration.rate["total"][[1980, 1990]], atol=1e-7)


def test_migration_is_missing_with_a_warning_in_a_year_without_rates(denmark):
    rate = {sex: denmark.rate[sex].copy() for sex in SEXES}
    rate["male"][1990] = np.nan
    with pytest.warns(dm.DataWarning, match="Net migration is missing.*1990"):
        net = dm.netmigration(denmark._replace(rate=rate), dm.sample_fertility())
    assert net.rate["male"].columns[net.rate["male"].isna().any()].tolist() == [1990]


def test_a_cohort_never_loses_more_than_its_members():
    mort = flat("mortality", np.where(AGES > 50, 6, 0.01))
    net = dm.netmigration(mort, flat("fertility", 0.05, range(15, 50), series=["female"]), PEOPLE)
    assert (net.rate["male"].loc[52:] == 1e6).all(axis=None)


def test_a_closed_population_ages_by_a_year_under_next_years_label():
    start = flat("population", 100 + AGES)
    paths = dm.pop_sim(NO_DEATHS, firstyearpop=start, N=2)
    for sex in SEXES:
        assert paths[sex].years.tolist() == [2001, 2002, 2003, 2004]
        assert paths[sex][0, :, 1].tolist() == [0, 0, *range(100, 158), 158 + 159 + 160]
    assert pickle.loads(pickle.dumps(paths))["male"].ages.tolist() == AGES.tolist()


def test_the_population_of_the_year_before_serves_with_a_warning():
    with pytest.warns(dm.DataWarning, match="ends in 1999"):
        paths = dm.pop_sim(NO_DEATHS, firstyearpop=flat("population", 9, years=[1999]), N=1)
    assert paths["male"].years.tolist() == YEARS.tolist()


def test_projected_births_are_right_for_any_unit_and_for_groups():
    forecasts = fertility(0.05), fertility(50, per=1000), fertility(0.05, range(15, 50, 5))
    for fert in forecasts:
        paths = dm.pop_sim(NO_DEATHS, fert, None, PEOPLE, N=400, mfratio=1.5, seed=1)
        girls = paths["female"][:, 0, 0]
        assert girls.mean() == pytest.approx(35 * 5e4 * 0.4, rel=3e-4)
        assert girls.var() == pytest.approx(girls.mean(), rel=0.3)  # Poisson.


def test_the_projection_has_each_ages_deaths_once():
    rates = np.r_[0.02, np.full(60, 0.001)]
    table = dm.lifetable(flat("mortality", rates), "female")
    born = fertility(2.05 / 35 / table.rx.loc[0, 2000])  # Replaces the girls aged 0.
    paths = dm.pop_sim(by_sex(flat("mortality", rates)), born, None, PEOPLE, N=200, seed=1)
    survivors = paths["female"][:, 1:60, 0].mean(axis=0) / 1e6
    np.testing.assert_allclose(survivors, table.rx.loc[1:59, 2000], atol=5e-5)


def test_observed_rates_and_migration_give_back_the_observed_population(denmark):
    fert = dm.sample_fertility()
    fert = fert._replace(pop={}, count={})
    moves = dm.netmigration(denmark, fert).select(years=range(2005, 2012))
    births = known_forecast(fert, "female")  # Starts long before the others.
    paths = dm.pop_sim(by_sex(denmark), births, by_sex(moves), denmark, N=50, seed=1)["male"]
    assert paths.years.tolist() == list(range(2006, 2013))
    np.testing.assert_allclose(paths.mean(axis=0)[:80, -1], denmark.pop["male"][2012][:80], 0.02)


def test_nobody_is_negative_after_mass_emigration():
    leaving, mort = by_sex(flat("migration", -3e6)), by_sex(flat("mortality", 0.01))
    assert not dm.pop_sim(mort, fertility(0.05), leaving, PEOPLE, N=3, seed=1)["male"].any()


def test_sexes_are_drawn_together_only_if_one_model_has_both(denmark):
    past = denmark.select(years=range(1974, 2012))
    options = {"method": "rwdrift", "ratio_method": "rw"}
    with pytest.warns(dm.DataWarning):
        joint = dm.coherentfdm(past, order1=1, order2=1).forecast(10, **options)
        apart = {sex: dm.lca(past, sex, interpolate=True).forecast(10) for sex in SEXES}

    def correlation(mort):
        paths = dm.pop_sim(mort, firstyearpop=denmark, N=100, seed=1)
        return np.corrcoef([paths[sex][:, :, -1].sum(axis=1) for sex in SEXES])[0, 1]

    assert abs(correlation(apart)) < 0.3 < min(correlation(joint), correlation(dict(joint)))
    assert correlation(joint) == correlation(joint)  # The seed fixes the paths.


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mort": NO_DEATHS["male"]}, "a forecast of each sex"),
        ({"mig": NO_DEATHS}, "forecast of migration"),
        ({"fert": PEOPLE}, "must be a Forecast"),
        ({"fert": fertility(0.1, range(15, 70))}, "open age group"),
        ({"fert": fertility(0.1, [15, 20, 30])}, "five-year groups"),
        ({"fert": fertility(0.1, years=[2010])}, "share some years"),
        ({"fert": fertility(np.nan)}, "missing or infinite"),
        ({"mort": by_sex(flat("mortality", 0.1, range(20, 61)))}, "single age from 0"),
        ({"mig": by_sex(flat("migration", 1, range(50)))}, "one max_age"),
        ({"N": 10**6}, "need 7.9 GB; at most 512,295 fit"),
        ({"firstyearpop": None}, "needs firstyearpop"),
        ({"firstyearpop": flat("population", 1, years=[1990])}, "start together in 2000"),
        ({"firstyearpop": flat("population", 1, range(50))}, "same ages"),
        ({"firstyearpop": flat("population", np.nan)}, "missing at ages"),
        ({"mort": {sex: replace(x, model=None) for sex, x in NO_DEATHS.items()}}, "no model"),
        ({"bootstrap": True}, "bootstrap=False"),
        ({"mfratio": -1}, "boys born per girl"),
        ({"N": 0}, "at least 1"),
    ],
)
def test_bad_projections_are_refused(changes, message):
    with pytest.raises(dm.DemographyError, match=message):
        dm.pop_sim(**{"mort": NO_DEATHS, "firstyearpop": PEOPLE} | changes)


def test_bad_migration_inputs_are_refused(denmark):
    fert = dm.sample_fertility()
    with pytest.raises(dm.DataError, match="needs mortality"):
        dm.netmigration(fert, denmark)
    with pytest.raises(dm.DataError, match="No year has"):
        dm.netmigration(denmark.select(years=range(1975, 2010, 5)), fert)
    with pytest.raises(dm.DataError, match="single age"):
        dm.netmigration(denmark.select(ages=range(0, 90, 5)), fert)


def test_ages_that_smoothing_left_without_fertility_bear_no_children():
    rates = np.r_[np.nan, np.nan, np.full(31, 0.05), np.nan, np.nan]
    with pytest.warns(dm.DataWarning, match="no rates at ages 15-16, 48-49.*anchors=True"):
        paths = dm.pop_sim(NO_DEATHS, fertility(rates), firstyearpop=PEOPLE, N=5, seed=1)
    births = paths["female"][:, 0, 0] + paths["male"][:, 0, 0]
    np.testing.assert_allclose(births, 31 * 0.05 * 1e6, rtol=0.005)
    rates[10] = np.nan
    with pytest.raises(dm.DataError, match="age 25 in 2000"), pytest.warns(dm.DataWarning):
        dm.pop_sim(NO_DEATHS, fertility(rates), firstyearpop=PEOPLE)


def test_a_small_cohort_beside_large_ones_is_not_wiped_out():
    start = flat("population", np.where(AGES == 50, 2000, 1e6))
    mort = flat("mortality", np.where(AGES > 40, 0.2, 0.001))
    expected = 2000 * dm.lifetable(mort, "male").rx.loc[51, 2000]
    ours = dm.pop_sim(by_sex(mort), firstyearpop=start, N=50, seed=1)["male"]
    assert ours[:, 51, 0].mean() == pytest.approx(expected, rel=0.01)
    with dm.like_r():
        assert not dm.pop_sim(by_sex(mort), firstyearpop=start, N=5)["male"][:, 51, 0].any()


def test_populations_are_taken_by_their_date():
    numbers = np.outer(np.ones(61), [100, 200, 300, 400])
    start, end, lived = (
        dm.demogdata(None, dict.fromkeys(SEXES, numbers), AGES, years, "population", as_of=as_of)
        for years, as_of in ((YEARS, "start"), (YEARS - 1, "end"), (YEARS, None))
    )
    rates = flat("mortality", 0), flat("fertility", 0, range(15, 50), series=["female"])
    assert dm.netmigration(*rates, start) == dm.netmigration(*rates, end)
    for people, title in ((start, "1 January 2004"), (end, "31 December 2003")):
        paths = dm.pop_sim(NO_DEATHS, firstyearpop=people, N=1)
        assert paths["male"][0, 30, 0] == 100
        assert dm.plots.plot(paths).get_title("left") == f"Median population on {title}"
    with pytest.warns(dm.DataWarning, match="person-years"):
        dm.netmigration(*rates, lived)
    with pytest.warns(dm.DataWarning, match="person-years"):
        assert dm.pop_sim(NO_DEATHS, firstyearpop=lived, N=1)["male"].as_of == "middle"
