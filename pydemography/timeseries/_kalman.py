"""The likelihood of an ARIMA model: exact by the Kalman filter, or by conditional sums of squares.

The state is Harvey's (1993): r = max(p, q + 1) entries for the ARMA part, then the last d values.
An optimiser calls these thousands of times, so they work in scratch arrays and allocate nothing.
"""

import math
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._compile import compiled
from pydemography.timeseries._random_walk import DIFFUSE_VARIANCE

# The criteria. The last reads the AR parameters as inverse tanh of partial autocorrelations.
SUM_OF_SQUARES, EXACT, EXACT_TRANSFORMED = range(3)
# The rows of the scratch vectors, and the layers of the scratch matrices.
SERIES, ERROR, VARIANCE, AR, SHOCK, DIFFERENCE, GAIN = range(7)
STATE, SPARE = range(2)
# As in R, a year with a larger one-step variance is diffuse, and is left out of the likelihood.
LARGEST_VARIANCE = 1e4
_UNROLLED = 4
# Numba checks the sign of every signed index, which doubles the cost of the inner loops.
unsigned = np.uint64
_ONE = unsigned(1)


def scratch(n: int, p: int, d: int, q: int) -> tuple[Array, Array]:
    """Room for `criteria`. It leaves the next state's variance in layer STATE, its mean below."""
    size = max(p, q + 1, _UNROLLED) + d + 1
    return np.zeros((7, max(n, size))), np.zeros((2, size, size))


@compiled
def solve_in_place(system: Array, n: int) -> None:
    """Gaussian elimination on n rows; column n holds the right side, and then the solution."""
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(system[i, k]) > abs(system[pivot, k]):
                pivot = i
        for j in range(k, n + 1):
            system[k, j], system[pivot, j] = system[pivot, j], system[k, j]
        for i in range(k + 1, n):
            factor = system[i, k] / system[k, k]
            for j in range(k + 1, n + 1):
                system[i, j] -= factor * system[k, j]
    for k in range(n - 1, -1, -1):
        for j in range(k + 1, n):
            system[k, n] -= system[k, j] * system[j, n]
        system[k, n] /= system[k, k]


@compiled
def _start(v: Array, state: Array, system: Array, r: int, d: int) -> None:
    """Solve P = T P T' + R R'. Its first row obeys r linear equations, and gives the rest."""
    for i in range(len(state)):
        for j in range(len(state)):
            state[i, j] = system[i, j] = 0.0
    for j in range(r):
        system[j, j] = 1.0
        for k in range(r - j):
            system[j, 0] -= v[AR, k] * v[AR, k + j]
            if k + j + 1 < r:
                system[j, k + j + 1] -= v[AR, k]
            if k + 1 < r:
                system[j, k + 1] -= v[AR, k + j]
            system[j, r] += v[SHOCK, k] * v[SHOCK, k + j]
    solve_in_place(system, r)
    for i in range(r - 1, -1, -1):
        for j in range(r - 1, i - 1, -1):
            state[i, j] = state[j, i] = (
                v[AR, i] * (v[AR, j] * system[0, r] + system[j + 1, r])
                + v[AR, j] * system[i + 1, r]
                + v[SHOCK, i] * v[SHOCK, j]
                + state[i + 1, j + 1]
            )
    for i in range(r, r + d):
        state[i, i] = DIFFUSE_VARIANCE


@compiled
def _transition(v: Array, source: Array, target: Array, r: int, d: int) -> None:
    """Move each row of ``source`` a year on, into a column of ``target``."""
    for i in range(r + d + 1):
        value = first = source[i, 0]
        for j in range(r - 1):
            target[j, i] = v[AR, j] * first + source[i, j + 1]
        target[r - 1, i] = v[AR, r - 1] * first
        for j in range(d):
            value += v[DIFFERENCE, j] * source[i, r + j]
        for j in range(d):
            target[r + j, i] = source[i, r + j - 1] if j else value


