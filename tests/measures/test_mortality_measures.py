"""The measures of mortality. Those that R has are validation cases too."""

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography import measures
from validation.cases.measures import by_cause, grouped

DENMARK = dm.sample_mortality()
MEN = DENMARK.select(series="male")
ABRIDGED = [0, 1, *range(5, 86, 5)]
pytestmark = pytest.mark.filterwarnings("error::pydemography.DemographyWarning")


@pytest.fixture(scope="module")
def both():
    return dm.ensemble(DENMARK.select(years=range(1974, 2009)), ["female", "male"]).forecast(4)


@pytest.mark.parametrize("method", ["arriaga", "stepwise"])
@pytest.mark.parametrize("edges", [range(100), ABRIDGED, range(0, 96, 5)])
def test_the_parts_sum_to_the_difference(method, edges):
    data = grouped(DENMARK, list(edges))
    parts = measures.decompose(data, series=("male", "female"), method=method)
    assert np.allclose(parts.sum(), dm.e0(data, "female") - dm.e0(data, "male"), atol=1e-10)
    by_age = measures.decompose(data, series="male", years=(1980, 2010), age=65, method=method)
    at_65 = dm.life_expectancy(data, "male", age=65)
    assert by_age.sum() == pytest.approx(at_65[2010] - at_65[1980])


def test_tables_that_close_early_are_decomposed_whole(load):
    data = load("hmd/ISL years=1900:1960")
    assert dm.lifetable(data, "male").ex.loc[100].isna().any()
    parts = measures.decompose(data, series=("male", "female"))
    assert np.allclose(parts.sum(), dm.e0(data, "female") - dm.e0(data, "male"))


@pytest.mark.parametrize("method", ["arriaga", "stepwise"])
def test_only_the_cause_and_age_that_change_have_a_part(method):
    a = by_cause(MEN.select(years=2012))
    rates = a["b"].rate["male"].copy()
    rates.loc[60] /= 2
    b = dict(a) | {"b": dm.demogdata(rates, a["b"].pop["male"], name="male")}
    parts = measures.decompose(a, b, method=method)
    gain = dm.e0(dm.Populations(b, by="cause").total()) - dm.e0(a.total())
    assert parts.loc[60, "b"] == pytest.approx(gain[2012])
    assert parts.abs().sum().sum() == pytest.approx(gain[2012])
    assert len(dm.plots.plot(parts).containers) == 3


def test_causes_that_cancel_each_keep_their_part():
    rates, pop = MEN.rate["male"][[2012]], MEN.pop["male"][[2012]]
    a, b = (
        {"x": dm.demogdata(rates * share, pop), "y": dm.demogdata(rates * (1 - share), pop)}
        for share in (0.5, 0.4)
    )
    totals = measures.decompose(a, b).sum()
    assert totals["x"] == pytest.approx(-totals["y"]) and 0.9 < totals["x"] < 1.3


def test_regions_are_compared_key_by_key():
    regions = dm.Populations({"a": MEN, "b": DENMARK.select(series="female")}, by="region")
    parts = measures.decompose(regions, years=(1980, 2010))
    assert parts.index.names == ["region", "age"]
    assert np.allclose(parts["a"], measures.decompose(MEN, years=(1980, 2010)))


def test_the_gap_of_a_joint_forecast_comes_from_its_joint_paths(both):
    options = {"years": 2012, "PI": True, "nsim": 200, "seed": 1}
    parts = measures.decompose(both, series=("male", "female"), **options)
    assert parts["mean"].sum() == pytest.approx(dm.e0(both)[2012] - dm.e0(both, "male")[2012])
    assert (parts["lower"] < parts["upper"]).all()
    assert (measures.decompose(both["male"], both["male"], **options) == 0).all().all()


