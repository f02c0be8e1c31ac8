"""Smoothers over age and fading memories over years. Each column is one forecast origin."""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array

TINY = 1e-12
TABLE_YEARS = np.arange(151.0)  # The years ahead at which a fit tabulates what it has learnt.


def fading(elapsed: Array, half_life: float) -> Array:
    """The weight of what happened ``elapsed`` years ago. The future has none."""
    return np.where(elapsed >= 0, 0.5 ** (np.abs(elapsed) / half_life), 0.0)


def damped(horizons: Array, half_life: float) -> Array:
    """The distance covered by a unit slope that halves every ``half_life`` years."""
    return half_life / np.log(2) * (1 - 0.5 ** (horizons / half_life))


def smoothstep(share: Array) -> Array:
    """Go from 0 to 1 as ``share`` does, leaving and arriving with no corner."""
    share = np.clip(share, 0, 1)
    return share**2 * (3 - 2 * share)


def bell(positions: Array, width: float) -> Array:
    """Gaussian weights between all pairs of positions."""
    return np.exp(-0.5 * np.minimum(((positions[:, None] - positions) / width) ** 2, 200))


def matern(positions: Array, length: float) -> Array:
    """The Matérn 3/2 correlation between all pairs of positions."""
    distance = np.sqrt(3) * np.abs(positions[:, None] - positions) / length
    return (1 + distance) * np.exp(-distance)


def interpolation(points: Array, knots: Array) -> Array:
    """The matrix, points × knots, that interpolates linearly and is level outside the knots."""
    place = np.interp(points, knots, np.arange(len(knots)))
    return np.maximum(1 - np.abs(place[:, None] - np.arange(len(knots))), 0)


def local_mean(kernel: Array, values: Array, weights: Array) -> Array:
    """A weighted mean around each age."""
    return kernel @ (weights * values) / (kernel @ weights + TINY)


def square_root(covariance: Array, cutoff: float = 1e-10) -> Array:
    """A matrix ``B`` with ``B @ B.T`` the covariance, less its negligible directions."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > cutoff * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])


def shrink(basis: Array, values: Array, precision: Array) -> Array:
    """The posterior mean of a curve with covariance ``basis @ basis.T``, seen with noise."""
    normal = (basis.T * precision.T[:, None, :]) @ basis + np.eye(basis.shape[1])
    return basis @ np.linalg.solve(normal, ((precision * values).T @ basis)[..., None])[..., 0].T


def graduate(ages: Array, values: Array, precision: Array, stiffness: Array) -> Array:
    """Whittaker's graduation, relaxed where a bend is far too sharp to be noise.

    Such bends are real: infancy, the accident hump, an open age group.
    """
    if len(ages) < 3:
        return values
    slopes = np.diff(np.eye(len(ages)), axis=0) / np.diff(ages)[:, None]
    bends = np.diff(slopes, axis=0) / np.sqrt((ages[2:] - ages[:-2]) / 2)[:, None]
    precision = precision + 1e-6
    excess = np.maximum((bends @ values) ** 2 - 9 * (bends**2 @ (1 / precision)), 0)
    penalty = 1 / (1 / stiffness[1:-1, None] + excess)
    bands = np.zeros((3, *values.shape))  # The equations' diagonal, and the two below it.
    for i in range(3):
        for j in range(i + 1):
            weights = (bends.diagonal(i) * bends.diagonal(j))[:, None]
            bands[i - j, i : len(penalty) + i] += penalty * weights
    bands[0] += precision
    return _solve_five_diagonals(bands, precision * values)


def _solve_five_diagonals(bands: Array, right: Array) -> Array:
    """Solve a positive definite system for each column, by its factors L D L'."""
    zero, one = np.zeros(right.shape[1]), np.ones(right.shape[1])
    pivots, near, far, partial = [one, one], [zero, zero], [zero, zero], [zero, zero]
    for diagonal, first, second, value in zip(*bands, right, strict=True):
        first = first - second * near[-1]
        near.append(first / pivots[-1])
        far.append(second / pivots[-2])
        pivots.append(diagonal - near[-1] * first - far[-1] * second)
        partial.append(value - near[-1] * partial[-1] - far[-1] * partial[-2])
    solution = [*np.divide(partial[2:], pivots[2:]), zero, zero]
    near, far = [*near[3:], zero], [*far[4:], zero, zero]
    for i in reversed(range(len(right))):
        solution[i] = solution[i] - near[i] * solution[i + 1] - far[i] * solution[i + 2]
    return np.array(solution[:-2])


def ageing(ages: Array, years: float) -> Array:
    """The matrix that moves a curve up the ages. What enters at the youngest age is zero."""
    if len(ages) == 1:
        return np.zeros((1, 1))
    padded = np.append(2 * ages[0] - ages[1], ages)
    return interpolation(ages - years, padded)[:, 1:]


def travelled(ages: Array, slope: Array, horizons: Array, speed: float, half_life: float) -> Array:
    """The change, horizons × ages × origins, from a fading slope that moves up the ages."""
    year_on = ageing(ages, speed) * 0.5 ** (1 / half_life)
    totals = [np.zeros_like(slope)]
    for _ in range(int(horizons.max()) + 1):
        slope = year_on @ slope
        totals.append(totals[-1] + slope)
    return between(np.array(totals), horizons)


def between(yearly: Array, years: Array) -> Array:
    """Read a table with a row for 0, 1, 2, ... years, between its rows and straight on beyond."""
    row = np.minimum(years.astype(int), len(yearly) - 2)
    part = (years - row).reshape(-1, *[1] * (yearly.ndim - 1))
    return (1 - part) * yearly[row] + part * yearly[row + 1]


class Lines(NamedTuple):
    """A weighted line through each age's past, as seen from each origin."""

    mean: Array
    lag: Array  # How long before the origin the line passes through its mean.
    slope: Array
    mean_precision: Array
    slope_precision: Array


def fit_lines(values: Array, precision: Array, lags: Array, memory: Array) -> Lines:
    """Fit the lines. ``lags`` and the weights ``memory`` are years × origins."""
    weighted = precision * values
    total = precision @ memory + TINY
    mean, lag = weighted @ memory / total, precision @ (memory * lags) / total
    spread = np.maximum(precision @ (memory * lags**2) - total * lag**2, 0) + 1e-6
    slope = (total * lag * mean - weighted @ (memory * lags)) / spread
    return Lines(mean, lag, slope, total, spread)
