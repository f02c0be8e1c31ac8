"""The read-only mapping from series to table that ``DemogData`` is made of."""

from collections.abc import Iterator, Mapping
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

    def __init__(self, field: str, tables: Mapping[str, Any], ages: Array, years: Array) -> None:
        self._field, self._ages, self._years = field, ages, years
        source = tables.arrays if isinstance(tables, Tables) else tables
        self.arrays: dict[str, Array] = {
            str(name).lower(): self._checked(name, values) for name, values in source.items()
        }
        if len(self.arrays) < len(source):
            raise DataError(f"Series of {field} differ only in letter case: {', '.join(source)}.")

    def _checked(self, name: str, values: Any) -> Array:
        try:
            array = read_only(values)
        except (TypeError, ValueError) as error:
            raise DataError(f"{self._field}[{name!r}] must hold numbers: {error}.") from None
        expected = (len(self._ages), len(self._years))
        if array.shape != expected:
            turned = " Transpose it: ages are rows." if array.shape == expected[::-1] else ""
            raise DataError(
                f"{self._field}[{name!r}] has shape {array.shape}, but there are {expected[0]} "
                f"ages and {expected[1]} years.{turned}"
            )
        return array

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
