"""Take a complete table of curves, ages × years, from what a user gives."""

from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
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
    if (values := as_matrix(curves)) is None:
        raise DataError(
            f"{method} takes a DataFrame or matrix of numbers, ages × years, such as "
            f"np.log(data.rate['male']); not a {type(curves).__name__} like this one."
        )
    table = pd.DataFrame(
        values, *(curves.axes if isinstance(curves, pd.DataFrame) else ()), copy=False
    )
    if (unusable := ~np.isfinite(values)).any():
        row, column = np.argwhere(unusable)[0]
        raise DataError(
            f"{method} needs complete curves, but {unusable.sum()} cells are missing or infinite, "
            f"the first in row {table.index[row]} and column {table.columns[column]}. "
            "Smooth the rates, or leave those ages out."
        )
    if table.columns.dtype.kind in "iuf":
        steps = np.diff(table.columns.to_numpy(float))
        if (steps <= 0).any() or not is_even(steps):
            raise DataError(
                f"{method} needs columns at rising, evenly spaced times. "
                "Sort them, and choose an unbroken span."
            )
    if values.shape[1] < fewest:
        raise DataError(f"{method} needs {fewest} or more years, not {values.shape[1]}.")
    if not np.ptp(values, axis=1).any():
        raise DataError(f"{method} needs curves that change over time, but all are the same.")
    return table
