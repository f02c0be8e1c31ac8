"""The recursion of exponential smoothing, and the criteria by which it is fitted.

Every model is a damped trend, with beta = 0 for no trend and phi = 1 for no damping. Its
parameters are alpha, beta, phi, and the level and slope before the first year.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._compile import compiled, log
from pydemography.timeseries.search._simplex import Simplex

CRITERIA = ("lik", "mse", "amse", "sigma", "mae")
_LIKELIHOOD, _MSE, _AMSE, _SIGMA, _MAE = range(5)
PERFECT = -1e10
_YEARS_IN_A_PRODUCT = 4  # Of squared forecasts, before it could overflow.
Triple = tuple[float, float, float]


class Rules(NamedTuple):
    """What is minimised, over how many horizons, and within which limits of alpha, beta and phi."""

    kind: int
    steps: int = 1
    admissible: bool = False
    lower: Triple = (-math.inf,) * 3
    upper: Triple = (math.inf,) * 3


class Smoother(NamedTuple):
    """A model with its series, and the arrays that the recursion fills."""

    y: Array
    relative: bool
    plain: bool  # The criterion is the likelihood of additive errors, and no year is missing.
    rules: Rules
    par: Array
    free: Array  # The entries of `par` that a search moves.
    forecasts: Array
    slopes: Array
    residuals: Array


class Track(NamedTuple):
    """Minus twice the log likelihood, without constants; the forecast of each year and the next;
    the scaled errors; the next damped slope; the variances and covariance of those next errors."""

    deviance: float
    forecasts: Array
    residuals: Array
    slope: float
    uncertainty: Triple


def smoother(
    y: Array, relative: bool, par: Sequence[float], free: Sequence[int], rules: Rules
) -> Smoother:
    """The problem of `ets_criterion`, whose points hold the ``free`` entries of ``par``."""
    plain = rules.kind == _LIKELIHOOD and not relative and not math.isnan(y.dot(y))
    chosen = np.array(par, dtype=float), np.array(free, dtype=np.intp)
    return Smoother(np.array(y), relative, plain, rules, *chosen, *_empty_track(len(y)))


def smooth(par: Sequence[float], y: Array, relative: bool) -> Track:
    """Run the recursion at these parameters."""
    forecasts, slopes, residuals = track = _empty_track(len(y))
    deviance, uncertainty = _track(np.array(par, dtype=float), np.array(y), relative, *track)
    p00, p01, p11 = map(float, uncertainty)
    return Track(float(deviance), forecasts, residuals, slopes.item(-1), (p00, p01, p11))


def _empty_track(n: int) -> tuple[Array, Array, Array]:
    return np.empty(n + 1), np.empty(n + 1), np.empty(n)


@compiled
def _plain_deviance(par: Array, y: Array) -> float:
    """For additive errors with no year missing, without the track."""
    phi = par[2]
    slope, slope_gain = phi * par[4], phi * par[1]
    forecast, gain, squares = par[3] + slope, par[0] + slope_gain, 0.0
    for t in range(len(y)):
        error = y[t] - forecast
        squares += error * error
        slope *= phi
        forecast, slope = forecast + slope + gain * error, slope + slope_gain * error
    return len(y) * log(squares)


@compiled
def _track(
    par: Array, y: Array, relative: bool, forecasts: Array, slopes: Array, residuals: Array
) -> tuple[float, Triple]:
    """The state is known until a year is missing. Then a Kalman filter carries its error."""
    n, phi = len(y), par[2]
    slope, slope_gain = phi * par[4], phi * par[1]
    forecast, gain = par[3] + slope, par[0] + slope_gain
    squares = logs = p00 = p01 = p11 = 0.0
    product, count = 1.0, 0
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
                error = 0.0
            else:
                p00, p01 = p00 - k0 * k0 / variance, p01 - k0 * k1 / variance
                p11 -= k1 * k1 / variance
                k0, k1, residual = k0 / variance, k1 / variance, error / np.sqrt(variance)
                product *= variance
        if not missing:
            if relative:
                residual, product = residual / forecast, product * forecast * forecast
            squares, count = squares + residual * residual, count + 1
        if (n - 1 - t) % _YEARS_IN_A_PRODUCT == 0 and product != 1:
            logs, product = logs + log(product), 1.0
        residuals[t] = residual
        slope *= phi
        forecast, slope = forecast + slope + k0 * error, slope + k1 * error
    forecasts[n], slopes[n] = forecast, slope
    return count * log(squares) + logs, (p00, p01, p11)


@compiled
def _mean_error(model: Smoother) -> float:
    """The criteria other than the likelihood, from the track."""
    y, kind, steps = model.y, model.rules.kind, model.rules.steps
    value = damping = 0.0
    for ahead in range(steps):
        total, count = 0.0, 0
        for t in range(len(y) - ahead):
            if not math.isnan(y[t + ahead]):
                error = y[t + ahead] - model.forecasts[t] - damping * model.slopes[t]
                error = model.residuals[t] if kind >= _SIGMA else error
                total, count = total + (abs(error) if kind == _MAE else error * error), count + 1
        value += total / count / steps if count else math.nan
        damping = model.par[2] * (1 + damping)
    return value


@compiled
def _is_allowed(alpha: float, beta: float, phi: float, rules: Rules) -> bool:
    lower, upper = rules.lower, rules.upper
    usual = (
        lower[0] <= alpha <= upper[0]
        and lower[1] <= beta <= upper[1]
        and lower[2] <= phi <= upper[2]
        and (beta <= alpha or upper[1] == math.inf)
    )
    stable = not rules.admissible or (
        0 < phi <= 1 + 1e-8
        and 1 - 1 / phi <= alpha <= 1 + 1 / phi
        and alpha * (phi - 1) <= beta <= (1 + phi) * (2 - alpha)
    )
    return usual and stable


@compiled
def ets_criterion(x: Array, model: Smoother) -> float:
    """Infinite outside the bounds."""
    par, y = model.par, model.y
    for i in range(len(x)):
        par[model.free[i]] = x[i]
    if not _is_allowed(par[0], par[1], par[2], model.rules):
        return math.inf
    if model.plain:
        value = _plain_deviance(par, y)
    else:
        value = _track(par, y, model.relative, model.forecasts, model.slopes, model.residuals)[0]
        if model.rules.kind != _LIKELIHOOD:
            value = _mean_error(model)
    return max(value, PERFECT) if value < math.inf else math.inf


SEARCH = Simplex(ets_criterion)
