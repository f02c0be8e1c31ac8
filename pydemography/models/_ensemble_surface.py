"""What the ensemble learns from: log rates with their sampling noise, less the shock years."""

from dataclasses import dataclass
from statistics import median

import numpy as np

from pydemography.core._arrays import Array
from pydemography.models._ensemble_smoothing import TINY, bell, fading, local_mean

# A count far above this is logged; one far below it is linearised, so zeros count as evidence.
_SMALL_COUNT = 5.0
_MOST_EXPOSURE = 1e10
# A shock is a jump of this many standard deviations, and at least this size, in the log total.
_SHOCK = {"mortality": (3.0, 0.04), "fertility": (4.0, 0.10)}
# A departure that outlasts this many years is the new level; one the size of a war may last longer.
_SHOCK_YEARS, _WAR_YEARS, _WAR_SIZE = 3, 7, 0.25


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


def middle_ages(ages: Array) -> Array:
    """The middle of each age group, counted so that a single year of age is its own middle."""
    widths = np.diff(ages) if len(ages) > 1 else np.ones(1)
    return ages + np.maximum(np.append(widths, widths[-1])[: len(ages)] - 1, 0) / 2


def build_surface(
    type: str, ages: Array, years: Array, step: float, rates: Array, exposure: Array
) -> Surface:
    """Turn rates per person, which may be zero or missing, into log rates of known precision."""
    exposure = np.where(np.isfinite(rates) & (exposure > 0), exposure, 0.0)
    counts = np.nan_to_num(rates) * exposure
    columns = np.arange(len(years))
    memory = fading(columns - columns[:, None], 3.0 if type == "mortality" else 1.0)
    past_counts, past_exposure = counts @ memory, exposure @ memory
    near = bell(ages, 1.0) + 1e-9
    rough = (near @ past_counts + 0.1) / (near @ past_exposure + 0.1)
    pilot = (past_counts + 0.5) / (past_exposure + 0.5 / rough)
    expected = pilot * exposure
    padded = expected + _SMALL_COUNT
    # The second term undoes the downward bias of the log of a count.
    departure = np.log((counts + _SMALL_COUNT) / padded) + expected / (2 * padded**2)
    log_rate = np.log(pilot) + departure * padded / (expected + TINY)
    return Surface(type, ages, years, step, log_rate, exposure, expected)


def implied_exposure(ages: Array, rates: Array) -> Array:
    """The exposures at which Poisson noise would make the rates as jagged as they are.

    The square root of a Poisson rate has the variance 1 / (4 × exposure), whatever the rate.
    """
    roots = np.sqrt(rates)
    bends, size = np.diff(roots, 2, axis=1), (roots[:, 2:] + roots[:, 1:-1] + roots[:, :-2]) / 3
    known = np.isfinite(bends) & (size > 0)
    bends, size = np.where(known, bends, 0), np.where(known, size, 0)
    if len(ages) >= 5:  # What all ages share in a year is no sampling noise.
        bends = bends - size * (bends * size).sum(0) / ((size**2).sum(0) + TINY)
    columns = np.arange(bends.shape[1])
    memory = fading(columns - columns[:, None], 12.0)
    near = bell(ages, 1.5) + 1e-9 * bell(ages, 10.0)
    variance = (near @ bends**2 @ memory + 1e-30) / (6 * near @ known @ memory + 1e-26)
    exposure = np.minimum(1 / (4 * variance), _MOST_EXPOSURE)
    return np.column_stack([exposure[:, :1], exposure[:, :1], exposure])


def find_shocks(type: str, years: Array, step: float, rates: Array, exposure: Array) -> Array:
    """Mark the years whose total jumps away from the last ordinary year, judged by the past alone.

    Mortality shocks are rises. Fertility shocks go either way.
    """
    deviations, least = _SHOCK[type]
    known = np.isfinite(rates) & (exposure > 0)
    rates, exposure = np.where(known, rates, 0), np.where(known, exposure, 0)
    shocks = np.zeros(len(years), dtype=bool)
    changes: list[float] = []
    ordinary = 0
    for now in range(1, len(years)):
        shared = np.minimum(exposure[:, now], exposure[:, ordinary])
        before, after = shared @ rates[:, ordinary], shared @ rates[:, now]
        steps = (years[now] - years[ordinary]) / step
        change = np.log((after + 0.5) / (before + 0.5))
        if len(changes) >= 2:
            drift = median(changes[-15:])
            usual = 1.4826 * median(abs(past - drift) for past in changes[-30:])
            usual = max(usual, np.sqrt(2 / (before + 0.5)))
            jump = change - drift * steps
            jump = jump if type == "mortality" else abs(jump)
            # Once a shock has begun, less is needed to show that it goes on.
            needed = max(deviations * usual, least) * (2 / 3 if shocks[now - 1] else 1)
            longest = _WAR_YEARS if jump > _WAR_SIZE and type == "mortality" else _SHOCK_YEARS
            shocks[now] = jump > needed and (now - ordinary) * step <= longest
        if not shocks[now]:
            changes.append(change / steps)
            ordinary = now
    return shocks
