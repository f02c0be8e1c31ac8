"""The tables of ``dm.measures`` that are not a series by year."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pydemography.core._errors import DataError
from pydemography.core.data._cells import widths_between
from pydemography.plots import _canvas as canvas
from pydemography.plots._indexes import is_interval_table

_MOST_APART = 40  # The gaps between more bars would be uneven stripes.


def plot_parts(parts: pd.Series | pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each age's part of a difference in life expectancy, with the causes stacked."""
    bounds = None
    if is_interval_table(parts):
        bounds = parts[["lower", "upper"]] if parts.index.nlevels == 1 else None
        parts = parts["mean"]
        if parts.index.names == ["cause", "age"]:
            parts = parts.unstack("cause", sort=False)
    table = parts.to_frame() if isinstance(parts, pd.Series) else parts
    if table.index.nlevels > 1 or table.columns.name == "year":
        raise DataError("The plot takes one population and year. Choose them first, with .loc.")
    ax, ages = canvas.panel(ax), table.index.to_numpy()
    widths, tops = widths_between(ages), np.zeros((2, len(ages)))
    bars = widths if len(ages) > _MOST_APART else 0.9 * widths
    for number, (cause, column) in enumerate(table.items()):
        values, sides = column.to_numpy(), (column < 0).to_numpy(int)
        label = f"{cause} ({values.sum():+.2f})" if table.shape[1] > 1 else None
        base = np.choose(sides, tops)
        ax.bar(ages, values, bars, base, align="edge", color=canvas.colour(number), label=label)
        tops[sides, np.arange(len(ages))] += values
    if bounds is not None:
        ax.vlines(ages + bars / 2, bounds["lower"], bounds["upper"], color=canvas.INK, lw=0.6)
    canvas.zero_line(ax)
    canvas.legend(ax)
    title = f"A difference of {table.to_numpy().sum():.2f} years in life expectancy, by age"
    return canvas.name_axes(ax, title, "Age", "Years of life")