def test_inequality_is_that_of_gompertz_law():
    def alive(age):
        return np.exp(-2e-5 / 0.1 * np.expm1(0.1 * age))

    fine = np.arange(0.005, 125, 0.01)
    lived = alive(fine).reshape(-1, 100).mean(axis=1)
    rates = pd.DataFrame({2000: -np.diff(alive(np.arange(126))) / lived})
    result = measures.lifespan_inequality(dm.demogdata(rates.loc[:112]), max_age=112).loc[2000]
    expected = {
        "years_lost": -np.sum(alive(fine) * np.log(alive(fine))) / 100,
        "gini": 1 - np.sum(alive(fine) ** 2) / np.sum(alive(fine)),
        "modal_age": np.log(0.1 / 2e-5) / 0.1,
    }
    assert result.to_dict() == pytest.approx(expected, rel=1e-3)


def test_a_mode_in_the_open_group_is_missing_aloud():
    with pytest.warns(dm.DataWarning, match="modal age is missing"):
        table = measures.lifespan_inequality(dm.set_upperage(MEN.select(years=2012), 75))
    assert table["modal_age"].isna().all() and table["gini"].notna().all()


def test_chiangs_interval_is_as_wide_as_chance_makes_it():
    year = grouped(MEN.select(years=2012), ABRIDGED)
    pop = year.pop["male"].to_numpy().repeat(4000, axis=1) / 20
    deaths = np.random.default_rng(1).poisson(pop * year.rate["male"].to_numpy())
    data = dm.demogdata(deaths / pop, pop, year.ages, range(4000), name="male")
    table, truth = measures.life_expectancy_interval(data), dm.e0(year)[2012]
    assert np.allclose(table["mean"], dm.e0(data))
    assert 0.935 < ((table["lower"] < truth) & (truth < table["upper"])).mean() < 0.965


def test_a_standard_like_the_population_gives_the_crude_rate():
    year = MEN.select(years=2012)
    crude = (year.rate["male"] * year.pop["male"]).sum() / year.pop["male"].sum() * 1e5
    for options in ({"standard": year}, {"standard": year.pop["male"][2012]}):
        assert np.allclose(measures.standardised_rate(year, **options)["mean"], crude)
    indirect = measures.standardised_rate(MEN, standard=year, method="indirect")
    assert indirect.loc[2012, ["ratio", "mean"]].tolist() == pytest.approx([1, crude[2012]])


def test_some_ages_get_their_own_weights_of_the_standard():
    rates = pd.DataFrame({2000: [0.01] * 3 + [0.02] * 5}, range(62, 70))
    table = measures.standardised_rate(dm.demogdata(rates, rates * 0 + 1000), standard="WHO", per=1)
    assert table["mean"][2000] == pytest.approx(
        np.average([0.01, 0.02], weights=[3720 * 0.6, 2960])
    )


def test_no_deaths_still_give_an_upper_limit():
    zeros = pd.DataFrame({2000: np.zeros(10)})
    row = measures.standardised_rate(dm.demogdata(zeros, zeros + 100), per=1000).loc[2000]
    assert row.tolist() == pytest.approx([0, 0, -np.log(0.025)])


def test_the_standardised_rate_of_a_forecast_follows_on_from_the_data(both):
    table = measures.standardised_rate(both, nsim=200, seed=1).loc["male"]
    observed = measures.standardised_rate(MEN)["mean"][2009]
    assert table["lower"][2009] < observed < table["upper"][2009] < 1.1 * observed


def test_excess_deaths_find_a_shock_and_sum_within_each_path(both):
    base, pop = both["male"], MEN.pop["male"].loc[:, 2009:]
    shocked = dm.demogdata(base.rate * [1, 1.25, 1, 1], pop, name="male")
    table = measures.excess_deaths(shocked, base, seed=1)
    assert table["percent"].tolist() == pytest.approx([0, 25, 0, 0], abs=1e-9)
    assert (table["lower"] > 0).tolist() == [False, True, False, False]
    total = measures.excess_deaths(shocked, base, by="total", seed=1).iloc[0]
    assert total["excess"] == pytest.approx(table["excess"].sum())
    widths = table["upper"] - table["lower"]
    assert np.hypot.reduce(widths) < total["upper"] - total["lower"] < widths.sum()
    known = measures.excess_deaths(shocked, shocked, seed=1).iloc[0]
    assert known["upper"] == pytest.approx(1.28 * known["expected"] ** 0.5, rel=0.1)


