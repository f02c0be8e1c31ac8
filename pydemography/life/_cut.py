"""Cut data and forecasts by year or age."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from pydemography.core._arrays import Array, Seed, age_year_frame
from pydemography.core._errors import DataError, warn
from pydemography.core._like_r import remembers
from pydemography.core.data._cells import closed_widths, with_last
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._extract import cap_ages, checked_age, pool_ages
from pydemography.core.data._labels import locate
from pydemography.core.data._populations import Populations
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import JointForecast, derive_each
from pydemography.core.forecasts._paths import Paths, paths_like
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.life._survival import first_expectancy

Cut = DemogData | Forecast | Mapping[Any, Any]


@overload
def extract_years(data: DemogData, years: Labels) -> DemogData: ...
@overload
def extract_years(data: Forecast, years: Labels) -> Forecast: ...
@overload
def extract_years(data: Mapping[str, Forecast], years: Labels) -> JointForecast: ...
@overload
def extract_years(data: Mapping[Any, DemogData], years: Labels) -> Populations: ...
@remembers
def extract_years(data: Cut, years: Labels) -> Cut:
    """Keep some years: for data, the same as ``data.select(years=years)``.

    Parameters
    ----------
    data : DemogData, Forecast or a mapping of either
    years : numbers

    Returns
    -------
    The same kind as ``data``

    Examples
    --------
    >>> dm.extract_years(dm.sample_mortality(), [1980, 1990]).years.tolist()
    [1980, 1990]
    """
    return _each(data, lambda x: x.select(years=years), lambda x: _cut(x, years=years))


@overload
def extract_ages(data: DemogData, ages: Labels, *, combine_upper: bool = True) -> DemogData: ...
@overload
def extract_ages(data: Forecast, ages: Labels, *, combine_upper: bool = True) -> Forecast: ...
@overload
def extract_ages(
    data: Mapping[str, Forecast], ages: Labels, *, combine_upper: bool = True
) -> JointForecast: ...
@overload
def extract_ages(
    data: Mapping[Any, DemogData], ages: Labels, *, combine_upper: bool = True
) -> Populations: ...
@remembers
def extract_ages(data: Cut, ages: Labels, *, combine_upper: bool = True) -> Cut:
    """Keep some ages, and pool the older ones into the last.

    Parameters
    ----------
    data : DemogData, Forecast or a mapping of either
    ages : numbers
    combine_upper : bool
        Make the last age an open group. That needs exposures: without them the older ages are
        dropped, with a warning.

    Returns
    -------
    The same kind as ``data``

    Examples
    --------
    >>> dm.extract_ages(dm.sample_mortality(), range(60, 91)).ages[[0, -1]].tolist()
    [60, 90]
    """

    def of_data(data: DemogData) -> DemogData:
        kept = data.ages[locate("ages", ages, data.ages)]
        return (cap_ages(data, kept[-1]) if combine_upper else data).select(ages=kept)

    def of_forecast(forecast: Forecast) -> Forecast:
        cut = _cut(forecast, ages=ages)
        if combine_upper and cut.ages[-1] < forecast.ages[-1]:
            warn(
                f"A forecast has no exposures, so the ages above {cut.ages[-1]:g} are dropped. "
                "Pool them first with set_upperage, or pass combine_upper=False."
            )
        return cut

    return _each(data, of_data, of_forecast)


@overload
def set_upperage(data: DemogData, max_age: float) -> DemogData: ...
@overload
def set_upperage(data: Forecast, max_age: float) -> Forecast: ...
@overload
def set_upperage(data: Mapping[str, Forecast], max_age: float) -> JointForecast: ...
@overload
def set_upperage(data: Mapping[Any, DemogData], max_age: float) -> Populations: ...
@remembers
def set_upperage(data: Cut, max_age: float) -> Cut:
    """Pool the ages from ``max_age`` upwards into one open group.

    Exposures are summed, and the rate is their weighted mean, with missing rates counted as zero.

    Parameters
    ----------
    data : DemogData, Forecast or a mapping of either
        Data need exposures. A forecast has none: its open group gets the death rate that keeps
        life expectancy as it was, or the sum of the fertility rates, which keeps their total.
    max_age : float
        One of the data's ages.

    Returns
    -------
    The same kind as ``data``

    Examples
    --------
    >>> int(dm.set_upperage(dm.sample_mortality(), 85).ages[-1])
    85
    """
    return _each(data, lambda x: pool_ages(x, max_age), lambda x: _cut(x, max_age=max_age))


def _each(
    source: Cut,
    of_data: Callable[[DemogData], DemogData],
    of_forecast: Callable[[Forecast], Forecast],
) -> Cut:
    if isinstance(source, DemogData):
        return of_data(source)
    if isinstance(source, Forecast):
        return of_forecast(source)
    if isinstance(source, Mapping) and all(isinstance(x, Forecast) for x in source.values()):
        return derive_each(source, of_forecast) if source else {}
    if isinstance(source, Mapping) and all(isinstance(x, DemogData) for x in source.values()):
        cut = {key: of_data(one) for key, one in source.items()}  # type: ignore[arg-type]
        return Populations(cut, getattr(source, "by", None))
    raise DataError(
        f"Only data and forecasts can be cut, not a {type(source).__name__}. "
        "Cut the data before fitting, or the forecast after."
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CutForecast(Forecast):
    """Some ages and years of a forecast. Its paths are those of the whole, cut likewise."""

    _whole: Forecast
    _is_pooled: bool

    def simulate(self, nsim: int = 100, seed: Seed = None, **options: Any) -> Paths:
        """Draw paths that go with this forecast."""
        return self._derive(self._whole.simulate(nsim, seed, **options))

    def _derive(self, paths: Paths) -> Paths:
        by_age = np.moveaxis(np.asarray(paths), 0, -1)
        cut = _part(self._whole, by_age, self.ages, self.years, self._is_pooled)
        return paths_like(self, np.moveaxis(cut, -1, 0))


def _cut(
    whole: Forecast, years: Labels = None, ages: Labels = None, max_age: float | None = None
) -> Forecast:
    ages = whole.ages[locate("ages", ages, whole.ages)]
    years = whole.years[locate("years", years, whole.years)]
    if max_age is not None:
        ages = ages[: locate("ages", checked_age(max_age), ages)[0] + 1]
    is_pooled = max_age is not None and len(ages) < len(whole.ages)
    rate, lower, upper = (
        age_year_frame(_part(whole, table.to_numpy(), ages, years, is_pooled), ages, years)
        for table in (whole.rate, whole.lower, whole.upper)
    )
    kept = ("type", "label", "series", "per", "method", "model", "period", "_advice")
    widths = whole.age_widths[np.searchsorted(whole.ages, ages)]
    if is_pooled:
        widths = with_last(widths, whole.age_widths[len(ages) - 1 :].sum())
    with unchecked():
        return CutForecast(
            rate,
            lower,
            upper,
            whole.level,
            **{name: getattr(whole, name) for name in kept},
            age_widths=widths,
            history=_past(whole, ages, is_pooled),
            **whole._origin,
            _whole=whole,
            _is_pooled=is_pooled,
        )


def _part(whole: Forecast, values: Array, ages: Array, years: Array, is_pooled: bool) -> Array:
    """Some rows and columns of values that are ages × years, or ages × years × paths."""
    values = values[:, np.searchsorted(whole.years, years)]
    part = values[np.searchsorted(whole.ages, ages)]
    if is_pooled:
        part[-1] = _open_group(whole, values[len(ages) - 1 :], whole.ages[len(ages) - 1 :])
    return part


def _open_group(whole: Forecast, values: Array, ages: Array) -> Array:
    if whole.type == "mortality":
        return whole.per / first_expectancy(values / whole.per, ages, whole.series)
    widths = closed_widths(whole.age_widths)[-len(ages) :]
    if whole.type != "fertility":
        widths = np.ones(len(ages))
    return np.tensordot(widths / widths[0], values, axes=1)


def _past(whole: Forecast, ages: Array, is_pooled: bool) -> DemogData | None:
    history = whole.history
    if history is None or not np.isin(ages, history.ages).all():
        return None
    if is_pooled and history.pop:
        history = pool_ages(history, ages[-1])
    return history.select(ages=ages)
