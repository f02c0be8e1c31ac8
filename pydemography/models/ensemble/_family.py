"""The future of a group's parts, on arrays: the group's rates times each part's ratio."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._checks import normal_quantile
from pydemography.core.data._cells import closed_widths
from pydemography.core.forecasts._adding import remembered
from pydemography.models.ensemble._fit import Ensemble
from pydemography.models.ensemble._forecast import Course
from pydemography.models.ensemble._ratios import Ratio
from pydemography.models.ensemble._spread import observed_log_ratio, sampling_noise

# A year without events keeps this share of its rate, so that every path has a log.
_LEAST_SHARE = 0.01
_FEWEST_PEOPLE = 0.5


@dataclass(frozen=True, eq=False)
class Family:
    """One series of a group and its parts. Rates are per person, ages × years."""

    group: Ensemble
    number: int  # Among the series that were fitted together.
    ratios: tuple[Ratio, ...]
    exposure: Array  # Parts × ages, for the noise in future counts.
    freedom: Array
    shares: Array | None = None  # Parts × ages × 1, if the parts add up to the group.
    other_sex: "Family | None" = None

    def course(self, h: int) -> Course:
        return remembered(self, "course", h, lambda: self.group._course(h))

    def log_ratio(self, place: int, h: int) -> Array:
        """A part's log ratio to the group after 0, 1, ... ``h`` periods, by age."""
        own, shares = self._own_ratio(place, h), self.shares
        if shares is None:
            return own

        def total() -> Array:
            return np.log(sum(x.T * np.exp(self._own_ratio(n, h)) for n, x in enumerate(shares)))

        return own - remembered(self, "total", h, total)

    def _own_ratio(self, place: int, h: int) -> Array:
        log_ratio = self.ratios[place].mean(h)
        if self.other_sex is not None:
            return log_ratio + self._beside(self.other_sex, place, h)
        if self.group.data.type != "fertility" or h == 0:
            return log_ratio
        # A city has its births late. It does not have more because the group's come later too.
        births = self._births(h)
        then, now = ((x * np.exp(log_ratio)).sum(1, keepdims=True) for x in (births[:1], births))
        return log_ratio + np.log(then / now)

    def _beside(self, other: "Family", place: int, h: int) -> Array:
        """Keep the gap between a part's sexes near the group's, unless its counts say otherwise."""
        gap = self._from_jump_off(h) - other._from_jump_off(h)
        ours, theirs = self.ratios[place], other.ratios[place]
        own, most = ours.mean(h) - theirs.mean(h), np.abs(gap) / 2
        doubt = 3 * np.sqrt(ours.variance(1) + theirs.variance(1))
        return np.clip(np.clip(own, -most, most) - own, -doubt, doubt) / 2

    def _from_jump_off(self, h: int) -> Array:
        """The group's log rates after 0, 1, ... ``h`` periods."""

        def log_rates() -> Array:
            start = np.log(self.group.jump_off.to_numpy() / self.group.data.per)
            return np.vstack([start, self.course(max(h, 1)).log_rates[:h]])

        return remembered(self, "from jump-off", h, log_rates)

    def _births(self, h: int) -> Array:
        """Each age's share of the group's total fertility, after 0, 1, ... ``h`` periods."""
        births = np.exp(self._from_jump_off(h)) * closed_widths(self.group.data.age_widths)
        return births / births.sum(1, keepdims=True)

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
        shared = remembered(
            self,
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
        # Where nobody is left, no rate will be observed, and the path has the underlying one.
        noise = np.where(self.exposure[place] < _FEWEST_PEOPLE, 0, 1 - _LEAST_SHARE)[:, None]
        return (1 - noise) * rates + noise * counts / exposure

    def to_group(self, drawn: Iterable[Array], h: int, nsim: int, seed: int, noisy: bool) -> Array:
        """The factor that makes all the parts' paths add up to the group's."""

        def factor() -> Array:
            assert self.shares is not None
            total = sum(share * rates for share, rates in zip(self.shares, drawn, strict=True))
            whole = self.group.simulate(h, nsim, seed, sampling_noise=noisy)
            return np.asarray(whole) / (self.group.data.per * total)

        return remembered(self, "factor", (h, nsim, seed, noisy), factor)

    def log_rates(self, place: int, h: int) -> Array:
        return self.course(h).log_rates + self.log_ratio(place, h)[1:]
