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
Parameters = tuple[float, ...]


class Rules(NamedTuple):
    """What is minimised, over how many horizons, and within which limits of alpha, beta and phi."""

    kind: int
    steps: int = 1
    admissible: bool = False
    lower: Triple = (-math.inf,) * 3
    upper: Triple = (math.inf,) * 3


class Smoother(NamedTuple):
    """A model with its series. A point of the search holds the parameters that are free."""

    y: Array
    relative: bool
    rules: Rules
    par: Parameters
    places: tuple[int, ...]  # Where each parameter is in a point, or -1 if it is fixed.


class Tracking(NamedTuple):
    """A model, and the arrays that its recursion fills."""

    model: Smoother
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
    """The model at ``par``, of which a search moves the entries that are ``free``."""
    places = tuple(free.index(i) if i in free else -1 for i in range(len(par)))
    return Smoother(np.array(y), relative, rules, tuple(map(float, par)), places)


def tracking(model: Smoother) -> Tracking:
    """The problem of `ets_criterion`."""
    n = len(model.y)
    return Tracking(model, np.empty(n + 1), np.empty(n + 1), np.empty(n))


def minimise(model: Smoother) -> tuple[float, list[float]]:
    """The least value of the criterion, and the free parameters there."""
    start = [value for value, place in zip(model.par, model.places, strict=True) if place >= 0]
    if model.rules.kind == _LIKELIHOOD and not (model.relative or math.isnan(model.y.dot(model.y))):
        return _PLAIN_SEARCH.minimise(model, start)
    return _SEARCH.minimise(tracking(model), start)


def smooth(par: Sequence[float], y: Array, relative: bool) -> Track:
    """Run the recursion at these parameters."""
    n = len(y)
    forecasts, slopes, residuals = track = np.empty(n + 1), np.empty(n + 1), np.empty(n)
    deviance, uncertainty = _track(tuple(map(float, par)), np.array(y), relative, *track)
    p00, p01, p11 = map(float, uncertainty)
    return Track(float(deviance), forecasts, residuals, slopes.item(-1), (p00, p01, p11))


@compiled
def _track(
    par: Parameters, y: Array, relative: bool, forecasts: Array, slopes: Array, residuals: Array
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
def _mean_error(phi: float, track: Tracking) -> float:
    """The criteria other than the likelihood, from the track."""
    y, kind, steps = track.model.y, track.model.rules.kind, track.model.rules.steps
    value = damping = 0.0
    for ahead in range(steps):
        total, count = 0.0, 0
        for t in range(len(y) - ahead):
            if not math.isnan(y[t + ahead]):
                error = y[t + ahead] - track.forecasts[t] - damping * track.slopes[t]
                error = track.residuals[t] if kind >= _SIGMA else error
                total, count = total + (abs(error) if kind == _MAE else error * error), count + 1
        value += total / count / steps if count else math.nan
        damping = phi * (1 + damping)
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
def _parameters(x: Array, fixed: Parameters, places: tuple[int, ...]) -> Parameters:
    return (
        fixed[0] if places[0] < 0 else x[places[0]],
        fixed[1] if places[1] < 0 else x[places[1]],
        fixed[2] if places[2] < 0 else x[places[2]],
        fixed[3] if places[3] < 0 else x[places[3]],
        fixed[4] if places[4] < 0 else x[places[4]],
    )


@compiled
def ets_criterion(x: Array, track: Tracking) -> float:
    """Infinite outside the bounds."""
    model, forecasts, slopes, residuals = track
    par = _parameters(x, model.par, model.places)
    if not _is_allowed(par[0], par[1], par[2], model.rules):
        return math.inf
    value = _track(par, model.y, model.relative, forecasts, slopes, residuals)[0]
    if model.rules.kind != _LIKELIHOOD:
        value = _mean_error(par[2], track)
    return max(value, PERFECT) if value < math.inf else math.inf


@compiled
def _plain_criterion(x: Array, model: Smoother) -> float:
    """The same without the track, for the likelihood of additive errors with no year missing."""
    alpha, beta, phi, level, slope = _parameters(x, model.par, model.places)
    y = model.y
    years = len(y) if _is_allowed(alpha, beta, phi, model.rules) else 0
    slope, slope_gain = phi * slope, phi * beta
    forecast, gain, squares = level + slope, alpha + slope_gain, 0.0
    for t in range(years):
        error = y[t] - forecast
        squares += error * error
        slope *= phi
        forecast, slope = forecast + slope + gain * error, slope + slope_gain * error
    return max(years * log(squares), PERFECT) if years and squares < math.inf else math.inf


_SEARCH, _PLAIN_SEARCH = Simplex(ets_criterion), Simplex(_plain_criterion)
