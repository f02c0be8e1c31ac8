"""The twin of ``spline_gp``: R's natural splines and DiceKriging, at our kernel parameters."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._arrays import Array, age_year_frame
from pydemography.core.data._calendar import future_years
from pydemography.io.rformat._rvalue import RValue, r_list, r_matrix
from pydemography.models.spline import _model as native
from pydemography.models.spline._fit import SplineGPFit
from pydemography.r._engine import Engine
from pydemography.r._run import run
from pydemography.r._twin import twin
from pydemography.r.convert._registry import decode, decodes, encode, encodes

_SWITCHES = ("counts_zeros", "trend_uncertainty")  # In R's list only where they are on.
_EACH_AGE = """
kernels <- list(
  spectral_mixture = function(lag, p) {
    p <- matrix(p, 3)
    sum(p[1, ] * exp(-lag^2 / (2 * p[2, ]^2)) * cos(2 * pi * lag * p[3, ]))
  },
  periodic = function(lag, p) p[1] * exp(-2 * sin(pi * lag * p[3])^2 / p[2]^2),
  rational_quadratic = function(lag, p) p[1] * (1 + lag^2 / (2 * p[3] * p[2]^2))^-p[3]
)
one_age <- function(y, p, count) {
  seen <- is.finite(y)
  noise <- p[length(p)]
  p <- p[-length(p)]
  times <- c(years, future)
  knots <- quantile(years[seen], seq_len(count) / (count + 1), names = FALSE)
  basis <- cbind(rep(1, length(times)), if (count > 1) {
    splines::ns(times, knots = knots[-c(1, count)], Boundary.knots = range(knots))
  })
  rows <- which(seen)
  spline <- basis %*% qr.solve(basis[rows, , drop = FALSE], diag(length(rows)))
  trend <- c(spline %*% y[seen])
  covariance <- list(covtype = kernel, coef.var = p[1], coef.cov = p[2])
  if (kernel %in% names(kernels)) {
    covariance <- list(kernel = function(a, b) kernels[[kernel]](a - b, p))
  }
  model <- do.call(km, c(covariance, list(
    design = data.frame(year = years[seen]), response = y[seen] - trend[rows], coef.trend = 0,
    noise.var = rep(noise, length(rows))
  )))
  model@method <- "MLE"
  kriged <- predict(model, data.frame(year = times), "SK")
  variance <- kriged$sd^2
  if (trend_uncertainty) {
    unexplained <- spline - t(backsolve(model@T, kriged$Tinv.c)) %*% spline[rows, ]
    variance <- variance + rowSums(tcrossprod(unexplained, model@T)^2)
  }
  list(
    knots = knots[seq_len(max(counts))], trend = trend, loglik = c(logLik.km(model)),
    mean = trend + kriged$mean, variance = variance
  )
}
ages <- lapply(seq_along(counts), function(i) one_age(log_rates[i, ], params[i, ], counts[i]))
lapply(setNames(nm = names(ages[[1]])), function(name) do.call(rbind, lapply(ages, `[[`, name)))
"""


def _in_r(fit: SplineGPFit, h: int, trend_uncertainty: bool) -> dict[str, Array]:
    value = run(
        _EACH_AGE,
        needs=["DiceKriging"],
        log_rates=fit.y.to_numpy(),
        years=fit.years.astype(float),
        future=future_years(fit.years, h).astype(float),
        params=fit.params.to_numpy(),
        counts=fit.knots.count(axis=1).to_numpy(),
        kernel=fit.kernel,
        trend_uncertainty=trend_uncertainty,
    )
    return {name: member.array for name, member in value.items()}


class _InR(Engine):
    """Forecasts each age in R."""

    def moments(self, fit: SplineGPFit, h: int, trend_uncertainty: bool) -> Any:
        values = _in_r(fit, h=h, trend_uncertainty=trend_uncertainty)
        return [values[name][:, len(fit.years) :] for name in ("mean", "variance")]


@twin(dm.spline_gp)
def spline_gp(**options: Any) -> SplineGPFit:
    """``dm.spline_gp``, with its splines, likelihoods and forecasts computed by R.

    R has no such model, and DiceKriging cannot estimate a spectral mixture. So the kernel's
    parameters are the native estimates unless ``params`` gives them, and paths are native too.

    >>> dm.r.spline_gp(dm.sample_fertility(), ages=range(28, 31)).forecast(h=5)
    """
    fit = native.spline_gp(**options)
    values = _in_r(fit, h=1, trend_uncertainty=False)
    fit = replace(
        fit,
        knots=pd.DataFrame(values["knots"], fit.knots.index, fit.knots.columns),
        loglik=pd.Series(values["loglik"][:, 0], fit.loglik.index, name="loglik"),
        trend=age_year_frame(values["trend"][:, :-1], fit.ages, fit.years),
        fitted=age_year_frame(values["mean"][:, :-1], fit.ages, fit.years),
    )
    return _InR().attach(fit)


@encodes
def _fit_to_r(fit: SplineGPFit) -> RValue:
    tables = {name: r_matrix(getattr(fit, name)) for name in ("params", "knots", "trend", "fitted")}
    about = {"loglik": fit.loglik, "kernel": fit.kernel, "data": encode(fit.data)}
    about |= {name: True for name in _SWITCHES if getattr(fit, f"_{name}")}
    return r_list(tables | about, "spline_gp")


@decodes("spline_gp")
def _fit_from_r(value: RValue, per: float | None) -> SplineGPFit:
    names, table = value["params"].attribute("dimnames")[1].texts, value["params"].array
    counts_zeros, trend_uncertainty = (name in dict(value.items()) for name in _SWITCHES)
    return native.spline_gp(
        decode(value["data"], per),
        max_age=None,
        kernel=value["kernel"].scalar,
        components=max(len(names) // 3, 1),
        knots=np.shape(value["knots"].array)[1],
        zeros="count" if counts_zeros else "omit",
        trend_uncertainty=trend_uncertainty,
        params=dict(zip(names, table.T, strict=True)),
    )
