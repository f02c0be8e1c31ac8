"""The figures of Beyaztas and Shang."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pydemography as dm

_SEXES = 2


def _by_population(names: list[str], x: str, y: str) -> tuple[Figure, dict[str, Axes]]:
    """A column for each country and a row for each sex."""
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    grid = np.asarray(figure.subplots(_SEXES, len(names) // _SEXES))
    panels = dict(zip(names, grid.T.flat, strict=True))
    for name, axes in panels.items():
        axes.set(title=name, xlabel=x, ylabel=y)
    return figure, panels


def _with_legend(figure: Figure) -> Figure:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def rainbows(smooth: Mapping[str, dm.DemogData]) -> Figure:
    """Figure 1: the smoothed log rates, from red in the first year to violet in the last."""
    figure, panels = _by_population(list(smooth), "Age", "Log death rate")
    for name, data in smooth.items():
        colours = colormaps["rainbow"](np.linspace(1, 0, len(data.years)))
        panels[name].set_prop_cycle(color=colours)
        panels[name].plot(data.ages, np.log(data.rate[data.series[0]]), linewidth=0.5)
    return figure


def by_horizon(scores: Mapping[str, pd.DataFrame], label: str) -> Figure:
    """Figures 2, 3 and 7, from a table of horizons × models for each population."""
    figure, panels = _by_population(list(scores), "Horizon", label)
    for name, table in scores.items():
        panels[name].plot(table.index, table.to_numpy(), label=list(table.columns))
        panels[name].set_xticks([1, 5, 10, 15, 20])
    return _with_legend(figure)


def error_curves(errors: Mapping[str, pd.DataFrame]) -> Figure:
    """Figures 4 and 5: each model's errors, ages × years, as curves and as a histogram."""
    figure = Figure(figsize=(14, 5.5), layout="constrained")
    grid = np.asarray(figure.subplots(2, len(errors), sharex="row", sharey="row"))
    for (name, table), (above, below) in zip(errors.items(), grid.T, strict=True):
        above.plot(table, color="0.75", linewidth=0.6)
        above.plot(table.mean(axis=1), color="black")
        above.set(title=name, xlabel="Age")
        below.hist(table.to_numpy().ravel(), bins=40, color="0.75")
        below.axvline(table.to_numpy().mean(), color="black")
        below.set(xlabel="Error")
    grid[0, 0].set(ylabel="Observed less forecast log rate")
    return figure


def first_scores(scores: Mapping[str, tuple[pd.Series, pd.DataFrame]]) -> Figure:
    """Figure 6: the first score in all years, and its forecast by each model."""
    figure, panels = _by_population(list(scores), "Year", "First score")
    for name, (actual, forecasts) in scores.items():
        panels[name].plot(forecasts.index, forecasts.to_numpy(), label=list(forecasts.columns))
        panels[name].plot(actual, color="black", label="Observed")
    return _with_legend(figure)
