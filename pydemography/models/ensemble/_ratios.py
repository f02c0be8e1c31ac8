"""Estimate each part's ratio to its group from Poisson counts, by empirical Bayes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.running._threads import one_thread
from pydemography.models.ensemble._correlation import symmetric_root
from pydemography.models.ensemble._ratio_prior import SEEN, Prior

_ROUNDS, _NEWTON_STEPS = 15, 5
_MOST_TO_LEARN_FROM, _BATCH = 120, 100
# How many observations the first guess of a variance is worth, and a part's likeness to the others.
_GUESS_WORTH, _LIKENESS_WORTH = 0.5, 8.0
_Posterior = tuple[Array, Array, float]  # A ratio's states, error and scale.


@dataclass(frozen=True)
class Ratio:
    """One part's log ratio to its group: the states in the last year, and how they go on."""

    states: Array  # States × bands.
    error: Array  # A root of their covariance: states × bands × independent errors.
    scale: float  # The part's variance over that of a typical part.
    news: Array  # Roots of the covariances of a typical part's news: states × bands × bands.
    transition: Array
    to_ages: Array

    def _reach(self, h: int) -> Array:
        """What is seen of each state after 0, 1, ... ``h`` periods."""
        rows = [SEEN]
        for _ in range(h):
            rows.append(rows[-1] @ self.transition)
        return np.array(rows)

    def mean(self, h: int) -> Array:
        """After 0, 1, ... ``h`` periods, by age."""
        return self._reach(h) @ self.states @ self.to_ages.T

    def variance(self, h: int) -> Array:
        """After 1, ... ``h`` periods, by age."""
        reach, error = self._reach(h), self.to_ages @ self.error
        error = error.transpose(1, 0, 2) @ error.transpose(1, 2, 0)
        news = self.scale * ((self.to_ages @ self.news) ** 2).sum(2)
        unknown = ((reach[1:] @ error) * reach[1:]).sum(2).T
        return unknown + np.cumsum(reach[:-1] ** 2, axis=0) @ news

    def drift(self, h: int, weights: Array) -> float:
        """How far a weighted mean over ages moves in ``h`` periods, as a standard deviation."""
        news = self.scale * ((weights @ self.to_ages @ self.news) ** 2).sum(1)
        return float(np.sqrt((self._reach(h - 1) ** 2).sum(0) @ news))

    def departures(self, h: int, nsim: int, rng: np.random.Generator) -> Array:
        """Draws about the mean: paths × ages × periods."""
        states = self.error @ rng.standard_normal((self.error.shape[2], nsim))
        seen = np.empty((h, *states.shape[1:]))
        for period in range(h):
            news = np.sqrt(self.scale) * self.news @ rng.standard_normal(states.shape)
            states = np.tensordot(self.transition, states, 1) + news
            seen[period] = np.tensordot(SEEN, states, 1)
        return self.to_ages @ seen.T


class _Counts(NamedTuple):
    observed: Array  # Parts × cells, which are spans × bands.
    expected: Array  # At the group's rates.
    freedom: Array  # A large part is much of its group, so its ratio varies less.

    def of(self, parts: Array | slice) -> "_Counts":
        return _Counts(*(values[parts] for values in self))


def estimate_ratios(
    prior: Prior, observed: Array, expected: Array, n_jobs: int | None = None
) -> list[Ratio]:
    """Each part's ratio, from counts of parts × spans × bands."""
    from joblib import Parallel, delayed

    sizes = expected.sum((1, 2))
    shares = sizes / sizes.sum()
    # A part is compared with a total that holds its own counts, which hides some of their noise.
    hidden = np.maximum(1 - shares, 1e-3)[:, None]
    observed, expected = (x.reshape(len(x), -1) / hidden for x in (observed, expected))
    counts = _Counts(observed, expected, freedom_of(shares))
    ranks = np.linspace(0, len(sizes) - 1, min(len(sizes), _MOST_TO_LEARN_FROM)).round()
    variances = _learn(prior, counts.of(np.argsort(sizes)[ranks.astype(int)]))
    by_source = np.tensordot(variances, prior.over_ages, 1)
    news = np.array([symmetric_root(x) for x in prior.news[:, None, None] * by_source])
    batches = Parallel(n_jobs)(
        delayed(_posteriors)(prior, by_source, counts.of(slice(start, start + _BATCH)))
        for start in range(0, len(sizes), _BATCH)
    )
    posteriors: list[_Posterior] = [one for batch in batches for one in batch]
    return [Ratio(*one, news, prior.transition, prior.to_ages) for one in posteriors]


