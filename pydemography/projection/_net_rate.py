"""The model of the net migration rate, per 1,000 people a year.

The rate is the sum of a level that drifts over generations, swings that last some years, and each
year's own noise. It is one process in calendar time, so it serves single and five-year steps. Each
surprise in the past counts only up to a limit, so one odd year cannot set the long run.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array

CONSTANTS_FILE = Path(__file__).with_name("_constants.json")
_HIGHEST_RATE = 100.0  # Of a path. No country has kept up more for ten years.


@dataclass(frozen=True)
class Constants:
    """What is pooled over countries. ``python -m validation.projection tune`` estimates it."""

    level_years: float  # The time in which the level falls back by a factor of e, and the swings.
    swing_years: float
    level_share: float  # Of the variance of the level and the swings together.
    noise: float  # The variance of a single year's noise, on the same scale.
    limit: float  # The largest surprise that counts in full, in units of the scale.
    scale: float  # Of a typical country.
    scale_per_rate: float  # What the size of the present rate adds to the scale.
    scale_weight: float  # The typical scale counts for this many years of a country's own.
    scale_memory: float  # The years in which a surprise's weight in the scale falls by e.
    width: float  # Of the future's surprises, in units of the scale.
    scale_spread: float  # The standard deviation of the log scale between paths.
    tails: float  # The degrees of freedom of the future's surprises.
    pattern_weight: float  # How much of its own age pattern a population keeps.
    pattern_memory: float  # The years in which the past's weight in that pattern falls by e,
    pattern_years: float  # and those in which the pattern fades.
    pattern_spread: float  # The error of the age pattern, in units of the scale,
    pattern_floor: float  # and per 1,000 a year.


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


def forecast_net_rates(
    rates: Array,
    years: Array,
    future: Array,
    step: int,
    pool: Constants,
    typical: float | None = None,
) -> NetRates:
    """Forecast the steps that start in ``future`` from past ``rates``, steps × populations.

    ``typical`` replaces the scale of a typical country.
    """
    root, past = np.linalg.cholesky(_covariance(np.append(years, future), step, pool)), len(years)
    surprises, total, weight = np.zeros_like(rates), np.zeros(rates.shape[1]), 0.0
    prior, kept = pool.scale if typical is None else typical, np.exp(-step / pool.scale_memory)
    scale = np.full(rates.shape[1], prior)
    for t in range(past):
        expected = root[t, :t] @ surprises[:t]
        surprise = (rates[t] - expected) / root[t, t]
        # Square roots keep one large surprise from setting the scale.
        total, weight = kept * total + step * np.sqrt(np.abs(surprise)), kept * weight + step
        mean = (pool.scale_weight * np.sqrt(prior) + total) / (pool.scale_weight + weight)
        scale = mean**2 + pool.scale_per_rate * np.abs(expected)
        surprises[t] = np.clip(surprise, -pool.limit * scale, pool.limit * scale)
    centre = np.clip(root[past:, :past] @ surprises, -_HIGHEST_RATE, _HIGHEST_RATE)
    return NetRates(centre, scale, root[past:, past:])


def _covariance(years: Array, step: int, pool: Constants) -> Array:
    """Between the mean rates of steps that start in these years."""
    within = np.subtract.outer(np.arange(step), np.arange(step)).ravel()
    lags = np.abs(np.subtract.outer(years, years)[..., None] + within)
    level, swings = np.exp(-lags / pool.level_years), np.exp(-lags / pool.swing_years)
    parts = pool.level_share * level + (1 - pool.level_share) * swings + pool.noise * (lags == 0)
    return parts.mean(axis=2)
