"""``DemogData``: rates and populations by age and year."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, age_index, as_labels, read_only, tidy_frame
from pydemography.core._checks import check_choice
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._cells import (
    INFER,
    are_middles,
    describe_ages,
    settle_cells,
    widths_between,
)
from pydemography.core.data._labels import checked_labels, locate
from pydemography.core.data._tables import Tables
from pydemography.core.display._describe import describe_cells, describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.display._view import View, thinned
from pydemography.core.display._xarray import xarray
from pydemography.core.numerics._location import centre_of
from pydemography.core.numerics._transform import box_cox

if TYPE_CHECKING:
    import xarray as xr

DEFAULT_LAMBDA = {"mortality": 0.0, "fertility": 0.4, "migration": 1.0, "population": 1.0}
TABLE_FIELDS = ("rate", "pop", "count", "obs_var", "serate")
_PLAIN_FIELDS = ("type", "label", "per", "lambda_", "account", "period", "as_of", "_made_by")
Labels = Iterable[float] | float | None


class DemogData(Plottable):
    """Rates and populations by age and year, for one or more series. Immutable.

    Readers and ``demogdata`` make these. Each table is a mapping from series to a read-only
    DataFrame of ages × years, and is empty where the data lack it.

    Attributes
    ----------
    type : str
        ``"mortality"``, ``"fertility"``, ``"migration"`` or ``"population"``.
    label : str
        The country or region.
    ages, years : numpy.ndarray
        As in the source: readers label an age group or a period by its first year.
    age_widths : numpy.ndarray
        The years in each age group. An open last group, such as 85+, has infinity.
    period : float
        The years that a column covers.
    as_of : {"start", "middle", "end", None}
        The date in each year at which ``pop`` was counted, or ``None`` for person-years.
    rate, pop : mapping
        Rates, and the exposures or populations behind them. Missing cells are NaN.
    count : mapping
        Deaths or births, where a file gave them.
    obs_var, serate : mapping
        The observational variance and the standard errors of smoothed data.
    per : float
        Rates are per this many people: 1 in HMD and HFD, 1,000 in R's fertility objects.
    lambda_ : float
        The Box–Cox parameter that functional models use.
    account : tuple of str
        What the reader understood: the columns used, the unit, rows left out, conversions made.

    Notes
    -----
    The constructor takes these as keywords, and ``open_age``: whether the last age holds all
    older ones. Any description of the cells that is not given is inferred, and written in
    ``account``. Equality compares the numbers and their labels, but not the description of the
    cells.

    Examples
    --------
    >>> dm.sample_mortality().select(ages=range(60, 90), series="male").rate["male"].shape
    (30, 39)
    """

    type: str
    label: str
    ages: Array
    years: Array
    age_widths: Array
    period: float
    as_of: str | None
    rate: Tables
    pop: Tables
    count: Tables
    obs_var: Tables
    serate: Tables
    per: float
    lambda_: float
    account: tuple[str, ...] = ()
    _ages_are_middles: bool  # As in R's grouped data. Otherwise each is its group's first age.
    _made_by: str  # The step that estimated the rates, such as "smooth_demogdata". Else empty.

    def __init__(
        self,
        *,
        type: str,
        ages: Any,
        years: Any,
        label: str = "",
        rate: Mapping[str, Any] | None = None,
        pop: Mapping[str, Any] | None = None,
        count: Mapping[str, Any] | None = None,
        obs_var: Mapping[str, Any] | None = None,
        serate: Mapping[str, Any] | None = None,
        per: float = 1,
        lambda_: float | None = None,
        account: Iterable[str] = (),
        age_widths: Any = None,
        open_age: bool | float | None = None,
        period: float | None = None,
        as_of: str | None = INFER,
        _ages_are_middles: bool | None = None,
        _made_by: str = "",
    ) -> None:
        check_choice("type", type, DEFAULT_LAMBDA)
        if not isinstance(per, int | float | np.number) or not 0 < per < np.inf:
            raise OptionError(f"per must be the unit of the rates, such as 1 or 1000; not {per!r}.")
        ages, years = checked_labels("ages", ages), checked_labels("years", years)
        tables = zip(TABLE_FIELDS, (rate, pop, count, obs_var, serate), strict=True)
        vars(self).update(
            {field: Tables(field, given or {}, ages, years) for field, given in tables},
            type=type,
            label=str(label),
            ages=ages,
            years=years,
            per=per,
            lambda_=DEFAULT_LAMBDA[type] if lambda_ is None else float(lambda_),
            account=tuple(account),
            _made_by=_made_by,
        )
        if not self.series:
            raise DataError("The data are empty: give rates, populations or counts.")
        self._refuse_impossible_values()
        if _ages_are_middles is None:
            _ages_are_middles = age_widths is None and are_middles(ages)
        cells, inferred = settle_cells(
            type,
            ages,
            years,
            self.rate.arrays.values(),
            self.pop.arrays.values(),
            age_widths=age_widths,
            open_age=open_age,
            period=period,
            as_of=as_of,
        )
        account = (*self.account, *inferred)
        vars(self).update(cells, account=account, _ages_are_middles=_ages_are_middles)

    def _refuse_impossible_values(self) -> None:
        for field in ("rate", "pop", "count"):
            may_be_negative = self.type == "migration"
            for name, values in getattr(self, field).arrays.items():
                bad = np.isinf(values) if may_be_negative else np.isinf(values) | (values < 0)
                if bad.any():
                    raise DataError(
                        f"{field}[{name!r}] is negative or infinite in "
                        f"{describe_cells(bad, self.ages, self.years)}. Give plain values, not "
                        "logs, and mark missing ones as NaN."
                    )

    if not TYPE_CHECKING:  # Its tables are read-only, so reading one needs no copy.
        __getattribute__ = object.__getattribute__

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            "DemogData is immutable. Use select(), or make new data with demogdata()."
        )

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    @property
    def series(self) -> tuple[str, ...]:
        """The names of the series, such as ``("female", "male", "total")``."""
        return tuple(dict.fromkeys([*self.rate.arrays, *self.pop.arrays, *self.count.arrays]))

    def select(
        self,
        *,
        years: Labels = None,
        ages: Labels = None,
        series: str | Iterable[str] | None = None,
    ) -> "DemogData":
        """Cut the data to some years, ages or series. Nothing is pooled.

        Parameters
        ----------
        years, ages : numbers, optional
            A ``range`` takes whatever the data have within it, so it suits age groups too.
            Asking for what the data lack is an error.
        series : str or list of str, optional

        Returns
        -------
        DemogData

        Examples
        --------
        >>> dm.sample_mortality().select(years=range(2000, 2003)).years.tolist()
        [2000, 2001, 2002]
        """
        rows, columns = locate("ages", ages, self.ages), locate("years", years, self.years)
        wanted = self.series if series is None else [series] if isinstance(series, str) else series
        names = [self._series_name(name) for name in wanted]
        names = list(dict.fromkeys(names))
        if not names:
            raise DataError("The data are empty: give rates, populations or counts.")
        if (len(rows), len(columns), *names) == (len(self.ages), len(self.years), *self.series):
            return self
        # A part of checked data needs no second check.
        cut, labels = object.__new__(DemogData), {"ages": self.ages, "years": self.years}
        for name, places in (("ages", rows), ("years", columns)):
            if len(places) < len(labels[name]):
                labels[name] = as_labels(labels[name][places])
        tables = {x: getattr(self, x).cut(names, rows, columns, **labels) for x in TABLE_FIELDS}
        vars(cut).update(vars(self) | labels | tables, age_widths=read_only(self.age_widths[rows]))
        return cut

    def to_frame(self) -> pd.DataFrame:
        """A tidy table: ``series``, ``year``, ``age``, and ``rate``, ``pop`` and so on.

        Where a reader would infer other cells than the data have, the table says so in a column
        ``age_width``, ``period_years`` or ``as_of``.

        Examples
        --------
        >>> dm.sample_mortality().to_frame().columns.tolist()[:5]
        ['series', 'year', 'age', 'rate', 'pop']
        """
        held = {field: arrays for field, arrays in self._arrays().items() if arrays}
        absent = np.full((len(self.ages), len(self.years)), np.nan)
        parts = []
        for name in self.series:
            columns = {field: arrays.get(name, absent) for field, arrays in held.items()}
            parts.append(tidy_frame(self.ages, self.years, **columns))
            parts[-1].insert(0, "series", name)
        return pd.concat(parts, ignore_index=True).assign(**self._cells_not_inferred())

    def _cells_not_inferred(self) -> dict[str, Any]:
        tables = self.rate.arrays.values(), self.pop.arrays.values()
        inferred = settle_cells(self.type, self.ages, self.years, *tables, as_of=INFER)[0]
        widths = pd.Series(self.age_widths, self.ages)
        columns = {
            "age_widths": ("age_width", lambda table: table["age"].map(widths)),
            "period": ("period_years", self.period),
            "as_of": ("as_of", self.as_of or "person-years"),
        }
        return dict(
            x for name, x in columns.items() if np.any(inferred[name] != getattr(self, name))
        )

    def to_xarray(self) -> "xr.Dataset":
        """A dataset of ``rate``, ``pop`` and so on, each series × age × year. Needs xarray.

        Examples
        --------
        >>> dict(dm.sample_mortality().to_xarray()["rate"].sizes)
        {'series': 3, 'age': 100, 'year': 39}
        """
        absent = np.full((len(self.ages), len(self.years)), np.nan)
        labels = {"series": list(self.series), "age": self.ages, "year": self.years}
        variables = {
            field: (list(labels), np.array([arrays.get(name, absent) for name in self.series]))
            for field, arrays in self._arrays().items()
            if arrays
        }
        about = {name: getattr(self, name) for name in ("type", "label", "per")}
        return xarray().Dataset(variables, labels, about)

    def summary(self) -> pd.DataFrame:
        """For each series: the cells, how many are missing or zero, and the range of values.

        Examples
        --------
        >>> int(dm.sample_mortality().summary().loc["male", "cells"])
        3900
        """
        rows = {}
        for name, values in (self.rate or self.pop or self.count).arrays.items():
            cells = pd.Series(values.ravel())
            rows[name] = (
                len(cells),
                cells.isna().sum(),
                cells.eq(0).sum(),
                *cells.agg(["min", "max"]),
            )
        columns = ["cells", "missing", "zero", "min", "max"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def mean(
        self, series: str | None = None, *, transform: bool = True, na_rm: bool = True
    ) -> pd.Series:
        """The mean rate over the years, at each age.

        Parameters
        ----------
        series : str, optional
            By default the first.
        transform : bool
            Take the Box–Cox transform first, and answer on its scale: for mortality, log rates.
        na_rm : bool
            Leave out missing cells, and zero rates on the log scale. Otherwise they make their
            age missing.

        Returns
        -------
        pandas.Series
            By age.

        Examples
        --------
        >>> round(float(dm.sample_mortality().mean("male", transform=False)[80]), 2)
        0.09
        """
        return self._centre("mean", "mean", series, transform, na_rm)

    def median(
        self,
        series: str | None = None,
        *,
        transform: bool = True,
        method: str = "hossjercroux",
        na_rm: bool = True,
    ) -> pd.Series:
        """The median of the years' curves of rates.

        Parameters
        ----------
        series, transform, na_rm
            As for ``mean``.
        method : {"hossjercroux", "coordinate"}
            The L1 median, which is the curve with the least sum of distances to the years'
            curves; or the median at each age.

        Returns
        -------
        pandas.Series
            By age.

        Examples
        --------
        >>> round(float(dm.sample_mortality().median("male")[80]), 1)
        -2.3
        """
        check_choice("method", method, ("hossjercroux", "coordinate"))
        return self._centre("median", method, series, transform, na_rm)

    def _centre(
        self, name: str, method: str, series: str | None, transform: bool, na_rm: bool
    ) -> pd.Series:
        series = self._series_name(series)
        tables = (self.pop if self.type == "population" else self.rate).arrays
        if series not in tables:
            raise DataError(f"{name} needs rates, which the data lack. Read a file of rates too.")
        values = box_cox(tables[series], self.lambda_) if transform else tables[series]
        missing = ~np.isfinite(values)
        centre = centre_of(np.where(missing, np.nan, values).T, method)
        if not na_rm:
            centre[missing.any(axis=1)] = np.nan
        elif np.isnan(centre).any():
            warn(
                f"The {name} is missing at ages {describe_runs(self.ages[np.isnan(centre)])}, "
                "where no year has a usable rate. Pool them with set_upperage, or leave them out."
            )
        result = pd.Series(centre, index=age_index(self.ages), name=name)
        result.attrs["_made_by"] = "L1 median" if method == "hossjercroux" else self._made_by
        return result

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, DemogData)
            and np.array_equal(self.ages, other.ages)
            and np.array_equal(self.years, other.years)
            and all(
                getattr(self, field) == getattr(other, field)
                for field in ("type", "label", "per", "lambda_", *TABLE_FIELDS)
            )
        )

    def __repr__(self) -> str:
        field = next(field for field in TABLE_FIELDS if getattr(self, field))
        series, table = next(iter(getattr(self, field).items()))
        return self._description.with_table(f"Some of {field}[{series!r}]", thinned(table))

    @property
    def _description(self) -> View:
        held = ", ".join(field for field in TABLE_FIELDS if getattr(self, field))
        return describe_fields(
            f"{self.type.capitalize()} data" + (f" for {self.label}" if self.label else ""),
            series=", ".join(self.series),
            years=describe_runs(self.years)
            + f" (periods of {self.period:g} years)" * (self.period != 1),
            ages=describe_ages(self),
            holds=held
            + f" (rates per {self.per:,g})" * (self.per != 1)
            + f" (people at the {self.as_of} of the year)" * bool(self.as_of and self.pop),
        )

    def _arrays(self) -> dict[str, dict[str, Array]]:
        return {field: getattr(self, field).arrays for field in TABLE_FIELDS}

    def _replace(self, **changes: Any) -> "DemogData":
        """A copy with some fields changed. New ``ages`` need ``age_widths`` or ``open_age``."""
        if "ages" in changes and "age_widths" not in changes:
            changes["age_widths"] = widths_between(np.asarray(changes["ages"]))
        fields = (*_PLAIN_FIELDS, "ages", "age_widths", "_ages_are_middles", "years", *TABLE_FIELDS)
        return DemogData(**{field: getattr(self, field) for field in fields} | changes)

    def _series_name(self, series: str | None) -> str:
        """The series as the data spell it. ``None`` is the first, as in R."""
        if series is None:
            return self.series[0]
        if not isinstance(series, str) or series.lower() not in self.series:
            raise DataError(
                f"The data have no series {series!r}; they have {', '.join(self.series)}."
            )
        return series.lower()
