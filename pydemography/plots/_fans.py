"""Fan charts: forecasts and smoothed values, with their intervals."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_level
from pydemography.core.data._data import Labels
from pydemography.core.data._labels import locate
from pydemography.plots import _canvas as canvas
from pydemography.plots._rainbow import draw_history, free_corner
from pydemography.plots._tables import axis_name, has, heading, past_rates, rates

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
        lower, upper = drawable_band(mean, *bands[level], lambda_)
        x = years if len(years) > 1 else years + np.array([-0.3, 0.3])
        ax.fill_between(x, lower, upper, color=color, alpha=0.2, linewidth=0)
        if named:  # The bands lie on each other, so an inner one looks darker.
            seen = 1 - 0.8 ** (len(bands) - rank)
            words = f"{level:g}% interval" if level else "Interval"
            ax.fill([], [], color=color, alpha=seen, linewidth=0, label=words)
    canvas.whole_ticks(ax.xaxis, 6)


def drawable_band(mean: Any, lower: Any, upper: Any, lambda_: float | None) -> tuple[Array, Array]:
    """On a log scale, a lower bound of zero is drawn at a tenth of the forecast."""
    if lambda_ is not None and lambda_ <= 0:
        lower = np.where(np.asarray(lower) == 0, np.asarray(mean) / 10, lower)
    return canvas.drawable(lower, lambda_), canvas.drawable(upper, lambda_)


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
    past = getattr(forecast.model, "x", None)
    draw_fan(ax, forecast.mean, bands, past)
    canvas.legend(ax)
    name = getattr(past, "name", None)
    title = str(getattr(forecast.model, "method", "Forecast"))
    return canvas.name_axes(ax, title, "Year", name if isinstance(name, str) else "Value")


def plot_band(
    band: Any, *, ages: Labels = None, years: Labels = None, ax: Axes | None = None
) -> Axes:
    """Smoothed rates or improvement factors over time, with credible intervals and the data."""
    rows, columns = chosen_ages(band.mean.index.to_numpy(), ages), band.mean.columns.to_numpy()
    columns, is_log = locate("years", years, columns), has(band, "rate")
    mean, lower, upper, observed = (
        np.exp(table.iloc[:, columns]) if is_log else 100 * table.iloc[:, columns]
        for table in (band.mean, band.lower, band.upper, band.observed)
    )
    ax = canvas.panel(ax)
    dots: dict[str, Any] = {"marker": "o", "markersize": 2.5, "linestyle": "none"}
    if is_log:  # Observed improvements are so noisy that they would hide the smooth ones.
        for number, row in enumerate(rows):
            ax.plot(observed.columns, observed.iloc[row], color=canvas.colour(number), **dots)
    else:
        canvas.zero_line(ax)
    draw_age_fans(ax, mean, {band.level: (lower, upper)}, None, rows, 0 if is_log else None)
    title = heading(band.population, f"smoothed, with {band.level:g}% credible intervals")
    unit = "Rate (log scale)" if is_log else "Fall in the rate (% a year)"
    return canvas.name_axes(ax, title, "Year", unit)


def plot_next_curve(fit: Any, *, ax: Axes | None = None) -> Axes:
    """The forecast of one curve, over the curves before it."""
    ax, curve = canvas.panel(ax), fit.Ypred.iloc[:, 0]
    draw_history(ax, fit.y, None)
    ax.plot(curve.index, curve, color=canvas.BLUE, linewidth=1.8, label="Forecast")
    lower, upper = (fit.lb, fit.ub) if fit.lbadj is None else (fit.lbadj, fit.ubadj)
    if lower is not None:
        style: dict[str, Any] = {"color": canvas.BLUE, "alpha": 0.2, "linewidth": 0, "zorder": 1.5}
        ax.fill_between(curve.index, lower, upper, label="Interval", **style)
    canvas.legend(ax, loc=free_corner(canvas.drawable(fit.y)))
    return canvas.name_axes(ax, "Forecast of the next curve", axis_name(curve.index), "Value")
