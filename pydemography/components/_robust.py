"""Robust directions: projection pursuit with the Qn scale."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._location import row_lengths

_NEGLIGIBLE = 1e-12


def pursuit_directions(points: Array, count: int) -> Array:
    """Orthonormal rows, each the direction of a centred point in which the Qn scale is largest.

    This is the algorithm of Hubert, Rousseeuw and Verboven (2002). Rows of zeros stand for the
    directions that the points do not have.
    """
    rest = points.copy()
    zero = _NEGLIGIBLE * max(row_lengths(points).max(), 1)
    directions = np.zeros((count, points.shape[1]))
    pairs = np.triu_indices(len(points), 1)
    for index in range(count):
        lengths = row_lengths(rest)
        if lengths.max() <= zero:
            break
        usable = np.flatnonzero(lengths > zero)
        projections = (rest @ rest.T)[usable] / lengths[usable, None]
        best = _widest_row(projections, *pairs)
        directions[index] = rest[usable[best]] / lengths[usable[best]]
        rest -= np.outer(projections[best], directions[index])
    return directions


def _widest_row(samples: Array, first: Array, second: Array) -> int:
    """The row with the largest lower quartile of distances between pairs, which is Qn unscaled.

    Counting a row's close pairs is far cheaper than its quartile, and rules most rows out.
    """
    ordered = np.sort(samples, axis=1)
    size = ordered.shape[1]
    below, share = divmod((len(first) - 1) / 4, 1)
    ranks = [int(below), min(int(below) + 1, len(first) - 1)]
    rows = np.argsort(ordered[:, size // 4] - ordered[:, 3 * size // 4], kind="stable")
    best, widest = 0, -1.0
    while len(rows):
        row = ordered[rows[0]]
        low, high = np.sort(row[second] - row[first])[ranks]  # A sort beats a partition here.
        quartile = low + share * (high - low)
        if quartile > widest:
            best, widest = int(rows[0]), quartile
        close = _close_pairs(ordered[rows[1:]], widest)
        ranking = np.argsort(close, kind="stable")
        rows = rows[1:][ranking[close[ranking] <= ranks[1]]]
    return best


def _close_pairs(ordered: Array, distance: float) -> Array:
    """For each sorted row, the pairs of values that are at most ``distance`` apart."""
    size = ordered.shape[1]
    merged = np.argsort(np.hstack([ordered, ordered + distance]), axis=1, kind="stable")
    # The place of a shifted value counts the values up to it, itself and its predecessors twice.
    return (merged >= size) @ np.arange(2 * size) - size**2
