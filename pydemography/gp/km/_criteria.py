"""What ``km`` optimises, with analytic gradients: the likelihood or the leave-one-out error."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from pydemography.core._arrays import Array
from pydemography.gp.km._covariance import Covariance
from pydemography.gp.shared._dense import DenseSolution, solve_dense

_SCAD_SHAPE = 3.7


@dataclass(frozen=True)
class Observations:
    """Points, responses and their noise variances; the design matrix and its given coefficients."""

    points: Array
    response: Array
    noise: Array
    trend: Array
    coefficients: Array | None

    def solve(self, covariance: Covariance) -> DenseSolution:
        matrix = covariance._upper(self.points, self.noise)
        return solve_dense(matrix, self.trend, self.response, self.coefficients, overwrite=True)

    def detrended(self) -> Array:
        """The response less the given trend, or the least-squares one."""
        if self.coefficients is not None:
            return self.response - self.trend @ self.coefficients
        basis = np.linalg.qr(self.trend)[0]
        return self.response - basis @ (basis.T @ self.response)

    def subset(self, rows: Array) -> "Observations":
        fields = ("points", "response", "noise", "trend")
        return replace(self, **{name: getattr(self, name)[rows] for name in fields})


class Score(NamedTuple):
    """A criterion, the best multiple of the covariance, and the criterion's derivatives.

    ``slopes`` are with respect to the log of each kernel parameter, of ``sd2`` and of the nugget.
    """

    value: float
    scale: float
    slopes: Array
    solution: DenseSolution


def _slopes(covariance: Covariance, points: Array, matrix: Array, gradient: Array) -> Array:
    """The chain rule, from the upper triangle of a symmetric ``gradient``, which it overwrites.

    ``matrix`` is the covariance's, with zeros below the diagonal.
    """
    trace = gradient.trace()
    gradient *= matrix
    variance = 2 * (gradient.sum() - gradient.trace()) + covariance.sd2 * trace
    kernel = 2 * covariance._slopes(points, gradient)
    return np.concatenate([kernel, [variance, (covariance.nugget or 0.0) * trace]])


def log_likelihood(
    data: Observations, covariance: Covariance, profile: bool, slopes: bool = False
) -> Score:
    """The log-likelihood; with ``profile``, at the best multiple of the covariance."""
    matrix = covariance._upper(data.points, data.noise)
    solution = solve_dense(matrix, data.trend, data.response, data.coefficients, not slopes)
    value = solution.profile_loglik if profile else solution.loglik
    scale = solution.best_scale if profile else 1.0
    if not slopes:
        return Score(value, scale, np.zeros(0), solution)
    precision = solution.upper_precision().T
    descent = blas.dsyr(-1 / scale, solution.weights, lower=1, a=precision, overwrite_a=1).T
    return Score(value, scale, -0.5 * _slopes(covariance, data.points, matrix, descent), solution)


def leave_one_out_error(data: Observations, covariance: Covariance, slopes: bool = False) -> Score:
    """The mean squared error of predicting each point from the others, by Dubrule's formula."""
    matrix = covariance._upper(data.points, data.noise)
    solution = solve_dense(matrix, data.trend, data.response, data.coefficients)
    precision, weights = solution.precision(universal=data.coefficients is None), solution.weights
    errors = weights / precision.diagonal()
    value, scale = float(np.mean(errors**2)), float(np.mean(errors * weights))
    if not slopes:
        return Score(value, scale, np.zeros(0), solution)
    pull = errors / precision.diagonal()
    cross = np.outer(precision @ pull, weights)
    gradient = (2 * (precision * (errors * pull)) @ precision - cross - cross.T) / len(errors)
    return Score(value, scale, _slopes(covariance, data.points, matrix, gradient), solution)


def penalised(score: Score, ranges: Array, points: int, strength: float) -> Score:
    """Take Fan and Li's SCAD penalty on the inverse squared ``ranges`` from a log-likelihood."""
    sizes = 1 / ranges**2
    taper = np.maximum(_SCAD_SHAPE * strength - sizes, 0) / (_SCAD_SHAPE - 1)
    beyond = ((_SCAD_SHAPE + 1) * strength**2 - (_SCAD_SHAPE - 1) * taper**2) / 2
    penalty = np.where(sizes <= strength, strength * sizes, beyond)
    slopes = score.slopes.copy()
    if len(slopes):
        slopes[: len(ranges)] += 2 * points * sizes * np.minimum(taper, strength)
    return score._replace(value=score.value - points * float(penalty.sum()), slopes=slopes)


@dataclass(frozen=True)
class Objective:
    """A criterion to minimise, as a function of the logs of the free parameters.

    These are the kernel's, then ``sd2``, then the nugget. Where nothing fixes the covariance's
    overall size, ``sd2`` is held at 1 and the best multiple is found in closed form.
    """

    data: Observations
    covariance: Covariance
    kernel_is_free: bool
    variance_is_free: bool
    method: str = "MLE"
    strength: float = 0.0

    @cached_property
    def profiled(self) -> bool:
        fixed_nugget = self.covariance.nugget and not self.covariance.nugget_estim
        return self.variance_is_free and not fixed_nugget and not self.data.noise.any()

    @cached_property
    def free(self) -> Array:
        kernel = [self.kernel_is_free] * len(self.covariance.param_names)
        variance = self.variance_is_free and not self.profiled
        return np.array([*kernel, variance, self.covariance.nugget_estim])

    def covariance_at(self, point: Array) -> Covariance:
        values, known = np.exp(point), self.covariance
        sd2, nugget = (1.0 if self.variance_is_free else known.sd2), known.nugget
        if known.nugget_estim:
            values, nugget = values[:-1], float(values[-1])
        if self.variance_is_free and not self.profiled:
            values, sd2 = values[:-1], float(values[-1])
        param = values if self.kernel_is_free else known.param
        return known._with(param=param, sd2=sd2, nugget=nugget)

    def score(self, covariance: Covariance, slopes: bool = False) -> Score:
        """The criterion as DiceKriging reports it."""
        if self.method == "LOO":
            return leave_one_out_error(self.data, covariance, slopes)
        score = log_likelihood(self.data, covariance, self.profiled, slopes)
        if self.method == "PMLE":
            return penalised(score, covariance.param, len(self.data.points), self.strength)
        return score

    def _loss(self, point: Array, slopes: bool) -> tuple[float, Array]:
        score = self.score(self.covariance_at(point), slopes)
        if self.method != "LOO":
            return -score.value, -score.slopes
        # On the scale of a log-likelihood, so that tolerances mean the same in any unit.
        half = len(self.data.points) / 2
        return half * math.log(score.value), half * score.slopes / score.value

    def value(self, point: Array) -> float:
        return self._loss(point, slopes=False)[0]

    def value_and_gradient(self, point: Array) -> tuple[float, Array]:
        value, slopes = self._loss(point, slopes=True)
        return value, slopes[self.free]

    def fitted(self, point: Array) -> tuple[Covariance, DenseSolution, float]:
        """At a point: the covariance at its best overall size, its solution, and the criterion."""
        covariance = self.covariance_at(point)
        score = self.score(covariance)
        if not self.profiled:
            return covariance, score.solution, score.value
        # Scale the factor: a matrix that is nearly singular may not factorise a second time.
        nugget = covariance.nugget and covariance.nugget * score.scale
        scaled = covariance._with(sd2=score.scale, nugget=nugget)
        return scaled, score.solution.scaled(score.scale), score.value
