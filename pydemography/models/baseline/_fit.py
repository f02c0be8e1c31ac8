"""A fitted random walk at each age, its forecast and its simulated paths."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_index, age_year_frame
from pydemography.core._checks import check_count, check_level, normal_quantile
from pydemography.core._limits import check_paths
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import log_rates_of
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths, future_paths
from pydemography.models.baseline._estimate import (
    Walks,
    changes_over,
    lag_for,
    last_known,
    lasting_share,
    time_of,
)
from pydemography.models.shared._summary import FitSummary, summarise_log_fit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RandomWalkFit(Plottable):
    """A random walk for each age's log rate.

    Attributes
    ----------
    drift, drift_se, sigma : pandas.Series
        By age: the mean step of a year (or period), its standard error, and a step's deviation.
    fitted : pandas.DataFrame
        Each log rate as predicted from the one before.
    data : DemogData
        What was fitted.
    noise : pandas.Series or None
        By age: the deviation of a year's log rate around the walk, if fitted with ``noise=True``.

    Examples
    --------
    >>> bool(dm.random_walk(dm.sample_mortality(), "male", drift=True).drift[70] < 0)
    True
    """

    drift: pd.Series
    drift_se: pd.Series
    sigma: pd.Series
    fitted: pd.DataFrame
    data: DemogData
    noise: pd.Series | None = None

    _drawings = ("fitted", "residuals")

    @property
    def residuals(self) -> pd.DataFrame:
        """The log rates less the fitted ones."""
        return log_rates_of(self.data, None, "random_walk") - self.fitted

    def forecast(self, h: int = 50, level: float = 80) -> Forecast:
        """Forecast from each age's last positive rate.

        Parameters
        ----------
        h : int
            The number of years, or periods.
        level : float
            The interval's coverage, in percent.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> dm.random_walk(dm.sample_fertility()).forecast(h=5).rate.shape
        (35, 5)
        """
        return self._forecast(check_count("h", h), check_level(level))

    def _forecast(self, h: int, level: float) -> Forecast:
        (log_rate, steps), quantile = self._expected(h), normal_quantile(level)
        sigma, drift_se = self._stored("sigma")[:, None], self._stored("drift_se")[:, None]
        scatter = 0 if self.noise is None else self._stored("noise")[:, None] ** 2
        margin = quantile * np.sqrt(steps * sigma**2 + (steps * drift_se) ** 2 + 2 * scatter)
        centre = log_rate - scatter  # Chance leaves the mean rate as it is, not the mean log.
        return self._labelled_forecast([log_rate, centre - margin, centre + margin], level)

    def simulate(self, h: int = 50, nsim: int = 100, seed: Seed = None) -> Paths:
        """Draw future rates, whose steps are correlated over ages as the past ones were.

        Parameters
        ----------
        h, nsim : int
            The number of years and of paths.
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        Paths
            Rates, paths × ages × years.

        Examples
        --------
        >>> dm.random_walk(dm.sample_fertility()).simulate(h=5, nsim=20, seed=1).shape
        (20, 35, 5)
        """
        nsim, h = check_paths(nsim, len(self.data.ages), h)
        log_rate, steps = self._expected(h)
        rng, errors = np.random.default_rng(seed), self._joint_errors()
        shocks = errors @ rng.normal(size=(nsim, errors.shape[1], h + 1))
        spread = self._stored("sigma")[:, None] * np.sqrt(np.diff(steps, prepend=0))
        log_paths = np.cumsum(spread * shocks[..., 1:], axis=2) + log_rate
        log_paths += shocks[..., :1] * (steps * self._stored("drift_se")[:, None])
        if self.noise is not None:  # That of each future year, less that of the jump-off.
            noise, chance = self._stored("noise")[:, None], rng.normal(size=shocks.shape)
            log_paths += noise * (chance[..., 1:] - chance[..., :1] - noise)
        return future_paths(self.data, np.exp(log_paths))

    def summary(self) -> FitSummary:
        """The model, and the errors of its one-step predictions."""
        logs = log_rates_of(self.data, None, "random_walk"), self.fitted.to_numpy()
        return summarise_log_fit(repr(self), self.data.ages, self.data.years, *logs)

    def __repr__(self) -> str:
        return describe_fields(
            f"{self._method} model of {self.data.series[0]} {self.data.type}"
            + (f" for {self.data.label}" if self.data.label else ""),
            years=describe_runs(self.data.years),
            ages=describe_runs(self.data.ages),
        )

    @property
    def _method(self) -> str:
        return "Random walk with drift" if self._stored("drift").any() else "Random walk"

    def _joint_errors(self) -> Array:
        """Past errors, of unit length at each age. Over several years, the lasting ones show."""
        errors = self.residuals.to_numpy()
        if self.noise is not None:
            log_rates, time = log_rates_of(self.data, None, "random_walk"), time_of(self.data.years)
            long = changes_over(lag_for(len(time)), log_rates, time, self._stored("drift"))
            errors = np.hstack([long, 1e-6 * errors])  # For the ages that have no long change.
        errors = np.nan_to_num(errors)
        return errors / np.maximum(np.linalg.norm(errors, axis=1, keepdims=True), 1e-300)

    def _expected(self, h: int) -> tuple[Array, Array]:
        """The expected log rates, and the steps to each from its age's last known rate."""
        log_rates, time = log_rates_of(self.data, None, "random_walk"), time_of(self.data.years)
        last = last_known(log_rates)[:, -1]
        steps = (time[-1] - time[last])[:, None] + np.arange(1, h + 1)
        start = log_rates[np.arange(len(last)), last]
        return start[:, None] + steps * self._stored("drift")[:, None], steps

    def _labelled_forecast(self, log_rates: list[Array], level: float) -> Forecast:
        rate, lower, upper = np.exp(log_rates)
        cure = "" if self.noise is not None else "; or noise=True, for a wider interval"
        about = {"method": self._method, "_advice": f"Use ensemble, the recommended model{cure}."}
        return Forecast.from_arrays(self.data, None, rate, lower, upper, level, model=self, **about)


def labelled_walk(data: DemogData, walks: Walks, noise: bool) -> RandomWalkFit:
    """Put ages and years on the estimates, with the noise taken out of the steps if asked."""
    drift, drift_se, sigma, fitted = walks
    scatter = np.zeros(len(sigma))
    if noise:
        log_rates, time = log_rates_of(data, None, "random_walk"), time_of(data.years)
        share = lasting_share(log_rates, time, drift, sigma)
        # The drift joins two noisy years, and the lasting steps between them.
        drift_se = drift_se * np.sqrt(
            share + (1 - share) * (drift_se / np.fmax(sigma, 1e-300)) ** 2
        )
        sigma, scatter = sigma * np.sqrt(share), sigma * np.sqrt((1 - share) / 2)
    ages = age_index(data.ages)
    return RandomWalkFit(
        drift=pd.Series(drift, index=ages, name="drift"),
        drift_se=pd.Series(drift_se, index=ages, name="drift_se"),
        sigma=pd.Series(sigma, index=ages, name="sigma"),
        fitted=age_year_frame(fitted, data.ages, data.years),
        data=data,
        noise=pd.Series(scatter, index=ages, name="noise") if noise else None,
    )
