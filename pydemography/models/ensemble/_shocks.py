"""Find the years of pandemics, wars and the like."""

from itertools import combinations, pairwise
from statistics import median

import numpy as np

from pydemography.core._arrays import Array

# A shock is a jump of this many standard deviations, and at least this size, in the log total.
_SHOCK = {"mortality": (2.0, 0.04), "fertility": (4.0, 0.10)}
# A departure that outlasts this many years is the new level. One as large as a war's may go on.
_SHOCK_YEARS, _WAR_YEARS, _WAR_SIZE = 3, 7, 0.25
# No ordinary trend is steeper, in a year.
_STEEPEST = 0.04


def find_shocks(type: str, years: Array, step: float, rates: Array, exposure: Array) -> Array:
    """Mark the years whose age-standardised total jumps from its trend; for mortality, upwards.

    A year of mortality is judged by those before it alone. Jumps in fertility tend to last, so one
    is a shock only once it has been undone.
    """
    deviations, least = _SHOCK[type]
    # A whole period that is a quarter worse is more often the start of an epidemic than a war.
    war = _WAR_SIZE * (2 if step > _SHOCK_YEARS else 1)
    known = np.isfinite(rates) & (exposure > 0)
    rates, exposure = np.where(known, rates, 0), np.where(known, exposure, 0)
    shocks, last, peak = np.zeros(len(years), dtype=bool), 0, 0.0
    ordinary = [(float(years[0]), 0.0)]  # Years, with their log totals.
    for now, year in enumerate(years.tolist()[1:], 1):
        shared = np.minimum(exposure[:, now], exposure[:, last])
        before, after = (float(shared @ rates[:, column]) + 0.5 for column in (last, now))
        total = ordinary[-1][1] + float(np.log(after / before))
        if len(ordinary) >= 3:
            jump, usual = _jump(ordinary, year, total)
            needed = max(deviations * max(usual, (2 / before) ** 0.5), least)
            longest = _WAR_YEARS if jump > war and type == "mortality" else _SHOCK_YEARS
            size = jump if type == "mortality" else abs(jump)
            peak = max(peak, size) if shocks[now - 1] else size
            if peak < 2 * least:  # A small departure that lasts is more likely a change of trend.
                needed *= now - last
            shocks[now] = size > needed and (now - last) * step <= longest
            if type == "fertility" and size > needed and (not shocks[now] or year == years[-1]):
                shocks[last + 1 :] = False
        if not shocks[now]:
            ordinary.append((year, total))
            last = now
    return shocks


def _jump(ordinary: list[tuple[float, float]], year: float, total: float) -> tuple[float, float]:
    """How far a total is from the trend of ordinary years, and the usual size of such a step."""
    slopes = [(b - a) / (t - s) for (s, a), (t, b) in combinations(ordinary[-10:], 2)]
    drift = min(max(median(slopes), -_STEEPEST), _STEEPEST)
    steps = [abs(b - a - drift * (t - s)) for (s, a), (t, b) in pairwise(ordinary[-20:])]
    jumps = [total - past - drift * (year - then) for then, past in ordinary[-3:]]
    # The rebound from one mild year is no shock, and neither is a trend that has been turning.
    return median([0, jumps[-1], median(jumps)]), 1.4826 * median(steps)
