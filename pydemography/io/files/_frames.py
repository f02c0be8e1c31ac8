"""Turn a table in memory, of pandas, polars or Arrow, into cells."""

from typing import Any

import pandas as pd

from pydemography.io.files._columns import cell_text, typed_column
from pydemography.io.files._grid import Grid, check_shape, grid_of_columns


def as_frame(table: Any) -> pd.DataFrame | None:
    """``None`` for anything that is no table. Neither polars nor Arrow is imported."""
    if isinstance(table, pd.DataFrame):
        return table
    if type(table).__module__.startswith("polars") and hasattr(table, "lazy"):
        columns = table.lazy().collect().get_columns()  # Its to_pandas would need Arrow.
        return pd.DataFrame({column.name: column.to_numpy() for column in columns})
    if type(table).__module__.startswith("pyarrow") and hasattr(table, "column_names"):
        return table.to_pandas()
    return None


def frame_grid(frame: pd.DataFrame, name: str = "The table") -> Grid:
    """The cells of a DataFrame, with its index unless that only numbers the rows."""
    check_shape(name, len(frame), frame.size)
    index, levels = frame.index, []
    if any(index.names) or not index.equals(pd.RangeIndex(len(frame))):
        levels = [level for level, label in enumerate(index.names) if label not in frame.columns]
    headings = [*(index.names[level] for level in levels), *frame.columns]
    given = [*map(index.get_level_values, levels), *(pd.Index(x) for _, x in frame.items())]
    header = [" ".join(map(cell_text, x if isinstance(x, tuple) else [x])) for x in headings]
    return grid_of_columns(name, header, list(map(typed_column, given)))
