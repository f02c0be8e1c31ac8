"""Convert fits and forecasts of one series to R's objects and back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, as_labels
from pydemography.core._checks import normal_quantile
from pydemography.core._errors import DataError, RError
from pydemography.io.rformat._rvalue import RValue, r_list, r_ts
from pydemography.r._engine import Engine, engine_of
from pydemography.r._run import run
from pydemography.r.convert._plain import plain
from pydemography.r.convert._registry import decode, decodes, encode, encodes
from pydemography.timeseries._random_walk import RandomWalkFit
from pydemography.timeseries.autoregressive._ar import ArFit
from pydemography.timeseries.autoregressive._arfima import ArfimaFit, arfima_at
from pydemography.timeseries.autoregressive._arima import ArimaFit, arima
from pydemography.timeseries.exponential._ets_fit import PARAMETERS, EtsFit, Form, ets_fit
from pydemography.timeseries.shared._base import BaseFit
from pydemography.timeseries.shared._calendar import Calendar, on_calendar
from pydemography.timeseries.shared._protocol import SeriesForecast
from pydemography.timeseries.structural._struct import StructFit, struct

NEEDS = ("forecast",)
_FORECAST = """
future <- forecast(fit, h = h, level = 80)
list(mean = future$mean, variance = ((future$upper - future$mean) / qnorm(0.9))^2)
"""
_SIMULATE = "c(replicate(nsim, simulate(fit, h, future = TRUE, bootstrap = bootstrap)))"
_ARIMA_AT = """
fit <- Arima(y, order, include.mean = "intercept" %in% terms, include.drift = "drift" %in% terms,
  fixed = if (length(terms)) as.numeric(coef), transform.pars = FALSE)
fit[names(members)] <- members
fit
"""
_ETS_AT = """
states <- par[intersect(c("l", "b"), names(par))]
shell <- list(par = par, initstate = states, components = components, m = 1)
class(shell) <- "ets"
fit <- ets(y, model = shell, use.initial.values = TRUE)
fit[names(members)] <- members
fit
"""
_STRUCT_AT = """
fit <- suppressWarnings(StructTS(y, if (length(coef) == 2) "level" else "trend"))
fit$model0$V[] <- diag(head(coef, -1), length(coef) - 1)
fit$model0$h <- coef[["epsilon"]]
filtered <- KalmanRun(y, fit$model0, -1, update = TRUE)
fit$fitted[] <- filtered$states
fit$residuals[] <- filtered$resid
like <- KalmanLike(y, fit$model0, -1)
loglik <- -length(y) * (like$Lik + (like$s2 - log(like$s2)) / 2) - sum(!is.na(y)) * log(2 * pi) / 2
fit[c("coef", "loglik", "model")] <- list(coef, loglik, attr(filtered, "mod"))
fit
"""


@dataclass(frozen=True)
class _InR(Engine):
    """Forecasts and simulates R's own fit."""

    value: RValue

    @classmethod
    def of(cls, value: RValue) -> "_InR":
        """Without the fit's call, which rpy2 would evaluate when the fit is pickled."""
        return cls(r_list({name: x for name, x in value.items() if name != "call"}, *value.classes))

    def moments(self, fit: BaseFit, h: int) -> tuple[Array, ...]:
        future = run(_FORECAST, needs=NEEDS, fit=self.value, h=h)
        return tuple(_finite(future[name].array.ravel()) for name in ("mean", "variance"))

    def simulate(self, fit: BaseFit, h: int, nsim: int, seed: Any, bootstrap: bool) -> Array:
        if isinstance(fit, StructFit):  # R cannot simulate these.
            return StructFit._simulate(fit, h, nsim, seed, bootstrap)
        options = {"h": h, "nsim": nsim, "bootstrap": bootstrap}
        paths = run(_SIMULATE, needs=NEEDS, seed=seed, fit=self.value, **options)
        return _finite(paths.array.reshape(nsim, h))


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise RError("R gave missing values, as it does after missing years. Use the native fit.")
    return values


def series_for_r(calendar: Calendar, gapless: str | None = None) -> RValue:
    """A ts without the missing years at the start, after which R misplaces a drift."""
    first = calendar.span.start
    values = calendar.values[first:]
    if gapless and np.isnan(values).any():
        raise DataError(f"R's {gapless} cannot handle missing years. Use the native function.")
    return r_ts(values, calendar.start + calendar.step * np.arange(first, first + len(values)))


def _times(ts: RValue) -> Array:
    start, _, frequency = ts.attribute("tsp").array if "tsp" in ts.attributes else (1, 0, 1)
    return as_labels(np.round(start + np.arange(len(ts.array)) / frequency, 10))


