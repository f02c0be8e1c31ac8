"""The centre of a set of curves: their mean, their median by coordinate, and their L1 median."""

import numpy as np

from pydemography.core._arrays import Array

_MOST_STEPS = 1000
_NEGLIGIBLE = 1e-12


def centre_of(points: Array, method: str) -> Array:
    """The ``"mean"``, or the ``"coordinate"`` or ``"hossjercroux"`` median, of the rows.

    Missing cells are left out. A column with nothing else is missing.
    """
    known = ~np.isnan(points)
    columns, centre = known.any(axis=0), np.full(points.shape[1], np.nan)
    if not columns.any():
        return centre
    points = points[known.any(axis=1)][:, columns]
    if method == "mean":
        centre[columns] = np.nanmean(points, axis=0)
    elif method == "coordinate":
        centre[columns] = _column_medians(points)
    else:
        centre[columns] = (_partial_l1_median if np.isnan(points).any() else l1_median)(points)
    return centre


def _column_medians(points: Array) -> Array:
    ordered, counts = np.sort(points, axis=0), np.sum(~np.isnan(points), axis=0)  # NaN sorts last.
    return np.take_along_axis(ordered, np.array([counts - 1, counts]) // 2, axis=0).mean(axis=0)


def _partial_l1_median(points: Array) -> Array:
    """Weiszfeld's iteration, with each distance taken over the cells that its row has."""
    known, origin = 1.0 - np.isnan(points), np.nanmean(points, axis=0)
    centred = np.nan_to_num(points - origin)
    zero, centre = _NEGLIGIBLE * np.abs(centred).max(), np.zeros_like(origin)
    for _ in range(_MOST_STEPS if zero > 0 else 0):
        weights = 1 / np.maximum(row_lengths(centred - centre * known), zero)
        previous, centre = centre, (weights @ centred) / (weights @ known)
        if np.abs(centre - previous).max() <= zero:
            break
    return origin + centre


def l1_median(points: Array) -> Array:
    """The point with the least sum of distances to the rows of ``points``."""
    origin = points.mean(axis=0)
    centred = points - origin
    size = np.abs(centred).max()
    centre = np.zeros_like(origin)
    for _ in range(_MOST_STEPS if size > 0 else 0):
        step = _step_to_median(centred - centre, _NEGLIGIBLE * size)
        centre += step
        if np.abs(step).max() <= _NEGLIGIBLE * size:
            break
    return origin + centre


def _step_to_median(offsets: Array, zero: float) -> Array:
    """Newton's step where it does at least as well as Weiszfeld's, which always descends."""
    distances = row_lengths(offsets)
    away = distances > zero
    if not away.any():
        return np.zeros(offsets.shape[1])
    weights = away / np.maximum(distances, zero)
    pull, total = weights @ offsets, weights.sum()
    if not away.all():  # On a data point, which holds the centre unless the others pull harder.
        strength = max(float(np.linalg.norm(pull)), _NEGLIGIBLE)
        return pull / total * max(0, 1 - (~away).sum() / strength)
    # The Hessian is a multiple of the identity less one term for each point: Woodbury's identity.
    inner = np.diag(total * distances**3 * (1 + _NEGLIGIBLE)) - offsets @ offsets.T
    shares = weights * np.linalg.solve(
        inner * np.outer(weights, weights), weights * (offsets @ pull)
    )
    steps = np.array([pull / total, offsets[distances.argmin()], (pull + shares @ offsets) / total])
    # Each distance's change follows from that of its square, with nothing to cancel.
    rises = np.einsum("ij,ij->i", steps, steps)[:, None] - 2 * steps @ offsets.T
    costs = (rises / (distances + np.sqrt(np.maximum(distances**2 + rises, 0)))).sum(axis=1)
    return steps[2 if costs[2] <= costs.min() + 1e-14 * distances.sum() else costs.argmin()]


def row_lengths(rows: Array) -> Array:
    """The Euclidean length of each row."""
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))
