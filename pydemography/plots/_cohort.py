"""Age-period-cohort models: their parameters, and their deviance residuals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize, TwoSlopeNorm
from matplotlib.figure import Figure

from pydemography.core._checks import check_count
from pydemography.core._errors import OptionError
from pydemography.core.data._data import Labels
from pydemography.core.forecasts._forecast import Forecast
from pydemography.plots import _canvas as canvas
from pydemography.plots._fans import Levels, draw_fan, levels_of
from pydemography.plots._heat import colour_bar, draw_cells, draw_signed
from pydemography.plots._rainbow import draw_table
from pydemography.plots._tables import Table, heading, span, subject_of

_ACROSS = {"age": "Age", "year": "Year", "cohort": "Year of birth"}


def plot_terms(
    obj: Any,
    *,
    parametricbx: bool = False,
    level: Levels = (50, 80, 95),
    n_col: int | None = None,
    nCol: int | None = None,
    only_kt: bool = False,
    only_gc: bool = False,
) -> Figure:
    """The parameters: with the indexes' futures of a forecast, with bands of a bootstrap.

    ``parametricbx`` also draws the age functions that are not estimated. ``n_col``, or R's
    ``nCol``, is the number of columns. ``only_kt`` and ``only_gc`` keep just those indexes.
    """
    forecast, levels = obj if isinstance(obj, Forecast) else None, levels_of(level)
    source = obj if forecast is None else forecast.model
    fit = getattr(source, "model", source)
    wanted = ["kt"] * bool(only_kt) + ["gc"] * bool(only_gc)
    shown = [x for x in _shown_terms(fit, parametricbx) if x[0] in wanted or not wanted]
    if not shown:
        raise OptionError(f"The model has no {' or '.join(wanted)}: it is {fit.formula}.")
    columns = len(shown) if len(shown) <= 3 else 2 if len(shown) == 4 else 3
    if (given := nCol if n_col is None else n_col) is not None:
        columns = min(check_count("n_col", given), len(shown))
    futures = [] if forecast is None else [obj.at_level(x) for x in obj.levels]
    what = f"{fit._setting.name} parameters, {span(fit.years)}"
    figure, grid = canvas.panels(-(-len(shown) // columns), columns, heading(subject_of(fit), what))
    for ax in grid.flat[len(shown) :]:
        ax.remove()
    for ax, (name, term) in zip(grid.flat, shown, strict=False):
        values = _part(fit, name, term)
        if forecast is not None and name in ("kt", "gc"):
            _draw_future(ax, values, futures, term)
        else:
            canvas.trace(ax, values.index, values, color=canvas.INK, linewidth=1.3)
        if source is not fit and forecast is None:
            samples = getattr(source, name)
            _draw_bands(ax, samples if term is None else samples[term], levels)
        canvas.whole_ticks(ax.xaxis, 5)
        title, symbol = _words(name, term, fit)
        canvas.name_axes(ax, title, _ACROSS[str(values.index.name)], symbol)
    canvas.legend(figure.axes[-1], fontsize="x-small")
    return figure


def _shown_terms(fit: Any, fixed_too: bool) -> list[tuple[str, int | None]]:
    terms = fit._setting.terms
    shown: list[tuple[str, int | None]] = [("ax", None)] * terms.static
    for term in range(terms.bx.shape[1]):
        shown += [("bx", term + 1)] * (fixed_too or term in terms.free) + [("kt", term + 1)]
    if terms.b0x is not None:
        shown += [("b0x", None)] * (fixed_too or terms.free_cohort) + [("gc", None)]
    return shown


def _part(fit: Any, name: str, term: int | None) -> pd.Series:
    values = getattr(fit, name)
    return values if term is None else values[term] if name == "bx" else values.loc[term]


def _words(name: str, term: int | None, fit: Any) -> tuple[str, str]:
    several = term is not None and len(fit.kt) > 1
    number, mark = (f" {term}", f"^{{({term})}}") if several else ("", "")
    return {
        "ax": ("Age profile", "$a_x$"),
        "bx": (f"Response to period index{number}", f"$b_x{mark}$"),
        "kt": (f"Period index{number}", f"$k_t{mark}$"),
        "b0x": ("Response to cohort index", "$b_x^{(0)}$"),
        "gc": ("Cohort index", "$g_{t-x}$"),
    }[name]


def _draw_future(ax: Axes, past: pd.Series, forecasts: list[Any], term: int | None) -> None:
    each = {
        x.level: x.gc_f if term is None else x.kt_f.xs(term, axis=1, level=1) for x in forecasts
    }
    bands = {level: (future["lower"], future["upper"]) for level, future in each.items()}
    draw_fan(ax, each[forecasts[0].level]["mean"], bands, past)
    ax.lines[0].set_label("Fitted")


def _draw_bands(ax: Axes, samples: pd.DataFrame, levels: list[float]) -> None:
    for rank, level in enumerate(levels):
        lower, upper = samples.quantile([0.5 - level / 200, 0.5 + level / 200]).to_numpy()
        style: dict[str, Any] = {"color": canvas.BLUE, "linewidth": 0}
        ax.fill_between(samples.columns, lower, upper, alpha=0.2, **style)
        seen = 1 - 0.8 ** (len(levels) - rank)  # The bands lie on each other.
        ax.fill([], [], alpha=seen, label=f"{level:g}% of samples", **style)


def _residuals(fit: Any, years: Labels, ages: Labels) -> Table:
    return Table(fit.residuals, subject_of(fit), "Scaled deviance residual").cut(years, ages)


def _range(reslim: Any) -> tuple[float, float]:
    """The range of residuals to show."""
    try:
        low, high = map(float, reslim)
    except (TypeError, ValueError):
        low = high = 0
    if not -np.inf < low < 0 < high < np.inf:
        raise OptionError(f"reslim is a range about 0, such as (-3.5, 3.5); not {reslim!r}.")
    return low, high


def plot_residual_map(
    fit: Any,
    *,
    years: Labels = None,
    ages: Labels = None,
    limit: float | None = None,
    reslim: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Deviance residuals: red where deaths exceed the fit. Diagonal stripes are cohort effects."""
    table, what = _residuals(fit, years, ages), f"{fit._setting.name} residuals"
    if reslim is None:
        return draw_signed(table, what, limit, ax)
    low, high = _range(reslim)
    style = {"norm": TwoSlopeNorm(0, low, high), "cmap": "RdBu_r"}
    ax, mesh = draw_cells(table, table.frame.to_numpy(), what, ax, **style)
    colour_bar(ax, mesh, table.quantity, extend="both")
    return ax


