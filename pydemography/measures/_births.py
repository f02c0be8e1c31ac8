"""The timing of births, and fertility freed from it: by cohort, or adjusted for tempo."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, year_index
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._cells import check_same_cells, closed_widths, warn_of_gaps
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.measures._rates import One, Rates, Series, Source, Table, for_each, rates_from

# A cohort is complete if it lacks only ages with this share of births, such as 12 or 52.
_MOST_UNSEEN = 0.002
_FASTEST_TEMPO = 0.5  # Years of age in a year. The formula fails as this nears 1.


def _births_by_group(rates: Rates, method: str) -> Array:
    """Births per woman in each age group: ages × years × versions."""
    data, values = rates.data, rates.values
    warn_of_gaps(data, method)
    missing: Any = np.isnan(values)
    if missing.any():
        warn(
            f"Rates are missing in {describe_cells(missing.any(axis=2), data.ages, data.years)}. "
            f"They count as zero in {method}, and a year with no rate at all is missing."
        )
    values = np.where(missing & ~missing.all(axis=0), 0, values)
    return values * closed_widths(data.age_widths)[:, None, None]


def _first_ages(data: DemogData) -> Array:
    if not data._ages_are_middles:
        return data.ages
    # R labels the group 15-19 as 17, the middle of its whole years, or as 17.5.
    return data.ages + 0.5 * (data.ages % 1 == 0) - closed_widths(data.age_widths) / 2


def _mean_age(data: DemogData, births: Array) -> Array:
    total = births.sum(axis=0)
    if (none := (total == 0).any(axis=1)).any():
        warn(f"There are no births in {describe_runs(data.years[none])}, so there is no mean age.")
    middles = _first_ages(data) + closed_widths(data.age_widths) / 2
    return np.tensordot(middles, births, 1) / np.where(total > 0, total, np.nan)


def mean_age(
    x: Source,
    series: Series = None,
    *,
    PI: bool = False,
    level: float | None = None,
    nsim: int = 500,
    seed: Seed = None,
) -> Table:
    """The mean age of mothers at birth, by year, weighted by the rates as in the HFD.

    Parameters
    ----------
    x : DemogData, Forecast, Paths, or a mapping of them
        Fertility.
    series, PI, level, nsim, seed
        As in ``lifespan_inequality``.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        With an interval, the columns ``mean``, ``lower`` and ``upper``.

    Examples
    --------
    >>> bool(dm.measures.mean_age(dm.sample_fertility()).between(24, 33).all())
    True
    """

    def measure(one: One, name: str | None) -> Table:
        rates = rates_from(one, name, "mean_age", "fertility", PI, level, nsim, seed)
        ages = _mean_age(rates.data, _births_by_group(rates, "mean_age"))
        return rates.labelled(ages, "mean age at birth", year_index(rates.data.years))

    return for_each(measure, x, series)


def tempo_adjusted_tfr(
    x: Source,
    series: Series = None,
    *,
    PI: bool = False,
    level: float | None = None,
    nsim: int = 500,
    seed: Seed = None,
) -> Table:
    """Total fertility as it would be if births were not being postponed (Bongaarts and Feeney).

    It is ``tfr / (1 - r)``, where ``r`` is the yearly rise of the mean age at birth, from the year
    before to the year after. So the first and last years are left out. The HFD adjusts each birth
    order separately: for that, give a mapping by birth order, and sum the result by year.

    Parameters
    ----------
    x : DemogData, Forecast, Paths, or a mapping of them
        Fertility.
    series, PI, level, nsim, seed
        As in ``lifespan_inequality``.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        By year, in the unit of the rates.

    Examples
    --------
    >>> data = dm.sample_fertility()
    >>> len(data.years) - len(dm.measures.tempo_adjusted_tfr(data))
    2
    """
    method = "tempo_adjusted_tfr"

    def measure(one: One, name: str | None) -> Table:
        rates = rates_from(one, name, method, "fertility", PI, level, nsim, seed)
        years, births = rates.data.years, _births_by_group(rates, method)
        if len(years) < 3:
            raise DataError(f"{method} needs three years or more, not {describe_runs(years)}.")
        ages = _mean_age(rates.data, births)
        rise = (ages[2:] - ages[:-2]) / (years[2:] - years[:-2])[:, None]
        if (fast := np.abs(rise[:, 0]) > _FASTEST_TEMPO).any():
            warn(
                f"The mean age at birth moves by over half a year in "
                f"{describe_runs(years[1:-1][fast])}, which is too fast to adjust for. If births "
                "are few, add several years or areas together."
            )
        adjusted = births.sum(axis=0)[1:-1] / np.where(rise < 1, 1 - rise, np.nan)
        return rates.labelled(adjusted, "tempo-adjusted total fertility", year_index(years[1:-1]))

    return for_each(measure, x, series)


def cohort_fertility(
    x: Source,
    series: Series = None,
    *,
    completed_by: Source | None = None,
    PI: bool = False,
    level: float | None = None,
    nsim: int = 500,
    seed: Seed = None,
) -> Table:
    """The children that the women born in each year have had, or will have, by the last age.

    Women born in one year spend each age in two calendar years, and get the mean of their rates.
    A cohort is left out if the years miss ages with more than 0.2% of its births.

    Parameters
    ----------
    x : DemogData, Forecast, Paths, or a mapping of them
        Fertility. A forecast's cohorts live through the years that it was fitted to first.
    series : str or list of str, optional
    completed_by : Forecast, Paths, or a mapping of them, optional
        The rates that follow the data ``x``.
    PI, level, nsim, seed
        As in ``lifespan_inequality``.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        By year of birth, in the unit of the rates.

    Examples
    --------
    >>> forecast = dm.ensemble(dm.sample_fertility()).forecast(h=25)
    >>> dm.measures.cohort_fertility(forecast, PI=True, seed=1).columns.tolist()
    ['mean', 'lower', 'upper']
    """
    method = "cohort_fertility"
    if isinstance(series, Forecast):
        raise OptionError("Give the forecast by name: cohort_fertility(data, completed_by=...).")

    def measure(one: Any, name: str | None, future: Any) -> Table:
        past, last = (getattr(one, "history", None), one) if future is None else (one, future)
        rates = rates_from(last, name, method, "fertility", PI, level, nsim, seed)
        if past is not None:
            rates = _after(rates_from(past, name, method, "fertility"), rates)
        cohorts, totals = _followed(rates.data, _births_by_group(rates, method))
        return rates.labelled(totals, "cohort fertility", pd.Index(cohorts, name="cohort"))

    return for_each(measure, x, series, completed_by)


def _after(past: Rates, future: Rates) -> Rates:
    """The observed years and then the later ones. Where they overlap, the observed count."""
    first, second = past.data, future.data
    cure = "Forecast the same ages, or cut the data with select()."
    check_same_cells(first, second._replace(as_of=first.as_of), ("The past", "the future"), cure)
    later = second.years > first.years[-1]
    versions = future.values[:, later]
    known = (past.values * (second.per / first.per)).repeat(versions.shape[2], axis=2)
    values = np.concatenate([known, versions], axis=1)
    data = second._replace(
        years=np.append(first.years, second.years[later]),
        rate={future.series: values[..., 0]},
        pop={},
        count={},
        obs_var={},
        serate={},
    )
    return replace(future, data=data, draws=None if future.draws is None else values[..., 1:])


def _followed(data: DemogData, births: Array) -> tuple[Array, Array]:
    """The complete cohorts, and their births: cohorts × versions."""
    widths, years = np.round(closed_widths(data.age_widths)).astype(int), data.years
    rows = np.repeat(np.arange(len(widths)), widths)
    ages = np.concatenate([np.arange(n) for n in widths]) + _first_ages(data)[rows]
    cohorts = np.arange(int(years[0] - ages[-1]), int(years[-1] + data.period - ages[0]))
    totals, unseen = np.zeros((len(cohorts), births.shape[2])), np.zeros(len(cohorts))
    for row, age in zip(np.tile(rows, 2), np.append(ages, ages + 1), strict=True):
        calendar = cohorts + age
        columns = np.maximum(np.searchsorted(years, calendar, side="right") - 1, 0)
        part = births[row, columns] / (2 * widths[row])
        totals += part
        unseen += part[:, 0] * ((calendar < years[0]) | (calendar >= years[columns] + data.period))
    if not (complete := unseen <= _MOST_UNSEEN * totals[:, 0]).any():
        raise DataError(
            f"No cohort passes through all the ages {describe_runs(data.ages)} in the years "
            f"{describe_runs(years)}. Give a forecast, or a longer one; with paths, give the data "
            "as x and the paths as completed_by."
        )
    return cohorts[complete], totals[complete]
