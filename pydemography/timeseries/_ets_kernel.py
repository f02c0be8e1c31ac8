"""The recursion of exponential smoothing, and the Nelder-Mead search that fits it.

Every model is a damped trend, with beta = 0 for no trend and phi = 1 for no damping.
"""

import math
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._compile import compiled

CRITERIA = ("lik", "mse", "amse", "sigma", "mae")
_LIKELIHOOD, _MSE, _AMSE, _SIGMA, _MAE = range(5)
# The rows of a track: the one-step forecast, its damped slope, and the scaled error.
FORECAST, SLOPE, RESIDUAL = range(3)
_OUTSIDE = 1e35
_TOLERANCE = 2.0**-26
_MOST_EVALUATIONS = 2000


@compiled
def smooth(par: Array, y: Array, relative: bool, track: Array) -> tuple[float, float, float, float]:
    """Fill ``track`` for each year and the next. Return minus twice the log likelihood, without
    constants, and the variances and covariance of the errors in the next forecast and slope.

    The state is known exactly until a year is missing. Then a Kalman filter carries its error.
    """
    phi = par[2]
    slope, slope_gain = phi * par[4], phi * par[1]
    forecast, gain = par[3] + slope, par[0] + slope_gain
    squares = logs = count = p00 = p01 = p11 = 0.0
    for t in range(len(y)):
        track[FORECAST, t], track[SLOPE, t] = forecast, slope
        error = residual = y[t] - forecast
        missing = math.isnan(y[t])
        k0, k1 = gain, slope_gain
        if missing or p00 > 0:
            variance = 1 + p00
            k0, k1 = gain + p00 + phi * p01, slope_gain + phi * p01
            p00 += phi * (2 * p01 + phi * p11) + gain * gain
            p01 = phi * (p01 + phi * p11) + gain * slope_gain
            p11 = phi * phi * p11 + slope_gain * slope_gain
            if missing:
                error = 0.0
            else:
                p00, p01 = p00 - k0 * k0 / variance, p01 - k0 * k1 / variance
                p11 -= k1 * k1 / variance
                k0, k1, residual = k0 / variance, k1 / variance, error / math.sqrt(variance)
                logs += math.log(variance)
        if relative and not missing:
            residual /= forecast
            logs += 2 * math.log(abs(forecast))
        if not missing:
            squares += residual * residual
            count += 1
        track[RESIDUAL, t] = residual
        slope *= phi
        forecast, slope = forecast + slope + k0 * error, slope + k1 * error
    track[FORECAST, len(y)], track[SLOPE, len(y)] = forecast, slope
    return count * math.log(squares) + logs, p00, p01, p11


@compiled
def _plain_deviance(par: Array, y: Array) -> float:
    """`smooth` for additive errors, without the track; NaN if a year is missing."""
    phi = par[2]
    slope, slope_gain = phi * par[4], phi * par[1]
    forecast, gain, squares = par[3] + slope, par[0] + slope_gain, 0.0
    for value in y:
        error = value - forecast
        squares += error * error
        slope *= phi
        forecast, slope = forecast + slope + gain * error, slope + slope_gain * error
    return len(y) * math.log(squares)


@compiled
def criterion(par: Array, problem: Any) -> float:
    """What the search minimises; huge outside the bounds."""
    y, relative, kind, steps, limits, usual, admissible, track = problem
    alpha, beta, phi = par[0], par[1], par[2]
    for i in range(3):
        if usual and (par[i] < limits[0, i] or par[i] > limits[1, i] or beta > alpha):
            return _OUTSIDE
    if admissible and not (
        0 < phi <= 1 + 1e-8
        and 1 - 1 / phi <= alpha <= 1 + 1 / phi
        and alpha * (phi - 1) <= beta <= (1 + phi) * (2 - alpha)
    ):
        return _OUTSIDE
    value = _plain_deviance(par, y) if kind == _LIKELIHOOD and not relative else np.nan
    if math.isnan(value):
        value = smooth(par, y, relative, track)[0]
    if kind != _LIKELIHOOD:
        value = damping = 0.0
        for ahead in range(steps):
            total = count = 0.0
            for t in range(len(y) - ahead):
                error = y[t + ahead] - track[FORECAST, t] - damping * track[SLOPE, t]
                error = track[RESIDUAL, t] if kind >= _SIGMA else error
                if not math.isnan(error):
                    total += abs(error) if kind == _MAE else error * error
                    count += 1
            value += total / count / steps
            damping = phi * (1 + damping)
    if value < -1e10:  # A perfect fit.
        return -1e10
    return value if value < _OUTSIDE else _OUTSIDE


@compiled
def _try(simplex: Array, row: int, weight: float, other: int, free: Array, problem: Any) -> float:
    """Put in the last row the point at ``weight`` from row ``other`` to ``row``, and score it."""
    for i in free:
        simplex[-1, i] = weight * simplex[row, i] + (1 - weight) * simplex[other, i]
    simplex[-1, -1] = criterion(simplex[-1], problem)
    return simplex[-1, -1]


@compiled
def _keep(simplex: Array, row: int) -> None:
    for i in range(simplex.shape[1]):
        simplex[row, i] = simplex[-1, i]


@compiled
def nelder_mead(simplex: Array, free: Array, problem: Any) -> int:
    """Nash's (1990) algorithm 19 with R's settings. Return the best row, or -1 if none is valid.

    ``simplex`` has n + 3 rows for n free parameters: the vertices, their centroid and a trial.
    Each comes as the starting values, with a last column for the criterion.
    """
    n = len(free)
    centroid, evaluations = n + 1, n + 1
    low: Any = np.int64(0)  # A literal 0 would compile each callee twice.
    step = 0.0
    for i in free:
        step = 0.1 * abs(simplex[0, i]) if 0.1 * abs(simplex[0, i]) > step else step
    step = step if step > 0 else 0.1
    for row in range(n + 1):
        if row:
            simplex[row, free[row - 1]] += step
        simplex[row, -1] = criterion(simplex[row], problem)
    if simplex[0, -1] == _OUTSIDE:
        return -1
    tolerance, size = _TOLERANCE * (abs(simplex[0, -1]) + _TOLERANCE), 10 * n * step
    while evaluations <= _MOST_EVALUATIONS:
        high = low
        for row in range(n + 1):
            low = row if simplex[row, -1] < simplex[low, -1] else low
            high = row if simplex[row, -1] > simplex[high, -1] else high
        best, worst = simplex[low, -1], simplex[high, -1]
        if worst <= best + tolerance:
            break
        for i in free:
            total = -simplex[high, i]
            for row in range(n + 1):
                total += simplex[row, i]
            simplex[centroid, i] = total / n
        reflected = _try(simplex, high, -1.0, centroid, free, problem)
        if reflected < worst:
            _keep(simplex, high)
        evaluations += 2
        weight = 2.0 if reflected < best else 0.5
        if _try(simplex, high, weight, centroid, free, problem) < simplex[high, -1]:
            _keep(simplex, high)
        elif reflected >= worst:
            shrunk = 0.0
            for row in range(n + 1):
                if row != low:
                    for i in free:
                        offset = 0.5 * (simplex[row, i] - simplex[low, i])
                        simplex[row, i] = simplex[low, i] + offset
                        shrunk += abs(simplex[row, i] - simplex[low, i])
                    simplex[row, -1] = criterion(simplex[row], problem)
            if not shrunk < size:
                break
            size, evaluations = shrunk, evaluations + n
    return low
