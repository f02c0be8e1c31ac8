"""Life expectancy and total fertility over time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from pydemography.core._arrays import Seed
from pydemography.core._errors import DataError, DataWarning, OptionError, silenced
from pydemography.core.data._data import DemogData
from pydemography.core.data._populations import name_of_key
from pydemography.life._expectancy import flife_expectancy
from pydemography.life._fertility import tfr
from pydemography.plots import _canvas as canvas
from pydemography.plots._fans import Bands, Levels, draw_fan, interval_words, levels_of
from pydemography.plots._tables import has, heading, rates, subject_of


def is_interval_table(index: Any) -> bool:
    return isinstance(index, pd.DataFrame) and {"mean", "lower", "upper"} <= set(index.columns)


def index_words(name: Any, per: float | None = None) -> tuple[str, str]:
    """The title and the unit of an index that is named ``tfr``, ``e0``, ``e65``..."""
    if name == "tfr":
        women = "woman" if per == 1 else f"{per:,g} women" if per else None
        return "total fertility", f"Births per {women}" if women else "Total fertility"
    if isinstance(name, str) and name[:1] == "e" and name[1:2].isdigit():
        return f"life expectancy at {'birth' if name == 'e0' else f'age {name[1:]}'}", "Years"
    return str(name or ""), "Value"


def past_index(forecast: Any, name: str, max_age: float | None = None) -> pd.Series | None:
    """The index in the years before a forecast, if its history gives one."""
    history = forecast.history
    if history is None:
        return None
    with silenced(DataWarning):  # A year with no value shows as a gap.
        try:
            if name == "tfr":
                return pd.Series(tfr(history))
            last = forecast.ages[-1] if max_age is None else max_age
            return pd.Series(flife_expectancy(history, age=float(name[1:]), max_age=last))
        except DataError:
            return None


def plot_index_table(index: Any, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """What ``e0``, ``life_expectancy`` or ``tfr`` returned."""
    ax = canvas.panel(ax)
    color = _next_colour(ax)
    if isinstance(index, pd.Series):
        name = index.name
        canvas.trace(ax, *canvas.broken(index.index, index), color=color, label=label)
        canvas.whole_ticks(ax.xaxis)
    else:
        name = index.attrs.get("name")
        bands = {index.attrs.get("level", 0): (index["lower"], index["upper"])}
        draw_fan(ax, index["mean"], bands, color=color, label=label)
    canvas.legend(ax)
    title, unit = index_words(name)
    dates = "Year of birth" if index.index.name == "cohort" else "Year"
    return canvas.name_axes(ax, heading("", title), dates, unit)


def _next_colour(ax: Axes) -> str:
    return canvas.colour(len({str(line.get_color()) for line in ax.lines} - {canvas.INK}))


def plot_life_expectancy(
    obj: Any,
    *,
    series: str | None = None,
    age: float | None = None,
    max_age: float | None = None,
    level: Levels = None,
    nsim: int = 500,
    seed: Seed = 1,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Period life expectancy of each series of data, or of forecasts with their intervals."""
    table = {"age": age, "max_age": max_age}
    return _plot_index(obj, flife_expectancy, table, series, level, nsim, seed, label, ax)


def plot_tfr(
    obj: Any,
    *,
    series: str | None = None,
    level: Levels = None,
    nsim: int = 500,
    seed: Seed = 1,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Total fertility of each series of data, or of forecasts with their intervals."""
    return _plot_index(obj, tfr, {}, series, level, nsim, seed, label, ax)


def _plot_index(
    obj: Any,
    compute: Any,
    table: dict[str, Any],
    series: str | None,
    level: Levels,
    nsim: int,
    seed: Seed,
    label: str | None,
    ax: Axes | None,
) -> Axes:
    members = _index_members(obj, series)
    results = {
        key: _index_with_bands(source, compute, table, level, nsim, seed)
        for key, source in members.items()
    }
    ax, several = canvas.panel(ax), len(members) > 1
    for key, (mean, bands) in results.items():
        source, name = members[key], str(mean.name)
        words = ", ".join(filter(None, [label, name_of_key(key) if several else None])) or None
        if isinstance(source, DemogData):
            canvas.trace(ax, *canvas.broken(mean.index, mean), color=_next_colour(ax), label=words)
            canvas.whole_ticks(ax.xaxis)
        else:
            past = past_index(source, name, table.get("max_age"))
            draw_fan(ax, mean, bands, past, _next_colour(ax), label=words)
    canvas.legend(ax)
    title, unit = index_words(name, source.per)
    title += f", {interval_words(bands)}" if bands and words else ""
    places = {each.label for each in members.values()}
    subject = subject_of(source) if not several else places.pop() if len(places) == 1 else ""
    return canvas.name_axes(ax, heading(subject, title), "Year", unit)


def _index_members(obj: Any, series: str | None) -> Mapping[str, Any]:
    if isinstance(obj, Mapping):
        return obj
    if not isinstance(obj, DemogData):
        rates(obj, series)  # Refuses another series than the forecast's.
        return {obj.series: obj}
    return {name: obj.select(series=name) for name in ([series] if series else obj.rate)}


def _index_with_bands(
    source: Any, compute: Any, table: dict[str, Any], level: Levels, nsim: int, seed: Seed
) -> tuple[pd.Series, Bands]:
    if isinstance(source, DemogData) and level is not None:
        raise OptionError("level needs a forecast: observed rates have no prediction interval.")
    bands = {}
    if level is not None or has(getattr(source, "model", None), "simulate"):
        for each in levels_of(source.level if level is None else level):
            index = compute(replace(source, level=each), PI=True, nsim=nsim, seed=seed, **table)
            bands[each] = (index["lower"], index["upper"])
    return compute(source, **table), bands
