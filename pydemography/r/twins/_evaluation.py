"""Twins of the measures of forecast error and the Diebold–Mariano test."""

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

import pydemography as dm
from pydemography.core._arrays import age_index, age_year_frame, as_labels, year_index
from pydemography.core._errors import OptionError
from pydemography.core.data._data import DemogData
from pydemography.evaluation._compare_demogdata import (
    ForecastErrors,
    forecast_as_data,
    shared_labels,
)
from pydemography.evaluation._diebold_mariano import DieboldMariano, checked_test
from pydemography.evaluation._error import checked_inputs
from pydemography.io.rformat._layout import series_from_r
from pydemography.io.rformat._rvalue import RValue
from pydemography.r._run import invoke
from pydemography.r._twin import taken, twin
from pydemography.r.convert._registry import decodes


@twin(dm.compare_demogdata)
def compare_demogdata(
    data: DemogData, forecast: Any, series: str | None, **options: Any
) -> ForecastErrors:
    """``dm.compare_demogdata``, computed by R.

    >>> data = dm.sample_mortality().select(ages=range(60, 90))
    >>> forecast = dm.lca(data.select(years=range(1974, 2003)), "male").forecast(h=10)
    >>> dm.r.compare_demogdata(data, forecast).int_error
    """
    estimate = forecast_as_data(data, forecast, series)
    ages, years = shared_labels(
        data, estimate, *taken(options, "ages", "max_age", "years").values()
    )
    observed = data.select(series=estimate.series)
    value = invoke("compare.demogdata", observed, estimate, ages=ages, years=years, **options)
    return _errors_from_r(value, None)


@decodes("errorfdm")
def _errors_from_r(value: RValue, per: float | None) -> ForecastErrors:
    ages, years = as_labels(value["age"].array), as_labels(value["year"].array)

    def table(name: str, index: pd.Index) -> pd.DataFrame:
        columns = value[name].attribute("dimnames")[1].texts
        return pd.DataFrame(value[name].array, index=index, columns=columns)

    has_expectancy = "life.expectancy" in value
    return ForecastErrors(
        label=value["label"].scalar,
        series=series_from_r(value.names[3].removesuffix(" error")),
        error=age_year_frame(value[3].array, ages, years),
        transformed_error=age_year_frame(value[4].array, ages, years),
        mean_error=table("mean.error", age_index(ages)),
        int_error=table("int.error", year_index(years)),
        life_expectancy=table("life.expectancy", year_index(years)) if has_expectancy else None,
    )


@twin(dm.dm_test)
def dm_test(
    e1: ArrayLike, e2: ArrayLike, alternative: str, h: int, power: float, varestimator: str
) -> DieboldMariano:
    """``dm.dm_test``, computed by R's ``forecast::dm.test``.

    >>> dm.r.dm_test([0.1, -0.2, 0.1, 0.3], [0.5, -0.4, 0.6, 0.2]).p_value
    """
    first, second, _, alternative = checked_test(e1, e2, alternative, h, power, varestimator)
    options: dict[str, Any] = {"h": h, "power": power, "varestimator": varestimator}
    test = invoke("dm.test", first, second, needs=["forecast"], alternative=alternative, **options)
    statistic, p_value = (float(test[name].scalar) for name in ("statistic", "p.value"))
    used_h = int(test["parameter"].array[0])
    return DieboldMariano(statistic, p_value, alternative, varestimator, used_h, power)


@twin(dm.error)
def error(method: str, giveall: bool, rounded: bool, **values: Any) -> float | pd.Series:
    """``dm.error``, computed by R's ftsa.

    >>> dm.r.error([1.0, 2.0, 4.0], true=[1.0, 3.0, 2.0], method="mae")
    1.0
    """
    if not rounded:
        raise OptionError("R always rounds. Leave out rounded=False, or use the native error.")
    given: dict[str, Any] = checked_inputs(**values, method=method, giveall=giveall)
    value = invoke("ftsa::error", needs=["ftsa"], method=method, giveall=giveall, **given)
    return pd.Series(value.array, index=value.names) if giveall else float(value.scalar)
