"""Take a complete table of curves, ages × years, from what a user gives."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, OptionError
from pydemography.core.data._calendar import is_even


def as_matrix(table: Any) -> Array | None:
    """A copy of a table's numbers, or None if it is no table of numbers."""
    try:
        given = table.to_numpy(float, na_value=np.nan) if hasattr(table, "columns") else table
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        return None
    return values if values.ndim == 2 and values.size else None


def complete_curves(curves: Any, method: str, fewest: int = 3) -> pd.DataFrame:
    """The curves as floats, with a column for each time in order, and no missing value."""
    table = finite_table(curves, method, rows=1, columns=1)
    values = table.to_numpy()
    if table.columns.dtype.kind in "iuf":
        steps = np.diff(table.columns.to_numpy(float))
        if (steps <= 0).any() or not is_even(steps):
            raise DataError(
                f"{method} needs columns at rising, evenly spaced times. "
                "Sort them, and choose an unbroken span."
            )
    if values.shape[1] < fewest:
        raise DataError(f"{method} needs {fewest} or more years, not {values.shape[1]}.")
    if (values == values[:, :1]).all():
        raise DataError(f"{method} needs curves that change over time, but all are the same.")
    return table


def finite_table(
    given: Any, method: str, *, rows: int = 2, columns: int = 2, missing: bool = False
) -> pd.DataFrame:
    """A table of finite numbers, in any order and with its own labels. ``missing`` allows NaN."""
    if (values := as_matrix(given)) is None:
        raise DataError(
            f"{method} takes a DataFrame or matrix of numbers, ages × years, such as "
            f"np.log(data.rate['male']); not a {type(given).__name__} like this one."
        )
    table = pd.DataFrame(
        values, *(given.axes if isinstance(given, pd.DataFrame) else ()), copy=False
    )
    if (unusable := np.isinf(values) if missing else ~np.isfinite(values)).any():
        row, column = np.argwhere(unusable)[0]
        raise DataError(
            f"{method} needs complete curves, but {unusable.sum()} cells are missing or infinite, "
            f"the first in row {table.index[row]} and column {table.columns[column]}. "
            "Smooth the rates, or leave those ages out."
        )
    if len(values) < rows or values.shape[1] < columns:
        raise DataError(
            f"{method} needs at least {rows} rows and {columns} columns, not {values.shape}."
        )
    return table


def panel_of(y: Any, method: str) -> dict[Any, pd.DataFrame]:
    """Several populations' complete curves, with the same ages and years, by name or by number."""
    if not isinstance(y, Mapping | list | tuple) or len(y) < 2:
        raise DataError(f"{method} takes a list or mapping of two or more tables of ages × years.")
    given, tables = dict(y if isinstance(y, Mapping) else enumerate(y)), {}
    for key, curves in given.items():
        try:
            tables[key] = complete_curves(curves, method)
        except DataError as error:
            raise DataError(f"{key}: {error}") from None
    labelled = [key for key in given if isinstance(given[key], pd.DataFrame)]
    first = tables[name := (labelled or list(given))[0]]
    for key, table in tables.items():
        if table.shape != first.shape or (
            key in labelled and not all(map(pd.Index.equals, table.axes, first.axes))
        ):
            raise DataError(
                f"{key} and {name} have different ages or years. Select the same ones in both."
            )
        table.index, table.columns = first.axes
    return tables


def check_share(name: str, value: Any, ends: bool = False) -> float:
    """Return a number from 0 to 1. It may be 1 only with ``ends``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise OptionError(f"{name} must be a number from 0 to 1, not {value!r}.")
    if value == 1 and not ends:
        raise OptionError(f"{name} must be below 1.")
    return float(value)