@compiled
def _filter_year(v: Array, state: Array, spare: Array, t: int, r: int, d: int) -> None:
    """One step of the filter, whatever is missing."""
    size = r + d
    v[ERROR, t] = v[VARIANCE, t] = np.nan
    if not math.isnan(v[SERIES, t]):
        for i in range(size + 1):
            v[GAIN, i] = state[i, 0]
            for j in range(d):
                v[GAIN, i] += v[DIFFERENCE, j] * state[i, r + j]
        variance = v[GAIN, 0]
        for j in range(d):
            variance += v[DIFFERENCE, j] * v[GAIN, r + j]
        v[GAIN, size] -= v[SERIES, t]
        v[ERROR, t], v[VARIANCE, t] = -v[GAIN, size], variance
        for i in range(size + 1):
            weight = v[GAIN, i] / variance
            for j in range(size):
                state[i, j] -= weight * v[GAIN, j]
    _transition(v, state, spare, r, d)
    _transition(v, spare, state, r, d)
    for i in range(size):
        state[size, i] = spare[i, size]
    for i in range(r):
        for j in range(r):
            state[i, j] += v[SHOCK, i] * v[SHOCK, j]


@compiled
def _filter_small(v: Array, s: Array, start: int, stop: int) -> None:
    """Filter an ARMA series that is seen without error, with its state held in registers."""
    p00, p01, p02, p03, p11 = s[0, 0], s[0, 1], s[0, 2], s[0, 3], s[1, 1]
    p12, p13, p22, p23, p33 = s[1, 2], s[1, 3], s[2, 2], s[2, 3], s[3, 3]
    a0, a1, a2, a3 = v[GAIN, 0], v[GAIN, 1], v[GAIN, 2], v[GAIN, 3]
    f0, f1, f2, f3 = v[AR, 0], v[AR, 1], v[AR, 2], v[AR, 3]
    m1, m2, m3 = v[SHOCK, 1], v[SHOCK, 2], v[SHOCK, 3]
    for t in range(unsigned(start), unsigned(stop)):
        value = v[ERROR, t]
        error, precision = value - a0, 1 / p00
        v[ERROR, t], v[VARIANCE, t] = error, p00
        error *= precision
        a0, a1 = f0 * value + a1 + p01 * error, f1 * value + a2 + p02 * error
        a2, a3 = f2 * value + a3 + p03 * error, f3 * value
        p00, p01, p02, p11, p12, p22 = (
            1 + p11 - p01 * p01 * precision,
            m1 + p12 - p01 * p02 * precision,
            m2 + p13 - p01 * p03 * precision,
            m1 * m1 + p22 - p02 * p02 * precision,
            m1 * m2 + p23 - p02 * p03 * precision,
            m2 * m2 + p33 - p03 * p03 * precision,
        )
        p03, p13, p23, p33 = m3, m1 * m3, m2 * m3, m3 * m3
    s[0, 0], s[0, 1], s[0, 2], s[0, 3], s[1, 1] = p00, p01, p02, p03, p11
    s[1, 2], s[1, 3], s[2, 2], s[2, 3], s[3, 3] = p12, p13, p22, p23, p33
    v[GAIN, 0], v[GAIN, 1], v[GAIN, 2], v[GAIN, 3] = a0, a1, a2, a3


@compiled
def _filter_large(v: Array, s: Array, start: int, stop: int, r: int) -> None:
    """The same, for a state of any size. The first column of ``s`` keeps the old first row."""
    size = unsigned(r)
    for t in range(unsigned(start), unsigned(stop)):
        value, precision = v[ERROR, t], 1 / s[0, 0]
        error = value - v[GAIN, 0]
        v[ERROR, t], v[VARIANCE, t] = error, s[0, 0]
        for i in range(size):
            s[i + _ONE, 0] = s[0, i + _ONE]
        for i in range(size):
            weight, shock = s[i + _ONE, 0] * precision, v[SHOCK, i]
            v[GAIN, i] = v[AR, i] * value + v[GAIN, i + _ONE] + weight * error
            for j in range(i, size):
                s[i, j] = s[i + _ONE, j + _ONE] + shock * v[SHOCK, j] - weight * s[j + _ONE, 0]


