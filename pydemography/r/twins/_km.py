"""The twin of ``km``, and the converters of its fits."""

import inspect
import re
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._arrays import Array, Seed
from pydemography.core._errors import DataError, OptionError
from pydemography.gp.km import _model as native
from pydemography.gp.km._covariance import Covariance, ScalingCovariance
from pydemography.gp.km._cross_validation import CrossValidation, LeaveOneOut
from pydemography.gp.km._estimate import Estimate
from pydemography.gp.km._fit import KmFit
from pydemography.gp.km._problem import Control, KmOptions, KmProblem, pose_problem
from pydemography.gp.shared._dense import DenseSolution
from pydemography.io.rformat._rvalue import RValue
from pydemography.r._engine import Engine, replace_in_r
from pydemography.r._run import r_name, run
from pydemography.r._twin import taken, twin
from pydemography.r.convert._registry import decodes, encodes

_NEEDS = ["DiceKriging"]
_PLAIN_NAME = re.compile(
    r"(?!(if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA(_\w+)?)$)"
    r"[A-Za-z][A-Za-z0-9._]*"
)
# The formula is rewritten from its checked terms and from plain names, so it holds no other code.
_FIT = """
colnames(X) <- inputs
if (isTRUE(options$multistart > 1) && !foreach::getDoParRegistered()) foreach::registerDoSEQ()
formula <- as.formula(formula, env = parent.env(environment()))
model <- do.call(function(...) km(formula, data.frame(X), y, ...), options)
"""
_RESTORE = f"""{_FIT}
for (name in names(slots)) slot(model, name) <- slots[[name]]
model@covariance@nugget.estim <- nugget_estim
"""
_SLOTS = """
covariance <- model@covariance
if (is(covariance, "covUser")) stop("a model with a kernel written in R cannot be converted")
scaling <- is(covariance, "covScaling")
unpenalised <- model
unpenalised@method <- "MLE"
list(
  X = model@X, inputs = colnames(model@X), y = c(model@y), F = model@F, terms = colnames(model@F),
  formula = paste(deparse(model@trend.formula), collapse = " "), trend = model@trend.coef,
  covtype = covariance@name, param = covparam2vect(covariance), sd2 = covariance@sd2,
  nugget = covariance@nugget, nugget_estim = covariance@nugget.estim, noise = model@noise.var,
  iso = is(covariance, "covIso"), knots = if (scaling) covariance@knots, known = model@known.param,
  T = model@T, M = model@M, z = model@z, method = model@method, criterion = model@logLik,
  strength = as.numeric(model@penalty$value), lower = model@lower, upper = model@upper,
  loglik = c(logLik.km(unpenalised))
)
"""
# R's criteria know only models whose covariance was estimated.
_AS_ESTIMATED = """
model@known.param <- if (model@known.param %in% c("All", "Trend")) "Trend" else "None"
"""
_GRADIENT = "kept <- new.env(); {0}Fun(param, model, kept); c({0}Grad(param, model, kept))"
_TYPES = {False: "SK", True: "UK"}
_METHODS = {
    "predict": "colnames(newdata) <- inputs; "
    "predict(model, newdata, type, se_compute, cov_compute, light_return, bias_correct)",
    "simulate": "simulate(model, nsim, NULL, newdata, cond, nugget_sim, checkNames = FALSE)",
    "leaveOneOut": "leaveOneOut.km(model, type, trend_reestim)",
    "cv": "cv(model, lapply(folds, `+`, 1), type, trend_reestim, light = light)",
    "logLikFun": "c(logLikFun(param, model))",
    "leaveOneOutFun": "leaveOneOutFun(param, model)",
    "logLikGrad": _GRADIENT.format("logLik"),
    "leaveOneOutGrad": _GRADIENT.format("leaveOneOut"),
}


@twin(dm.km)
def km(formula: Any, design: Any, response: Any, **options: Any) -> KmFit:
    """``dm.km``, computed by R. The fit predicts, simulates and cross-validates in R too.

    >>> dm.r.km("~1", [0, 1, 2, 3, 4], [1, 2, 4, 4, 3]).predict([2.5])
    """
    return _fit_in_r(formula, design, response, KmOptions(**taken(options, *KmOptions._fields)))