def plot_residual_signs(
    fit: Any, *, years: Labels = None, ages: Labels = None, ax: Axes | None = None
) -> Axes:
    """The signs of the residuals, which should show no patches."""
    table, colours = _residuals(fit, years, ages), [canvas.BLUE, canvas.RED]
    style = {"cmap": ListedColormap(colours), "norm": Normalize(-1, 1)}
    what = f"signs of {fit._setting.name} residuals"
    ax, mesh = draw_cells(table, np.sign(table.frame.to_numpy()), what, ax, **style)
    bar = ax.figure.colorbar(mesh, ax=ax, label="Deaths, against the fit", aspect=30)
    bar.set_ticks([-0.5, 0.5], labels=["Fewer", "More"], rotation=90, va="center")
    return ax


def plot_residual_scatter(
    fit: Any,
    *,
    years: Labels = None,
    ages: Labels = None,
    reslim: tuple[float, float] | None = None,
) -> Figure:
    """Deviance residuals by age, year and year of birth, with their mean at each."""
    table = _residuals(fit, years, ages)
    values = table.frame.to_numpy()
    age, year = np.meshgrid(table.ages, table.years, indexing="ij")
    title = table.title(f"{fit._setting.name} residuals")
    figure, (row,) = canvas.panels(1, 3, title, sharey=True)
    for ax, places, name in zip(row, (age, year, year - age), _ACROSS.values(), strict=True):
        ax.scatter(places, values, s=4, color=canvas.GREY, alpha=0.5, linewidths=0, rasterized=True)
        means = pd.Series(values.ravel()).groupby(places.ravel()).mean()
        canvas.trace(ax, means.index, means, color=canvas.RED, linewidth=1.2, label="Mean")
        canvas.zero_line(ax)
        canvas.whole_ticks(ax.xaxis, 5)
        canvas.name_axes(ax, "", name, table.quantity if ax is row[0] else "")
    if reslim is not None:
        row[0].set_ylim(_range(reslim))
    canvas.legend(row[-1])
    return figure


def plot_fitted_rates(
    fit: Any,
    *,
    years: Labels = None,
    ages: Labels = None,
    type: str = "l",
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """The fitted central rates of each year."""
    table = Table(fit.fitted_rates, subject_of(fit), "Fitted death rate", 0).cut(years, ages)
    return draw_table(table, "functions", ax, "fitted", type, **style)
