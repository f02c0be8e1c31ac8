"""Draw paths whose rates, and whose life expectancy or total fertility, each have their spread."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pydemography.core._arrays import Array
from pydemography.models.ensemble._correlation import symmetric_root, time_correlation
from pydemography.models.ensemble._index import index_weights
from pydemography.models.ensemble._smoothing import between
from pydemography.models.ensemble._spread import TAIL_IN_A_MEAN, Spread, observed_log_ratio
from pydemography.models.ensemble._widths import MEASURED_YEARS

_BATCH, _BATCH_OF_MANY = 50, 20


@dataclass(frozen=True)
class Link:
    """A population's place among those that share their random numbers."""

    place: int
    roots: Array  # Of the correlations between populations: that of the index, and of the rest.
    rows: Array  # Its ages among those of all.
    delay: int  # How many steps after the earliest its forecast starts.
    size: tuple[int, int]  # The longest delay, and the number of ages of all.
    # In a large group, all share one set of numbers, and have these correlations with it.
    loadings: tuple[float, float] | None = None

    @classmethod
    def alone(cls, ages: int) -> "Link":
        return cls(0, np.ones((2, 1, 1)), np.arange(ages), 0, (0, ages))


class Sampler:
    """Turns independent normal numbers into one population's log rates."""

    def __init__(
        self, type: str, spread: Spread, link: Link, log_rate: Array, horizons: Array, sampled: bool
    ) -> None:
        self.link, self.median, self.tail = link, spread.median(log_rate, horizons), spread.tail
        self.variance, noise = spread.variances(log_rate, horizons)
        self.noise = noise * sampled
        self.share = self.noise / (self.variance + self.noise)
        self.over_ages = symmetric_root(spread.age_correlation)
        over_years = time_correlation(horizons, spread.persistence)
        self.over_years = np.linalg.cholesky(over_years + 1e-10 * np.eye(len(horizons)))
        # Populations part no further after the years that were measured.
        growth = between(spread.variance, np.append(horizons, MEASURED_YEARS)).mean(1)
        self.apart = np.sqrt(np.minimum(growth[-1] / growth[:-1], 1))[:, None]

        weights = index_weights(type, spread.ages, log_rate.T, spread.widths).T
        effect = weights * np.sqrt(self.variance)
        effect *= 1 + TAIL_IN_A_MEAN * self.tail * (1 - self.share)
        covariance = effect @ spread.age_correlation
        index_sd = np.sqrt((effect * covariance).sum(1, keepdims=True))
        self.to_index, self.loading = effect / index_sd, covariance / index_sd
        self.stretch, self.start = np.ones_like(index_sd), np.zeros_like(index_sd)
        if spread.index_variance is not None:
            jump_off = (weights**2 * noise).sum(1, keepdims=True)
            wanted = between(spread.index_variance, horizons) + jump_off
            self.start = jump_off / wanted
            self.stretch = _stretch(effect, self.loading, spread.age_correlation, wanted)

    def log_rates(self, shocks: tuple[Array, Array], rng: np.random.Generator) -> Array:
        """Paths × horizons × ages, from the shocks to the index and to the rest."""
        index = self._own(shocks[0], 0, rng)
        # Noise in the jump-off is the population's own, and the same in all years.
        start = rng.standard_normal((len(index), 1, 1))
        index = np.sqrt(1 - self.start) * index + np.sqrt(self.start) * start
        field = self._own(shocks[1][..., self.link.rows], 1, rng) @ self.over_ages
        # The field's own part in the index is replaced by one of the right size.
        field += self.loading * (self.stretch * index - (field * self.to_index).sum(2)[..., None])
        field *= np.sqrt((1 - self.share) / (1 + (self.stretch**2 - 1) * self.loading**2))
        field += np.sqrt(self.share) * rng.standard_normal(field.shape)
        return self.median + observed_log_ratio(field, self.variance, self.noise, self.tail)

    def _own(self, shocks: Array, part: int, rng: np.random.Generator) -> Array:
        """This population's standard normal paths, from populations × paths × steps × rows."""
        shocks = shocks[:, :, self.link.delay : self.link.delay + len(self.median)]
        root = self.link.roots[part]
        if self.link.loadings is not None:
            loading = self.link.loadings[part]
            rest = self.apart * np.sqrt(1 - loading**2)
            common, own = self.over_years @ [shocks[0], rng.standard_normal(shocks[0].shape)]
            return (loading * common + rest * own) / np.hypot(loading, rest)
        if len(root) == 1:
            return self.over_years @ shocks[0]
        mixes = np.array([root.mean(0), root[self.link.place] - root.mean(0)])
        common, own = self.over_years @ np.tensordot(mixes, shocks, 1)
        sd = np.linalg.norm(mixes[0] + self.apart * mixes[1], axis=1, keepdims=True)
        return (common + self.apart * own) / sd


def _stretch(effect: Array, loading: Array, correlation: Array, wanted: Array) -> Array:
    """The factor on the index's part of the field that gives the index the wanted variance.

    Each age keeps its own variance, so this only moves the ages more, or less, together.
    """
    log_factor, step = np.zeros_like(wanted), 2.0
    for _ in range(12):
        extra = np.exp(2 * log_factor) - 1
        scaled = effect / np.sqrt(1 + extra * loading**2)
        variance = (scaled @ correlation * scaled).sum(1, keepdims=True)
        variance += extra * (scaled * loading).sum(1, keepdims=True) ** 2
        log_factor += np.where(variance < wanted, step, -step) / 2
        step /= 2
    return np.exp(log_factor)


def draw(
    samplers: Sequence[Sampler], nsim: int, rng: np.random.Generator
) -> Iterator[tuple[int, list[Array]]]:
    """Batches of each population's log rates, with the number of their first path.

    A seed gives a population the same paths, whichever of its group are drawn with it.
    """
    link = samplers[0].link
    populations, steps = link.roots.shape[1], len(samplers[0].median) + link.size[0]
    entropy = int(rng.integers(2**62))
    own = [np.random.default_rng([entropy, sampler.link.place]) for sampler in samplers]
    batch = _BATCH_OF_MANY if link.loadings else max(_BATCH // populations, 1)
    for start in range(0, nsim, batch):
        shape = (populations, min(batch, nsim - start), steps)
        shocks = rng.standard_normal((*shape, 1)), rng.standard_normal((*shape, link.size[1]))
        yield start, [one.log_rates(shocks, mine) for one, mine in zip(samplers, own, strict=True)]
