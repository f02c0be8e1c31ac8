"""Twins of the forecasters of one series. Their fits forecast and simulate in R too."""

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import pydemography as dm
from pydemography.core._errors import OptionError
from pydemography.io.rformat._rvalue import RValue, r_list
from pydemography.r._engine import like_in_r
from pydemography.r._run import invoke, run
from pydemography.r._twin import twin
from pydemography.r.convert._registry import encode
from pydemography.r.twins import _series_fits as _fits
from pydemography.timeseries._random_walk import RandomWalkFit
from pydemography.timeseries.autoregressive._ar import ArFit
from pydemography.timeseries.autoregressive._arfima import ArfimaFit
from pydemography.timeseries.autoregressive._arima import ArimaFit
from pydemography.timeseries.exponential import _ets
from pydemography.timeseries.exponential._ets_fit import EtsFit
from pydemography.timeseries.exponential._ets_na import EtsNaFit
from pydemography.timeseries.shared._base import BaseFit
from pydemography.timeseries.shared._calendar import Calendar, on_calendar
from pydemography.timeseries.structural import _struct
from pydemography.timeseries.structural._struct import StructFit

__all__ = ["ar", "arfima", "arima", "auto_arima", "ets", "ets_na", "rw", "rwdrift", "struct"]

_AR = """
fit <- ar(y, aic = aic, order.max = order_max, demean = demean, na.action = na.pass)
fit$x <- y
fit
"""
_STRUCT = """
if (is.null(type)) getFromNamespace("struct.forecast", "ftsa")(y)$model else StructTS(y, type)
"""
# Since 9.0.1 R's arfima sets allowmean itself and refuses the argument, so its search is wrapped.
_ARFIMA = """
search <- function(x, ...) {
  do.call(forecast::auto.arima, c(list(x), modifyList(list(...), list(allowmean = allowmean))))
}
fit <- forecast::arfima
environment(fit) <- list2env(list(auto.arima = search), parent = environment(fit))
do.call(fit, c(list(quote(y)), options))
"""
_PEGELS = 'getFromNamespace("pegelsna", "ftsa")(y, upper, lower, model)'


def _fit(function: str, calendar: Calendar, **options: Any) -> RValue:
    y = _fits.series_for_r(calendar, function if function == "ets" else None)
    return invoke(function, y, needs=_fits.NEEDS, **options)


def _recast(kind: type[BaseFit], fit: BaseFit, **changes: Any) -> Any:
    shared = {field.name for field in fields(kind)} & {field.name for field in fields(fit)}
    return like_in_r(fit, kind(**{name: getattr(fit, name) for name in shared} | changes))


@twin(dm.timeseries.auto_arima)
def auto_arima(y: ArrayLike, **options: Any) -> ArimaFit:
    """``dm.timeseries.auto_arima``, computed by R's ``auto.arima``.

    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.r.timeseries.auto_arima(y).forecast(h=2)
    """
    calendar = on_calendar(y)
    return _fits.arima_from_r(_fit("auto.arima", calendar, **options), calendar)


@twin(dm.timeseries.arima)
def arima(y: ArrayLike, fixed: ArrayLike | None, **options: Any) -> ArimaFit:
    """``dm.timeseries.arima``, computed by R's ``Arima``.

    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.r.timeseries.arima(y).forecast(h=2)
    """
    calendar = on_calendar(y)
    fixed = None if fixed is None else np.array(fixed, dtype=float, ndmin=1)
    return _fits.arima_from_r(_fit("Arima", calendar, fixed=fixed, **options), calendar)


@twin(dm.timeseries.ets)
def ets(y: ArrayLike, initstate: Any, **options: Any) -> EtsFit:
    """``dm.timeseries.ets``, computed by R's ``ets``.

    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.r.timeseries.ets(y).forecast(h=2)
    """
    calendar = on_calendar(y)
    if initstate is not None:
        model, damped = options["model"], options["damped"]
        needed = ["alpha", *["beta", "damped"] * (model[1] == "A"), *["phi"] * bool(damped)]
        if "Z" in model[:2] or any(options[name] is None for name in needed):
            raise OptionError("R takes initstate only with the model and all its parameters given.")
        given = _ets.ets(y, initstate=initstate, **options)
        return _fits.ets_from_r(encode(given), calendar)
    return _fits.ets_from_r(_fit("ets", calendar, **options), calendar)


