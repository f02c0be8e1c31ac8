"""Random walks, with and without drift, in closed form."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array
from pydemography.timeseries.shared._base import BaseFit
from pydemography.timeseries.shared._calendar import Calendar, on_calendar

# R's arima gives the level before the first year this variance, in units of sigma2.
DIFFUSE_VARIANCE = 1e6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RandomWalkFit(BaseFit):
    """A fitted random walk. ``coef`` holds its ``drift``, if it has one."""

    def _future(self, h: int) -> tuple[Array, Array, Array]:
        calendar = self._calendar
        unseen = len(calendar.values) - calendar.span.stop
        mean = calendar.observed[-1] + self._coef.get("drift", 0.0) * (unseen + 1 + np.arange(h))
        return mean, np.ones(h), np.full((h, min(unseen, 1)), np.sqrt(unseen * self.sigma2))

    def _innovations(self) -> Array:
        return super()._innovations()[1:]


def rw(y: ArrayLike) -> RandomWalkFit:
    """Fit a random walk, as R's ``Arima(y, order = c(0, 1, 0))``.

    Parameters
    ----------
    y
        An array, or a Series indexed by year. NaN and gaps in the index are missing years.

    Examples
    --------
    >>> dm.timeseries.rw([1.0, 3.0, 2.0]).forecast(h=2).mean.tolist()
    [2.0, 2.0]
    """
    return _fit(on_calendar(y), "Random walk", with_drift=False)


def rwdrift(y: ArrayLike) -> RandomWalkFit:
    """Fit a random walk with drift, as R's ``Arima(y, c(0, 1, 0), include.drift = TRUE)``.

    As in R's forecasts of scores, intervals leave out the error in the estimated drift.

    Parameters
    ----------
    y
        An array, or a Series indexed by year. NaN and gaps in the index are missing years.

    Examples
    --------
    >>> dm.timeseries.rwdrift([1.0, 3.0, 2.0, 4.0]).coef.to_dict()
    {'drift': 1.0}
    """
    return _fit(on_calendar(y), "Random walk with drift", with_drift=True)


def _fit(calendar: Calendar, method: str, with_drift: bool) -> RandomWalkFit:
    calendar.require(2 + with_drift, method)
    present = np.flatnonzero(~np.isnan(calendar.values))
    values = calendar.observed
    drift = float((values[-1] - values[0]) / (present[-1] - present[0])) if with_drift else 0.0
    elapsed, errors = present + 1.0, values.copy()
    elapsed[1:], errors[1:] = present[1:] - present[:-1], values[1:] - values[:-1]
    errors -= drift * elapsed
    elapsed[0] += DIFFUSE_VARIANCE
    residuals = np.full(len(calendar.values), np.nan)
    residuals[present] = errors / np.sqrt(elapsed)
    return RandomWalkFit(
        method=method,
        sigma2=float((errors**2 / elapsed).sum() / (len(values) - 1 - with_drift)),
        _calendar=calendar,
        _residuals=residuals,
        _coef={"drift": drift} if with_drift else {},
    )
