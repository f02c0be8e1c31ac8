"""Inside ``like_r``, against R's own calls with nothing repaired. Later steps run outside it."""

from typing import Any

import numpy as np

import pydemography as dm
from pydemography.evaluation.quantities._plain import path_quantities
from pydemography.evaluation.quantities._registry import Quantity
from validation.case import Run
from validation.differences.populations import per_thousand

Named = dict[str, Quantity]


def _named(kind: str, **values: Any) -> Named:
    return {name.replace("_", " "): Quantity(np.asarray(x), kind) for name, x in values.items()}


def fertility(run: Run) -> Named:
    with dm.like_r():
        fit = dm.fdm(dm.smooth_demogdata(per_thousand(run.data)), order=3)
    future = fit.forecast(15)
    return _named("optimised", tfr=dm.tfr(future), forecast=future.rate, upper=future.upper)


def fdm(run: Run, order: int, method: str) -> Named:
    with dm.like_r():
        fit = dm.fdm(run.data, order=order)
        future = fit.forecast(50, method=method)
        combined = dm.life_expectancy(dm.combine_demogdata(run.data, future))
    logs = {"rate": np.log(future.rate), "upper": np.log(future.upper)}
    return _named("closed_form", fitted=fit.fitted, varprop=fit.varprop, v=fit.v) | _named(
        "optimised", **logs, e0=dm.e0(future), combined=combined
    )


def summary(run: Run) -> Named:
    with dm.like_r():
        fit = dm.fdm(run.data, order=3)
    found = fit.summary()
    return _named("closed_form", MSE=found.by_age["curves"].MSE, ISE=found.by_year["curves"].ISE)


def update(run: Run) -> Named:
    with dm.like_r():
        fit = dm.fdm(run.data, order=2)
    model = dm.timeseries.arima(fit.coeff["beta1"], (0, 1, 2), include_drift=True)
    future = fit.forecast(50).update(beta1=model)
    return _named("optimised", rate=np.log(future.rate), upper=np.log(future.upper))


def simulate(run: Run) -> Named:
    with dm.like_r():
        fit = dm.fdm(run.data, order=2)
    return path_quantities(fit.forecast(5, method="ets").simulate(400, seed=1))


def coherent(run: Run) -> Named:
    with dm.like_r():
        fit = dm.coherentfdm(dm.smooth_demogdata(run.data), order1=2, order2=1)
    future = fit.forecast(10)
    lower, upper = np.log([future["male"].lower, future["male"].upper])
    return _named("optimised", lower=lower, upper=upper, e0=dm.e0(future, "total"))


def errors(run: Run) -> Named:
    with dm.like_r():
        fit = dm.fdm(run.data.select(years=run.data.years[:-10]), order=2)
    found = dm.compare_demogdata(run.data, fit.forecast(10, method="rwdrift"))
    return _named("given_parameters", by_age=found.mean_error, by_year=found.int_error)


def table(run: Run, **options: Any) -> Named:
    with dm.like_r():
        found = dm.lifetable(run.data, **options)
    return _named("closed_form", **{x: getattr(found, x) for x in ("qx", "lx", "dx", "Lx", "ex")})


def lee_carter(run: Run, **options: Any) -> Named:
    with dm.like_r():
        fit = dm.lca(run.data, **options)
    future = fit.forecast(10)
    return _named("root", kt=fit.kt, lower=np.log(future.lower), upper=np.log(future.upper))


def isfe(run: Run) -> Named:
    with dm.like_r():
        found = dm.isfe(run.data, max_order=1, N=len(run.data.years) - 5, h=[1, 2], fmethod="rw")
    return _named("optimised", errors=found)


def logit(run: Run) -> Named:
    with dm.like_r():
        fit = dm.cbd(run.data)
    return _named("iterated", q=fit.forecast(10).q, deviance=fit.deviance, residuals=fit.residuals)
