"""Structural models: a local level or a local linear trend (Harvey 1989)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice
from pydemography.core._errors import OptionError
from pydemography.timeseries.shared._base import BaseFit
from pydemography.timeseries.shared._calendar import is_constant, on_calendar
from pydemography.timeseries.shared._state import square_root
from pydemography.timeseries.structural import _struct_kernel as kernel

_VARIANCES = {"level": ("level", "epsilon"), "trend": ("level", "slope", "epsilon")}
_NAMES = {"level": "Local level", "trend": "Local linear trend"}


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
        (level, slope, p00, p01, p11), coef, ahead = self._state.tolist(), self._coef, np.arange(h)
        bends = coef.get("slope", 0.0) * (ahead - 1) * (2 * ahead - 1) / 6  # Sums of squared waits.
        growth = 2 * p01 + coef["level"] + p11 * ahead + bends
        return level + slope * ahead, p00 + coef["epsilon"] + growth * ahead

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
    first, flat = calendar.span.start, is_constant(calendar.observed)
    centred = calendar.observed - calendar.observed.sum() / len(calendar.observed)
    unit = 1.0 if flat else float(centred @ centred) / (len(centred) - 1) / 100
    y = calendar.values[first:] / math.sqrt(unit)
    if fixed is not None:
        name, par = types[0], fixed / unit
    elif flat:
        name, par = types[0], np.ones(len(_VARIANCES[types[0]]))
    else:
        found = {name: kernel.most_likely(y, len(_VARIANCES[name])) for name in types}
        count = len(calendar.observed)
        name = min(types, key=lambda name: count * found[name][0] + len(_VARIANCES[name]))
        par = found[name][1]
    value, track, state = kernel.filtered(y, par)
    value += 0.5 * math.log(2 * math.pi * unit)
    errors, variances = np.hstack([np.full((2, first), np.nan), track]) if first else track
    scale = 0.0 if flat and fixed is None else unit
    return StructFit(
        method=_NAMES[name],
        sigma2=float(state[2] + par[-1]) * scale,
        loglik=-len(calendar.observed) * value if scale else math.inf,
        _calendar=calendar,
        _residuals=errors * math.sqrt(unit),
        _coef=dict(zip(_VARIANCES[name], (par * scale).tolist(), strict=True)),
        _state=state * [math.sqrt(unit), math.sqrt(unit), scale, scale, scale],
        _spreads=np.sqrt(abs(variances) * unit),
    )
