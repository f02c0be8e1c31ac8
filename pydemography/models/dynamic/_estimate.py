"""The checked options of a dynamic functional model, and its choice of the order."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pydemography.components._long_run import DynamicComponents, dynamic_components
from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, OptionError
from pydemography.models.dynamic._learners import Learner, LeastSquares, Network, UserLearner
from pydemography.models.dynamic._strategies import (
    STRATEGIES,
    Candidate,
    ScoreForecast,
    forecast_series,
    longest_horizon,
    training_count,
)
from pydemography.timeseries._registry import Method, fit_series
from pydemography.timeseries.autoregressive._unit_root import differences_needed
from pydemography.timeseries.shared._protocol import SeriesFit

_VALIDATED_HORIZONS = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """How scores are found and forecast. The bridge overrides the steps that R has."""

    strategy: str
    learner: Any
    max_lags: int
    by_horizon: bool
    differences: int | None
    size: Any
    decay: Any
    repeats: int
    seed: Any

    network: ClassVar[type[Network]] = Network
    least_squares: ClassVar[type[LeastSquares]] = LeastSquares

    def __post_init__(self) -> None:
        check_choice("strategy", self.strategy, STRATEGIES)
        if not self.by_horizon and self.strategy != "recursive":
            raise OptionError(
                f"The strategy {self.strategy!r} has a model for each horizon. "
                "by_horizon=False needs strategy='recursive'."
            )
        if self.differences not in (None, 0, 1):
            raise OptionError(f"differences is 0, 1 or None, not {self.differences!r}.")
        decays = _listed("decay", self.decay)
        if not all(isinstance(decay, Real) and 0 <= float(decay) < np.inf for decay in decays):
            raise OptionError(f"decay is one or more numbers, from 0 up; not {self.decay!r}.")
        is_number = isinstance(self.seed, int | np.integer)
        checked = {
            "learner": _checked_learner(self.learner, self.strategy),
            "max_lags": check_count("max_lags", self.max_lags),
            "size": [check_count("size", size) for size in _listed("size", self.size)],
            "decay": [float(decay) for decay in decays],
            "repeats": check_count("repeats", self.repeats),
            "seed": int(
                self.seed if is_number else np.random.default_rng(self.seed).integers(2**31)
            ),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def components(self, curves: Array) -> DynamicComponents:
        return dynamic_components(curves)

    def has_unit_root(self, series: Array) -> bool:
        return differences_needed(series, "kpss", 1) > 0

    def classical(self, series: pd.Series, method: Method, **options: Any) -> SeriesFit:
        return fit_series(series, method, **options)

    @cached_property
    def candidates(self) -> list[Candidate]:
        """Every choice of lags and learner, simplest first."""
        learners: list[Learner] = [UserLearner(self.learner)]
        if self.learner_name == "linear":
            learners = [self.least_squares()]
        elif self.learner_name == "nnet":
            settings = [(size, decay) for size in self.size for decay in self.decay]
            learners = [self.network(*each, self.repeats, self.seed) for each in settings]
        return [Candidate(lags + 1, each) for lags in range(self.max_lags) for each in learners]

    @property
    def learner_name(self) -> str:
        return self.learner if isinstance(self.learner, str) else type(self.learner).__name__

    def is_differenced(self, series: Array) -> bool:
        return self.has_unit_root(series) if self.differences is None else bool(self.differences)

    def forecast(self, series: Array, known: int, h: int) -> ScoreForecast:
        differenced = self.is_differenced(series[:known])
        return forecast_series(
            series, known, differenced, h, self.strategy, self.candidates, self.by_horizon
        )

    def order_errors(self, curves: Array, max_order: int) -> Array:
        """The mean squared error of forecasts within the last years, for orders 1, 2, ...

        Components and learners see only the earlier years.
        """
        years = curves.shape[1]
        known = training_count(years)
        h = min(_VALIDATED_HORIZONS, years - known, longest_horizon(known, self.max_lags))
        if h < 1 or not np.ptp(curves[:, :known], axis=1).any():
            raise DataError(
                f"These {years} years are too few to choose the order by cross-validation. "
                "Give order, lower max_lags, or use more years."
            )
        parts = self.components(curves[:, :known])
        scores = parts.scores(curves, max_order)
        origins, steps = np.nonzero(
            np.add.outer(np.arange(years - known), range(h)) < years - known
        )
        errors, squares = curves.T[known + origins + steps] - parts.mean, []
        for series, component in zip(scores.T, parts.basis.T, strict=False):
            table = self.forecast(series, known, h).table[known - years - 1 :]
            errors = errors - np.outer(table[origins, steps], component)
            squares.append(np.mean(errors**2))
        return np.array(squares)


def _listed(name: str, values: Any) -> list[Any]:
    listed = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if not listed:
        raise OptionError(f"{name} is empty. Give one or more values to choose from.")
    return listed


def _checked_learner(learner: Any, strategy: str) -> Any:
    if learner is None:
        return "linear" if strategy == "dirrec" else "nnet"
    can_learn = all(callable(getattr(learner, name, None)) for name in ("fit", "predict"))
    is_named = isinstance(learner, str) and learner in ("nnet", "linear")
    if not (is_named or can_learn) or isinstance(learner, type):
        raise OptionError(
            "learner must be 'nnet', 'linear', or an object (not a class) with fit(X, y) and "
            f"predict(X); not {learner!r:.60}. For ARIMA and similar models, use "
            "forecast(method=...)."
        )
    return learner
