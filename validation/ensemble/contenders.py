"""The models of the league table, each as ``model(data, series)``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pydemography as dm
from pydemography.models._registry import MODELS

Model = Callable[..., Any]
ENSEMBLE = "Ensemble"
_COHORT_MODELS = {
    "lc": "Poisson LC",
    **{n: n.upper() for n in ("apc", "cbd", "m6", "m7", "m8", "rh")},
}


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
        **({"CoDa": dm.coda, "Multilevel": dm.multilevel_fdm} if mortality else {}),
        "Spline": dm.spline_gp,
        "Surface": partial(dm.surface_gp, mean="~age+year" if mortality else "~age"),
        "Dynamic": lambda data, series: dm.dynamic_fdm(smooth(data, series), series),
    }


def old_age_contenders() -> dict[str, Model]:
    """StMoMo's family as the command line calls it, beside the models that need no smoothing."""
    others = contenders("mortality")
    family = {label: MODELS[name] for name, label in (_COHORT_MODELS | {"plat": "Plat"}).items()}
    return {name: others[name] for name in (ENSEMBLE, "Drift", "LM")} | family
