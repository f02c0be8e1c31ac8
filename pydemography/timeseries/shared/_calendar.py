"""Put a series on its true calendar, where a missing year is NaN."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, year_index
from pydemography.core._errors import DataError, FitError
from pydemography.core.data._calendar import calendar_step

_MOST_SLOTS_PER_VALUE = 100


@dataclass(frozen=True, eq=False)
class Calendar:
    """The values of a series in evenly spaced years, and the positions of those that were given."""

    values: Array
    start: float
    step: float
    given: Array

    @cached_property
    def observed(self) -> Array:
        return self.values[self.values == self.values]

    @cached_property
    def span(self) -> slice:
        """From the first value that is present to the last."""
        if len(self.observed) == len(self.values):
            return slice(0, len(self.values))
        present = np.flatnonzero(~np.isnan(self.values))
        return slice(int(present[0]), int(present[-1]) + 1)

    @cached_property
    def index(self) -> pd.Index:
        return year_index(self.start + self.step * self.given)

    def spans(self, years: Array) -> bool:
        """Whether these evenly spaced years are exactly the ones that were given."""
        last = self.start + self.step * (len(self.values) - 1)
        is_as_long = len(years) == len(self.values) == len(self.given)
        return bool(is_as_long and years[0] == self.start and years[-1] == last)

    def label(self, values: Array) -> pd.Series:
        """Values of the whole calendar, in the years that were given."""
        return pd.Series(values[self.given], index=self.index, copy=False)

    def future(self, h: int) -> pd.Index:
        return year_index(self.start + self.step * (len(self.values) + np.arange(h)))

    def require(self, count: int, model: str) -> None:
        if len(self.observed) < count:
            raise FitError(
                f"{model} needs at least {count} values, but the series has {len(self.observed)}. "
                "Use more years or a simpler model."
            )


def on_even_years(values: Array, years: Array) -> Calendar:
    """The calendar of values whose years are known to be evenly spaced."""
    step = (years[1] - years[0]).item() if len(years) > 1 else 1
    return Calendar(_values(values), years[0].item(), step, np.arange(len(years)))


def on_calendar(y: Any) -> Calendar:
    """Read an array, whose years are 1, 2, ..., or a Series indexed by year."""
    if isinstance(y, Calendar):
        return y
    values = _values(y)
    if not isinstance(y, pd.Series):
        return Calendar(values, 1, 1, np.arange(len(values)))
    years = _years(y.index)
    steps = years[1:] - years[:-1]
    if not np.count_nonzero(steps != 1):
        return Calendar(values, years[0].item(), 1, np.arange(len(values)))
    if not steps.min() > 0:
        raise DataError("The years of the series must rise without repeats. Use sort_index().")
    step = calendar_step(years)
    slots = (years - years[0]) / step
    given = np.rint(slots).astype(np.int64)
    if abs(slots - given).max() > 1e-6 or given[-1] > _MOST_SLOTS_PER_VALUE * len(given):
        raise DataError(
            "The years of the series do not lie on an even calendar. Index it by year, or pass "
            "its values alone to treat them as consecutive."
        )
    spread = np.full(given[-1] + 1, np.nan)
    spread[given] = values
    return Calendar(spread, years[0].item(), step, given)


def _values(y: Any) -> Array:
    try:
        if isinstance(given := y, pd.Series):
            given = y.values if y.dtype == np.float64 else y.to_numpy(float, na_value=np.nan)
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise DataError(
            f"The series must be numbers, in an array or a pandas Series; not {y!r:.60}."
        ) from None
    if values.ndim != 1:
        raise DataError(f"One series is needed, not shape {values.shape}. Choose one column.")
    if 0 < np.count_nonzero(np.isfinite(values)) == len(values):
        return values
    if np.isinf(values).any():
        raise DataError("The series has infinite values. Mark them as missing, with NaN.")
    if np.isnan(values).all():
        raise DataError("The series has no values: it is empty, or all of it is missing.")
    return values


def _years(index: pd.Index) -> Array:
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        index = index.year
        if index.has_duplicates:
            raise DataError("The series has several dates in a year. Give one value for each year.")
    years = index.to_numpy()
    if years.dtype.kind in "iu":
        return years.astype(np.int64)
    try:
        years = years.astype(float)
    except (TypeError, ValueError):
        years = np.array([np.nan])
    if not np.isfinite(years).all():
        raise DataError(
            "The index of the series must be years. Pass its values alone to treat them as "
            "consecutive."
        )
    return years.astype(np.int64) if np.all(years % 1 == 0) else years


def is_constant(values: Array) -> bool:
    """Whether the values that differ from the first do so by under 1.5e-8, as R judges it."""
    first = values.item(0)
    if abs(values.item(-1) - first) > 3e-8 * len(values) * (1 + abs(first)):
        return False
    differing = values[values != values[0]]
    if len(differing) == 0:
        return True
    difference, size = abs(differing - values[0]).mean(), abs(differing).mean()
    return bool(difference < 1.5e-8 * (size if size > 1.5e-8 else 1))
