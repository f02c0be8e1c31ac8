"""Laws of mortality at old ages, fitted to many curves at once. Age is the first axis."""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array

LAWS = ("kannisto", "gompertz", "coale_kisker")
COALE_KISKER_AGE = 110
_MOST_STEPS, _SETTLED = 100, 1e-11


class Line(NamedTuple):
    """For each curve, the logit (Kannisto) or log of the rate as a line in age. NaN if unknown."""

    centre: float
    level: Array  # At the age `centre`.
    slope: Array

    def at(self, ages: Array) -> Array:
        return self.level + np.multiply.outer(ages - self.centre, self.slope)


def fit_line(law: str, ages: Array, rates: Array, pop: Array | None) -> Line:
    """By Poisson likelihood with exposures, and else by least squares on the line's scale.

    A line that would fall with age is made level.
    """
    centre, is_logit = float(ages.mean()), law == "kannisto"
    x = (ages - centre).reshape((-1,) + (1,) * (rates.ndim - 1))
    usable = (rates > 0) & (rates < (1 if is_logit else np.inf))
    safe = np.where(usable, rates, 0.5)
    y = np.log(safe / (1 - safe) if is_logit else safe)
    weights = usable if pop is None else np.where(usable & (pop > 0), pop * safe, 0)
    level, slope = _regression(x, weights, weights * y)
    if pop is not None:
        level, slope = _most_likely(is_logit, x, rates, pop, level, slope)
    if (falls := slope < 0).any():
        with np.errstate(all="ignore"):
            level = np.where(falls, (weights * y).sum(axis=0) / weights.sum(axis=0), level)
        slope = np.maximum(slope, 0)
    return Line(centre, level, slope)


def _regression(x: Array, weights: Array, weighted: Array) -> tuple[Array, Array]:
    """The level and slope of weighted least squares; NaN with fewer than two points."""
    total, first, second = ((weights * x**power).sum(axis=0) for power in range(3))
    mean, cross = weighted.sum(axis=0), (weighted * x).sum(axis=0)
    spread = np.where(np.count_nonzero(weights, axis=0) > 1, total * second - first**2, np.nan)
    return (second * mean - first * cross) / spread, (total * cross - first * mean) / spread


def _most_likely(
    is_logit: bool, x: Array, rates: Array, pop: Array, level: Array, slope: Array
) -> tuple[Array, Array]:
    """Fisher's scoring, from a line that is near. A curve on which it does not settle is NaN."""
    known = ~np.isnan(rates) & (pop > 0)
    rates, pop = np.where(known, rates, 0), np.where(known, pop, 0)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            fitted = _rates(is_logit, level + slope * x)
            response = 1 - fitted if is_logit else 1  # Of the log rate to the line.
            step, turn = _regression(
                x, pop * fitted * response**2, pop * (rates - fitted) * response
            )
            size = np.abs(step) + np.abs(turn) * x.max()
            level, slope = level + step / np.fmax(size, 1), slope + turn / np.fmax(size, 1)
            if not (size > _SETTLED).any():
                break
    return np.where(size < 1e-6, level, np.nan), np.where(size < 1e-6, slope, np.nan)


def _rates(is_logit: bool, line: Array) -> Array:
    return 1 / (1 + np.exp(-line)) if is_logit else np.exp(line)


def straight_trend(line: Line) -> Line:
    """Lines by year, the last axis, with their level and slope each made straight in time."""
    years = np.arange(line.level.shape[-1])
    design = np.vander(years, min(2, len(years)))
    straighten = design @ np.linalg.pinv(design)
    return Line(line.centre, line.level @ straighten, line.slope @ straighten)


def _without_crossing(line: Line, trend: Line, ages: Array) -> Array:
    """The lines at these ages, less any rise over the years that the fitted ages do not have.

    Rates fall faster at 80 than at 94, so each year's line is steeper, and at some age it would
    cross the earlier ones. What the lines have beside their ``trend`` is kept.
    """
    rise = trend.level - np.fmin.accumulate(trend.level, axis=-1)
    values = trend.at(ages)
    return np.fmin.accumulate(values - rise, axis=-1) + rise + (line.at(ages) - values)


def law_rates(law: str, line: Line, ages: Array, m110: float, trend: Line | None = None) -> Array:
    """The law's rates at these ages, which start where it takes over."""
    if law != "coale_kisker":
        values = line.at(ages) if trend is None else _without_crossing(line, trend, ages)
        return _rates(law == "kannisto", values)
    # The yearly rise of the log rate starts as the line's, and then changes by equal steps.
    steps = np.arange(min(ages[0], COALE_KISKER_AGE), COALE_KISKER_AGE + 1)
    count = np.arange(len(steps))
    bends = count * (count + 1) / 2
    straight = line.at(steps)
    logs = straight + np.multiply.outer(bends / bends[-1], np.log(m110) - straight[-1])
    return np.exp(logs[np.minimum(np.arange(len(ages)), count[-1])])
