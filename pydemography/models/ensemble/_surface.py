"""What the ensemble learns from: log rates with their sampling noise."""

from dataclasses import dataclass

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.data._cells import SENESCENCE, closed_widths, is_open
from pydemography.core.data._data import DemogData
from pydemography.models.ensemble._smoothing import TINY, bell, fading, local_mean

# A count far above this is logged; one far below it is linearised, so zeros count as evidence.
_SMALL_COUNT = 5.0
_MOST_EXPOSURE = 1e10


@dataclass(frozen=True)
class Surface:
    """The years in use. Matrices are ages × years, and each column depends on its past alone."""

    type: str
    ages: Array  # The middle of each age group.
    years: Array
    step: float
    log_rate: Array  # Finite everywhere; a missing cell has no exposure.
    exposure: Array
    expected: Array  # Deaths or births, about.
    pace: Array | float = 1.0  # The share of the typical trend that shows at each age.
    widths: Array | None = None  # Of the age groups.

    @property
    def positions(self) -> Array:
        """Ages on a scale along which trends vary evenly: for mortality, childhood is stretched."""
        if self.type == "fertility":
            return self.ages
        return self.ages + 12 * np.log1p(np.maximum(self.ages, 0) / 6) - 8 * (self.ages < 1)

    @property
    def noise(self) -> Array:
        """The sampling variance of the log rates."""
        return 1 / (self.expected + TINY)

    def memory(self, origins: Array, half_life: float) -> Array:
        """Weights, years × origins. Years that were left out do not age the ones before them."""
        return fading(
            origins - np.arange(len(self.years))[:, None], max(half_life / self.step, 0.3)
        )

    def latest_exposure(self, origins: Array) -> Array:
        """The exposures to expect after each origin, smooth over age."""
        memory = self.memory(origins, 1.0)
        recent = self.exposure @ memory / ((self.exposure > 0) @ memory + TINY)
        logs = np.log(np.maximum(recent, 1e-3))
        return np.exp(local_mean(bell(self.ages, 1.5), logs, (recent > 0) + 1e-6))


def middle_ages(data: DemogData, rates: Array) -> Array:
    """The middle of each age group, counted so that a single year of age is its own middle."""
    ages = data.ages
    if len(ages) == 1:
        return ages.astype(float)
    middles = ages + np.maximum(closed_widths(data.age_widths) - 1, 0) / 2
    below, last = np.nansum(rates[-2:, -10:], axis=1)
    if _pools_old_ages(data) and min(below, last) > 0:
        # An open group such as 85+ behaves like the age that has its rate.
        middles[-1] = np.clip(middles[-2] + np.log(last / below) / SENESCENCE, ages[-1], 100)
    return middles


def _pools_old_ages(data: DemogData) -> bool:
    """From 99, an open group's rate is hardly above that of its first age."""
    return data.type == "mortality" and is_open(data) and 50 <= data.ages[-1] < 99


def typical_pace(data: DemogData, rates: Array) -> Array:
    """The share of a fall at every age that shows in each group's rate, ages × 1.

    An open group shows less, since its members grow older as they survive. The fraction is within
    0.02 of Keyfitz's entropy under Gompertz's law, for rates from 0.05 to 0.5.
    """
    pace = np.ones((len(rates), 1))
    if _pools_old_ages(data) and np.nansum(rates[-1, -10:]) > 0:
        rate = np.nanmean(rates[-1, -10:])
        pace[-1] = rate / (rate + 0.78 * SENESCENCE)
    return pace


def build_surface(
    type: str, ages: Array, years: Array, step: float, rates: Array, exposure: Array
) -> Surface:
    """Turn rates per person, which may be zero or missing, into log rates of known precision."""
    exposure = np.where(np.isfinite(rates) & (exposure > 0), exposure, 0.0)
    counts = np.nan_to_num(rates) * exposure
    columns = np.arange(len(years))
    memory = fading(columns - columns[:, None], 3.0 if type == "mortality" else 1.0)
    past_counts, past_exposure = counts @ memory, exposure @ memory
    # A far larger past must not drown a year's own count, or its linearised log would be absurd.
    most = 2 * memory.sum(0) * exposure
    kept = np.where(exposure > 0, np.minimum(most / (past_exposure + TINY), 1), 1)
    past_counts = counts + kept * (past_counts - counts)
    past_exposure = exposure + kept * (past_exposure - exposure)
    near = bell(ages, 1.0) + 1e-9
    rough = (near @ past_counts + 0.1) / (near @ past_exposure + 0.1)
    pilot = (past_counts + 0.5) / (past_exposure + 0.5 / rough)
    expected = pilot * exposure
    padded = expected + _SMALL_COUNT
    # The second term undoes the downward bias of the log of a count.
    departure = np.log((counts + _SMALL_COUNT) / padded) + expected / (2 * padded**2)
    log_rate = np.log(pilot) + departure * padded / (expected + TINY)
    return Surface(type, ages, years, step, log_rate, exposure, expected)


def implied_exposure(ages: Array, step: float, rates: Array) -> Array:
    """The exposures at which Poisson noise would make the rates as jagged as they are.

    The square root of a Poisson rate has the variance 1 / (4 × exposure), whatever the rate.
    """
    roots = np.sqrt(rates)
    bends, size = np.diff(roots, 2, axis=1), (roots[:, 2:] + roots[:, 1:-1] + roots[:, :-2]) / 3
    known = np.isfinite(bends) & (size > 0)
    bends, size = np.where(known, bends, 0), np.where(known, size, 0)
    if len(ages) >= 5:  # What all ages share in a year is no sampling noise.
        bends = bends - size * (bends * size).sum(0) / ((size**2).sum(0) + TINY)
    if step > 1 and len(ages) >= 5:
        # Real change bends a series of periods far more, but alike at neighbouring ages.
        relative = np.where(known, bends / (size + TINY), np.nan)
        beside = np.pad(relative, ((1, 1), (0, 0)), mode="reflect")
        own = np.nan_to_num(relative - (beside[:-2] + beside[2:]) / 2) * size / 1.5**0.5
        bends = np.where(np.abs(own).sum(0) < np.abs(bends).sum(0), own, bends)
    columns = np.arange(bends.shape[1])
    memory = fading(columns - columns[:, None], max(12 / step, 1.5))
    near = bell(ages, 1.5) + 1e-9 * bell(ages, 10.0)
    # The mean size, not the mean square, so that one odd year does not pass for noise.
    typical = (near @ np.abs(bends) @ memory + 1e-32) / (near @ known @ memory + 1e-30)
    variance = np.pi / 2 * typical**2 / 6
    exposure = np.minimum(1 / (4 * variance), _MOST_EXPOSURE)
    return np.column_stack([exposure[:, :1], exposure[:, :1], exposure])
