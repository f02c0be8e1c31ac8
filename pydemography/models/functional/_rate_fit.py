"""A fit whose log death rates are a function of a few scores, plus noise at each age."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_index, age_year_frame, year_index
from pydemography.core._checks import check_count, check_level
from pydemography.core._errors import DataError, warn
from pydemography.core._limits import check_paths
from pydemography.core.data._calendar import year_step
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import log_rates_of
from pydemography.core.display._describe import describe_cells, describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths, future_paths
from pydemography.core.running._threads import one_thread
from pydemography.models.shared._preset import Preset
from pydemography.models.shared._scores import forecast_of
from pydemography.models.shared._summary import FitSummary, summarise_log_fit
from pydemography.timeseries.shared._protocol import SeriesFit

_FEWEST_YEARS, _YEARS_OF_NOISE, _DRAWS = 5, 20, 1000
_ENOUGH_DEATHS, _OLD_AGE = 5, 90


def positive_rates(data: DemogData, method: str) -> Array:
    """Rates per person. A cell with no deaths gets its expected rate, given the cells around it."""
    from scipy.ndimage import uniform_filter

    year_step(data.years, method)
    if len(data.years) < _FEWEST_YEARS or len(data.ages) < 2:
        raise DataError(f"{method} needs at least {_FEWEST_YEARS} years and 2 ages.")
    name = data.series[0]
    rates = data.rate.arrays[name] / data.per
    exposures = data.pop.arrays.get(name, np.full(rates.shape, 1e9))
    known = np.isfinite(rates * exposures) & (exposures > 0)
    if not (rates[known] > 0).any():
        raise DataError(f"{method} needs deaths, but the {name} rates are all zero or missing.")
    if (absent := np.isnan(rates) & (data.ages < _OLD_AGE)[:, None]).any():
        warn(
            f"Rates are missing in {describe_cells(absent, data.ages, data.years)}. {method} fills "
            "them from the nearest years. To avoid that, leave them out with years= or ages=."
        )
    deaths, exposures = (np.where(known, x, 0) for x in (rates * exposures, exposures))
    filled, reach = np.where(rates > 0, rates, np.nan), 1
    while np.isnan(filled).any():  # The window grows over the years first, then over the ages.
        size = 2 * (reach // len(data.years)) + 1, 2 * min(reach, len(data.years)) + 1
        near, lived = (uniform_filter(x, size, mode="constant") for x in (deaths, exposures))
        enough = near * size[0] * size[1] >= min(_ENOUGH_DEATHS, deaths.sum() / 2)
        # With an exponential prior, no deaths in E person-years turn a mean of m into m / (1 + mE).
        wanted, seen = enough & np.isnan(filled), exposures * (name in data.pop.arrays)
        filled[wanted] = 1 / (lived[wanted] / near[wanted] + seen[wanted])
        reach *= 2
    return filled


def labelled_components(
    data: DemogData, points: Array, mean: Array, basis: Array, scores: Array
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables ``basis`` and ``coeff``."""
    numbers = range(1, basis.shape[1] + 1)
    names = ["mean", *(f"phi{k}" for k in numbers)]
    return (
        pd.DataFrame(np.column_stack([mean, basis]), age_index(points), names),
        pd.DataFrame(scores, year_index(data.years), [f"beta{k}" for k in numbers]),
    )


def score_paths(models: Iterable[SeriesFit], h: int, nsim: int, rng: np.random.Generator) -> Array:
    """Paths × years × scores."""
    return np.stack([model.simulate(h, nsim, rng) for model in models], axis=2)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RateFit(Plottable):
    """The fit of ``coda``, or of one population by ``multilevel_fdm``.

    Attributes
    ----------
    data : DemogData
    basis, coeff : pandas.DataFrame
        The mean and the components, by age; and their scores, by year.
    varprop : pandas.Series
        Each component's share of the variance at its level.
    models : dict
        The forecaster of each score.
    fitted, residuals : pandas.DataFrame
        Of the log rates, ages × years.
    """

    data: DemogData
    basis: pd.DataFrame
    coeff: pd.DataFrame
    varprop: pd.Series
    models: dict[str, SeriesFit]

    _name: ClassVar[str]
    _drawings = ("components", "fitted", "residuals")

    def _log_rates(self, scores: Array) -> Array:
        """Turn a last axis of scores into one of ages, with rates per person."""
        basis = self._stored("basis")
        return basis[:, 0] + scores @ basis[:, 1:].T

    @property
    def years(self) -> Array:
        """The fitted years."""
        return self.data.years

    @property
    def fitted(self) -> pd.DataFrame:
        logs = self._log_rates(self._stored("coeff")).T + np.log(self.data.per)
        return age_year_frame(logs, self.data.ages, self.years)

    @property
    def residuals(self) -> pd.DataFrame:
        return log_rates_of(self.data, None, self._name) - self.fitted

    def _noise(self) -> Array:
        """The size of the recent residuals at each age."""
        squares = self.residuals.iloc[:, -_YEARS_OF_NOISE:].pow(2).mean(axis=1)
        return np.sqrt(squares.interpolate(limit_direction="both").fillna(0).to_numpy())

    def forecast(self, h: int = 10, level: float = 80) -> Forecast:
        """Forecast ``h`` years. The interval comes from fixed draws of the scores and the noise."""
        h, tail = check_count("h", h), 0.5 - check_level(level) / 200
        futures = [forecast_of(model, h, level, name) for name, model in self.models.items()]
        means, variances = np.array([each._moments for each in futures]).transpose(1, 2, 0)
        draws = np.random.default_rng(0).standard_normal((_DRAWS, len(futures) + 1))
        draws = np.vstack([draws, -draws]) / draws.std(axis=0)
        noise = draws[:, :1] * self._noise()
        with one_thread():
            bounds = [
                np.quantile(self._log_rates(mean + draws[:, 1:] * sd) + noise, [tail, 1 - tail], 0)
                for mean, sd in zip(means, np.sqrt(variances), strict=True)
            ]
        logs = self._log_rates(means).T, *np.transpose(bounds, (1, 2, 0))
        rate, lower, upper = np.exp(logs) * self.data.per
        about = {"method": self._name, "model": self, "_made_by": "scores"}
        return Forecast.from_arrays(self.data, None, rate, lower, upper, level, **about)

    def simulate(self, h: int = 10, nsim: int = 100, seed: Seed = None) -> Paths:
        """Draw rates, paths × ages × years."""
        nsim, h = check_paths(nsim, len(self.data.ages), h)
        rng = np.random.default_rng(seed)
        return self._paths(score_paths(self.models.values(), h, nsim, rng), rng)

    def _paths(self, scores: Array, rng: np.random.Generator) -> Paths:
        logs = self._log_rates(scores)
        logs += self._noise() * rng.standard_normal(logs.shape)
        return future_paths(self.data, np.exp(logs.swapaxes(1, 2)) * self.data.per)

    def summary(self) -> FitSummary:
        """The model, and the errors of its fitted rates."""
        logs = log_rates_of(self.data, None, self._name), self.fitted.to_numpy()
        return summarise_log_fit(repr(self), self.data.ages, self.years, *logs)

    def __repr__(self) -> str:
        return describe_fields(
            f"{self._name} model of {self.data.series[0]} mortality",
            years=describe_runs(self.years),
            ages=describe_runs(self.data.ages),
            components=len(self.models),
        )


def every_age(data: DemogData) -> Preset:
    """How the registry calls these models."""
    return data, {"max_age": None}