@twin(dm.timeseries.ets_na)
def ets_na(y: ArrayLike, model: str, lower: Sequence[float], upper: Sequence[float]) -> EtsNaFit:
    """``dm.timeseries.ets_na``, computed by R's ``pegelsna``, which keeps its worst model.

    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.r.timeseries.ets_na(y, model="ANN").forecast(h=2)
    """
    calendar = on_calendar(y)
    limits = {"lower": np.array(lower, dtype=float), "upper": np.array(upper, dtype=float)}
    series = _fits.series_for_r(calendar)
    value = run(_PEGELS, needs=["forecast", "ftsa"], y=series, model=model, **limits)  # type: ignore[arg-type]
    fit = _fits.arima_from_r(value, calendar)
    par = pd.Series(value["par"].array[[0, 1, 3]], ["alpha", "beta", "phi"]).iloc[: len(fit.coef)]
    criterion = len(series.array) * math.log(fit.sigma2) + 2 * len(par)
    return _recast(EtsNaFit, fit, method=value["method"].scalar, par=par, criterion=criterion)


@twin(dm.timeseries.ar)
def ar(y: ArrayLike, **options: Any) -> ArFit:
    """``dm.timeseries.ar``, computed by R's ``ar``.

    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.r.timeseries.ar(y).forecast(h=2)
    """
    calendar = on_calendar(y)
    series = _fits.series_for_r(calendar)
    value = run(_AR, needs=_fits.NEEDS, y=series, **options)
    return _fits.ar_from_r(value, calendar)


@twin(dm.timeseries.arfima)
def arfima(
    y: ArrayLike, drange: Sequence[float], estim: str, allowmean: bool, **options: Any
) -> ArfimaFit:
    """``dm.timeseries.arfima``, computed by R's ``arfima``.

    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.r.timeseries.arfima(y).forecast(h=2)
    """
    calendar = on_calendar(y)
    options = {name.replace("_", "."): x for name, x in options.items() if x is not None}
    options |= {"drange": np.array(drange, dtype=float), "estim": estim}
    series = _fits.series_for_r(calendar, "arfima")
    value = run(_ARFIMA, needs=_fits.NEEDS, y=series, allowmean=allowmean, options=r_list(options))
    return _fits.arfima_from_r(value, calendar)


@twin(dm.timeseries.struct)
def struct(y: ArrayLike, type: str | None, fixed: ArrayLike | None) -> StructFit:
    """``dm.timeseries.struct``, computed by R's ``StructTS``.

    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.r.timeseries.struct(y).forecast(h=2)
    """
    calendar = on_calendar(y)
    if fixed is not None:
        value = encode(_struct.struct(y, type=type, fixed=fixed))
    else:
        needs = ["forecast"] if type else ["forecast", "ftsa"]
        value = run(_STRUCT, needs=needs, y=_fits.series_for_r(calendar), type=type)
    return _fits.struct_from_r(value, calendar)


@twin(dm.timeseries.rw)
def rw(y: ArrayLike) -> RandomWalkFit:
    """``dm.timeseries.rw``, computed by R's ``Arima``.

    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.r.timeseries.rw(y).forecast(h=2)
    """
    return _recast(RandomWalkFit, arima(y, (0, 1, 0)), method="Random walk")


@twin(dm.timeseries.rwdrift)
def rwdrift(y: ArrayLike) -> RandomWalkFit:
    """``dm.timeseries.rwdrift``, computed by R's ``Arima``.

    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.r.timeseries.rwdrift(y).forecast(h=2)
    """
    fit = arima(y, (0, 1, 0), include_drift=True)
    return _recast(RandomWalkFit, fit, method="Random walk with drift")


def __dir__() -> list[str]:
    return __all__
