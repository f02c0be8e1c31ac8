"""Judge by their size and shape whether numbers can be what their labels say."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.data._cells import widths_between

_UNITS = np.array([1e2, 1e3, 1e4, 1e5, 1e6])
_USUAL_CHILDREN = 2.4  # Within a factor of three of nearly every total fertility rate.
_MOST_CHILDREN = 15
_RADIX = 100_000
_ENOUGH_AGES = 10


def _by_age(values: Array) -> Array:
    """Each age's median over series and years, of the values above 0; else NaN."""
    rows = np.moveaxis(values, -2, 0).reshape(values.shape[-2], -1)
    rows = np.sort(np.where(rows > 0, rows, np.nan), axis=1)
    return rows[np.arange(len(rows)), np.count_nonzero(rows > 0, axis=1) // 2]


def _times_usual(values: Array, ages: Array, type: str, are_qx: bool = False) -> float:
    """The ratio to a middling population. Populations differ least at the oldest ages."""
    typical = _by_age(values)
    if type == "fertility":
        is_whole = ages[0] <= 20 and ages[-1] >= 35
        total = np.nansum(typical * widths_between(ages)) / _USUAL_CHILDREN
        return float(total if is_whole else np.fmax.reduce(typical) / 0.1)
    usual = np.where(ages == 0, 0.01, 3e-4 + 0.1 * np.exp(0.09 * (np.minimum(ages, 100) - 82)))
    ratios = typical / (-np.expm1(-usual * widths_between(ages)) if are_qx else usual)
    is_old = (ages >= 60) & (ages <= 95) & (ratios > 0)
    ratios = ratios[is_old if is_old.any() else ratios > 0]
    return float(np.median(ratios)) if ratios.size else np.nan


def likely_unit(values: Array, ages: Array, type: str, are_qx: bool = False) -> int:
    """The power of ten that makes rates or probabilities those of a human population."""
    times = _times_usual(values, ages, type, are_qx)
    if not 0 < times < np.inf:
        return 1000
    return int(_UNITS[np.abs(np.log(_UNITS / times)).argmin()])


def is_unit_far_off(rates: Array, ages: Array, type: str, may_be_low: bool = False) -> bool:
    """Whether rates per person, at the ages that tell, are five times too high or too low."""
    can_tell = ages[-1] >= 75 if type == "mortality" else ages[0] <= 20 and ages[-1] >= 35
    times = _times_usual(rates, ages, type)
    return bool(can_tell and len(ages) >= 5 and (times > 5 or (times < 0.2 and not may_be_low)))


def mostly_exceed(rates: Array, per: float) -> bool:
    above = np.count_nonzero(rates > per)
    return bool(above and above > 0.4 * np.count_nonzero(rates > 0))


def are_beyond_experience(rates: Array, ages: Array, type: str) -> bool:
    """Even below 1, death rates of the young and fertility rates can be too high."""
    typical = _by_age(rates)
    if type == "fertility":
        return bool(len(ages) >= 5 and np.nansum(typical * widths_between(ages)) > _MOST_CHILDREN)
    young = typical[(ages >= 5) & (ages <= 45) & (typical > 0)]
    return bool(len(young) >= 5 and np.median(young) > 0.15)


def rise_with_age(rates: Array, ages: Array) -> bool:
    """As adults' death rates do. True also where the ages are too few to tell."""
    typical = _by_age(rates)
    is_adult = (ages >= 30) & (ages <= 95) & (typical > 0)
    adults, typical = ages[is_adult], typical[is_adult]
    if len(adults) < 5 or adults[-1] - adults[0] < 25:
        return True
    third = len(adults) // 3
    return bool(np.median(typical[-third:]) > 1.5 * np.median(typical[:third]))


def are_of_a_life_table(deaths: Array, people: Array | None) -> bool:
    """Whether deaths from age 0 are of 100,000 births, and people the years that those live."""
    is_seen = ~np.isnan(deaths[0])
    deaths = np.nan_to_num(deaths[:, is_seen])
    if len(deaths) < _ENOUGH_AGES or not is_seen.any():
        return False
    if np.all(np.abs(deaths.sum(axis=0) - _RADIX) <= len(deaths) / 4):
        return True
    if people is None:
        return False
    left = _RADIX - deaths.cumsum(axis=0)
    return bool(np.all(np.abs(people[:, is_seen] - left - deaths / 2)[:-1] <= deaths[:-1] + 50))
