"""Twins of ftsa's procedures that update a curve, autoregress curves, and bootstrap them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_choice, check_count, check_level
from pydemography.core._errors import OptionError
from pydemography.io.rformat._layout import curves_to_r
from pydemography.io.rformat._rvalue import RValue
from pydemography.models.functional.procedures import (
    _autoregression,
    _bootstrap,
    _regression,
    _update,
)
from pydemography.r._run import invoke_exactly, run
from pydemography.r._twin import taken, twin
from pydemography.r.twins.functional._ftsm import r_method, refuse_unless

_FBOOTSTRAP = 'fbootstrap(data, getFromNamespace(estad, "ftsa"), nb = nb, suav = suav)'


def _call(function: str, *arguments: Any, seed: Seed = None, **options: Any) -> RValue:
    """ftsa spells these functions' options with underscores."""
    given = {name.rstrip("_"): value for name, value in options.items() if value is not None}
    return invoke_exactly(function, arguments, given, ("ftsa",), seed)


def _numbered(table: pd.DataFrame) -> RValue:
    points, times = (np.arange(1, size + 1) for size in table.shape)
    return curves_to_r(table.to_numpy(), points, times)


def _flat(value: RValue) -> Array:
    is_curves = "y" in value
    return (value["y"] if is_curves else value).array.ravel()


@twin(dm.dynupdate)
def dynupdate(**given: Any) -> _update.CurveUpdate | pd.Series:
    """``dm.dynupdate``, computed by ftsa. Options that R would ignore are refused.

    >>> curves = dm.sample_fertility().rate["female"]
    >>> past, start = curves.iloc[:, :-1], curves.iloc[:15, -1]
    >>> dm.r.dynupdate(past, start, method="ridge", order=2)
    """
    request = _update.checked_request(**given)
    method, interval = given["method"], given["interval"]
    forecaster, left = r_method(request.fmethod), len(request.table) - len(request.new)
    if method == "block":
        refuse_unless(given["robust_lambda"], None, "robust_lambda")
    elif interval:
        refuse_unless(forecaster, "ets", "fmethod")
    if method in ("ts", "pls") or request.interval == "nonparametric":
        check_choice("R's fmethod", forecaster, ("arima", "ets"))
    arguments = _numbered(request.table), request.new, np.ones(left)
    options = taken(given, "method", "pcdmethod", "ngrid", "order", "robust_lambda")
    options |= {"fmethod": forecaster, "lambda": given["lambda_"]}
    found = {}
    if not (interval and method == "pls"):
        found["forecasts"] = _flat(_call("dynupdate", *arguments, value=True, **options))
    if interval:
        options |= taken(given, "level", "B", "seed")
        options["pimethod"] = "nonparametric" if method == "pls" else given["pimethod"]
        for name, member in _call("dynupdate", *arguments, interval=True, **options).items():
            if name.startswith("boot"):
                found["bootsamp"] = _flat(member).reshape(left, -1)
            else:
                found[name] = _flat(member)[:left]
    return request.labelled(found, given["value"])


@twin(dm.dynamic_FLR)
def dynamic_FLR(**options: Any) -> _regression.RegressionUpdate:
    """``dm.dynamic_FLR``, computed by ftsa. Its interval needs R's package meboot.

    >>> curves = dm.sample_fertility().rate["female"]
    >>> dm.r.dynamic_FLR(curves.iloc[:, :-1], curves.iloc[:15, -1])
    """
    request = _regression.checked_request(**options)
    curves = request.table.to_numpy()
    arguments = curves, request.new, np.ones(len(curves) - len(request.new))
    pointfore, drawing = options["pointfore"], taken(options, "bootrep", "seed")
    options = taken(options, "pcd_method", "robust_lambda", "order_k_percent", "order_m_percent")
    found = _call("dynamic_FLR", *arguments, pointfore=True, **options)
    orders = int(found["order_k"].scalar), int(found["order_m"].scalar)
    point = request.point(_flat(found["update_forecast"]), *orders)
    if pointfore:
        return point
    found = _call("dynamic_FLR", *arguments, pointfore=False, **drawing, **options)
    errors = found["err_boot"].array.reshape(-1, request.bootrep)
    return request.sampled(point, found["update_forecast"].array, errors)


@twin(dm.farforecast)
def farforecast(
    object: Any, h: int, var_type: str, Dmax_value: int, Pmax_value: int, level: float, PI: bool
) -> _autoregression.FarForecast:
    """``dm.farforecast``, computed by ftsa. Its interval is as wide at every horizon.

    >>> curves = dm.sample_fertility().rate["female"]
    >>> dm.r.farforecast(curves, 3, Dmax_value=3, Pmax_value=2)
    """
    table = _autoregression.checked_table(object, var_type, Dmax_value, Pmax_value)
    arguments = check_count("h", h), var_type, Dmax_value, Pmax_value, check_level(level), bool(PI)
    found = dict(_call("farforecast", _numbered(table), *arguments).items())
    orders = found.pop("order_select").array
    return _autoregression.labelled(table, orders, **{k: x["y"].array for k, x in found.items()})


@twin(dm.fbootstrap)
def fbootstrap(
    data: Any,
    estad: str | Callable[..., Any],
    alpha: float,
    nb: int,
    suav: float,
    media_dist: bool,
    graph: bool,
    seed: Seed,
    **options: Any,
) -> _bootstrap.CurveBootstrap:
    """``dm.fbootstrap``, with ftsa's samples of the mean or the variance.

    >>> dm.r.fbootstrap(dm.sample_fertility().rate["female"], seed=1)
    """
    table = _bootstrap.checked_curves(data, alpha, nb, suav)
    if options:
        raise OptionError(f"fbootstrap has no option {', '.join(options)}.")
    name = "func." + check_choice("R's estad", estad, ("mean", "var"))
    values: dict[str, Any] = {"data": _numbered(table), "estad": name, "nb": nb, "suav": suav}
    value = run(_FBOOTSTRAP, needs=("ftsa",), seed=seed, **values)
    estimates = value["estimate"].array, value["resamples"].array
    found = _bootstrap.labelled_bootstrap(table.index, *estimates, alpha, media_dist)
    if graph:
        found.plot()
    return found


@twin(dm.pcscorebootstrapdata)
def pcscorebootstrapdata(
    dat: Any, bootrep: int, statistic: str, bootmethod: str, smo: float | None, seed: Seed
) -> _bootstrap.ScoreBootstrap:
    """``dm.pcscorebootstrapdata``, computed by ftsa. ``"meboot"`` needs R's package of that name.

    >>> curves = dm.sample_fertility().rate["female"]
    >>> dm.r.pcscorebootstrapdata(curves, 100, "mean", seed=1)
    """
    table = _bootstrap.checked_scores(dat, bootrep, statistic, bootmethod, smo)
    check_choice("R's statistic", statistic, ("mean", "var"))
    arguments = table.to_numpy(), bootrep, statistic, bootmethod
    found = _call("pcscorebootstrapdata", *arguments, smo=smo, seed=seed)
    meanfunction = pd.DataFrame(found["meanfunction"].array, table.index)
    return _bootstrap.ScoreBootstrap(bootdata=found["bootdata"].array, meanfunction=meanfunction)