def freedom_of(shares: Array) -> Array:
    """The variance of independent parts about their weighted mean, over their own variance."""
    return np.maximum(1 - 2 * shares + shares @ shares, 1e-6)


def _summed(over_years: Array, over_ages: Array) -> Array:
    return np.sum(list(map(np.kron, over_years, over_ages)), axis=0)


class _Laplace:
    """Newton's method for the parts' log ratios, and for how much each part varies."""

    def __init__(self, counts: _Counts) -> None:
        self.counts, self.own = counts, np.ones(len(counts.freedom))
        overall = (counts.observed.sum(1) + 5) / (counts.expected.sum(1) + 5)
        self.ratio = np.log((counts.observed + 5 * overall[:, None]) / (counts.expected + 5))

    def step(self, covariance: Array) -> None:
        """``precision`` is that of the noisy log ratios, and ``score`` is it times them."""
        observed, expected, freedom = self.counts
        self.scale = self.own * freedom
        fitted = expected * np.exp(self.ratio)
        noisy = self.ratio + (observed - fitted) / np.maximum(fitted, 1e-12)
        weight = np.sqrt(fitted[:, :, None] * fitted[:, None, :])
        system = weight * covariance * self.scale[:, None, None] + np.eye(len(covariance))
        self.precision = weight * np.linalg.inv(system)
        self.score = (self.precision @ noisy[..., None])[..., 0]
        found = self.scale[:, None] * self.score @ covariance
        self.ratio += np.clip(found - self.ratio, -1, 1)
        # MacKay's update: the size of what was found, over the number of things that were found.
        size = (found * self.score).sum(1) * self.own
        number = self.scale * np.tensordot(self.precision, covariance, 2)
        self.own = (size + _LIKENESS_WORTH) / (number + _LIKENESS_WORTH)


def _learn(prior: Prior, counts: _Counts) -> Array:
    """The variances, sources × patterns, under which the counts are most likely."""
    variances, fit = prior.guess, _Laplace(counts)
    shape = (len(prior.spans), len(prior.bands)) * 2

    def by_component(matrix: Array) -> Array:
        by_source = np.tensordot(prior.over_years, matrix.reshape(shape), ((1, 2), (0, 2)))
        return np.tensordot(by_source, prior.over_ages, ((1, 2), (1, 2)))

    for _ in range(_ROUNDS):
        fit.step(_summed(prior.over_years, np.tensordot(variances, prior.over_ages, 1)))
        size = variances * by_component(fit.score.T * fit.scale @ fit.score)
        number = variances * by_component(np.tensordot(fit.scale, fit.precision, 1))
        variances = (variances * size + _GUESS_WORTH * prior.guess) / (number + _GUESS_WORTH)
    return variances


def _posteriors(prior: Prior, by_source: Array, counts: _Counts) -> list[_Posterior]:
    past, cross, states = (
        _summed(x, by_source) for x in (prior.over_years, prior.with_states, prior.of_states)
    )
    fit, shape, found = _Laplace(counts), (len(SEEN), len(prior.bands)), []
    with one_thread():
        for _ in range(_NEWTON_STEPS):
            fit.step(past)
        for scale, score, precision in zip(fit.scale, fit.score, fit.precision, strict=True):
            mean = scale * cross @ score
            error = symmetric_root(scale * states - scale**2 * cross @ precision @ cross.T)
            found.append((mean.reshape(shape), error.reshape(*shape, -1), float(scale)))
    return found
