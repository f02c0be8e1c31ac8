"""The Kronecker solver against the dense one, and both against the written-out matrices."""

import numpy as np
import pytest

import pydemography as dm
from pydemography.gp.grid import _covariance as _grid
from pydemography.gp.grid._covariance import GridCovariance, GridTrend, outer
from pydemography.gp.grid._regression import GridRegression
from pydemography.gp.shared._dense import solve_dense
from pydemography.gp.shared._kernels import correlation, distances

AGES, YEARS = np.array([0.0, 1, 2, 4, 7, 8]), np.arange(7.0)
GAPS = {
    "none": [],
    "scattered": [np.s_[0, 1, 2], np.s_[2, 5, 0], np.s_[2, 0, 6]],
    "notch": [np.s_[1, :, 5:]],
    "both": [np.s_[1, :, 5:], np.s_[0, :, 6], np.s_[2, :, 0], np.s_[0, 1, 2], np.s_[1, 3, 4]],
    "most": [np.s_[:2, 1:], np.s_[2, :, :2]],
}


def trend_on(ages, years):
    loadings = np.zeros((3, 2, 4))
    loadings[:, 0, 0] = loadings[:, 1, 1] = loadings[1, 0, 2] = loadings[2, 0, 3] = 1
    return GridTrend(
        np.array([np.ones((len(ages), len(years))), np.add.outer(ages, years)]), loadings
    )


def factors_to(populations, ages, years):
    return (
        populations,
        correlation("gauss", distances(ages, AGES), 4.0),
        correlation("gauss", distances(years, YEARS), 9.0),
    )


def written_out(factors):
    return np.kron(factors[0], np.kron(factors[1], factors[2]))


def problem(gaps, rank=3):
    rng = np.random.default_rng(1)
    response, root = rng.normal(size=(3, 6, 7)), rng.normal(size=(3, rank))
    for cells in GAPS[gaps]:
        response[cells] = np.nan
    noise = np.array([0.01, 0.3, 0.05])
    return response, GridCovariance(*factors_to(root @ root.T, AGES, YEARS), noise)


def solved(response, covariance, solver):
    return GridRegression(response, trend_on(AGES, YEARS), solver).solve(covariance)


@pytest.mark.parametrize("solver", ["kronecker", "dense"])
@pytest.mark.parametrize("rank", [1, 3])
@pytest.mark.parametrize("gaps", GAPS)
def test_likelihood_and_prediction_are_those_of_the_written_out_matrices(gaps, rank, solver):
    response, covariance = problem(gaps, rank)
    kept = ~np.isnan(response.ravel())
    matrix = written_out(covariance.factors) + np.diag(np.repeat(covariance.noise, 42))
    design = trend_on(AGES, YEARS).columns().reshape(4, -1).T
    dense = solve_dense(matrix[kept][:, kept], design[kept], response.ravel()[kept])
    ours = solved(response, covariance, solver)
    assert ours.loglik == pytest.approx(dense.loglik, rel=1e-11)
    np.testing.assert_allclose(ours.coefficients, dense.coefficients, rtol=1e-8)

    new = np.array([0.5, 4, 11]), np.array([3.0, 6, 7, 12])
    cross, trend = factors_to(covariance.populations, *new), trend_on(*new)
    prior = outer(covariance.populations.diagonal(), np.ones(3), np.ones(4))
    mean, variance = dense.krige(
        written_out(cross).T[kept], trend.columns().reshape(4, -1).T, prior.ravel()
    )
    added = (ours.trend_errors(cross, trend) ** 2).sum(axis=0)
    np.testing.assert_allclose(ours.mean(cross, trend).ravel(), mean, atol=1e-9)
    np.testing.assert_allclose(
        (prior - ours.solver.explained(cross) + added).ravel(), variance, 1e-8
    )


@pytest.mark.parametrize("gaps", GAPS)
def test_gradient_is_the_dense_solvers(gaps):
    ours, dense = (
        solved(*problem(gaps), name).loglik_gradient() for name in ("kronecker", "dense")
    )
    for slope, expected in zip(ours, dense, strict=True):
        np.testing.assert_allclose(slope, expected, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("coefficients", [None, np.array([0.1, -0.2, 0.3, 0.4])])
def test_a_full_grid_that_stays_rotated_has_the_dense_solvers_slopes(coefficients):
    response, covariance = problem("none")
    ours, dense = (
        GridRegression(response, trend_on(AGES, YEARS), name).loglik_and_slopes(
            covariance, coefficients
        )
        for name in ("kronecker", "dense")
    )
    assert ours[0] == pytest.approx(dense[0], rel=1e-11)
    for slope, expected in zip([*ours[1], ours[2]], [*dense[1], dense[2]], strict=True):
        np.testing.assert_allclose(slope, expected, atol=1e-8 * max(np.abs(expected).max(), 1))


@pytest.mark.parametrize("part", GridCovariance._fields)
def test_gradient_is_the_slope_of_the_likelihood(part):
    response, covariance = problem("scattered")
    value = getattr(covariance, part)
    scales = np.random.default_rng(2).normal(size=len(value))
    step = 1e-6 * value * (scales if part == "noise" else np.add.outer(scales, scales))
    above, below = (
        solved(response, covariance._replace(**{part: value + sign * step}), "kronecker").loglik
        for sign in (1, -1)
    )
    slope = getattr(solved(response, covariance, "kronecker").loglik_gradient(), part)
    assert (slope * step).sum() == pytest.approx((above - below) / 2, rel=1e-4)


def test_batches_of_missing_cells_change_nothing(monkeypatch):
    whole = solved(*problem("both"), "kronecker")
    expected = whole.loglik_gradient().ages
    for module in ("_kronecker", "_columns"):
        place = f"pydemography.gp.grid.{module}.batches"
        monkeypatch.setattr(place, lambda n, _: _grid.batches(n, 2**18))
    split = solved(*problem("both"), "kronecker")
    assert split.loglik == pytest.approx(whole.loglik, rel=1e-12)
    np.testing.assert_allclose(split.loglik_gradient().ages, expected, rtol=1e-8)


def test_the_solver_is_chosen_by_the_share_of_missing_cells():
    chosen = {gaps: GridRegression(problem(gaps)[0], trend_on(AGES, YEARS)).solver for gaps in GAPS}
    assert chosen == dict.fromkeys(GAPS, "kronecker") | {"most": "dense"}


def test_a_problem_too_large_for_memory_is_refused_with_the_cure():
    response, trend = np.zeros((100, 100, 100)), trend_on(AGES, YEARS)
    with pytest.raises(dm.DemographyError, match="solver='auto'"):
        GridRegression(response, trend, "dense")
    response[:, :50] = np.nan
    with pytest.raises(dm.DemographyError, match="that the populations share"):
        GridRegression(response, trend)
