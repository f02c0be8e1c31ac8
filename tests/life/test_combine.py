import numpy as np
import pytest

import pydemography as dm
from pydemography.life._combine import in_unit

DATA = dm.sample_mortality().select(ages=range(40, 90))
EARLY, LATE = DATA.select(years=range(1974, 1990)), DATA.select(years=range(1990, 2013))


def test_two_spans_in_either_order_make_the_whole():
    assert dm.combine_demogdata(LATE, EARLY) == dm.combine_demogdata(EARLY, LATE) == DATA


def test_ages_are_matched_by_label():
    both = dm.combine_demogdata(EARLY.select(ages=range(50, 90)), LATE.select(ages=range(40, 70)))
    assert both == DATA.select(ages=range(50, 70))


def test_rates_take_the_earlier_unit():
    fert = dm.sample_fertility()
    early, late = fert.select(years=fert.years[:9]), fert.select(years=fert.years[9:])
    both = dm.combine_demogdata(in_unit(early, 1000), late)
    assert both.per == 1000
    np.testing.assert_allclose(both.rate["female"], 1000 * fert.rate["female"])


def test_populations_combine_and_have_a_sex_ratio():
    early, late = (dm.demogdata(dict(x.pop), type="population") for x in (EARLY, LATE))
    ratio = dm.sex_ratio(dm.combine_demogdata(early, late))
    np.testing.assert_array_equal(ratio, DATA.pop["male"] / DATA.pop["female"])


def test_forecasts_of_both_sexes_combine_and_have_a_sex_ratio():
    future = {sex: dm.random_walk(DATA, sex).forecast(3) for sex in ("female", "male")}
    both = dm.combine_demogdata(DATA, future)
    assert both.series == ("female", "male") and not both.pop
    expected = future["male"].rate / future["female"].rate
    np.testing.assert_array_equal(dm.sex_ratio(future), expected)
    np.testing.assert_array_equal(dm.sex_ratio(both).loc[:, 2013:], expected)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (DATA.select(years=range(1989, 2000)), "overlap"),
        (dm.sample_fertility(), "one type"),
        (LATE.select(ages=range(40, 90, 5)), "age groups do not match"),
        (dm.demogdata(LATE.rate["male"], name="other"), "No series is in both"),
        (LATE.rate["male"], "takes DemogData"),
    ],
)
def test_what_does_not_fit_together_is_refused(other, message):
    with pytest.raises(dm.DataError, match=message):
        dm.combine_demogdata(EARLY, other)


def test_a_zero_female_rate_is_reported():
    with pytest.warns(dm.DataWarning, match="female value is zero"):
        assert np.isinf(dm.sex_ratio(dm.sample_mortality()).loc[4, 2008])
