"""The forecast of a generalised age-period-cohort model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, age_year_frame
from pydemography.core._checks import check_level
from pydemography.core._errors import DemographyWarning, silenced
from pydemography.core.forecasts._forecast import Forecast
from pydemography.models.cohort._future import Future, Options, span, starts_late
from pydemography.models.cohort._indexes import IndexFit, each_fitted
from pydemography.models.cohort._links import probabilities
from pydemography.timeseries.shared._protocol import SeriesFit

BOUNDS = ("mean", "lower", "upper")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CohortForecast(Forecast):
    """A ``Forecast`` of central rates, with the probabilities and the indexes beside them.

    Attributes
    ----------
    q, q_lower, q_upper : pandas.DataFrame
        Probabilities of dying within a year, ``m / (1 + m / 2)``. Under the logit link they are
        what StMoMo calls the forecast's rates.
    kt_f : pandas.DataFrame or None
        The period indexes by year. ``kt_f["mean"]``, ``kt_f["lower"]`` and ``kt_f["upper"]`` each
        have a column for each term.
    gc_f : pandas.DataFrame or None
        The cohort index by year of birth, from the first cohort after those that were estimated:
        ``mean``, ``lower``, ``upper``.
    kt_model : tuple of str
    gc_model : str or None
        The names of the indexes' models.
    kt_fit, gc_fit
        Those models, R's ``kt.f$model`` and ``gc.f$model``. By default ``kt_fit`` is an
        ``MrwdFit``, with ``drift`` and ``sigma``. ``gc_fit`` has ``coef`` and ``sigma2``.
    fitted : pandas.DataFrame
        Central rates of the fitted years, with forecasts for the indexes that were not estimated.
    levels : tuple of float
        The levels that were asked for.

    Examples
    --------
    >>> forecast = dm.cbd(dm.sample_mortality(), "male", ages_fit=range(55, 90)).forecast(h=5)
    >>> forecast.q.shape, forecast.kt_f["mean"].shape
    ((35, 5), (5, 2))
    """

    kt_f: pd.DataFrame | None
    gc_f: pd.DataFrame | None
    kt_model: tuple[str, ...]
    gc_model: str | None
    _further_levels: tuple[float, ...] = ()

    _drawings = ("terms",)

    @property
    def q(self) -> pd.DataFrame:
        return self._probabilities(self.rate)

    @property
    def q_lower(self) -> pd.DataFrame:
        return self._probabilities(self.lower)

    @property
    def q_upper(self) -> pd.DataFrame:
        return self._probabilities(self.upper)

    @property
    def _fit(self) -> Any:
        return getattr(self.model, "model", self.model)  # That of a bootstrap.

    @property
    def kt_fit(self) -> IndexFit | None:
        return self._fit._index_fit("kt", dict(self._simulate_options))

    @property
    def gc_fit(self) -> SeriesFit | None:
        return self._fit._index_fit("gc", dict(self._simulate_options))

    @property
    def fitted(self) -> pd.DataFrame:
        fit, h = self._fit, len(self.years)
        kt = np.zeros((0, h)) if self.kt_f is None else self.kt_f["mean"].to_numpy().T
        gc = np.zeros(0) if self.gc_f is None else self.gc_f["mean"].to_numpy()
        return fit._frame(fit._setting.drivers([fit._values], h, kt[None], gc[None]).fitted[0])

    @property
    def levels(self) -> tuple[float, ...]:
        return self.level, *self._further_levels

    def _with_levels(self, levels: tuple[float, ...]) -> "CohortForecast":
        vars(self)["_further_levels"] = levels[1:]
        return self

    def at_level(self, level: float) -> "CohortForecast":
        """The same forecast, with its intervals at this level.

        Examples
        --------
        >>> fit = dm.lc(dm.sample_mortality(), "male", ages_fit=range(55, 90))
        >>> fit.forecast(5, level=[80, 95]).at_level(95).level
        95.0
        """
        if check_level(level) == self.level:
            return self
        with silenced(DemographyWarning):  # This forecast has given them.
            return self.model.forecast(len(self.years), level, **self._simulate_options)

    def to_frame(self) -> pd.DataFrame:
        """A tidy table. With several levels it also has ``lower_80``, ``upper_80`` and so on."""
        frame = super().to_frame()
        for level in self.levels if self._further_levels else ():
            bounds = Forecast.to_frame(self.at_level(level))[["lower", "upper"]]
            frame = frame.join(bounds.add_suffix(f"_{level:g}"))
        return frame

    def _probabilities(self, rates: pd.DataFrame) -> pd.DataFrame:
        return age_year_frame(probabilities(rates.to_numpy() / self.per), self.ages, self.years)


def index_fit(
    fit: Any, name: str, given: dict[str, Any], walk: Callable[..., Any], arima: Callable[..., Any]
) -> Any:
    """The model of ``kt`` or ``gc`` that a forecast with these options rests on."""
    options, index = Options.checked(given), getattr(fit, name)
    if index is None:
        return None
    values, lookback = np.atleast_2d(index)[0], getattr(options, f"{name}_lookback")
    known, is_late = slice(*span(name, values, lookback)), starts_late(values, lookback)
    if name == "gc":
        return arima(index.iloc[known], *options.cohort_model(), is_late)
    if options.kt_method == "mrwd":
        return walk(index.iloc[:, known])
    search = options.search if options.kt_order is None else {}
    forms = options.kt_order, options.kt_include_constant, search
    return each_fitted(lambda *each: arima(*each, is_late), index.iloc[:, known], *forms)


def index_bounds(future: Future, quantile: float) -> tuple[Array | None, Array | None]:
    """The mean and bounds of ``kt``, 3 × terms × years, and of ``gc``, 3 × cohorts."""
    sides, kt, gc = quantile * np.array([0, -1, 1]), None, None
    if future.periods:
        ahead = len(future.periods[0].psi)
        mean = np.array([course.mean[-ahead:] for course in future.periods])
        variance = future.mixing**2 @ [course.variance()[-ahead:] for course in future.periods]
        kt = mean + sides[:, None, None] * np.sqrt(variance)
    if future.cohort is not None:
        ahead = len(future.cohort.psi)
        deviation = np.sqrt(future.cohort.variance()[-ahead:])
        gc = future.cohort.mean[-ahead:] + sides[:, None] * deviation
    return kt, gc


def index_frames(
    kt: Array | None, gc: Array | None, years: Array, cohorts: Array
) -> dict[str, pd.DataFrame | None]:
    """Label ``index_bounds``. The labels end where the forecast does."""
    frames: dict[str, pd.DataFrame | None] = {"kt_f": None, "gc_f": None}
    if kt is not None:
        _, count, ahead = kt.shape
        codes = np.divmod(np.arange(3 * count), count)
        columns = pd.MultiIndex([BOUNDS, range(1, count + 1)], codes, names=[None, "term"])
        index = pd.Index(years[-ahead:], name="year")
        frames["kt_f"] = pd.DataFrame(kt.reshape(-1, ahead).T, index, columns)
    if gc is not None:
        index = pd.Index(cohorts[-gc.shape[1] :], name="cohort")
        frames["gc_f"] = pd.DataFrame(gc.T, index, list(BOUNDS))
    return frames
