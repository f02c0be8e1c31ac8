"""The Gaussian-process surface: at R's parameters, and on its own."""

from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.evaluation.quantities._registry import Quantity
from pydemography.models.surface._fit import SurfaceFit
from validation.case import AT_R, SAME_ESTIMATES, Run


def _stacked(results: Any, field: str) -> Any:
    """Ages × years × populations, as R's side has them."""
    members = results.values() if isinstance(results, dict) else [results]
    return np.stack([getattr(member, field).to_numpy() for member in members], axis=-1)


def _values(fit: SurfaceFit) -> dict[str, Quantity]:
    """The likelihood, and predictions within the data and beyond them."""
    ages = fit.ages[[0, len(fit.ages) // 2, -1, -1]] + [0, 0, 0, 3]
    years = fit.years[[0, -1, -1, -1]] + [0, 0, 1, 5]
    universal, simple = (fit.predict(ages, years, type=type) for type in ("UK", "SK"))
    factors = fit.improvement(ages, years)
    values = {
        "loglik": fit.loglik,
        "coefficients": fit.params.loc[:"theta_age"].iloc[:-1].to_numpy(),
        "mean": _stacked(universal, "mean"),
        "sd": _stacked(universal, "sd"),
        "simple sd": _stacked(simple, "sd"),
        "improvement": _stacked(factors, "mean"),
        "improvement lower": _stacked(factors, "lower"),
    }
    return {name: Quantity(value) for name, value in values.items()}


def given(run: Run, params: dict[str, float], **options: Any) -> dict[str, Quantity]:
    with run.timed():
        return _values(dm.surface_gp(run.data, params=params, **options))


def fitted(run: Run, starts: int = 5, **options: Any) -> dict[str, Quantity]:
    """Our default search against the best of R's ``starts``; then both at R's parameters."""
    with run.timed():
        fit = dm.surface_gp(run.data, **options)
    found = fit.params.loc["theta_age":]
    theirs = pd.Series(run.given("params"), found.index)
    own, at_r = _values(fit), _values(dm.surface_gp(run.data, params=theirs, **options))
    criteria = {
        "criterion": Quantity(-own.pop("loglik").values, "criterion"),
        "criterion" + AT_R: Quantity(-at_r.pop("loglik").values),
    }
    own["noise"] = Quantity(found.filter(like="noise").to_numpy())
    if not np.allclose(found, theirs, rtol=SAME_ESTIMATES, atol=0):
        run.another_model(own, found.tolist())
    own = {name: Quantity(x.values, "optimised") for name, x in own.items()}
    return own | criteria | {name + AT_R: x for name, x in at_r.items()}


def jointly(run: Run, one: str, **options: Any) -> dict[str, Quantity]:
    """We fit all the populations together, and R only ``one``, whose noise must agree."""
    with run.timed():
        fit = dm.surface_gp(run.data, **options)
    return {"noise": Quantity(fit.params[f"noise[{one}]"], "optimised")}
