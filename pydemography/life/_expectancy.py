"""Life expectancy of data and forecasts."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_choice
from pydemography.core._errors import DataError, OptionError
from pydemography.core._like_r import own_record, remembers
from pydemography.core.data._cells import warn_of_gaps
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._extract import cap_ages
from pydemography.core.data._inputs import rates_of
from pydemography.core.data._labels import locate
from pydemography.core.display._describe import describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.life._cohort import cohort_rates
from pydemography.life._plausibility import check_interval, check_table
from pydemography.life._source import (
    Source,
    are_populations,
    by_population,
    by_year,
    check_simulated,
    resolve,
    simulated_rates,
)
from pydemography.life._survival import (
    expectancies,
    expectancy_from_start,
    reported_survival,
)
from pydemography.life._table import DEFAULT_MAX_AGE, TABLE_TYPES, cohort_starts, warn_of_unknown

_CELLS_AT_ONCE = 50_000  # Blocks of paths that stay in the processor's cache.


class Request(NamedTuple):
    """The rates behind a life expectancy, up to the open group, and its age and years."""

    data: DemogData
    forecast: Forecast | None
    years: Array
    cohort: bool
    age: float

    @property
    def name(self) -> str:
        return f"e{self.age:g}"

    def with_paths(self, paths: Array) -> Array:
        """The rates with simulated ones in the forecast's years: ages × years × paths."""
        assert self.forecast is not None
        first = np.searchsorted(self.forecast.ages, self.data.ages[0])
        future = paths[first : first + len(self.data.ages)] / self.forecast.per
        past = self.data.rate.arrays[self.data.series[0]][:, : -future.shape[1], None]
        return np.concatenate([np.repeat(past, future.shape[2], axis=2), future], axis=1)

    def lived_through(self, rates: Array) -> Array:
        """The rates of each table: those of its year, or of its cohort."""
        ages, years = self.data.ages, self.data.years
        if self.cohort:
            return cohort_rates(rates, ages, years, self.years)
        return (
            rates[:, np.searchsorted(years, self.years)] if len(self.years) < len(years) else rates
        )

    def past(self) -> Array | None:
        """Period life expectancy in the years before the forecast, if they have the same ages."""
        history = None if self.forecast is None or self.cohort else self.forecast.history
        if history is None or not history.rate or not np.isin(self.data.ages, history.ages).all():
            return None
        rates = history.rate.arrays.get(self.data.series[0], rates_of(history, None, "e0"))
        rows = np.searchsorted(history.ages, self.data.ages)
        with own_record(False):  # It only serves a check.
            return self._of_tables(rates[rows] / history.per)

    def expectancy(self, rates: Array) -> Array:
        return self._of_tables(self.lived_through(rates))

    def _of_tables(self, rates: Array) -> Array:
        table = reported_survival(rates, self.data.ages, self.data.series[0])
        is_later = self.age > self.data.ages[0]
        return expectancies(table)[1] if is_later else expectancy_from_start(table)


def make_request(
    source: Source,
    series: str | None,
    years: Labels,
    type: str,
    age: float | None,
    max_age: float | None,
) -> Request:
    """Check the arguments of a life expectancy. With no ``max_age``, a forecast keeps its ages."""
    cohort = check_choice("type", type, TABLE_TYPES) == "cohort"
    data, forecast = resolve(source, series, "Life expectancy", "mortality", cohort)
    data = cap_ages(data, DEFAULT_MAX_AGE if max_age is None and forecast is None else max_age)
    age = data.ages[0] if age is None else _checked_age(age, data.ages)
    # The rule for the group 1-4 needs the infant death rate, so that table starts at birth.
    from_birth = age == 1 and not cohort and data.ages[:3].tolist() == [0, 1, 5]
    if age > data.ages[0] and not from_birth:
        data = data.select(ages=data.ages[data.ages >= age])
    if cohort:
        return Request(data, forecast, cohort_starts(data, years, forecast), cohort, age)
    return Request(data, forecast, data.years[locate("years", years, data.years)], cohort, age)


def _checked_age(age: float, ages: Array) -> float:
    if not isinstance(age, Real):
        raise OptionError(f"age must be one number, not {age!r}. For several, use lifetable().ex.")
    if age not in ages:
        higher = ", or raise max_age if the data have older ages" if age > ages[-1] else ""
        raise DataError(
            f"There is no life expectancy at age {age}: the ages are {describe_runs(ages)}. "
            f"Ask for one of them with life_expectancy(age=...){higher}."
        )
    return age


