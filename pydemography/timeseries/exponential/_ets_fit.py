"""A fitted exponential smoothing model, and its forecasts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.timeseries.exponential._ets_kernel import smooth
from pydemography.timeseries.shared._base import BaseFit, information_criteria, lag_matrix
from pydemography.timeseries.shared._calendar import Calendar
from pydemography.timeseries.shared._state import square_root

PARAMETERS = ("alpha", "beta", "phi", "l", "b")


class Form(NamedTuple):
    """The kind of errors and of trend."""

    relative: bool
    trend: bool
    damped: bool

    @property
    def name(self) -> str:
        return f"ETS({'AM'[self.relative]},{'NA'[self.trend]}{'d' * self.damped},N)"

    @property
    def used(self) -> list[int]:
        """The positions of its parameters in ``PARAMETERS``."""
        return [0, 1, 2, 3, 4] if self.damped else [0, 1, 3, 4] if self.trend else [0, 3]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EtsFit(BaseFit):
    """A fitted exponential smoothing model.

    Attributes
    ----------
    coef
        ``alpha``, ``beta`` and ``phi``, and the starting level ``l`` and slope ``b``.
    loglik, aic, aicc, bic
        As in R, without the constants of the normal density: do not compare them with ARIMA's.
    residuals
        One-step errors; relative ones, if the errors are multiplicative.
    """

    loglik: float
    aic: float
    aicc: float
    bic: float
    _form: Form
    _forecasts: Array
    _slope: float
    _uncertainty: tuple[float, float, float]

    _statistics: ClassVar[tuple[str, ...]] = ("loglik", "aic", "aicc", "bic")

    def _fitted_values(self) -> Array:
        return np.where(np.isnan(self._residuals), np.nan, self._forecasts[:-1])

    def _future(self, h: int) -> tuple[Array, Array, Array]:
        growth = (self._coef.get("phi", 1.0) ** np.arange(h)).cumsum() - 1
        mean = self._forecasts[-1] + self._slope * growth
        psi = self._coef["alpha"] + self._coef.get("beta", 0.0) * growth
        psi[0] = 1.0
        p00, p01, p11 = self._uncertainty
        if p00 <= 0:
            return mean, psi, np.empty((h, 0))
        root = square_root(np.array([[p00, p01], [p01, p11]])) * math.sqrt(self.sigma2)
        rest = np.column_stack([np.ones(h), growth]) @ root
        return mean, psi, rest * mean[0] if self._form.relative else rest

    def _moments(self, h: int) -> tuple[Array, Array]:
        if not self._form.relative:
            return super()._moments(h)
        mean, psi, rest = self._future(h)
        squares = mean**2 + (rest**2).sum(axis=1)  # Of each year's one-step forecast, on average.
        for year in range(1, h):
            squares[year] += self.sigma2 * psi[year:0:-1] ** 2 @ squares[:year]
        return mean, (1 + self.sigma2) * squares - mean**2

    def _paths(self, h: int, nsim: int, rng: np.random.Generator, bootstrap: bool) -> Array:
        if not self._form.relative:
            return super()._paths(h, nsim, rng, bootstrap)
        mean, psi, rest = self._future(h)
        shocks, effects = self._shocks((nsim, h), rng, bootstrap), lag_matrix(psi).T
        paths = mean + rng.standard_normal((nsim, rest.shape[1])) @ rest.T
        for year in range(h):
            paths += np.outer(paths[:, year] * shocks[:, year], effects[year])
        return paths


def ets_fit(
    calendar: Calendar, form: Form, par: Sequence[float], estimated: int, spent: int
) -> EtsFit:
    """The model at ``par``. The criteria count ``estimated`` parameters; sigma2, ``spent``."""
    first, count = calendar.span.start, len(calendar.observed)
    deviance, forecasts, residuals, slope, uncertainty = smooth(
        par, calendar.values[first:], form.relative
    )
    errors = residuals[residuals == residuals]
    if first:
        forecasts, residuals = (np.append([np.nan] * first, x) for x in (forecasts, residuals))
    return EtsFit(
        method=form.name,
        sigma2=float(errors @ errors) / max(count - spent, 1),
        loglik=-0.5 * deviance,
        **information_criteria(-0.5 * deviance, estimated + 1, count),
        _calendar=calendar,
        _residuals=residuals,
        _coef={PARAMETERS[i]: float(par[i]) for i in form.used},
        _form=form,
        _forecasts=forecasts,
        _slope=slope,
        _uncertainty=uncertainty,
    )
