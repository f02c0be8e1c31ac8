"""The models of the league table, each as ``model(data, series)``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pydemography as dm

Model = Callable[..., Any]
ENSEMBLE, POOLED = "Ensemble", "Pooled"
# These are slow, so they run on Lam and Wang's populations alone.
PROTOCOL_ONLY = {"mortality": ("Spline", "Surface", "Dynamic"), "fertility": ("Surface", "Dynamic")}


def remembered(model: Model) -> Model:
    """A model for one population that fits only once to each span of years."""
    fits = {}

    def fit(data: Any, series: str) -> Any:
        if data.years[-1] not in fits:
            fits[data.years[-1]] = model(data, series)
        return fits[data.years[-1]]

    return fit


def _weighted_on_logs(data: dm.DemogData, series: str) -> Any:
    """Fertility is scored on logs, so its best rival is also fitted on them, not on R's scale."""
    logged = dm.demogdata(data.rate[series], type=data.type, name=series, lambda_=0)
    return dm.fdm(dm.smooth_demogdata(logged), series, weight=True)


def contenders(type: str) -> dict[str, Model]:
    """The models for one population. Fertility has no exposures here, which BMS needs."""
    mortality = type == "mortality"
    # At each origin anew, since the observational variance draws on all the years given.
    smooth = remembered(lambda data, series: dm.smooth_demogdata(data.select(series=series)))
    return {
        ENSEMBLE: dm.ensemble,
        "Frozen": dm.random_walk,
        "Drift": partial(dm.random_walk, drift=True),
        "LC": partial(dm.lca, interpolate=True, adjust="dt" if mortality else "none"),
        "LM": partial(dm.lee_miller, interpolate=True),
        **({"BMS": partial(dm.bms, interpolate=True)} if mortality else {}),
        "HU": lambda data, series: dm.fdm(smooth(data, series), series),
        "HUw": lambda data, series: dm.fdm(smooth(data, series), series, weight=True),
        **({} if mortality else {"HUw-log": _weighted_on_logs}),
        "Spline": dm.spline_gp,
        "Surface": partial(dm.surface_gp, mean="~age+year" if mortality else "~age"),
        "Dynamic": lambda data, series: dm.dynamic_fdm(smooth(data, series), series),
    }
