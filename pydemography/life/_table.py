"""Period and cohort life tables."""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, age_index, tidy_frame, year_index
from pydemography.core._checks import check_choice
from pydemography.core._errors import warn
from pydemography.core._like_r import is_like_r, remembers
from pydemography.core.data._cells import warn_of_gaps
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._extract import cap_ages
from pydemography.core.data._labels import locate
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.display._view import thinned
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.core.forecasts._protocol import Fit
from pydemography.life._cohort import are_followed, cohort_rates, keep_followed
from pydemography.life._plausibility import check_table
from pydemography.life._source import Source, resolve
from pydemography.life._survival import reported_survival, table_columns

TABLE_TYPES = ("period", "cohort")
DEFAULT_MAX_AGE = 100
COLUMNS = ("mx", "qx", "lx", "dx", "Lx", "Tx", "ex", "rx")


@dataclass(frozen=True, eq=False, repr=False)
class LifeTable(Plottable):
    """Life tables with a radix of 1. Each column of the table is a DataFrame of ages × years.

    The columns of cohort tables are the years in which the cohorts start, or, for several cohorts
    of one year, the ages at which they start.

    Attributes
    ----------
    mx, qx : pandas.DataFrame
        Death rates, and the risks of dying in each age group.
    lx, dx : pandas.DataFrame
        Survivors to each age, and deaths in its group. Beyond the age at which a table closes
        early, ``dx`` is 0 and the other columns are NaN.
    Lx, Tx, ex : pandas.DataFrame
        Years lived in the group, years lived above the age, and life expectancy.
    rx : pandas.DataFrame
        The share who survive into each age group from the one before, or from birth.
    type, series, label : str

    Examples
    --------
    >>> table = dm.lifetable(dm.sample_mortality(), "female")
    >>> round(float(table.ex.loc[65, 2012]), 1)
    20.1
    """

    mx: pd.DataFrame
    qx: pd.DataFrame
    lx: pd.DataFrame
    dx: pd.DataFrame
    Lx: pd.DataFrame
    Tx: pd.DataFrame
    ex: pd.DataFrame
    rx: pd.DataFrame
    type: str
    series: str
    label: str
    _made_by: str = ""
    _sensitivity: float = 1.0

    _drawings = ("life table",)

    @property
    def ages(self) -> Array:
        """The ages, as numbers."""
        return self.ex.index.to_numpy()

    @property
    def years(self) -> Array:
        """The labels of the columns, as numbers."""
        return self.ex.columns.to_numpy()

    def to_frame(self) -> pd.DataFrame:
        """A tidy table with a row for each year and age that has a life table."""
        frame = tidy_frame(self.ages, self.years, **{name: getattr(self, name) for name in COLUMNS})
        frame = frame.rename(columns={"year": self.ex.columns.name})
        return frame.dropna(subset="lx").reset_index(drop=True)

    def __repr__(self) -> str:
        last = pd.DataFrame({name: getattr(self, name).iloc[:, -1] for name in COLUMNS[:-1]})
        return describe_fields(
            f"{self.type.capitalize()} life table of {self.series} mortality"
            + (f" for {self.label}" if self.label else ""),
            **{f"{self.ex.columns.name}s": describe_runs(self.years)},
            ages=describe_runs(self.ages),
            columns=", ".join(COLUMNS),
        ).with_table(f"Some ages of {self.years[-1]:g}", thinned(last.dropna(how="all"), columns=8))


@remembers
def lifetable(
    data: Source | Fit,
    series: str | None = None,
    *,
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = None,
    type: str = "period",
) -> LifeTable:
    """Build life tables from observed or forecast death rates.

    Parameters
    ----------
    data : DemogData, Forecast or a mapping of forecasts
        Mortality by single age, or in the groups 0-4, 5-9, ... or 0, 1-4, 5-9, ...
    series : str, optional
        By default the first.
    years : numbers, optional
        For cohorts, the years in which they start.
    ages : numbers, optional
        For cohorts, the ages at which they start: one age gives a table for each year, and several
        give a table for each age in the first year.
    max_age : float, optional
        Older ages are pooled into an open group. By default 100.
    type : {"period", "cohort"}
        Cohorts that the data do not follow to ``max_age`` are left out.

    Returns
    -------
    LifeTable

    Examples
    --------
    >>> table = dm.lifetable(dm.sample_mortality(), "male", ages=70, type="cohort", max_age=95)
    >>> table.years[[0, -1]].tolist()
    [1974, 1987]
    """
    cohort = check_choice("type", type, TABLE_TYPES) == "cohort"
    rates, forecast = resolve(data, series, "lifetable", "mortality", cohort)
    max_age = DEFAULT_MAX_AGE if max_age is None else max_age
    if cohort:
        return _cohort_table(cap_ages(rates, max_age), forecast, years, ages)
    rates = cap_ages(rates.select(years=years, ages=ages), max_age)
    mx = rates.rate.arrays[rates.series[0]]
    table = reported_survival(mx, rates.ages, rates.series[0])
    warn_of_gaps(rates, "the life table")
    columns = table_columns(mx, rates.ages, table)
    warn_of_unknown(columns["ex"][0], rates.years)
    check_table(rates, table, rates.years, forecast)
    return labelled_table(columns, rates, year_index(rates.years), type, forecast)