@remembers
def flife_expectancy(
    data: Source,
    series: str | None = None,
    *,
    years: Labels = None,
    type: str = "period",
    age: float | None = None,
    max_age: float | None = None,
    PI: bool = False,
    nsim: int = 500,
    seed: Seed = None,
    **options: Any,
) -> pd.Series | pd.DataFrame:
    """Life expectancy at an age, by year, from observed or forecast death rates.

    Parameters
    ----------
    data : DemogData, Populations, Forecast or a mapping of forecasts
        ``Populations`` give a result for each, under an outer index of their keys.
    series : str, optional
        By default the first. Forecasts of both sexes also give ``"total"``.
    years : numbers, optional
        For cohorts, the years in which they are ``age`` years old.
    type : {"period", "cohort"}
        The cohorts of a forecast live through the observed years first.
    age : float, optional
        By default the first age.
    max_age : float, optional
        The open age group: by default 100 for data, and the last age for a forecast.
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
    >>> forecast = dm.lca(dm.sample_mortality(), "male", ages=range(60, 100)).forecast(h=40)
    >>> dm.flife_expectancy(forecast, age=65, type="cohort").index[[0, -1]].tolist()
    [1979, 2018]
    """
    if are_populations(data, series):
        options |= {"years": years, "type": type, "age": age, "max_age": max_age, "PI": PI}
        return by_population(lambda one: flife_expectancy(one, series, **options), data)
    request = make_request(data, series, years, type, age, max_age)
    check_simulated(request.forecast, PI, options)
    own = request.data
    rates = request.lived_through(own.rate.arrays[own.series[0]])
    table = reported_survival(rates, own.ages, own.series[0])
    mean = expectancies(table)[1] if request.age > own.ages[0] else expectancy_from_start(table)
    warn_of_gaps(own, "life expectancy")
    warn_of_unknown(mean, request.years)
    check_table(own, table, request.years, request.forecast, request.cohort)
    if PI and request.forecast is not None:
        paths = simulated_rates(request.forecast, nsim, seed, **options)
        size = max(1, _CELLS_AT_ONCE // paths[..., 0].size)
        blocks = (paths[..., first : first + size] for first in range(0, paths.shape[-1], size))
        draws = np.hstack([request.expectancy(request.with_paths(block)) for block in blocks])
        index = by_year(mean, request.years, request.name, request.forecast, draws)
        check_interval(index, request.forecast, request.past())
        return index
    return by_year(mean, request.years, request.name, request.forecast)


def life_expectancy(
    data: Source,
    series: str | None = None,
    *,
    years: Labels = None,
    type: str = "period",
    age: float | None = None,
    max_age: float | None = DEFAULT_MAX_AGE,
    PI: bool = False,
    nsim: int = 500,
    seed: Seed = None,
    **options: Any,
) -> pd.Series | pd.DataFrame:
    """Life expectancy at an age, by year, with the table closed at 100 for forecasts too.

    Parameters
    ----------
    data, series, years, type, age, max_age, PI, nsim, seed, **options
        As in ``flife_expectancy``.

    Returns
    -------
    pandas.Series or pandas.DataFrame

    Examples
    --------
    >>> round(float(dm.life_expectancy(dm.sample_mortality(), "female", age=65)[2012]), 1)
    20.1
    """
    table: dict[str, Any] = {"years": years, "type": type, "age": age, "max_age": max_age}
    return flife_expectancy(data, series, **table, PI=PI, nsim=nsim, seed=seed, **options)


def e0(
    data: Source,
    series: str | None = None,
    *,
    years: Labels = None,
    type: str = "period",
    max_age: float | None = None,
    PI: bool = False,
    nsim: int = 500,
    seed: Seed = None,
    **options: Any,
) -> pd.Series | pd.DataFrame:
    """Life expectancy at birth, by year.

    Parameters
    ----------
    data, series, years, type, max_age, PI, nsim, seed, **options
        As in ``flife_expectancy``.

    Returns
    -------
    pandas.Series or pandas.DataFrame

    Examples
    --------
    >>> forecast = dm.random_walk(dm.sample_mortality(), "male", drift=True).forecast(h=10)
    >>> dm.e0(forecast, PI=True, seed=1).columns.tolist()
    ['mean', 'lower', 'upper']
    """
    if "age" in options:
        raise OptionError(
            "e0 is life expectancy at birth, and takes no age. "
            f"Use life_expectancy(x, age={options['age']!r})."
        )
    table: dict[str, Any] = {"years": years, "type": type, "age": 0, "max_age": max_age}
    return flife_expectancy(data, series, **table, PI=PI, nsim=nsim, seed=seed, **options)
