"""Lay rows of age, year and value out as matrices of ages × years."""

from collections.abc import Sequence

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.io.tables.cube._cube import check_span
from pydemography.io.tables.cube._tidy import describe_absent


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
