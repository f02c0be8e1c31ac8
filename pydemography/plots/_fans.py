"""Fan charts: rates, life expectancy and total fertility over time, with their intervals."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_level
from pydemography.core._data import DemogData, Labels
from pydemography.core._errors import DataError, DataWarning, OptionError
from pydemography.core._labels import locate
from pydemography.life._expectancy import flife_expectancy
from pydemography.life._fertility import tfr
from pydemography.plots import _canvas as canvas
from pydemography.plots._tables import has, heading, past_rates, rates, subject_of

Levels = float | Iterable[float] | None
Bands = Mapping[float, tuple[Any, Any]]  # By level, the lower and upper bounds.
_TYPICAL_AGES = {"mortality": (0, 20, 45, 65, 85), "fertility": (20, 25, 30, 35, 40)}


def draw_fan(
    ax: Axes,
    mean: pd.Series,
    bands: Bands,
    past: pd.Series | None = None,
    color: Any = canvas.BLUE,
    lambda_: float | None = None,
    label: str | None = None,
) -> None:
    """Draw one series. Without a ``label``, the legend explains the parts instead."""
    years, named = mean.index.to_numpy(dtype=float), label is None
    if past is not None:
        x, y = canvas.broken(past.index, canvas.drawable(past, lambda_))
        shade = canvas.INK if named else color
        canvas.trace(ax, x, y, color=shade, linewidth=1, label="Data" if named else None)
    style = {"color": color, "linewidth": 1.8, "label": "Forecast" if named else label}
    canvas.trace(ax, years, canvas.drawable(mean, lambda_), **style)
    for rank, level in enumerate(sorted(bands)):
        lower, upper = (canvas.drawable(bound, lambda_) for bound in bands[level])
        x = years if len(years) > 1 else years + np.array([-0.3, 0.3])
        ax.fill_between(x, lower, upper, color=color, alpha=0.2, linewidth=0)
        if named:  # The bands lie on each other, so an inner one looks darker.
            seen = 1 - 0.8 ** (len(bands) - rank)
            ax.fill([], [], color=color, alpha=seen, linewidth=0, label=f"{level:g}% interval")
    canvas.whole_ticks(ax.xaxis, 6)


def levels_of(level: Levels) -> list[float]:
    levels: Any = level if np.iterable(level) and not isinstance(level, str) else [level]
    return sorted({check_level(each) for each in levels})


def path_bands(paths: Array, level: Levels) -> Bands:
    """The central intervals of paths, which lie along the first axis."""
    return {
        each: tuple(np.quantile(paths, [0.5 - each / 200, 0.5 + each / 200], axis=0))
        for each in levels_of(level)
    }


def chosen_ages(held: Array, ages: Labels, type: str = "") -> Array:
    """The positions of the wanted ages, or of a few that span the data."""
    if ages is not None:
        return locate("ages", ages, held)
    typical = np.array(_TYPICAL_AGES.get(type, ()))
    if typical.size and held[0] <= typical[0] and typical[-1] <= held[-1]:
        return np.unique(np.searchsorted(held, typical, side="right") - 1)
    return np.unique(np.linspace(0, len(held) - 1, 4).round().astype(int))


def draw_age_fans(
    ax: Axes,
    mean: pd.DataFrame,
    bands: Bands,
    past: pd.DataFrame | None,
    rows: Array,
    lambda_: float | None,
) -> None:
    """A fan for each of these rows, named at its end."""
    ends, name = [], str(mean.index.name or "x")
    for number, row in enumerate(rows):
        own = {level: tuple(np.asarray(b)[row] for b in band) for level, band in bands.items()}
        before, color = None if past is None else past.iloc[row], canvas.colour(number)
        label = f"{name} {mean.index[row]:g}"
        draw_fan(ax, mean.iloc[row], own, before, color, lambda_, label)
        last = canvas.drawable(mean.iloc[row], lambda_)[-1]
        ends.append((mean.columns[-1], last, label, color))
    canvas.set_scale(ax, lambda_)
    canvas.label_ends(ax, ends)


def interval_words(levels: Iterable[float]) -> str:
    return ", ".join(f"{level:g}%" for level in sorted(levels)) + " intervals"


def plot_fan(
    forecast: Any,
    *,
    ages: Labels = None,
    level: Levels = None,
    nsim: int = 500,
    seed: Seed = 1,
    transform: bool | None = None,
    history: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Some ages' rates over time, with the forecast's interval or those of simulated paths."""
    table = rates(forecast, transform=transform)
    rows = chosen_ages(table.ages, ages, forecast.type)
    bands: Bands = {forecast.level: (forecast.lower, forecast.upper)}
    if level is not None:
        bands = path_bands(np.asarray(forecast.simulate(nsim, seed)), level)
    ax, past = canvas.panel(ax), past_rates(forecast) if history else None
    draw_age_fans(ax, forecast.rate, bands, past, rows, table.lambda_)
    title = heading(table.subject, f"forecast with {interval_words(bands)}")
    return canvas.name_axes(ax, title, "Year", table.axis_label)


def plot_paths(
    paths: Any,
    *,
    ages: Labels = None,
    level: Levels = (50, 80, 95),
    transform: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The median and intervals of simulated paths at some ages."""
    values, rows = np.asarray(paths), chosen_ages(paths.ages, ages)
    median = pd.DataFrame(np.median(values, axis=0), pd.Index(paths.ages, name="age"), paths.years)
    bands, ax = path_bands(values, level), canvas.panel(ax)
    draw_age_fans(ax, median, bands, None, rows, 0 if transform else None)
    title = f"Median of {len(values):,} paths, with {interval_words(bands)}"
    return canvas.name_axes(ax, title, "Year", "Value (log scale)" if transform else "Value")


def plot_series(forecast: Any, *, ax: Axes | None = None) -> Axes:
    """The forecast of one series, after the series itself."""
    ax, bands = canvas.panel(ax), {forecast.level: (forecast.lower, forecast.upper)}
    past = getattr(forecast.model, "y", None)
    if not isinstance(past, pd.Series):
        past = getattr(forecast.model, "fitted", None)
        past = None if past is None else past + forecast.model.residuals
    draw_fan(ax, forecast.mean, bands, past)
    canvas.legend(ax)
    name = getattr(past, "name", None)
    title = str(getattr(forecast.model, "method", "Forecast"))
    return canvas.name_axes(ax, title, "Year", name if isinstance(name, str) else "Value")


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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # A year with no value shows as a gap.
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
        name, bands = index.attrs.get("name"), {index.attrs["level"]: (index.lower, index.upper)}
        draw_fan(ax, index["mean"], bands, color=color, label=label)
    canvas.legend(ax)
    title, unit = index_words(name)
    return canvas.name_axes(ax, heading("", title), "Year", unit)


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
        words = ", ".join(filter(None, [label, key if several else None])) or None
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
