"""A drawing that several papers share: forecast curves, their intervals, and what happened."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pydemography as dm


def draw_curve(axes: Axes, forecast: dm.Forecast, year: int, colour: str = "C0") -> None:
    """One year's forecast and its interval."""
    axes.plot(forecast.ages, forecast.rate[year], color=colour, label=f"Forecast of {year}")
    bounds = forecast.lower[year], forecast.upper[year]
    label = f"{forecast.level:g}% interval"
    axes.fill_between(forecast.ages, *bounds, color=colour, alpha=0.25, linewidth=0, label=label)


def draw_observed(axes: Axes, rates: pd.Series) -> None:
    axes.plot(rates.index, rates, "o", color="black", fillstyle="none", ms=3, label="Observed")


def out_of_sample(forecast: dm.Forecast, data: dm.DemogData, years: Sequence[int]) -> Figure:
    """A panel for each year."""
    figure = Figure(figsize=(1.5 + 3.6 * len(years), 4), layout="constrained")
    (panels,) = figure.subplots(1, len(years), sharey=True, squeeze=False)
    for axes, year in zip(panels, years, strict=True):
        draw_curve(axes, forecast, year)
        draw_observed(axes, data.rate[data.series[0]][year])
        axes.set(xlabel="Age", title=f"{year}, from {forecast.years[0] - 1}")
        axes.legend(frameon=False, fontsize="small")
    panels[0].set_ylabel("Death rate" if data.type == "mortality" else "Fertility rate")
    panels[0].set_yscale("log" if data.lambda_ == 0 else "linear")
    return figure
