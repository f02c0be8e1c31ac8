"""The likelihood of an ARIMA model: exact by the Kalman filter, or by conditional sums of squares.

The parameters are the AR, MA and regression coefficients. Each criterion is minus the log
likelihood for each year, without constants.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._compile import compiled, inlined, log
from pydemography.timeseries.autoregressive._state_space import (
    EXACT,
    EXACT_TRANSFORMED,
    SMALL,
    SUM_OF_SQUARES,
    Model,
    add_differences,
    empty_model,
    set_autocovariances,
    set_coefficients,
    set_stationary_variance,
    step,
)
from pydemography.timeseries.search._bfgs import Bfgs

__all__ = ["EXACT", "EXACT_TRANSFORMED", "SUM_OF_SQUARES", "Filtered", "Likelihood"]

# As in R, a year with a larger one-step variance is diffuse, and is left out of the likelihood.
_LARGEST_VARIANCE = 1e4
_YEARS_IN_A_PRODUCT = 64  # Of variances, before it could overflow.
# The weighted squares, the logs of the variances, a product of more of them, and the years.
_Sums = tuple[float, float, float, int]


class Filter(NamedTuple):
    """A model and its series, with the arrays that the filter fills. Shocks have variance 1."""

    model: Model
    y: Array
    errors: Array
    variances: Array
    intercept: bool
    drift: bool
    small_from: int  # From this year on, none is missing and few entries are uncertain.


class Filtered(NamedTuple):
    """One-step errors with their variances, and the next year's state."""

    errors: Array
    variances: Array
    ar: Array
    shock: Array
    mean: Array
    uncertainty: Array


class Likelihood:
    """A criterion on a series, with the ``terms`` "intercept" and "drift", one, or none."""

    def __init__(
        self, y: Array, order: tuple[int, int, int], kind: int, terms: Sequence[str] = ()
    ) -> None:
        (p, d, q), intercept, drift = order, "intercept" in terms, "drift" in terms
        if kind == SUM_OF_SQUARES and d:  # The differences of a drift are a constant.
            y, d, intercept, drift = y[1:] - y[:-1] if d == 1 else np.diff(y, d), 0, drift, False
        self._size, n = max(p + d, q) + 1, len(y)
        after_gaps = np.isnan(y).tobytes().rfind(1) + 1
        if kind == SUM_OF_SQUARES:
            small_from = n if after_gaps else p
        else:
            small_from = after_gaps + max(p + d - SMALL, 0)
        small_from = n if q > SMALL else min(small_from, n)
        arrays = y.copy(), np.empty(n), np.empty(n)
        self._filter = Filter(empty_model(p, d, q, kind), *arrays, intercept, drift, small_from)

    def minimise(self, par: Array, scale: Array) -> tuple[float, bool]:
        """Move ``par`` to a minimum. Return the value there, and whether the search converged."""
        return _SEARCH.minimise(self._filter, par, scale)

    def at(self, points: Array) -> Array:
        """The criterion at each row."""
        return _SEARCH.values(self._filter, np.array(points, dtype=float, order="C"))

    def errors(self, par: Array) -> Array:
        """The one-step errors, and a second row with their variances."""
        self.at(par[None])
        return np.array([self._filter.errors, self._filter.variances])

    def filtered(self, par: Array) -> Filtered:
        """All that the exact filter finds."""
        (errors, variances), model, size = self.errors(par), self._filter.model, self._size
        upper = model["covariance"][:size, :size]
        uncertainty = upper + upper.T - np.diag(upper.diagonal())
        ar, shock, mean = (model[name][:size].copy() for name in ("ar", "ma", "state"))
        return Filtered(errors, variances, ar, shock, mean, uncertainty)


