"""Move curves between their own points and the fine grid on which components are found."""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from pydemography.core._arrays import Array

FEWEST_POINTS = 2


def observed_curves(curves: Array) -> Array:
    """Which columns have enough points to be a curve."""
    return np.asarray(np.isfinite(curves).sum(axis=0) >= FEWEST_POINTS)


def observed_points(curves: Array) -> Array:
    """Which rows have a value in some curve."""
    known = np.isfinite(curves)
    if len(known) >= FEWEST_POINTS and known.size and known.all():
        return known[:, 0]
    return np.asarray(known[:, observed_curves(curves)].any(axis=1))


def missing_ends(curves: Array) -> Array:
    """The cells that lie beyond a curve's first or last value, but that other curves have."""
    known = np.isfinite(curves)
    inside = np.maximum.accumulate(known, axis=0) & np.maximum.accumulate(known[::-1], axis=0)[::-1]
    return ~inside & observed_points(curves)[:, None] & observed_curves(curves)


def with_ends(curves: Array) -> Array:
    """Fill each curve's missing ends from the curves before and after it.

    A spline cannot be trusted beyond its last point, but the same age in nearby years can.
    """
    if np.isfinite(curves).all():
        return curves
    ends, present = missing_ends(curves), observed_curves(curves)
    filled = curves.copy()
    for row in np.flatnonzero(ends.any(axis=1)):
        known = np.flatnonzero(np.isfinite(curves[row]) & present)
        filled[row, ends[row]] = np.interp(np.flatnonzero(ends[row]), known, curves[row, known])
    return filled


def spline_curves(x: Array, curves: Array, points: Array) -> Array:
    """Evaluate, at ``points``, a cubic spline through the known cells of each column."""
    known = np.isfinite(curves)
    if known.all():
        return cubic_spline(x, curves, points)
    values = np.empty((len(points), curves.shape[1]))
    for rows, columns in alike_columns(known):
        values[:, columns] = cubic_spline(x[rows], curves[rows][:, columns], points)
    return values


def stretched_curves(x: Array, curves: Array, size: int) -> Array:
    """As in R: each column's spline at ``size`` even points from its own first cell to its last."""
    values = np.empty((size, curves.shape[1]))
    for rows, columns in alike_columns(np.isfinite(curves)):
        points = np.linspace(x[rows][0], x[rows][-1], size)
        values[:, columns] = cubic_spline(x[rows], curves[rows][:, columns], points)
    return values


def alike_columns(known: Array) -> list[tuple[Array, list[int]]]:
    """Each pattern of known cells, with the columns that have it."""
    by_pattern: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(known.T):
        by_pattern.setdefault(pattern.tobytes(), []).append(column)
    return [(known[:, columns[0]], columns) for columns in by_pattern.values()]


def linear_curves(x: Array, curves: Array, points: Array) -> Array:
    """Evaluate, at ``points``, the broken line through each column."""
    left, share = _bracket(x, points)
    return (1 - share) * curves[left] + share * curves[left + 1]


def _bracket(x: Array, points: Array) -> tuple[Array, Array]:
    """For each point: the knot on its left, and how far it lies towards the next."""
    left = x[1:-1].searchsorted(points, side="right")
    return left, ((points - x[left]) / (x[left + 1] - x[left]))[:, None]


def cubic_spline(x: Array, curves: Array, points: Array, natural: bool = False) -> Array:
    """Evaluate, at ``points``, the spline through each column, which has no gaps."""
    bends = _second_derivatives(x, curves, natural)
    left, share = _bracket(x, points)
    rest, scale = 1 - share, (x[left + 1] - x[left])[:, None] ** 2 / 6
    weights = [rest, share, scale * rest * (rest**2 - 1), scale * share * (share**2 - 1)]
    rows = left[:, None] + [0, 1, len(x), len(x) + 1]
    layout = np.hstack(weights).ravel(), rows.ravel(), np.arange(0, rows.size + 1, 4)
    return csr_array(layout, shape=(len(points), 2 * len(x))) @ np.vstack([curves, bends])


def _second_derivatives(x: Array, curves: Array, natural: bool) -> Array:
    """A natural end has none. Any other has the third derivative of its four points' cubic.

    That is the rule of Forsythe, Malcolm and Moler, and the default of R's ``spline``.
    """
    right = np.zeros_like(curves, dtype=float)
    if len(x) < 3:
        return right
    widths = x[1:] - x[:-1]
    slopes = (curves[1:] - curves[:-1]) / widths[:, None]
    right[1:-1] = 6 * (slopes[1:] - slopes[:-1])
    below, above = widths.astype(float), widths.astype(float)
    below[-1] = above[0] = 0 if natural else -1
    diagonal = np.concatenate([[1.0], 2 * (widths[1:] + widths[:-1]), [1.0]])
    if len(x) > 3 and not natural:
        second = right[1:-1] / (x[2:] - x[:-2])[:, None]
        right[0] = -widths[0] * (second[1] - second[0]) / (x[3] - x[0])
        right[-1] = widths[-1] * (second[-1] - second[-2]) / (x[-1] - x[-4])
    return lapack.dgtsv(below, diagonal, above, right)[3]
