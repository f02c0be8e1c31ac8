"""The approximate likelihood of a fractionally differenced series (Haslett and Raftery 1989).

For a given d the series is filtered, and an ARMA model is fitted to the result by least squares,
with Moré's (1978) Levenberg-Marquardt method. The tolerances are those of R's ``fracdiff``.
"""

import math

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._compile import compiled
from pydemography.timeseries._kalman import solve_in_place

D_TOLERANCE = 2.0**-13
_TOLERANCE = D_TOLERANCE / 10
_EXACT_LAGS = 100
_MOST_EVALUATIONS = 100
# The rows of `room`, each as long as the series; the derivatives follow them.
_FILTERED, _MEAN_WEIGHT, _PRECISION, _WEIGHTS, _ERRORS, _DERIVATIVES = range(6)
# The rows of `small`, each as long as the parameters; J'J and an equation solver's room follow.
PARAMETERS, _TRIAL, _STEP, _SLOPE, _SCALE, _RIGHT, _NORMAL = range(7)


def scratch(n: int, k: int) -> tuple[Array, Array]:
    """Room for `deviance`. The ARMA parameters stay in it, to start the next search."""
    return np.zeros((_DERIVATIVES + k, n)), np.zeros((_NORMAL + 2 * k, k + 1))


@compiled
def _filter(x: Array, d: float, room: Array) -> tuple[float, float]:
    """Standardised one-step errors of fractional noise about its best mean.

    Returns the sum of the logs of their variances, and the last variance.
    """
    n = len(x)
    variance = math.exp(math.lgamma(1 - 2 * d) - 2 * math.lgamma(1 - d))
    logs = distant = numerator = denominator = 0.0
    weights = room[_WEIGHTS]
    for t in range(n):
        lags = t if t < _EXACT_LAGS else _EXACT_LAGS
        if 0 < t < _EXACT_LAGS:  # Hosking's (1981) partial regression coefficients.
            for j in range(t - 1):
                weights[j] *= t * (t - 1 - j - d) / ((t - d) * (t - 1 - j))
            weights[t - 1] = d / (t - d)
            variance *= 1 - weights[t - 1] * weights[t - 1]
        elif t == _EXACT_LAGS:  # From here on, their limits.
            for j in range(lags):
                weights[j] = weights[j - 1] * (j - d) / (j + 1) if j else d
        error, mean_weight = x[t], 1.0
        for j in range(lags):
            error -= weights[j] * x[t - 1 - j]
            mean_weight -= weights[j]
        if t > _EXACT_LAGS:  # Older values count through their mean.
            distant += x[t - 1 - lags]
            tail = lags * weights[lags - 1] * (1 - (lags / (t + 1)) ** d) / d
            error -= tail * distant / (t - lags)
            mean_weight -= tail
        precision = 1 / variance if t < _EXACT_LAGS else 1.0
        room[_FILTERED, t], room[_MEAN_WEIGHT, t] = error, mean_weight
        room[_PRECISION, t] = precision
        logs -= math.log(precision)
        numerator += error * mean_weight * precision
        denominator += mean_weight * mean_weight * precision
    for t in range(n):
        room[_FILTERED, t] -= numerator / denominator * room[_MEAN_WEIGHT, t]
        room[_FILTERED, t] *= math.sqrt(room[_PRECISION, t])
    return logs, variance


@compiled
def _error_norm(par: Array, p: int, q: int, room: Array) -> float:
    start, total = p if p > q else q, 0.0
    for t in range(start, room.shape[1]):
        error = room[_FILTERED, t]
        for j in range(p):
            error -= par[j] * room[_FILTERED, t - 1 - j]
        for j in range(q):
            error -= par[p + j] * room[_ERRORS, t - 1 - j]
        room[_ERRORS, t] = error
        total += error * error
    return math.sqrt(total) if total < 1e31 else 2.0**53


@compiled
def _linearise(p: int, q: int, room: Array, small: Array) -> None:
    """The normal equations at the parameters, whose errors are in ``room``."""
    start, n = p if p > q else q, room.shape[1]
    for i in range(p + q):
        row, slope = _DERIVATIVES + i, 0.0
        for t in range(start, n):
            value = room[_FILTERED, t - 1 - i] if i < p else room[_ERRORS, t - 1 - i + p]
            for j in range(q):
                value -= small[PARAMETERS, p + j] * room[row, t - 1 - j]
            room[row, t] = value
            slope += value * room[_ERRORS, t]
        small[_SLOPE, i] = slope
        for j in range(i + 1):
            total = 0.0
            for t in range(start, n):
                total += room[row, t] * room[_DERIVATIVES + j, t]
            small[_NORMAL + i, j] = small[_NORMAL + j, i] = total


