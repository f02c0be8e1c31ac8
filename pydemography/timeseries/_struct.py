"""Structural models: a local level or a local linear trend (Harvey 1989)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice
from pydemography.core._compile import compiled
from pydemography.core._errors import OptionError
from pydemography.core._quantity import Quantity
from pydemography.timeseries._base import BaseFit
from pydemography.timeseries._calendar import Calendar, is_constant, on_calendar
from pydemography.timeseries._state import square_root

_VARIANCES = {"level": ("level", "epsilon"), "trend": ("level", "slope", "epsilon")}
_NAMES = {"level": "Local level", "trend": "Local linear trend"}
_DIFFUSE = 1e6
_DIFFERENCE_STEP = 1e-3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StructFit(BaseFit):
    """A fitted structural model.

    Attributes
    ----------
    coef
        The variances of the shocks to the ``level`` and ``slope``, and of the noise, ``epsilon``.
    loglik
        The log likelihood.
    sigma2
        The variance of the next year's forecast error.
    """

    loglik: float
    _state: Array
    _spreads: Array

    _statistics: ClassVar[tuple[str, ...]] = ("loglik",)

    def _future(self, h: int) -> tuple[Array, Array, Array]:
        mean, covariance = self._distribution(h)
        return mean, np.zeros(h), square_root(covariance / (self.sigma2 or 1)) * self.sigma2**0.5

    def _distribution(self, h: int) -> tuple[Array, Array]:
        level, slope, p00, p01, p11 = self._state
        ahead = np.arange(h)
        effects = np.maximum(np.subtract.outer(ahead, ahead + 1), 0)
        covariance = p00 + p01 * np.add.outer(ahead, ahead) + p11 * np.outer(ahead, ahead)
        covariance += self._coef["level"] * np.minimum.outer(ahead, ahead)
        covariance += self._coef.get("slope", 0.0) * effects @ effects.T
        return level + slope * ahead, covariance + self._coef["epsilon"] * np.eye(h)

    def _moments(self, h: int) -> tuple[Array, Array]:
        mean, covariance = self._distribution(h)
        return mean, covariance.diagonal().copy()

    def _paths(self, h: int, nsim: int, rng: np.random.Generator, bootstrap: bool) -> Array:
        mean, covariance = self._distribution(h)
        if self.sigma2 == 0:
            return np.tile(mean, (nsim, 1))
        # The Cholesky factor turns one-step errors, which can be resampled, into paths.
        effects = np.linalg.cholesky(covariance / self.sigma2)
        return mean + self._shocks((nsim, h), rng, bootstrap) @ effects.T

    def _innovations(self) -> Array:
        scaled = self._residuals / self._spreads * math.sqrt(self.sigma2)
        return scaled[~np.isnan(scaled)][1:]

    def _quantities(self) -> dict[str, Quantity]:
        quantities = super()._quantities()
        # Level and noise trade off along a ridge, where R's search stops: the criterion judges.
        del quantities["coef"]
        return {**quantities, "deviance": Quantity(-2 * self.loglik, "criterion")}


@compiled
def _filter(variances: Array, y: Array, track: Array, state: Array) -> float:
    """Minus the log likelihood for each value, without constants.

    ``track`` gets the errors and their variances; ``state``, the next level and slope and their
    variances. As in R, one diffuse variable drives the starting level and slope.
    """
    trend = len(variances) == 3
    level, slope = y[0], 0.0
    p00, p01, p11 = (4 * _DIFFUSE, 2 * _DIFFUSE, _DIFFUSE) if trend else (_DIFFUSE, 0.0, 0.0)
    slope_variance = variances[1] if trend else 0.0
    p00, p11 = p00 + variances[0], p11 + slope_variance
    total = count = 0.0
    for t in range(len(y)):
        error, variance = y[t] - level, p00 + variances[-1]
        track[0, t], track[1, t] = error, variance
        if not math.isnan(error):
            total += error * error / variance + math.log(variance)
            count += 1
            k0, k1 = p00 / variance, p01 / variance
            level, slope = level + k0 * error, slope + k1 * error
            p00, p01, p11 = p00 - k0 * p00, p01 - k0 * p01, p11 - k1 * p01
        level += slope
        p00, p01, p11 = p00 + 2 * p01 + p11 + variances[0], p01 + p11, p11 + slope_variance
    state[0], state[1], state[2], state[3], state[4] = level, slope, p00, p01, p11
    return 0.5 * total / count if math.isfinite(total) else 1000.0


@compiled
def _with_slopes(par: Array, y: Array, track: Array, state: Array, slopes: Array) -> float:
    """The criterion, and its central differences, cut off at zero."""
    for i in range(len(par)):
        centre = par[i]
        step = _DIFFERENCE_STEP * min(centre + _DIFFERENCE_STEP, 1.0)  # A slope's variance is tiny.
        par[i] = low = max(centre - step, 0.0)
        below = _filter(par, y, track, state)
        par[i] = centre + step
        slopes[i] = (_filter(par, y, track, state) - below) / (par[i] - low)
        par[i] = centre
    return _filter(par, y, track, state)


def struct(y: ArrayLike, *, type: str | None = None, fixed: ArrayLike | None = None) -> StructFit:
    """Fit a local level or local linear trend by maximum likelihood, as R's ``StructTS``.

    Parameters
    ----------
    y
        An array, or a Series indexed by year. NaN and gaps in the index are missing years.
    type
        ``"level"`` or ``"trend"``. By default AIC chooses, as in R's ``ftsa``.
    fixed
        All the variances of that type, in the order level, slope, noise; none is then estimated.

    Examples
    --------
    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.timeseries.struct(y, type="level").coef.index.tolist()
    ['level', 'epsilon']
    """
    calendar = on_calendar(y)
    calendar.require(3, "A structural model")
    types = list(_VARIANCES) if type is None else [check_choice("type", type, _VARIANCES)]
    if fixed is not None:
        fixed = np.array(fixed, dtype=float, ndmin=1)
        if (
            type is None
            or fixed.shape != (len(_VARIANCES[type]),)
            or not 0 <= fixed.min() < fixed.sum() * 2
        ):
            raise OptionError(
                "fixed needs a type, and its variances, not all zero: level and noise for "
                "'level'; level, slope and noise for 'trend'."
            )
    fits = [_fit(calendar, name, fixed) for name in types]
    return min(fits, key=lambda fit: len(fit._coef) - fit.loglik)


def _fit(calendar: Calendar, type: str, fixed: Array | None) -> StructFit:
    first, names, flat = calendar.span.start, _VARIANCES[type], is_constant(calendar.observed)
    unit = 1.0 if flat else float(calendar.observed.var(ddof=1)) / 100
    y = calendar.values[first:] / math.sqrt(unit)
    track, state = np.empty((2, len(y))), np.empty(5)
    # R's criterion is on the scale of the series, and its stopping rule depends on that.
    offset = 0.5 * math.log(unit)
    if fixed is not None:
        par = fixed / unit
    else:
        par = np.ones(len(names)) if flat else _search(len(names), offset, y, track, state)
    value = _filter(par, y, track, state) + offset + 0.5 * math.log(2 * math.pi)
    errors, variances = np.hstack([np.full((2, first), np.nan), track])
    scale = 0.0 if flat and fixed is None else unit
    return StructFit(
        method=_NAMES[type],
        sigma2=float(state[2] + par[-1]) * scale,
        loglik=-len(calendar.observed) * value if scale else math.inf,
        _calendar=calendar,
        _residuals=errors * math.sqrt(unit),
        _coef=dict(zip(names, (par * scale).tolist(), strict=True)),
        _state=state * [math.sqrt(unit), math.sqrt(unit), scale, scale, scale],
        _spreads=np.sqrt(abs(variances) * unit),
    )


def _search(size: int, offset: float, y: Array, track: Array, state: Array) -> Array:
    from scipy.optimize import fmin_l_bfgs_b

    def criterion(par: Array) -> tuple[float, Array]:
        slopes = np.empty(size)
        return _with_slopes(par, y, track, state, slopes) + offset, slopes

    bounds = [(0, None)] * size
    return fmin_l_bfgs_b(criterion, np.ones(size), bounds=bounds, m=5, pgtol=0, maxiter=100)[0]
