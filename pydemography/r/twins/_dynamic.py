"""Twins of the dynamic functional model and of the long-run covariance.

R has no function for the whole model, so each of its steps is R's: ftsa's covariance, nnet's
networks from the same starting weights, ``lm.fit``, and the forecast package's tests and models.
"""

from typing import Any

import pandas as pd

import pydemography as dm
from pydemography.components._long_run import (
    DynamicComponents,
    labelled_covariance,
    plug_in_bandwidth,
)
from pydemography.components._table import complete_curves
from pydemography.core._arrays import Array
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import training_data
from pydemography.models.dynamic._estimate import Plan
from pydemography.models.dynamic._fit import DynamicFit
from pydemography.models.dynamic._learners import COLLINEAR, LeastSquares, Network
from pydemography.models.dynamic._model import fit_by_plan
from pydemography.r import timeseries
from pydemography.r._run import invoke, run
from pydemography.r._twin import taken, twin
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


@twin(dm.long_run_covariance_estimation)
def long_run_covariance_estimation(dat: Any, C0: float, H: int) -> pd.DataFrame:
    """``dm.long_run_covariance_estimation``, computed by ftsa.

    >>> dm.r.long_run_covariance_estimation(dm.sample_fertility().rate["female"])
    """
    table = complete_curves(dat, "long_run_covariance_estimation")
    curves = table.to_numpy()
    value = invoke("long_run_covariance_estimation", curves, C0=C0, H=H, needs=["ftsa"])
    return labelled_covariance(value.array, table.index, plug_in_bandwidth(curves))


@twin(dm.dynamic_fdm)
def dynamic_fdm(
    data: DemogData, series: str | None, order: Any, max_order: int, **options: Any
) -> DynamicFit:
    """``dm.dynamic_fdm``, with components by ftsa and networks trained by nnet.

    >>> dm.r.dynamic_fdm(dm.sample_mortality(), ages=range(60, 90)).forecast(5)
    """
    cells = taken(options, "years", "ages", "max_age")
    plan = _PlanInR(**options)
    return fit_by_plan(training_data(data, series, "dynamic_fdm", **cells), plan, order, max_order)
