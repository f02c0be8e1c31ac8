"""Lay rows of age, year and value out as matrices of ages × years."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.core.display._describe import describe_cells
from pydemography.io.files._grid import MAX_CELLS
from pydemography.io.tables._titles import BY_COHORT


class Pivot:
    """Where each row of a long table goes. No two rows may share a cell."""

    def __init__(
        self,
        name: str,
        lines: Sequence[int] | Array,
        ages: Array,
        years: Array,
    ) -> None:
        self._name = name
        self.ages, rows = _ranked(ages)
        self.years, columns = _ranked(years)
        self._shape = (len(self.ages), len(self.years))
        check_span(name, *self._shape)
        self._places = rows * len(self.years) + columns
        filled = np.bincount(self._places, minlength=int(np.prod(self._shape)))
        if filled.max() > 1:
            first, second = np.flatnonzero(self._places == filled.argmax())[:2]
            raise ReadError(
                f"{name} has age {ages[first]:g} in {years[first]:g} twice, on lines "
                f"{lines[first]} and {lines[second]}. Keep one row for each age and year of a "
                "series and country."
            )
        self.absent = (filled == 0).reshape(self._shape)

    def matrix(self, values: Array) -> Array:
        """Ages × years, with NaN where there is no row."""
        result = np.full(self._shape, np.nan)
        result.ravel()[self._places] = values
        return result

    def require_whole(self, is_download: bool) -> None:
        """Refuse absent rows, and a database's file that ends within its first year."""
        first, last = self.ages[[0, -1]]
        stops_early = (first == 0 and last < 99) or (first == 12 and last < 55)
        if self.absent.any():
            problem = f"has {describe_absent(self.absent, self.ages, self.years)}"
        elif is_download and len(self.years) == 1 and stops_early:
            problem = f"stops at age {last:g} of its first year, like a truncated download"
        else:
            return
        raise ReadError(
            f"{self._name} {problem}. Download it again, or use read_table, which takes absent "
            "rows as missing."
        )


def _ranked(values: Array) -> tuple[Array, Array]:
    """The distinct values in order, and the place of each value among them."""
    whole = values.astype(int)
    if not np.array_equal(whole, values):
        return np.unique(values, return_inverse=True)
    is_used = np.bincount(whole) > 0  # Much quicker than sorting them all.
    return np.flatnonzero(is_used).astype(float), (np.cumsum(is_used) - 1)[whole]


def check_span(name: str, *shape: int) -> None:
    if np.prod(shape, dtype=float) > MAX_CELLS:
        raise ReadError(
            f"{name} is too large: its series, ages and years span more than {MAX_CELLS:,} "
            "cells. Check which columns hold them."
        )


def describe_absent(absent: Array, ages: Array, years: Array) -> str:
    text = f"no row for {describe_cells(absent, ages, years)}"
    if absent[-1, -1] and not absent[:, :-1].any():
        return f"{text}: it stops within its last year, like a truncated download"
    return text


def refuse_cohorts(name: str, ages: Array, years: Array, has_data: Any) -> None:
    """Cohorts are all seen up to, or from, one calendar year: their ages end on a diagonal."""
    is_seen = has_data.any(axis=0)
    if is_seen.sum() < 3 or has_data.all():
        return
    has_data, years = has_data[:, is_seen], years[is_seen]
    first, last = ages[has_data.argmax(axis=0)], ages[::-1][has_data[::-1].argmax(axis=0)]
    for edge in (last, first):
        is_step = np.append(np.diff(years + edge) == 0, False)
        stops = np.flatnonzero(~is_step)
        steps = np.diff(stops, prepend=-1) - 1
        # A few steps at the oldest ages may be chance.
        if ((steps >= 10) | ((steps >= 2) & (edge[stops] < 85))).any():
            raise ReadError(f"{name} {BY_COHORT} Its numbers end on a diagonal, as cohorts' do.")