@compiled
def _arima_criterion(par: Array, problem: Filter) -> float:
    """The filter takes its first steps on arrays, and the rest on plain numbers, for speed."""
    model, y, errors, variances, has_intercept, has_drift, small_from = problem
    set_coefficients(model, par)
    intercept = par[model.p + model.q] if has_intercept else 0.0
    drift = par[-1] if has_drift else 0.0
    if model.kind == SUM_OF_SQUARES:
        return _sum_of_squares(model, y, intercept, errors, small_from)
    set_autocovariances(model)
    set_stationary_variance(model)
    add_differences(model)
    ar, mean, covariance, n = model.ar, model.state, model.covariance, len(y)
    sums = (0.0, 0.0, 1.0, 0)
    for t in range(small_from):
        seen, variance = y[t] - intercept - drift * (t + 1), 1 + covariance[0, 0]
        error = seen - mean[0]
        errors[t], variances[t] = error, variance
        step(model, seen)
        variance = math.inf if math.isnan(seen) else variance
        sums = _with_year(sums, error, variance, 1 / variance, n - 1 - t)

    a0, a1, a2, m0, m1, m2 = ar[0], ar[1], ar[2], model.ma[1], model.ma[2], model.ma[3]
    s0, s1, s2, lags = mean[0], mean[1], mean[2], model.lags
    p00, p01, p02 = covariance[0, 0], covariance[0, 1], covariance[0, 2]
    p11, p12, p22 = covariance[1, 1], covariance[1, 2], covariance[2, 2]
    # Without MA terms, the state is known once its lags have been seen.
    known_from = n if model.q else small_from + lags
    for t in range(small_from, n):
        seen, variance = y[t] - intercept - drift * (t + 1), 1 + p00
        error = seen - s0
        errors[t], variances[t] = error, variance
        g0, g1, g2, precision = m0, m1, m2, 1.0  # The gains, if the state is known.
        if t < known_from:
            c0, c1, precision = p01 + m0, p02 + m1, 1 / variance
            g0, g1, g2 = c0 * precision, c1 * precision, m2 * precision
            p00, p01, p02 = p11 + m0 * m0 - g0 * c0, p12 + m0 * m1 - g0 * c1, m0 * m2 - g0 * m2
            p11, p12, p22 = p22 + m1 * m1 - g1 * c1, m1 * m2 - g1 * m2, m2 * m2 - g2 * m2
        s0, s1 = s1 + a0 * seen + g0 * error, s2 + a1 * seen + g1 * error
        s2 = mean[3] + a2 * seen + g2 * error
        for i in range(SMALL, lags):
            mean[i] = mean[i + 1] + ar[i] * seen
        sums = _with_year(sums, error, variance, precision, n - 1 - t)
    mean[0], mean[1], mean[2] = s0, s1, s2
    covariance[0, 0], covariance[0, 1], covariance[0, 2] = p00, p01, p02
    covariance[1, 1], covariance[1, 2], covariance[2, 2] = p11, p12, p22
    squares, logs, _, used = sums
    return 0.5 * (log(squares / used) + logs / used) if used else math.nan


@inlined
def _sum_of_squares(
    model: Model, y: Array, intercept: float, errors: Array, small_from: int
) -> float:
    """The state is taken as known, and the first p errors as zero. Gaps spoil some errors."""
    p, lags, ar, ma, mean = model.p, model.lags, model.ar, model.ma, model.state
    squares, used = 0.0, 0
    for t in range(small_from):
        seen = y[t] - intercept
        error = errors[t] = seen - mean[0] if t >= p else 0.0
        for i in range(lags):
            mean[i] = mean[i + 1] + ar[i] * seen + (ma[i + 1] * error if i < model.q else 0.0)
        if t >= p and not math.isnan(error):
            squares, used = squares + error * error, used + 1
    a0, a1, a2, m0, m1, m2 = ar[0], ar[1], ar[2], ma[1], ma[2], ma[3]
    s0, s1, s2 = mean[0], mean[1], mean[2]
    for t in range(small_from, len(y)):
        seen = y[t] - intercept
        error = errors[t] = seen - s0
        s0, s1 = s1 + a0 * seen + m0 * error, s2 + a1 * seen + m1 * error
        s2 = mean[3] + a2 * seen + m2 * error
        for i in range(SMALL, lags):
            mean[i] = mean[i + 1] + ar[i] * seen
        squares, used = squares + error * error, used + 1
    return 0.5 * log(squares / used) if used else math.nan


@compiled
def _with_year(sums: _Sums, error: float, variance: float, precision: float, left: int) -> _Sums:
    """Add a year. Variances are multiplied, and the slow logarithm is taken of many at once."""
    squares, logs, product, used = sums
    if not variance > _LARGEST_VARIANCE:
        squares, used = squares + error * error * precision, used + 1
        product *= variance if variance > 0 else math.nan
    if left % _YEARS_IN_A_PRODUCT == 0:
        logs, product = logs + log(product), 1.0
    return squares, logs, product, used


_SEARCH = Bfgs(_arima_criterion)