def _calendar(ts: RValue) -> Calendar:
    return on_calendar(pd.Series(ts.array.ravel(), index=_times(ts)))


def _padded(calendar: Calendar, values: Array) -> Array:
    return np.append(np.full(len(calendar.values) - len(values), np.nan), values)


def _named(vector: RValue) -> dict[str, float]:
    return dict(zip(vector.names, vector.array.tolist(), strict=True))


def _as_r_has_it(fit: Any, value: RValue, *statistics: str, **fields: Any) -> Any:
    """Our fit at R's parameters, with every number that R holds in place of ours."""
    numbers = {name: float(value[name].array[0]) for name in statistics if name in value}
    if "residuals" in value:
        numbers["_residuals"] = _padded(fit._calendar, value["residuals"].array.ravel())  # type: ignore[assignment]
    return _InR.of(value).attach(replace(fit, **numbers | fields))


def arima_from_r(value: RValue, calendar: Calendar) -> ArimaFit:
    p, q, _, _, _, d, _ = value["arma"].array.astype(int).tolist()
    coef = _named(value["coef"])
    terms = {"include_mean": "intercept" in coef, "include_drift": "drift" in coef}
    values = calendar.values[calendar.span.start :]
    fit = arima(values, (p, d, q), fixed=list(coef.values()), method="ML", **terms)
    free = np.flatnonzero(value["mask"].array)
    estimate = replace(fit._estimate, free=free)
    if value["var.coef"].array.size == len(free) ** 2:
        estimate.covariance = value["var.coef"].array.reshape(len(free), len(free))
    fit = replace(fit, _calendar=calendar, _estimate=estimate)
    return _as_r_has_it(fit, value, "sigma2", "loglik", "aic", "aicc", "bic")


def ets_from_r(value: RValue, calendar: Calendar) -> EtsFit:
    error, trend, _, damped = value["components"].texts
    known = {"beta": 0.0, "phi": 1.0, "b": 0.0} | _named(value["par"])
    form = Form(error == "M", trend == "A", damped == "TRUE")
    fit = ets_fit(calendar, form, [known[name] for name in PARAMETERS], len(form.used), 0)
    forecasts = np.append(_padded(calendar, value["fitted"].array), fit._forecasts[-1])
    statistics = ("sigma2", "loglik", "aic", "aicc", "bic")
    return _as_r_has_it(fit, value, *statistics, _forecasts=forecasts)


def ar_from_r(value: RValue, calendar: Calendar) -> ArFit:
    lags = {f"ar{lag}": x for lag, x in enumerate(value["ar"].array.tolist(), 1)}
    fit = ArFit(
        method=f"AR({len(lags)})",
        order=len(lags),
        sigma2=value["var.pred"].scalar,
        _calendar=calendar,
        _residuals=_padded(calendar, value["resid"].array),
        _coef=lags | {"mean": value["x.mean"].scalar},
    )
    return _InR.of(value).attach(fit)


def arfima_from_r(value: RValue, calendar: Calendar) -> ArfimaFit:
    fit = arfima_at(calendar, value["d"].scalar, value["ar"].array, -value["ma"].array)
    return _as_r_has_it(fit, value, sigma2=float(np.nanmean(value["residuals"].array ** 2)))


def struct_from_r(value: RValue, calendar: Calendar) -> StructFit:
    variances, y = value["coef"].array, value["data"].array
    fit = struct(calendar, type="level" if len(variances) == 2 else "trend", fixed=variances)  # type: ignore[arg-type]
    # R's `fitted` holds the states, and its log likelihood counts the missing years too.
    forecasts = np.append(y[0], value["fitted"].array.reshape(len(y), -1).sum(axis=1)[:-1])
    constant = 0.5 * len(calendar.observed) * math.log(2 * math.pi)
    loglik = (value["loglik"].scalar + constant) * len(calendar.observed) / len(y) - constant
    return _as_r_has_it(fit, value, loglik=loglik, _residuals=_padded(calendar, y - forecasts))


def _is_plain_arima(value: RValue) -> bool:
    terms = {name.rstrip("0123456789") for name in value["coef"].names}
    return terms <= {"ar", "ma", "intercept", "drift"} and not value["arma"].array[6]


def _register(
    r_class: str, read: Callable[..., Any], series: str, ours: Callable[..., Any]
) -> None:
    """Models beyond ours, such as seasonal or transformed ones, come back as plain values."""

    def decoder(value: RValue, per: float | None) -> Any:
        if series in value and "lambda" not in value and ours(value):
            return read(value, _calendar(value[series]))
        return plain(value, lambda member: decode(member, per))

    decodes(r_class)(decoder)


