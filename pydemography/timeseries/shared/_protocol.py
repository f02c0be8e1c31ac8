"""What every forecaster of one series gives: a fit, and from it forecasts and paths."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import normal_quantile
from pydemography.core.display._plotting import Plottable

_MOMENTS = ("mean", "variance")


@runtime_checkable
class SeriesFit(Protocol):
    """A fitted model of one series. Any object with these four members can forecast scores.

    Attributes
    ----------
    fitted, residuals
        One-step forecasts and their errors, by year. They are NaN in missing years.

    Examples
    --------
    >>> isinstance(dm.timeseries.rw([1.0, 3.0, 2.0]), dm.timeseries.SeriesFit)
    True
    """

    @property
    def fitted(self) -> pd.Series: ...

    @property
    def residuals(self) -> pd.Series: ...

    def forecast(self, h: int = 10, level: float = 80) -> "SeriesForecast":
        """Forecast the ``h`` years after the last year of the series, missing or not."""

    def simulate(
        self, h: int = 10, nsim: int = 100, seed: Seed = None, *, bootstrap: bool = False
    ) -> Array:
        """Draw future paths, ``nsim`` × ``h``, with normal or resampled errors."""


@dataclass(frozen=True, eq=False, repr=False)
class SeriesForecast(Plottable):
    """The forecast of one series.

    Attributes
    ----------
    mean, variance
        By future year.
    lower, upper
        The normal interval of ``level`` percent.
    model
        The fit that made the forecast.

    Examples
    --------
    >>> dm.timeseries.rwdrift([1.0, 3.0, 2.0, 4.0]).forecast(h=2).mean.tolist()
    [5.0, 6.0]
    """

    mean: pd.Series
    variance: pd.Series
    level: float = 80
    model: Any = None

    _drawings = ("series",)

    @classmethod
    def _unlabelled(cls, moments: tuple[Array, Array], level: float, model: Any) -> Self:
        """One that is labelled only if it is read: a model of many scores needs just numbers."""
        forecast = object.__new__(cls)
        vars(forecast).update(_bare=moments, level=level, model=model)
        return forecast

    if not TYPE_CHECKING:  # A checker would take every misspelt attribute for a real one.

        def __getattr__(self, name: str) -> Any:
            if name not in _MOMENTS or "_bare" not in vars(self):
                raise AttributeError(f"'SeriesForecast' object has no attribute {name!r}")
            values = self._bare[_MOMENTS.index(name)]
            return pd.Series(values.copy(), self.model._calendar.future(len(values)), copy=False)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_MOMENTS})

    @property
    def _moments(self) -> tuple[Array, Array]:
        """The mean and variance as arrays, which must not be changed."""
        return vars(self).get("_bare") or (np.asarray(self.mean), np.asarray(self.variance))

    @cached_property
    def lower(self) -> pd.Series:
        return self.mean - self._half_width()

    @cached_property
    def upper(self) -> pd.Series:
        return self.mean + self._half_width()

    def _half_width(self) -> Array:
        return normal_quantile(self.level) * np.sqrt(self._moments[1])

    def to_frame(self) -> pd.DataFrame:
        """A row for each year: ``mean``, ``variance``, ``lower`` and ``upper``."""
        names = ("mean", "variance", "lower", "upper")
        return pd.DataFrame({name: getattr(self, name) for name in names})

    def __repr__(self) -> str:
        method = getattr(self.model, "method", "a series")
        return f"Forecast from {method}, with {self.level:g}% intervals\n{self.to_frame()}"
