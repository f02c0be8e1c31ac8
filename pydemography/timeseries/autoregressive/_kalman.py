"""The likelihood of an ARIMA model: exact by the Kalman filter, or by conditional sums of squares.

Differences are folded into the AR polynomial: y[t] = a1 y[t-1] + ... + e[t] + m1 e[t-1] + ...
Entry i of the state is what the past adds to that equation i years on (Harvey 1993). Once the AR
lags have all been seen, only its first q entries are uncertain, and the filter skips the rest.

A point holds the AR, MA and regression coefficients. Each criterion is minus the log likelihood
for each year, without constants.
"""

import math
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.timeseries._random_walk import DIFFUSE_VARIANCE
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
)

# The criteria. The last reads the AR parameters as inverse tanh of partial autocorrelations.
SUM_OF_SQUARES, EXACT, EXACT_TRANSFORMED = range(3)
# As in R, a year with a larger one-step variance is diffuse, and is left out of the likelihood.
_LARGEST_VARIANCE = 1e4
_YEARS_IN_A_PRODUCT = 64  # Of variances, before it could overflow.
_HEADER = 7


class Filtered(NamedTuple):
    """One-step errors with their variances, and the next year's state. Shocks have variance 1."""

    errors: Array
    variances: Array
    ar: Array
    shock: Array
    mean: Array
    uncertainty: Array


class Likelihood:
    """A criterion, with its problem. ``data`` has the series in its first row and the regressors
    below; for the sum of squares, already differenced."""

    def __init__(self, data: Array, order: tuple[int, int, int], kind: int) -> None:
        (p, d, q), (rows, self.n) = order, data.shape
        d = 0 if kind == SUM_OF_SQUARES else d
        self.size, self.start = max(p + d, q) + 1, _HEADER + data.size
        room = 2 * self.n + self.size * (self.size + 10) + p * p + rows
        self.problem = packed((p, d, q, rows - 1, self.n, self.size, kind), data, lanes=room)

    def at(self, points: Array) -> Array:
        """The criterion at each row."""
        points, values = np.array(points, dtype=float, order="C"), np.empty(len(points))
        criterion(points if points.size else values, len(points), self.problem, values)
        return values

    def errors(self, par: Array) -> Array:
        """The one-step errors and, from the exact filter, a second row with their variances."""
        self.at(par[None])
        return lanes_of(self.problem, self.start)[: 2 * self.n].reshape(2, -1).copy()

    def filtered(self, par: Array) -> Filtered:
        """All that the exact filter finds."""
        (errors, variances), size = self.errors(par), self.size
        found = lanes_of(self.problem, self.start)[2 * self.n :]
        rows = found[: size * (size + 3)].reshape(-1, size).copy()
        upper = rows[3:]
        uncertainty = upper + upper.T - np.diag(upper.diagonal())
        return Filtered(errors, variances, rows[0], rows[1], rows[2], uncertainty)


@part
def _autocovariances(
    par: Floats, p: int, partial: bool, lags: int, table: Floats, gamma: Floats
) -> None:
    """Of the AR part alone, by Durbin and Levinson's recursion.

    Row k of ``table`` predicts from k + 1 lags. It is built up from partial autocorrelations, or
    down from coefficients.
    """
    gamma[0] = spread(1)
    for step in range(p):
        k = step if partial else p - 1 - step
        row = after(table, k * p)
        for j in range(k + 1):
            if (j == k) if partial else (step == 0):
                row[j] = par[j]
            elif partial:
                row[j] = row[j - p] - par[k] * row[k - 1 - j - p]
            else:
                last = row[p + k + 1]
                row[j] = (row[p + j] + last * row[p + k - j]) / (1 - last * last)
        gamma[0] /= 1 - row[k] * row[k]
    for lag in range(1, lags):
        known = lag if lag < p else p
        for j in range(known):
            gamma[lag] += table[(known - 1) * p + j] * gamma[lag - 1 - j]


