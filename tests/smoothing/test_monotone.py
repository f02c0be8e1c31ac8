import pickle

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.core._errors import DataError, OptionError

X = np.array([0.0, 1, 1.5, 4, 5, 7])


@pytest.mark.parametrize(("points", "degree"), [(2, 1), (3, 2), (4, 3), (6, 3)])
def test_a_steep_polynomial_is_reproduced_with_its_derivatives(points, degree):
    truth = np.polynomial.Polynomial([1, 5, 0.3, 0.1][: degree + 1])
    spline = dm.cm_splinefun(X[:points], truth(X[:points]))
    at = np.linspace(-1, 8, 19)
    for order in range(4):
        np.testing.assert_allclose(spline(at, deriv=order), truth.deriv(order)(at), atol=1e-10)


@pytest.mark.parametrize("direction", [1, -1])
def test_steps_are_interpolated_without_turning_back(direction):
    rng = np.random.default_rng(1)
    for _ in range(30):
        x = np.cumsum(rng.uniform(0.1, 2, 12))
        y = direction * np.cumsum(rng.exponential(size=12) ** 3 * rng.integers(0, 2, 12))
        np.testing.assert_allclose(dm.cm_splinefun(x, y)(x), y, atol=1e-9)
        assert (direction * np.diff(dm.cm_spline(x, y, n=500).y) > -1e-9).all()


def test_the_grid_has_three_points_for_each_one_given():
    np.testing.assert_allclose(dm.cm_spline(X, X**2).x, np.linspace(0, 7, 18))
    assert dm.cm_spline(X, X**2, n=3, xmin=1, xmax=2).x.tolist() == [1, 1.5, 2]


def test_points_may_come_as_a_table_a_series_or_values_alone():
    expected = dm.cm_splinefun([1, 2, 3, 4], [0, 1, 5, 6])(2.2)
    table = np.array([[1, 0], [2, 1], [3, 5], [4, 6]])
    for points in (table, pd.DataFrame(table), pd.Series([0, 1, 5, 6], [1, 2, 3, 4]), [0, 1, 5, 6]):
        assert dm.cm_splinefun(points)(2.2) == expected


def test_points_are_sorted_ties_averaged_and_missing_ones_dropped():
    spline = dm.cm_splinefun([3, 1, 2, 2, 2.5], [9, 1, 3, 5, np.nan])
    assert (spline.x.tolist(), spline.y.tolist()) == ([1, 2, 3], [1, 4, 9])


def test_the_function_pickles():
    spline = dm.cm_splinefun(X, X**2)
    assert pickle.loads(pickle.dumps(spline))(2.5) == pytest.approx(6.25)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ([1, 2, 3], [1, 3, 2], "turns at x = 2"),
        ([1, 2, 3], [1, 2], "one length"),
        ([1, 1], [1, 2], "two or more"),
        ([1, 2], [1, np.inf], "finite"),
        (["a", "b"], [1, 2], "numbers"),
    ],
)
def test_bad_points_are_refused(x, y, message):
    with pytest.raises(DataError, match=message):
        dm.cm_spline(x, y)


def test_bad_options_are_refused():
    with pytest.raises(OptionError, match="deriv"):
        dm.cm_splinefun(X, X)(1, deriv=4)
    with pytest.raises(OptionError, match="n must"):
        dm.cm_spline(X, X, n=0)
    with pytest.raises(OptionError, match="xmin"):
        dm.cm_spline(X, X, xmin=np.nan)
