"""The recursion of exponential smoothing, and the criteria by which it is fitted.

Every model is a damped trend, with beta = 0 for no trend and phi = 1 for no damping. Its
parameters are alpha, beta, phi, and the level and slope before the first year.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.timeseries.shared._machine import (
    LANES,
    Floats,
    Kernel,
    after,
    as_floats,
    as_lanes,
    if_above,
    lanes_of,
    log,
    packed,
    part,
    spread,
    sqrt,
)

CRITERIA = ("lik", "mse", "amse", "sigma", "mae")
_LIKELIHOOD, _MSE, _AMSE, _SIGMA, _MAE, _TRACK = range(6)
PERFECT = -1e10
# Where the parts of a problem start, after its seven settings.
_LOWER, _UPPER, _VALUES, _SLOTS, _SERIES = 7, 10, 13, 18, 23


class Rules(NamedTuple):
    """What is minimised, over how many horizons, and within which limits of alpha, beta and phi."""

    kind: int
    steps: int = 1
    admissible: bool = False
    lower: Sequence[float] = (-math.inf,) * 3
    upper: Sequence[float] = (math.inf,) * 3


class Track(NamedTuple):
    """Minus twice the log likelihood, without constants; the forecast of each year and the next;
    the scaled errors; the next damped slope; the variances and covariance of those next errors."""

    deviance: float
    forecasts: Array
    residuals: Array
    slope: float
    uncertainty: tuple[float, float, float]


def problem_of(
    y: Array, relative: bool, par: Sequence[float], free: Sequence[int], rules: Rules
) -> Array:
    """The problem of `criterion`, whose points hold the entries of ``par`` that are ``free``."""
    slots = [free.index(i) if i in free else -1 for i in range(5)]
    plain = rules.kind == _LIKELIHOOD and not relative and not math.isnan(y.dot(y))
    settings = (len(y), len(free), relative, rules.kind, rules.steps, rules.admissible, plain)
    return packed((*settings, *rules.lower, *rules.upper, *par, *slots), y, lanes=3 * len(y) + 11)


def smooth(par: Sequence[float], y: Array, relative: bool) -> Track:
    """Run the recursion at these parameters."""
    problem, value, n = problem_of(y, relative, par, (), Rules(_TRACK)), np.empty(1), len(y)
    criterion(value, 1, problem, value)
    found = lanes_of(problem, _SERIES + n)
    p00, p01, p11 = found[:3].tolist()
    forecasts, slopes, residuals = found[8 : 3 * n + 11].reshape(3, -1).copy()
    return Track(value.item(), forecasts, residuals[:n], slopes.item(n), (p00, p01, p11))


@part
def _plain_deviance(par: Floats, y: Floats, n: int) -> Floats:
    """For additive errors with no year missing, without the track."""
    phi = par[2]
    slope, slope_gain = phi * par[4], phi * par[1]
    forecast, gain, squares = par[3] + slope, par[0] + slope_gain, spread(0)
    for t in range(n):
        error = y[t] - forecast
        squares += error * error
        slope *= phi
        forecast, slope = forecast + slope + gain * error, slope + slope_gain * error
    return n * log(squares)


@part
def _tracked_deviance(par: Floats, y: Floats, n: int, relative: bool, found: Floats) -> Floats:
    """The state is known until a year is missing. Then a Kalman filter carries its error."""
    forecasts, slopes, residuals = after(par, 5), after(par, n + 6), after(par, 2 * n + 7)
    phi = par[2]
    slope, slope_gain = phi * par[4], phi * par[1]
    forecast, gain = par[3] + slope, par[0] + slope_gain
    squares = logs = p00 = p01 = p11 = spread(0)
    product, count = spread(1), 0
    for t in range(n):
        forecasts[t], slopes[t] = forecast, slope
        error = residual = y[t] - forecast
        missing = math.isnan(y[t])
        k0, k1 = gain, slope_gain
        if missing or count < t:
            variance = 1 + p00
            k0, k1 = gain + p00 + phi * p01, slope_gain + phi * p01
            p00 += phi * (2 * p01 + phi * p11) + gain * gain
            p01 = phi * (p01 + phi * p11) + gain * slope_gain
            p11 = phi * phi * p11 + slope_gain * slope_gain
            if missing:
                error = spread(0)
            else:
                p00, p01 = p00 - k0 * k0 / variance, p01 - k0 * k1 / variance
                p11 -= k1 * k1 / variance
                k0, k1, residual = k0 / variance, k1 / variance, error / sqrt(variance)
                product *= variance
        if not missing:
            if relative:
                residual, product = residual / forecast, product * forecast * forecast
            squares, count = squares + residual * residual, count + 1
        if (n - 1 - t) % 4 == 0:
            logs, product = logs + log(product), spread(1)
        residuals[t] = residual
        slope *= phi
        forecast, slope = forecast + slope + k0 * error, slope + k1 * error
    forecasts[n], slopes[n] = forecast, slope
    found[0], found[1], found[2] = p00, p01, p11
    return count * log(squares) + logs


@part
def _mean_error(par: Floats, y: Floats, n: int, kind: int, steps: int) -> Floats:
    """The criteria other than the likelihood, from the track."""
    forecasts, slopes, residuals = after(par, 5), after(par, n + 6), after(par, 2 * n + 7)
    value = damping = spread(0)
    for ahead in range(steps):
        total, count = spread(0), 0
        for t in range(n - ahead):
            error = y[t + ahead] - forecasts[t] - damping * slopes[t]
            error = residuals[t] if kind >= _SIGMA else error
            if not math.isnan(y[t + ahead]):
                total += if_above(error, 0, error, 0 - error) if kind == _MAE else error * error
                count += 1
        value += total / count / steps
        damping = par[2] * (1 + damping)
    return value


@Kernel
def criterion(points: Floats, count: int, problem: Floats, values: Floats) -> None:
    """Infinite outside the bounds."""
    n, width, relative, kind = int(problem[0]), int(problem[1]), problem[2] > 0, int(problem[3])
    y, lower, upper = after(problem, _SERIES), after(problem, _LOWER), after(problem, _UPPER)
    found = as_lanes(after(y, n))
    par = after(found, 3)
    each = as_floats(par)
    for first in range(0, count, LANES):
        for i in range(5):
            slot, fixed = int(problem[_SLOTS + i]), problem[_VALUES + i]
            for lane in range(LANES):
                row = min(first + lane, count - 1)
                each[LANES * i + lane] = points[row * width + slot] if slot >= 0 else fixed
        if problem[6]:
            par[3] = _plain_deviance(par, y, n)
        else:
            deviance = _tracked_deviance(par, y, n, relative, found)
            other = _LIKELIHOOD < kind < _TRACK
            par[3] = _mean_error(par, y, n, kind, int(problem[4])) if other else deviance
        for lane in range(min(LANES, count - first)):
            alpha, beta, phi = each[lane], each[LANES + lane], each[2 * LANES + lane]
            value = each[3 * LANES + lane]
            usual = (
                lower[0] <= alpha <= upper[0]
                and lower[1] <= beta <= upper[1]
                and lower[2] <= phi <= upper[2]
                and (beta <= alpha or upper[1] == math.inf)
            )
            stable = not problem[5] or (
                0 < phi <= 1 + 1e-8
                and 1 - 1 / phi <= alpha <= 1 + 1 / phi
                and alpha * (phi - 1) <= beta <= (1 + phi) * (2 - alpha)
            )
            if kind != _TRACK:
                value = max(value, PERFECT) if usual and stable and value < math.inf else math.inf
            values[first + lane] = value
