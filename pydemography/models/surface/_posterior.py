"""The distribution of a surface given the data: at one set of parameters, or a mixture of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from pydemography.core._arrays import Array
from pydemography.gp.grid._covariance import GridTrend, batches, multiply
from pydemography.gp.grid._regression import GridSolution
from pydemography.gp.shared._dense import square_root
from pydemography.models.surface._process import Parameters, Surface

_MOST_MIXED = 500


class Moments(NamedTuple):
    """Populations × ages × years: the surface's mean, variance and prior mean; the noise.

    ``simple_variance`` treats the mean's coefficients as known.
    """

    mean: Array
    variance: Array
    trend: Array
    noise: Array
    simple_variance: Array


class Posterior(Protocol):
    """Ages and years are any rising numbers."""

    def moments(self, ages: Array, years: Array, change: bool = False) -> Moments:
        """Those of the log rates; with ``change``, of their rise since one year earlier."""

    def draw(
        self, ages: Array, years: Array, nsim: int, rng: np.random.Generator, noise: bool
    ) -> Array:
        """Joint draws of the log rates, paths × populations × ages × years."""


@dataclass(frozen=True, eq=False)
class PointPosterior:
    """Kriging; if ``universal``, with the uncertainty of the mean's coefficients."""

    surface: Surface
    parameters: Parameters
    universal: bool = True

    @cached_property
    def solution(self) -> GridSolution:
        return self.surface.solve(self.parameters)

    def _cross(self, ages: Array, years: Array) -> list[Array]:
        surface, (theta_age, theta_year) = self.surface, self.parameters.scales[:2]
        return [
            self.parameters.between,
            surface.kernel(theta_age, ages, surface.ages) / surface.spread,
            surface.kernel(theta_year, years, surface.years),
        ]

    def moments(self, ages: Array, years: Array, change: bool = False) -> Moments:
        mean, solution = self.surface.mean, self.solution
        cross, trend, known = self._cross(ages, years), mean.trend(ages, years), mean.known(years)
        prior = self.parameters.scales[2]
        if change:
            cross[2] = cross[2] - self._cross(ages, years - 1)[2]
            trend = GridTrend(trend.surfaces - mean.trend(ages, years - 1).surfaces, trend.loadings)
            known = known - mean.known(years - 1)
            prior *= 2 - 2 * self.surface.kernel(self.parameters.scales[1], np.zeros(1), np.ones(1))
        variance = simple = np.maximum(prior - solution.solver.explained(cross), 0)
        if self.universal:
            variance = simple + (solution.trend_errors(cross, trend) ** 2).sum(axis=0)
        return Moments(
            solution.mean(cross, trend) + known,
            variance,
            trend.values(solution.coefficients) + known,
            np.broadcast_to(self.surface.future_noise(self.parameters, ages), variance.shape),
            simple,
        )

    def _prior_roots(self, ages: Array, years: Array) -> tuple[list[Array], list[Array]]:
        """Factors that turn one grid of normals into a prior draw at the old and the new cells."""
        surface, root = self.surface, square_root(self.parameters.between)
        old_roots, new_roots = [root], [root]
        for theta, old, new in zip(
            self.parameters.scales, (surface.ages, surface.years), (ages, years), strict=False
        ):
            both = np.union1d(old, new)
            root = square_root(surface.kernel(theta, both, both))
            old_roots.append(root[np.searchsorted(both, old)])
            new_roots.append(root[np.searchsorted(both, new)])
        old_roots[1] /= surface.spread[:, None]
        return old_roots, new_roots

    def draw(
        self, ages: Array, years: Array, nsim: int, rng: np.random.Generator, noise: bool
    ) -> Array:
        # Matheron's rule: add to the mean the error of kriging a draw from the prior.
        solution, cross = self.solution, self._cross(ages, years)
        trend = self.surface.mean.trend(ages, years)
        centre = solution.mean(cross, trend) + self.surface.mean.known(years)
        errors = solution.trend_errors(cross, trend) if self.universal else centre[None][:0]
        old_roots, new_roots = self._prior_roots(ages, years)
        shape = [root.shape[1] for root in old_roots]
        sd = np.sqrt(self.parameters.noise)[:, None, None]
        future_sd = np.sqrt(self.surface.future_noise(self.parameters, ages))
        paths = centre + np.tensordot(rng.standard_normal((nsim, len(errors))), errors, axes=1)
        for batch in batches(nsim, int(np.prod(shape))):
            normals = rng.standard_normal((batch.stop - batch.start, *shape))
            data = multiply(old_roots, normals)
            data += sd * rng.standard_normal(data.shape)
            paths[batch] += multiply(new_roots, normals) - multiply(
                cross, solution.solver.solve(data)
            )
            if noise:
                paths[batch] += future_sd * rng.standard_normal(paths[batch].shape)
        return paths


@dataclass(frozen=True, eq=False)
class MixturePosterior:
    """An average over draws of all the parameters, the mean's coefficients among them."""

    surface: Surface
    draws: Sequence[Parameters]

    def _at(self, index: int) -> PointPosterior:
        return PointPosterior(self.surface, self.draws[index], universal=False)

    def moments(self, ages: Array, years: Array, change: bool = False) -> Moments:
        chosen = range(0, len(self.draws), -(-len(self.draws) // _MOST_MIXED))
        first = self._at(0).moments(ages, years, change)
        sums, spread = np.zeros((len(first), *first.mean.shape)), np.zeros(first.mean.shape)
        for index in chosen:
            moments = self._at(index).moments(ages, years, change)
            sums += moments
            spread += (moments.mean - first.mean) ** 2
        average = Moments(*sums / len(chosen))
        between = spread / len(chosen) - (average.mean - first.mean) ** 2
        return average._replace(variance=average.variance + between)

    def draw(
        self, ages: Array, years: Array, nsim: int, rng: np.random.Generator, noise: bool
    ) -> Array:
        chosen = rng.integers(len(self.draws), size=nsim)
        return np.concatenate(
            [self._at(index).draw(ages, years, 1, rng, noise) for index in chosen]
        )


@dataclass(frozen=True, eq=False)
class SegmentedPosterior:
    """Independent posteriors for runs of ages, which ``breaks`` divide."""

    parts: Sequence[Posterior]
    breaks: Array

    def _shares(self, ages: Array) -> list[tuple[Posterior, Array]]:
        shares = zip(self.parts, np.split(ages, np.searchsorted(ages, self.breaks)), strict=True)
        return [(part, share) for part, share in shares if len(share)]

    def moments(self, ages: Array, years: Array, change: bool = False) -> Moments:
        parts = [part.moments(share, years, change) for part, share in self._shares(ages)]
        return Moments(*np.concatenate(parts, axis=-2))

    def draw(
        self, ages: Array, years: Array, nsim: int, rng: np.random.Generator, noise: bool
    ) -> Array:
        parts = [part.draw(share, years, nsim, rng, noise) for part, share in self._shares(ages)]
        return np.concatenate(parts, axis=-2)
