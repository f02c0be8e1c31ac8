"""Projections: an indicator's fan, the pyramid, the variants, and what each assumption adds."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pydemography.core._errors import OptionError
from pydemography.core.data._labels import locate
from pydemography.plots import _canvas as canvas
from pydemography.plots._fans import Levels, draw_fan, levels_of
from pydemography.plots._pyramid import draw_pyramid
from pydemography.plots._tables import heading
from pydemography.projection._base import describe_date
from pydemography.projection._components import SEXES
from pydemography.projection._indicators import title_of
from pydemography.projection._result import Projection


def _levels(projection: Projection, level: Levels) -> list[float]:
    return levels_of(projection.level if level is None else level) if projection.nsim else []


def plot_indicator(
    projection: Projection,
    *,
    indicator: str = "total",
    series: str | None = None,
    ages: Any = None,
    level: Levels = None,
    ax: Axes | None = None,
) -> Axes:
    """The central projection in its fan, after the past values."""
    asked = indicator, series, ages
    tables = {
        each: projection.indicator(indicator, series, ages=ages, level=each)
        for each in _levels(projection, level)
    }
    centre = projection.indicator(indicator, series, ages=ages)["mean"]
    bands = {each: (table["lower"], table["upper"]) for each, table in tables.items()}
    ax = canvas.panel(ax)
    draw_fan(ax, centre, bands, projection._past_of(*asked))
    for line in ax.lines:
        if line.get_label() == "Forecast":
            line.set_label("Central projection")
    canvas.set_scale(ax, None)
    canvas.legend(ax)
    return canvas.name_axes(ax, _title(projection, *asked), "Year", "")


def plot_pyramid(
    projection: Projection,
    *,
    year: float | None = None,
    level: Levels = None,
    ax: Axes | None = None,
) -> Axes:
    """The pyramid of the last year, or of another, with its fans and the base's outline."""
    if np.iterable(year):
        raise OptionError("year is one year. Draw another on its own axes, with ax=.")
    base, column = projection._base, locate("years", year, projection.years)[-1]
    levels = _levels(projection, level) if column else []
    tables = {each: projection._by_age(column, each) for each in levels}
    bands = {
        each: {sex: (table[sex]["lower"], table[sex]["upper"]) for sex in SEXES}
        for each, table in tables.items()
    }
    people = projection.population.pop.arrays
    ax = canvas.panel(ax, 6.0, 5.0)
    if column:
        first = {sex: people[sex][:, 0] for sex in SEXES}
        draw_pyramid(ax, base.ages, first, {}, outline=f"{base.years[0]}")
    what = f"population on {describe_date(base.years[column], base.as_of)}"
    centre = {sex: people[sex][:, column] for sex in SEXES}
    return draw_pyramid(ax, base.ages, centre, bands, heading(projection.label, what))


def plot_variants(
    projection: Projection,
    *,
    indicator: str = "total",
    series: str | None = None,
    ages: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Each variant as a line, over the central projection's interval."""
    table, ax = projection.variants(indicator, series, ages=ages), canvas.panel(ax, 7.4)
    if projection.nsim:
        band = projection.indicator(indicator, series, ages=ages)
        style: dict[str, Any] = {"color": canvas.PALE, "alpha": 0.5, "linewidth": 0}
        words = f"{projection.level:g}% interval"
        ax.fill_between(band.index, band["lower"], band["upper"], label=words, **style)
    for n, name in enumerate(table):
        shade, dashes = canvas.colour(n - 1) if n else canvas.INK, "--" if n > 6 else "-"
        ax.plot(table[name], dashes, color=shade, linewidth=1.3 if n else 2.2, label=name)
    canvas.whole_ticks(ax.xaxis, 6)
    canvas.set_scale(ax, None)
    canvas.legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))
    title = f"{_title(projection, indicator, series, ages)}, by variant"
    return canvas.name_axes(ax, title, "Year", "")


def plot_contributions(
    projection: Projection, *, series: str | None = None, ages: Any = None, ax: Axes | None = None
) -> Axes:
    """What momentum and each assumption have added by each year."""
    table, ax = projection.contributions(series, ages=ages), canvas.panel(ax)
    canvas.zero_line(ax)
    for n, name in enumerate(table):
        is_sum = name == "change"
        shade, words = (canvas.INK, "all four") if is_sum else (canvas.colour(n), name)
        ax.plot(table[name], color=shade, linewidth=2.2 if is_sum else 1.3, label=words)
    canvas.whole_ticks(ax.xaxis, 6)
    canvas.set_scale(ax, None)
    canvas.legend(ax)
    title = f"{_title(projection, 'total', series, ages)}, change since {projection.years[0]}"
    return canvas.name_axes(ax, title, "Year", "People")


def _title(projection: Projection, indicator: str, series: str | None, ages: Any) -> str:
    words = title_of(indicator, series, ages, projection._base)
    return heading(projection.label, words[0].lower() + words[1:])
