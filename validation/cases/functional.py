"""The functional models: fdm, ftsm, coherentfdm, isfe, and ftsa's refitting procedures."""

from dataclasses import replace
from typing import Any

import numpy as np

import pydemography as dm
from pydemography.core.numerics._transform import box_cox
from pydemography.evaluation._tolerances import TOLERANCES
from pydemography.evaluation.quantities._functional import kind_of_functional_fit
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from pydemography.models.functional._curves import read_curves, transformed_curves
from pydemography.models.functional._tuning import weight_error
from validation.case import AT_R, Run

Options = dict[str, Any] | None
_FIT = ("mean", "level", "basis", "coeff", "varprop", "weights")
_FORECAST = ("mean", "lower", "upper")


def _prepared(
    data: dm.DemogData, box_cox: float | None = None, gaps: Any = (), prepare: str = ""
) -> dm.DemogData:
    """The data on another scale, without some years (by position), or with ``prepare`` done."""
    name = data.series[0]
    data = data if box_cox is None else data._replace(lambda_=box_cox)
    data = data.select(years=np.delete(data.years, np.array(gaps, dtype=int) - 1))
    if prepare == "smooth":
        return dm.smooth_demogdata(data)
    if prepare == "obs_var":  # Any table will do, as long as both sides have the same.
        return data._replace(obs_var={name: data.rate[name] / 10})
    if prepare == "migration":  # Numbers of either sign, since no migration data are at hand.
        net = {key: 1000 * (rate.T - rate.mean(axis=1)).T for key, rate in data.rate.items()}
        return data._replace(type="migration", rate=net, lambda_=1, count={})
    return data


def _split(run: Run, options: dict[str, Any]) -> Any:
    how = {key: options.pop(key) for key in ("box_cox", "gaps", "prepare") if key in options}
    return _prepared(run.data, **how) if how else run.data


def _chosen(result: Any, names: Any, prefix: str = "") -> dict[str, Quantity]:
    return {prefix + key: value for key, value in quantities_of(result).items() if key in names}


def _curves(run: Run) -> Any:
    curves = transformed_curves(run.data)
    return curves.frame(curves.values)


def fdm(run: Run, **options: Any) -> dict[str, Quantity]:
    data = _split(run, options)
    with run.timed():
        fit = dm.fdm(data, **options)
    if options.get("level"):  # R's stand-in is fitted to other curves.
        return _chosen(fit, _FIT)
    fitted = Quantity(fit.fitted.to_numpy(), kind_of_functional_fit(fit))
    return _chosen(fit, (*_FIT, "years", "mean_se")) | {"fitted": fitted}


def without_mean(run: Run, order: int) -> dict[str, Quantity]:
    quantities = _chosen(dm.fdm(run.data, order=order, mean=False), ("basis", "coeff", "varprop"))
    scores = quantities["coeff"].values
    return quantities | {"coeff": Quantity(scores - scores.mean(axis=0))}


def forecast(run: Run, fit: Options = None, h: int = 10, **options: Any) -> dict[str, Quantity]:
    model = dm.fdm(_split(run, fit := {"order": 2} | (fit or {})), **fit)
    with run.timed():
        future = model.forecast(h, **options)
    return _chosen(future, _FORECAST)


def structural(run: Run) -> dict[str, Quantity]:
    """A forecast by structural models, whose likelihoods have several peaks."""
    fit = dm.fdm(run.data, order=2)
    future = fit.forecast(10, method="struct", adjust=False)
    ours: dict[str, Any] = dict(future.models())
    theirs: dict[str, Any] = {}
    for name in ours:
        fixed = run.given(name)
        form = "level" if len(fixed) == 2 else "trend"
        theirs[name] = dm.timeseries.struct(fit.coeff[name], type=form, fixed=fixed)
    own, at_r = ([2 * len(x.coef) - 2 * x.loglik for x in fits.values()] for fits in (ours, theirs))
    if not np.allclose(own, at_r, rtol=TOLERANCES["criterion"].limit):
        run.another_model(_FORECAST, {name: x.coef.tolist() for name, x in ours.items()})
    given = _chosen(future.update(**theirs), _FORECAST) | {"criterion": Quantity(at_r)}
    return (
        _chosen(future, _FORECAST)
        | {"criterion": Quantity(own, "criterion")}
        | {name + AT_R: replace(x, kind="given_parameters") for name, x in given.items()}
    )


