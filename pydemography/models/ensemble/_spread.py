"""How far observed rates, and their index, may fall from the ensemble's forecast."""

from dataclasses import dataclass

import numpy as np

from pydemography.core._arrays import Array
from pydemography.models.ensemble._index import birth_shares
from pydemography.models.ensemble._smoothing import TINY, between

# Sampling noise takes a rate no lower than this share of itself, so every rate has a log.
_LOWEST_SHARE = 0.1
_FEWEST_EXPECTED = 0.25
# The tails widen an 80% interval, and a mean over ages, by about this much of their constant.
TAIL_AT_80, TAIL_IN_A_MEAN = 0.2816, 0.5


def observed_log_ratio(normal: Array, variance: Array, noise: Array, tail: float) -> Array:
    """The log of an observed rate over its forecast, at a quantile of the standard normal.

    The trend's error is log-normal with heavier tails, and a Poisson count is nearly normal in
    its power 2/3 (Wilson and Hilferty). The power in between matches the skewness of their product.
    """
    total = variance + noise
    share = noise / total
    normal = normal * (1 + tail * (1 - share) * (np.minimum(np.abs(normal), 3) - 1))
    power = np.maximum(2 / 3 * share**2, 1e-6)
    base = 1 + power * (np.sqrt(total) * normal - noise / 6)
    lowest = np.log(_LOWEST_SHARE) + np.sqrt(variance) * normal
    return np.maximum(np.log(np.maximum(base, TINY)) / power, lowest)


def sampling_noise(log_rate: Array, exposure: Array) -> Array:
    """The sampling variance of a future log rate."""
    return 1 / np.maximum(np.exp(log_rate) * exposure, _FEWEST_EXPECTED)


@dataclass(frozen=True)
class Spread:
    """The distribution of future observed rates about a forecast of log rates, horizons × ages.

    Tables have a row for 0, 1, 2, ... years ahead.
    """

    ages: Array
    exposure: Array
    variance: Array  # Of the trend's error: a table, by age.
    index_variance: Array | None  # The same for life expectancy or total fertility.
    jump_off: Array  # The share of a year's sampling variance that stays in the jump-off.
    tail: float
    age_correlation: Array
    persistence: float
    adds_up: bool = False  # Whether the index is the sum of the rates.
    widths: Array | None = None  # Of the age groups.

    def variances(self, log_rate: Array, horizons: Array) -> tuple[Array, Array]:
        """The variances of the trend's error and of the sampling noise."""
        noise = sampling_noise(log_rate, self.exposure)
        jump_off = between(self.jump_off, horizons) * noise / (1 + noise)
        # The far future is never surer than the near.
        return np.maximum.accumulate(between(self.variance, horizons) + jump_off), noise

    def median(self, log_rate: Array, horizons: Array) -> Array:
        """Skewed rates add up to more than their medians. These keep the total on its forecast."""
        if not self.adds_up or self.index_variance is None:
            return log_rate
        variance = between(self.variance, horizons) * (1 + TAIL_IN_A_MEAN * self.tail) ** 2
        mean = (birth_shares(self.ages, log_rate.T).T * variance).sum(1, keepdims=True)
        return log_rate - np.maximum(mean - between(self.index_variance, horizons), 0) / 2

    def quantile(self, log_rate: Array, horizons: Array, normal: float) -> Array:
        variance, noise = self.variances(log_rate, horizons)
        ratio = observed_log_ratio(np.asarray(normal), variance, noise, self.tail)
        return self.median(log_rate, horizons) + ratio
