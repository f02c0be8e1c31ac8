"""A fitted spline and Gaussian process at each age: its forecasts and paths."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_year_frame
from pydemography.core._checks import check_count, check_level, normal_quantile
from pydemography.core._limits import check_paths
from pydemography.core.data._calendar import future_years
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths, future_paths
from pydemography.core.running._threads import one_thread
from pydemography.gp.series._natural_spline import spline_basis
from pydemography.gp.shared._dense import square_root
from pydemography.gp.shared._zeros import log_variance
from pydemography.models.spline._estimate import response
from pydemography.models.spline._forecast import correlated_like, predictive
from pydemography.models.spline._process import YearGrid, processes

_ADVICE = (
    "Each age's latest trend continues without limit. Fit fewer knots (for fertility, knots=1 with "
    "kernel='matern3_2' and max_length=30), give zeros='count', or use ensemble."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SplineGPFit(Plottable):
    """Lam and Wang's model, fitted.

    Attributes
    ----------
    params : pandas.DataFrame
        By age: each ``variance`` and the ``noise`` in squared log rates, each ``length`` in years
        and each ``frequency`` in cycles a year. A mixture's components are numbered from the
        lowest frequency.
    loglik : pandas.Series
        By age, the log-likelihood of the spline's residuals.
    knots : pandas.DataFrame
        By age, the years of the knots.
    trend, fitted : pandas.DataFrame
        Log rates, ages × years: the spline, and the spline plus the process.
    kernel : str
    data : DemogData
        The series that was fitted.
    """

    params: pd.DataFrame
    loglik: pd.Series
    knots: pd.DataFrame
    trend: pd.DataFrame
    fitted: pd.DataFrame
    kernel: str
    data: DemogData
    _grid: YearGrid
    _coefficients: list[Array]
    _counts_zeros: bool = False
    _trend_uncertainty: bool = False

    _drawings = ("fitted", "residuals")

    @property
    def ages(self) -> Array:
        """The ages, as numbers."""
        return self.data.ages

    @property
    def years(self) -> Array:
        """The fitted years, as numbers."""
        return self.data.years

    @property
    def y(self) -> pd.DataFrame:
        """The log rates, ages × years; NaN in the cells that were left out.

        With ``zeros="count"``, the finite values that stand for them.
        """
        return age_year_frame(response(self.data, self._counts_zeros), self.ages, self.years)

    @property
    def residuals(self) -> pd.DataFrame:
        """``y`` less ``fitted``."""
        return self.y - self.fitted

    def _future_noise(self) -> tuple[Array, Array]:
        """What observing adds to a log rate: its mean and its variance, ages × 1."""
        noise = self.params[["noise"]].to_numpy()
        if self._counts_zeros:
            return -log_variance(noise) / 2, log_variance(noise)
        return np.zeros(noise.shape), noise

    def _allows_for_trend(self, asked: bool | None) -> bool:
        return self._trend_uncertainty if asked is None else bool(asked)

    def _splines(self, years: Array) -> Iterator[tuple[Array, Array]]:
        """Each age's basis in these years, and its coefficients."""
        for knots, coefficients in zip(self.knots.to_numpy(), self._coefficients, strict=True):
            yield spline_basis(years, knots[: len(coefficients)]), coefficients

    def _predictive(self, h: int, trend_uncertainty: bool) -> Iterator[tuple[Array, Array]]:
        residuals = self.y.to_numpy() - self.trend.to_numpy()
        by_age = processes(self.kernel, self.params.to_numpy(), self._grid, residuals, h)
        splines = self._splines(np.append(self.years, future_years(self.years, h)))
        for process, spline in zip(by_age, splines, strict=True):
            yield predictive(process, *spline, trend_uncertainty)

    def forecast(
        self, h: int = 50, level: float = 80, *, trend_uncertainty: bool | None = None
    ) -> Forecast:
        """Forecast the rates, with intervals for what will be observed.

        Parameters
        ----------
        h : int
            The number of years, or periods.
        level : float
            The intervals' coverage, in percent.
        trend_uncertainty : bool, optional
            Add the error of the spline's estimate, which the paper's intervals leave out. The
            default is the value given to ``spline_gp``.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> dm.spline_gp(dm.sample_fertility(), ages=range(20, 40)).forecast(h=5).upper.shape
        (20, 5)
        """
        h, level = check_count("h", h), check_level(level)
        options = {"trend_uncertainty": self._allows_for_trend(trend_uncertainty)}
        mean, variance = self._moments(h, **options)
        shift, noise = self._future_noise()
        margin = normal_quantile(level) * np.sqrt(np.maximum(variance, 0) + noise)
        rate, lower, upper = np.exp([mean, mean + shift - margin, mean + shift + margin])
        about = {"method": "Spline GP", "model": self, "_simulate_options": options}
        about["_advice"] = _ADVICE
        return Forecast.from_arrays(self.data, None, rate, lower, upper, level, **about)

    def _moments(self, h: int, trend_uncertainty: bool) -> Array:
        with one_thread():
            parts = [(m, c.diagonal()) for m, c in self._predictive(h, trend_uncertainty)]
        return np.array(parts).transpose(1, 0, 2)

    def simulate(
        self,
        h: int = 50,
        nsim: int = 100,
        seed: Seed = None,
        *,
        trend_uncertainty: bool | None = None,
    ) -> Paths:
        """Draw future rates: jointly over the years, and correlated between ages as the data are.

        Each age keeps the distribution of ``forecast``. The ages' processes move together as the
        fitted ones did, and their noise as the residuals did.

        Parameters
        ----------
        h, nsim : int
        seed : int or numpy.random.Generator, optional
        trend_uncertainty : bool, optional
            As for ``forecast``.

        Returns
        -------
        Paths
            Rates, paths × ages × years.

        Examples
        --------
        >>> dm.spline_gp(dm.sample_fertility(), ages=range(20, 40)).simulate(5, 10, seed=1).shape
        (10, 20, 5)
        """
        (nsim, h), rng = check_paths(nsim, len(self.ages), h), np.random.default_rng(seed)
        shift, noise = self._future_noise()
        with one_thread():
            paths = correlated_like(self.residuals.to_numpy(), nsim, h, rng)
            paths *= np.sqrt(noise)
            paths += shift
            normals = correlated_like((self.fitted - self.trend).to_numpy(), nsim, h, rng)
            parts = self._predictive(h, self._allows_for_trend(trend_uncertainty))
            for age, (mean, covariance) in enumerate(parts):
                paths[:, age] += mean + normals[:, age] @ square_root(covariance)
        return future_paths(self.data, np.exp(paths, out=paths))

    def summary(self) -> pd.DataFrame:
        """By age: the ``years`` used, the spline's final ``slope`` a year, ``loglik``, ``params``.

        Examples
        --------
        >>> fit = dm.spline_gp(dm.sample_mortality(), "male", ages=range(60, 63), kernel="gauss")
        >>> fit.summary().columns.tolist()
        ['years', 'slope', 'loglik', 'variance', 'length', 'noise']
        """
        splines = self._splines(self.years[-1] + np.arange(2))
        slopes = [np.diff(basis @ coefficients).item() for basis, coefficients in splines]
        about = {"years": self.y.count(axis=1), "slope": slopes, "loglik": self.loglik}
        return pd.DataFrame(about).join(self.params)

    def __repr__(self) -> str:
        label = f" for {self.data.label}" if self.data.label else ""
        return describe_fields(
            f"Spline and Gaussian process model of {self.data.series[0]} {self.data.type}{label}",
            years=describe_runs(self.years),
            ages=describe_runs(self.ages),
            kernel=self.kernel,
            knots=self.knots.shape[1],
            cells_left_out=int(self.y.isna().to_numpy().sum()),
            loglik=f"{self.loglik.sum():.3f}",
        )
