"""Generalised least squares and kriging on a grid, by whichever solver suits it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pydemography.core._arrays import Array
from pydemography.gp.grid._covariance import GridCovariance, GridSolver, GridTrend, multiply
from pydemography.gp.grid._dense import DenseGridSolver
from pydemography.gp.grid._kronecker import Gaps, KroneckerSolver
from pydemography.gp.shared._dense import cholesky, solve_lower
from pydemography.gp.shared._memory import check_memory

SOLVERS = ("auto", "kronecker", "dense")


@dataclass(frozen=True, eq=False)
class GridSolution:
    """The data under one covariance: ``weights`` is ``inv(K)`` times the residuals."""

    solver: GridSolver
    trend: GridTrend
    coefficients: Array
    weights: Array
    loglik: float

    def loglik_gradient(self) -> GridCovariance:
        """The derivatives of the log-likelihood with respect to the entries of the factors."""
        return self.solver.loglik_gradient(self.weights)

    def mean(self, cross: Sequence[Array], trend: GridTrend) -> Array:
        """The kriging mean on a new grid, given its trend and covariance factors, new × old."""
        return trend.values(self.coefficients) + multiply(cross, self.weights)

    def trend_errors(self, cross: Sequence[Array], trend: GridTrend) -> Array:
        """How far the mean moves with each of the independent errors of the coefficients."""
        unexplained = trend.columns() - multiply(cross, self.solver.solve(self.trend.columns()))
        factor = cholesky(self.solver.normal_matrix(self.trend))
        errors = solve_lower(factor, unexplained.reshape(len(factor), -1))
        return errors.reshape(unexplained.shape)


class GridRegression:
    """A response on a grid, NaN where it is missing, and its trend.

    The Kronecker solver works with a matrix of the missing cells and the dense one with a matrix
    of the observed cells, so ``"auto"`` takes the dense one only if most cells are missing.
    """

    def __init__(self, response: Array, trend: GridTrend, solver: str = "auto") -> None:
        self.observed = ~np.isnan(response)
        self.count = int(self.observed.sum())
        missing = response.size - self.count
        if solver == "auto":
            solver = "dense" if missing > self.count else "kronecker"
        self.solver, self.trend = solver, trend
        self.gaps = Gaps(self.observed)
        # The matrices of the missing columns, one for each age, count as a part of a large one.
        numbers = self.gaps.count**2 + (missing - self.gaps.count) ** 2 // response.shape[1]
        size = self.count if solver == "dense" else math.isqrt(numbers)
        check_memory(size, self._cure(missing), 5)
        self.response = np.where(self.observed, response, 0)

    def _cure(self, missing: int) -> str:
        if self.solver == "dense" and missing < self.count:
            return "Leave solver='auto', which takes the Kronecker solver and needs no such matrix."
        return (
            f"The grid has {self.count:,} observed and {missing:,} missing cells. Select ages and "
            "years that the populations share, so that few cells are missing."
        )

    def solve(self, covariance: GridCovariance, coefficients: Array | None = None) -> GridSolution:
        """Factorise, and estimate the trend's ``coefficients`` unless they are given."""
        solver: GridSolver = (
            DenseGridSolver(covariance, self.observed)
            if self.solver == "dense"
            else KroneckerSolver(covariance, self.gaps)
        )
        if coefficients is None:
            moments = self.trend.project(solver.solve(self.response))
            coefficients = _least_squares(solver.normal_matrix(self.trend), moments)
        residuals = self.response - self.trend.values(coefficients)
        weights = solver.solve(residuals)
        loglik = self._loglik(solver, weights, residuals)
        return GridSolution(solver, self.trend, coefficients, weights, loglik)

    def loglik_and_slopes(
        self, covariance: GridCovariance, coefficients: Array | None = None
    ) -> tuple[float, GridCovariance, Array]:
        """The log-likelihood, and its derivatives in the covariance and in the coefficients."""
        if self.solver == "dense" or self.count < self.response.size:
            solution = self.solve(covariance, coefficients)
            return solution.loglik, solution.loglik_gradient(), self.trend.project(solution.weights)
        # A full grid can stay rotated throughout, which takes one Kronecker product and not five.
        solver = KroneckerSolver(covariance, self.gaps)
        trend, response = (
            solver.rotated_trend(self.trend),
            multiply(solver.rotations, self.response),
        )
        if coefficients is None:
            moments = trend.project(solver.shrink * response)
            coefficients = _least_squares(solver.normal_matrix_of_rotated(trend), moments)
        residuals = response - trend.values(coefficients)
        weights = solver.shrink * residuals
        loglik = self._loglik(solver, weights, residuals)
        return loglik, solver.gradient_of_rotated(weights), trend.project(weights)

    def _loglik(self, solver: GridSolver, weights: Array, residuals: Array) -> float:
        deviance = self.count * math.log(2 * math.pi) + solver.log_determinant
        return -0.5 * (deviance + float(np.vdot(weights, residuals)))


def _least_squares(normal_matrix: Array, moments: Array) -> Array:
    factor = cholesky(normal_matrix)
    return solve_lower(factor, solve_lower(factor, moments), transposed=True)