def _fit_in_r(formula: str, design: Any, response: Any, options: KmOptions) -> KmFit:
    problem = pose_problem(formula, design, response, options)
    objective, options = problem.objective, problem.options
    free = {objective.kernel_is_free, objective.variance_is_free}
    if len(free) > 1 or (options.nugget_estim and not objective.kernel_is_free):
        raise OptionError(
            "DiceKriging cannot hold part of a covariance fixed. Give coef_cov and coef_var "
            "without nugget_estim, or neither, or use the native km."
        )
    search = {name: getattr(options, name) for name in ("estim_method", "optim_method", "gr")}
    search |= {"multistart": options.multistart, "parinit": problem.parinit}
    search |= {
        name: getattr(problem, name)
        for name in ("lower", "upper")
        if getattr(options, name) is not None
    }
    changed = asdict(problem.control).items() - asdict(Control()).items()
    search["control"] = {"trace": False} | {r_name(name): value for name, value in changed}
    if objective.method == "PMLE":
        search["penalty"] = {"fun": "SCAD", "value": problem.strengths}
    given = None if objective.kernel_is_free else objective.covariance
    search |= {"nugget": objective.covariance.nugget, "nugget_estim": bool(options.nugget_estim)}
    values = _arguments(problem, given, objective.data.coefficients, search)
    needs = [*_NEEDS, "foreach"] if options.multistart > 1 else _NEEDS
    slots = run(_FIT + _SLOTS, needs=needs, seed=options.seed, **values)
    return _InR().attach(_assembled(problem, slots))


def _arguments(
    problem: KmProblem, given: Covariance | None, coefficients: Array | None, more: dict[str, Any]
) -> dict[str, Any]:
    """The variables of ``_FIT``."""
    data, options, family = problem.objective.data, problem.options, problem.objective.covariance
    if options.kernel is not None or not problem.trend.names:
        raise OptionError(
            "R can use neither a kernel written in Python nor a trend with no terms. "
            "Use the native km."
        )
    names = {name: name for name in family.var_names}
    if not all(map(_PLAIN_NAME.fullmatch, names)):
        names = {name: f"X{place + 1}" for place, name in enumerate(names)}
    named = more | {"covtype": family.name, "iso": bool(options.iso), "coef_trend": coefficients}
    named["noise_var"] = None if options.noise_var is None else data.noise
    if given is not None:
        named |= {"coef_cov": given.param, "coef_var": given.sd2, "nugget": given.nugget}
    if isinstance(family, ScalingCovariance):
        named |= {"scaling": True, "knots": {names[k]: v for k, v in family.knots.items()}}
    if isinstance(given, ScalingCovariance):
        named["coef_cov"] = {names[name]: eta for name, eta in given.eta.items()}
    return {
        "X": data.points,
        "y": data.response,
        "inputs": list(names.values()),
        "formula": problem.trend.renamed(names).formula,
        "options": {r_name(name): value for name, value in named.items() if value is not None},
    }


def _first(value: RValue) -> Any:
    return value.scalar if len(value.values) else None


def _assembled(problem: KmProblem, slots: RValue) -> KmFit:
    covariance = problem.objective.covariance._with(
        param=slots["param"].array, sd2=slots["sd2"].scalar, nugget=_first(slots["nugget"])
    )
    whitened = slots["M"].array
    solution = DenseSolution(
        slots["T"].array.T,
        whitened,
        slots["z"].array,
        np.transpose(np.linalg.qr(whitened, mode="r")),
        slots["trend"].array,
    )
    if problem.objective.kernel_is_free:
        problem = replace(problem, lower=slots["lower"].array, upper=slots["upper"].array)
    strength = _first(slots["strength"]) or 0.0
    fit = KmFit._assemble(
        problem, Estimate(covariance, solution, _first(slots["criterion"]), strength)
    )
    terms = pd.DataFrame(slots["F"].array, fit.F.index, fit.F.columns)
    return replace(fit, F=terms, loglik=slots["loglik"].scalar)


def _with_model(source: str, fit: KmFit, seed: Seed = None, **values: Any) -> RValue:
    """Evaluate R code in which ``model`` is the fit, as if R had made it."""
    problem, objective = fit._problem, fit._problem.objective
    trend_is_known = objective.data.coefficients is not None
    known = [["CovAndVar", "All"], ["None", "Trend"]][fit.method is not None][trend_is_known]
    profiled = replace(objective, variance_is_free=True).profiled
    case = "_v_alpha" if fit.covariance.nugget_estim else "_sigma2" if profiled else ""
    slots = {
        "known.param": known,
        "case": f"LLconcentration_beta{case}",
        "param.estim": fit.param_estim,
        "method": fit.method or "MLE",
        "optim.method": "BFGS",
        "control": {"trace": 0, "multistart": 1},
        "gr": True,
        "lower": problem.lower,
        "upper": problem.upper,
        "logLik": fit.loglik if fit.criterion is None else fit.criterion,
    }
    if fit.penalty is not None:
        slots["penalty"] = fit.penalty | {"fun.derivative": "SCAD.derivative"}
    values |= _arguments(problem, fit.covariance, fit._solution.coefficients, {})
    values |= {"slots": slots, "nugget_estim": fit.covariance.nugget_estim}
    return run(_RESTORE + source, needs=_NEEDS, seed=seed, **values)