@compiled
def _damped_step(small: Array, k: int, damping: float) -> tuple[float, float]:
    """Solve for the step. Return its scaled length, and how fast damping shrinks that."""
    system, length, rate = small[_NORMAL + k :], 0.0, 0.0
    for source in range(2):
        for i in range(k):
            for j in range(k):
                system[i, j] = small[_NORMAL + i, j]
            system[i, i] += damping * small[_SCALE, i]
            system[i, k] = small[_RIGHT, i] if source else small[_SLOPE, i]
        solve_in_place(system, k)
        for i in range(k):
            if source:
                rate += small[_RIGHT, i] * system[i, k]
            else:
                small[_STEP, i], small[_RIGHT, i] = system[i, k], small[_SCALE, i] * system[i, k]
                length += small[_RIGHT, i] * system[i, k]
    return math.sqrt(length), rate / length


@compiled
def _trust_step(small: Array, k: int, radius: float, damping: float) -> tuple[float, float]:
    """Damp the step to within a tenth of the radius. Return the damping and the step's length."""
    length, rate = _damped_step(small, k, 0.0)
    if length <= 1.1 * radius:
        return 0.0, length
    steepness = 0.0
    for i in range(k):
        steepness += small[_SLOPE, i] * small[_SLOPE, i] / small[_SCALE, i]
    low = (length - radius) / radius / rate if rate > 0 else 0.0
    high = math.sqrt(steepness) / radius
    damping = high if damping > high else damping
    for _ in range(10):
        damping = low if damping < low else damping
        damping = used = damping if damping > 0 else 0.001 * high
        length, rate = _damped_step(small, k, damping)
        if abs(length - radius) <= 0.1 * radius:
            break
        low = damping if length > radius else low
        damping += (length - radius) / radius / rate
    return used, length


@compiled
def _least_squares(p: int, q: int, room: Array, small: Array) -> float:
    """Improve the ARMA parameters, and return the norm of their errors."""
    k, par, trial = p + q, small[PARAMETERS], small[_TRIAL]
    norm = _error_norm(par, p, q, room)
    damping = radius = 0.0
    first = accepted = True
    for _ in range(_MOST_EVALUATIONS - 1):
        if accepted:
            _linearise(p, q, room, small)
            flat, size = True, 0.0
            for i in range(k):
                squared = small[_NORMAL + i, i]
                flat &= abs(small[_SLOPE, i]) <= _TOLERANCE * norm * math.sqrt(squared)
                if first or squared > small[_SCALE, i]:
                    small[_SCALE, i] = squared if squared > 0 else 1.0
                size += small[_SCALE, i] * par[i] * par[i]
            if flat:
                break
            if first:
                radius = 100 * math.sqrt(size) if size > 0 else 100.0
        damping, length = _trust_step(small, k, radius, damping)
        radius = length if first and length < radius else radius
        descent = 0.0
        for i in range(k):
            trial[i] = par[i] + small[_STEP, i]
            descent += small[_STEP, i] * small[_SLOPE, i] / (norm * norm)
        new = _error_norm(trial, p, q, room)
        actual = 1 - (new / norm) * (new / norm) if new < 10 * norm else -1.0
        predicted = descent + damping * (length / norm) * (length / norm)
        ratio = actual / predicted
        if not ratio > 0.25:
            shrink = 0.5 if actual >= 0 else 0.5 * descent / (descent - 0.5 * actual)
            shrink = shrink if new < 10 * norm and shrink > 0.1 else 0.1
            radius, damping = (
                shrink * (radius if radius < 10 * length else 10 * length),
                damping / shrink,
            )
        elif damping == 0 or ratio >= 0.75:
            radius, damping = 2 * length, 0.5 * damping
        accepted = ratio >= 1e-4
        if accepted:
            norm, first = new, False
            for i in range(k):
                par[i] = trial[i]
        settled = abs(actual) <= _TOLERANCE and predicted <= _TOLERANCE and ratio <= 2
        if settled or norm <= _TOLERANCE or radius <= D_TOLERANCE:
            break
    return norm


@compiled
def deviance(d: float, x: Array, p: int, q: int, room: Array, small: Array) -> float:
    """Minus twice the log likelihood at d, without constants, at the best ARMA(p, q)."""
    logs, last_variance = _filter(x, d, room)
    if p + q:
        # fracdiff takes this small constant from the filtered series, and its d depends on it.
        for t in range(len(x)):
            room[_FILTERED, t] -= last_variance / len(x)
    return 2 * len(x) * math.log(_least_squares(p, q, room, small)) + logs
