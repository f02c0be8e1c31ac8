"""Forecasts of scores as R's ``forecast`` objects, with models that R can simulate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._checks import normal_quantile
from pydemography.io.rformat._rvalue import NULL, RValue, r_list, r_ts
from pydemography.models.shared._scores import ConstantFit
from pydemography.r._run import run
from pydemography.timeseries._random_walk import RandomWalkFit
from pydemography.timeseries.autoregressive._ar import ArFit
from pydemography.timeseries.autoregressive._arfima import ArfimaFit
from pydemography.timeseries.autoregressive._arima import ArimaFit
from pydemography.timeseries.exponential._ets_fit import EtsFit
from pydemography.timeseries.shared._protocol import SeriesForecast

_ARIMA = """
fit <- Arima(x, order, include.mean = has_mean, include.drift = has_drift,
             fixed = if (length(fixed)) fixed, transform.pars = FALSE, method = "ML")
fit$sigma2 <- sigma2
fit
"""


@dataclass(frozen=True, eq=False, repr=False)
class RModel:
    """A model of scores that R fitted. ``value`` is R's own object."""

    method: str
    x: pd.Series
    fitted: pd.Series
    value: RValue

    def __repr__(self) -> str:
        return f"<{self.method}, fitted by R>"


def score_from_r(value: RValue, x: pd.Series, errors: Array, years: pd.Index) -> SeriesForecast:
    """One member of a forecast's ``coeff``, given the scores and their one-step errors."""
    level, model = value["level"].scalar, value.get("model")
    half = (value["upper"].array - value["lower"].array).ravel() / 2
    method = (model if "method" in model else value)["method"].scalar
    return SeriesForecast(
        pd.Series(value["mean"].array, index=years),
        pd.Series((half / normal_quantile(level)) ** 2, index=years),
        level,
        RModel(method, x, x - errors, _without_code(model)),
    )


def _without_code(value: RValue) -> RValue:
    """Drop calls and functions, which live in R's memory, so that the rest pickles."""
    if isinstance(value.values, list):
        return RValue([_without_code(member) for member in value.values], value.attributes)
    return value if isinstance(value.values, np.ndarray) else NULL


def score_to_r(score: SeriesForecast, x: pd.Series, fitted: Array, years: Array) -> RValue:
    """One member of a forecast's ``coeff``."""
    past, model = r_ts(x, x.index), score.model
    method = getattr(model, "method", type(model).__name__)
    if isinstance(model, RModel):
        inner = model.value
    else:
        members = {"method": method, "x": past, "fitted": r_ts(fitted, x.index)}
        inner = r_list(members | {"model": _model_to_r(model)}, "forecast")
    bounds = {name: r_ts(getattr(score, name), years) for name in ("mean", "lower", "upper")}
    about = {"level": float(score.level), "x": past, "method": method, "model": inner}
    return r_list(bounds | about, "forecast")


def _model_to_r(model: Any) -> RValue:
    """R's form of a model at our parameters; NULL for those that R cannot simulate."""
    if not isinstance(model, ArimaFit | ArFit | RandomWalkFit | ConstantFit | EtsFit | ArfimaFit):
        return NULL
    x, coef = model.x.loc[model.x.first_valid_index() :], model.coef
    series, residuals = r_ts(x, x.index), r_ts(model.residuals[x.index], x.index)
    ar, ma = (coef.filter(regex=rf"^{stem}\d").to_numpy() for stem in ("ar", "ma"))
    if isinstance(model, EtsFit):
        return _ets_to_r(model, series, residuals)
    if isinstance(model, ArfimaFit):
        members = {"x": series, "n": len(x), "d": coef["d"], "ar": ar, "ma": -ma}
        return r_list(members | {"residuals": residuals}, "fracdiff")
    differences = (
        model.order[1] if isinstance(model, ArimaFit) else isinstance(model, RandomWalkFit)
    )
    return run(
        _ARIMA,
        needs=("forecast",),
        x=series,
        order=[len(ar), int(differences), len(ma)],
        has_mean="intercept" in coef or "mean" in coef,
        has_drift="drift" in coef,
        fixed=coef.to_numpy(),
        sigma2=model.sigma2,
    )


def _ets_to_r(model: EtsFit, series: RValue, residuals: RValue) -> RValue:
    """What R's ``simulate`` reads: the form, the parameters and the last state."""
    error, trend, _ = model.method.removeprefix("ETS(").split(",")
    slope = model._slope / model.coef.get("phi", 1.0)
    last = [model._forecasts[-1] - model._slope, slope][: 1 + (trend != "N")]
    states = np.full((len(series.values) + 1, len(last)), np.nan)
    states[-1] = last
    members = {"x": series, "residuals": residuals, "states": states, "par": model.coef, "m": 1}
    form = [error, trend[0], "N", str(trend.endswith("d")).upper()]
    about = {"components": form, "sigma2": model.sigma2, "method": model.method}
    return r_list(members | about, "ets")