class _InR(Engine):
    """Runs the methods of a kriging model in R."""

    def refit(self, fit: KmFit, arguments: dict[str, Any], **kept: Any) -> KmFit:
        return replace_in_r(_fit_in_r(fit.trend_formula, **arguments), **kept)

    def predict(self, fit: KmFit, new: pd.DataFrame, universal: bool, **options: Any) -> Any:
        value = _method("predict", fit, newdata=new.to_numpy(), type=_TYPES[universal], **options)
        return _prediction_fields(value, fit.X.index, new.index)

    def draw(self, fit: KmFit, new: pd.DataFrame | None, **options: Any) -> Any:
        points = None if new is None else new.to_numpy()
        return _method("simulate", fit, newdata=points, **options).array

    def leave_one_out(self, fit: KmFit, universal: bool, trend_reestim: bool) -> LeaveOneOut:
        value = _method("leaveOneOut", fit, type=_TYPES[universal], trend_reestim=trend_reestim)
        mean, sd = (pd.Series(value[x].array, fit.y.index, name=x) for x in ("mean", "sd"))
        return LeaveOneOut(mean, sd, fit._made_by)

    def cross_validate(
        self, fit: KmFit, folds: Any, universal: bool, trend_reestim: bool, light: bool
    ) -> CrossValidation:
        options = {"type": _TYPES[universal], "trend_reestim": trend_reestim, "light": light}
        return _cross_validation(_method("cv", fit, folds=folds, **options), fit, folds)

    def score(self, fit: KmFit, name: str, objective: Any, covariance: Any, param: Any) -> Any:
        value = _method(name, fit, param=param)
        return value.scalar if name.endswith("Fun") else value.array


def _method(name: str, fit: KmFit, **options: Any) -> RValue:
    return _with_model(_AS_ESTIMATED + _METHODS[name], fit, **options)


def _prediction_fields(value: RValue, observed: pd.Index, new: pd.Index) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, member in value.items():
        name = key.replace(".", "_")
        if name in ("c", "Tinv_c", "cov"):
            fields[name] = pd.DataFrame(member.array, new if name == "cov" else observed, new)
        else:
            fields[name] = pd.Series(member.array.ravel(), new, name=name)
    return fields


def _cross_validation(value: RValue, fit: KmFit, folds: list[Array]) -> CrossValidation:
    means, blocks = [], []
    for place, rows in enumerate(folds):
        labels = fit.y.index[rows]
        means.append(pd.Series(value["mean"][place].array.ravel(), labels, name="mean"))
        blocks.append(pd.DataFrame(value["cvcov.list"][place].array, labels, labels))
    every = fit.y.index[np.concatenate(folds)]
    joint = pd.DataFrame(value["cvcov.mat"].array, every, every) if "cvcov.mat" in value else None
    return CrossValidation(means, fit.y, blocks, joint, fit._made_by)


@encodes
def _fit_to_r(fit: KmFit) -> RValue:
    return _with_model("model", fit)


@decodes("km")
def _fit_from_r(value: RValue, per: float | None) -> KmFit:
    slots = run(_SLOTS, needs=_NEEDS, model=value)
    known, method = slots["known"].scalar, _first(slots["method"])
    given: dict[str, Any] = {
        "covtype": slots["covtype"].scalar,
        "coef_trend": slots["trend"].array if known in ("All", "Trend") else None,
        "nugget": _first(slots["nugget"]),
        "nugget_estim": slots["nugget_estim"].scalar,
        "noise_var": slots["noise"].array if len(slots["noise"].values) else None,
        "estim_method": "LOO" if method == "LOO" else "MLE",
        "penalty": {"fun": "SCAD", "value": slots["strength"].array} if method == "PMLE" else None,
        "iso": slots["iso"].scalar,
        "scaling": "knots" in slots,
        "knots": {name: knots.array for name, knots in slots.get("knots").items()} or None,
    }
    if known in ("All", "CovAndVar"):
        given |= {"coef_cov": slots["param"].array, "coef_var": slots["sd2"].scalar}
    design = pd.DataFrame(slots["X"].array, columns=slots["inputs"].texts)
    options = KmOptions(**inspect.unwrap(native.km).__kwdefaults__ | given)
    problem = pose_problem(slots["formula"].scalar, design, slots["y"].array, options)
    if problem.trend.names != slots["terms"].texts:
        raise DataError(f"The trend's terms in R, {slots['terms'].texts}, cannot be converted.")
    return _assembled(problem, slots)