@compiled
def _exact(v: Array, matrices: Array, n: int, r: int, d: int) -> float:
    state, spare = matrices[STATE], matrices[SPARE]
    _start(v, state, spare, r, d)
    if not math.isfinite(state[0, 0]):  # A unit root, to which a long step of the search rounds.
        return np.nan
    t: Any = np.int64(0)  # A literal 0 would compile each callee twice.
    known = 0
    while t < n:
        missing = math.isnan(v[SERIES, t])
        if missing or known < d:
            _filter_year(v, state, spare, t, r, d)
            t, known = t + 1, 0 if missing else known + 1
            continue
        # The last d values are known, so until a missing year only the ARMA part is filtered.
        start = t
        while t < n and not math.isnan(v[SERIES, unsigned(t)]):
            v[ERROR, unsigned(t)] = v[SERIES, unsigned(t)]
            t += 1
        for lag in range(unsigned(d)):
            coefficient = v[DIFFERENCE, lag]
            for year in range(unsigned(start), unsigned(t)):
                v[ERROR, year] -= coefficient * v[SERIES, year - lag - _ONE]
        for j in range(len(spare)):
            v[GAIN, j] = state[r + d, j] if j < r else 0.0
            for i in range(j + 1):
                spare[i, j] = state[i, j] if j < r else 0.0
        if r <= _UNROLLED:
            _filter_small(v, spare, start, t)
        else:
            _filter_large(v, spare, start, t, r)
        for j in range(r + d):
            state[r + d, j] = v[GAIN, j] if j < r else v[SERIES, t - 1 - j + r]
            for i in range(j + 1):
                state[i, j] = state[j, i] = spare[i, j] if j < r else 0.0
    squares, logs, product, count = 0.0, 0.0, 1.0, 0.0
    for year in range(unsigned(n)):
        variance = v[VARIANCE, year]
        if variance < LARGEST_VARIANCE:
            squares += v[ERROR, year] * v[ERROR, year] / variance
            count += 1
            product *= variance if variance > 0 else np.nan
            if product > 1e200:
                logs, product = logs + math.log(product), 1.0
    return 0.5 * (math.log(squares / count) + (logs + math.log(product)) / count)


@compiled
def _conditional(v: Array, n: int, p: int, q: int) -> float:
    """The series is already differenced. Errors start after its first p values."""
    start, stop = unsigned(p), unsigned(n)
    for t in range(stop):
        v[ERROR, t] = v[SERIES, t] if t >= start else 0.0
    for j in range(start):
        coefficient = v[AR, j]
        for t in range(start, stop):
            v[ERROR, t] -= coefficient * v[SERIES, t - j - _ONE]
    m1, m2, m3 = v[SHOCK, 1], v[SHOCK, 2], v[SHOCK, 3]
    squares = count = e1 = e2 = e3 = 0.0
    for t in range(start, stop):
        error = v[ERROR, t]
        if q:
            for j in range(_UNROLLED, q + 1):
                error -= v[SHOCK, j] * v[ERROR, np.int64(t) - j] if j <= t else 0.0
            error = error - m3 * e3 - m2 * e2 - m1 * e1
            v[ERROR, t], e1, e2, e3 = error, error, e1, e2
        if not math.isnan(error):
            squares += error * error
            count += 1
    return 0.5 * math.log(squares / count)


@compiled
def _load(par: Array, data: Array, order: tuple[int, int, int], kind: int, v: Array) -> None:
    """Write out the series less its regression, and the model's polynomials."""
    p, d, q = order
    n = data.shape[1]
    for t in range(unsigned(n)):
        v[SERIES, t] = data[0, t]
    for k in range(1, len(data)):
        slope = par[p + q + k - 1]
        for t in range(unsigned(n)):
            v[SERIES, t] -= slope * data[k, t]
    for j in range(p):
        v[AR, j] = par[j]
        if kind == EXACT_TRANSFORMED:
            v[AR, j] = partial = math.tanh(par[j])
            for i in range((j + 1) // 2):
                near, far = v[AR, i], v[AR, j - 1 - i]
                v[AR, i], v[AR, j - 1 - i] = near - partial * far, far - partial * near
    v[SHOCK, 0] = 1.0
    for j in range(q):
        v[SHOCK, j + 1] = par[p + j]
    binomial = -1.0
    for j in range(d):
        v[DIFFERENCE, j] = binomial = binomial * (j - d) / (j + 1)


@compiled
def criteria(points: Array, problem: Any, values: Array) -> None:
    """Minus the log likelihood for each year, without constants, at each row of ``points``.

    A point holds the AR, MA and regression coefficients. The problem's ``data`` has the series in
    its first row and the regressors below; for the sum of squares, already differenced.
    """
    data, order, kind, v, matrices = problem
    (p, d, q), n = order, data.shape[1]
    for k in range(len(points)):
        _load(points[k], data, order, kind, v)
        if kind == SUM_OF_SQUARES:
            values[k] = _conditional(v, n, p, q)
        else:
            values[k] = _exact(v, matrices, n, p if p > q else q + 1, d)


def criterion(par: Array, problem: Any) -> float:
    """`criteria` at one point."""
    value = np.empty(1)
    criteria(par[None], problem, value)
    return value.item()
