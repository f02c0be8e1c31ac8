"""The approximate likelihood of a fractionally differenced series (Haslett and Raftery 1989).

For a given d the series is filtered, and an ARMA model is fitted to the result by least squares.
SciPy's searches find d and the MA terms, with the tolerances of R's ``fracdiff``.
"""

import math

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._compile import compiled
from pydemography.timeseries.autoregressive._polynomials import roots_beyond
from pydemography.timeseries.autoregressive._ties import TRIALS

_D_TOLERANCE = 2.0**-13 + 3 * 2.0**-26
_SEARCH = {"ftol": 2.0**-13 / 10, "maxfev": 100}
_EXACT_LAGS = 100


def best_fraction(x: Array, p: int, q: int, limits: tuple[float, float]) -> tuple[float, Array]:
    """The best d, and the ARMA coefficients at the last d that was tried, as R reports them."""
    from scipy.optimize import fminbound, leastsq

    filtered, mean_weights, precisions, weights = np.zeros((4, len(x)))
    coef, columns = np.zeros(p + q), np.empty((p + 1, len(x)))
    errors = np.empty(len(x) - max(p, q))
    slopes, last = np.empty((p + q, len(errors))), b""

    def errors_at(point: Array) -> Array:
        nonlocal last
        _fill_errors(point, filtered, p, errors)
        last = point.tobytes()
        return errors.copy()

    def slopes_at(point: Array) -> Array:
        if point.tobytes() != last:
            errors_at(point)
        _fill_slopes(point, filtered, p, errors, slopes)
        return slopes

    def deviance(d: float) -> float:
        """Minus twice the log likelihood, without constants. Each search starts from the last."""
        logs, last_variance = _filter(x, d or 1e-12, filtered, mean_weights, precisions, weights)
        if p + q:  # fracdiff takes this small constant from the series, and its d depends on it.
            np.subtract(filtered, last_variance / len(x), out=filtered)
        if q:
            found = leastsq(errors_at, coef, (), slopes_at, True, True, **_SEARCH)
            coef[:], squares = found[0], found[2]["fvec"] @ found[2]["fvec"]
        else:
            squares = _unexplained(filtered, columns)
        return len(x) * math.log(max(squares, 1e-300)) + logs

    d = float(fminbound(deviance, *limits, xtol=_D_TOLERANCE))
    if (trials := TRIALS.get()) and not roots_beyond(coef[p:].tolist(), 1.0, sign=-1.0):
        trials.peaks["d"] = {d}
    if p and not q:
        lags = np.lib.stride_tricks.sliding_window_view(filtered[:-1], p)[:, ::-1]
        return d, np.linalg.lstsq(lags, filtered[p:], rcond=None)[0]
    return d, coef


@compiled
def _filter(
    x: Array, d: float, filtered: Array, mean_weights: Array, precisions: Array, weights: Array
) -> tuple[float, float]:
    """Fill ``filtered`` with scaled one-step errors of fractional noise about its best mean.

    Returns the sum of the logs of their variances, and the last variance.
    """
    n = len(x)
    variance = math.exp(math.lgamma(1 - 2 * d) - 2 * math.lgamma(1 - d))
    logs = distant = numerator = denominator = 0.0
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
        filtered[t], mean_weights[t] = error, mean_weight
        precisions[t] = precision
        logs -= math.log(precision)
        numerator += error * mean_weight * precision
        denominator += mean_weight * mean_weight * precision
    for t in range(n):
        filtered[t] -= numerator / denominator * mean_weights[t]
        filtered[t] *= math.sqrt(precisions[t])
    return logs, variance


@compiled
def _unexplained(filtered: Array, columns: Array) -> float:
    """The sum of squares that p lags leave in the filtered series, by Gram and Schmidt."""
    p = len(columns) - 1
    n, squares = len(filtered) - p, 0.0
    for k in range(p + 1):
        column = columns[k]
        for t in range(n):
            column[t] = filtered[t + k]
        for j in range(k):
            share = 0.0
            for t in range(n):
                share += column[t] * columns[j, t]
            for t in range(n):
                column[t] -= share * columns[j, t]
        squares = 0.0
        for t in range(n):
            squares += column[t] * column[t]
        unit = 1 / math.sqrt(squares) if squares else 0.0
        for t in range(n):
            column[t] *= unit
    return squares


@compiled
def _fill_errors(coef: Array, y: Array, p: int, errors: Array) -> None:
    """The ARMA errors after the first max(p, q) years, in which they count as zero."""
    q, first = len(coef) - p, len(y) - len(errors)
    for t in range(len(errors)):
        error = y[first + t]
        for j in range(p):
            error -= coef[j] * y[first + t - 1 - j]
        for j in range(min(q, t)):
            error -= coef[p + j] * errors[t - 1 - j]
        errors[t] = error


@compiled
def _fill_slopes(coef: Array, y: Array, p: int, errors: Array, slopes: Array) -> None:
    """The derivatives of these errors, in a row for each coefficient."""
    q, first = len(coef) - p, len(y) - len(errors)
    for t in range(len(errors)):
        for k in range(p):
            slopes[k, t] = -y[first + t - 1 - k]
        for k in range(q):
            slopes[p + k, t] = -errors[t - 1 - k] if t > k else 0.0
        for j in range(min(q, t)):
            for k in range(p + q):
                slopes[k, t] -= coef[p + j] * slopes[k, t - 1 - j]
