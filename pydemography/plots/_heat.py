"""Heat maps: rates, residuals and improvement by age and year, and correlations."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from pydemography.core._arrays import Array
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, OptionError
from pydemography.core.data._data import Labels
from pydemography.plots import _canvas as canvas
from pydemography.plots._rainbow import colour_bar
from pydemography.plots._tables import Table, fit_table, has, member, rates, subject_of

_FALL = "Fall in the rate (% a year)"
_SHARE_WITHIN_SCALE, _MOST_WRITTEN = 0.98, 16


def plot_rate_map(
    obj: Any,
    *,
    series: str | None = None,
    datatype: str | None = None,
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = None,
    transform: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The rates themselves, as a Lexis surface."""
    table = rates(obj, series, datatype, transform).cut(years, ages, max_age)
    table = replace(table, lambda_=None if table.lambda_ is None else 0)
    values = _known_values(table)
    if np.nanmin(values) < 0:
        return draw_signed(table, "", None, ax)
    norm = Normalize() if table.lambda_ is None else LogNorm()
    ax, mesh = draw_cells(table, values, "", ax, norm=norm, cmap="viridis")
    bar = colour_bar(ax, mesh, table.axis_label)
    if table.lambda_ is not None:
        canvas.log_ticks(bar.ax.yaxis)
    return ax


def plot_residuals(
    fit: Any,
    *,
    series: str | None = None,
    years: Labels = None,
    ages: Labels = None,
    limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A fit's residuals: red where the data lie above it."""
    return draw_signed(fit_table(fit, "residuals", series).cut(years, ages), "residuals", limit, ax)


def plot_error_map(
    errors: Any,
    *,
    years: Labels = None,
    ages: Labels = None,
    limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A forecast's errors: red where it lies above the data."""
    words = "Forecast − observed transformed rate"
    table = Table(errors.transformed_error, subject_of(errors), words).cut(years, ages)
    return draw_signed(table, "forecast errors", limit, ax)


def plot_improvement(
    obj: Any,
    *,
    series: str | None = None,
    years: Labels = None,
    ages: Labels = None,
    window: int = 1,
    limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The yearly fall in the rates, on average since ``window`` columns before: blue for a fall."""
    window, table = check_count("window", window), rates(obj, series, "rate")
    if window >= len(table.years):
        raise DataError(f"Improvement over window={window} needs {window + 1} years of rates.")
    logs, calendar = np.log(canvas.drawable(table.frame, 0)), table.years
    slopes = (logs[:, window:] - logs[:, :-window]) / (calendar[window:] - calendar[:-window])
    frame = pd.DataFrame(-100 * np.expm1(slopes), table.frame.index, calendar[window:])
    falls = Table(frame, table.subject, _FALL).cut(years, ages)
    what = "improvement" + (f" over {window} steps" if window > 1 else "")
    return draw_signed(falls, what, limit, ax, "RdBu")


def plot_smooth_improvement(
    obj: Any,
    *,
    series: str | None = None,
    years: Labels = None,
    ages: Labels = None,
    limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Improvement factors that a model gave, or gives for any ages and years."""
    if has(obj, "improvement"):
        obj, years, ages = obj.improvement(ages, years), None, None
    obj = member(obj if isinstance(obj, dict) else {obj.population: obj}, series)[1]
    table = Table(100 * obj.mean, obj.population, _FALL).cut(years, ages)
    return draw_signed(table, "smoothed improvement", limit, ax, "RdBu")


def plot_correlation(fit: Any, *, ax: Axes | None = None) -> Axes:
    """The correlations between populations."""
    table, ax = fit.correlation, canvas.panel(ax, 5.8, 4.8)
    values = table.to_numpy(dtype=float)
    low = -1 if values.min() < 0 else 0
    image = ax.imshow(values, vmin=low, vmax=1, cmap="RdBu" if low else "Blues")
    rows = [" ".join(map(str, np.atleast_1d(name))) for name in table.index]
    ax.set_yticks(range(len(rows)), rows)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(values.shape[1]), table.columns, **slant if values.shape[1] > 4 else {})
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    if len(values) <= _MOST_WRITTEN:
        size = "small" if len(values) <= 8 else "xx-small"
        for (row, column), value in np.ndenumerate(values):
            shade, text = "white" if abs(value) > 0.6 else canvas.INK, f"{value:.2f}"
            ax.text(column, row, text, ha="center", va="center", color=shade, fontsize=size)
    colour_bar(ax, image, "Correlation")
    return canvas.name_axes(ax, "Correlation between populations", "", "")


def _known_values(table: Table) -> Array:
    values = canvas.drawable(table.frame, table.lambda_)
    if np.isnan(values).all():
        raise DataError(f"Nothing to draw: every cell of {table.axis_label!r} is missing.")
    return values


def draw_signed(
    table: Table, what: str, limit: float | None, ax: Axes | None, cmap: str = "RdBu_r"
) -> Axes:
    """White is zero. The scale holds most cells, so that a few wild ones do not bleach the rest."""
    values = _known_values(table)
    if limit is None:
        sizes = np.abs(values)
        limit = float(np.nanquantile(sizes, _SHARE_WITHIN_SCALE) or np.nanmax(sizes) or 1)
    elif not isinstance(limit, int | float | np.number) or not 0 < limit < np.inf:
        raise OptionError(f"limit is the positive value at which colours end; not {limit!r}.")
    ax, mesh = draw_cells(table, values, what, ax, norm=Normalize(-limit, limit), cmap=cmap)
    beyond = int(np.nanmin(values) < -limit) + 2 * int(np.nanmax(values) > limit)
    colour_bar(ax, mesh, table.quantity, extend=("neither", "min", "max", "both")[beyond])
    return ax


def draw_cells(
    table: Table, values: Array, what: str, ax: Axes | None, **style: Any
) -> tuple[Axes, Any]:
    """Each cell spans its age group and period. Missing cells and absent years are grey."""
    years, ax = table.years.astype(float), canvas.panel(ax)
    if (places := canvas.gaps(years)).size:
        values = np.insert(values, places, np.nan, axis=1)
        years = np.insert(years, places, years[places - 1] + np.median(np.diff(years)))
    ax.set_facecolor("#b4b4b4")
    cells = np.ma.masked_invalid(values)
    mesh = ax.pcolormesh(_edges(years), _edges(table.ages), cells, rasterized=True, **style)
    canvas.whole_ticks(ax.xaxis)
    if np.ptp(table.ages) >= 2 or len(table.ages) == 1:
        canvas.whole_ticks(ax.yaxis)
    return canvas.name_axes(ax, table.title(what), table.along, table.across), mesh


def _edges(starts: Array) -> Array:
    """A label starts its group, and a single year is centred on its tick."""
    widths = np.diff(starts) if len(starts) > 1 else np.ones(1)
    return np.append(starts, starts[-1] + np.median(widths)) - min(widths.min(), 1) / 2
