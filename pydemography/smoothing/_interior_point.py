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
from pydemography.core.numerics._compile import compiled

_TO_BOUNDARY = 0.9995
_MOST_STEPS = 200
_WIDTH = 4  # A row of a spline's matrices has at most this many entries.


def least_absolute_deviations(
    design: Array, y: Array, weights: Array, cone: Array, tolerances: Array
) -> Array:
    """For each row of ``y``, minimise ``weights @ |y - design @ b|`` with ``cone @ b >= 0``."""
    rows, size, n = np.vstack([design, cone]), design.shape[1], len(design)
    rows = np.hstack([rows, np.zeros((len(rows), max(_WIDTH - size, 0)))])
    columns = np.sort(np.argsort(rows == 0, axis=1, kind="stable")[:, :_WIDTH], axis=1)
    entries = np.repeat(np.take_along_axis(rows, columns, axis=1)[None], len(y), axis=0)
    entries[:, :n] *= weights[..., None]
    # The first column of each row of the cross-products: all before it is zero.
    is_linked = (np.abs(rows).T @ np.abs(rows) > 0) | np.eye(rows.shape[1], dtype=bool)
    starts, columns = is_linked.argmax(axis=1).astype(np.uintp), columns.astype(np.uintp)
    # The kernel allocates nothing, which halves the time that it takes to compile.
    b, factor = np.zeros((len(y), len(starts))), np.empty((len(starts) + 1, len(starts)))
    by_pair, by_row = np.empty((6, n + len(rows))), np.empty((3, len(rows)))
    for curve, values in enumerate(np.ascontiguousarray(y * weights)):
        arrays = entries[curve], columns, starts, values, b[curve], factor, by_pair, by_row
        _follow_path(*arrays, float(tolerances[curve]))
    return b[:, :size]


@compiled
def _follow_path(
    entries: Array,
    columns: Array,
    starts: Array,
    y: Array,
    b: Array,
    factor: Array,
    by_pair: Array,
    by_row: Array,
    tolerance: float,
) -> None:
    """Move ``b``, from least squares, until the duality gap is small. The rest is work space."""
    slack, price, inverse = by_pair[0], by_pair[1], by_pair[2]
    target, d_slack, d_price = by_pair[3], by_pair[4], by_pair[5]
    weights, pull, force, d_b = by_row[0], by_row[1], by_row[2], factor[len(b)]
    n, rows, pairs = len(y), len(entries), len(slack)

    for i in range(rows):
        weights[i], force[i] = (1.0, y[i]) if i < n else (0.0, 0.0)
        slack[n + i] = price[n + i] = 1.0
    _factorise(entries, columns, starts, weights, factor)
    _solve(entries, columns, starts, factor, force, b)
    for i in range(n):
        residual = y[i] - force[i]
        lift = tolerance if abs(residual) < tolerance else 0.0
        slack[i] = lift - residual if residual < 0 else lift
        slack[n + i] = slack[i] + residual if residual > 0 else lift
        price[i] = price[n + i] = 0.5

    for _ in range(_MOST_STEPS):
        gap = 0.0
        for i in range(pairs):
            gap += slack[i] * price[i]
            inverse[i], target[i] = 1 / price[i], 0.0
        if not gap >= tolerance:
            return
        for i in range(rows):
            other = slack[i] * inverse[i] if i < n else 0.0
            weights[i] = 1 / (slack[n + i] * inverse[n + i] + other)
        _factorise(entries, columns, starts, weights, factor)

        # Newton steps towards slack * price == target: to zero, and if blocked to the centre.
        to_slack = to_price = 1.0
        for is_corrected in range(2):
            for i in range(n):
                pull[i] = (
                    target[i] * inverse[i] - slack[i] - target[n + i] * inverse[n + i]
                ) + slack[n + i]
                force[i] = price[i] - 0.5 + weights[i] * pull[i]
            for i in range(n, rows):
                pull[i] = target[n + i] * inverse[n + i]
                for j in range(_WIDTH):
                    pull[i] -= entries[i, j] * b[columns[i, j]]
                force[i] = price[n + i] + weights[i] * pull[i]
            _solve(entries, columns, starts, factor, force, d_b)
            for i in range(n):
                d_price[i] = weights[i] * (pull[i] - force[i])
                d_price[n + i] = -d_price[i]
            for i in range(n, rows):
                d_price[n + i] = weights[i] * (pull[i] - force[i])
            to_slack = to_price = 1.0
            for i in range(pairs):
                d_slack[i] = (target[i] - slack[i] * d_price[i]) * inverse[i] - slack[i]
                if _TO_BOUNDARY * slack[i] + to_slack * d_slack[i] < 0:
                    to_slack = -_TO_BOUNDARY * slack[i] / d_slack[i]
                if _TO_BOUNDARY * price[i] + to_price * d_price[i] < 0:
                    to_price = -_TO_BOUNDARY * price[i] / d_price[i]
            if is_corrected or to_slack * to_price == 1:
                break
            reached = 0.0
            for i in range(pairs):
                reached += (slack[i] + to_slack * d_slack[i]) * (price[i] + to_price * d_price[i])
            centre = reached * (reached / gap) * (reached / gap) / pairs
            for i in range(pairs):
                target[i] = centre - d_slack[i] * d_price[i]

        for j in range(len(b)):
            b[j] += to_slack * d_b[j]
        for i in range(pairs):
            slack[i] += to_slack * d_slack[i]
            price[i] += to_price * d_price[i]


@compiled
def _factorise(
    entries: Array, columns: Array, starts: Array, weights: Array, factor: Array
) -> None:
    """The Cholesky factor of the rows' weighted cross-products, with its diagonal inverted."""
    for i in range(len(starts)):
        for j in range(i + 1):
            factor[i, j] = 0.0
    for i in range(len(entries)):
        for j in range(_WIDTH):
            for k in range(j + 1):
                factor[columns[i, j], columns[i, k]] += weights[i] * entries[i, j] * entries[i, k]
    for i in range(len(starts)):
        for j in range(np.intp(starts[i]), i + 1):
            left = factor[i, j]
            for k in range(np.intp(starts[i] if starts[i] > starts[j] else starts[j]), j):
                left -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = left * factor[j, j]
            else:  # A direction lost to rounding near the optimum is held still.
                factor[i, i] = left**-0.5 if left > 1e-15 * factor[i, i] else 0.0


@compiled
def _solve(
    entries: Array, columns: Array, starts: Array, factor: Array, by_row: Array, step: Array
) -> None:
    """Solve the normal equations for forces ``by_row``, which become the rows times the step."""
    for i in range(len(step)):
        step[i] = 0.0
    for i in range(len(entries)):
        for j in range(_WIDTH):
            step[columns[i, j]] += entries[i, j] * by_row[i]
    for i in range(len(step)):
        for j in range(np.intp(starts[i]), i):
            step[i] -= factor[i, j] * step[j]
        step[i] *= factor[i, i]
    for i in range(len(step) - 1, -1, -1):
        step[i] *= factor[i, i]
        for j in range(np.intp(starts[i]), i):
            step[j] -= factor[i, j] * step[i]
    for i in range(len(entries)):
        total = 0.0
        for j in range(_WIDTH):
            total += entries[i, j] * step[columns[i, j]]
        by_row[i] = total
