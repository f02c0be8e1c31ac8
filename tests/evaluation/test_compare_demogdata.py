import numpy as np
import pytest

import pydemography as dm
from tests.evaluation.toys import FALL, Drift, changed, falling

DATA = falling()
FROZEN = Drift(DATA.select(years=range(1990, 2008)), "male").forecast(5, 80)


def test_errors_of_frozen_rates():
    errors = dm.compare_demogdata(DATA, FROZEN)
    gaps = FALL * np.array([1, 2])
    assert (errors.series, errors.years.tolist()) == ("male", [2008, 2009])
    np.testing.assert_allclose(errors.error, (FROZEN.rate - DATA.rate["male"]).dropna(axis=1))
    np.testing.assert_allclose(errors.transformed_error, np.tile(gaps, (6, 1)))
    np.testing.assert_allclose(errors.mean_error["MSE"], np.mean(gaps**2))
    np.testing.assert_allclose(errors.mean_error["MAPE"], np.mean(np.expm1(gaps)))
    np.testing.assert_allclose(errors.int_error["ISE"], 5 * gaps**2)
    expectancy = dm.life_expectancy(DATA, "male")
    np.testing.assert_allclose(
        errors.life_expectancy["Error"], expectancy[2007] - expectancy[[2008, 2009]]
    )
    assert "0.03000" in repr(errors)


def test_one_year_of_a_mapping():
    errors = dm.compare_demogdata(DATA, {"male": FROZEN}, "male", years=2009)
    np.testing.assert_allclose(errors.mean_error["ME"], 2 * FALL)


def test_the_data_are_pooled_like_the_forecast():
    train = dm.set_upperage(DATA.select(years=range(1990, 2009)), 63)
    errors = dm.compare_demogdata(DATA, Drift(train, "male").forecast(1, 80))
    np.testing.assert_allclose(errors.transformed_error, np.full((4, 1), FALL))


def test_pooling_only_the_data_is_warned_of():
    with pytest.warns(dm.DataWarning, match="pools the older ages"):
        assert dm.compare_demogdata(DATA, FROZEN, max_age=63).ages[-1] == 63


def test_ages_with_gaps_have_no_life_table():
    assert dm.compare_demogdata(DATA, FROZEN, ages=[60, 62, 65]).life_expectancy is None


def test_a_finer_forecast_is_read_at_the_ages_of_the_data():
    with pytest.warns(dm.DataWarning, match="finer ages"):
        errors = dm.compare_demogdata(DATA.select(ages=[60, 65]), FROZEN, years=2008)
    np.testing.assert_allclose(errors.transformed_error, [[FALL], [FALL]])


def test_a_zero_is_left_out_or_interpolated():
    data = changed(DATA, [62], [2009], 0)
    with pytest.warns(dm.DataWarning, match="age 62 in 2009.*interpolate=True"):
        assert dm.compare_demogdata(data, FROZEN).mean_error.loc[62, "ME"] == pytest.approx(FALL)
    with pytest.warns(dm.DataWarning, match="interpolated"):
        errors = dm.compare_demogdata(data, FROZEN, interpolate=True)
    assert errors.transformed_error.loc[62, 2009] == pytest.approx(FALL)
    assert errors.error.loc[62, 2009] == FROZEN.rate.loc[62, 2009]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": DATA.select(years=range(1990, 2008))}, "share no year"),
        ({"forecast": DATA.select(ages=[60, 65])}, "no coarser"),
        ({"data": DATA._replace(per=1000)}, "one unit"),
        ({"data": DATA._replace(type="fertility")}, "forecast is of mortality"),
        ({"series": "female"}, "they have male"),
        ({"forecast": {"male": FROZEN}}, "series=: male"),
        ({"forecast": FROZEN.rate}, "not DataFrame"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(dm.DataError, match=message):
        dm.compare_demogdata(**{"data": DATA, "forecast": FROZEN} | options)