def variance(run: Run) -> dict[str, Quantity]:
    fit = dm.fdm(_prepared(run.data, prepare="obs_var"), order=3)
    return quantities_of(fit.forecast(5, method="rwdrift"))


def smoothed(run: Run, **options: Any) -> dict[str, Quantity]:
    """The whole chain, whose tolerance is that of the smoothing parameter's search."""
    fit = dm.fdm(dm.smooth_demogdata(run.data), **options)
    quantities = _chosen(fit, ("varprop", "weights")) | _chosen(fit.forecast(10), _FORECAST)
    return {key: replace(value, kind="optimised") for key, value in quantities.items()}


def update(run: Run) -> dict[str, Quantity]:
    return _chosen(
        dm.fdm(run.data, order=2).forecast(5, method="rw").update(beta1="rwdrift"), _FORECAST
    )


def summary(run: Run) -> Any:
    fit = dm.fdm(run.data, order=2)
    with run.timed():
        return fit.summary()


def simulate(run: Run, nsim: int, forecast: dict[str, Any], order: int = 1, **options: Any) -> Any:
    future = dm.fdm(run.data, order=order).forecast(**forecast)
    with run.timed():
        return future.simulate(nsim, 1, **options)


def bootstrap(run: Run, h: int, B: int, method: str, order: int = 3) -> dict[str, Quantity]:
    # R's bootstrap ignores the fit and takes a plain SVD, which equal weights reproduce.
    fit = dm.ftsm(_curves(run), order, weight=True, beta=1e-9)
    with run.timed():
        future = fit.forecast(h, method=method, pimethod="nonparametric", B=B, seed=1)
    return _chosen(future, ("lower", "upper"))


def ftsm(run: Run, **options: Any) -> dict[str, Quantity]:
    curves = _curves(run)
    with run.timed():
        future = dm.ftsm(curves, **options).forecast(5)
    return _chosen(future, _FORECAST)


def coherentfdm(
    run: Run, forecast: Options = None, intervals: bool = True, **options: Any
) -> dict[str, Quantity]:
    data = _split(run, options)
    with run.timed():
        future: Any = dm.coherentfdm(data, **options).forecast(10, **forecast or {})
    power = future.model.data[next(iter(future))].lambda_
    mean, lower, upper = (
        np.hstack([box_cox(getattr(x, name).to_numpy(), power) for x in future.values()])
        for name in ("rate", "lower", "upper")
    )
    values = {"mean": mean} | ({"below": mean - lower, "above": upper - mean} if intervals else {})
    years = Quantity(future.product.years, "exact")
    return {name: Quantity(x, "optimised") for name, x in values.items()} | {"years": years}


def isfe(run: Run, **options: Any) -> dict[str, Quantity]:
    with run.timed():
        errors = dm.isfe(run.data, **options)
    return {"isfe": Quantity(errors.to_numpy(), "optimised")}


def ftsmweightselect(run: Run, **options: Any) -> dict[str, Quantity]:
    curves = _curves(run)
    with run.timed():
        beta = dm.ftsmweightselect(curves, **options)
    quantities, theirs = {"beta": Quantity(beta, "optimised")}, run.given("beta")[0]
    if np.isclose(beta, theirs, rtol=TOLERANCES["optimised"].limit, atol=0):
        return quantities
    # R rounds a small criterion to two digits or fewer, which misleads its search.
    run.another_model(["beta"], float(beta))
    test = options["ncomp"], options["ntestyear"], options.get("errorcriterion", "mae")
    own, at_r = (np.log(weight_error(x, read_curves(curves), *test)) for x in (beta, theirs))
    return quantities | {
        "log error": Quantity(own, "criterion"),
        "log error" + AT_R: Quantity(at_r, "optimised"),
    }


def ftsmiterativeforecasts(run: Run, **options: Any) -> dict[str, Quantity]:
    curves = _curves(run)
    with run.timed():
        forecasts = dm.ftsmiterativeforecasts(curves, **options)
    return {"forecasts": Quantity(forecasts.to_numpy(), "optimised")}
