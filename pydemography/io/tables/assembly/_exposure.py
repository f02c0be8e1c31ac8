"""Turn populations into person-years, and fit them to the ages of the deaths or births."""

import math
from collections.abc import Sequence

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import Span

_OPEN_FROM = 99  # A last age this high takes in all who are older.
_PRECISE_COUNT = 30


def counted_on(day: str) -> str:
    return f"The populations are those of {day}."


def person_years_sentence(day: str, period: int = 1) -> str:
    if period > 1:
        return (
            f"The exposures are person-years: {period} times the mean of the populations at the "
            "start and at the end of each period."
        )
    other = "the next" if day == _cells.START else "the year before"
    return (
        f"The exposures are person-years: the mean of the populations on {day} of each year and "
        f"of {other}."
    )


def person_years(
    name: str, years: Array, people: Array, day: str, closing: Array | None = None, period: int = 1
) -> tuple[Array, Array]:
    """The years that have a count at both ends, and the mean of those two counts.

    ``closing`` has the counts on the territory of the year before, where that changed.
    """
    starts = np.flatnonzero(np.diff(years) == period)
    if starts.size == 0:
        raise ReadError(
            f"{name} has no two years in a row, so its populations give no exposures. "
            "Add the population of the year before or after, or treat them as mid-year "
            "populations: as_of='middle'."
        )
    ends = people if closing is None else np.where(np.isnan(closing), people, closing)
    lived = period * (people[:, starts] + ends[:, starts + 1]) / 2
    return years[starts] + (day == _cells.END), lived


def with_infants_apart(people: Array, rates: Array) -> Array:
    """Split the first group, 0-4, as a stationary population with the rates of 0 and 1-4 does."""
    infant, child = np.clip(np.nan_to_num(rates), 1e-9, None)
    first, later = -np.expm1(-infant) / infant, -np.expm1(-4 * child) / child * np.exp(-infant)
    share = first / (first + later)
    return np.vstack([people[0] * share, people[0] * (1 - share), people[1:]])


def day_by_numbers(rate: Array, count: Array, people: Array) -> str | None:
    """The day of a population, if the rates beside it plainly come from means of two years."""
    with np.errstate(all="ignore"):
        implied = np.where(count >= _PRECISE_COUNT, count / rate, np.nan)
        means = (people[:, 1:] + people[:, :-1]) / 2
        pairs = {
            _cells.MIDDLE: implied / people,
            _cells.START: implied[:, :-1] / means,
            _cells.END: implied[:, 1:] / means,
        }
        gaps = {day: np.abs(np.log(x))[np.isfinite(x) & (x > 0)] for day, x in pairs.items()}
    if min(map(len, gaps.values())) < 3:
        return None
    errors = {day: float(np.median(values)) for day, values in gaps.items()}
    best = min(errors, key=errors.__getitem__)
    return (
        best if errors[best] < errors[_cells.MIDDLE] / 2 and errors[_cells.MIDDLE] > 1e-3 else None
    )


def edges_of(spans: Sequence[Span], may_be_open: bool) -> list[float]:
    """Where the groups begin, and where the last ends. A lone age may stand for a group."""
    starts, last = [span.start for span in spans], spans[-1]
    step = starts[-1] - starts[-2] if len(starts) > 1 else 1
    if may_be_open and (last.end == math.inf or last.start >= _OPEN_FROM):
        return [*starts, math.inf]
    is_range = last.start + 1 < last.end < math.inf
    return [*starts, last.end if is_range else last.start + step]


def has_gaps(spans: Sequence[Span]) -> bool:
    ends = [span.end for span in spans[:-1]]
    if ends == [span.start for span in spans[1:]]:
        return False
    starts = [span.start for span in spans]  # Groups may be named by their first ages.
    return any(x.end > x.start + 1 for x in spans[:-1]) or not set(np.diff(starts)) <= {1, 4, 5}


def pooled(values: Array, edges: Sequence[float], wider: Sequence[float]) -> Array:
    """Add up age groups into wider ones, whose edges are among theirs."""
    places = np.searchsorted(edges, wider)
    return np.add.reduceat(values[: places[-1]], places[:-1], axis=0)
