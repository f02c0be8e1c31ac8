"""Move curves between their own points and the fine grid on which components are found."""

import numpy as np
from scipy.linalg import solve_banded

from pydemography.core._arrays import Array

FEWEST_POINTS = 2


def observed_curves(curves: Array) -> Array:
    """Which columns have enough points to be a curve."""
    return np.asarray(np.isfinite(curves).sum(axis=0) >= FEWEST_POINTS)


def observed_points(curves: Array) -> Array:
    """Which rows have a value in some curve."""
    return np.asarray(np.isfinite(curves[:, observed_curves(curves)]).any(axis=1))


def missing_ends(curves: Array) -> Array:
    """The cells that lie beyond a curve's first or last value, but that other curves have."""
    known = np.isfinite(curves)
    inside = np.maximum.accumulate(known, axis=0) & np.maximum.accumulate(known[::-1], axis=0)[::-1]
    return ~inside & observed_points(curves)[:, None] & observed_curves(curves)


def with_ends(curves: Array) -> Array:
    """Fill each curve's missing ends from the curves before and after it.

    A spline cannot be trusted beyond its last point, but the same age in nearby years can.
    """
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
        return _spline(x, curves, points)
    by_pattern: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(known.T):
        by_pattern.setdefault(pattern.tobytes(), []).append(column)
    values = np.empty((len(points), curves.shape[1]))
    for columns in by_pattern.values():
        rows = known[:, columns[0]]
        values[:, columns] = _spline(x[rows], curves[rows][:, columns], points)
    return values


def linear_curves(x: Array, curves: Array, points: Array) -> Array:
    """Evaluate, at ``points``, the broken line through each column."""
    left, share = _bracket(x, points)
    return (1 - share) * curves[left] + share * curves[left + 1]


def _bracket(x: Array, points: Array) -> tuple[Array, Array]:
    """For each point: the knot on its left, and how far it lies towards the next."""
    left = np.clip(np.searchsorted(x, points, side="right") - 1, 0, len(x) - 2)
    return left, ((points - x[left]) / (x[left + 1] - x[left]))[:, None]


def _spline(x: Array, curves: Array, points: Array) -> Array:
    bends = _second_derivatives(x, curves)
    left, share = _bracket(x, points)
    rest, scale = 1 - share, np.diff(x)[left, None] ** 2 / 6
    values = rest * curves[left]
    values += share * curves[left + 1]
    values += scale * (rest**3 - rest) * bends[left]
    values += scale * (share**3 - share) * bends[left + 1]
    return values


def _second_derivatives(x: Array, curves: Array) -> Array:
    """Each end has the third derivative of the cubic through its four points.

    That is the rule of Forsythe, Malcolm and Moler, and the default of R's ``spline``.
    """
    right = np.zeros_like(curves, dtype=float)
    if len(x) < 3:
        return right
    widths = np.diff(x)
    right[1:-1] = 6 * np.diff(np.diff(curves, axis=0) / widths[:, None], axis=0)
    bands = np.zeros((3, len(x)))
    bands[0, 2:], bands[2, :-2] = widths[1:], widths[:-1]
    bands[1] = np.concatenate([[1], 2 * (widths[1:] + widths[:-1]), [1]])
    bands[0, 1] = bands[2, -2] = -1
    if len(x) > 3:
        second = right[1:-1] / (x[2:] - x[:-2])[:, None]
        right[0] = -widths[0] * (second[1] - second[0]) / (x[3] - x[0])
        right[-1] = widths[-1] * (second[-1] - second[-2]) / (x[-1] - x[-4])
    return solve_banded((1, 1), bands, right, check_finite=False)
