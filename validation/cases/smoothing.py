"""Smoothing over age, and monotone interpolation."""

from dataclasses import replace
from typing import Any

import numpy as np

import pydemography as dm
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from pydemography.smoothing._median_spline import SplineSpace, fit_median_spline, spread_knots
from validation.case import Run


def smooth_demogdata(run: Run, **options: Any) -> Any:
    with run.timed():
        smooth = dm.smooth_demogdata(run.data, **options)
    # Standard errors are far below the tolerance of a log rate, so they are compared relatively.
    return {
        name: replace(x, kind="optimised") if "serate" in name and x.kind == "smoothed" else x
        for name, x in quantities_of(smooth).items()
    }


def paper_fertility(run: Run, **options: Any) -> dict[str, Quantity]:
    """The weights and anchors that R lacks, which are checked against cobs itself."""
    return {"log rate": smooth_demogdata(run, **options)["rate[female]"]}


def median_objective(run: Run, power: float = 1, lambda_: float = 1e-10) -> dict[str, Quantity]:
    """Where the best concave fit is not unique, ours must be as good as R's, and near it."""
    objectives = []
    for rate in run.data.rate.arrays["female"].T:
        x, y = run.data.ages[rate > 0] ** float(power), np.log(rate[rate > 0])
        space = SplineSpace(x, spread_knots(x, min(20, len(x) - 1)), "concave", penalised=True)
        fit = fit_median_spline(space, y, np.ones(len(y)), lambda_)
        objectives.append(fit.loss + lambda_ * fit.coefficients[-1])
    rates = paper_fertility(run, power=power, lambda_=lambda_)
    return rates | {"criterion": Quantity(objectives, "criterion")}


def migration(run: Run, **options: Any) -> dict[str, Quantity]:
    """The change in each cohort's exposure stands in for net migration."""
    pop = run.data.pop.arrays[run.data.series[0]]
    labels = {"ages": run.data.ages[1:], "years": run.data.years[1:]}
    flows = dm.demogdata(pop[1:, 1:] - pop[:-1, :-1], pop[1:, 1:], type="migration", **labels)
    with run.timed():
        smooth = dm.smooth_demogdata(flows, **options)
    fields = ("rate", "serate", "obs_var", "pop")
    return {field: Quantity(getattr(smooth, field).arrays["total"]) for field in fields}


def _running_total(run: Run) -> tuple[Any, Any]:
    """The first year's exposure up to every fifth age."""
    totals = np.cumsum(run.data.pop.arrays[run.data.series[0]][:, 0])
    return run.data.ages[::5], totals[::5]


def cm_spline(run: Run, **options: Any) -> Any:
    x, y = _running_total(run)
    with run.timed():
        return dm.cm_spline(x, y, **options)


def cm_splinefun(run: Run, deriv: int) -> dict[str, Quantity]:
    x, y = _running_total(run)
    with run.timed():
        return {"values": Quantity(dm.cm_splinefun(x, y)(run.data.ages + 0.5, deriv))}
