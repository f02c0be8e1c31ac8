"""The forecast of a generalised age-period-cohort model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, age_year_frame
from pydemography.core.forecasts._forecast import Forecast
from pydemography.models.cohort._future import Future
from pydemography.models.cohort._links import probabilities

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

    def _probabilities(self, rates: pd.DataFrame) -> pd.DataFrame:
        return age_year_frame(probabilities(rates.to_numpy() / self.per), self.ages, self.years)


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
