"""The check that every forecast passes through: would a demographer accept it?"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, zero_where_missing
from pydemography.core._checks import normal_quantile
from pydemography.core._errors import PlausibilityWarning, warn
from pydemography.core.data._cells import closed_widths
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_cells
from pydemography.core.forecasts import _experience as experience

DEFAULT_ADVICE = "Use ensemble, the recommended model, or fit fewer and later years."
NARROWEST = 0.2  # An interval's standard deviation, as a share of the data's noise.

_RECENT, _YEARS_OF_NOISE = 5, 25  # A forecast may start from any recent year: the last may be odd.
_NOISES_IN_A_JUMP = 4
# In logs, for all ages together and for a band of them. 0.12 is about a year of life expectancy.
_LEAST_JUMP = {"mortality": (0.12, np.log(2)), "fertility": (0.1, np.log(2))}
_BAND = {"mortality": 20, "fertility": 10}
_FEWEST_EVENTS = 50  # In a band's recent years, for its level to be known.
_LARGEST_RISE_IN_A_BAND = {"mortality": np.log(3), "fertility": np.log(10)}
_LARGEST_RISE_IN_MORTALITY = 0.25

_is_on = ContextVar("checking", default=True)


@contextmanager
def unchecked() -> Iterator[None]:
    """Skip the check for what is not a forecast of rates, or was checked before."""
    token = _is_on.set(False)
    try:
        yield
    finally:
        _is_on.reset(token)


def report(subject: str, faults: list[str], advice: str) -> None:
    """One warning for all that is wrong with a result."""
    if faults and _is_on.get():
        warn(f"{subject} is implausible: {'; '.join(faults)}. {advice}", PlausibilityWarning)


class Outlook(NamedTuple):
    """A forecast as arrays of ages × years, per person."""

    type: str
    ages: Array
    years: Array
    rate: Array
    lower: Array
    upper: Array
    level: float
    age_widths: Array


def outlook_of(
    tables: Sequence[pd.DataFrame], age_widths: Array, level: float, type: str, per: float
) -> Outlook | None:
    """The rates, lower and upper bounds as arrays, unless they or their labels are not numbers."""
    try:
        ages, years = (labels.to_numpy(dtype=float) for labels in tables[0].axes)
        arrays = [table.to_numpy(dtype=float) for table in tables]
        rate, lower, upper = arrays if per == 1 else (array / per for array in arrays)
    except (TypeError, ValueError):
        return None
    return Outlook(type, ages, years, rate, lower, upper, level, age_widths)


class _Past(NamedTuple):
    """The latest years of data at a forecast's ages."""

    years: Array
    rate: Array
    pop: Array | None  # Of the recent years only.


def check_forecast(
    outlook: Outlook, history: DemogData | None, series: str, subject: str, advice: str = ""
) -> None:
    """Warn of a jump, a level or trend outside experience, and an interval that cannot hold."""
    if not _is_on.get() or outlook.type not in _BAND or not outlook.rate.size:
        return
    with np.errstate(all="ignore"):
        faults = [*_impossible_cells(outlook), *_extreme_level(outlook)]
        if shared := _shared_with_past(outlook, history, series):
            faults += [*_jump_or_trend(*shared), *_narrow_interval(*shared)]
    report(subject, faults, advice or DEFAULT_ADVICE)


def _impossible_cells(outlook: Outlook) -> Iterator[str]:
    _, ages, years, rate, lower, upper, level, _ = outlook
    if ((lower >= 0) & (lower <= rate) & (rate <= upper)).all() and (
        rate.max() <= experience.HIGHEST_DEATH_RATE and not (upper[ages < 80] > 1).any()
    ):
        return
    slack = 1e-9 * np.abs(rate)
    below_old_age = (ages < 80)[:, None]
    for wrong, fault in (
        (np.isinf(rate) | (rate < 0), "rates are negative or infinite"),
        (
            (lower > rate + slack) | (upper < rate - slack) if level >= 50 else lower > upper,
            "the point forecast lies outside its own interval",
        ),
        (
            (rate > experience.HIGHEST_DEATH_RATE) & (ages <= 100)[:, None],
            f"rates exceed {experience.HIGHEST_DEATH_RATE} a year",
        ),
        (
            (upper > 1) & below_old_age & (level <= 95),
            "the interval is absurdly wide, reaching a rate of 1 a year,",
        ),
    ):
        if wrong.any():
            yield f"{fault} in {describe_cells(wrong, ages, years)}"


