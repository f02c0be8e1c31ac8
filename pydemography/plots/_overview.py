"""One figure of a whole forecast. The command line waits for it, so it is quick to draw."""

import sys
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pydemography.core._errors import DataError, OptionError
from pydemography.core.forecasts._forecast import Forecast
from pydemography.plots import _canvas as canvas
from pydemography.plots._fans import (
    chosen_ages,
    draw_age_fans,
    draw_fan,
    drawable_band,
    interval_words,
)
from pydemography.plots._indexes import index_words, is_interval_table, past_index
from pydemography.plots._literal import with_literal_labels
from pydemography.plots._rainbow import draw_history
from pydemography.plots._tables import Table, heading, past_rates, rates

_PANEL_WIDTH, _HEIGHT, _LEFT, _RIGHT = 4.1, 4.1, 1.0, 0.1  # Inches.


@with_literal_labels
def plot_overview(forecast: Forecast, index: pd.DataFrame | None = None) -> Figure:
    """Draw a forecast's rates by age, a few ages over time, and an index with its interval.

    Parameters
    ----------
    forecast : Forecast
    index : pandas.DataFrame, optional
        What ``e0``, ``life_expectancy`` or ``tfr`` gives for the forecast with ``PI=True``.

    Returns
    -------
    matplotlib.figure.Figure
        For ``plt.show()`` to know it, import pyplot first, or use ``forecast.plot("overview")``.

    Examples
    --------
    >>> forecast = dm.random_walk(dm.sample_fertility()).forecast(h=10)
    >>> figure = dm.plots.plot_overview(forecast, dm.tfr(forecast, PI=True, seed=1))
    >>> figure.axes[2].get_ylabel()
    'Births per woman'
    """
    if not isinstance(forecast, Forecast):
        raise DataError(f"plot_overview takes one Forecast, not {type(forecast).__name__}.")
    if index is not None and not is_interval_table(index):
        raise OptionError("index must be what e0, life_expectancy or tfr gives with PI=True.")
    table, past = rates(forecast), past_rates(forecast)
    figure, axes = _layout(2 if index is None else 3)
    _draw_by_age(axes[0], forecast, table, past)
    bands = {forecast.level: (forecast.lower, forecast.upper)}
    rows = chosen_ages(table.ages, None, forecast.type)
    draw_age_fans(axes[1], forecast.rate, bands, past, rows, table.lambda_)
    canvas.name_axes(axes[1], f"Over time, with {interval_words(bands)}", "Year", table.axis_label)
    if index is not None:
        _draw_index(axes[2], forecast, index)
    title = table.title(f"{forecast.method} forecast")
    figure.suptitle(title, x=_LEFT / figure.get_figwidth(), y=0.97, ha="left")
    return figure


def plot_shown_overview(forecast: Forecast, *, index: pd.DataFrame | None = None) -> Figure:
    """The overview as a figure of pyplot's."""
    import matplotlib.pyplot  # noqa: F401

    return plot_overview(forecast, index)


def _layout(count: int) -> tuple[Figure, list[Axes]]:
    width = _PANEL_WIDTH * count
    if {"matplotlib.pyplot", "IPython"} & sys.modules.keys():
        figure = canvas.new_figure(width, _HEIGHT, "none")
    else:  # Nothing could show it, so spare the time of loading pyplot and a window system.
        figure = Figure((width, _HEIGHT))
        figure.set_layout_engine("none")
    inner = (_PANEL_WIDTH - _LEFT - _RIGHT) / width
    places = [(number / count + _LEFT / width, 0.125, inner, 0.7) for number in range(count)]
    return figure, [canvas.tidy(figure.add_axes(place)) for place in places]


def _draw_by_age(ax: Axes, forecast: Forecast, table: Table, past: pd.DataFrame | None) -> None:
    def last(frame: pd.DataFrame) -> Any:
        return canvas.drawable(frame.iloc[:, -1], table.lambda_)

    if past is not None:
        draw_history(ax, past, table.lambda_)
        label = f"Data, {past.columns[-1]:g}"
        canvas.trace(ax, table.ages, last(past), color=canvas.INK, linewidth=1, label=label)
    label = f"Forecast, {table.years[-1]:g}"
    canvas.trace(ax, table.ages, last(forecast.rate), color=canvas.BLUE, linewidth=1.8, label=label)
    band: dict[str, Any] = {"color": canvas.BLUE, "alpha": 0.2, "linewidth": 0, "zorder": 1.5}
    label = f"{forecast.level:g}% interval"
    rate, lower, upper = (x.iloc[:, -1] for x in (forecast.rate, forecast.lower, forecast.upper))
    ax.fill_between(
        table.ages, *drawable_band(rate, lower, upper, table.lambda_), label=label, **band
    )
    canvas.set_scale(ax, table.lambda_)
    if table.lambda_ is None:  # A hump leaves no corner free, so add space above it.
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom, top + 0.3 * (top - bottom))
    canvas.legend(ax, loc="upper right" if table.lambda_ is None else "upper left")
    canvas.name_axes(ax, f"By {table.across.lower()}", table.across, table.axis_label)


def _draw_index(ax: Axes, forecast: Forecast, index: pd.DataFrame) -> None:
    name = index.attrs.get("name", "")
    title, unit = index_words(name, forecast.per)
    by_period = unit != "Value" and index.index[0] >= forecast.years[0]  # Cohorts start sooner.
    past = past_index(forecast, name) if by_period else None
    draw_fan(
        ax, index["mean"], {index.attrs.get("level", 0): (index["lower"], index["upper"])}, past
    )
    canvas.legend(ax)
    canvas.name_axes(ax, heading("", title), "Year", unit)
