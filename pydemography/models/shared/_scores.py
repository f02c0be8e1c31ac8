"""Choose and fit the forecaster of each score series."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, FitError, OptionError
from pydemography.timeseries._registry import Method, check_method, fit_series
from pydemography.timeseries.shared._base import BaseFit
from pydemography.timeseries.shared._calendar import Calendar, on_calendar, on_even_years
from pydemography.timeseries.shared._protocol import SeriesFit, SeriesForecast

_LEAST_VARIANCE = 1e-8
_BY_COMPONENT = ("model", "damped", "stationary")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConstantFit(BaseFit):
    """The model of scores that do not vary."""

    def _future(self, h: int) -> tuple[Array, Array, Array]:
        return np.full(h, self._coef["mean"]), np.zeros(h), np.zeros((h, 0))


@dataclass(frozen=True)
class Forecaster:
    """A method and its options, for one score series."""

    name: str
    method: Method
    options: Mapping[str, Any]

    @property
    def skips_outliers(self) -> bool:
        """R's ETS sees the scores of outlying years; for all other methods they are missing."""
        return self.method != "ets"

    def fit(self, scores: pd.Series) -> SeriesFit:
        return self._fit(partial(on_calendar, scores))

    def fit_values(self, scores: Array, years: Array) -> SeriesFit:
        """The same in evenly spaced years, without the cost of labels."""
        return self._fit(partial(on_even_years, scores, years))

    def _fit(self, read: Callable[[], Calendar]) -> SeriesFit:
        try:
            calendar = read()
            known = calendar.observed
            mean = float(known.sum()) / len(known)
            if (known - mean) @ (known - mean) < _LEAST_VARIANCE * (len(known) - 1):
                return ConstantFit(
                    method="Constant",
                    sigma2=0.0,
                    _calendar=calendar,
                    _residuals=calendar.values - mean,
                    _coef={"mean": mean},
                )
            if not callable(self.method):
                return fit_series(calendar, self.method, **self.options)
            series = calendar.label(calendar.values).rename(self.name)
            return fit_series(series, self.method, **self.options)
        except (DataError, FitError) as error:
            raise FitError(f"The scores {self.name} cannot be forecast. {error}") from error


def forecast_of(model: SeriesFit, h: int, level: float, name: str) -> SeriesForecast:
    """A model's forecast. That of a user's own model is checked, and tied to the model."""
    forecast = model.forecast(h, level)
    if isinstance(model, BaseFit):
        return forecast
    parts: list[Any] = [getattr(forecast, part, np.nan) for part in ("mean", "variance")]
    usable = all(np.shape(part) == (h,) and np.isfinite(part).all() for part in parts)
    if not usable or np.min(parts[1]) < 0:
        raise FitError(
            f"The forecast of {name} must have a finite mean and variance for each of {h} years, "
            "as dm.timeseries.SeriesForecast has."
        )
    return SeriesForecast(pd.Series(parts[0]), pd.Series(parts[1]), level, model)


def mean_of(model: SeriesFit, h: int, name: str) -> Array:
    """A model's point forecast. Our own models give it without the cost of labels."""
    if isinstance(model, BaseFit):
        return model._moments(h)[0]
    return forecast_of(model, h, 80, name).mean.to_numpy()


def forecasters(
    names: Sequence[str], method: Method | Sequence[Method], options: Mapping[str, Any]
) -> list[Forecaster]:
    """One for each score. A method, ``model``, ``damped`` or ``stationary`` may be a list."""
    methods = [
        each if callable(each) else check_method(each) for each in _each("method", method, names)
    ]
    spread = {
        key: _each(key, value, names) if key in _BY_COMPONENT else [value] * len(names)
        for key, value in options.items()
    }
    chosen = []
    for index, (name, each) in enumerate(zip(names, methods, strict=True)):
        own = {key: values[index] for key, values in spread.items()}
        if not callable(each):
            own = {key: value for key, value in own.items() if not _is_implied(each, key, value)}
        chosen.append(Forecaster(name, each, own))
    return chosen


def _is_implied(method: str, option: str, value: Any) -> bool:
    """Whether an option of R's ``forecast.ftsm`` only says what the method does anyway."""
    if option == "stationary":
        return not value or method in ("ar", "arfima")
    return option in _BY_COMPONENT and value is None


def _each(option: str, value: Any, names: Sequence[str]) -> list[Any]:
    if not isinstance(value, list | tuple | np.ndarray):
        return [value] * len(names)
    if len(value) != len(names):
        raise OptionError(
            f"{option} has {len(value)} values. Give one, or one for each of {', '.join(names)}."
        )
    return list(value)
