"""The likelihood of a local level or a local linear trend, and its maximum.

The series is in units of a tenth of its standard deviation. A point holds the square roots of the
variances, so the search needs no bounds, and reaches a variance of zero as it does any other.
"""

import math

import numpy as np

from pydemography.core._arrays import Array
from pydemography.timeseries.search._bfgs import Settings, minimise
from pydemography.timeseries.shared._machine import (
    LANES,
    Floats,
    Kernel,
    after,
    as_floats,
    as_lanes,
    lanes_of,
    log,
    packed,
    spread,
)

_DIFFUSE = 1e6
_HEADER = 2
_SEARCH = Settings(tolerance=1e-10, most=200, step=1e-4, memory=100)
# The likelihood can peak where any one kind of shock explains most. In units of a year's change.
_STARTS = {2: [[0.7, 0.5], [0.1, 0.7]], 3: [[0.7, 0.02, 0.5], [0.1, 0.3, 0.5], [0.1, 0.01, 0.7]]}


def most_likely(y: Array, size: int) -> tuple[float, Array]:
    """The least of minus the log likelihood for each value, and the variances there."""
    problem, changes = _problem(y, size), np.diff(y[y == y])
    unit = math.sqrt(changes.dot(changes) / len(changes))
    least, best = math.inf, np.ones(size)
    for start in _STARTS[size]:
        x = unit * np.array(start)
        value = minimise(_criterion, problem, x, x.copy(), _SEARCH)[0]
        if value < least:
            least, best = value, x
    # A variance that the search left just above zero is zero.
    points, values = best * (1 - np.eye(size)), np.empty(size)
    _criterion(points, size, problem, values)
    needed = ~(values <= least + 1e-10)
    needed[abs(best).argmax()] = True
    return least, best * best * needed


def filtered(y: Array, variances: Array) -> tuple[float, Array, Array]:
    """The criterion; the errors and their variances; the next level and slope, and theirs."""
    problem, value, n = _problem(y, len(variances)), np.empty(1), len(y)
    _criterion(np.sqrt(variances), 1, problem, value)
    found = lanes_of(problem, _HEADER + n)
    return value.item(), found[5 : 5 + 2 * n].reshape(2, n).copy(), found[:5].copy()


def _problem(y: Array, size: int) -> Array:
    return packed((len(y), size), y, lanes=2 * len(y) + 8)


@Kernel
def _criterion(points: Floats, count: int, problem: Floats, values: Floats) -> None:
    """As in R, one diffuse variable drives the starting level and slope."""
    n, size, y = int(problem[0]), int(problem[1]), after(problem, _HEADER)
    state = as_lanes(after(y, n))
    errors, variances, par = after(state, 5), after(state, 5 + n), after(state, 5 + 2 * n)
    trend = size - 2.0
    for first in range(0, count, LANES):
        for i in range(LANES * size):
            as_floats(par)[i] = points[min(first + i % LANES, count - 1) * size + i // LANES] ** 2
        moves, bends, noise = par[0], par[1] * trend, par[size - 1]
        level, slope = spread(y[0]), spread(0)
        p00, p01 = (1 + 3 * trend) * _DIFFUSE + moves, spread(2 * trend * _DIFFUSE)
        p11 = trend * _DIFFUSE + bends
        total, product, used = spread(0), spread(1), 0
        for t in range(n):
            error, variance = y[t] - level, p00 + noise
            errors[t], variances[t] = error, variance
            if not math.isnan(y[t]):
                precision = 1 / variance
                total, product, used = (
                    total + error * error * precision,
                    product * variance,
                    used + 1,
                )
                k0, k1 = p00 * precision, p01 * precision
                level, slope = level + k0 * error, slope + k1 * error
                p00, p01, p11 = k0 * noise, k1 * noise, p11 - k1 * p01
            if (n - 1 - t) % 16 == 0:
                total, product = total + log(product), spread(1)
            level += slope
            p00, p01, p11 = p00 + 2 * p01 + p11 + moves, p01 + p11, p11 + bends
        state[0], state[1], state[2], state[3], state[4] = level, slope, p00, p01, p11
        par[0] = 0.5 * total / used
        for lane in range(min(LANES, count - first)):
            values[first + lane] = as_floats(par)[lane]
