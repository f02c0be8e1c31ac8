"""Twins of the dynamic functional model and of the long-run covariance.

R has no function for the whole model, so each of its steps is R's: ftsa's covariance, nnet's
networks from the same starting weights, ``lm.fit``, and the forecast package's tests and models.
"""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pydemography.components._long_run import (
    DynamicComponents,
    labelled_covariance,
    plug_in_bandwidth,
)
from pydemography.components._table import complete_curves
from pydemography.core._arrays import Array, Seed
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._inputs import training_data
from pydemography.models.dynamic._estimate import Plan
from pydemography.models.dynamic._fit import DynamicFit
from pydemography.models.dynamic._learners import COLLINEAR, LeastSquares, Network
from pydemography.models.dynamic._model import fit_by_plan
from pydemography.r import timeseries
from pydemography.r._run import invoke, run
from pydemography.timeseries._registry import METHODS, Method, check_method, fit_series
from pydemography.timeseries.shared._protocol import SeriesFit

_NETWORKS = """
t(apply(starts, 1, function(start) {
  nnet(x, y, size = size, Wts = start, decay = decay, linout = TRUE, trace = FALSE,
       MaxNWts = length(start))$wts
}))
"""
_REGRESSION = """
coefficients <- unname(lm.fit(x, y, tol = tol)$coefficients)
replace(coefficients, is.na(coefficients), 0)
"""
_COMPONENTS = "unclass(eigen(long_run_covariance_estimation(curves), symmetric = TRUE))"


class _Nnet(Network):
    def _weights(self, starts: Array, x: Array, y: Array) -> Array:
        values: dict[str, Any] = {"x": x, "y": y, "size": self.size, "decay": self.decay}
        return run(_NETWORKS, needs=["nnet"], starts=starts, **values).array.copy(order="C")


class _LmFit(LeastSquares):
    def _coefficients(self, x: Array, y: Array) -> Array:
        return run(_REGRESSION, needs=[], x=x, y=y, tol=COLLINEAR).array


class _PlanInR(Plan):
    network, least_squares = _Nnet, _LmFit

    def components(self, curves: Array) -> DynamicComponents:
        eigen = run(_COMPONENTS, needs=["ftsa"], curves=curves)
        values, vectors = eigen["values"].array, eigen["vectors"].array
        # ftsa does not return its bandwidth.
        return DynamicComponents.from_eigen(curves, values, vectors, plug_in_bandwidth(curves))

    def has_unit_root(self, series: Array) -> bool:
        return bool(invoke("ndiffs", series, max_d=1, needs=["forecast"]).scalar)

    def classical(self, series: pd.Series, method: Method, **options: Any) -> SeriesFit:
        twin = method if callable(method) else getattr(timeseries, METHODS[check_method(method)])
        return fit_series(series, twin, **options)


def long_run_covariance_estimation(dat: Any, *, C0: float = 3, H: int = 3) -> pd.DataFrame:
    """``dm.long_run_covariance_estimation``, computed by ftsa.

    Examples
    --------
    >>> dm.r.long_run_covariance_estimation(dm.sample_fertility().rate["female"])  # doctest: +SKIP
    """
    table = complete_curves(dat, "long_run_covariance_estimation")
    curves = table.to_numpy()
    value = invoke("long_run_covariance_estimation", curves, C0=C0, H=H, needs=["ftsa"])
    return labelled_covariance(value.array, table.index, plug_in_bandwidth(curves))


def dynamic_fdm(
    data: DemogData,
    series: str | None = None,
    *,
    strategy: str = "recursive",
    learner: Any = None,
    order: int | None = None,
    max_order: int = 6,
    max_lags: int = 4,
    by_horizon: bool = True,
    differences: int | None = None,
    size: int | Sequence[int] = (1, 2, 3),
    decay: float | Sequence[float] = (1.0, 0.1),
    repeats: int = 5,
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = None,
    seed: Seed = 0,
) -> DynamicFit:
    """``dm.dynamic_fdm``, with components by ftsa and networks trained by nnet.

    Examples
    --------
    >>> dm.r.dynamic_fdm(dm.sample_mortality(), ages=range(60, 90)).forecast(5)  # doctest: +SKIP
    """
    options: dict[str, Any] = {"size": size, "decay": decay, "repeats": repeats, "seed": seed}
    options |= {"by_horizon": by_horizon}
    plan = _PlanInR(
        strategy=strategy, learner=learner, max_lags=max_lags, differences=differences, **options
    )
    train = training_data(data, series, "dynamic_fdm", years=years, ages=ages, max_age=max_age)
    return fit_by_plan(train, plan, order, max_order)
