import numpy as np
import pytest
from scipy.optimize import minimize

from pydemography.components._grid import spline_curves, with_ends
from pydemography.components._principal import (
    leading_directions,
    principal_components,
    weighted_components,
)
from pydemography.components._robust import pursuit_directions
from pydemography.core.numerics._location import l1_median

X = np.linspace(0, 1, 40)


def noisy_curves(count=30, seed=0):
    rng = np.random.default_rng(seed)
    shapes = np.column_stack([np.sin(np.pi * X), np.sin(2 * np.pi * X)])
    scores = rng.normal(size=(2, count)) * [[3], [1]]
    return X[:, None] + shapes @ scores + 0.01 * rng.normal(size=(len(X), count))


@pytest.mark.parametrize("size", [2, 3, 4, 9])
def test_the_spline_reproduces_polynomials_up_to_cubics(size):
    knots = np.sort(np.random.default_rng(size).uniform(0, 1, size))
    polynomial = np.polynomial.Polynomial([1, -2, 3, 5][:size])
    values = spline_curves(knots, polynomial(knots)[:, None], X)
    np.testing.assert_allclose(values[:, 0], polynomial(X), atol=1e-9)


def test_each_spline_passes_over_its_own_missing_cells():
    cubics = np.column_stack([X**3, X**2, 1 - X**3])
    holed = cubics.copy()
    holed[5, 0] = holed[[7, 8], 2] = np.nan
    np.testing.assert_allclose(spline_curves(X, holed, X), cubics, atol=1e-12)


def test_missing_ends_come_from_the_neighbouring_curves():
    curves = np.add.outer(np.arange(5.0), [0, 10, 20])
    holed = curves.copy()
    holed[3:, 1] = np.nan
    np.testing.assert_array_equal(with_ends(holed), curves)


@pytest.mark.parametrize("shape", [(5, 2), (30, 3), (12, 50)])
def test_the_l1_median_is_at_least_as_good_as_a_general_optimisers(shape):
    points = np.random.default_rng(1).standard_cauchy(shape)

    def cost(centre):
        return np.linalg.norm(points - centre, axis=1).sum()

    assert cost(l1_median(points)) <= minimize(cost, points.mean(axis=0)).fun * (1 + 1e-12)


def test_the_l1_median_may_be_a_data_point():
    on_a_line = np.outer([0, 1, 2, 7, 100], [1.0, 2.0])
    np.testing.assert_allclose(l1_median(on_a_line), [2, 4], atol=1e-9)
    np.testing.assert_array_equal(l1_median(np.ones((4, 3))), np.ones(3))


@pytest.mark.parametrize("count", [3, 4, 11, 50])
def test_pursuit_finds_the_direction_that_a_full_search_finds(count):
    points = np.random.default_rng(count).standard_t(3, (count, 6))
    units = points / np.linalg.norm(points, axis=1, keepdims=True)
    pairs = np.triu_indices(count, 1)
    scales = [np.quantile(abs(np.subtract.outer(z, z))[pairs], 0.25) for z in units @ points.T]
    directions = pursuit_directions(points, 2)
    np.testing.assert_allclose(directions[0], units[np.argmax(scales)])
    np.testing.assert_allclose(directions @ directions.T, np.eye(2), atol=1e-12)


@pytest.mark.parametrize("weakest", [0.1, 1e-7])
def test_leading_directions_stay_sharp_for_weak_components(weakest):
    rng = np.random.default_rng(2)
    left, right = (np.linalg.qr(rng.normal(size=(size, 3)))[0] for size in (60, 10))
    found, squares = leading_directions(left * [1, 0.5, weakest] @ right.T, 3)
    np.testing.assert_allclose(abs(found), abs(left), atol=1e-8)
    np.testing.assert_allclose(squares[:3], np.array([1, 0.5, weakest]) ** 2, rtol=1e-7)


@pytest.mark.parametrize("method", ["classical", "M", "rapca"])
def test_two_components_recover_curves_made_of_two(method):
    curves = noisy_curves()
    parts = principal_components(curves, 2, method=method)
    assert abs(parts.basis @ parts.coeff.T - curves).mean() < 0.04
    np.testing.assert_allclose(parts.coeff[:, 1:].mean(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(parts.basis[:, 1:], axis=0), 1)


def test_an_outlier_bends_the_classical_basis_but_not_the_robust_one():
    clean = noisy_curves()
    curves = clean.copy()
    curves[10:14, 7] += 40
    truth = principal_components(np.delete(clean, 7, axis=1), 2).basis[:, 1]
    robust = principal_components(curves, 2, method="M")
    assert np.flatnonzero(robust.outlying).tolist() == [7]
    assert robust.weights[7] == 0
    assert abs(robust.basis[:, 1] @ truth) > 0.999
    assert abs(principal_components(curves, 2).basis[:, 1] @ truth) < 0.95


def test_geometric_weights_follow_the_calendar():
    curves = noisy_curves(6)
    curves[:, 3] = np.nan
    parts = weighted_components(X, curves, 2, beta=0.5)
    np.testing.assert_allclose(parts.weights, [1 / 64, 1 / 32, 1 / 16, 0, 1 / 4, 1 / 2])
    assert np.isnan(parts.coeff[3]).all()
