"""Autoregressions by the Yule-Walker equations."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array
from pydemography.core._checks import check_count
from pydemography.core._errors import OptionError
from pydemography.timeseries.shared._base import BaseFit
from pydemography.timeseries.shared._calendar import is_constant, on_calendar
from pydemography.timeseries.shared._state import State


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArFit(BaseFit):
    """A fitted autoregression.

    Attributes
    ----------
    order
        The number of lags.
    coef
        ``ar1``, ... and ``mean``.
    residuals
        As in R, NaN in the ``order`` years at the start and after a missing year.
    """

    order: int

    def _future(self, h: int) -> tuple[Array, Array, Array]:
        *lags, mean = self._coef.values()
        size = max(self.order, 1)
        transition, first = np.eye(size, k=-1), np.eye(size)[0]
        transition[0, : self.order] = lags
        x = self._calendar.values - mean
        state, variance = x[::-1][:size], np.zeros((size, size))
        if np.isnan(state).any():
            state, variance = _filter(transition, x)
        uncertainty = transition @ variance @ transition.T
        centre, psi, rest = State(transition, first, first, transition @ state, uncertainty).future(
            h
        )
        return centre + mean, psi, math.sqrt(self.sigma2) * rest


def _filter(transition: Array, x: Array) -> tuple[Array, Array]:
    """The mean and variance of the last values, some of which are missing."""
    from scipy.linalg import solve_discrete_lyapunov

    shock = np.zeros_like(transition)
    shock[0, 0] = 1.0
    state, variance = np.zeros(len(shock)), solve_discrete_lyapunov(transition, shock)
    for value in x:
        state, variance = transition @ state, transition @ variance @ transition.T + shock
        if not math.isnan(value):
            gain = variance[0] / variance[0, 0]
            state, variance = (
                state + gain * (value - state[0]),
                variance - np.outer(gain, variance[0]),
            )
    return state, variance


def ar(
    y: ArrayLike, *, aic: bool = True, order_max: int | None = None, demean: bool = True
) -> ArFit:
    """Fit a stationary autoregression, as R's ``stats::ar``.

    Parameters
    ----------
    y
        An array, or a Series indexed by year. NaN and gaps in the index are missing years.
    aic, order_max
        Choose the order by AIC, up to ``order_max``; or, with ``aic=False``, use ``order_max``.
        By default it is 10 log10(n).
    demean
        Estimate a mean; otherwise it is zero.

    Examples
    --------
    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.timeseries.ar(y, aic=False, order_max=2).coef.index.tolist()
    ['ar1', 'ar2', 'mean']
    """
    calendar = on_calendar(y)
    calendar.require(2, "An autoregression")
    count = len(calendar.observed)
    if order_max is None:
        order_max = min(count - 1, int(10 * math.log10(count)))
    if check_count("order_max", order_max) >= count:
        raise OptionError(f"order_max must be below the {count} values of the series.")
    mean = float(calendar.observed.mean()) if demean else 0.0
    x = calendar.values - mean
    covariances = _autocovariances(x, 0 if is_constant(calendar.observed) else int(order_max))
    lags, variance = _levinson(covariances, count if aic else None)
    order = len(lags)
    residuals = np.convolve(x, [1, *-lags])[: len(x)]
    residuals[:order] = np.nan
    return ArFit(
        method=f"AR({order})",
        order=order,
        sigma2=variance * count / max(count - order - 1, 1),
        _calendar=calendar,
        _residuals=residuals,
        _coef={**{f"ar{lag}": value for lag, value in enumerate(lags.tolist(), 1)}, "mean": mean},
    )


def _autocovariances(x: Array, most: int) -> Array:
    """As R's ``acf``: each sum is divided by its number of pairs plus the lag."""
    present = ~np.isnan(x)
    sums, pairs = (
        np.correlate(np.append(values, np.zeros(most)), values)
        for values in (np.where(present, x, 0.0), present.astype(float))
    )
    return sums / (pairs + np.arange(most + 1))


def _levinson(covariances: Array, count: int | None) -> tuple[Array, float]:
    """The coefficients and shock variance of the order with the best AIC, or of the last."""
    lags, variance = np.empty(0), float(covariances[0])
    best = lags, variance
    for order in range(1, len(covariances)):
        partial = float(covariances[order] - lags @ covariances[order - 1 : 0 : -1]) / variance
        if not abs(partial) < 1:  # Missing years can leave covariances that no process has.
            break
        lags, variance = (
            np.append(lags - partial * lags[::-1], partial),
            variance * (1 - partial**2),
        )
        if count is None or count * math.log(variance / best[1]) + 2 * (order - len(best[0])) < 0:
            best = lags, variance
    return best
