"""An ARIMA model in state space form: its first state, and one step of the Kalman filter.

Differences are folded into the AR polynomial: y[t] = a1 y[t-1] + ... + e[t] + m1 e[t-1] + ...
Entry i of the state is what the past adds to that equation i years on (Harvey 1993). Once the AR
lags have all been seen, only its first q entries are uncertain, and the filter skips the rest.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._compile import inlined
from pydemography.timeseries._random_walk import DIFFUSE_VARIANCE

# The criteria. The last reads the AR parameters as inverse tanh of partial autocorrelations.
SUM_OF_SQUARES, EXACT, EXACT_TRANSFORMED = range(3)
SMALL = 3  # So many entries of the state are kept in plain numbers, where the rest are known.
Model = Any  # A NumPy record with the fields of `_layout`.


@cache
def _layout(size: int) -> np.dtype:
    """Numba compiles one record sooner than a tuple of arrays, and passes it on faster."""
    fields = [
        *((name, np.int64) for name in ("p", "d", "q", "kind")),
        ("lags", np.int64),  # The length of the state.
        ("uncertain", np.int64),  # So many of its first entries have a variance.
        ("ar", float, size),
        ("ma", float, size),  # It starts with 1.
        ("state", float, size),  # Its mean.
        ("covariance", float, (size, size)),  # Of the state: the upper triangle.
        ("predictors", float, (size, size)),  # These three are work space.
        ("gamma", float, 2 * size),
        ("column", float, size),
    ]
    return np.dtype((np.record, fields), align=True)


def empty_model(p: int, d: int, q: int, kind: int) -> Model:
    """Each size of record is compiled anew. The first holds all that `auto_arima` tries."""
    lags, size = max(p + d, q), 8
    while size <= lags:
        size *= 4
    return np.array((p, d, q, kind, lags, *[0] * 8), _layout(size))[()]


@inlined
def set_coefficients(model: Model, par: Array) -> None:
    """Take the AR and MA parameters, and clear what the last run left of the state."""
    p, q, partial = model.p, model.q, model.kind == EXACT_TRANSFORMED
    for i in range(1 + (model.lags if model.lags > SMALL else SMALL)):
        model.ar[i] = 0.0 if i >= p else math.tanh(par[i]) if partial else par[i]
        model.ma[i] = 1.0 if i == 0 else par[p + i - 1] if i <= q else 0.0
        model.state[i] = 0.0
        for row in range(SMALL):
            model.covariance[row, i] = 0.0
    model.uncertain = model.lags


@inlined
def set_autocovariances(model: Model) -> None:
    """Of the AR part alone, by Durbin and Levinson's recursion.

    Row k of ``predictors`` predicts from k + 1 lags. The rows are built down from coefficients, or
    up from partial autocorrelations, which ``ar`` then exchanges for coefficients.
    """
    p, ar, predictors, gamma = model.p, model.ar, model.predictors, model.gamma
    partial, variance = model.kind == EXACT_TRANSFORMED, 1.0
    for done in range(p):
        k = done if partial else p - 1 - done
        for j in range(k + 1):
            if (j == k) if partial else (done == 0):
                entry = ar[j]
            elif partial:
                entry = predictors[k - 1, j] - ar[k] * predictors[k - 1, k - 1 - j]
            else:
                last = predictors[k + 1, k + 1]
                entry = (predictors[k + 1, j] + last * predictors[k + 1, k - j]) / (1 - last * last)
            predictors[k, j] = entry
        variance /= 1 - predictors[k, k] * predictors[k, k]
    gamma[0] = variance
    for lag in range(1, model.lags + model.q + 1):
        known, total = lag if lag < p else p, 0.0
        for j in range(known):
            total += predictors[known - 1, j] * gamma[lag - 1 - j]
        gamma[lag] = total
        if lag <= p:
            ar[lag - 1] = predictors[p - 1, lag - 1]


@inlined
def set_stationary_variance(model: Model) -> None:
    """The variance of the first state of the ARMA part."""
    ar, ma, column, covariance = model.ar, model.ma, model.column, model.covariance
    lags = model.lags
    for lag in range(lags + 1):  # The autocovariances of the ARMA part.
        total = 0.0
        for i in range(model.q + 1):
            for j in range(model.q + 1):
                total += ma[i] * ma[j] * model.gamma[abs(lag + i - j)]
        column[lag] = total
    for i in range(lags, -1, -1):  # The state's covariance with its first entry.
        total = 0.0
        for lag in range(i):
            total -= ar[i - 1 - lag] * column[lag]
        column[i] += total
    for i in range(lags - 1, -1, -1):  # Stationarity gives the rest.
        for j in range(i, lags):
            total = ar[i] * (ar[j] * column[0] + column[j + 1]) + column[i + 1] * ar[j]
            covariance[i, j] = covariance[i + 1, j + 1] + ma[i + 1] * ma[j + 1] + total


@inlined
def add_differences(model: Model) -> None:
    """Add the variance of the d unknown values before the first; fold the differences into ``ar``.

    The k-th of those values enters the state through the AR polynomial times the terms of
    (1 - B)^d from the k-th on. Horner's rule builds that product up, and k = 0 gives all of it.
    """
    d, ar, effect = model.d, model.ar, model.column
    binomial = 1.0 - 2 * (d % 2)
    for k in range(d, -1, -1):
        earlier, effect[0] = effect[0], binomial
        for i in range(model.lags):
            earlier, effect[i + 1] = effect[i + 1], (earlier if k < d else 0.0) - binomial * ar[i]
            if k:
                for j in range(i + 1):
                    model.covariance[j, i] += DIFFUSE_VARIANCE * effect[i] * effect[j]
            else:
                ar[i] = 0 - effect[i + 1]
        binomial *= k / (k - 1 - d)


@inlined
def step(model: Model, seen: float) -> None:
    """Move the state past a year, given its value less the regression."""
    ar, ma, mean, covariance = model.ar, model.ma, model.state, model.covariance
    variance, column = 1 + covariance[0, 0], model.column
    missing, error = math.isnan(seen), seen - mean[0]
    if missing:
        seen, error, model.uncertain = mean[0], 0.0, model.lags
    uncertain, precision = model.uncertain, 1 / variance
    for i in range(model.lags):
        column[i] = covariance[0, i + 1] + ma[i + 1]
        news = column[i] * precision * error if i < uncertain else 0.0
        mean[i] = mean[i + 1] + ar[i] * seen + news
    for i in range(uncertain):
        gain = column[i] * precision
        for j in range(i, uncertain):
            entry = covariance[i + 1, j + 1] + ma[i + 1] * ma[j + 1] - gain * column[j]
            if missing:  # The unseen error stays in the state.
                entry += (ar[i] + gain) * (ar[j] * variance + column[j])
            covariance[i, j] = entry
    if uncertain > model.q and not missing:
        model.uncertain -= 1
