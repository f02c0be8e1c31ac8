"""What the package's own fits of one series share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_count, check_level
from pydemography.core._limits import check_paths
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._sealed import Sealed
from pydemography.timeseries.shared._calendar import Calendar
from pydemography.timeseries.shared._protocol import SeriesForecast


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BaseFit(Sealed, ABC):
    """A fit whose future is its mean, plus weighted shocks, plus the error in its last state.

    Attributes
    ----------
    method
        The name of the model, such as ``"ARIMA(0,1,1) with drift"``.
    x, fitted, residuals
        The series, its one-step forecasts and their errors, by year.
    coef
        The parameters, by name.
    sigma2
        The variance of the shocks.
    """

    method: str
    sigma2: float
    _calendar: Calendar
    _residuals: Array
    _coef: dict[str, float]

    _statistics: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def _future(self, h: int) -> tuple[Array, Array, Array]:
        """The mean; the effect of a unit shock 0, 1, ... years on; and a matrix with ``h`` rows
        that turns independent standard normal draws into the remaining error."""

    @cached_property
    def x(self) -> pd.Series:
        return self._calendar.label(self._calendar.values)

    @cached_property
    def fitted(self) -> pd.Series:
        return self._calendar.label(self._fitted_values())

    @cached_property
    def residuals(self) -> pd.Series:
        return self._calendar.label(self._residuals)

    @cached_property
    def coef(self) -> pd.Series:
        return pd.Series(self._coef, dtype=float)

    def _fitted_values(self) -> Array:
        return self._calendar.values - self._residuals

    def _moments(self, h: int) -> tuple[Array, Array]:
        mean, psi, rest = self._future(h)
        return mean, self.sigma2 * (psi * psi).cumsum() + (rest * rest).sum(axis=1)

    def forecast(self, h: int = 10, level: float = 80) -> SeriesForecast:
        """Forecast the ``h`` years after the last year of the series, missing or not."""
        h, level = check_count("h", h), check_level(level)
        mean, variance = map(np.asarray, self._moments(h))
        return SeriesForecast._unlabelled((mean, variance), level, self)

    def simulate(
        self, h: int = 10, nsim: int = 100, seed: Seed = None, *, bootstrap: bool = False
    ) -> Array:
        """Draw future paths, ``nsim`` × ``h``; ``bootstrap`` resamples the centred residuals."""
        nsim, h = check_paths(nsim, 1, h)
        return self._simulate(h, nsim, seed, bootstrap)

    def _simulate(self, h: int, nsim: int, seed: Seed, bootstrap: bool) -> Array:
        return self._paths(h, nsim, np.random.default_rng(seed), bootstrap)

    def _paths(self, h: int, nsim: int, rng: np.random.Generator, bootstrap: bool) -> Array:
        mean, psi, rest = self._future(h)
        paths = mean + self._shocks((nsim, h), rng, bootstrap) @ lag_matrix(psi).T
        return paths + rng.standard_normal((nsim, rest.shape[1])) @ rest.T

    def _shocks(self, shape: tuple[int, int], rng: np.random.Generator, bootstrap: bool) -> Array:
        if not bootstrap:
            return np.sqrt(self.sigma2) * rng.standard_normal(shape)
        errors = self._innovations()
        return rng.choice(errors - errors.mean(), shape)

    def _innovations(self) -> Array:
        return self._residuals[~np.isnan(self._residuals)]

    def summary(self) -> str:
        """The model, its parameters and its measures of fit, as text."""
        numbers = {**self._coef, "sigma2": self.sigma2}
        numbers |= {name: getattr(self, name) for name in self._statistics}
        fields = {name: f"{value:.6g}" for name, value in numbers.items()}
        return describe_fields(self.method, years=describe_runs(self.x.dropna().index), **fields)

    def __repr__(self) -> str:
        return f"<{self.method}, fitted to {len(self._calendar.observed)} values>"


def lag_matrix(weights: Array) -> Array:
    """The lower triangular matrix that convolves a series with ``weights``."""
    lags = np.subtract.outer(np.arange(len(weights)), np.arange(len(weights)))
    return np.where(lags >= 0, weights[lags], 0.0)


def information_criteria(loglik: float, parameters: int, count: int) -> dict[str, Any]:
    """AIC, its small-sample correction and BIC."""
    aic = 2 * parameters - 2 * loglik
    spare = count - parameters - 1
    return {
        "aic": aic,
        "aicc": aic + 2 * parameters * (parameters + 1) / spare if spare else np.inf,
        "bic": aic + parameters * (math.log(count) - 2),
    }
