"""Wood's (2003) thin-plate regression spline in one variable."""

from dataclasses import dataclass

import numpy as np

from pydemography.core._arrays import Array

_STARTING_SHARE = 0.4  # The mean share of each coefficient that the first penalty leaves.


@dataclass(frozen=True)
class ThinPlateBasis:
    """A cubic spline with a knot at each point, cut down to its smoothest directions.

    Attributes
    ----------
    knots
        The points of the data.
    loadings
        Turns coefficients into a weight for each knot, then an intercept and a slope.
    design
        The basis at the knots. Its columns are orthonormal.
    penalty
        The integrated squared second derivative, scaled so that the search for the smoothing
        parameter starts at 1.
    """

    knots: Array
    loadings: Array
    design: Array
    penalty: Array

    def values(self, x: Array) -> Array:
        """The basis at ``x``, a row for each point. It is linear beyond the knots."""
        radial = _radial(x, self.knots) @ self.loadings[:-2]
        return radial + self.loadings[-2] + np.outer(x - self.knots.mean(), self.loadings[-1])

    def slopes(self, x: Array) -> Array:
        """The first derivative of the basis at ``x``."""
        gaps = x[:, None] - self.knots
        return (gaps * np.abs(gaps)) @ (self.loadings[:-2] / 4) + self.loadings[-1]


def thin_plate_basis(knots: Array, size: int) -> ThinPlateBasis:
    """The basis of ``size`` functions, the straight lines among them, for distinct knots."""
    radial = _radial(knots, knots)
    lines = np.column_stack([np.ones(len(knots)), knots - knots.mean()])
    directions = _leading_directions(radial, size)
    # The weights of the knots must be orthogonal to the straight lines.
    weights = directions @ _complement(directions.T[::-1] @ lines)[::-1, ::-1]
    curved = radial @ weights

    design = np.hstack([curved, lines])
    penalty = np.zeros((size, size))
    penalty[:-2, :-2] = weights.T @ curved
    penalty *= _starting_parameter(design, penalty)

    orthonormal, triangle = np.linalg.qr(design)
    back = np.linalg.inv(triangle)
    loadings = np.vstack([weights @ back[:-2], back[-2:]])
    return ThinPlateBasis(knots, loadings, orthonormal, back.T @ penalty @ back)


def _radial(x: Array, knots: Array) -> Array:
    gaps = np.abs(x[:, None] - knots)
    return gaps * gaps * gaps / 12


def _leading_directions(radial: Array, size: int) -> Array:
    """The eigenvectors with the largest absolute eigenvalues, in order of falling eigenvalue."""
    if size == len(radial):
        return np.eye(size)
    values, vectors = np.linalg.eigh(radial)
    return vectors[:, np.sort(np.argsort(np.abs(values))[-size:])[::-1]]


def _complement(columns: Array) -> Array:
    """An orthonormal basis of what is orthogonal to the columns, by Householder reflections."""
    return np.linalg.qr(columns, mode="complete")[0][:, columns.shape[1] :]


def _starting_parameter(design: Array, penalty: Array) -> float:
    """Where mgcv starts its search, which decides the local minimum that is found.

    The rule compares diagonals, so it depends on the coordinates: mgcv's have columns of equal
    length, reflected so that they sum to zero. The straight line, which comes last, is left out.
    """
    scales = 1 / np.linalg.norm(design, axis=0)
    centred = scales[:, None] * _complement((design.sum(axis=0) * scales)[:, None])[:, :-1]
    information = np.square(design @ centred).sum(axis=0)
    roughness = (centred * (penalty @ centred)).sum(axis=0)
    candidates = information.mean() / roughness.mean() * 10.0 ** np.arange(20, -21, -1)
    shares = (information / (information + np.outer(candidates, roughness))).mean(axis=1)
    return float(candidates[np.argmax(shares >= _STARTING_SHARE)])