def test_each_population_meets_its_own_baseline(both):
    table = measures.excess_deaths(DENMARK, both, nsim=50, seed=1)
    deaths = (DENMARK.rate["female"] * DENMARK.pop["female"]).sum()
    assert np.allclose(table.loc["female", "observed"], deaths.loc[2009:])


def test_improvement_is_yearly_whatever_the_step():
    rates = np.outer([0.01, 0.5], 0.98 ** np.arange(0, 20, 5))
    data = dm.demogdata(rates, None, [60, 61], range(2000, 2020, 5))
    assert np.allclose(measures.improvement(data), 0.02)
    assert measures.improvement(data, span=2).columns.tolist() == [2010, 2015]
    assert 0.015 < measures.improvement(data, of="qx").loc[61, 2005] < 0.016
    with pytest.warns(dm.DataWarning, match="zero or missing"):
        assert not np.isinf(measures.improvement(DENMARK)).any().any()


def test_paths_give_the_interval_of_their_forecast(both):
    paths = both["male"].simulate(100, seed=1)
    for measure in (measures.improvement, measures.lifespan_inequality):
        ours, theirs = measure(paths), measure(both["male"], PI=True, nsim=100, seed=1)
        assert np.allclose(ours[["lower", "upper"]], theirs[["lower", "upper"]])


def test_ungrouping_keeps_totals_and_life_expectancy():
    data = MEN.select(years=[2011, 2012])
    groups = grouped(data, ABRIDGED)
    single = measures.ungroup(groups)
    assert (single.ages[-1], single.age_widths[-1]) == (110, np.inf)
    again = grouped(single, ABRIDGED)
    assert np.allclose(again.pop["male"], groups.pop["male"], rtol=1e-10)
    assert np.allclose(again.rate["male"], groups.rate["male"], rtol=1e-10)
    assert np.allclose(dm.e0(single), dm.e0(data), atol=0.1)
    assert np.abs(np.log(single.rate["male"] / data.rate["male"]).loc[55:90]).max().max() < 0.15


def test_closed_groups_and_empty_ones_are_ungrouped():
    counts = pd.Series([0, 3, 40, 90, 30, 2, 0], range(15, 50, 5))
    single = measures.ungroup(counts, open_age=False)
    assert single.index.tolist() == list(range(15, 50))
    assert np.allclose(single.groupby(single.index // 5).sum(), counts)
    assert single.idxmax() in (31, 32)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: measures.decompose(MEN), "two series or two years"),
        (lambda: measures.decompose(MEN, grouped(MEN, ABRIDGED)), "same ages"),
        (lambda: measures.decompose(MEN, years=(1, 2, 3)), "or a pair"),
        (lambda: measures.decompose(MEN, MEN, PI=True), "needs a forecast"),
        (lambda: measures.decompose(by_cause(MEN), MEN), "causes of both"),
        (lambda: measures.improvement(np.ones((3, 3))), "not ndarray"),
        (lambda: measures.improvement({"x": dm.sample_fertility()}), "x: .* needs mortality"),
        (lambda: measures.standardised_rate(MEN, method="indirect"), "regions.total"),
        (lambda: measures.standardised_rate(MEN.select(ages=[1, 9])), "no gaps"),
        (lambda: measures.standardised_rate(MEN, standard=pd.Series([1, -1])), "none negative"),
        (lambda: measures.excess_deaths(MEN, dm.random_walk(MEN).forecast(2)), "no year in common"),
        (lambda: measures.ungroup(pd.Series([1, np.nan, 2], [0, 5, 10])), "missing in"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(dm.DemographyError, match=message):
        call()
