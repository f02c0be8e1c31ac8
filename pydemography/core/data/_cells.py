"""What the cells of a table are: the width of each age group, the years of a column, the date.

A source that says so is believed. What it does not say is inferred here, once, as the data enter.
"""

from collections.abc import Iterable
from numbers import Real
from typing import Any, Protocol

import numpy as np

from pydemography.core._arrays import Array, read_only
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.display._describe import describe_runs

# How far into its year each date lies.
DATES = {"start": 0.0, "middle": 0.5, "end": 1.0}
INFER = "infer"
SENESCENCE = 0.1  # The rise in log mortality with each year of adult age.

_YOUNGEST_OPEN_AGE = 50
# From these ages, too few live longer for the numbers to tell, and sources rarely stop short.
_ALWAYS_OPEN = {"single": 104, "wide": 90}
# The last group's people, over those that the fall between the two groups before it leads to.
_OPEN_EXCESS = {"single": 1.25, "wide": 0.95}
_YEARS_OF_RATES = 10


class Cells(Protocol):
    """Data, a forecast or paths."""

    @property
    def ages(self) -> Array: ...
    @property
    def age_widths(self) -> Array: ...


def is_open(x: Cells) -> bool:
    """Whether the last age group holds all older ages."""
    return bool(x.age_widths[-1] == np.inf)


def closed_widths(widths: Array) -> Array:
    """The widths, with an open group counted like the group before it, as total fertility does."""
    if widths[-1] < np.inf:
        return widths
    closed = widths.copy()
    closed[-1] = widths[-2] if len(widths) > 1 else 1
    return closed


def with_last(widths: Array, last: float) -> Array:
    return read_only(np.append(widths[:-1], last))


def cells_of(x: Any, rows: Any = slice(None)) -> dict[str, Any]:
    """The keywords that hand the cells of data, a forecast or paths on to another."""
    return {"age_widths": x.age_widths[rows], "period": x.period, "as_of": x.as_of}


def widths_between(ages: Array) -> Array:
    """The widths of groups that are known only by their labels. The last is closed."""
    steps = np.diff(ages).astype(float)
    if not steps.size:
        return np.ones(1)
    # Single ages after a wide step show that the step is a gap.
    if (np.logical_or.accumulate(steps > 1) & (steps == 1)).any():
        return np.ones(len(ages))
    return np.append(steps, 5 if steps[-1] == 4 and ages[-1] == 5 else steps[-1])


def are_middles(ages: Array) -> bool:
    """Whether bare labels are the middles of their groups, as R's 17, 22, ... are."""
    steps = np.diff(ages)
    wide = steps >= 5
    if len(ages) < 2 or (ages % 1).any():
        return len(ages) > 1
    if (steps == 1).all() or (ages[0] == 0 and steps[0] > 1 and (steps == steps[0]).all()):
        return False
    bounds = np.union1d(ages[:-1][wide], ages[1:][wide])
    has_a_gap = (np.logical_or.accumulate(wide) & (steps == 1)).any()
    return bool(has_a_gap or 2 * np.count_nonzero(bounds % 5 == 0) <= len(bounds))


def checked_widths(given: Any, ages: Array) -> Array:
    try:
        widths = read_only(given)
    except (TypeError, ValueError):
        widths = np.empty(0)
    if widths.shape != ages.shape or not (widths > 0).all() or widths[:-1].sum() == np.inf:
        raise OptionError(
            f"age_widths needs a width above 0 for each of the {len(ages)} ages, and only the last "
            f"may be infinite; not {given!r:.80}."
        )
    return widths


def checked_open_age(open_age: Any, ages: Array) -> bool | None:
    """``open_age`` as a flag. The first age of the open group, such as 85, means true."""
    if open_age is None or isinstance(open_age, bool | np.bool_):
        return None if open_age is None else bool(open_age)
    if isinstance(open_age, Real) and open_age == ages[-1]:
        return True
    raise OptionError(
        f"open_age says whether the last age, {ages[-1]:g}, holds all older ages: True or False, "
        f"not {open_age!r}. To pool from a younger age, use set_upperage."
    )


def checked_period(period: Any) -> float:
    if (
        isinstance(period, bool)
        or not isinstance(period, (int, float, Real))
        or not 0 < float(period) < np.inf
    ):
        raise OptionError(
            f"period must be the number of years in a column, such as 1 or 5; not {period!r}."
        )
    return int(float(period)) if period % 1 == 0 else float(period)


def checked_date(as_of: Any) -> str | None:
    if as_of is not None and (not isinstance(as_of, str) or as_of not in DATES):
        raise OptionError(
            "as_of says when people were counted: 'start', 'middle' or 'end' of the year, or "
            f"None for person-years; not {as_of!r}."
        )
    return as_of


def period_between(years: Array) -> float:
    """The length of periods that are known only by their labels. The first may be short."""
    steps = np.diff(years[1:] if len(years) > 3 else years)
    if not steps.size:
        return 1
    return checked_period(np.gcd.reduce(steps) if steps.dtype.kind == "i" else steps.min())


