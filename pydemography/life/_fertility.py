"""Total fertility of data and forecasts."""

from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._errors import DataError, warn
from pydemography.core._like_r import remembers
from pydemography.core.data._cells import closed_widths, warn_of_gaps
from pydemography.core.data._inputs import rates_of
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.life._plausibility import check_interval, check_total_fertility
from pydemography.life._source import (
    Source,
    are_populations,
    by_population,
    by_year,
    check_simulated,
    resolve,
    simulated_rates,
)


@remembers
def tfr(
    data: Source,
    series: str | None = None,
    *,
    PI: bool = False,
    nsim: int = 500,
    seed: Seed = None,
    **options: Any,
) -> pd.Series | pd.DataFrame:
    """The total fertility rate by year, in the unit of the rates: per woman or per 1,000.

    Parameters
    ----------
    data : DemogData, Forecast or a mapping of forecasts
        Fertility, in age groups of one width.
    series : str, optional
        By default the first.
    PI : bool
        Add a prediction interval at the forecast's level, from ``nsim`` simulated paths.
    nsim : int
    seed : int or numpy.random.Generator, optional
    **options
        Passed to the forecast's ``simulate``.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        By year. With ``PI=True``, the columns ``mean``, ``lower`` and ``upper``.

    Examples
    --------
    >>> bool(dm.tfr(dm.sample_fertility()).between(1, 4).all())
    True
    """
    if are_populations(data, series):
        return by_population(lambda one: tfr(one, series, PI=PI, **options), data)
    rates, forecast = resolve(data, series, "tfr", "fertility")
    check_simulated(forecast, PI, options)
    width, values = _group_width(rates.ages), rates.rate.arrays[rates.series[0]]
    warn_of_gaps(rates, "tfr")
    missing = np.isnan(values)
    if missing.any():
        warn(
            f"Rates are missing in {describe_cells(missing, rates.ages, rates.years)}. They count "
            "as zero in tfr, and a year with no rate at all is missing."
        )
    total = np.where(missing.all(axis=0), np.nan, width * np.nansum(values, axis=0))
    if forecast is None:
        check_total_fertility(rates, total)
    elif PI:
        draws = width * np.nansum(simulated_rates(forecast, nsim, seed, **options), axis=0)
        index = by_year(total, rates.years, "tfr", forecast, draws)
        check_interval(index, forecast, _past_totals(forecast))
        return index
    return by_year(total, rates.years, "tfr", forecast)


def _past_totals(forecast: Forecast) -> Array | None:
    history = forecast.history
    if history is None or not history.rate:
        return None
    return closed_widths(history.age_widths) @ np.nan_to_num(rates_of(history, None, "tfr"))


def _group_width(ages: Array) -> float:
    widths = np.diff(ages)
    if widths.size == 0 or not np.allclose(widths, widths[0]):
        raise DataError(
            f"tfr needs several age groups of one width, but the ages are {describe_runs(ages)}."
            " Select an unbroken span of ages."
        )
    return widths[0]
