"""``BaseFit``: the class that a user's own model extends."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_count, check_level
from pydemography.core._errors import FitError
from pydemography.core._like_r import is_like_r
from pydemography.core._limits import check_paths
from pydemography.core.data._cells import describe_ages
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import training_data
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths, future_paths

_PATHS_FOR_INTERVALS, _SEED_FOR_INTERVALS = 2000, 0


class BaseFit(Plottable, ABC):
    """The base of a model of your own. Write ``draw``; forecasts, paths and plots follow.

    The class itself is the model: ``MyModel(data, series)`` fits it, in backtests and in the
    ensemble too. If it sets ``fitted`` or ``residuals``, as DataFrames of log rates by age and
    year, ``plot`` draws them.

    Parameters
    ----------
    data : DemogData
    series : str, optional
        By default the first.

    Attributes
    ----------
    data : DemogData
        The one series that is fitted.
    series : str
    rates : pandas.DataFrame
        Its rates, ages × years.

    Examples
    --------
    >>> class Wandering(dm.BaseFit):
    ...     def draw(self, h, nsim, rng):
    ...         steps = rng.normal(0, 0.03, size=(nsim, 1, h))
    ...         return self.rates.iloc[:, -5:].mean(axis=1).to_numpy()[:, None] * np.exp(
    ...             steps.cumsum(axis=2)
    ...         )
    >>> Wandering(dm.sample_fertility()).forecast(h=5).upper.shape
    (35, 5)
    """

    def __init__(self, data: DemogData, series: str | None = None) -> None:
        self.data = training_data(data, series, type(self).__name__)
        self.series = self.data.series[0]
        self.rates = self.data.rate[self.series].copy()
        if is_like_r():
            self._like_r = True

    if not TYPE_CHECKING:  # A user's model changes its own tables, so it must not get copies.
        __getattribute__ = object.__getattribute__

    @abstractmethod
    def draw(self, h: int, nsim: int, rng: np.random.Generator) -> ArrayLike:
        """Future rates in the data's unit, as ``nsim`` paths × ages × ``h`` years."""

    def point(self, h: int) -> ArrayLike | None:
        """The point forecast, ages × ``h`` years. Without this method, it is the paths' median."""
        return None

    def simulate(self, h: int = 10, nsim: int = 100, seed: Seed = None) -> Paths:
        """Labelled paths from ``draw``."""
        nsim, h = check_paths(nsim, len(self.data.ages), h)
        rates = self.draw(h, nsim, np.random.default_rng(seed))
        return future_paths(self.data, self._checked("draw", rates, nsim, len(self.data.ages), h))

    def forecast(self, h: int = 10, level: float = 80) -> Forecast:
        """The point forecast, with an interval from 2,000 paths of a fixed seed."""
        h, tail = check_count("h", h), 0.5 - check_level(level) / 200
        paths = np.asarray(self.simulate(h, _PATHS_FOR_INTERVALS, _SEED_FOR_INTERVALS))
        rate, lower, upper = np.quantile(paths, [0.5, tail, 1 - tail], axis=0)
        if (point := self.point(h)) is not None:
            rate = self._checked("point", point, *rate.shape)
        return Forecast.from_arrays(
            self.data, None, rate, lower, upper, level, method=type(self).__name__, model=self
        )

    def _checked(self, method: str, given: ArrayLike, *shape: int) -> Array:
        rates, name = np.asarray(given, dtype=float), f"{type(self).__name__}.{method}"
        if rates.shape != shape:
            axes = " × ".join(["paths", "ages", "years"][-len(shape) :])
            raise FitError(f"{name} must give {axes}, {shape}; it gave {rates.shape}.")
        wrong = ~(np.isfinite(rates) & (rates >= 0))
        if (ages := wrong.any(axis=-1).reshape(-1, shape[-2]).any(axis=0)).any():
            raise FitError(
                f"{name} gave rates that are missing, infinite or negative at ages "
                f"{describe_runs(self.data.ages[ages])}. Give rates, not logs, and allow for "
                "zero and missing rates in the data."
            )
        return rates

    def __repr__(self) -> str:
        return describe_fields(
            f"{type(self).__name__} model of {self.series} {self.data.type}",
            years=describe_runs(self.data.years),
            ages=describe_ages(self.data),
        )
