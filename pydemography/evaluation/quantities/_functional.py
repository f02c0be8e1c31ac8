"""The quantities of the functional models and procedures."""

from dataclasses import fields
from statistics import NormalDist

import numpy as np

from pydemography.components._long_run import component_signs
from pydemography.evaluation._tolerances import kind_of
from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
    quantities_of,
)
from pydemography.evaluation.quantities._samples import (
    bound_errors,
    bound_quantities,
    sample_quantities,
)
from pydemography.models.functional._coherent import CoherentFit
from pydemography.models.functional._coherent_forecast import CoherentForecast
from pydemography.models.functional._fit import FunctionalFit
from pydemography.models.functional._forecast import FunctionalForecast
from pydemography.models.functional._fplsr import FplsrFit
from pydemography.models.functional._rate_fit import RateFit
from pydemography.models.functional._variance import Variance
from pydemography.models.functional.multilevel._factors import FactorFit, FactorForecast
from pydemography.models.functional.multilevel._sample import MultilevelSample
from pydemography.models.functional.procedures._autoregression import FarForecast
from pydemography.models.functional.procedures._bootstrap import CurveBootstrap, ScoreBootstrap
from pydemography.models.functional.procedures._regression import RegressionUpdate
from pydemography.models.functional.procedures._update import CurveUpdate
from pydemography.models.shared._quantiles import bounds_with_reach


def kind_of_functional_fit(fit: FunctionalFit) -> str:
    return "closed_form" if fit.method == "classical" else "iterated"


@names_quantities
def _coherent_fit(fit: CoherentFit) -> Quantities:
    parts = ((part, quantities_of(fit)) for part, fit in fit._parts().items())
    return {f"{part} {name}": each[name] for part, each in parts for name in each}


@names_quantities
def _coherent_forecast(forecast: CoherentForecast) -> Quantities:
    quantities = {"years": Quantity(forecast.product.years, "exact")}
    for group, (centre, variance) in forecast._moments.items():
        quantities[f"{group} mean"] = Quantity(centre, "optimised")
        quantities[f"{group} standard error"] = Quantity(np.sqrt(variance), "optimised")
    return quantities


@names_quantities
def _functional_fit(fit: FunctionalFit) -> Quantities:
    kind = kind_of_functional_fit(fit)
    parts, effects = fit._parts, len(fit._parts.effects)
    signs = component_signs(parts.basis[:, effects:])
    values = {
        **{name: parts.basis[:, 0] for name in parts.effects if name == "mean"},
        **{name: parts.coeff[:, effects - 1] for name in parts.effects if name == "level"},
        "basis": parts.basis[:, effects:] * signs,
        "coeff": parts.coeff[:, effects:] * signs,
        "varprop": parts.varprop,
        "mean_se": parts.mean_se,
        "weights": parts.weights,
    }
    return {"years": Quantity(fit.years, "exact")} | {
        name: Quantity(value, kind) for name, value in values.items() if value.size
    }


@names_quantities
def _functional_forecast(forecast: FunctionalForecast) -> Quantities:
    quantities = {
        "ages": Quantity(forecast.ages, "exact"),
        "years": Quantity(forecast.years, "exact"),
    }
    scale = forecast._start.scale
    for name in ("mean", "lower", "upper"):
        quantities[name] = Quantity(scale.of(getattr(forecast, name)), kind_of(forecast._made_by))
    if forecast.bootsamp is not None:
        ordered = np.sort(scale.of(forecast.bootsamp).T)
        errors = bound_errors(bounds_with_reach(ordered, 0.5 - forecast.level / 200)).T
        for name, error in zip(("lower", "upper"), errors, strict=True):
            quantities[name] = Quantity(quantities[name].values, "random", error)
        return quantities
    for name in (part.name for part in fields(Variance)):
        kind = (
            kind_of(forecast._made_by)
            if name in ("model", "total", "coeff", "adj_factor")
            else None
        )
        quantities[f"var.{name}"] = Quantity(
            forecast._variance[name], kind or kind_of_functional_fit(forecast.model)
        )
    return quantities


