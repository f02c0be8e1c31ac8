"""A fitted Lee–Carter model, its forecast and its simulated paths."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_year_frame, year_index
from pydemography.core._checks import check_choice, check_count, check_level, normal_quantile
from pydemography.core._like_r import differs
from pydemography.core._limits import check_paths
from pydemography.core.data._calendar import future_years
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths, future_paths
from pydemography.life._expectancy import flife_expectancy
from pydemography.models.shared._summary import FitSummary, summarise_log_fit

MDEV_NAMES = pd.Index(["Mean deviance base", "Mean deviance total"])
MDEVS_NAMES = pd.Index(["Mean deviance total", "Mean deviance base", "Mean deviance ratio"])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LeeCarterForecast(Forecast):
    """A ``Forecast`` that also has the forecast of the time index.

    Attributes
    ----------
    kt_f : pandas.DataFrame
        The index's change since the last fitted year: ``mean``, ``lower``, ``upper``.

    Examples
    --------
    >>> dm.lca(dm.sample_fertility(), adjust="none").forecast(h=5).kt_f.shape
    (5, 3)
    """

    kt_f: pd.DataFrame

    _drawings = ("index",)

    @property
    def e0(self) -> pd.Series:
        """Life expectancy at the first age, by year."""
        return flife_expectancy(self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LeeCarterFit(Plottable):
    """A fitted Lee–Carter model: ``log rate = ax + bx * kt``.

    Attributes
    ----------
    ax, bx : pandas.Series
        By age.
    kt : pandas.Series
        By year.
    varprop : float
        The share of variance that the component explains.
    mdev : pandas.Series or None
        Mean deviances with the fitted index and with a straight line. They need exposures.
    mdevs : pandas.DataFrame or None
        The same and their ratio for each first year, where the period was chosen by them.
    data : DemogData
        What was fitted: the chosen years, with upper ages pooled and gaps filled.
    adjust, restype : str
    jumpchoice : str
        The jump-off that forecasts use by default.

    Examples
    --------
    >>> round(float(dm.lca(dm.sample_fertility(), adjust="none").bx.sum()), 6)
    1.0
    """

    ax: pd.Series
    bx: pd.Series
    kt: pd.Series
    varprop: float
    mdev: pd.Series | None
    mdevs: pd.DataFrame | None
    data: DemogData
    adjust: str
    restype: str
    jumpchoice: str = "fit"

    _drawings = ("index", "fitted", "residuals")

    @property
    def series(self) -> str:
        """The series that was fitted."""
        return self.data.series[0]

    @property
    def label(self) -> str:
        """The country or region."""
        return self.data.label

    @property
    def ages(self) -> Array:
        """The fitted ages."""
        return self.data.ages

    @property
    def years(self) -> Array:
        """The fitted years."""
        return self.data.years

    age, year = ages, years  # R's names.

    @property
    def y(self) -> pd.DataFrame:
        """The rates that were fitted, ages × years."""
        return self.data.rate[self.series]

    @property
    def fitted(self) -> pd.DataFrame:
        """Fitted log rates, rates or deaths, as ``restype`` says."""
        return self._as_restype(self._log_fitted())

    @property
    def residuals(self) -> pd.DataFrame:
        """The data less the fitted values, on the scale of ``restype``."""
        return self._as_restype(self._log_rates()) - self.fitted

    def forecast(
        self,
        h: int = 50,
        level: float = 80,
        *,
        se: str = "innovdrift",
        jumpchoice: str | None = None,
        residuals: bool | None = None,
    ) -> LeeCarterForecast:
        """Forecast the index as a random walk with drift.

        Parameters
        ----------
        h : int
            The number of years, or periods.
        level : float
            The interval's coverage, in percent.
        se : {"innovdrift", "innovonly"}
            Whether the index's error includes that of the estimated drift.
        jumpchoice : {"fit", "actual"}, optional
            Start from the last year's fitted or observed rates. By default the fit's own choice.
        residuals : bool, optional
            By default, as in R, the interval holds only the index's error, while simulated paths
            add the model's residuals. ``True`` puts residuals in both and ``False`` in neither,
            and the paths' quantiles then match the interval.

        Returns
        -------
        LeeCarterForecast

        Examples
        --------
        >>> fit = dm.lca(dm.sample_mortality(), "male", ages=range(60, 90))
        >>> fit.forecast(h=10, level=95, jumpchoice="actual").rate.shape
        (30, 10)
        """
        options = self._options(se, jumpchoice, residuals)
        return self._forecast(check_count("h", h), check_level(level), options)

    def _forecast(self, h: int, level: float, options: dict[str, Any]) -> LeeCarterForecast:
        se, residuals, quantile = options["se"], options["residuals"], normal_quantile(level)
        steps, bx = np.arange(1, h + 1), self._stored("bx")[:, None]
        drift, step_variance, drift_variance = self._walk(se)
        index, variance = steps * drift, steps * step_variance + steps**2 * drift_variance
        log_rate = self._log_jump_off(options["jumpchoice"])[:, None] + bx * index
        extra = np.mean(self._log_residuals() ** 2, axis=1, keepdims=True) if residuals else 0
        margin, index_margin = (
            quantile * np.sqrt(bx**2 * variance + extra),
            quantile * variance**0.5,
        )
        if not residuals and (bx < 0).any() and not differs("swapped_bounds"):
            margin = margin * np.sign(bx)
        rates = np.exp([log_rate, log_rate - margin, log_rate + margin])
        indexes = np.column_stack([index, index - index_margin, index + index_margin])
        return self._labelled_forecast(rates, indexes, level, options)

    def simulate(
        self,
        h: int = 50,
        nsim: int = 100,
        seed: Seed = None,
        *,
        se: str = "innovdrift",
        jumpchoice: str | None = None,
        residuals: bool | None = None,
        bootstrap: bool = False,
        adjust_modelvar: bool = True,
    ) -> Paths:
        """Draw future rates.

        Parameters
        ----------
        h, nsim : int
            The number of years and of paths.
        seed : int or numpy.random.Generator, optional
        se, jumpchoice, residuals
            As in ``forecast``.
        bootstrap : bool
            Resample the index's past steps instead of drawing normal ones.
        adjust_modelvar : bool
            As in R, it is taken but has no effect: only functional models rescale their variance.

        Returns
        -------
        Paths
            Rates, paths × ages × years.

        Examples
        --------
        >>> dm.lca(dm.sample_fertility(), adjust="none").simulate(h=5, nsim=20, seed=1).shape
        (20, 35, 5)
        """
        options = self._options(se, jumpchoice, residuals)
        nsim, h = check_paths(nsim, len(self.data.ages), h)
        return self._simulate(h, nsim, seed, bootstrap, options)

    def _simulate(
        self, h: int, nsim: int, seed: Seed, bootstrap: bool, options: dict[str, Any]
    ) -> Paths:
        se, residuals = options["se"], options["residuals"]
        rng, errors = np.random.default_rng(seed), self._log_residuals()
        drift, step_variance, drift_variance = self._walk(se)
        if residuals is None:  # R draws the drift's error afresh each year, not once for a path.
            step_variance, drift_variance = step_variance + drift_variance, 0
        if bootstrap:
            steps = rng.choice(np.diff(self._stored("kt")), (h, nsim))
        else:
            steps = rng.normal(drift, step_variance**0.5, (h, nsim))
        index = np.cumsum(steps + rng.normal(0, drift_variance**0.5, nsim), axis=0)
        start, past = self._log_jump_off(options["jumpchoice"])[:, None], len(self.years)
        if residuals is None:
            if self.restype != "logrates" and not differs("lca_restype"):
                errors = self.residuals.to_numpy()
            log_rates = np.take(start + errors, rng.integers(past, size=h * nsim), axis=1)
        elif residuals:  # Normal, with the residuals' own covariance over ages.
            log_rates = start + errors @ rng.normal(0, past**-0.5, (past, h * nsim))
        else:
            log_rates = np.repeat(start, h * nsim, axis=1)
        for row, loading in zip(log_rates, self._stored("bx"), strict=True):
            row += loading * index.ravel()
        rates = np.exp(log_rates, out=log_rates).reshape(-1, h, nsim)
        return future_paths(self.data, np.moveaxis(rates, -1, 0))

    def summary(self) -> FitSummary:
        """The model, and the errors of its fitted rates and log rates."""
        logs = self._log_rates(), self._log_fitted()
        return summarise_log_fit(repr(self), self.ages, self.years, *logs)

    def __repr__(self) -> str:
        return describe_fields(
            f"Lee–Carter model of {self.series} {self.data.type}"
            + (f" for {self.label}" if self.label else ""),
            years=describe_runs(self.years),
            ages=describe_runs(self.ages),
            adjustment=self.adjust,
            variance_explained=f"{self.varprop:.1%}",
        )

    def _options(self, se: str, jumpchoice: str | None, residuals: bool | None) -> dict[str, Any]:
        jump = self.jumpchoice if jumpchoice is None else jumpchoice
        return {
            "se": check_choice("se", se, ("innovdrift", "innovonly")),
            "jumpchoice": check_choice("jumpchoice", jump, ("fit", "actual")),
            "residuals": residuals,
        }

    def _walk(self, se: str) -> tuple[float, float, float]:
        """The index's drift, the variance of a step, and the variance of the drift."""
        steps = np.diff(self._stored("kt"))
        variance = steps.var(ddof=1)
        return steps.mean(), variance, variance / len(steps) if se == "innovdrift" else 0

    def _log_rates(self) -> Array:
        return np.log(self.data.rate.arrays[self.series])

    def _log_fitted(self) -> Array:
        return self._stored("ax")[:, None] + np.outer(self._stored("bx"), self._stored("kt"))

    def _log_residuals(self) -> Array:
        return self._log_rates() - self._log_fitted()

    def _log_jump_off(self, jumpchoice: str) -> Array:
        if jumpchoice == "actual":
            return np.log(self.data.rate.arrays[self.series][:, -1])
        return self._stored("ax") + self._stored("bx") * self._stored("kt")[-1]

    def _as_restype(self, log_rates: Array) -> pd.DataFrame:
        values = log_rates if self.restype == "logrates" else np.exp(log_rates)
        if self.restype == "deaths":
            values = values * self.data.pop.arrays[self.series]
            values = values if self._like_r else values / self.data.per
        return age_year_frame(values, self.ages, self.years)

    def _labelled_forecast(
        self, rates: Array, indexes: Array, level: float, options: dict[str, Any]
    ) -> LeeCarterForecast:
        """Label the mean, lower and upper rates, and the same of the index."""
        h, past = len(indexes), len(self.years) - 1
        # The most that a unit error in each fitted index moves the jump-off, drift and margin.
        reach = 1 + 2 * h / past + 2 * normal_quantile(level) * (h + h * h / past) ** 0.5
        years = year_index(future_years(self.years, h))
        return LeeCarterForecast.from_arrays(
            self.data,
            self.series,
            rates[0],
            rates[1],
            rates[2],
            level,
            kt_f=pd.DataFrame(indexes, index=years, columns=_INTERVAL_NAMES, copy=False),
            method="Lee–Carter",
            model=self,
            _simulate_options=options,
            _advice=_advice(options),
            _made_by=f"lca: {self.adjust}",
            _sensitivity=reach * self._index_effect(),
        )

    def _index_effect(self) -> float:
        """How far a log rate moves with the index, as it was before any ``scale``."""
        bx = self._stored("bx")
        return float(np.abs(bx / bx.sum()).max())


def _advice(options: dict[str, Any]) -> str:
    cures = ["ensemble, the recommended model"]
    cures += ["lee_miller, which starts from the last rates"] * (options["jumpchoice"] == "fit")
    cures += ["residuals=True for an interval that holds the noise"] * (not options["residuals"])
    return f"Use {'; or '.join(cures)}."


_INTERVAL_NAMES = pd.Index(["mean", "lower", "upper"])
