"""The error in life expectancy or total fertility of each forecast curve."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
from pydemography.core.data._data import DemogData
from pydemography.evaluation._plan import Population
from pydemography.evaluation._scores import CURVE, group_numbers
from pydemography.life._fertility import tfr
from pydemography.life._survival import first_expectancy

INDICATORS = {"mortality": "e0", "fertility": "tfr"}


def indicator_errors(shared: pd.DataFrame, populations: Mapping[str, Population]) -> pd.DataFrame:
    """Forecast minus observed, as ``error``, for each curve where all models have one."""
    parts = []
    for name, cells in shared.groupby("population", observed=True):
        population, age = populations[str(name)], cells["age"].to_numpy()
        ages = population.ages[(population.ages >= age.min()) & (population.ages <= age.max())]
        curve = group_numbers(cells, CURVE)
        rates = np.full((2, len(ages), curve.max() + 1), np.nan)
        rates[:, np.searchsorted(ages, age), curve] = cells["observed"], cells["rate"].clip(lower=0)
        observed, forecast = (_indicator(values, ages, population) for values in rates)
        part = cells[[*CURVE, "year"]].iloc[np.unique(curve, return_index=True)[1]]
        parts.append(part.assign(error=forecast - observed))
    curves = pd.concat(parts)
    target = group_numbers(curves, CURVE[1:])
    return curves[np.bincount(target, ~np.isfinite(curves["error"]))[target] == 0]


def _indicator(rates: Array, ages: Array, population: Population) -> Array:
    """A value for each column of rates: NaN where these ages or rates give none."""
    unknown = np.full(rates.shape[1], np.nan)
    if len(ages) < 2 or np.ptp(np.searchsorted(population.data.ages, ages)) >= len(ages):
        return unknown
    try:
        if population.data.type == "mortality":
            return first_expectancy(rates / population.data.per, ages, population.series)
        known = {population.series: np.nan_to_num(rates)}
        curves = DemogData(type="fertility", ages=ages, years=np.arange(len(unknown)), rate=known)
        return tfr(curves).to_numpy()
    except DataError:  # Age groups that make no life table, or have uneven widths.
        return unknown