_register("forecast_ARIMA", arima_from_r, "x", _is_plain_arima)
_register(
    "ets", ets_from_r, "x", lambda fit: fit["components"].texts[1:3] in (["N", "N"], ["A", "N"])
)
_register(
    "ar", ar_from_r, "x", lambda fit: fit["x.mean"].array.size == 1 and "x.intercept" not in fit
)
_register("ARFIMA", arfima_from_r, "x", lambda fit: True)
_register("StructTS", struct_from_r, "data", lambda fit: len(fit["coef"].names) < 4)


@decodes("forecast")
def _forecast_from_r(value: RValue, per: float | None) -> Any:
    """At its first level. Intervals that are not symmetric come back as plain values."""
    if "upper" in value and "lower" in value and "level" in value:
        mean, level = value["mean"].array.ravel(), value["level"].scalar
        lower, upper = (value[x].array.reshape(len(mean), -1)[:, 0] for x in ("lower", "upper"))
        if np.allclose(upper - mean, mean - lower, rtol=1e-6, atol=1e-12 * abs(mean).max()):
            years = pd.Index(_times(value["mean"]), name="year")
            variance = pd.Series(((upper - mean) / normal_quantile(level)) ** 2, years)
            model = decode(value.get("model"), per)
            return SeriesForecast(pd.Series(mean, years), variance, float(level), model)
    return plain(value, lambda member: decode(member, per))


@encodes
def _fit_to_r(fit: BaseFit) -> RValue:
    """R's own fit, if R made it; else R's model at our parameters."""
    if isinstance(engine := engine_of(fit), _InR):
        return engine.value
    gapless = "ets or arfima" if isinstance(fit, EtsFit | ArfimaFit) else None
    y = series_for_r(fit._calendar, gapless)
    members = {name: getattr(fit, name) for name in ("sigma2", *fit._statistics)}
    if isinstance(fit, EtsFit):
        relative, trend, damped = fit._form
        components = ["AM"[relative], "NA"[trend], "N", str(damped).upper()]
        members |= {"method": fit.method}
        return run(_ETS_AT, needs=NEEDS, y=y, par=fit.coef, components=components, members=members)
    if isinstance(fit, StructFit):
        return run(_STRUCT_AT, needs=NEEDS, y=y, coef=fit.coef)
    if isinstance(fit, ArFit | ArfimaFit):
        return _lags_to_r(fit, y)
    # What is left is an ARIMA model, a random walk, or the constant of a score that is fixed.
    order = fit.order if isinstance(fit, ArimaFit) else (0, int(isinstance(fit, RandomWalkFit)), 0)
    terms = [name.replace("mean", "intercept") for name in fit._coef] or None
    coef = fit.coef.to_numpy()
    return run(_ARIMA_AT, needs=NEEDS, y=y, order=order, terms=terms, coef=coef, members=members)


def _lags_to_r(fit: ArFit | ArfimaFit, y: RValue) -> RValue:
    ar, ma = (fit.coef.filter(regex=rf"^{kind}\d").to_numpy() for kind in ("ar", "ma"))
    residuals = replace(y, values=fit._residuals[fit._calendar.span.start :])
    shared = {"x": y, "series": "x", "ar": ar}
    if isinstance(fit, ArfimaFit):
        fitted = replace(y, values=y.array - residuals.array)
        members = {"d": fit.order[1], "ma": -ma, "residuals": residuals, "fitted": fitted}
        return r_list(shared | members | {"sigma": math.sqrt(fit.sigma2)}, "ARFIMA", "fracdiff")
    numbers = {"order": fit.order, "var.pred": fit.sigma2, "x.mean": fit._coef["mean"]}
    return r_list(shared | numbers | {"resid": residuals, "method": "Yule-Walker"}, "ar")


@encodes
def _forecast_to_r(forecast: SeriesForecast) -> RValue:
    years, column = forecast.mean.index, [f"{forecast.level:g}%"]
    members = {"mean": r_ts(forecast.mean, years), "level": float(forecast.level)}
    for name in ("lower", "upper"):
        members[name] = r_ts(getattr(forecast, name).to_numpy()[:, None], years, column)
    if isinstance(fit := forecast.model, BaseFit):
        x, first = series_for_r(fit._calendar), fit._calendar.span.start
        members |= {"method": fit.method, "x": x, "series": "x"}
        members["fitted"] = replace(x, values=fit._fitted_values()[first:])
        members["residuals"] = replace(x, values=fit._residuals[first:])
        if not (isinstance(fit, EtsFit | ArfimaFit) and np.isnan(x.array).any()):
            members["model"] = encode(fit)
    return r_list(members, "forecast")
