"""The rule that all measures share: what they take, and how their results are labelled."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_level
from pydemography.core._errors import DataError, OptionError
from pydemography.core.data._cells import are_middles, cells_of
from pydemography.core.data._data import DemogData
from pydemography.core.data._extract import cap_ages
from pydemography.core.data._inputs import exposures_of
from pydemography.core.data._populations import describe_keys, name_of_key, split_series
from pydemography.core.display._describe import describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths
from pydemography.life._source import check_simulated, key_names, resolve, simulated_rates, stacked
from pydemography.life._table import DEFAULT_MAX_AGE

One = DemogData | Forecast | Paths
Source = One | Mapping[Any, One]
Series = str | Sequence[str] | None
Table: TypeAlias = pd.Series | pd.DataFrame
_LEVEL_OF_PATHS = 80


@dataclass(frozen=True)
class Rates:
    """One series, with the paths behind its interval. Death rates are per person."""

    data: DemogData  # Of paths alone, their mean.
    forecast: Forecast | None = None
    draws: Array | None = None  # Ages × years × paths.
    level: float = _LEVEL_OF_PATHS
    has_point: bool = True

    @property
    def series(self) -> str:
        return self.data.series[0]

    @property
    def is_observed(self) -> bool:
        return self.has_point and self.forecast is None

    @property
    def values(self) -> Array:
        """Ages × years × versions: the point's rates, and then each path's."""
        point = self.data.rate.arrays[self.series][..., None]
        return point if self.draws is None else np.concatenate([point, self.draws], axis=2)

    def select(self, **cuts: Any) -> "Rates":
        data = self.data.select(**cuts)
        rows, columns = np.isin(self.data.ages, data.ages), np.isin(self.data.years, data.years)
        draws = None if self.draws is None else self.draws[np.ix_(rows, columns)]
        return replace(self, data=data, draws=draws)

    def for_life_table(self, age: float | None, max_age: float | None) -> "Rates":
        """The ages that ``life_expectancy`` would use, from ``age`` on."""
        last = DEFAULT_MAX_AGE if max_age is None and self.is_observed else max_age
        data = cap_ages(self.data, last)
        draws = None if self.draws is None else self.draws[: len(data.ages)]
        capped = replace(self, data=data, draws=draws)
        if age is None:
            return capped
        return capped.select(ages=data.ages[data.ages >= data.select(ages=age).ages[0]])

    def counts(self, method: str) -> tuple[Array, Array]:
        """Events and person-years, ages × years. Where nobody lives, both are 0."""
        data = self.data
        exposed = exposures_of(data, None, method) * (data.period if data.as_of else 1)
        events = np.where(exposed == 0, 0, data.rate.arrays[self.series] / data.per * exposed)
        return events, exposed

    def labelled(
        self, values: Array, name: str, rows: pd.Index, columns: pd.Index | None = None
    ) -> Table:
        """Label rows (× columns) × versions. With paths, the columns become the outer index."""
        if values.shape[-1] == 1:
            if columns is None:
                return pd.Series(values[..., 0], rows, name=name)
            table = pd.DataFrame(values[..., 0], rows, columns)
            table.attrs["name"] = name
            return table
        if columns is not None:
            values = values.swapaxes(0, 1).reshape(-1, values.shape[-1])
            rows = pd.concat({x: pd.Series(0, rows) for x in columns}, names=columns.names).index
        draws, tail = values[:, 1:], 0.5 - self.level / 200
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=1)
        mean = values[:, 0] if self.has_point else draws.mean(axis=1)
        table = pd.DataFrame({"mean": mean, "lower": lower, "upper": upper}, rows)
        table.attrs.update(name=name, level=self.level, nsim=draws.shape[1])
        return table


def rates_from(
    x: One,
    series: str | None,
    method: str,
    type: str,
    PI: bool = False,
    level: float | None = None,
    nsim: int = 500,
    seed: Seed = None,
) -> Rates:
    """Check one population. A forecast is simulated if ``PI``; paths always give an interval."""
    level = check_level(getattr(x, "level", _LEVEL_OF_PATHS) if level is None else level)
    if isinstance(x, Paths) and x._is_labelled:
        draws = np.moveaxis(np.asarray(x), 0, -1)
        mean = DemogData(
            type=x.type or type,
            ages=x.ages,
            years=x.years,
            rate={x.series or series or "total": draws.mean(axis=-1)},
            per=x.per,
            _ages_are_middles=are_middles(x.ages),
            **cells_of(x),
        )
        data = resolve(mean, series, method, type)[0]
        return Rates(data, None, draws * (data.per / x.per), level, has_point=False)
    if not isinstance(x, DemogData | Forecast):
        raise DataError(
            f"{method} takes data, a forecast, the paths that simulate gives, or a mapping of "
            f"them; not {x.__class__.__name__}."
        )
    data, forecast = resolve(x, series, method, type)
    check_simulated(forecast, PI, {})
    if forecast is None or not PI:
        return Rates(data, forecast, None, level)
    return Rates(data, forecast, simulated_rates(forecast, nsim, seed) * (data.per / x.per), level)


def for_each(measure: Callable[..., Table], x: Source, series: Series, *others: Any) -> Table:
    """``measure(one, series, *others)`` of each population, under an outer index of their keys.

    Where one of ``others`` is a mapping too, each population gets its own member.
    """
    if series is not None and not isinstance(series, str):
        if not np.iterable(series) or not (names := list(series)):
            raise OptionError(
                f'series is a name, such as "male", or a list of names; not {series!r}.'
            )
        if not isinstance(x, Mapping) or of_series(x, names[0]) is not x:
            return stacked({one: for_each(measure, x, one, *others) for one in names}, ["series"])
    elif (chosen := of_series(x, series)) is not x:
        rest = [of_series(y, series) for y in others]
        return for_each(measure, chosen, series if isinstance(chosen, Mapping) else None, *rest)
    if isinstance(x, Mapping):
        if not x:
            raise DataError("The mapping is empty. Give one or more populations.")
        results = {}
        for key, one in x.items():
            try:
                rest = [member_of(y, key, getattr(one, "series", None)) for y in others]
                results[key] = for_each(measure, one, series, *rest)
            except DataError as error:
                raise DataError(f"{name_of_key(key)}: {error}") from None
        return stacked(results, key_names(x))
    name = series or getattr(x, "series", None)
    name = name[0] if isinstance(name, tuple) else name
    return measure(x, series, *(member_of(y, name) for y in others))


def of_series(x: Any, series: str | None) -> Any:
    """The member or members of a mapping whose keys name this series. Otherwise ``x`` itself."""
    if not isinstance(x, Mapping) or series is None:
        return x
    if series in x:
        return x[series]
    places = {split_series(key, series): one for key, one in x.items()}
    return {key: one for key, one in places.items() if key is not None} or x


def member_of(x: Any, key: Any, series: object = None) -> Any:
    """``x``'s member of this key, or of this key without the name of its series."""
    if not isinstance(x, Mapping):
        return x
    for known in (key, split_series(key, series)):
        if known in x:
            return x[known]
    raise DataError(
        f"The other argument has no {key!r}; it has only {describe_keys(x)}. Give both arguments "
        "for the same populations."
    )


def shared_years(first: DemogData, second: DemogData, names: str) -> Array:
    if not (years := np.intersect1d(first.years, second.years)).size:
        raise DataError(
            f"{names} have no year in common: {describe_runs(first.years)} and "
            f"{describe_runs(second.years)}."
        )
    return years
