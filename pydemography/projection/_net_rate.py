"""The model of the net migration rate, per 1,000 people a year.

The rate returns to a long-run level that is pooled over countries. It departs from that by a drift
over generations, swings of a decade, and waves of a few years. This is one process in calendar
time, so it serves single and five-year steps. Each surprise in the past counts only up to a limit,
so one odd year cannot set the long run.
"""

import json
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pydemography.core._arrays import Array

CONSTANTS_FILE = Path(__file__).with_name("_constants.json")
_YEARS_BEHIND = 5  # A country this far behind the leading life expectancy is one of the others.
_SHORT_RECORD = 15  # Over the years of a record: the changes that so short a one may hide.
_FAR_OUT = 2  # Beyond this many scales, a surprise is likely a passing event, and counts ever less.
_HIGHEST_RATE = 100.0  # Of a path. No country has kept up more for ten years.


@dataclass(frozen=True)
class Constants:
    """What is pooled over countries. ``python -m validation.projection tune`` estimates it."""

    leaders_level: float  # The long-run rate of the countries with the longest lives,
    others_level: float  # and of the others, if they have 10 million people.
    level_by_size: float  # The powers of the size by which the second, and the scale, fall.
    scale_by_size: float
    level_doubt: float  # How much the changes in a country's rate count against its own level.
    drift_years: float  # The time in which each part falls back by a factor of e.
    swing_years: float
    wave_years: float
    drift: float  # The variances of the drift and of the waves, where that of the swings is 1.
    waves: float
    limit: float  # The largest surprise that counts in full, in units of the scale.
    scale: float  # Of a typical country of 10 million.
    scale_per_rate: float  # What the size of the present rate adds to the scale.
    scale_weight: float  # The typical scale counts for this many years of a country's own.
    scale_memory: float  # The years in which a surprise's weight in the scale falls by e.
    width: float  # Of the future's surprises, in units of the scale.
    scale_spread: float  # The standard deviation of the log scale between paths.
    tails: float  # The degrees of freedom of the future's surprises.
    pattern_doubt: float  # How much the changes in an own age pattern count against it.
    pattern_size: float  # A steady pattern of this size, per 1,000 a year, is kept by half.
    pattern_memory: float  # The years in which the past's weight in that pattern falls by e,
    pattern_years: float  # and those in which the pattern fades.
    pattern_spread: float  # The error of the age pattern, in units of the scale,
    pattern_floor: float  # and per 1,000 a year.
    recount: (
        float  # The corrections to a cohort of a country of up to 10 million, per 1,000 a year,
    )
    recount_years: float  # and the years in which they fade.
    regions: dict[str, Any] = field(default_factory=dict)  # What differs for regions.


@cache
def pooled() -> Constants:
    return Constants(**json.loads(CONSTANTS_FILE.read_text()))


class NetRates(NamedTuple):
    """The future rates of several populations."""

    centre: Array  # Steps × populations.
    scale: Array  # By population.
    root: Array  # Turns independent surprises into departures from the centre: steps × steps.

    def paths(self, nsim: int, rng: np.random.Generator, pool: Constants) -> Array:
        """Steps × populations × paths."""
        surprises = rng.standard_t(pool.tails, (*self.centre.shape, nsim))
        scales = np.exp(pool.scale_spread * rng.standard_normal(surprises.shape[1:]))
        surprises *= pool.width * self.scale[:, None] * scales
        rates = self.centre[..., None] + np.tensordot(self.root, surprises, 1)
        return np.clip(rates, -_HIGHEST_RATE, _HIGHEST_RATE)


class Expected(NamedTuple):
    """What is pooled for countries of a size and a life expectancy, per 1,000 a year."""

    level: Array
    scale: Array
    recount: Array  # The size of the corrections that the next counts will bring.


def expected_of(people: Array, expectancy: Array, year: float, pool: Constants) -> Expected:
    """Women's life expectancy stands in for the wealth that draws migrants and pays for counts."""
    lead = np.interp(expectancy - _leading_expectancy(year), (-_YEARS_BEHIND, 0), (0, 1))
    size = np.clip(people / 1e7, 0.03, 100)
    level = lead * pool.leaders_level + (1 - lead) * pool.others_level / size**pool.level_by_size
    scale = pool.scale / size**pool.scale_by_size
    return Expected(
        level, scale, pool.recount * (1 - lead) / np.maximum(size, 1) ** pool.scale_by_size
    )


def _leading_expectancy(year: float) -> float:
    """What women have in one country of ten."""
    return 81 + 0.19 * (year - 1997)


def forecast_net_rates(
    rates: Array,
    years: Array,
    future: Array,
    step: int,
    pool: Constants,
    level: Array | float,
    typical: Array | float,
) -> NetRates:
    """Forecast the steps that start in ``future`` from past ``rates``, steps × populations.

    ``level`` is the long-run rate, and ``typical`` the scale that is expected before any data.
    """
    root, past = np.linalg.cholesky(_covariance(np.append(years, future), step, pool)), len(years)
    surprises, total, weight = np.zeros_like(rates), np.zeros(rates.shape[1]), 0.0
    kept, scale = np.exp(-step / pool.scale_memory), np.full(rates.shape[1], typical)
    level = _own_level(rates, step, pool, level)
    for t in range(past):
        expected = level + root[t, :t] @ surprises[:t]
        surprise = (rates[t] - expected) / root[t, t]
        # Square roots keep one large surprise from setting the scale.
        total, weight = kept * total + step * np.sqrt(np.abs(surprise)), kept * weight + step
        mean = (pool.scale_weight * np.sqrt(typical) + total) / (pool.scale_weight + weight)
        scale = mean**2 + pool.scale_per_rate * np.abs(expected)
        surprises[t] = np.clip(surprise, -pool.limit * scale, pool.limit * scale)
        surprises[t] /= np.maximum(np.abs(surprise) / (_FAR_OUT * scale), 1)
    centre = np.clip(level + root[past:, :past] @ surprises, -_HIGHEST_RATE, _HIGHEST_RATE)
    return NetRates(centre, scale, root[past:, past:])


def _own_level(rates: Array, step: int, pool: Constants, level: Array | float) -> Array:
    """The pooled level, moved towards the population's own as far as that is long and steady."""
    own, span = np.median(rates, axis=0), step * len(rates)
    spread = np.mean(np.sqrt(np.abs(rates - own)), axis=0) ** 2 + _SHORT_RECORD / span
    return level + (own - level) * span / (span + pool.level_doubt * spread**2)


def of_regions(pool: Constants) -> Constants:
    """For a region's difference from its nation, which lasts longer than a nation's own rate."""
    return replace(pool, **pool.regions)


def forecast_differences(
    gaps: Array, years: Array, future: Array, step: int, pool: Constants
) -> NetRates:
    """Regions' rates less the nation's. Each is expected to be as changeable as the others."""
    typical = pool.scale
    for _ in range(3):
        model = forecast_net_rates(gaps, years, future, step, pool, 0, typical)
        typical = float(np.median(model.scale))
    return model


def _covariance(years: Array, step: int, pool: Constants) -> Array:
    """Between the mean rates of steps that start in these years."""
    within = np.subtract.outer(np.arange(step), np.arange(step)).ravel()
    lags = np.abs(np.subtract.outer(years, years)[..., None] + within)
    parts = (pool.drift, pool.drift_years), (1, pool.swing_years), (pool.waves, pool.wave_years)
    total = sum(variance * np.exp(-lags / lasting) for variance, lasting in parts)
    return np.mean(total, axis=2) / (pool.drift + 1 + pool.waves)
