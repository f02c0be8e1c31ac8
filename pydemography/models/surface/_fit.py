"""A fitted Gaussian-process surface."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, age_year_frame
from pydemography.core._checks import check_choice, normal_quantile
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths
from pydemography.models.surface._diagnostics import residual_diagnostics
from pydemography.models.surface._forecast import Draws, Forecasts, SurfaceForecaster, Table
from pydemography.models.surface._posterior import Moments
from pydemography.models.surface._results import ImprovementFactors, SurfacePrediction

Data = TypeVar("Data")
Prediction = TypeVar("Prediction")
Factors = TypeVar("Factors")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurfaceFit(
    SurfaceForecaster[Table, Forecasts, Draws],
    Generic[Data, Table, Prediction, Factors, Forecasts, Draws],
):
    """A Gaussian process for the log rates of one or more populations.

    If the model was given a mapping of data or a list of series, whatever belongs to a population
    comes as a mapping from its name.

    Attributes
    ----------
    params : pandas.Series
        The mean's coefficients (``intercept``, ``age``, ``offset[SWE]``), ``theta_age``,
        ``theta_year``, ``variance``, ``noise`` or ``noise[SWE]``, and ``correlation[DNK, SWE]``.
        After sampling, the posterior means. With segments, the index starts with the segment.
    loglik : float
        The log-likelihood at ``params``.
    correlation : pandas.DataFrame
        Between the populations' departures from the mean.
    mean, covtype, method, solver : str
    draws : pandas.DataFrame or None
        The sampled parameters, by chain and draw.
    divergences : int
        How many of the sampler's trajectories diverged.
    segments : mapping
        The fit of each run of ages, if there are several.

    Examples
    --------
    >>> fit = dm.surface_gp(dm.sample_mortality(), "male", ages=range(70, 85))
    >>> fit.params.index.tolist()
    ['intercept', 'age', 'theta_age', 'theta_year', 'variance', 'noise']
    """

    params: pd.Series
    loglik: float
    correlation: pd.DataFrame
    mean: str
    method: str
    solver: str
    draws: pd.DataFrame | None = None
    divergences: int = 0
    segments: Mapping[str, Self] = field(default_factory=dict)
    _chains: pd.DataFrame | None = None

    @property
    def _drawings(self) -> tuple[str, ...]:
        is_joint = self.correlation.shape[1] > 1
        return ("fitted", "residuals", "smooth improvement") + ("correlation",) * is_joint

    @property
    def data(self) -> Data:
        """What was fitted: ``DemogData`` of one series."""
        return self._populations.by_name(self._populations.data.values())

    @property
    def fitted(self) -> Table:
        """The smoothed log rates, ages × years, at missing cells too."""
        return self._populations.frames(self._smoothed.mean)

    @property
    def residuals(self) -> Table:
        """The observed less the smoothed log rates; NaN where a rate is zero or missing."""
        return self._populations.frames(self._populations.log_rates() - self._smoothed.mean)

    @cached_property
    def _smoothed(self) -> Moments:
        return self._moments(self.ages, self.years)

    def _bands(self, kind: Any, ages: Array, years: Array, level: float, **tables: Array) -> Any:
        return self._populations.by_name(
            kind(
                **{key: age_year_frame(table[index], ages, years) for key, table in tables.items()},
                level=level,
                population=name,
                _made_by=self._made_by,
            )
            for index, name in enumerate(self.populations)
        )

    def predict(
        self, ages: Labels = None, years: Labels = None, *, level: float = 95, type: str = "UK"
    ) -> Prediction:
        """Smooth or extrapolate the log rates, with credible and predictive intervals.

        Parameters
        ----------
        ages, years : numbers, optional
            Any rising numbers, within the data or beyond. By default those of the data.
        level : float
        type : {"UK", "SK"}
            Universal kriging, or simple kriging, which treats the parameters of the mean as known.

        Returns
        -------
        SurfacePrediction

        Examples
        --------
        >>> fit = dm.surface_gp(dm.sample_mortality(), "male", ages=range(70, 85))
        >>> fit.predict([75, 85, 90], [2013, 2016]).mean.shape
        (3, 2)
        """
        quantile, grid = normal_quantile(level), self._grid(ages, years)
        mean, variance, trend, noise, simple_variance = self._moments(*grid)
        variance = variance if check_choice("type", type, ("UK", "SK")) == "UK" else simple_variance
        tables = {"mean": mean, "trend": trend, "observed": self._populations.log_rates_at(*grid)}
        for prefix, added in (("", 0), ("predictive_", noise)):
            sd, median = np.sqrt(variance + added), mean - self._counts_zeros * added / 2
            tables[f"{prefix}sd"] = sd
            tables[f"{prefix}lower"] = median - quantile * sd
            tables[f"{prefix}upper"] = median + quantile * sd
        return self._bands(SurfacePrediction, *grid, level, **tables)

    def improvement(
        self, ages: Labels = None, years: Labels = None, *, level: float = 95
    ) -> Factors:
        """The yearly improvement of the smoothed rates: ``1 - rate[year] / rate[year - 1]``.

        Parameters
        ----------
        ages, years, level
            As in ``predict``.

        Returns
        -------
        ImprovementFactors

        Examples
        --------
        >>> fit = dm.surface_gp(dm.sample_mortality(), "male", ages=range(70, 85))
        >>> round(float(fit.improvement().mean.loc[75, 2005]), 2)
        0.03
        """
        quantile, (ages, years) = normal_quantile(level), self._grid(ages, years)
        change, variance, *_ = self._moments(ages, years, change=True)
        now, before = (self._populations.log_rates_at(ages, years - lag) for lag in (0, 1))
        tables = {
            "mean": -np.expm1(change),
            "sd": np.exp(change + variance / 2) * np.sqrt(np.expm1(variance)),
            "lower": -np.expm1(change + quantile * np.sqrt(variance)),
            "upper": -np.expm1(change - quantile * np.sqrt(variance)),
            "observed": -np.expm1(now - before),
        }
        return self._bands(ImprovementFactors, ages, years, level, **tables)

    def diagnostics(self) -> pd.DataFrame:
        """For each population, how far its residuals are from independent, normal noise.

        Returns
        -------
        pandas.DataFrame
            ``cells``, ``mean``, ``rmse``, ``scaled_sd`` (in units of the noise), ``skewness``,
            excess ``kurtosis``, Jarque and Bera's ``normality_p``, and the correlations between
            neighbouring cells: ``acf_age``, ``acf_year``, ``acf_cohort``.

        Examples
        --------
        >>> fit = dm.surface_gp(dm.sample_mortality(), "male", ages=range(70, 85))
        >>> int(fit.diagnostics().loc["male", "cells"])
        585
        """
        residuals = self._populations.log_rates() - self._smoothed.mean
        rows = list(map(residual_diagnostics, residuals, self._smoothed.noise))
        return pd.DataFrame(rows, index=pd.Index(self.populations, name="population"))

    def summary(self) -> pd.DataFrame:
        """The parameters; after sampling, with their posterior and the chains' diagnostics.

        Returns
        -------
        pandas.DataFrame
            ``estimate``. After sampling also ``sd``, ``lower`` and ``upper`` (95%), ``r_hat``,
            ``ess_bulk`` and ``ess_tail``; the last three are NaN for a fixed parameter.

        Examples
        --------
        >>> dm.surface_gp(dm.sample_mortality(), "male", ages=range(70, 85)).summary().shape
        (6, 1)
        """
        table = self.params.to_frame("estimate")
        if self.draws is None:
            return table
        lower, upper = self.draws.quantile(0.025), self.draws.quantile(0.975)
        return table.assign(sd=self.draws.std(), lower=lower, upper=upper).join(self._chains)

    def __repr__(self) -> str:
        names = self.populations
        return describe_fields(
            f"Gaussian-process surface of {next(iter(self._populations.data.values())).type}",
            populations=", ".join(names[:6]) + (f", ... ({len(names)})" if len(names) > 6 else ""),
            years=describe_runs(self.years),
            ages=", ".join(self.segments) or describe_runs(self.ages),
            mean=self.mean,
            method=f"{self.method}, {self.solver} solver",
            loglik=f"{self.loglik:.3f}",
        )


# What a fit gives for one population, and by name for several.
SingleSurfaceFit = SurfaceFit[
    DemogData, pd.DataFrame, SurfacePrediction, ImprovementFactors, Forecast, Paths
]
JointSurfaceFit = SurfaceFit[
    dict[str, DemogData],
    dict[str, pd.DataFrame],
    dict[str, SurfacePrediction],
    dict[str, ImprovementFactors],
    dict[str, Forecast],
    dict[str, Paths],
]
