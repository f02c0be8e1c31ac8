"""Lam and Wang's model, beside R's natural splines and DiceKriging."""

from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from validation.case import AT_R, SAME_ESTIMATES, Run, prefixed


def given(run: Run, h: int = 10, level: float = 80, **options: Any) -> dict[str, Quantity]:
    fit = dm.spline_gp(run.data, **options)
    wider = fit.forecast(h, level, trend_uncertainty=True)
    return (
        quantities_of(fit) | prefixed("forecast", fit.forecast(h, level)) | prefixed("wider", wider)
    )


def _values(fit: Any, kind: str, suffix: str = "") -> dict[str, Quantity]:
    future = fit.forecast(10)
    values = {"fitted": fit.fitted, "log rate": np.log(future.rate)}
    values["margin"] = np.log(future.upper / future.rate)
    return {name + suffix: Quantity(x.to_numpy(), kind) for name, x in values.items()}


def estimate(run: Run, **options: Any) -> dict[str, Quantity]:
    """Our search at each age against R's best of five starts, within the same bounds."""
    fit = dm.spline_gp(run.data, **options)
    found = fit.params[["variance", "length", "noise"]]
    theirs = pd.DataFrame(run.given("params").reshape(found.shape), *found.axes)
    own, at_r = _values(fit, "optimised"), dm.spline_gp(run.data, params=theirs, **options)
    if not np.allclose(found, theirs, rtol=SAME_ESTIMATES, atol=0):
        run.another_model(own, found.to_numpy().ravel().tolist())
    criteria = {
        "criterion": Quantity(-fit.loglik.to_numpy(), "criterion"),
        "criterion" + AT_R: Quantity(-at_r.loglik.to_numpy(), "given_parameters"),
    }
    return own | criteria | _values(at_r, "given_parameters", AT_R)


def beside_bms(run: Run) -> dict[str, Quantity]:
    """R has no such model, so the benchmark times its ``bms``; only the splines are compared."""
    with run.timed():
        fit = dm.spline_gp(run.data)
        fit.forecast(h=10)
    return {"trend": Quantity(fit.trend.to_numpy())}
