"""``Forecast``: what every model's ``forecast`` method returns."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_index, tidy_frame, year_index
from pydemography.core._checks import check_level
from pydemography.core._errors import DataError
from pydemography.core._limits import check_paths
from pydemography.core.data._calendar import future_years
from pydemography.core.data._cells import cells_of, describe_ages, settle_cells
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.display._view import View, thinned
from pydemography.core.display._xarray import xarray
from pydemography.core.forecasts._paths import Paths, paths_like
from pydemography.core.forecasts._plausibility import check_forecast, outlook_of
from pydemography.core.forecasts._summary import FitSummary

if TYPE_CHECKING:
    import xarray as xr

_TABLES = ("rate", "lower", "upper")
_NO_WIDTHS = {"age_widths": None}


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Plottable):
    """Forecast rates with their interval.

    Attributes
    ----------
    rate, lower, upper : pandas.DataFrame
        Ages × years, on the scale of the rates.
    level : float
        The interval's coverage, in percent.
    type, label, series, per
        As in the data.
    age_widths, period, as_of
        What the cells are, as in the data.
    method : str
        The model's name.
    history : DemogData or None
        The data that the model was fitted to.
    model : Fit or None
        The fit that made this forecast.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 90))
    >>> dm.lca(data, "male").forecast(h=3).to_frame().columns.tolist()
    ['year', 'age', 'rate', 'lower', 'upper']
    """

    rate: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    level: float = 80
    _: KW_ONLY
    type: str = "mortality"
    label: str = ""
    series: str = "total"
    per: float = 1
    method: str = "Custom"
    history: DemogData | None = None
    model: Any = None
    # Left out, they are those of the history.
    age_widths: Array = None  # type: ignore[assignment]
    period: float = None  # type: ignore[assignment]
    as_of: str | None = None
    # The options of `model.simulate` that make its paths belong to this forecast.
    _simulate_options: Mapping[str, Any] = field(default_factory=dict)
    # The step that estimated the rates, such as "lca: dt", and how far a unit error in what it
    # estimated can move a log rate.
    _made_by: str = ""
    _sensitivity: float = 1.0
    # What to use instead, should this forecast be implausible.
    _advice: str = ""

    def __post_init__(self) -> None:
        check_level(self.level)
        tables = [vars(self)[name] for name in _TABLES]
        if not all(isinstance(table, pd.DataFrame) for table in tables) or not all(
            table.index.equals(tables[0].index) and table.columns.equals(tables[0].columns)
            for table in tables[1:]
        ):
            raise DataError(
                "rate, lower and upper must be DataFrames with the same ages and years. "
                "For plain arrays, use Forecast.from_arrays."
            )
        vars(self).update(zip(_TABLES, map(pd.DataFrame.copy, tables), strict=True))
        self._settle_cells()
        outlook = outlook_of(tables, self.age_widths, self.level, self.type, self.per)
        if outlook is not None:
            subject = f"The {self._title}"
            check_forecast(outlook, self.history, self.series, subject, self._advice)

    def _settle_cells(self) -> None:
        ages, past, own = self.ages, self.history, vars(self)
        given: dict[str, Any] = {name: own.get(name) for name in ("age_widths", "period", "as_of")}
        if np.shape(given["age_widths"]) != ages.shape:  # Left out, or replace() gave other ages.
            given["age_widths"] = None
        is_unstated = all(value is None for value in given.values())
        if is_unstated and isinstance(past, DemogData) and np.array_equal(past.ages, ages):
            own.update(cells_of(past))
            return
        if not ages.size or ages.dtype.kind not in "if" or self.years.dtype.kind not in "if":
            own.update(age_widths=np.ones(len(ages)), period=given["period"] or 1)
            return
        if isinstance(past, DemogData):
            rows = np.minimum(past.ages.searchsorted(ages), len(past.ages) - 1)
            known = cells_of(past, rows) | ({} if (past.ages[rows] == ages).all() else _NO_WIDTHS)
            given = {name: known[name] if x is None else x for name, x in given.items()}
        rates = [self._stored("rate").astype(float)] if given["age_widths"] is None else []
        own.update(settle_cells(self.type, ages, self.years, rates, **given)[0])

    @property
    def _origin(self) -> dict[str, Any]:
        """The fields that a result derived from this forecast inherits."""
        return {"_made_by": self._made_by, "_sensitivity": self._sensitivity}

    @classmethod
    def from_arrays(
        cls,
        data: DemogData,
        series: str | None,
        rate: Array,
        lower: Array,
        upper: Array,
        level: float,
        **fields: Any,
    ) -> Self:
        """Label matrices of ages × years as the forecast that follows ``data``.

        Parameters
        ----------
        data : DemogData
            What the model was fitted to. It gives the ages, the years and the labels.
        series : str
        rate, lower, upper : numpy.ndarray
        level : float
        **fields
            Further attributes, such as ``model`` and ``method``.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> data = dm.sample_mortality()
        >>> last = data.rate["male"].to_numpy()[:, -1:]
        >>> dm.Forecast.from_arrays(data, "male", last, 0.9 * last, 1.1 * last, 80).years.tolist()
        [2013]
        """
        name = data._series_name(series)
        ages, years = age_index(data.ages), year_index(future_years(data.years, np.shape(rate)[1]))
        rate, lower, upper = (
            pd.DataFrame(values, index=ages, columns=years, copy=False)
            for values in (rate, lower, upper)
        )
        history = data if len(data.series) == 1 else data.select(series=name)
        labels: dict[str, Any] = {"type": data.type, "label": data.label, "per": data.per}
        labels |= {"series": name, "history": history}
        return cls(rate, lower, upper, level, **labels | fields)

    @property
    def ages(self) -> Array:
        """The ages, as numbers."""
        return vars(self)["rate"].index.to_numpy()

    @property
    def years(self) -> Array:
        """The forecast years, as numbers."""
        return vars(self)["rate"].columns.to_numpy()

    def simulate(self, nsim: int = 100, seed: Seed = None, **options: Any) -> Paths:
        """Draw paths that go with this forecast: the same years, jump-off and options.

        Parameters
        ----------
        nsim : int
        seed : int or numpy.random.Generator, optional
        **options
            Further options of the model's ``simulate``.

        Returns
        -------
        Paths
            Rates, paths × ages × years.

        Examples
        --------
        >>> data = dm.sample_mortality().select(ages=range(60, 90))
        >>> dm.lca(data, "male").forecast(h=3).simulate(nsim=10, seed=1).shape
        (10, 30, 3)
        """
        if not hasattr(self.model, "simulate"):
            raise DataError(
                "This forecast has no model to simulate from. Make it with fit.forecast(), "
                "or give the fit as Forecast(..., model=fit)."
            )
        check_paths(nsim, len(self.ages), len(self.years))
        paths = self.model.simulate(
            len(self.years), nsim, seed, **{**self._simulate_options, **options}
        )
        if isinstance(paths, Mapping):  # A model of several populations.
            paths = paths[self.series if self.series in paths else self.label]
        return paths_like(self, paths)

    def to_frame(self) -> pd.DataFrame:
        """A tidy table: ``year``, ``age``, ``rate``, ``lower``, ``upper``."""
        return tidy_frame(self.ages, self.years, rate=self.rate, lower=self.lower, upper=self.upper)

    def to_xarray(self) -> "xr.Dataset":
        """A dataset of ``rate``, ``lower`` and ``upper``, each age × year. Needs xarray."""
        labels = {"age": self.ages, "year": self.years}
        tables = {x: (list(labels), getattr(self, x).to_numpy(copy=True)) for x in _TABLES}
        about = {x: getattr(self, x) for x in ("type", "label", "series", "per", "level", "method")}
        return xarray().Dataset(tables, labels, about)

    def summary(self) -> FitSummary | pd.DataFrame:
        """The summary of the fit behind this forecast."""
        if not hasattr(self.model, "summary"):
            raise DataError("This forecast has no model to summarise. Use to_frame().describe().")
        return self.model.summary()

    @property
    def _title(self) -> str:
        whose = f" for {self.label}" if self.label else ""
        return f"{self.method} forecast of {self.series} {self.type}{whose}"

    def __repr__(self) -> str:
        last = {name: getattr(self, name).iloc[:, -1] for name in ("lower", "upper")}
        table = thinned(self.rate, columns=4).assign(**last)
        return self._description.with_table("Some rates, and the last year's interval", table)

    @property
    def _pull(self) -> str:
        """The model's words for the long-run level that it pulls the forecast towards, if any."""
        return getattr(self.model, "_pull", "")

    @property
    def _description(self) -> View:
        return describe_fields(
            self._title,
            years=describe_runs(self.years),
            ages=describe_ages(self),
            interval=f"{self.level:g}%",
            **({"long_run": self._pull} if self._pull else {}),
        )

    def _as_data(self) -> DemogData:
        """The point forecast as data, for functions that take either."""
        return DemogData(
            type=self.type,
            label=self.label,
            ages=self.ages,
            years=self.years,
            rate={self.series: self._stored("rate")},
            per=self.per,
            lambda_=None if self.history is None else self.history.lambda_,
            _ages_are_middles=self.history is not None and self.history._ages_are_middles,
            **cells_of(self),
        )
