"""The error in life expectancy or total fertility of each forecast curve."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._data import DemogData
from pydemography.evaluation._plan import Population
from pydemography.evaluation._scores import CURVE, group_numbers

INDICATORS = {"mortality": "e0", "fertility": "tfr"}


def indicator_errors(shared: pd.DataFrame, populations: Mapping[str, Population]) -> pd.DataFrame:
    """A row for each curve, with forecast minus observed in the column ``error``."""
    parts = []
    for name, cells in shared.groupby("population", observed=True):
        population = populations[str(name)]
        curve = group_numbers(cells, CURVE)
        ages, row = np.unique(cells["age"].to_numpy(), return_inverse=True)
        rates = np.full((2, len(ages), curve.max() + 1), np.nan)
        rates[:, row, curve] = cells["observed"], np.maximum(cells["rate"], 0)
        part = cells[[*CURVE, "year"]].iloc[np.unique(curve, return_index=True)[1]]
        if population.data.type == "fertility":
            error = _fertility_errors(rates, ages, population.data)
        else:
            error = _expectancy_errors(rates, ages, population.series)
        parts.append(part.assign(error=error))
    return pd.concat(parts)


def _fertility_errors(rates: Array, ages: Array, data: DemogData) -> Array:
    from pydemography.life._fertility import tfr

    # On all the data's ages, so that each age group keeps its width.
    padded = np.zeros((2, len(data.ages), rates.shape[2]))
    padded[:, np.searchsorted(data.ages, ages)] = np.nan_to_num(rates)
    observed, forecast = (
        tfr(_as_data("fertility", values, data.ages, "female")).to_numpy() for values in padded
    )
    return forecast - observed


def _expectancy_errors(rates: Array, ages: Array, series: str) -> Array:
    from pydemography.life._expectancy import life_expectancy

    # Both tables close at the last age with positive rates that comes before any missing one.
    unbroken = np.logical_and.accumulate(~np.isnan(rates[0]), axis=0)
    can_close = unbroken & (rates > 0).all(axis=0)
    lengths = (can_close * np.arange(1, len(ages) + 1)[:, None]).max(axis=0)
    errors = np.full(len(lengths), np.nan)
    for length in np.unique(lengths[lengths > 1]):
        chosen, kept = lengths == length, ages[:length]
        observed, forecast = (
            life_expectancy(
                _as_data("mortality", values[:length, chosen], kept, series),
                series,
                age=kept[0],
                max_age=kept[-1],
            ).to_numpy()
            for values in rates
        )
        errors[chosen] = forecast - observed
    return errors


def _as_data(type: str, rates: Array, ages: Array, series: str) -> DemogData:
    return DemogData(type=type, ages=ages, years=np.arange(rates.shape[1]), rate={series: rates})
