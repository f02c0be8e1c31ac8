"""ARIMA models of a given order, and their forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import OptionError
from pydemography.timeseries.autoregressive import _kalman
from pydemography.timeseries.autoregressive._estimate import Estimate, Order, Regression, estimate
from pydemography.timeseries.shared._base import BaseFit, information_criteria
from pydemography.timeseries.shared._calendar import Calendar, on_calendar
from pydemography.timeseries.shared._remarks import remark
from pydemography.timeseries.shared._state import State


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArimaFit(BaseFit):
    """A fitted ARIMA model.

    Attributes
    ----------
    order
        (p, d, q).
    coef
        ``ar1``, ..., ``ma1``, ..., ``intercept``, ``drift``, with R's signs.
    var_coef
        The covariance of the estimated coefficients.
    loglik, aic, aicc, bic
        The exact log likelihood and its information criteria.
    residuals
        One-step errors, scaled to equal variance as in R; ``fitted`` is the series less these.
    """

    order: Order
    loglik: float
    aic: float
    aicc: float
    bic: float
    _estimate: Estimate
    _state: State

    _statistics: ClassVar[tuple[str, ...]] = ("loglik", "aic", "aicc", "bic")

    @cached_property
    def var_coef(self) -> pd.DataFrame:
        names, covariance = self.coef.index[self._estimate.free], self._estimate.covariance
        if covariance is None:
            remark(f"The likelihood of {self.method} is flat: var_coef is undefined.")
        return pd.DataFrame(covariance, index=names, columns=names, dtype=float)

    def _trend(self, h: int) -> Array:
        regression = self._estimate.regression
        n = regression.data.shape[1]
        slopes = np.array([self._coef[name] for name in regression.names])
        return slopes @ regression.regressors(n, n + h)

    def _future(self, h: int) -> tuple[Array, Array, Array]:
        mean, psi, rest = self._state.future(h)
        return mean + self._trend(h), psi, np.sqrt(self.sigma2) * rest

    def _innovations(self) -> Array:
        return super()._innovations()[self.order[1] :]


def arima(
    y: ArrayLike,
    order: Sequence[int] = (0, 0, 0),
    *,
    include_mean: bool = True,
    include_drift: bool = False,
    include_constant: bool | None = None,
    fixed: ArrayLike | None = None,
    method: str = "CSS-ML",
) -> ArimaFit:
    """Fit an ARIMA model of a given order, as R's ``forecast::Arima``.

    Parameters
    ----------
    y
        An array, or a Series indexed by year. NaN and gaps in the index are missing years.
    order
        (p, d, q): the AR order, the number of differences and the MA order.
    include_mean, include_drift
        A mean, if d is 0; a linear trend, if d is 0 or 1.
    include_constant
        If given, overrides both: a mean if d is 0, a drift if d is 1.
    fixed
        A value for each coefficient, in the order AR, MA, mean, drift. NaN is estimated.
    method
        ``"ML"``, exact likelihood; ``"CSS"``, conditional sum of squares; or ``"CSS-ML"``, the
        first started from the second.

    Examples
    --------
    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.timeseries.arima(y, (0, 1, 1), include_drift=True).coef.index.tolist()
    ['ma1', 'drift']
    """
    p, d, q = _checked_order(order)
    check_choice("method", method, ("CSS-ML", "ML", "CSS"))
    if include_constant is not None:
        include_mean = include_constant
        include_drift = include_constant and (include_drift or d == 1)
    if include_drift and d > 1:
        remark("No drift is fitted: two differences remove it.")
    calendar = on_calendar(y)
    mean, drift = bool(include_mean and d == 0), bool(include_drift and d < 2)
    regression = Regression(calendar.values, d, mean, drift)
    known = _checked_fixed(fixed, coefficient_names(p, q, regression))
    calendar.require(d + 1 + int(np.isnan(known).sum()), f"ARIMA({p},{d},{q})")
    fit = estimate(regression, p, q, method, known)
    if not fit.converged:
        remark(f"ARIMA({p},{d},{q}) did not converge in 100 steps. Try a lower order.")
    return ArimaFit(**arima_fields(calendar, fit))


def _checked_order(order: Any) -> Order:
    if np.shape(order) != (3,):
        raise OptionError(f"order must be three whole numbers, (p, d, q); not {order!r}.")
    p, d, q = (check_count("Each entry of order", entry, 0) for entry in order)
    return p, d, q


def _checked_fixed(fixed: ArrayLike | None, names: list[str]) -> Array:
    if fixed is None:
        return np.full(len(names), np.nan)
    try:
        known = np.array(fixed, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        known = np.array([np.inf])
    if known.shape != (len(names),) or np.isinf(known).any():
        raise OptionError(f"fixed needs a number or NaN for each of {names}; not {fixed!r}.")
    return known


def coefficient_names(p: int, q: int, regression: Regression) -> list[str]:
    lags = [f"ar{lag + 1}" for lag in range(p)] + [f"ma{lag + 1}" for lag in range(q)]
    return lags + regression.names


def arima_fields(calendar: Calendar, fit: Estimate) -> dict[str, Any]:
    """The fields of an `ArimaFit`. The estimate may start later than the calendar."""
    (p, d, q), regression, coef = fit.order, fit.regression, fit.coef
    n = regression.data.shape[1]
    likelihood = _kalman.Likelihood(regression.data[0], fit.order, _kalman.EXACT, regression.names)
    filtered = likelihood.filtered(np.array(coef, dtype=float))
    variances = filtered.variances  # Negative at first, if the AR part is explosive.
    errors = filtered.errors / np.sqrt(np.where(variances > 0, variances, np.nan))
    if fit.kind == _kalman.SUM_OF_SQUARES:
        errors = np.append(np.zeros(d), fit.likelihood().errors(fit.par)[0])
    present = errors[errors == errors]
    return {
        "method": _name(fit.order, regression.names),
        "order": fit.order,
        "sigma2": float(present @ present / max(regression.count - len(fit.free), 1)),
        "loglik": fit.loglik,
        **information_criteria(fit.loglik, len(fit.free) + 1, regression.count),
        "_calendar": calendar,
        "_residuals": np.concatenate([np.full(len(calendar.values) - n, np.nan), errors]),
        "_coef": dict(zip(coefficient_names(p, q, regression), coef, strict=True)),
        "_estimate": fit,
        "_state": _last_state(filtered),
    }


def _last_state(filtered: _kalman.Filtered) -> State:
    size = len(filtered.ar)
    transition, observe = np.eye(size, k=1), np.zeros(size)
    transition[:, 0], observe[0] = filtered.ar, 1.0
    return State(transition, observe, filtered.shock, filtered.mean, filtered.uncertainty)


def _name(order: Order, terms: list[str]) -> str:
    name = "ARIMA({},{},{})".format(*order)
    if "drift" in terms:
        return f"{name} with drift"
    if order[1] > 0:
        return name
    return f"{name} with {'non-zero' if terms else 'zero'} mean"
