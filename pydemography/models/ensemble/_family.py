"""The future of a group's parts, on arrays: the group's rates times each part's ratio."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._checks import normal_quantile
from pydemography.models.ensemble._fit import Ensemble
from pydemography.models.ensemble._forecast import Course
from pydemography.models.ensemble._ratios import Ratio
from pydemography.models.ensemble._spread import observed_log_ratio, sampling_noise

T = TypeVar("T")
# A year without events keeps this share of its rate, so that every path has a log.
_LEAST_SHARE = 0.01
# What all parts need is kept for the next of them, and is not stored with the fit.
_LATEST: "WeakKeyDictionary[Family, dict[str, tuple[Any, Any]]]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Family:
    """One series of a group and its parts. Rates are per person, ages × years."""

    group: Ensemble
    number: int  # Among the series that were fitted together.
    ratios: tuple[Ratio, ...]
    exposure: Array  # Parts × ages, for the noise in future counts.
    freedom: Array
    shares: Array | None = None  # Parts × ages × 1, if the parts add up to the group.

    def _kept(self, name: str, key: Any, compute: Callable[[], T]) -> T:
        latest = _LATEST.setdefault(self, {})
        found = latest.get(name)
        if found is None or found[0] != key:
            found = latest[name] = key, compute()
        return found[1]

    def course(self, h: int) -> Course:
        return self._kept("course", h, lambda: self.group._course(h))

    def log_ratio(self, place: int, h: int) -> Array:
        """A part's log ratio to the group after 0, 1, ... ``h`` periods, by age."""
        own, shares = self.ratios[place].mean(h), self.shares
        if shares is None:
            return own

        def total() -> Array:
            pairs = zip(shares, self.ratios, strict=True)
            return np.log(sum(share.T * np.exp(ratio.mean(h)) for share, ratio in pairs))

        return own - self._kept("total", h, total)

    def bounds(self, place: int, log_rate: Array, level: float) -> tuple[Array, Array]:
        """For the observed rates, about a part's log rates of horizons × ages."""
        course, normal = self.course(len(log_rate)), normal_quantile(level)
        spread, centre, horizons = course.spread, course.log_rates, course.horizons
        shared = spread.variances(centre, horizons)[0]
        variance = shared + self.ratios[place].variance(len(log_rate))
        noise = sampling_noise(log_rate, self.exposure[place])
        median = log_rate + spread.median(centre, horizons) - centre
        tail = spread.tail * shared / variance
        lower, upper = (
            np.exp(median + observed_log_ratio(np.asarray(z), variance, noise, tail))
            for z in (-normal, normal)
        )
        # Counts are whole numbers. Zero is taken in where that brings the coverage nearer its aim.
        lower[np.exp(-np.exp(log_rate) * self.exposure[place]) > 1 - level / 100] = 0
        return np.minimum(lower, np.exp(log_rate)).T, np.maximum(upper, np.exp(log_rate)).T

    def draw(self, place: int, log_rate: Array, nsim: int, seed: int, noisy: bool) -> Array:
        """One part's paths, before they are made to add up: paths × ages × years."""
        h, group = len(log_rate), self.group
        shared = self._kept(
            "paths",
            (h, nsim, seed),
            lambda: (
                np.asarray(group.simulate(h, nsim, seed, sampling_noise=False))
                / (group.data.per * np.exp(self.course(h).log_rates.T))
            ),
        )
        # The sexes of one part share these numbers, so they depart from the group together.
        own = self.ratios[place].departures(h, nsim, np.random.default_rng([seed, 0, place]))
        if self.shares is not None:  # Adding up takes out the part's weight in the group again.
            own /= np.sqrt(self.freedom[place])
        rates = shared * np.exp(own + log_rate.T)
        if not noisy:
            return rates
        exposure = np.broadcast_to(self.exposure[place][:, None], rates.shape[1:]).copy()
        rng = np.random.default_rng([seed, 1 + self.number, place])
        if group.data.type == "mortality":  # A life table divides by its last rate.
            exposure[-1] = np.maximum(exposure[-1], np.exp(-log_rate[:, -1]))
        counts = rng.poisson(rates * exposure).astype(float)
        if group.data.type == "mortality":
            counts[:, -1] = np.maximum(counts[:, -1], 0.5)
        return _LEAST_SHARE * rates + (1 - _LEAST_SHARE) * counts / exposure

    def to_group(self, drawn: Iterable[Array], h: int, nsim: int, seed: int, noisy: bool) -> Array:
        """The factor that makes all the parts' paths add up to the group's."""

        def factor() -> Array:
            assert self.shares is not None
            total = sum(share * rates for share, rates in zip(self.shares, drawn, strict=True))
            whole = self.group.simulate(h, nsim, seed, sampling_noise=noisy)
            return np.asarray(whole) / (self.group.data.per * total)

        return self._kept("factor", (h, nsim, seed, noisy), factor)

    def log_rates(self, place: int, h: int) -> Array:
        return self.course(h).log_rates + self.log_ratio(place, h)[1:]
