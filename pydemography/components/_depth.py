"""Depths of curves: how central each is among the others. Curves are rows."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
from pydemography.smoothing._monotone import _spline_slopes

DEPTHS = ("FM", "mode", "RP", "RPD")
_NEAR = 0.15  # The share of the distances that lie within the modal depth's bandwidth.


def depth_of(rows: Array, method: str, directions: Array) -> Array:
    """The depth of each curve. ``"RP"`` and ``"RPD"`` project on the rows of ``directions``."""
    if method == "FM":
        return fraiman_muniz(rows)
    if method == "mode":
        return _modal(rows)
    values = rows @ directions.T
    if method == "RP":
        return (_at_most(values) * _at_most(-values)).mean(axis=1) / len(rows) ** 2
    slopes = directions @ _spline_slopes(np.arange(1.0 * rows.shape[1]), np.diff(rows).T)
    pairs = np.stack([values.T, slopes], axis=2)
    return np.mean([_modal(each) for each in pairs], axis=0)


def _at_most(values: Array) -> Array:
    """At each point, the number of curves that lie no higher than this one."""
    from scipy.stats import rankdata  # Slow to import.

    return rankdata(values, "max", axis=-2)


def fraiman_muniz(rows: Array) -> Array:
    """One less the mean distance of a curve's rank from the middle. Samples may come first."""
    count, points = rows.shape[-2:]
    # Summed in whole numbers, so that equally deep curves tie.
    return 1 - np.abs(2 * _at_most(rows) - count).sum(axis=-1) / (2 * count * points)


def _distances(rows: Array) -> Array:
    from scipy.spatial.distance import pdist, squareform

    return squareform(pdist(rows))


def _modal(rows: Array) -> Array:
    """A normal kernel density at each curve, scaled to run from 0 to 1."""
    distances = _distances(rows)
    width = np.quantile(distances + distances.max() * np.eye(len(rows)), _NEAR)
    if width == 0:
        raise DataError("Too many curves are the same for a modal depth. Use method='FM'.")
    density = np.exp(-0.5 * (distances / width) ** 2).sum(axis=1)
    return (density - density.min()) / (np.ptp(density) or 1)


def deepest(depth: Array, trim: float) -> Array:
    """Marks the curves that remain when the least deep share is left out."""
    return depth >= np.quantile(depth, trim, axis=-1, keepdims=True)


def radius_weights(rows: Array, x: Array, alpha: float, beta: float, weight: str) -> Array:
    """Gervini's weights, from the radius around each curve that holds a share of the curves."""
    count, steps = len(rows), np.diff(x)
    trapezoid = (np.append(steps, 0) + np.append(0, steps)) / 2
    nearest = np.sort(_distances(rows * np.sqrt(trapezoid)), axis=1)
    radius = nearest[:, max(int(np.ceil(alpha * count)), 1) - 1]
    if weight == "hard":
        return 1.0 * (radius < np.sort(radius)[count - int(beta * count) - 1])
    rank, end = _at_most(radius[:, None])[:, 0] / count, 1 - beta
    fall = np.clip((rank - 0.5) / (end - 0.5), 0, 1) if end > 0.5 else 1.0 * (rank > 0.5)
    return 1 - fall**2 * (3 - 2 * fall)


def statistic_of(samples: Array, name: str) -> Array:
    """Samples × points, from samples × curves × points. Depth is Fraiman and Muniz's."""
    if name in ("mean", "var"):
        return getattr(samples, name)(axis=1)
    depth = fraiman_muniz(samples)
    if name == "median":
        return samples[np.arange(len(samples)), depth.argmax(axis=1)]
    return samples.mean(axis=1, where=deepest(depth, 0.25)[..., None])
