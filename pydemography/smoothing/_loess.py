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


def local_operator(x: Array, weights: Array, at: Array, span: float) -> Array:
    """The matrix that turns values at ``x`` into fits ``at``, for each row of ``weights``."""
    gaps = x - at[:, None]
    rank = neighbours(len(x), span) - 1
    reach = np.partition(np.abs(gaps), rank, axis=1)[:, rank, None] * np.sqrt(max(span, 1))
    gaps = gaps / reach
    closeness = np.maximum(1 - np.abs(gaps * gaps * gaps), 0)
    local = closeness * closeness * closeness * weights[..., None, :]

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
    return operator


def local_regressions(
    x: Array, y: Array, weights: Array, grid: Array, *, span: float
) -> tuple[Array, Array]:
    """Fits and standard errors on the grid, for curves (rows of ``y``) that share their ``x``."""
    # Equal weights, as for migration, give every curve the same operator.
    distinct = weights[:1] if (weights == weights[0]).all() else weights
    on_data = local_operator(x, distinct, x, span)
    on_grid = on_data if np.array_equal(x, grid) else local_operator(x, distinct, grid, span)
    residuals = y - (on_data @ y[..., None])[..., 0]
    freedom = _residual_freedom(np.trace(on_data, axis1=1, axis2=2), len(x))
    variance = (weights * residuals**2).sum(axis=1) / freedom
    leverage = (on_grid**2 @ (1 / distinct)[..., None])[..., 0]
    return (on_grid @ y[..., None])[..., 0], np.sqrt(variance[:, None] * leverage)


def _inner(left: Array, right: Array) -> Array:
    return np.einsum("...i,...i->...", left, right)[..., None]


def _residual_freedom(trace: Array, n: int) -> Array:
    """Cleveland and Grosse's (1991) approximation, with their constants for a local parabola."""
    from scipy.interpolate import CubicHermiteSpline

    least = np.sqrt(3 / n)
    z = np.clip((np.sqrt(3 / trace) - least) / (1 - least), 0, 1)
    correction = np.exp(CubicHermiteSpline(*np.transpose(_CORRECTION))(z))
    return n - trace * np.exp(0.1611761 * z**0.3091323 * (1 - z) ** 0.4401023 * correction)
