"""The mortality basis of a valuation: the rates that a person of some age and year lives by."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array, as_labels
from pydemography.core._checks import check_choice
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._labels import locate
from pydemography.core.display._describe import describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths
from pydemography.life._cohort import are_followed, cohort_rates
from pydemography.life._source import Source, resolve
from pydemography.life._table import TABLE_TYPES, LifeTable

Mortality = Source | LifeTable | Paths | Mapping[str, Paths]


class Basis(NamedTuple):
    """Rates per person, ages × years, and what can simulate them."""

    rates: Array
    ages: Array
    years: Array
    series: str
    cohort: bool
    forecast: Forecast | None = None
    paths: Paths | None = None
    diagonals: Array | None = None  # Of a cohort table: the years in which its cohorts start.

    @property
    def future(self) -> Forecast | Paths | None:
        """The forecast or the paths that the rates come from."""
        return self.paths if self.forecast is None else self.forecast

    def dated(self, year: Labels) -> "Basis":
        """A table with no calendar year, whose one column is labelled 0, holds in every year."""
        if self.years.tolist() != [0]:
            return self
        years = (
            self.years
            if year is None
            else np.unique(as_labels(list(year) if isinstance(year, Iterable) else [year]))
        )
        return self._replace(rates=self.rates.repeat(len(years), 1), years=years, cohort=False)

    def span(self, row: int, end: float) -> Array:
        """The ages, from a row on, that a contract needs until its end."""
        return self.ages[row : int(min(len(self.ages), row + end))]

    def starts(self, year: Labels, ages: list[Array]) -> Array:
        """The years asked for; by default all from which each span of ages can be followed."""
        years = self.years[locate("years", year, self.years)]
        if year is None and self.forecast is not None:
            years = self.forecast.years
        if not self.cohort:
            return years
        longest = max(ages, key=len)
        followed = are_followed(longest, self.years, years)
        if year is None and self.diagonals is not None:
            for span in ages:
                followed &= np.isin(years - (span[0] - self.ages[0]), self.diagonals)
        if followed.all() or (year is None and followed.any()):
            return years[followed]
        raise DataError(self._unfollowed(longest, years[~followed][0 if year is None else -1]))

    def _unfollowed(self, ages: Array, year: float) -> str:
        reach = year + np.ptp(ages)
        cure = "Forecast the rates, or give a term"
        made = self.future
        if made is not None and reach > self.years[-1]:
            step = np.diff(self.years[-2:]).sum() or 1
            cure = f"Raise h to {np.ceil((reach - made.years[0] + 1) / step):g}, or give a term"
        return (
            f"People aged {ages[0]:g} in {year:g} reach age {ages[-1]:g} in {reach:g}, but the "
            f"rates are for {describe_runs(self.years)}. {cure}, or use type='period'."
        )

    def lived(self, rates: Array, row: int, ages: Array, starts: Array) -> Array:
        """The rates at these ages of those who have the first in each year: ages × years × ..."""
        rates = rates[row : row + len(ages)]
        if self.cohort:
            return cohort_rates(rates, ages, self.years, starts)
        return rates[:, np.searchsorted(self.years, starts)]

    def with_past(self, paths: Array) -> Array:
        """Paths × ages × years as ages × years × paths, after any observed years."""
        future = np.moveaxis(paths, 0, -1)
        if self.future is not None and self.future.per != 1:
            future = future / self.future.per
        past = self.rates[:, : len(self.years) - future.shape[1], None]
        if not past.size:
            return future
        return np.concatenate([np.repeat(past, len(paths), axis=2), future], axis=1)


def basis_of(x: Mortality, series: str | None, type: str | None, method: str) -> Basis:
    """Take the rates of one series from whatever holds them."""
    cohort = type is not None and check_choice("type", type, TABLE_TYPES) == "cohort"
    if isinstance(x, Mapping) and x and all(isinstance(one, Paths) for one in x.values()):
        series = check_choice("series", next(iter(x)) if series is None else series, list(x))
        x = x[series]
    if isinstance(x, Paths) and x._is_labelled:
        if x.type not in (None, "mortality"):
            raise DataError(f"{method} needs mortality, but these are paths of {x.type}.")
        name = series or x.series or "total"
        basis = Basis(x.mean(axis=0) / x.per, x.ages, x.years, name, cohort, paths=x)
    elif isinstance(x, LifeTable):
        basis = _of_table(x, series, type)
    elif isinstance(x, DemogData | Forecast | Mapping):
        data, forecast = resolve(x, series, method, "mortality", cohort)  # type: ignore[arg-type]
        name = data.series[0]
        basis = Basis(data.rate.arrays[name], data.ages, data.years, name, cohort, forecast)
    else:
        raise DataError(
            f"{method} takes data, a life table, a forecast, or the paths that simulate gives; "
            f"not {x.__class__.__name__}. If you have a fit, take its forecast()."
        )
    if np.any(np.diff(basis.ages) != 1):
        raise DataError(
            f"{method} needs single ages, but the rates have {describe_runs(basis.ages)}. "
            "smooth_demogdata gives single ages from groups."
        )
    if type is None and basis.future is not None:
        warn(
            f"This {method} uses period rates: those of one year at every age, without the "
            "forecast's later improvement. Give type='cohort' to follow the person through the "
            "years, as a price or a reserve should, or type='period' to keep this value."
        )
    return basis


def _of_table(table: LifeTable, series: str | None, type: str | None) -> Basis:
    if series is not None:
        check_choice("series", series, [table.series])
    mx = table.mx
    if table.type == "cohort" and (type == "period" or mx.columns.name != "year"):
        raise OptionError(
            "A cohort life table is valued by cohort, and needs a column for each year. Make it "
            "from one age, or give the data or forecast that it came from."
        )
    if table.type == "period":
        return Basis(mx.to_numpy(), table.ages, table.years, table.series, type == "cohort")
    # Each cohort's rates go back on its diagonal, so that a year means the same for every source.
    offsets = (table.ages - table.ages[0]).astype(int)
    years = np.arange(table.years[0], table.years[-1] + offsets[-1] + 1)
    rates = np.full((len(offsets), len(years)), np.nan)
    columns = offsets[:, None] + (table.years - years[0]).astype(int)
    np.put_along_axis(rates, columns, mx.to_numpy(), axis=1)
    return Basis(rates, table.ages, years, table.series, cohort=True, diagonals=table.years)
