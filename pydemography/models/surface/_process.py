"""A Gaussian process for log rates on a grid of populations × ages × years: its likelihood."""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.gp.grid._covariance import GridCovariance, GridTrend
from pydemography.gp.grid._regression import GridRegression, GridSolution
from pydemography.gp.shared._kernels import correlation, correlation_and_derivative, distances
from pydemography.gp.shared._zeros import log_variance
from pydemography.models.surface._mean import MeanOptions, SurfaceMean
from pydemography.models.surface._noise import noise_by_age


class Parameters(NamedTuple):
    """The hyperparameters, or the derivatives of the log-likelihood with respect to them.

    ``scales`` holds ``theta_age``, ``theta_year``, ``variance`` and each population's noise;
    derivatives are with respect to their logs. ``coefficients`` are those of the standardised
    mean, or None for their best values. In a set of given parameters, an unknown scale is NaN and
    an unknown ``correlation`` is None.
    """

    scales: Array
    correlation: Any
    coefficients: Any = None

    @property
    def noise(self) -> Array:
        return self.scales[3:]

    @property
    def complete(self) -> bool:
        """Whether the whole covariance is known."""
        return self.correlation is not None and not np.isnan(self.scales).any()

    @property
    def between(self) -> Array:
        """The covariance between the populations."""
        return self.scales[2] * self.correlation


class Surface:
    """The log rates, NaN where missing, with the form of their mean and covariance.

    ``regression`` has each age divided by its ``spread``, which leaves one noise a population.
    """

    def __init__(
        self,
        values: Array,
        ages: Array,
        years: Array,
        mean: MeanOptions,
        covtype: str,
        solver: str,
        by_age: bool = False,
        counts_zeros: bool = False,
    ) -> None:
        self.values, self.ages, self.years = values, ages, years
        self.covtype, self.solver, self.counts_zeros = covtype, solver, counts_zeros
        self.age_noise = noise_by_age(values, ages) if by_age else None
        self.mean = SurfaceMean(mean, ~np.isnan(values), ages, years)
        trend, spread = self.mean.trend(ages, years), self.spread[:, None]
        response = (values - self.mean.known(years)) / spread
        trend = GridTrend(trend.surfaces / spread, trend.loadings)
        self.regression = GridRegression(response, trend, solver)
        self.distances = distances(ages, ages), distances(years, years)

    @property
    def spread(self) -> Array:
        """Each age's multiple of the noise's standard deviation."""
        return np.ones(len(self.ages)) if self.age_noise is None else np.sqrt(self.age_noise)

    def alone(self, population: int) -> "Surface":
        """One population, on the ages and years that it has."""
        observed = self.regression.observed[population]
        rows, columns = observed.any(axis=1), observed.any(axis=0)
        values = self.values[population][rows][:, columns][None]
        ages, years = self.ages[rows], self.years[columns]
        return Surface(values, ages, years, self.mean.options, self.covtype, self.solver)

    def filled(self, parameters: Parameters) -> "Surface":
        """The surface whose ``regression`` has its gaps kriged at these parameters."""
        theta_age, theta_year = parameters.scales[:2]
        factors = parameters.between, self.age_factor(theta_age), self.year_factor(theta_year)
        regression, whole = self.regression, copy(self)
        kriged = self.solve(parameters).mean(factors, regression.trend)
        response = np.where(regression.observed, regression.response, kriged)
        whole.regression = GridRegression(response, regression.trend)
        return whole

    def kernel(self, theta: float, first: Array, second: Array) -> Array:
        """The correlations between two sets of ages, or of years."""
        return correlation(self.covtype, distances(first, second), theta)

    def age_factor(self, theta: float) -> Array:
        """The ages' factor in the covariance of ``regression``."""
        return self.kernel(theta, self.ages, self.ages) / np.outer(self.spread, self.spread)

    def year_factor(self, theta: float) -> Array:
        return self.kernel(theta, self.years, self.years)

    def future_noise(self, parameters: Parameters, ages: Array) -> Array:
        """The variance that observing adds to a log rate: populations × any ages × 1."""
        noise = np.outer(parameters.noise, np.interp(ages, self.ages, self.spread) ** 2)
        return (log_variance(noise) if self.counts_zeros else noise)[:, :, None]

    @property
    def _log_stretch(self) -> float:
        """What dividing by ``spread`` adds to the log-likelihood."""
        if self.age_noise is None:
            return 0.0
        return float(self.regression.observed.sum(axis=(0, 2)) @ np.log(self.spread))

    def solve(self, parameters: Parameters) -> GridSolution:
        ages, years = self.age_factor(parameters.scales[0]), self.year_factor(parameters.scales[1])
        covariance = GridCovariance(parameters.between, ages, years, parameters.noise)
        solution = self.regression.solve(covariance, parameters.coefficients)
        return replace(solution, loglik=solution.loglik - self._log_stretch)

    def loglik_and_gradient(self, parameters: Parameters) -> tuple[float, Parameters]:
        (ages, age_change), (years, year_change) = (
            correlation_and_derivative(self.covtype, distance, theta)
            for distance, theta in zip(self.distances, parameters.scales, strict=False)
        )
        spreads = np.outer(self.spread, self.spread)
        covariance = GridCovariance(parameters.between, ages / spreads, years, parameters.noise)
        loglik, slope, by_coefficient = self.regression.loglik_and_slopes(
            covariance, parameters.coefficients
        )
        scales = np.empty(len(parameters.scales))
        scales[0] = np.vdot(slope.ages, age_change / spreads)
        scales[1] = np.vdot(slope.years, year_change)
        scales[2] = np.vdot(slope.populations, parameters.between)
        scales[3:] = slope.noise * parameters.noise
        by_pair = parameters.scales[2] * slope.populations
        return loglik - self._log_stretch, Parameters(scales, by_pair, by_coefficient)