@names_quantities
def _fplsr_fit(fit: FplsrFit) -> Quantities:
    names = ("Ypred", "fitted", "B", "T", "P", "Q", "R", "Yscores", "Xvar", "Xtotvar")
    values = {name: getattr(fit, name) for name in (*names, "lbadjfactor", "ubadjfactor")}
    found = {
        key: Quantity(np.asarray(x), kind_of(f"fplsr: {fit._model.type}"))
        for key, x in values.items()
        if x is not None
    }
    if fit.lb is None or fit.ub is None:
        return found
    kind, errors = "given_parameters", np.ones((2, 1))
    if fit.bootsamp is not None:
        bounds = bounds_with_reach(np.sort(fit.bootsamp.to_numpy()), fit._alpha / 2)
        kind, errors = "random", bound_errors(bounds).T
    found["lb"] = Quantity(fit.lb.to_numpy(), kind, errors[0])
    return found | {"ub": Quantity(fit.ub.to_numpy(), kind, errors[1])}


@names_quantities
def _far_forecast(forecast: FarForecast) -> Quantities:
    tables = {name: getattr(forecast, name) for name in ("point_fore", "PI_lb", "PI_ub")}
    found = {name: Quantity(x.to_numpy()) for name, x in tables.items() if x is not None}
    return found | {"order_select": Quantity(forecast.order_select.to_numpy(), "exact")}


@names_quantities
def _curve_bootstrap(result: CurveBootstrap) -> Quantities:
    tail = min(result._alpha, 1 - result._alpha)
    both = bound_quantities(
        result.rep_dist, 100 - 200 * tail, low=result.max_dist, up=result.max_dist
    )
    found = {"estimate": Quantity(result.estimate.to_numpy())}
    found["max_dist"] = both["up" if result._alpha < 0.5 else "low"]
    return found | sample_quantities("resamples", result.resamples.T)


@names_quantities
def _score_bootstrap(result: ScoreBootstrap) -> Quantities:
    last = sample_quantities("last curve", result.bootdata[:, -1])
    return sample_quantities("meanfunction", result.meanfunction) | last


@names_quantities
def _regression_update(result: RegressionUpdate) -> Quantities:
    found = {"orders": Quantity(np.array([result.order_k, result.order_m]), "exact")}
    if (bounds := result.update_comb_lb_ub) is not None:
        found |= sample_quantities("update_forecast", result.update_forecast)
        return found | bound_quantities(result.update_comb, result._level, **dict(bounds.items()))  # type: ignore[arg-type]
    if result.err is not None:
        found["err"] = Quantity(result.err.to_numpy(), kind_of(result._made_by))
    return found | {
        "update_forecast": Quantity(result.update_forecast.to_numpy(), kind_of(result._made_by))
    }


@names_quantities
def _curve_update(result: CurveUpdate) -> Quantities:
    if result.bootsamp is not None:
        return bound_quantities(result.bootsamp, result._level, low=result.low, up=result.up)
    names = ("forecasts", "errormse", "errormae", "errormape", "low", "up")
    values = {name: getattr(result, name) for name in names}
    kind = kind_of(f"dynupdate: {result._method}")
    return {name: Quantity(np.asarray(x), kind) for name, x in values.items() if x is not None}


@names_quantities
def _rate_fit(fit: RateFit) -> Quantities:
    return {name: Quantity(getattr(fit, name).to_numpy()) for name in ("fitted", "varprop")}


@names_quantities
def _multilevel_sample(sample: MultilevelSample) -> Quantities:
    found = {x: Quantity(value) for x, value in vars(sample).items() if x.endswith("percent")}
    for sex in ("female", "male"):
        found |= sample_quantities(sex, getattr(sample, f"mort_{sex}_fore").T)
    return found


def _stacked(tables: dict | list) -> np.ndarray:
    """Points × years × populations."""
    return np.dstack(list(tables.values()) if isinstance(tables, dict) else tables)


@names_quantities
def _factor_fit(fit: FactorFit) -> Quantities:
    shares = {
        name: Quantity(np.column_stack([x.varprop for x in each]))
        for name, each in fit.model.items()
    }
    return {"fitted": Quantity(_stacked(fit.fitted))} | shares


@names_quantities
def _factor_forecast(result: FactorForecast) -> Quantities:
    lower, upper, tail = _stacked(result.lower), _stacked(result.upper), 0.5 - result.level / 200
    # The standard error of a quantile of normal draws. The widest year's spread stands for all.
    z = -NormalDist().inv_cdf(tail)
    spread = np.abs(upper - lower).max(axis=1, keepdims=True) / (2 * z) + 0 * lower
    error = spread * (tail * (1 - tail) / result._draws) ** 0.5 / NormalDist().pdf(z)
    return {
        "forecast": Quantity(_stacked(result.forecast), "optimised"),
        "lower": Quantity(lower, "random", error),
        "upper": Quantity(upper, "random", error),
    }
