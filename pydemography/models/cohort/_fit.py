"""A fitted generalised age-period-cohort model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array, Seed, age_year_frame
from pydemography.core._checks import check_choice, check_count, normal_quantile
from pydemography.core._errors import OptionError, warn
from pydemography.core._limits import check_paths
from pydemography.core.data._data import DemogData
from pydemography.core.data._labels import checked_labels
from pydemography.core.display._describe import describe_cells, describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._paths import Paths
from pydemography.models.cohort import _links
from pydemography.models.cohort._bootstrap import CohortBootstrap, bootstrapped
from pydemography.models.cohort._cells import as_table
from pydemography.models.cohort._constraints import ConstFun
from pydemography.models.cohort._forecast import CohortForecast, index_fit
from pydemography.models.cohort._indexes import Levels, arima_of, check_levels, mrwd
from pydemography.models.cohort._lexis import birth_years
from pydemography.models.cohort._parameters import Parameters
from pydemography.models.cohort._setting import Setting
from pydemography.models.shared._summary import FitSummary, summarise_log_fit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CohortFit(Plottable):
    """A fitted model ``link = ax + sum(bx * kt) + b0x * gc``, with StMoMo's fields.

    A term that the model lacks is ``None``. A parameter that no cell informs is NaN.

    Attributes
    ----------
    ax, b0x : pandas.Series
        By age.
    bx : pandas.DataFrame
        Ages × period terms, which count from 1.
    kt : pandas.DataFrame
        Period terms × years.
    gc : pandas.Series
        By year of birth.
    loglik, deviance, aic, bic : float
        They compare only fits with the same link and the same weighted cells.
    npar, nobs : int
        The number of free parameters, and of cells with weight.
    conv : bool
        Whether the search converged.
    Dxt, Ext, wxt, oxt : pandas.DataFrame
        Deaths, exposures, weights and offset. Under the logit link, exposures are initial.

    Examples
    --------
    >>> fit = dm.m7(dm.sample_mortality(), "male", ages_fit=range(55, 90), clip=3)
    >>> fit.kt.shape, fit.npar, fit.conv
    ((3, 39), 181, True)
    """

    loglik: float
    deviance: float
    npar: int
    nobs: int
    conv: bool
    _setting: Setting
    _values: Parameters
    _const: str | ConstFun = "sum"

    _drawings = (
        "terms",
        "fitted rates",
        "deviance residuals",
        "residual scatter",
        "residual signs",
    )

    @property
    def data(self) -> DemogData:
        """What was fitted."""
        return self._setting.data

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

    @property
    def cohorts(self) -> Array:
        """The years of birth."""
        return birth_years(self.ages, self.years)

    @property
    def link(self) -> str:
        """``"log"`` or ``"logit"``."""
        return self._setting.terms.link

    @property
    def formula(self) -> str:
        """The predictor, in StMoMo's notation."""
        return self._setting.terms.formula()

    @property
    def ax(self) -> pd.Series | None:
        return self._setting.labelled(self._values, "ax")

    @property
    def bx(self) -> pd.DataFrame | None:
        return self._setting.labelled(self._values, "bx")

    @property
    def kt(self) -> pd.DataFrame | None:
        return self._setting.labelled(self._values, "kt")

    @property
    def b0x(self) -> pd.Series | None:
        return self._setting.labelled(self._values, "b0x")

    @property
    def gc(self) -> pd.Series | None:
        return self._setting.labelled(self._values, "gc")

    @property
    def aic(self) -> float:
        return 2 * self.npar - 2 * self.loglik

    @property
    def bic(self) -> float:
        return float(np.log(self.nobs)) * self.npar - 2 * self.loglik

    @property
    def Dxt(self) -> pd.DataFrame:
        return self._frame(self._setting.table.deaths)

    @property
    def Ext(self) -> pd.DataFrame:
        return self._frame(self._setting.table.exposures)

    @property
    def wxt(self) -> pd.DataFrame:
        return self._frame(self._setting.table.weights)

    @property
    def oxt(self) -> pd.DataFrame:
        return self._frame(self._setting.table.offset)

    @property
    def fitted(self) -> pd.DataFrame:
        """The fitted predictor, ages × years: log rates, or logits of probabilities."""
        return self.predict()

    @property
    def fitted_rates(self) -> pd.DataFrame:
        """Fitted central rates, ages × years, under either link."""
        return self.predict(type="rates")

    @property
    def dispersion(self) -> float:
        """The deviance for each degree of freedom: near 1 if deaths vary as the model says."""
        total = np.nansum(self._unscaled_residuals() ** 2) if self._like_r else self.deviance
        return total / (self.nobs - self.npar) if self.nobs > self.npar else np.nan

    @property
    def residuals(self) -> pd.DataFrame:
        """Deviance residuals over the root of ``dispersion``. Cells with no weight are NaN."""
        return self._frame(self._unscaled_residuals() / np.sqrt(self.dispersion))

    def _unscaled_residuals(self) -> Array:
        added = 1e-5 * self._like_r  # StMoMo's guard against the log of no deaths.
        return self._setting.residuals(self._values, added) * np.sqrt(self._setting.table.weights)

    def predict(
        self,
        years: ArrayLike | None = None,
        *,
        kt: ArrayLike | None = None,
        gc: ArrayLike | None = None,
        oxt: ArrayLike | None = None,
        type: str = "link",
    ) -> pd.DataFrame:
        """The model's values in the fitted years, or with indexes of your own.

        Parameters
        ----------
        years : numbers, optional
            By default the fitted years, with the fitted indexes and offset.
        kt : array, optional
            Period terms × ``years``.
        gc : array, optional
            A value for each cohort that is seen in ``years``, oldest first.
        oxt : number or array, optional
            The offset.
        type : {"link", "rates", "q", "deaths"}
            The predictor, central rates, probabilities of dying, or deaths in the fitted years.

        Returns
        -------
        pandas.DataFrame
            Ages × years.

        Examples
        --------
        >>> fit = dm.lc(dm.sample_mortality(), "male", ages_fit=range(55, 90))
        >>> fit.predict([2020, 2030], kt=[-15, -20], type="rates").shape
        (35, 2)
        """
        check_choice("type", type, ("link", "rates", "q", "deaths"))
        labels = self.years if years is None else checked_labels("years", years)
        in_sample = np.array_equal(labels, self.years)
        if type == "deaths" and not in_sample:
            raise OptionError("Deaths need exposures, which only the fitted years have.")
        if oxt is None:
            oxt = self._setting.table.offset if in_sample else 0
        values = self._with_indexes(labels, in_sample, kt, gc).predictor()
        values += as_table("oxt", oxt, self.ages, labels)
        if type != "link":
            values = _links.response(self.link, values)
        if type == "deaths":
            values = values * self._setting.table.exposures
        elif type != "link":
            rates = _links.central_rates(self.link, values)
            values = _links.probabilities(rates) if type == "q" else rates * self.data.per
        return age_year_frame(values, self.ages, labels)

    def _with_indexes(self, years: Array, in_sample: bool, kt: Any, gc: Any) -> Parameters:
        count, has_cohorts = len(self._values.kt), self._setting.terms.b0x is not None
        if has_cohorts and not np.allclose(np.diff(years), self.years[1] - self.years[0]):
            raise OptionError("With a cohort term, years must follow each other without gaps.")
        shapes = {"kt": (count, len(years)), "gc": (len(self.ages) + len(years) - 1,)}
        indexes = {}
        for (name, shape), given, held in zip(
            shapes.items(), (kt, gc), (count > 0, has_cohorts), strict=True
        ):
            if not held and given is not None:
                raise OptionError(f"The model has no {name}: it is {self.formula}.")
            if not held:
                indexes[name] = np.zeros(shape)
            elif given is not None or not in_sample:
                indexes[name] = np.array(given, dtype=float, ndmin=len(shape))
                if indexes[name].shape != shape:
                    raise OptionError(f"For these years, give {name} in the shape {shape}.")
        return self._setting.in_sample(self._values)._replace(**indexes)

    def forecast(
        self,
        h: int = 50,
        level: Levels = 80,
        *,
        oxt: ArrayLike | None = None,
        gc_order: ArrayLike | None = (1, 1, 0),
        gc_include_constant: bool = True,
        jumpchoice: str = "fit",
        kt_method: str = "mrwd",
        kt_order: ArrayLike | None = None,
        kt_include_constant: ArrayLike = True,
        kt_lookback: int | None = None,
        gc_lookback: int | None = None,
        **search: Any,
    ) -> CohortForecast:
        """Forecast central rates, with an interval for the errors of periods and cohorts.

        Parameters
        ----------
        h : int
            The number of years, or periods.
        level : float or list of float
            The interval's coverage, in percent. Of several, ``lower`` and ``upper`` hold the
            lowest, and ``at_level`` gives the others.
        oxt : number or array, optional
            The offset in the forecast years: one value, one for each age, or ages × years. By
            default the fit's own, if that is the same in every year.
        gc_order, gc_include_constant
            The cohort index's ARIMA model: (p, d, q), and whether it has a mean or a drift.
            With ``gc_order=None``, ``auto_arima`` chooses.
        jumpchoice : {"fit", "actual"}
            Start from the last year's fitted or observed rates.
        kt_method : {"mrwd", "iarima"}
            A multivariate random walk with drift, or an independent ARIMA model for each index.
        kt_order, kt_include_constant
            For ``"iarima"``: one value, or one for each index. By default ``auto_arima`` chooses.
        kt_lookback, gc_lookback : int, optional
            Fit the indexes' models to only so many of the last years or cohorts.
        **search
            Options of ``auto_arima``, where it chooses.

        Returns
        -------
        CohortForecast

        Examples
        --------
        >>> fit = dm.m7(dm.sample_mortality(), "male", ages_fit=range(55, 90), clip=3)
        >>> fit.forecast(h=10, level=95, gc_order=(2, 0, 0)).rate.shape
        (35, 10)
        """
        options = {
            "oxt": oxt,
            "gc_order": gc_order,
            "gc_include_constant": gc_include_constant,
            "jumpchoice": jumpchoice,
            "kt_method": kt_method,
            "kt_order": kt_order,
            "kt_include_constant": kt_include_constant,
            "kt_lookback": kt_lookback,
            "gc_lookback": gc_lookback,
            **search,
        }
        levels = check_levels(level)
        return self._forecast(check_count("h", h), levels[0], options)._with_levels(levels)

    def _forecast(self, h: int, level: float, options: dict[str, Any]) -> CohortForecast:
        (future,) = self._setting.futures([self._values], h, options)
        margin = normal_quantile(level) * future.deviation()
        bounds = future.rates(-margin), future.rates(margin)
        return self._setting.forecast(future, bounds, level, model=self, _simulate_options=options)

    def _index_fit(self, name: str, options: dict[str, Any]) -> Any:
        return index_fit(self, name, options, mrwd, arima_of)

    def simulate(self, h: int = 50, nsim: int = 1000, seed: Seed = None, **options: Any) -> Paths:
        """Draw future central rates.

        Parameters
        ----------
        h, nsim : int
            The number of years and of paths.
        seed : int or numpy.random.Generator, optional
        **options
            Those of ``forecast``, whose interval the paths' quantiles match.

        Returns
        -------
        Paths
            Central rates, paths × ages × years. ``kt_s[1]`` holds the first period index, paths ×
            years, and ``gc_s`` the cohort index, paths × cohorts. ``fitted`` holds the rates of
            the fitted years, with the simulated index for cohorts that were not estimated.

        Examples
        --------
        >>> fit = dm.cbd(dm.sample_mortality(), "male", ages_fit=range(55, 90))
        >>> fit.simulate(h=5, nsim=20, seed=1, jumpchoice="actual").shape
        (20, 35, 5)
        """
        nsim, h = check_paths(nsim, len(self.ages), h)
        return self._simulate(h, nsim, seed, options)

    def _simulate(self, h: int, nsim: int, seed: Seed, options: dict[str, Any]) -> Paths:
        return self._setting.paths([self._values], h, nsim, seed, options)

    def bootstrap(
        self,
        n_boot: int = 1,
        *,
        type: str = "semiparametric",
        death_type: str = "observed",
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> CohortBootstrap:
        """Fit the model again to resampled deaths, for the uncertainty of its parameters.

        Parameters
        ----------
        n_boot : int
            The number of samples: StMoMo's ``nBoot``. Intervals need some hundreds.
        type : {"semiparametric", "residual"}
            Draw deaths from the model's distribution, or resample the deviance residuals. Only the
            second includes the variation that the distribution does not explain.
        death_type : {"observed", "fitted"}
            The mean of semiparametric draws.
        seed : int or numpy.random.Generator, optional
            The samples do not depend on ``n_jobs``.
        n_jobs : int, optional
            The number of workers, or -1 for all cores. By default all, if the run is long.
        progress : bool, optional
            Show a progress bar. By default, for long runs on a terminal or in a notebook.

        Returns
        -------
        CohortBootstrap
            With ``forecast`` and ``simulate``, so that it serves wherever a fit does.

        Examples
        --------
        >>> fit = dm.lc(dm.sample_mortality(), "male", ages_fit=range(55, 90))
        >>> fit.bootstrap(20, seed=1).simulate(h=5, nsim=100, seed=2).shape
        (100, 35, 5)
        """
        options: dict[str, Any] = {
            "n_boot": check_count("n_boot", n_boot),
            "type": check_choice("type", type, ("semiparametric", "residual")),
            "death_type": check_choice("death_type", death_type, ("observed", "fitted")),
            "seed": seed,
        }
        return self._bootstrap(**options, n_jobs=n_jobs, progress=progress)

    def _bootstrap(self, **options: Any) -> CohortBootstrap:
        return bootstrapped(self, **options)

    def _as_data(self) -> DemogData:
        """The fitted rates, for life tables."""
        fitted, observed = self.fitted_rates.to_numpy(), self.data.rate.arrays[self.series]
        if (lacking := np.isnan(fitted)).any():
            warn(
                f"The fit has no rate in {describe_cells(lacking, self.ages, self.years)}. "
                "The observed rates are used instead."
            )
        rate = {self.series: np.where(lacking, observed, fitted)}
        return self.data._replace(rate=rate, count={}, obs_var={}, serate={}, _made_by="stmomo")

    def summary(self) -> FitSummary:
        """The model, and the errors of its fitted central rates and their logs."""
        with np.errstate(divide="ignore"):
            logs = np.log([self.data.rate.arrays[self.series], self.fitted_rates.to_numpy()])
        logs[:, self._setting.table.weights == 0] = np.nan
        return summarise_log_fit(repr(self), self.ages, self.years, *logs)

    def __repr__(self) -> str:
        return describe_fields(
            f"{self._setting.name} model of {self.series} mortality"
            + (f" for {self.label}" if self.label else ""),
            predictor=self.formula,
            years=describe_runs(self.years),
            ages=describe_runs(self.ages),
            parameters=f"{self.npar}, for {self.nobs} cells",
            deviance=f"{self.deviance:.2f}" + ("" if self.conv else " (not converged)"),
            BIC=f"{self.bic:.2f}",
        )

    def _frame(self, values: Array) -> pd.DataFrame:
        return age_year_frame(values, self.ages, self.years)
