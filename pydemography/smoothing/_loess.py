"""Locally quadratic regression, computed at each point as R's ``loess(surface="direct")``."""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array

FEWEST_NEIGHBOURS = 4  # The farthest has no weight, and a parabola needs three.
# The upper triangle of a symmetric 3 × 3 matrix, and where each cell is in it.
_LEFT, _RIGHT = np.triu_indices(3)
_SQUARE = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])

# The point, value and slope of the fitted log correction in `_residual_freedom`. This table and the
# three constants there come from the routines ehg176 and ehg141 of netlib's dloess, which R's loess
# uses. It is by Cleveland, Grosse and Shyu, copyright (c) 1989, 1992 by AT&T. Its notice is in the
# file NOTICE, which must go with every copy.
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


class LocalFits(NamedTuple):
    """Curves × points: each fit, its variance over a unit weight's, and its share of that point."""

    values: Array
    leverage: Array
    influence: Array  # For each unit of the weight of an observation at the point.


def local_fits(x: Array, y: Array, weights: Array, at: Array, span: float) -> LocalFits:
    """The parabola at each point ``at``, for curves (rows of ``y``) that share their ``x``."""
    distances, count = np.abs(x - at[:, None]), neighbours(len(x), span)
    reach = np.partition(distances, count - 1, axis=1)[:, count - 1 : count] * np.sqrt(max(span, 1))
    ratios = np.minimum(distances / reach, 1)
    kernel = 1 - ratios * ratios * ratios
    kernel *= kernel * kernel
    basis, at_point = _orthonormal_parabolas(x, at, kernel)

    def moments(factors: Array, rows: Array) -> Array:
        return (rows @ factors.reshape(-1, len(x)).T).reshape(len(rows), -1, len(at)).swapaxes(0, 1)

    # In this basis the normal equations are the identity but for the weights, so Cramer's rule
    # is accurate, also far outside the data. A term that ties leave undetermined stays out.
    products = basis[_LEFT] * basis[_RIGHT] * kernel
    a, b, c, d, e, f = moments(products, weights)
    f = np.where(f > 0, f, 1)
    cofactors = np.array([d * f - e * e, c * e - b * f, b * e - c * d])
    rest = a * f - c * c, b * c - a * e, a * d - b * b
    inverse = np.array([*cofactors, *rest])[_SQUARE] / (cofactors * [a, b, c]).sum(axis=0)
    shares = (inverse * at_point[:, None]).sum(axis=1)
    spread = moments(products * kernel, weights)[_SQUARE]
    return LocalFits(
        (shares * moments(basis * kernel, weights * y)).sum(axis=0),
        (shares * (spread * shares).sum(axis=1)).sum(axis=0),
        (shares * at_point[:, None]).sum(axis=0),
    )


def _orthonormal_parabolas(x: Array, at: Array, kernel: Array) -> tuple[Array, Array]:
    """Three polynomials for each point's kernel: their values at ``x``, and at the point."""
    gaps = np.column_stack([x - at[:, None], np.zeros(len(at))])
    terms = np.ones((3, *gaps.shape))

    def inner(left: Array, right: Array) -> Array:
        return np.einsum("ij,ij,ij->i", kernel, left[:, :-1], right[:, :-1])[:, None]

    for degree, term in enumerate(terms):
        if degree:
            term *= terms[degree - 1] * gaps
        size = inner(term, term)
        for earlier in terms[:degree]:
            term -= inner(term, earlier) * earlier
        left = inner(term, term)
        term /= np.sqrt(np.where(left > 1e-24 * size, left, np.inf))
    return terms[..., :-1], terms[..., -1]


def local_regressions(
    x: Array, y: Array, weights: Array, grid: Array, *, span: float
) -> tuple[Array, Array]:
    """Fits and standard errors on the grid, for curves (rows of ``y``) that share their ``x``."""
    fits = local_fits(x, y, weights, x, span)
    freedom = _residual_freedom((weights * fits.influence).sum(axis=1), len(x))
    variance = (weights * (y - fits.values) ** 2).sum(axis=1) / freedom
    if not np.array_equal(x, grid):
        fits = local_fits(x, y, weights, grid, span)
    return fits.values, np.sqrt(variance[:, None] * fits.leverage)


def _residual_freedom(trace: Array, n: int) -> Array:
    """Cleveland and Grosse's (1991) approximation, with their constants for a local parabola."""
    from scipy.interpolate import CubicHermiteSpline

    least = np.sqrt(3 / n)
    z = np.clip((np.sqrt(3 / trace) - least) / (1 - least), 0, 1)
    correction = np.exp(CubicHermiteSpline(*np.transpose(_CORRECTION))(z))
    return n - trace * np.exp(0.1611761 * z**0.3091323 * (1 - z) ** 0.4401023 * correction)