def _index(outlook: Outlook, rates: Array) -> Array | None:
    """Total fertility, or life expectancy at a constant risk in each group, if the ages give it."""
    ages, known = outlook.ages, zero_where_missing(rates)
    widths = closed_widths(outlook.age_widths)[:, None]
    if outlook.type == "fertility":
        return (widths * known).sum(axis=0) if ages[0] <= 20 and ages[-1] >= 40 else None
    if ages[-1] < 80 or widths.max() > 10 or (ages[1:] - ages[:-1] > widths[:-1, 0]).any():
        return None
    risks = widths * np.maximum(known, 1e-12)
    alive = np.exp(risks - risks.cumsum(axis=0))
    lived = alive * widths * -np.expm1(-risks) / risks
    most = experience.most_years_left(ages[-1], forecast=True)  # The life table checks that part.
    return lived[:-1].sum(axis=0) + alive[-1] * np.minimum(widths[-1] / risks[-1], most)


def _extreme_level(outlook: Outlook) -> Iterator[str]:
    if outlook.type == "fertility":
        least, most = -np.inf, float(experience.HIGHEST_TOTAL_FERTILITY)
    else:
        least = experience.FEWEST_YEARS_AT_BIRTH if outlook.ages[0] == 0 else -np.inf
        most = float(experience.most_years_left(outlook.ages[0], forecast=True))
    # Every year's index lies between those of each age's lowest and highest rates.
    by_year = zero_where_missing(outlook.rate).T.copy()
    ends = _index(outlook, np.array([by_year.min(axis=0), by_year.max(axis=0)]).T)
    if ends is None or all(least <= end <= most for end in ends.tolist()):
        return
    index = _index(outlook, outlook.rate)
    if index is not None and (wrong := (index > most) | (index < least)).any():
        at = np.flatnonzero(wrong)[-1]
        yield f"{_index_name(outlook)} is about {index[at]:.3g} in {outlook.years[at]:g}"


def _index_name(outlook: Outlook) -> str:
    if outlook.type == "fertility":
        return "total fertility"
    return "life expectancy" + (f" at {outlook.ages[0]:g}" if outlook.ages[0] else "")


def _shared_with_past(
    outlook: Outlook, history: DemogData | None, series: str
) -> tuple[Outlook, _Past] | None:
    if not isinstance(history, DemogData) or not history.rate:
        return None
    name = series if series in history.rate.arrays else next(iter(history.rate))
    rates, pop = history.rate.arrays[name], history.pop.arrays.get(name)
    before = (history.years < outlook.years[0]) & ~np.isnan(rates).all(axis=0)
    columns = before.nonzero()[0][-_YEARS_OF_NOISE:]
    rates = rates.take(columns, axis=1) / history.per
    pop = None if pop is None else pop.take(columns[-_RECENT:], axis=1)
    if not np.array_equal(outlook.ages, history.ages):
        own, rows = _same_groups(outlook, history)
        by_age = ("ages", "age_widths", "rate", "lower", "upper")
        outlook = outlook._replace(**{part: getattr(outlook, part)[own] for part in by_age})
        rates, pop = rates[rows], None if pop is None else pop[rows]
    return (outlook, _Past(history.years[columns], rates, pop)) if rates.size else None


def _same_groups(outlook: Outlook, history: DemogData) -> tuple[Array, Array]:
    """The places, on each side, of the age groups that both have."""
    _, here, there = np.intersect1d(outlook.ages, history.ages, return_indices=True)
    same = outlook.age_widths[here] == history.age_widths[there]
    return here[same], there[same]


def _band_weights(outlook: Outlook, past: _Past) -> tuple[Array, Array]:
    """Bands × ages: weights that standardise the rates. The first band is all ages."""
    ages, weights = outlook.ages, closed_widths(outlook.age_widths).copy()
    recent = past.rate[:, -_RECENT:]
    if outlook.type == "mortality":  # Years lived, as in a life table, without the noisiest ages.
        risks = weights * zero_where_missing(recent).sum(axis=1) / recent.shape[1]
        weights *= np.exp(risks / 2 - risks.cumsum()) * (ages < max(95, ages[0] + 1))
    weights[np.isnan(outlook.rate).any(axis=1) | np.isnan(recent).all(axis=1)] = 0
    band = ages // _BAND[outlook.type]
    members = band == np.array([0, *sorted(set(band.tolist()))])[:, None]
    members[0] = True
    return members * weights, members