def _cohort_table(
    data: DemogData, forecast: Forecast | None, years: Labels, ages: Labels
) -> LifeTable:
    first_ages = data.ages[locate("ages", ages, data.ages)]
    data = data.select(ages=data.ages[data.ages >= first_ages[0]])
    if len(first_ages) == 1:
        starts = cohort_starts(data, years, forecast)
        columns = _cohort_columns(data, 0, starts, forecast)
        warn_of_unknown(columns["ex"][0], starts)
        if forecast is None and is_like_r():  # R gives the incomplete cohorts empty columns.
            asked = data.years[locate("years", years, data.years)]
            columns = {
                name: pd.DataFrame(values, columns=starts).reindex(columns=asked).to_numpy()
                for name, values in columns.items()
            }
            starts = asked
        return labelled_table(columns, data, year_index(starts), "cohort", forecast)
    year = data.years[locate("years", years, data.years)[:1]]
    followed = [
        are_followed(data.ages[data.ages >= age], data.years, year)[0] for age in first_ages
    ]
    first_ages = keep_followed(np.array(followed), first_ages, data, asked=True)
    columns = {name: np.full((len(data.ages), len(first_ages)), np.nan) for name in COLUMNS}
    rows = np.searchsorted(data.ages, first_ages)
    for number, row in enumerate(rows):
        with unchecked() if number else nullcontext():  # The youngest cohort speaks for all.
            own = _cohort_columns(data, row, year, forecast)
        for name, values in own.items():
            columns[name][row:, number] = values[:, 0]
    warn_of_unknown(columns["ex"][rows, np.arange(len(rows))], first_ages)
    return labelled_table(columns, data, pd.Index(first_ages, name="start_age"), "cohort", forecast)


def _cohort_columns(
    data: DemogData, row: int, starts: Array, forecast: Forecast | None
) -> dict[str, Array]:
    series, ages = data.series[0], data.ages[row:]
    rates = cohort_rates(data.rate.arrays[series][row:], ages, data.years, starts)
    table = reported_survival(rates, ages, series)
    check_table(data, table, starts, forecast, cohort=True)
    return table_columns(rates, ages, table)


def cohort_starts(data: DemogData, years: Labels, forecast: Forecast | None) -> Array:
    """The starting years of the complete cohorts; for a forecast, those that live into it."""
    starts = data.years[locate("years", years, data.years)]
    if forecast is not None and years is None:
        starts = starts[starts + np.ptp(data.ages) >= forecast.years[0]]
    followed = are_followed(data.ages, data.years, starts)
    return keep_followed(followed, starts, data, asked=years is not None)


def warn_of_unknown(expectancy: Array, labels: Array) -> None:
    """Say which tables have no life expectancy, so that no NaN is silent."""
    if (endless := np.isinf(expectancy)).any():
        warn(
            f"As in R, life expectancy is infinite for {describe_runs(labels[endless])}: the last "
            "death rate is zero or missing. Lower max_age, or do not use like_r()."
        )
    unknown = np.isnan(expectancy)
    if unknown.any():
        warn(
            f"Life expectancy is missing for {describe_runs(labels[unknown])}: death rates are "
            "missing at ages that many people reach. Leave those cells out with select(), or "
            "fill them."
        )


def labelled_table(
    columns: dict[str, Array],
    data: DemogData,
    labels: pd.Index,
    type: str,
    forecast: Forecast | None,
) -> LifeTable:
    """Put ages and labels on the columns of a life table."""
    index = age_index(data.ages)
    fields: dict[str, Any] = {
        name: pd.DataFrame(values, index=index, columns=labels, copy=False)
        for name, values in columns.items()
    }
    if forecast is not None:
        fields |= forecast._origin
    return LifeTable(**fields, type=type, series=data.series[0], label=data.label)
