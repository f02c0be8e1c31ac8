"""Data say what their cells are, and what follows from that."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import pydemography as dm

DENMARK = dm.sample_mortality()
MEN = DENMARK.select(series="male")
ABRIDGED = [0, 1, *range(5, 86, 5)]
pytestmark = pytest.mark.filterwarnings("error::pydemography.DemographyWarning")


def grouped(data, edges, **cells):
    def summed(table):
        return np.add.reduceat(np.nan_to_num(table), list(edges), axis=0)

    pop = {name: summed(data.pop[name]) for name in data.series}
    rate = {name: summed(data.rate[name] * data.pop[name]) / pop[name] for name in pop}
    return dm.demogdata(rate, pop, edges, data.years, **cells)


def test_cuts_and_pooling_keep_the_widths_true():
    assert (MEN.age_widths[-2:].tolist(), MEN.period, MEN.as_of) == ([1, np.inf], 1, None)
    assert MEN.select(ages=range(80)).age_widths[-1] == 1
    assert MEN.select(ages=[0, 20, 99]).age_widths.tolist() == [1, 1, np.inf]
    assert dm.set_upperage(MEN, 95).age_widths[-1] == np.inf
    assert dm.set_upperage(MEN.select(ages=range(90)), 85).age_widths[-1] == 5
    assert dm.close_ages(MEN.select(ages=range(90))).age_widths[-2:].tolist() == [1, np.inf]
    assert MEN.select(years=[1980, 1990]).period == 1


def test_what_is_stated_wins_and_what_is_inferred_is_in_the_account():
    inferred = grouped(MEN, ABRIDGED)
    assert inferred.age_widths[[0, 1, 2, -1]].tolist() == [1, 4, 5, np.inf]
    assert "85, is assumed to be an open group" in " ".join(inferred.account)
    stated = grouped(MEN, ABRIDGED, open_age=False, as_of="middle", period=1)
    assert (stated.age_widths[-1], stated.as_of) == (5, "middle")
    assert "open group" not in " ".join(stated.account)
    people = dm.demogdata(pd.DataFrame({2000: [9, 7]}, ["0", "1+"]), type="population")
    assert (people.age_widths.tolist(), people.as_of) == ([1, np.inf], "start")
    assert "start of each year" in people.account[0]
    assert dm.demogdata(np.full((1, 3), 0.1), ages=[60], years=[1990, 1995, 2000]).period == 5


@pytest.mark.parametrize(
    "cells", [{"open_age": "yes"}, {"open_age": 80}, {"as_of": "june"}, {"period": 0}]
)
def test_wrong_cells_are_refused(cells):
    with pytest.raises(dm.OptionError, match=next(iter(cells))):
        grouped(MEN, ABRIDGED, **cells)


@pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
@pytest.mark.parametrize("model", ["ensemble", "lca", "fdm", "drift", "lc", "dynamic_fdm"])
@pytest.mark.parametrize("is_open", [True, False])
def test_forecasts_and_paths_inherit_the_cells(model, is_open):
    rates, pop = (x["male"].loc[60:89] for x in (MEN.rate, MEN.pop))
    fit = dm.preset(model)(dm.demogdata(rates, pop, open_age=is_open, as_of="middle"), None)
    forecast = fit.forecast(2, 80)
    paths = fit.simulate(2, 3, 1)
    for x in (forecast, paths, forecast.simulate(3), pickle.loads(pickle.dumps(paths))):
        assert (x.age_widths[-1] == np.inf, x.period, x.as_of) == (is_open, 1, "middle")
    assert dm.extract_ages(forecast, range(60, 70), combine_upper=False).age_widths[-1] == 1


def test_a_cut_table_keeps_the_number_of_r_and_warns():
    with pytest.warns(dm.PlausibilityWarning, match="stop at age 79.*close_ages"):
        assert dm.e0(MEN.select(ages=range(80)))[2012] == pytest.approx(82.46, abs=0.005)
    assert dm.e0(MEN)[2012] == pytest.approx(78.06, abs=0.005)


@pytest.mark.parametrize("country", ["JPN", "FRATNP", "LTU", "USA"])
def test_a_cut_is_warned_of_whenever_it_adds_a_quarter_of_a_year(load, country):
    data = load(f"hmd/{country} years=2019:2019 series=female")
    for last in range(70, 100):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            added = dm.e0(data.select(ages=range(last + 1)))[2019] - dm.e0(data)[2019]
        assert heard if added > 0.25 else not heard if added < 0.1 else True, last
        dm.e0(dm.set_upperage(data, last))


@pytest.mark.parametrize("country", ["JPN", "HUN", "ESP", "USA"])
def test_groups_from_0_to_4_give_the_life_expectancy_of_single_ages(load, country):
    data = load(f"hmd/{country} years=1950:2019 series=male")
    edges = range(0, 101, 5)
    assert (dm.e0(grouped(data, edges)) - dm.e0(data)).loc[1985:].abs().max() < 0.3
    # Earlier, many infants died and birth cohorts differed in size, which a group's rate hides.
    table = dm.lifetable(data)
    even_cohorts = dm.demogdata(table.mx, table.Lx, name="male", open_age=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A radix of 1 has few deaths.
        assert (dm.e0(grouped(even_cohorts, edges)) - dm.e0(data)).abs().max() < 0.15


def test_a_forecast_of_groups_from_0_to_4_has_a_life_table():
    ours, single = (
        dm.e0(dm.ensemble(x).forecast(10)) for x in (grouped(MEN, range(0, 96, 5)), MEN)
    )
    assert (ours - single).abs().max() < 0.3


@pytest.mark.parametrize("last", [85, 87, 89, 100, 110])
def test_ungrouping_keeps_the_open_group_open(last):
    groups = grouped(MEN.select(years=range(2008, 2013)), ABRIDGED)
    single = dm.smooth_demogdata(groups, age_grid=range(last + 1))
    assert single.age_widths[-1] == np.inf
    np.testing.assert_allclose(dm.e0(single), dm.e0(groups), atol=0.2)
    assert dm.smooth_demogdata(groups, age_grid=range(80)).age_widths[-1] == 1


def test_ages_with_gaps_do_not_pass_for_groups():
    with pytest.warns(dm.DataWarning, match="lack the ages between 1 and 5"):
        dm.e0(MEN.select(ages=[0, 1, *range(5, 100, 5)]))
    with pytest.warns(dm.DataWarning, match="lack the ages between 15 and 20"):
        dm.tfr(dm.sample_fertility().select(ages=list(range(15, 50, 5))))


def test_e0_takes_no_age():
    with pytest.raises(dm.OptionError, match=r"life_expectancy\(x, age=65\)"):
        dm.e0(MEN, age=65)