def _jump_or_trend(outlook: Outlook, past: _Past) -> Iterator[str]:
    weights, members = _band_weights(outlook, past)
    future = zero_where_missing(outlook.rate)
    before = np.log(weights @ np.where(np.isnan(past.rate), future[:, :1], past.rate))
    after = np.log(weights @ future)
    step = past.years[-1] - past.years[-2] if len(past.years) > 1 else 1
    period = (past.years[1:] - past.years[:-1]).min(initial=step)
    recent, noise = (
        before[:, -max(round(_RECENT / max(period, 1)), 2) :],
        experience.noise_of(before),
    )
    lowest, highest = recent.min(axis=1), recent.max(axis=1)
    known = np.isfinite(highest - lowest)
    if past.pop is not None:
        events = zero_where_missing(past.rate[:, -_RECENT:] * past.pop)
        known[1:] &= members[1:] @ events.sum(axis=1) >= _FEWEST_EVENTS
    latest = before[:, -2 * _RECENT :]
    steps = np.abs(latest[:, 1:] - latest[:, :-1])
    pace = np.sort(steps)[:, steps.shape[1] // 2] if steps.size else np.zeros(len(before))
    usual = np.fmax(_NOISES_IN_A_JUMP * noise, 2 * pace)
    # A first forecast that is further ahead than the data's step may have moved further.
    wait = (outlook.years[0] - past.years[-1]) / step
    least = np.where(np.arange(len(before)) == 0, *_LEAST_JUMP[outlook.type])
    least += experience.PACE_IN_TRANSITION * max(period - 1, 0)
    jump = np.fmax(after[:, 0] - highest, lowest - after[:, 0])
    jumped = known & (jump > np.fmax(least, usual) * max(wait, 1) ** 0.5)
    if jumped.any():
        band = int(np.argmax(jumped))
        words = _move(outlook, past, members[band], after[band, 0] - recent[band, -1], 0)
        yield f"at the jump-off, {words}"
    start = np.minimum(np.maximum(after[:, 0], lowest), highest)
    change = after - start[:, None]
    strayed = known[:, None] & _strays(outlook, past, noise[0], change)
    if strayed.any():
        band = int(np.argmax(strayed.any(axis=1)))
        column = int(np.argmax(np.where(strayed[band], np.abs(change[band]), -1)))
        words = _move(outlook, past, members[band], change[band, column], column)
        yield f"{words}, which is far outside experience"
    elif outlook.type == "fertility" and (totals := _index(outlook, outlook.rate)) is not None:
        since = after[0] - before[0, -1]
        stalled = experience.fertility_stalls(totals, since, past.years[-1], outlook.years)
        if stalled.any():
            column = int(np.flatnonzero(stalled)[-1])
            words = _move(outlook, past, members[0], since[column], column)
            yield f"{words}, though such high fertility has been falling in nearly every country"


def _strays(outlook: Outlook, past: _Past, noise: float, change: Array) -> Array:
    """Bands × years: where the change in the log level, since the jump-off, is beyond belief."""
    strayed = change > _LARGEST_RISE_IN_A_BAND[outlook.type]
    ahead, total = outlook.years - past.years[-1], change[0]
    slack = _NOISES_IN_A_JUMP * (noise if noise > 0 else 0)
    if outlook.type == "mortality":
        fastest = experience.FASTEST_FALL_IN_MORTALITY * ahead + _LEAST_JUMP["mortality"][0]
        strayed[0] = (total > _LARGEST_RISE_IN_MORTALITY + slack) | (-total > fastest + slack)
    elif (index := _index(outlook, outlook.rate)) is not None:
        low, high = experience.TOTAL_FERTILITY
        strayed[0] = (index < low) & (total < np.log(0.7)) | (index > high) & (total > np.log(1.4))
    else:
        strayed[0] |= total < -_LARGEST_RISE_IN_A_BAND["fertility"]
    return strayed


def _move(outlook: Outlook, past: _Past, members: Array, change: float, column: int) -> str:
    """Words for a change from the data's last year to a year of the forecast."""
    since, year, ages = past.years[-1], outlook.years[column], outlook.ages[members]
    ends = np.column_stack([past.rate[:, -1], outlook.rate[:, column]])
    if members.all() and (index := _index(outlook, ends)) is not None:
        digits = 2 if outlook.type == "fertility" else 1
        was, will = (f"{value:.{digits}f}" if value < 1e4 else f"{value:.2g}" for value in index)
        return f"{_index_name(outlook)} goes from about {was} in {since:g} to {will} in {year:g}"
    return (
        f"rates at ages {ages[0]:g}-{ages[-1]:g} are {np.exp(change):.2g} times as high "
        f"in {year:g} as in {since:g}"
    )


def _narrow_interval(outlook: Outlook, past: _Past) -> Iterator[str]:
    noise = experience.noise_of(np.log(np.where(past.rate > 0, past.rate, np.nan)))
    spread = np.log(outlook.upper[:, -1] / outlook.lower[:, -1]) / 2
    shares = np.sort((spread / normal_quantile(outlook.level) / noise)[noise > 1e-9])
    shares = shares[~np.isnan(shares)]
    if shares.size and (share := shares[len(shares) // 2]) < NARROWEST:
        yield (
            f"even in {outlook.years[-1]:g}, the interval at a typical age is only "
            f"{max(share, 0):.0%} as wide as the data's own noise from year to year"
        )
