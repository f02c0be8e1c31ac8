"""Dynamic components and their forecasts, partial least squares, and measures of dependence."""

from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core.numerics._transform import box_cox
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from pydemography.models.dynamic._learners import Network
from validation.case import Run, prefixed

Quantities = dict[str, Quantity]


def _curves(run: Run) -> pd.DataFrame:
    rates = run.data.rate[run.data.series[0]]
    return pd.DataFrame(box_cox(rates.to_numpy(), run.data.lambda_), *rates.axes)


def long_run(run: Run) -> Quantities:
    curves = _curves(run)
    with run.timed():
        return {"covariance": Quantity(dm.long_run_covariance_estimation(curves).to_numpy())}


def facf(run: Run, lags: Any = None) -> Quantities:
    curves = _curves(run)
    with run.timed():
        return {"facf": Quantity(dm.facf(curves, lags).to_numpy())}


def stationary(run: Run, changes: bool = False, **options: Any) -> Any:
    curves = _curves(run).diff(axis=1).iloc[:, 1:] if changes else _curves(run)
    with run.timed():
        return dm.T_stationary(curves, seed=1, **options)


def network(run: Run, size: int, decay: float, repeats: int = 5, lags: int = 3) -> Quantities:
    changes = np.diff(_curves(run).mean())
    standard = (changes - changes.mean()) / changes.std(ddof=1)
    cases = np.lib.stride_tricks.sliding_window_view(standard, lags + 1)[:, ::-1].copy()
    with run.timed():
        predict = Network(size, float(decay), repeats, 0).train(cases[:, 1:], cases[:, 0])
    return {"fitted": Quantity(predict(cases[:, 1:]), "optimised")}


def dynamic_fdm(run: Run, **options: Any) -> Quantities:
    ahead = {name: options.pop(name) for name in ("h", "level", "B", "method") if name in options}
    with run.timed():
        fit = dm.dynamic_fdm(run.data, **options)
        future = fit.forecast(**ahead)
    return quantities_of(fit) | prefixed("forecast", future)


def fplsr(run: Run, h: int | None = None, interval: Any = None, **options: Any) -> Quantities:
    curves = _curves(run)
    with run.timed():
        fit = dm.fplsr(curves, interval=bool(interval), seed=1, **options, **interval or {})
        future = {"forecast": Quantity(fit.forecast(h).to_numpy())} if h else {}
    return quantities_of(fit) | future
