"""Join data across years, and set the sexes against each other."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, age_year_frame
from pydemography.core._errors import DataError, warn
from pydemography.core._like_r import remembers
from pydemography.core.data._cells import is_open
from pydemography.core.data._data import DEFAULT_LAMBDA, DemogData
from pydemography.core.data._inputs import check_data, exposures_of, rates_of
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.life._source import Source


@remembers
def combine_demogdata(obj1: Source, obj2: Source) -> DemogData:
    """Join two spans of years, such as data and their forecast, in either order.

    The result has the ages, series and tables that both have, and the earlier one's label,
    ``lambda_`` and unit of rates.

    Parameters
    ----------
    obj1, obj2 : DemogData, Forecast or a mapping of forecasts
        Of one type, with years that do not overlap.

    Returns
    -------
    DemogData

    Examples
    --------
    >>> data = dm.sample_mortality()
    >>> forecast = dm.lca(data, "male", interpolate=True).forecast(h=10)
    >>> dm.combine_demogdata(data, forecast).years[[0, -1]].tolist()
    [1974, 2022]
    """
    first, second = matched_spans(obj1, obj2)
    tables = {
        field: {
            name: np.hstack([values, getattr(second, field).arrays[name]])
            for name, values in getattr(first, field).arrays.items()
            if name in getattr(second, field)
        }
        for field in ("rate", "pop", "count")
    }
    if not any(tables.values()):
        raise DataError(
            "One data set has only rates and the other has no rates, so there is nothing to "
            "combine."
        )
    return first._replace(
        years=np.concatenate([first.years, second.years]),
        obs_var={},
        serate={},
        _made_by=" + ".join(dict.fromkeys(filter(None, (first._made_by, second._made_by)))),
        **tables,
    )


def matched_spans(obj1: Source, obj2: Source) -> tuple[DemogData, DemogData]:
    """The earlier and the later data, cut to what they share and in one unit."""
    both = (as_data(each, "combine_demogdata") for each in (obj1, obj2))
    first, second = sorted(both, key=lambda data: data.years[0])
    if first.type != second.type:
        raise DataError(
            f"Only data of one type can be combined, not {first.type} and {second.type}."
        )
    if first.years[-1] >= second.years[0]:
        raise DataError(
            f"The years overlap: {describe_runs(first.years)} and {describe_runs(second.years)}. "
            "Cut one with select(years=...)."
        )
    series = [name for name in first.series if name in second.series]
    if not series:
        raise DataError(
            f"No series is in both: one has {', '.join(first.series)} and the other "
            f"{', '.join(second.series)}. Give data of the same series."
        )
    ages = _shared_ages(first.ages, second.ages)
    first, second = (data.select(ages=ages, series=series) for data in (first, second))
    if is_open(first) != is_open(second) and first.ages[-1] < 100:
        warn(
            f"Age {first.ages[-1]:g} is an open group in one span of years and not in the other. "
            "Pool both with set_upperage first."
        )
    if first.period != second.period or (first.pop and second.pop and first.as_of != second.as_of):
        warn(
            f"The spans have periods of {first.period:g} and {second.period:g} years, and as_of "
            f"{first.as_of!r} and {second.as_of!r}. The result uses the values of the first span "
            "for all its years."
        )
    return first, in_unit(second, first.per)


def _shared_ages(first: Array, second: Array) -> Array:
    low, high = max(first[0], second[0]), min(first[-1], second[-1])
    ages, others = (each[(each >= low) & (each <= high)] for each in (first, second))
    if ages.size == 0 or not np.array_equal(ages, others):
        raise DataError(
            f"The age groups do not match: {describe_runs(first)} and {describe_runs(second)}. "
            "Give both the same groups."
        )
    return ages


def in_unit(data: DemogData, per: float) -> DemogData:
    """The same rates, per this many people."""
    if data.per == per:
        return data
    rate = {name: values * (per / data.per) for name, values in data.rate.arrays.items()}
    return data._replace(rate=rate, per=per, obs_var={}, serate={})


def as_data(source: Source, method: str) -> DemogData:
    """Data as they are, a point forecast as data, and a mapping of forecasts as their series."""
    if isinstance(source, Forecast):
        source = {source.series: source}
    if not isinstance(source, Mapping):
        return check_data(source, method, DEFAULT_LAMBDA)
    if not source or not all(isinstance(member, Forecast) for member in source.values()):
        raise DataError(f"{method} takes DemogData, a Forecast, or a mapping of forecasts.")
    model = next(iter(source.values()))
    for name, member in source.items():
        same_cells = all(map(pd.Index.equals, member.rate.axes, model.rate.axes))
        if not same_cells or member.type != model.type:
            raise DataError(
                f"The forecasts must have the same type, ages and years, but {name} differs from "
                "the first. Fit them to the same ages and years, and forecast with the same h."
            )
    rate = {name: each.rate.to_numpy() * (model.per / each.per) for name, each in source.items()}
    return model._as_data()._replace(rate=rate, _made_by=model._made_by)


def sex_ratio(data: Source) -> pd.DataFrame:
    """Male rates divided by female rates; for population data, men per woman.

    Parameters
    ----------
    data : DemogData, or a mapping of forecasts
        With the series ``female`` and ``male``.

    Returns
    -------
    pandas.DataFrame
        Ages × years.

    Examples
    --------
    >>> round(float(dm.sex_ratio(dm.sample_mortality().select(ages=70)).loc[70].mean()))
    2
    """
    both = as_data(data, "sex_ratio")
    values_of = exposures_of if both.type == "population" else rates_of
    male, female = (values_of(both, sex, "sex_ratio") for sex in ("male", "female"))
    if np.any(female == 0):
        warn(
            "The sex ratio is infinite or missing where the female value is zero: "
            f"{describe_cells(female == 0, both.ages, both.years)}. Smooth or pool those ages."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = age_year_frame(male / female, both.ages, both.years)
    ratio.attrs["_made_by"] = both._made_by
    return ratio
