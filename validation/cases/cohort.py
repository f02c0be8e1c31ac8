"""StMoMo's age-period-cohort models."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._checks import normal_quantile
from pydemography.evaluation._compare import difference
from pydemography.evaluation._tolerances import TOLERANCES
from pydemography.evaluation.quantities._plain import path_quantities
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from pydemography.models.cohort._links import deviances
from pydemography.models.cohort._parameters import Parameters
from validation.case import AT_R, Run

Quantities = dict[str, Quantity]
_OF_RH = ("npar", "deviance", "fitted")
_QUANTILE_ERROR = 1.7095  # The standard error of a normal 10% point, in sd / sqrt(n).


def _fitted(run: Run, model: str, zero_cohorts: Any = None, **options: Any) -> Any:
    if zero_cohorts is not None:
        options["wxt"] = dm.gen_weight_mat(run.data.ages, run.data.years, zero_cohorts=zero_cohorts)
    return getattr(dm, model)(run.data, **options)


def fit(run: Run, **options: Any) -> Quantities:
    with run.timed():
        result = _fitted(run, **options)
    criteria = {name: Quantity(getattr(result, name), "iterated") for name in ("aic", "bic")}
    return quantities_of(result) | criteria


def own(run: Run, **options: Any) -> Quantities:
    quantities = quantities_of(_fitted(run, "stmomo", **options))
    return {name: quantities[name] for name in ("npar", "nobs", "deviance", "loglik", "fitted")}


def forecast(run: Run, forecast: dict[str, Any], **options: Any) -> Quantities:
    quantities = quantities_of(_fitted(run, **options).forecast(**forecast))
    del quantities["log lower"], quantities["log upper"]  # StMoMo has none: see `simulate`.
    return quantities


def indexes(run: Run, nsim: int, forecast: dict[str, Any], **options: Any) -> Quantities:
    """The indexes' models, their intervals at two levels, their paths, and the fitted rates."""
    result = _fitted(run, **options).forecast(level=[80, 95], **forecast)
    walk, wide, paths = result.kt_fit, result.at_level(95), result.simulate(nsim, seed=1)
    found = {f"drift[{term}]": x for term, x in walk.drift.items()}
    found |= {"log variances": np.log(np.diag(walk.sigma)), "log fitted": np.log(result.fitted)}
    found |= {"kt 95": wide.kt_f["upper"], "gc 95": np.exp(wide.gc_f["upper"])}
    found |= {"gc order": result.gc_fit.order, "gc sigma2": result.gc_fit.sigma2}
    quantities = {name: Quantity(np.asarray(x), "optimised") for name, x in found.items()}
    drawn = {
        "kt_s": np.exp(paths.kt_s.to_numpy().reshape(nsim, len(walk.drift), -1)),
        "gc_s": np.exp(paths.gc_s.to_numpy()[:, None]),
        "fitted": paths.fitted[:, :3, -1:],  # The clipped cohorts.
    }
    return quantities | {
        f"{key}: {name}": x
        for key, each in drawn.items()
        for name, x in path_quantities(each).items()
    }


def mrwd(run: Run, h: int, level: list[float]) -> Quantities:
    walk = dm.mrwd(np.log(run.data.rate[run.data.series[0]]))
    return quantities_of(walk) | quantities_of(walk.forecast(h, level))


def initial(run: Run) -> Quantities:
    """Exposures given directly, here the central ones taken as initial; and the life table."""
    name = run.data.series[0]
    result = dm.cbd(
        Dxt=run.data.rate[name] * run.data.pop[name], Ext=run.data.pop[name], series=name
    )
    return quantities_of(result) | {"ex": Quantity(dm.lifetable(result).ex.to_numpy(), "optimised")}


def _drawn(paths: Any, interval: dm.Forecast, each: int = 1) -> Quantities:
    """Our paths, and our 80% interval, which R's quantiles estimate.

    Paths from one sample of parameters are not independent, so ``each`` of them count as one.
    """
    lower, upper = np.log(interval.lower.to_numpy()), np.log(interval.upper.to_numpy())
    error = _QUANTILE_ERROR * (upper - lower) / (2 * normal_quantile(80)) / np.sqrt(len(paths))
    bounds = {"log lower": lower, "log upper": upper}
    quantities = path_quantities(paths)
    # A difference is measured against the errors of two random sides, and here only R's is.
    quantities |= {name: Quantity(x, "random", error / np.sqrt(2)) for name, x in bounds.items()}
    return {name: replace(x, unit=x.unit * np.sqrt(each)) for name, x in quantities.items()}


def simulate(run: Run, nsim: int, forecast: dict[str, Any], **options: Any) -> Quantities:
    result = _fitted(run, **options)
    with run.timed():
        paths = result.simulate(nsim=nsim, seed=1, **forecast)
    return _drawn(paths, result.forecast(**forecast))


def bootstrap(
    run: Run, n_boot: int, type: str, death_type: str = "observed", each: int = 0, **options: Any
) -> Quantities:
    result = _fitted(run, **options)
    with run.timed():
        boot = result.bootstrap(n_boot, type=type, death_type=death_type, seed=1, n_jobs=1)
    drawn = _drawn(boot.simulate(3, each * n_boot, 2), boot.forecast(3), each) if each else {}
    return quantities_of(boot) | {f"paths: {name}": x for name, x in drawn.items()}


def rh(run: Run, **options: Any) -> Quantities:
    """Ours must converge, to R's deviance or a lower one."""
    result = dm.rh(run.data, **options)
    if not result.conv:
        raise dm.FitError("Renshaw–Haberman did not converge.")
    if options.get("approx_const"):  # Without the constraint, a lower deviance would be no merit.
        known = pd.Series(result.gc).dropna()
        if abs(np.corrcoef(known.index, known)[0, 1]) > TOLERANCES["iterated"].limit:
            raise dm.FitError("The cohort index has a trend, against approx_const.")
    ax, bx, kt, b0x, gc = (run.given(name) for name in Parameters._fields)
    seen, (deaths, exposures, _, _) = result.wxt.to_numpy() > 0, result._setting.table
    expected = result._setting.expected(Parameters(ax, bx[:, None], kt[None], b0x, gc))
    at_r = deviances("log", deaths, expected, exposures)[seen].sum()
    quantities = {name: x for name, x in quantities_of(result).items() if name in _OF_RH}
    if not run.given("conv")[0]:
        run.note("StMoMo's Renshaw–Haberman did not converge")
        del quantities["npar"]  # gnm's rank drops far out along the ridge.
    if difference(quantities["deviance"], at_r) > TOLERANCES["iterated"].limit:
        values = {
            name: np.nan_to_num(x).ravel().tolist() for name, x in result._values._asdict().items()
        }
        run.another_model(["deviance", "fitted"], values)
    return quantities | {
        "criterion": Quantity(result.deviance, "criterion"),
        "criterion" + AT_R: Quantity(at_r, "given_parameters"),
    }


def weights(run: Run, **options: Any) -> Quantities:
    table = dm.gen_weight_mat(run.data.ages, run.data.years, **options)
    return {"weights": Quantity(table.to_numpy(), "exact")}
