"""The likelihood of a local level or a local linear trend, and its maximum.

The series is in units of a tenth of its standard deviation. A point holds the square roots of the
variances, so the search needs no bounds, and reaches a variance of zero as it does any other.
"""

import math
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._compile import compiled, log
from pydemography.timeseries.search._bfgs import Bfgs, Settings

_DIFFUSE = 1e6
_YEARS_IN_A_PRODUCT = 16  # Of variances, before it could overflow.
_SETTINGS = Settings(tolerance=1e-10, most=200, memory=100)
# The likelihood can peak where any one kind of shock explains most. In units of a year's change.
_STARTS = {2: [[0.7, 0.5], [0.1, 0.7]], 3: [[0.7, 0.02, 0.5], [0.1, 0.3, 0.5], [0.1, 0.01, 0.7]]}


class Structure(NamedTuple):
    """A series, and the arrays that the filter fills."""

    y: Array
    errors: Array
    variances: Array
    level_gains: Array
    slope_gains: Array
    state: Array  # The next level and slope, then their variances and covariance.


def most_likely(y: Array, size: int) -> tuple[float, Array]:
    """The least of minus the log likelihood for each value, and the variances there."""
    model, changes = _structure(y), np.diff(y[y == y])
    unit = math.sqrt(changes.dot(changes) / len(changes))
    least, best = math.inf, np.ones(size)
    for start in _STARTS[size]:
        x = unit * np.array(start)
        value = _SEARCH.minimise(model, x, x.copy(), _SETTINGS)[0]
        if value < least:
            least, best = value, x
    # A variance that the search left just above zero is zero.
    values = [_struct_criterion(point, model) for point in best * (1 - np.eye(size))]
    needed = np.array([not value <= least + 1e-10 for value in values])
    needed[abs(best).argmax()] = True
    return least, best * best * needed


def filtered(y: Array, variances: Array) -> tuple[float, Array, Array]:
    """The criterion; the errors and their variances; the next level and slope, and theirs."""
    model = _structure(y)
    value = float(_struct_criterion(np.sqrt(variances), model))
    return value, np.array([model.errors, model.variances]), model.state


def _structure(y: Array) -> Structure:
    n = len(y)
    return Structure(y, np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(5))


@compiled
def _struct_criterion(x: Array, model: Structure) -> float:
    """The Kalman filter. As in R, one diffuse variable drives the starting level and slope."""
    y, errors, variances, level_gains, slope_gains, state = model
    trend = len(x) - 2.0
    moves, bends, noise = x[0] * x[0], x[1] * x[1] * trend, x[-1] * x[-1]
    level, slope = y[0], 0.0
    p00, p01 = (1 + 3 * trend) * _DIFFUSE + moves, 2 * trend * _DIFFUSE
    p11 = trend * _DIFFUSE + bends
    total, product, used = 0.0, 1.0, 0
    for t in range(len(y)):
        error, variance = y[t] - level, p00 + noise
        errors[t], variances[t] = error, variance
        if not math.isnan(y[t]):
            precision = 1 / variance
            total, product, used = total + error * error * precision, product * variance, used + 1
            level_gains[t], slope_gains[t] = k0, k1 = p00 * precision, p01 * precision
            level, slope = level + k0 * error, slope + k1 * error
            p00, p01, p11 = k0 * noise, k1 * noise, p11 - k1 * p01
        if (len(y) - 1 - t) % _YEARS_IN_A_PRODUCT == 0:
            total, product = total + log(product), 1.0
        level += slope
        p00, p01, p11 = p00 + 2 * p01 + p11 + moves, p01 + p11, p11 + bends
    state[0], state[1], state[2], state[3], state[4] = level, slope, p00, p01, p11
    return 0.5 * total / used


@compiled
def _struct_gradient(x: Array, model: Structure, slopes: Array) -> None:
    """By smoothing the last filter's errors backwards (Koopman and Shephard 1992).

    ``r`` weighs the later errors for the level and the slope, and ``n`` is its variance.
    """
    y, errors, variances, level_gains, slope_gains, _ = model
    r0 = r1 = n00 = n01 = n11 = by_moves = by_bends = by_noise = 0.0
    used = 0
    for t in range(len(y) - 1, -1, -1):
        r1, n01, n11 = r0 + r1, n00 + n01, n00 + 2 * n01 + n11
        if not math.isnan(y[t]):
            k0, k1, precision = level_gains[t], slope_gains[t], 1 / variances[t]
            nk0, nk1 = n00 * k0 + n01 * k1, n01 * k0 + n11 * k1
            smoothed = errors[t] * precision - k0 * r0 - k1 * r1
            variance = precision + k0 * nk0 + k1 * nk1
            by_noise, used = by_noise + variance - smoothed * smoothed, used + 1
            r0, n00, n01 = r0 + smoothed, n00 - 2 * nk0 + variance, n01 - nk1
        by_moves, by_bends = by_moves + n00 - r0 * r0, by_bends + n11 - r1 * r1
    slopes[0], slopes[1] = x[0] * by_moves / used, x[1] * by_bends / used
    slopes[-1] = x[-1] * by_noise / used  # Without a trend, the noise comes second.


_SEARCH = Bfgs(_struct_criterion, _struct_gradient)
