"""The exact solver for a grid of populations × ages × years.

Dividing each population by the standard deviation of its noise leaves the covariance
``B ⊗ A ⊗ Y + I``, which the eigenvectors of the three small factors make diagonal. So the
precision of the whole grid is ``P = W diag(shrink) W'``, where ``W`` is a Kronecker product.
If the columns of ``E`` pick the missing cells, the observed ones have the precision
``P - P E inv(E' P E) E' P``, and ``log det(E' P E)`` is added to the log determinant.
Columns that are missing at every age are taken out first, which is far cheaper than cell by cell.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import lapack

from pydemography.core._arrays import Array
from pydemography.gp.grid._columns import MissingColumns
from pydemography.gp.grid._covariance import GridCovariance, GridTrend, batches, multiply, outer
from pydemography.gp.shared._dense import SingularCovarianceError, cholesky, solve_lower


def eigen(covariance: Array) -> tuple[Array, Array]:
    """The eigenvalues, rising and never negative, and the eigenvectors of a covariance."""
    values, vectors, failed = lapack.dsyevd(covariance)
    if failed or not math.isfinite(values[-1]):
        raise SingularCovarianceError("The covariance is not finite. Choose other parameters.")
    return np.maximum(values, 0), vectors


class Gaps:
    """A grid's missing ``columns``, and the smallest grid that holds its other missing cells."""

    columns: tuple[Array, ...]  # Their populations and years.

    def __init__(self, observed: Array) -> None:
        self.observed = observed
        present = np.asarray(observed.any(axis=1, keepdims=True))
        self.columns = () if present.all() else np.nonzero(~present[:, 0])
        self.cells = np.nonzero(present & ~observed)
        self.count = len(self.cells[0])
        self.lines, self.places = zip(
            *(np.unique(index, return_inverse=True) for index in self.cells), strict=True
        )

    def gather(self, grids: Array) -> Array:
        """The missing cells of some small grids."""
        return grids[..., self.places[0], self.places[1], self.places[2]]

    def scatter(self, values: Array) -> Array:
        """Small grids with these values in the missing cells, and zero elsewhere."""
        grids = np.zeros((*values.shape[:-1], *map(len, self.lines)))
        grids[..., self.places[0], self.places[1], self.places[2]] = values
        return grids


