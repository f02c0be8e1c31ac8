"""The twin of functional partial least squares regression."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.components._pls import PartialFit
from pydemography.core._arrays import Array, Seed
from pydemography.io.rformat._layout import curves_to_r
from pydemography.io.rformat._rvalue import RValue
from pydemography.models.functional._fplsr import (
    FplsrFit,
    check_interval,
    checked_table,
    labelled_fit,
)
from pydemography.models.functional._fplsr_intervals import Regression
from pydemography.r._engine import Engine
from pydemography.r._run import invoke
from pydemography.r._twin import taken, twin


def _numbered(curves: Array) -> RValue:
    """ftsa reads times from the column names, and needs them to rise by one."""
    return curves_to_r(curves, np.arange(len(curves)) + 1, np.arange(curves.shape[1]) + 1)


def _fit_in_r(table: pd.DataFrame, model: Regression) -> FplsrFit:
    value = invoke("fplsr", _numbered(table.to_numpy()), needs=["ftsa"], **asdict(model))
    parts = {name: value[name].array for name in ("T", "P", "Q", "R")}
    # R's own NIPALS forecast uses only the first component, so ours is made from its matrices.
    if model.type == "nipals":
        parts |= {name: value[name].array for name in ("projection", "Yscores")}
    fit = labelled_fit(table, model, PartialFit(**{"projection": parts["R"]} | parts))
    return _InR().attach(fit)


class _InR(Engine):
    """Forecasts in R. Its ``forecastfplsr`` has no options, so other fits are repeated in turn."""

    def next_curves(self, fit: FplsrFit, h: int) -> Array:
        table, model = fit._curves, fit._model
        if model.type == "simpls" and not model.weight:
            curves = _numbered(table.to_numpy())
            return invoke("forecastfplsr", curves, model.order, h, needs=["ftsa"])["y"].array
        for _ in range(h):
            table = pd.concat([table, _fit_in_r(table, model).Ypred], axis=1)
        return table.to_numpy()[:, -h:]


@twin(dm.fplsr)
def fplsr(data: Any, interval: bool, seed: Seed, **options: Any) -> FplsrFit:
    """``dm.fplsr``, computed by ftsa. The ``"delta"`` interval is R's own, faults and all.

    >>> dm.r.fplsr(dm.sample_fertility().rate["female"], order=2).forecast(5)
    """
    asked = taken(options, "method", "alpha", "B", "adjust", "backh")
    model = Regression(**options)
    asked["B"], asked["backh"] = check_interval(*asked.values())
    table = checked_table(data, model.order)
    fit = _fit_in_r(table, model)
    if not interval:
        return fit
    options = asdict(model) | asked | {"interval": True}
    value = invoke("fplsr", _numbered(table.to_numpy()), needs=["ftsa"], seed=seed, **options)
    found = {name: x.array if name == "bootsamp" else x.array.ravel() for name, x in value.items()}
    return _InR().attach(fit._with_interval(found, asked["alpha"]))
