"""Estimate one ARIMA model, from the starting values of R's ``arima``."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import FitError
from pydemography.timeseries.autoregressive import _kalman
from pydemography.timeseries.autoregressive._polynomials import (
    from_partials,
    make_invertible,
    partial_autocorrelations,
    roots_beyond,
)
from pydemography.timeseries.autoregressive._ties import TRIALS

Order = tuple[int, int, int]
_DIFFERENCE_STEP = 1e-3
_LARGEST_CONDITION = 1 / np.finfo(float).eps


class Regression:
    """A series to be differenced ``d`` times, with its mean and drift terms, by least squares."""

    def __init__(self, values: Array, d: int, mean: bool = False, drift: bool = False) -> None:
        self.d = d
        self.names = ["intercept"] * mean + ["drift"] * drift
        self.data = np.concatenate([values[None], self.regressors(0, len(values))])
        self.differenced = np.diff(self.data, d) if d else self.data
        self.count = int(np.count_nonzero(values == values)) - d
        self.complete = self.count + d == len(values)

    def regressors(self, start: int, stop: int) -> Array:
        powers = np.array([name == "drift" for name in self.names], dtype=float)
        return np.arange(start + 1.0, stop + 1) ** powers[:, None]

    @cached_property
    def start(self) -> tuple[list[float], list[float]]:
        """The coefficients, and the units in which to search: ten standard errors."""
        if not self.names:
            return [], []
        rows = self.differenced
        if np.count_nonzero(rows[0] == rows[0]) <= len(self.names):
            rows = self.data
        rows = rows[:, rows[0] == rows[0]]
        y, x = rows[0], rows[1:]
        inverse = np.linalg.inv(x @ x.T) if len(x) > 1 else 1 / (x @ x.T)
        coef = inverse @ (x @ y)
        errors = y - coef @ x
        variances = inverse.diagonal() * (errors @ errors) / max(len(y) - len(x), 1)
        return coef.tolist(), [10 * math.sqrt(variance) or 1.0 for variance in variances]


@dataclass(eq=False)
class Estimate:
    """A model's parameters as the optimiser sees them, and the criterion there."""

    regression: Regression
    order: Order
    par: Array
    free: Array
    scale: Array
    kind: int = _kalman.EXACT
    value: float = math.nan
    converged: bool = True

    def likelihood(self) -> _kalman.Likelihood:
        regression = self.regression
        return _kalman.Likelihood(regression.data[0], self.order, self.kind, regression.names)

    @property
    def loglik(self) -> float:
        return -self.regression.count * (self.value + 0.5 * (1 + math.log(2 * math.pi)))

    @property
    def coef(self) -> list[float]:
        coef, p = self.par.tolist(), self.order[0]
        if self.kind == _kalman.EXACT_TRANSFORMED:
            coef[:p] = from_partials(map(math.tanh, coef[:p]))
        return coef

    def evaluate(self) -> None:
        self.value = self.likelihood().at(self.par[None]).item()

    def optimise(self, kind: int) -> None:
        self.kind, n = kind, len(self.free)
        if n == 0:
            self.evaluate()
            return
        units, likelihood = self.scale, self.likelihood()
        if n < len(self.par):
            units = np.zeros(len(self.par))
            units[self.free] = self.scale
        self.value, self.converged = likelihood.minimise(self.par, units)
        if math.isnan(self.value):
            raise FitError(
                f"The likelihood of ARIMA{self.order} is not finite on this series: it may fit "
                "exactly, or not be stationary. Try a lower order, or another d."
            )

    @cached_property
    def covariance(self) -> Array | None:
        """The covariance of the free coefficients; None where the Hessian is singular."""
        n = len(self.free)
        if n == 0:
            return np.empty((0, 0))
        hessian = self._hessian()
        try:
            inverse = np.linalg.inv(hessian)
        except np.linalg.LinAlgError:
            return None
        if not abs(hessian).max() * abs(inverse).max() < _LARGEST_CONDITION:
            return None
        if self.kind == _kalman.EXACT_TRANSFORMED and self.order[0]:
            jacobian = self._jacobian()
            inverse = jacobian.T @ inverse @ jacobian
        return inverse / self.regression.count

    def _hessian(self) -> Array:
        """Central differences of central differences. As in R, only the inner steps are scaled."""
        n, (outer, inner) = len(self.free), _stencil(len(self.free))
        points = np.empty((len(outer), len(self.par)))
        points[:] = self.par
        points[:, self.free if n < len(self.par) else slice(None)] += outer + inner * self.scale
        corners = self.likelihood().at(points).reshape(n, n, 4)
        hessian = corners @ [1.0, -1.0, -1.0, 1.0] / (8 * _DIFFERENCE_STEP**2 * self.scale)
        return hessian + hessian.T

    def _jacobian(self) -> Array:
        """How the coefficients change with the parameters, by R's forward differences."""
        jacobian, p = np.eye(len(self.free)), self.order[0]
        raw, centre = self.par[:p].tolist(), self.coef[:p]
        for i in range(p):
            moved = from_partials(
                math.tanh(x + _DIFFERENCE_STEP * (i == j)) for j, x in enumerate(raw)
            )
            jacobian[i, :p] = [
                (a - b) / _DIFFERENCE_STEP for a, b in zip(moved, centre, strict=True)
            ]
        return jacobian


