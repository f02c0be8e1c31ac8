"""Follow cohorts through a table of ages × years."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, warn
from pydemography.core._like_r import differs
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.life._survival import group_widths


def _columns(ages: Array, years: Array, starts: Array) -> Array:
    """The column that each cohort is in at each single age; -1 where the data lack that year."""
    calendar = starts + np.arange(int(ages[-1] - ages[0]) + 1)[:, None]
    if years.dtype.kind == calendar.dtype.kind == "i" and years[-1] - years[0] == len(years) - 1:
        return np.where((calendar >= years[0]) & (calendar <= years[-1]), calendar - years[0], -1)
    period = np.median(np.diff(years)) if len(years) > 1 else 1
    columns = np.searchsorted(years, calendar, side="right") - 1
    return np.where(calendar < years[columns] + period, columns, -1)


def are_followed(ages: Array, years: Array, starts: Array) -> Array:
    """Whether the data follow those of the first age in each starting year to the last age."""
    return np.all(_columns(ages, years, starts) >= 0, axis=0)


def cohort_rates(rates: Array, ages: Array, years: Array, starts: Array) -> Array:
    """Rates, ages × cohorts × any further axes. An age group's is its mean over their stay."""
    widths = np.append(group_widths(ages), 1).astype(int)
    rows = np.repeat(np.arange(len(ages)), widths)
    by_single_age = rates[rows[:, None], _columns(ages, years, starts)]
    if len(rows) == len(ages):
        return by_single_age
    if not differs("grouped_cohorts"):
        first = _columns(ages, years, starts)[0]
        steps = np.arange(len(ages))[:, None]
        return rates[steps, np.minimum(first + steps, len(years) - 1)]
    totals = np.add.reduceat(by_single_age, np.cumsum(widths) - widths, axis=0)
    return totals / widths.reshape((-1,) + (1,) * (rates.ndim - 1))


def keep_followed(followed: Array, labels: Array, data: DemogData, asked: bool) -> Array:
    """The labels of the complete cohorts; a warning names those asked for that are not."""
    problem = (
        f"cannot be followed to age {data.ages[-1]:g} in the years {describe_runs(data.years)}. "
        "Lower max_age, start at a higher age, or forecast further."
    )
    if not followed.any():
        raise DataError(f"The cohorts {problem}")
    if asked and not followed.all():
        warn(f"The cohorts {describe_runs(labels[~followed])} are left out. They {problem}")
    return labels[followed]


def with_history(forecast: Forecast) -> DemogData:
    """The observed rates and then the forecast ones, since a cohort lives through both."""
    future, history = forecast._as_data(), forecast.history
    if history is None or not np.array_equal(history.ages, future.ages):
        return future
    past = history.rate.arrays[history._series_name(forecast.series)]
    earlier = history.years < future.years[0]
    return future._replace(
        years=np.concatenate([history.years[earlier], future.years]),
        rate={forecast.series: np.hstack([past[:, earlier], forecast.rate.to_numpy()])},
    )
