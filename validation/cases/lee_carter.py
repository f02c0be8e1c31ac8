"""Lee–Carter and its variants."""

from typing import Any

import numpy as np

import pydemography as dm
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from pydemography.life._survival import first_expectancy
from pydemography.models.lee_carter._fit import LeeCarterFit
from validation.case import Run, prefixed

Options = dict[str, Any] | None


def _fit_and_forecast(run: Run, model: Any, forecast: Options, options: Any) -> dict[str, Quantity]:
    with run.timed():
        fit = model(run.data, **options)
        future = fit.forecast(**{"h": 10} | (forecast or {}))
    quantities = quantities_of(fit) | prefixed("forecast", future)
    # An error in the last kt reaches the index through the drift, so it grows with the horizon.
    index, reach = fit.bx.sum() * future.kt_f.to_numpy(), len(future.years)
    quantities["kt_f"] = Quantity(index, quantities["kt"].kind, reach)
    if fit.adjust in ("dt", "e0"):
        quantities["equation"] = Quantity(_unmet(fit), "criterion")
    if fit.mdevs is not None:
        kind = "closed_form" if fit.adjust == "none" else "optimised"
        quantities["mdevs"] = Quantity(fit.mdevs.to_numpy(), kind)
    return quantities


def _unmet(fit: LeeCarterFit) -> float:
    """How far the worst year is from its total deaths or life expectancy, in parts per million."""
    fitted, observed = np.exp(fit._log_fitted()), fit.y.to_numpy()
    if fit.adjust == "e0":
        ours, target = (first_expectancy(x, fit.ages, fit.series) for x in (fitted, observed))
    else:
        pop = fit.data.pop.arrays[fit.series]
        ours, target = (np.sum(pop * x, axis=0) for x in (fitted, observed))
    return 1e6 * np.nanmax(np.abs(ours / target - 1))


def lca(run: Run, forecast: Options = None, **options: Any) -> dict[str, Quantity]:
    return _fit_and_forecast(run, dm.lca, forecast, options)


def bms(run: Run, forecast: Options = None, **options: Any) -> dict[str, Quantity]:
    return _fit_and_forecast(run, dm.bms, forecast, options)


def lee_miller(run: Run, forecast: Options = None, **options: Any) -> dict[str, Quantity]:
    return _fit_and_forecast(run, dm.lee_miller, forecast, options)


def summary(run: Run, **options: Any) -> Any:
    return dm.lca(run.data, adjust="none", **options).summary()


def simulate(run: Run, nsim: int, forecast: dict[str, Any], bootstrap: bool = False) -> Any:
    fit = dm.lca(run.data, adjust="none", interpolate=True)
    with run.timed():
        return fit.forecast(**forecast).simulate(nsim, 1, bootstrap=bootstrap)
