"""``pydemography forecast``."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.cli._actuarial import closed
from pydemography.cli._defaults import LOWEST_OPEN_AGE, inputs_of, usual_closing
from pydemography.cli._files import output_paths, read_data, steps, write_results
from pydemography.core._errors import warn
from pydemography.core.display._describe import describe_runs
from pydemography.models._registry import model_named


def run(options: Namespace) -> int:
    paths = output_paths(options.out, "forecast", inputs_of(options))
    data, fit = fitted(options)
    forecast = fit.forecast(steps(data, options.horizon), options.level)
    forecast = closed(forecast, options) if options.close_ages else usual_closing(forecast, data)
    present(forecast, paths, shocks_of(fit))
    return 0


def fitted(options: Namespace) -> tuple[dm.DemogData, dm.Fit]:
    """The data that a command names, and the fit of its model."""
    data = read_data(options)
    return data, model_named(options.model)(data, data.series[0])


def present(forecast: dm.Forecast, paths: tuple[Path, Path], shocks: str = "") -> None:
    """Print a forecast with its life expectancy or total fertility, and write it out."""
    assert forecast.history is not None
    print(f"{forecast._description}\n  fitted:   {describe_runs(forecast.history.years)}")
    if shocks:
        print(f"  left out: {shocks}, as shocks")
    title, index = index_of(forecast)
    if index is not None:
        print(f"\n{title}, with its {forecast.level:g}% interval")
        table = shown_years(index, forecast).reset_index()
        print(table.to_string(index=False, float_format="{:.2f}".format))
    write_results(paths, forecast.to_frame(), dm.plots.plot_overview(forecast, index))


def shocks_of(fit: object) -> str:
    """The years that a fit left out of its own accord, or nothing."""
    years = getattr(fit, "shock_years", ())
    return describe_runs(np.asarray(years)) if len(years) else ""


def period_name(year: float, forecast: dm.Forecast) -> str:
    """The year, or all the years of the period that it starts."""
    return f"{year:g}" + f"-{year + forecast.period - 1:g}" * (forecast.period > 1)


def shown_years(index: pd.DataFrame, forecast: dm.Forecast) -> pd.DataFrame:
    """The first row, the last, and one for every five years."""
    every = max(int(5 // forecast.period), 1)
    shown = index.iloc[np.unique([0, *range(every - 1, len(index), every), len(index) - 1])]
    return shown.rename(index=lambda year: period_name(year, forecast))


def index_of(forecast: dm.Forecast, nsim: int = 500) -> tuple[str, pd.DataFrame | None]:
    try:
        if forecast.type == "fertility":
            unit = "" if forecast.per == 1 else f" per {forecast.per:,g} women"
            return f"Total fertility{unit}", dm.tfr(forecast, PI=True, nsim=nsim, seed=1)
        if forecast.ages[-1] >= LOWEST_OPEN_AGE:
            where = f"age {forecast.ages[0]:g}" if forecast.ages[0] else "birth"
            index = dm.flife_expectancy(forecast, PI=True, nsim=nsim, seed=1)
            return f"Life expectancy at {where}", index
    except dm.DataError as error:  # The rates are still worth having.
        warn(str(error))
    return "", None