def seems_open(type: str | None, ages: Array, rates: Iterable[Array], pop: Iterable[Array]) -> bool:
    """Whether the last age has too many people, or too high a death rate, to be a closed group."""
    if type == "fertility" or ages[-1] < _YOUNGEST_OPEN_AGE:
        return False
    widths = widths_between(ages)
    kind = "single" if widths[-1] == 1 else "wide"
    if ages[-1] >= _ALWAYS_OPEN[kind]:
        return True
    if len(ages) < 3:
        return False
    first, second, last = sum((np.nansum(x[-3:], axis=1) for x in pop), np.zeros(3))
    is_single, has_people = kind == "single", min(first, second) > 0
    has_excess = last * first > _OPEN_EXCESS[kind] * second**2
    recent = sum((np.nansum(x[-3:, -_YEARS_OF_RATES:], axis=1) for x in rates), np.zeros(3))
    # People tell it best at single ages, whose rates are noisy; rates do in wide groups.
    if (has_people and is_single) or type not in ("mortality", None) or recent.min() <= 0:
        return bool(has_people and has_excess)
    before, leap = np.diff(np.log(recent)) / SENESCENCE  # In years of ageing.
    if is_single or widths[-2] != widths[-3]:
        return bool(leap > widths[-1] + 2)
    return bool(leap > before + np.interp(ages[-1], [75, 85], [2, 0.75]))


def settle_cells(
    type: str | None,
    ages: Array,
    years: Array,
    rates: Iterable[Array],
    pop: Iterable[Array] = (),
    *,
    age_widths: Any = None,
    open_age: Any = None,
    period: Any = None,
    as_of: Any = None,
) -> tuple[dict[str, Any], list[str]]:
    """``age_widths``, ``period`` and ``as_of``, and a line for each fact that was inferred."""
    notes, stated = [], checked_open_age(open_age, ages)
    if age_widths is None:
        widths = widths_between(ages)
        if (widths != 1).any():
            notes.append(f"The ages {describe_runs(ages)} are assumed to be groups with no gaps.")
        if stated is None:
            stated = seems_open(type, ages, rates, pop)
            if type != "fertility":
                kind = "an open group, with all older ages" if stated else "a closed group"
                notes.append(
                    f"The last age, {ages[-1]:g}, is assumed to be {kind}. "
                    f"If it is not, give open_age={not stated}."
                )
    else:
        widths = checked_widths(age_widths, ages)
    if stated is not None:
        widths = with_last(widths, np.inf if stated else closed_widths(widths)[-1])
    if isinstance(as_of, str) and as_of == INFER:
        as_of = "start" if type == "population" else None
        if as_of:
            notes.append(
                "The populations are assumed to be counted at the start of each year. "
                "If they are not, give as_of='middle', 'end', or None for person-years."
            )
    if period is None:
        period = 1 if type == "population" and as_of else period_between(years)
        if period != 1:
            notes.append(f"Each column is assumed to be a period of {period:g} years.")
    cells = {"age_widths": widths, "period": checked_period(period), "as_of": checked_date(as_of)}
    return cells, notes


def warn_of_gaps(x: Cells, method: str) -> None:
    """For a method that takes each rate to hold until the next age."""
    ages = x.ages
    if (lacking := ages[:-1] + x.age_widths[:-1] < ages[1:] - 1e-9).any():
        at = int(np.argmax(lacking))
        warn(
            f"The data lack the ages between {ages[at]:g} and {ages[at + 1]:g}, so {method} takes "
            f"the rate at {ages[at]:g} for all of them. Select ages with no gaps."
        )


def check_same_cells(first: Any, second: Any, names: tuple[str, str], cure: str) -> None:
    """Refuse two sets of data whose age groups, periods or dates differ."""
    if not np.array_equal(first.ages, second.ages):
        ours, theirs = (f"the ages {describe_runs(x.ages)}" for x in (first, second))
    elif (differs := first.age_widths != second.age_widths).any():
        at = int(np.argmax(differs))
        ours, theirs = (f"the group {age_group_names(x)[at]}" for x in (first, second))
    elif (first.period, first.as_of) != (second.period, second.as_of):
        ours, theirs = (f"period={x.period:g} and as_of={x.as_of!r}" for x in (first, second))
    else:
        return
    raise DataError(f"{names[0]} has {ours}, but {names[1]} has {theirs}. {cure}")


def age_group_names(x: Cells) -> list[str]:
    """Such as ``0``, ``1-4`` and ``85+``."""
    return [
        f"{age:g}+" if width == np.inf else f"{age:g}" + f"-{age + width - 1:g}" * (width > 1)
        for age, width in zip(x.ages.tolist(), x.age_widths.tolist(), strict=True)
    ]


def describe_ages(x: Cells) -> str:
    """The ages for a repr, with a plus after an open group."""
    return describe_runs(x.ages) + "+" * is_open(x)
