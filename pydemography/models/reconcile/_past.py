"""What the past says of separate forecasts: their errors, and how closely they move together."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.numerics._transform import inverse_box_cox

_MOST_YEARS, _FEWEST_YEARS, _SPAN = 30, 3, 5
_USUAL_LOADING = 0.7


def observed_rates(forecast: Forecast) -> pd.DataFrame | None:
    past = forecast.history
    if past is None or forecast.series not in past.rate:
        return None
    return past.rate[forecast.series].reindex(forecast.ages)


def past_errors(forecasts: Mapping[Any, Forecast], given: Mapping[Any, Any] | None) -> Array:
    """Errors in the rates, ages × forecasts × the years that all have."""
    tables: list[Any]
    if given is not None:
        tables = [given.get(key) for key in forecasts]
    else:
        tables = list(map(_residuals, forecasts.values()))
        if any(table is None for table in tables):
            tables = list(map(_yearly_surprises, forecasts.values()))
    for (key, forecast), table in zip(forecasts.items(), tables, strict=True):
        if not isinstance(table, pd.DataFrame) or not np.isin(forecast.ages, table.index).all():
            raise DataError(
                f"This method weighs forecasts by their past errors, but {key!r} has none at its "
                'ages. Give residuals= a DataFrame of ages × years for each, or use method="ols".'
            )
    years = reduce(np.intersect1d, [table.columns for table in tables])
    years = years[-_MOST_YEARS:] if given is None else years
    if len(years) < _FEWEST_YEARS:
        raise DataError(
            f"The forecasts share past errors in {len(years)} years, but this method needs "
            f'{_FEWEST_YEARS}. Fit more years, or use method="ols".'
        )
    ages = next(iter(forecasts.values())).ages
    errors = np.stack([table.loc[ages, years].to_numpy(float) for table in tables], axis=1)
    return np.where(np.isfinite(errors), errors, 0)


def _residuals(forecast: Forecast) -> pd.DataFrame | None:
    """Observed less fitted rates, from a model whose ``fitted`` are logs or Box-Cox values."""
    fitted, observed = getattr(forecast.model, "fitted", None), observed_rates(forecast)
    if not isinstance(fitted, pd.DataFrame) or observed is None or forecast.history is None:
        return None
    fitted = fitted.reindex_like(observed).to_numpy(float)
    for power in (0, forecast.history.lambda_):
        with np.errstate(all="ignore"):
            errors = observed - inverse_box_cox(fitted, power)
        if abs(np.nansum(errors)) < 0.5 * observed.where(errors.notna()).sum().sum():
            return errors.dropna(axis=1, how="all")
    return None


def _yearly_surprises(forecast: Forecast) -> pd.DataFrame | None:
    """The errors of a random walk with drift, one year ahead."""
    if (observed := observed_rates(forecast)) is None:
        return None
    changes = observed.diff(axis=1).iloc[:, 1:].iloc[:, -_MOST_YEARS:]
    return changes.sub(changes.mean(axis=1), axis=0)


def loadings_of(forecasts: Sequence[Forecast], weights: Array) -> Array:
    """Each population's correlation with all, in five-year changes of its standardised rate."""
    pasts = list(map(observed_rates, forecasts))
    levels = [pd.Series(dtype=float) if x is None else weights @ x.fillna(0) for x in pasts]
    table = pd.concat(levels, axis=1).sort_index().tail(_MOST_YEARS + _SPAN)
    changes = np.log(table.where(table > 0)).diff(_SPAN)
    changes = (changes - changes.mean()) / changes.std()
    if len(forecasts) < 2 or changes.count().min() < 2 * _SPAN:
        return np.full(len(forecasts), _USUAL_LOADING)
    # With one common factor, the correlation of a pair is the product of its loadings.
    with_others = changes.rsub(changes.sum(axis=1), axis=0).mul(changes).mean() / (len(pasts) - 1)
    typical = np.sqrt(max(with_others.mean(), 0.01))
    return np.clip(with_others.to_numpy() / typical, 0, 1)
