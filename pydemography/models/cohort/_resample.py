"""Draw deaths that might have been seen, and fit the model to them."""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.running._threads import one_thread
from pydemography.models.cohort import _links
from pydemography.models.cohort._cells import Table, without_deathless, without_undetermined
from pydemography.models.cohort._estimate import (
    ITER_MAX,
    TRIAL_STEPS,
    Estimate,
    estimate,
    starting_points,
)
from pydemography.models.cohort._parameters import Terms

_NEWTON_STEPS = 60


class Resampler(NamedTuple):
    """``centre`` holds the deaths of the cells with weight, about which others are drawn: by the
    model's law, or by ``residuals``. Each search begins at the fit's age functions, ``start``."""

    terms: Terms
    table: Table
    centre: Array
    residuals: Array | None
    start: tuple[Array, Array]

    def refit(self, seeds: list[int]) -> list[tuple[Estimate, Array]]:
        """For each seed, the estimate and the cells that it rests on."""
        results = []
        with one_thread():
            for seed in seeds:
                deaths = self.table.deaths.copy()
                deaths[self.table.weights > 0] = self.deaths(np.random.default_rng(seed))
                table, _ = without_deathless(self.terms, self.table._replace(deaths=deaths))
                table, _ = without_undetermined(self.terms, table)
                cells = table.cells()
                found = estimate(self.terms, cells, [self.start], TRIAL_STEPS)
                if not found.converged:
                    starts = starting_points(self.terms, cells, TRIAL_STEPS)
                    starts.append((found.parameters.bx, found.parameters.b0x))
                    found = estimate(self.terms, cells, starts, ITER_MAX)
                results.append((found, table.weights > 0))
        return results

    def deaths(self, rng: np.random.Generator) -> Array:
        link, exposures = self.terms.link, self.table.exposures[self.table.weights > 0]
        if self.residuals is not None:
            drawn = rng.choice(self.residuals, len(self.centre))
            return deaths_with_residuals(link, drawn, self.centre, exposures)
        if link == "log":
            return rng.poisson(self.centre)
        lives = np.round(exposures).astype(np.int64)
        return np.minimum(rng.binomial(lives, np.minimum(self.centre / exposures, 1)), exposures)


def deaths_with_residuals(link: str, residuals: Array, expected: Array, exposures: Array) -> Array:
    """The deaths that have these deviance residuals, or the fewest or most that there can be."""
    most = exposures if link == "logit" else expected + 2 * residuals**2 + 2 * expected
    end = np.where(residuals < 0, 0, most)
    reachable = _links.deviances(link, end, expected, exposures) > residuals**2
    deaths = np.where(reachable, expected, end)
    todo = np.flatnonzero(reachable & (np.abs(residuals) > 1e-6))
    wanted, mean, lives, end = residuals[todo], expected[todo], exposures[todo], end[todo]
    guess = mean + wanted * np.sqrt(_links.variances(link, mean, lives))
    guess = np.where((guess - end) * wanted < 0, guess, (mean + end) / 2)
    # The deviance is convex in the deaths, so Newton's steps converge if kept short of the end.
    for _ in range(_NEWTON_STEPS):
        gap = _links.deviances(link, guess, mean, lives) - wanted**2
        if np.abs(gap).max(initial=0) < 1e-7:
            break
        slope = 2 * (_links.linked(link, guess / lives) - _links.linked(link, mean / lives))
        moved = np.where(np.abs(gap) < 1e-7, guess, guess - gap / slope)
        guess = np.where((moved - end) * wanted < 0, moved, (guess + 9 * end) / 10)
    deaths[todo] = guess
    return deaths