@cache
def _stencil(n: int) -> tuple[Array, Array]:
    """For each pair of parameters, the four steps of the first and those of the second."""
    axes = _DIFFERENCE_STEP * np.eye(n)[:, None]
    first, second = axes * [[1], [1], [-1], [-1]], axes * [[1], [-1], [1], [-1]]
    return first.repeat(n, axis=0).reshape(-1, n), np.tile(second.reshape(-1, n), (n, 1))


def estimate(
    regression: Regression, p: int, q: int, method: str = "CSS-ML", fixed: Array | None = None
) -> Estimate:
    """Minimise the sum of squares, maximise the likelihood, or start the one from the other."""
    order = (p, regression.d, q)
    trials, model = TRIALS.get(), (*order, method, *regression.names)
    if trials and model in trials.settled:
        return trials.settled[model]
    par = np.array([0.0] * (p + q) + regression.start[0])
    scale = np.array([1.0] * (p + q) + regression.start[1])
    free = np.arange(len(par))
    if fixed is not None:
        free = np.flatnonzero(np.isnan(fixed))
        par, scale = np.where(np.isnan(fixed), par, fixed), scale[free]
    fit = Estimate(regression, order, par, free, scale)
    if method == "CSS":
        fit.optimise(_kalman.SUM_OF_SQUARES)
        return fit
    # Without lags, the start is the least sum of squares already.
    if method == "CSS-ML" and regression.complete and (p or q or fixed is not None):
        start = par.copy()
        fit.optimise(_kalman.SUM_OF_SQUARES)
        if trials and not roots_beyond(par[p : p + q].tolist(), 1.0, sign=-1.0):
            trials.peaks.setdefault(model, set())
        if not fit.converged:
            par[:] = start
    _maximise_likelihood(fit)
    if trials and model in trials.peaks:
        trials.peaks[model].add(round(fit.loglik, 1))
    elif trials:
        trials.settled[model] = fit
    return fit


def estimate_at(regression: Regression, p: int, q: int, coef: Array) -> Estimate:
    """The model at given coefficients, which need not be stationary."""
    order = (p, regression.d, q)
    fit = Estimate(regression, order, np.array(coef, dtype=float), np.arange(0), np.ones(0))
    fit.evaluate()
    return fit


def _maximise_likelihood(fit: Estimate) -> None:
    (p, _, q), par, free = fit.order, fit.par, set(fit.free.tolist())
    partials = partial_autocorrelations(par[:p].tolist())
    if partials is None:
        raise FitError(
            f"The AR part of ARIMA{fit.order} is not stationary at its fixed or starting values. "
            "Try a larger d, or method='ML'."
        )
    if not free.issuperset(range(p)):
        fit.optimise(_kalman.EXACT)
        return
    par[:p] = [math.atanh(value) for value in partials]
    ma = par[p : p + q] if free.issuperset(range(p, p + q)) else par[:0]
    make_invertible(ma)
    fit.optimise(_kalman.EXACT_TRANSFORMED)
    if make_invertible(ma):
        fit.evaluate()
