"""Judge by their size and shape whether numbers can be what their labels say."""

from collections.abc import Sequence

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.data._cells import widths_between
from pydemography.io.tables.labels._ages import Span

_UNITS = np.array([1e2, 1e3, 1e4, 1e5, 1e6])
_USUAL_CHILDREN = 2.4  # Within a factor of three of nearly every total fertility rate.
_MOST_CHILDREN = 15
_RADIX = 100_000
_ENOUGH_AGES = 10


def _by_age(values: Array) -> Array:
    """Each age's median over series and years, of the values above 0; else NaN."""
    values = values[:: len(values) // 20 + 1] if values.ndim == 3 else values  # Enough series.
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
    least = max(1.5, np.exp(0.03 * (adults[-third:].mean() - adults[:third].mean())))
    return bool(np.median(typical[-third:]) > least * np.median(typical[:third]))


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


def kinds_by_shape(values: Array, spans: Sequence[Span]) -> dict[str, bool | None]:
    """Whether numbers have the shape by age of each quantity: ``None`` where they cannot tell."""
    starts, ends = np.array(spans, dtype=float).T
    seen = np.count_nonzero(~np.isnan(values), axis=1)
    means = np.nansum(values, axis=1) / np.maximum(seen, 1)
    widths = np.where(np.isinf(ends), 1, np.minimum(ends, 200) - np.minimum(starts, 199))
    if (widths == 1).all() and (np.diff(starts) > 0).all():  # Groups named by their first ages.
        widths = widths_between(starts)
        ends = np.where(np.isinf(ends), ends, starts + widths)

    def mean(first: int, end: int) -> float:
        within = (starts >= first) & (ends <= end) & (seen > 0)
        return float(np.mean(means[within] / widths[within])) if within.any() else np.nan

    infant, child, young, old = mean(0, 1), mean(5, 15), mean(20, 45), mean(60, 80)
    mothers, is_small = mean(24, 35), are_below_one(values)
    varies = seen.any() and means.max() > 1.2 * means[seen > 0].min()
    # Deaths are many among infants and the old, and few among children. People are not.
    has_spike = varies and (infant > 3 * mean(1, 15) or mean(0, 5) > 2.2 * child)
    has_trough = (has_spike and mean(0, 5) > 10) or (0 < child < 0.1 * old and old > 30)
    is_smooth = varies and np.abs(np.diff(means[np.argsort(starts)])).mean() < 0.7 * means.std()
    narrows = np.fmin(mean(75, 130), old) < 0.85 * np.fmax.reduce([child, young, mean(45, 70)])
    is_pyramid = is_smooth and narrows and not has_spike and child > max(0.3 * old, 30)
    # Births have one hump, which ends by 50.
    has_hump = mothers > 5 * mean(44, 56) and mothers > 2 * mean(10, 20) and not old > 0
    goes_on = is_smooth and (mean(44, 56) > 0.6 * mothers or old > 0.2 * young)
    rises = old > 3 * young or mean(70, 85) > 1.3 * mean(50, 70) or mean(90, 130) > mean(60, 90)
    falls = mean(70, 90) < 0.8 * mean(50, 70) or (goes_on and not rises)
    # Deaths fall at the oldest ages, and are whole numbers as a rule. Rates are neither.
    never_falls = mean(95, 130) > 2.2 * mean(80, 90) and np.nansum(values % 1) > 0
    is_level = is_pyramid or 0.6 * mean(1, 15) < infant < 1.6 * mean(1, 15)
    are_rates = is_small and (rises or has_spike or _rise_at_all(means, starts))
    signs = {  # What is for each quantity, and what is against it.
        "mx": (are_rates or never_falls, has_hump or is_pyramid),
        "qx": (are_rates, has_hump or is_pyramid),
        "asfr": (has_hump and is_small, goes_on or starts.min() > 55),
        "population": (is_level or falls, is_small or has_trough or has_hump),
        "deaths": (has_trough or rises, is_small or is_pyramid or has_hump or never_falls),
        "births": (has_hump, is_small or goes_on or starts.min() > 55),
    }
    return {kind: False if con else True if pro else None for kind, (pro, con) in signs.items()}


def are_below_one(values: Array) -> bool:
    return bool((values > 0).any() and np.quantile(values[values > 0], 0.9) < 1)


def _rise_at_all(means: Array, ages: Array) -> bool:
    adults = means[np.argsort(ages)][np.sort(ages) >= 30]
    return bool(len(adults) > 1 and adults[-1] > adults[0])


def may_be_rates(values: Array, spans: Sequence[Span], type: str | None) -> bool:
    """Whether would-be births or deaths could as well be rates per 100, 1,000 or more."""
    typical = np.nan_to_num(_by_age(values))[np.argsort([span.start for span in spans])]
    has_fractions = np.nansum(values % 1 > 0) > values.size / 3
    if type != "fertility":
        return bool(has_fractions and len(spans) > 2 and typical.argmax() >= len(spans) - 2)
    widths = widths_between(np.unique([span.start for span in spans if span.start < 200] or [0]))
    total = typical.sum() * widths.min()  # Total fertility, times the unit.
    return bool(total < 30_000 if has_fractions else widths.min() > 1 and 600 < total < 9000)