class KroneckerSolver:
    """A ``GridSolver`` that never forms the covariance. "Rotated" means times ``W'``."""

    columns: MissingColumns | None = None

    def __init__(self, covariance: GridCovariance, gaps: Gaps) -> None:
        sd = np.sqrt(covariance.noise)
        whitened = covariance.populations / np.outer(sd, sd)
        self.values, vectors = zip(*map(eigen, (whitened, *covariance.factors[1:])), strict=True)
        self.bases = (vectors[0] / sd[:, None], *vectors[1:])
        self.rotations = [basis.T for basis in self.bases]
        self.noise, self.gaps = covariance.noise, gaps
        spectrum = outer(*self.values)
        spectrum += 1
        self.shrink = 1 / spectrum
        self.log_determinant = float(
            np.log(spectrum).sum() + 2 * spectrum[0].size * np.log(sd).sum()
        )
        if gaps.columns:
            self.columns = MissingColumns(self.bases, self.shrink, *gaps.columns)
            self.log_determinant += self.columns.log_determinant
        if gaps.count:
            self.gap_bases = [b[lines] for b, lines in zip(self.bases, gaps.lines, strict=True)]
            factor = cholesky(self._gap_precision(), overwrite=True)
            self.log_determinant += 2 * float(np.log(factor.diagonal()).sum())
            self.gap_root = solve_lower(factor, np.eye(gaps.count))

    def _shrunk(self, rotated: Array) -> Array:
        """The rotated precision, less the missing columns, times grids, which it overwrites."""
        rotated *= self.shrink
        if self.columns:
            rotated -= self.columns.lost(rotated)
        return rotated

    def _gap_precision(self) -> Array:
        """``E' P E``."""
        rows = [basis[index] for basis, index in zip(self.bases, self.gaps.cells, strict=True)]
        precision = np.empty((self.gaps.count, self.gaps.count))
        for batch in batches(self.gaps.count, self.shrink.size):
            precision[batch] = self._at_gaps(self._shrunk(outer(*(row[batch] for row in rows))))
        return precision

    def _at_gaps(self, rotated: Array) -> Array:
        """``E' W`` times rotated grids."""
        return self.gaps.gather(multiply(self.gap_bases, rotated))

    def _from_gaps(self, values: Array) -> Array:
        """The rotated precision times ``W' E`` times values for the missing cells."""
        return self._shrunk(multiply([b.T for b in self.gap_bases], self.gaps.scatter(values)))

    def _corrections(self) -> Iterator[Array]:
        """Batches of grids ``v``, such that the gaps take the sum of ``W v v' W'`` from ``P``."""
        for batch in batches(self.gaps.count, self.shrink.size):
            yield self._from_gaps(self.gap_root[batch])

    def solve(self, grids: Array) -> Array:
        if not (self.gaps.count or self.columns):
            return multiply(self.bases, self._shrunk(multiply(self.rotations, grids)))
        rotated = self._shrunk(multiply(self.rotations, grids * self.gaps.observed))
        if self.gaps.count:
            rotated -= self._from_gaps(self._at_gaps(rotated) @ self.gap_root.T @ self.gap_root)
        return multiply(self.bases, rotated) * self.gaps.observed

    def rotated_trend(self, trend: GridTrend) -> GridTrend:
        loadings = self.rotations[0] @ trend.loadings.reshape(len(trend.loadings), -1)
        surfaces = self.rotations[1] @ trend.surfaces @ self.bases[2]
        return GridTrend(surfaces, loadings.reshape(trend.loadings.shape))

    def normal_matrix(self, trend: GridTrend) -> Array:
        return self.normal_matrix_of_rotated(self.rotated_trend(trend))

    def normal_matrix_of_rotated(self, trend: GridTrend) -> Array:
        (surfaces, loadings), (count, per_population, terms) = trend, trend.loadings.shape
        flat = surfaces.reshape(per_population, -1)
        if count > per_population:  # The pairs of surfaces are then the smaller array.
            pairs = (flat[:, None] * flat).reshape(-1, flat.shape[1])
            products = (self.shrink.reshape(count, -1) @ pairs.T).reshape(count, -1, len(flat))
        else:
            products = (self.shrink.reshape(count, 1, -1) * flat) @ flat.T
        matrix = loadings.reshape(-1, terms).T @ (products @ loadings).reshape(-1, terms)
        if self.columns:
            lost = self.columns.whitened_trend(self.shrink[:, None] * surfaces, loadings)
            matrix -= lost.T @ lost
        for corrections in self._corrections():
            sums = corrections.reshape(-1, flat.shape[1]) @ flat.T
            lost = sums.reshape(len(corrections), -1) @ loadings.reshape(-1, terms)
            matrix -= lost.T @ lost
        return matrix

    def loglik_gradient(self, weights: Array) -> GridCovariance:
        unrotate = [self.rotations[0] * self.noise, *self.rotations[1:]]
        return self.gradient_of_rotated(multiply(unrotate, weights))

    def gradient_of_rotated(self, weights: Array) -> GridCovariance:
        """The same from ``inv(W)`` times the weights."""
        # The derivative with respect to K is half of: weights weights' + the corrections - P.
        # Each factor's is that, summed over the two other axes against their eigenvalues.
        populations, ages, years = self.values
        sums = self._contract(weights[None])
        for corrections in self._corrections():
            sums = [old + new for old, new in zip(sums, self._contract(corrections), strict=True)]
        for corrections in self.columns.corrections() if self.columns else ():
            more = self._contract(corrections)
            more[1] = np.diag(more[1].diagonal())  # Each row of ages is a correction of its own.
            sums = [old + new for old, new in zip(sums, more, strict=True)]
        over_years = self.shrink @ years
        traces = (
            over_years @ ages,
            populations @ over_years,
            populations @ (ages @ self.shrink),
            self.shrink.sum(axis=(1, 2)),
        )
        *slopes, noise = (
            0.5 * basis @ (total - np.diag(trace)) @ basis.T
            for basis, total, trace in zip((*self.bases, self.bases[0]), sums, traces, strict=True)
        )
        return GridCovariance(slopes[0], slopes[1], slopes[2], noise.diagonal())

    def _contract(self, rotated: Array) -> list[Array]:
        """Sums of squares and products along each axis, and unweighted along the first."""
        count, populations, _, years = rotated.shape
        roots = [np.sqrt(values) for values in self.values]
        of_ages, scaled = roots[1][:, None], rotated * roots[0][:, None, None]
        by_population = (rotated * (of_ages * roots[2])).reshape(count, populations, -1)
        by_age, by_year = scaled * roots[2], (scaled * of_ages).reshape(-1, years)
        plain = rotated.reshape(count, populations, -1)
        return [
            (by_population @ by_population.swapaxes(1, 2)).sum(axis=0),
            (by_age @ by_age.swapaxes(2, 3)).sum(axis=(0, 1)),
            by_year.T @ by_year,
            (plain @ plain.swapaxes(1, 2)).sum(axis=0),
        ]

    def explained(self, cross: Sequence[Array]) -> Array:
        rotated = [factor @ basis for factor, basis in zip(cross, self.bases, strict=True)]
        explained = multiply([factor**2 for factor in rotated], self.shrink)
        for corrections in self._corrections():
            explained -= (multiply(rotated, corrections) ** 2).sum(axis=0)
        for corrections in self.columns.corrections() if self.columns else ():
            squares = (multiply([rotated[0], None, rotated[2]], corrections) ** 2).sum(axis=0)
            explained -= rotated[1] ** 2 @ squares
        return explained
