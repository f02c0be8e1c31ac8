"""Locally quadratic regression, computed at each point as R's ``loess(surface="direct")``."""

import numpy as np

from pydemography.core._arrays import Array

FEWEST_NEIGHBOURS = 4  # The farthest has no weight, and a parabola needs three.

# The point, value and slope of the fitted log correction in `_residual_freedom`.
_CORRECTION = (
    (-0.005, -0.090572, 4.4844),
    (0.1204, 0.095807, -0.7978),
    (0.2017, 0.026152, -0.7286),
    (0.2815, -0.031926, -0.4457),
    (0.3705, -0.053718, -0.3495),
    (0.4536, -0.064170, 0.032813),
    (0.5591, -0.058387, 0.1611),
    (0.7132, -0.020636, 0.3350),
    (0.8751, 0.040172, -0.041032),
    (1.005, -0.010856, -0.7736),
)


def neighbours(points: int, span: float) -> int:
    """How many points each local fit sees."""
    return min(points, int(points * span + 1e-5))


def local_operator(x: Array, weights: Array, at: Array, span: float) -> tuple[Array, Array]:
    """The neighbours in ``x`` of each point ``at``, and their shares in its fit.

    The shares have a leading axis of curves if ``weights`` has.
    """
    count = neighbours(len(x), span)
    near = np.argpartition(np.abs(x - at[:, None]), count - 1, axis=1)[:, :count]
    gaps = x[near] - at[:, None]
    gaps = gaps / (np.abs(gaps[:, -1:]) * np.sqrt(max(span, 1)))
    closeness = np.maximum(1 - np.abs(gaps * gaps * gaps), 0)
    local = closeness * closeness * closeness * np.take(weights, near, axis=-1)

    # Polynomials made orthogonal under the local weights stay accurate far outside the data.
    operator = np.zeros_like(local)
    term, term_at = np.ones_like(local), np.ones_like(local[..., :1])
    earlier: list[tuple[Array, Array, Array]] = []
    for degree in range(3):
        size = _inner(local * term, term)
        for other, other_at, dual in earlier:
            overlap = _inner(dual, term)
            term, term_at = term - overlap * other, term_at - overlap * other_at
        left = _inner(local * term, term)
        # Where ties leave only two neighbours with any weight, the fit is their line.
        dual = local * term / np.where(left > 1e-24 * size, left, np.inf)
        operator += term_at * dual
        if degree < 2:
            earlier.append((term, term_at, dual))
            term, term_at = term * gaps, np.zeros_like(term_at)
    return near, operator


def local_regressions(
    x: Array, y: Array, weights: Array, grid: Array, *, span: float
) -> tuple[Array, Array]:
    """Fits and standard errors on the grid, for curves (rows of ``y``) that share their ``x``."""
    # Equal weights, as for migration, give every curve the same operator.
    distinct = weights[:1] if (weights == weights[0]).all() else weights
    near, shares = local_operator(x, distinct, x, span)
    residuals = y - _inner(shares, np.take(y, near, axis=1))[..., 0]
    trace = shares[:, near == np.arange(len(x))[:, None]].sum(axis=1)
    variance = (weights * residuals**2).sum(axis=1) / _residual_freedom(trace, len(x))
    if not np.array_equal(x, grid):
        near, shares = local_operator(x, distinct, grid, span)
    fits = _inner(shares, np.take(y, near, axis=1))[..., 0]
    leverage = _inner(shares, shares / np.take(distinct, near, axis=1))[..., 0]
    return fits, np.sqrt(variance[:, None] * leverage)


def _inner(left: Array, right: Array) -> Array:
    return np.einsum("...i,...i->...", left, right)[..., None]


def _residual_freedom(trace: Array, n: int) -> Array:
    """Cleveland and Grosse's (1991) approximation, with their constants for a local parabola."""
    from scipy.interpolate import CubicHermiteSpline

    least = np.sqrt(3 / n)
    z = np.clip((np.sqrt(3 / trace) - least) / (1 - least), 0, 1)
    correction = np.exp(CubicHermiteSpline(*np.transpose(_CORRECTION))(z))
    return n - trace * np.exp(0.1611761 * z**0.3091323 * (1 - z) ** 0.4401023 * correction)
