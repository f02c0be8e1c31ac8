"""The read-only mapping from series to table that ``DemogData`` is made of."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, age_year_frame, read_only
from pydemography.core._errors import DataError


class MissingSeriesError(DataError, KeyError):
    """A ``KeyError`` too, as a mapping must raise."""

    __str__ = DataError.__str__


class Tables(Mapping[str, pd.DataFrame]):
    """DataFrames of ages × years by series. Numerical code reads ``arrays`` instead."""

    arrays: dict[str, Array]

    def __init__(self, field: str, tables: Mapping[str, Any], ages: Array, years: Array) -> None:
        self._field, self._ages, self._years = field, ages, years
        if type(tables) is Tables and (len(tables._ages), len(tables._years)) == self._shape:
            self.arrays = dict(tables.arrays)  # Read-only, and checked already.
            return
        source = tables.arrays if isinstance(tables, Tables) else tables
        self.arrays = {
            str(name).lower(): self._checked(name, values) for name, values in source.items()
        }
        if len(self.arrays) < len(source):
            raise DataError(f"Series of {field} differ only in letter case: {', '.join(source)}.")

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self._ages), len(self._years)

    def _checked(self, name: str, values: Any) -> Array:
        try:
            array = read_only(values)
        except (TypeError, ValueError) as error:
            raise DataError(f"{self._field}[{name!r}] must hold numbers: {error}.") from None
        expected = self._shape
        if array.shape != expected:
            turned = " Transpose it: ages are rows." if array.shape == expected[::-1] else ""
            raise DataError(
                f"{self._field}[{name!r}] has shape {array.shape}, but there are {expected[0]} "
                f"ages and {expected[1]} years.{turned}"
            )
        return array

    def cut(
        self, series: Sequence[str], rows: Array, columns: Array, ages: Array, years: Array
    ) -> "Tables":
        """Some series, rows and columns, whose labels are ``ages`` and ``years``."""
        cut = Tables(self._field, {}, ages, years)
        for name in (name for name in series if name in self.arrays):
            values = self.arrays[name]
            values = values[rows] if len(rows) < len(self._ages) else values
            values = values[:, columns] if len(columns) < len(self._years) else values
            values.flags.writeable = False
            cut.arrays[name] = values
        return cut

    def __contains__(self, series: object) -> bool:
        return series in self.arrays

    def __getitem__(self, series: str) -> pd.DataFrame:
        if series not in self.arrays:
            known = ", ".join(self.arrays) or "none"
            raise MissingSeriesError(f"{self._field} has no series {series!r}; it has {known}.")
        return age_year_frame(self.arrays[series], self._ages, self._years)

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Tables):
            return not self and other == {}
        return self.keys() == other.keys() and all(
            np.array_equal(values, other.arrays[name], equal_nan=True)
            for name, values in self.arrays.items()
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Tables, (self._field, self.arrays, self._ages, self._years)

    def __repr__(self) -> str:
        return f"<{self._field} by series: {', '.join(self.arrays) or 'none'}>"
