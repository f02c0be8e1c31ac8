"""Single ages are grouped, smoothed, and compared with what they were."""

import warnings

import numpy as np
import pytest

import pydemography as dm
from pydemography.smoothing._ages import age_groups

ABRIDGED = [0, 1, *range(5, 100, 5)]


def grouped(data, first_ages, labels=None):
    name = data.series[0]
    rate, pop = data.rate.arrays[name], data.pop.arrays[name]
    starts = np.searchsorted(data.ages, first_ages)
    events, people = np.add.reduceat(rate * pop, starts), np.add.reduceat(pop, starts)
    ages = first_ages if labels is None else labels
    return dm.demogdata(events / people, people, ages, data.years, data.type, name=name)


def smooth(data, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The first age group")
        return dm.smooth_demogdata(data, **options)


@pytest.fixture(scope="module")
def women():
    return dm.sample_mortality().select(series="female", years=[1975, 1990, 2010])


@pytest.mark.parametrize(
    ("first_ages", "labels", "error"),
    [
        (ABRIDGED, None, 0.1),
        (range(0, 100, 5), None, 0.1),
        (range(0, 100, 5), range(2, 100, 5), 0.1),
        (range(0, 100, 5), np.arange(2.5, 100, 5), 0.6),  # As in R, these are half a year late.
        (range(0, 100, 10), None, 0.2),
        (range(0, 100, 2), None, 0.3),
        ([0, 1, 2, 3, 4, *range(5, 100, 5)], None, 0.1),
        ([0, 1, *range(5, 86, 10)], None, 0.3),
    ],
)
def test_groups_give_the_life_expectancy_and_infant_rate_of_single_ages(
    women, first_ages, labels, error
):
    result = smooth(grouped(women, first_ages, labels))
    np.testing.assert_allclose(dm.e0(result), dm.e0(women), atol=error)
    np.testing.assert_allclose(result.rate["female"].loc[0], women.rate["female"].loc[0], rtol=0.2)
    np.testing.assert_allclose(result.pop["female"].sum(), women.pop["female"].sum())


def test_high_child_mortality_survives_grouping():
    ages = np.arange(100)[:, None]
    rate = np.tile(0.12 / (1 + 2.5 * ages) ** 1.2 + 0.003 + 5e-5 * np.exp(0.1 * ages), 3)
    data = dm.demogdata(rate, 1e5 * np.exp(rate / 2 - rate.cumsum(axis=0)), ages[:, 0], range(3))
    for first_ages, error in ((ABRIDGED, 0.2), (range(0, 100, 5), 0.8)):
        np.testing.assert_allclose(
            dm.e0(smooth(grouped(data, first_ages))), dm.e0(data), atol=error
        )


def test_a_modelled_infant_rate_is_announced(women):
    with pytest.warns(dm.DataWarning, match="first age group, 0-4, hides the infant"):
        dm.smooth_demogdata(grouped(women, range(0, 100, 5)))


@pytest.mark.parametrize(("open_age", "error"), [(75, 0.05), (85, 0.03)])
def test_an_open_group_keeps_its_life_expectancy_and_its_people(women, open_age, error):
    groups = grouped(women, [0, 1, *range(5, open_age + 1, 5)])
    result = smooth(groups)
    assert result.ages[-1] == open_age + 4
    ours, theirs = (dm.life_expectancy(x, age=open_age) for x in (result, groups))
    np.testing.assert_allclose(ours, theirs, rtol=error)  # The curve need not pass through it.
    pop = result.pop["female"].loc[open_age:]
    np.testing.assert_allclose(pop.sum(), groups.pop["female"].loc[open_age])
    assert (pop.iloc[-1] > pop.iloc[-2]).all()


def test_a_closed_last_group_is_not_taken_for_an_open_one(women):
    cut = women.select(ages=range(80))
    ratio = smooth(grouped(cut, ABRIDGED[:17])).rate["female"] / cut.rate["female"]
    np.testing.assert_allclose(ratio.loc[75:].mean(axis=1), 1, atol=0.08)


def test_the_unit_of_grouped_rates_changes_nothing(women):
    groups = grouped(women, range(0, 86, 5))
    per_thousand = groups._replace(rate={"female": groups.rate["female"] * 1000}, per=1000)
    np.testing.assert_allclose(
        smooth(per_thousand).rate["female"], 1000 * smooth(groups).rate["female"], rtol=1e-4
    )


@pytest.mark.parametrize("first_ages", [range(15, 50, 5), [15, 18, *range(20, 50, 5)]])
def test_groups_of_mothers_keep_total_fertility(first_ages):
    births = dm.sample_fertility().select(years=[1980, 2010])
    result = smooth(grouped(births, first_ages), anchors=True)
    assert result.ages.tolist() == births.ages.tolist()
    np.testing.assert_allclose(dm.tfr(result), dm.tfr(births), rtol=0.025)


@pytest.mark.parametrize(
    "ages", [range(17, 50, 5), [0, 2.5, 7, 12], [0, 2, 7, 12, 17], [*range(51), *range(60, 90)]]
)
def test_other_labels_stay_middles(ages):
    data = dm.demogdata(np.full((len(ages), 1), 0.01), ages=ages, years=[2000])
    assert age_groups(data).centres.tolist() == list(ages)


@pytest.mark.needs_r("demography")
def test_r_smooths_the_same_points_to_the_same_curve(women):
    groups = grouped(women, range(0, 86, 5))
    with pytest.warns(dm.DataWarning, match="infant"):
        assert dm.compare(smooth(groups), dm.r.smooth_demogdata(groups))["ok"].all()