@part
def _start(
    ar: Floats, ma: Floats, d: int, q: int, size: int, gamma: Floats, column: Floats, state: Floats
) -> None:
    """The upper triangle of the first state's variance. Folds the differences into ``ar``."""
    for lag in range(size):
        total = spread(0)
        for i in range(q + 1):
            for j in range(q + 1):
                total += ma[i] * ma[j] * gamma[abs(lag + i - j)]
        column[lag] += total
        for j in range(size - 1 - lag):
            column[lag + 1 + j] -= ar[j] * total
    # `column` is now the state's covariance with its first entry, and stationarity gives the rest.
    for i in range(size - 2, -1, -1):
        for j in range(i, size - 1):
            total = ar[i] * (ar[j] * column[0] + column[j + 1]) + column[i + 1] * ar[j]
            state[i * size + j] = state[(i + 1) * size + j + 1] + ma[i + 1] * ma[j + 1] + total
    # The k-th value before the first is diffuse. It enters the state through the AR polynomial
    # times the terms of (1 - B)^d from the k-th on, which Horner's rule builds up; k = 0 gives all.
    binomial, effect = 1.0 - 2 * (d % 2), after(column, 2 * size)
    for k in range(d, -1, -1):
        effect = after(effect, -1)
        effect[0] = spread(binomial)
        for i in range(size - 1):
            effect[i + 1] -= binomial * ar[i]
            if k:
                for j in range(i + 1):
                    state[j * size + i] += DIFFUSE_VARIANCE * effect[i] * effect[j]
            else:
                ar[i] = 0 - effect[i + 1]
        binomial *= k / (k - 1 - d)


@Kernel
def criterion(points: Floats, count: int, problem: Floats, values: Floats) -> None:
    """The sum of squares is the filter with a known state, and no errors in the first p years."""
    p, d, q = int(problem[0]), int(problem[1]), int(problem[2])
    terms, n, size = int(problem[3]), int(problem[4]), int(problem[5])
    exact, partial = problem[6] != SUM_OF_SQUARES, problem[6] == EXACT_TRANSFORMED
    y, width, m, zero = after(problem, _HEADER), p + q + terms, size - 1, spread(0)
    errors = as_lanes(after(y, (terms + 1) * n))
    variances, ar = after(errors, n), after(errors, 2 * n)
    ma, mean, state = after(ar, size), after(ar, 2 * size), after(ar, 3 * size)
    table = after(state, size * size)
    gamma = after(table, p * p)
    column, par = after(gamma, 2 * size), after(gamma, 5 * size)
    for first in range(0, count, LANES):
        last = count - 1 - first if count - first < LANES else LANES - 1
        for i in range(LANES * width):
            lane = i % LANES if i % LANES < last else last
            value = points[(first + lane) * width + i // LANES]
            as_floats(par)[i] = math.tanh(value) if partial and i < LANES * p else value
        for i in range(size * (size + 8) + p * p):
            ar[i] = zero
        _autocovariances(par, p if exact else 0, partial, size + q, table, gamma)
        ma[0] = spread(1)
        for i in range(m):
            if i < p:
                ar[i] = table[(p - 1) * p + i] if partial else par[i]
            if i < q:
                ma[i + 1] = par[p + i]
        if exact:
            _start(ar, ma, d, q, size, gamma, column, state)

        squares, logs, used, product, active = zero, zero, zero, spread(1), m
        for t in range(n):
            seen = spread(y[t])
            for j in range(terms):
                seen -= par[p + q + j] * y[(j + 1) * n + t]
            error, variance = seen - mean[0] if exact or t >= p else zero, 1 + state[0]
            errors[t], variances[t] = error, variance
            if not exact:
                for i in range(m):
                    mean[i] = mean[i + 1] + ar[i] * seen + (ma[i + 1] * error if i < q else zero)
                square = error * error
                squares += if_above(square, -1, square, 0)  # Unless it is missing.
                used += if_above(square, -1, t >= p, 0)
                continue
            missing, precision = y[t] != y[t], 1 / variance
            if missing:
                seen, error, active = mean[0], zero, m
            for i in range(m):
                mean[i] = mean[i + 1] + ar[i] * seen
                column[i] = state[i + 1] + ma[i + 1]
            for i in range(active):
                gain, shock, row = column[i] * precision, ma[i + 1], after(state, i * size)
                mean[i] += gain * error
                for j in range(i, active):
                    row[j] = row[size + j + 1] + shock * ma[j + 1] - gain * column[j]
                    if missing:  # The unseen error stays in the state.
                        row[j] += (ar[i] + gain) * (ar[j] * variance + column[j])
            if not missing:
                active -= active > q
                counted = if_above(variance, _LARGEST_VARIANCE, 0, 1)
                squares, used = squares + counted * error * error * precision, used + counted
                product *= if_above(counted, 0, if_above(variance, 0, variance, math.nan), 1)
            if (n - 1 - t) % _YEARS_IN_A_PRODUCT == 0:
                logs, product = logs + log(product), spread(1)
        par[0] = 0.5 * (log(squares / used) + logs / used)
        for lane in range(last + 1):
            values[first + lane] = as_floats(par)[lane]
