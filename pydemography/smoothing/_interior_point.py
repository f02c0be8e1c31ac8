"""Least absolute deviations under homogeneous constraints, by the Frisch–Newton method.

The method is the primal-dual interior point of Koenker and Ng (2005), with Mehrotra's corrector.
An L1 fit is often not unique. A simplex solver then returns a corner of the set of best fits; this
one returns a point inside it, and from quantreg's starting values nearly the point that R returns.

Each residual is split into a positive and a negative part. With the slacks of the constraints
these are the ``slack`` variables, each paired with a ``price``; their products sum to the duality
gap. The two prices of a residual sum to one.
"""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._compile import compiled

_TO_BOUNDARY = 0.9995
_MOST_STEPS = 200


def least_absolute_deviations(design: Array, y: Array, cone: Array, tolerance: float) -> Array:
    """Minimise the sum of ``|y - design @ b|`` subject to ``cone @ b >= 0``."""
    start = np.linalg.lstsq(design, y, rcond=1e-9)[0]
    residuals = y - design @ start
    lift = np.where(np.abs(residuals) < tolerance, tolerance, 0)
    over, under = np.maximum(-residuals, 0) + lift, np.maximum(residuals, 0) + lift
    slack = np.concatenate([over, under, np.ones(len(cone))])
    price = np.concatenate([np.full(2 * len(y), 0.5), np.ones(len(cone))])
    rows = np.vstack([design, cone])
    # A row of a spline's matrices has at most four entries: keep those alone.
    width = np.count_nonzero(rows, axis=1).max()
    columns = np.sort(np.argsort(rows == 0, axis=1, kind="stable")[:, :width], axis=1)
    entries = np.take_along_axis(rows, columns, axis=1)
    _follow_path(entries, columns, len(y), start, slack, price, tolerance)
    return start


@compiled
def _follow_path(
    entries: Array, columns: Array, n: int, b: Array, slack: Array, price: Array, tolerance: float
) -> None:
    """Move ``b``, the slacks and the prices, in place, until the duality gap is small."""
    pairs = len(slack)
    target, d_slack, d_price = np.empty(pairs), np.empty(pairs), np.empty(pairs)
    weights = np.empty(len(entries))
    for _ in range(_MOST_STEPS):
        gap = 0.0
        for i in range(pairs):
            gap += slack[i] * price[i]
            target[i] = 0.0
        if not gap >= tolerance:
            return
        for i in range(len(entries)):
            other = slack[i] / price[i] if i < n else 0.0
            weights[i] = 1 / (slack[n + i] / price[n + i] + other)
        factor = _normal_factor(entries, columns, weights, len(b))
        d_b = _direction(
            entries, columns, n, b, slack, price, weights, factor, target, d_slack, d_price
        )
        to_slack, to_price = _step_length(slack, d_slack), _step_length(price, d_price)
        if to_slack * to_price < 1:
            reached = 0.0
            for i in range(pairs):
                reached += (slack[i] + to_slack * d_slack[i]) * (price[i] + to_price * d_price[i])
            centre = gap * (reached / gap) ** 3 / pairs
            for i in range(pairs):
                target[i] = centre - d_slack[i] * d_price[i]
            d_b = _direction(
                entries, columns, n, b, slack, price, weights, factor, target, d_slack, d_price
            )
            to_slack, to_price = _step_length(slack, d_slack), _step_length(price, d_price)
        for j in range(len(b)):
            b[j] += to_slack * d_b[j]
        for i in range(pairs):
            slack[i] += to_slack * d_slack[i]
            price[i] += to_price * d_price[i]


@compiled
def _direction(
    entries: Array,
    columns: Array,
    n: int,
    b: Array,
    slack: Array,
    price: Array,
    weights: Array,
    factor: Array,
    target: Array,
    d_slack: Array,
    d_price: Array,
) -> Array:
    """The Newton step in ``b`` towards ``slack * price == target``; fills in the other steps."""
    d_b, pull = np.zeros(len(b)), np.empty(len(entries))
    for i in range(len(entries)):
        if i < n:
            pull[i] = target[i] / price[i] - slack[i] - target[n + i] / price[n + i] + slack[n + i]
            force = price[i] - 0.5 + weights[i] * pull[i]
        else:
            pull[i] = target[n + i] / price[n + i] - _row_times(entries, columns, i, b)
            force = price[n + i] + weights[i] * pull[i]
        for j in range(entries.shape[1]):
            d_b[columns[i, j]] += entries[i, j] * force
    _solve(factor, d_b)
    for i in range(len(entries)):
        change = weights[i] * (pull[i] - _row_times(entries, columns, i, d_b))
        if i < n:
            d_price[i], d_price[n + i] = change, -change
        else:
            d_price[n + i] = change
    for i in range(len(slack)):
        d_slack[i] = (target[i] - slack[i] * d_price[i]) / price[i] - slack[i]
    return d_b


@compiled
def _row_times(entries: Array, columns: Array, row: int, vector: Array) -> float:
    total = 0.0
    for j in range(entries.shape[1]):
        total += entries[row, j] * vector[columns[row, j]]
    return total


@compiled
def _step_length(values: Array, steps: Array) -> float:
    """The share of a step, at most all of it, that keeps the values positive."""
    length = 1.0
    for i in range(len(values)):
        if steps[i] < 0:
            length = min(length, -_TO_BOUNDARY * values[i] / steps[i])
    return length


@compiled
def _normal_factor(entries: Array, columns: Array, weights: Array, size: int) -> Array:
    """The Cholesky factor of the weighted cross-products of the rows."""
    factor = np.zeros((size, size))
    for i in range(len(entries)):
        for j in range(entries.shape[1]):
            for k in range(j + 1):
                factor[columns[i, j], columns[i, k]] += weights[i] * entries[i, j] * entries[i, k]
    for i in range(size):
        first = 0
        while first < i and factor[i, first] == 0:
            first += 1
        for j in range(first, i + 1):
            left = factor[i, j]
            for k in range(first, j):
                left -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = left / factor[j, j]
            else:  # A direction lost to rounding near the optimum is held still.
                factor[i, i] = np.sqrt(left) if left > 1e-15 * factor[i, i] else np.inf
    return factor


@compiled
def _solve(factor: Array, vector: Array) -> None:
    for i in range(len(vector)):
        for j in range(i):
            vector[i] -= factor[i, j] * vector[j]
        vector[i] /= factor[i, i]
    for i in range(len(vector) - 1, -1, -1):
        vector[i] /= factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * vector[i]
