"""Check ``km``'s arguments, and state the problem that they pose."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, OptionError
from pydemography.core._like_r import differs
from pydemography.gp.km._covariance import (
    LEAST_RANGE,
    Covariance,
    ScalingCovariance,
    TensorCovariance,
    UserCovariance,
)
from pydemography.gp.km._criteria import Objective, Observations
from pydemography.gp.km._pairs import KERNELS
from pydemography.gp.shared._dense import SingularCovarianceError
from pydemography.gp.shared._memory import check_memory
from pydemography.gp.shared._points import as_design, as_numbers, as_response, as_vector
from pydemography.gp.shared._trends import Trend, check_trend_rank, parse_trend


class KmOptions(NamedTuple):
    """The options of ``km``, as the user gave them."""

    covtype: str
    coef_trend: Any
    coef_cov: Any
    coef_var: float | None
    nugget: float | None
    nugget_estim: bool
    noise_var: Any
    estim_method: str
    penalty: Mapping[str, Any] | None
    optim_method: str
    lower: Any
    upper: Any
    parinit: Any
    multistart: int
    control: Mapping[str, Any] | None
    gr: bool
    iso: bool
    scaling: bool
    knots: Any
    kernel: Callable[[Array, Array], float] | None
    seed: Seed


@dataclass(frozen=True)
class Control:
    """The entries of ``control``."""

    pop_size: int | None = None
    maxit: int = 200
    factr: float = 1e5
    max_generations: int = 30
    upper_alpha: float = 1 - 1e-8


@dataclass(frozen=True)
class KmProblem:
    """Checked data, what is to be estimated, and within which bounds."""

    design: pd.DataFrame
    trend: Trend
    objective: Objective
    lower: Array
    upper: Array
    parinit: Array | None
    strengths: Array
    control: Control
    options: KmOptions

    @property
    def estimates_covariance(self) -> bool:
        return self.objective.variance_is_free or bool(self.objective.free.any())


def _control(control: Any) -> Control:
    known = [field.name for field in fields(Control)]
    if not isinstance(control, Mapping | None):
        raise OptionError(f"control must be a dict with some of the keys {known}.")
    given = {str(key).replace(".", "_"): value for key, value in (control or {}).items()}
    given.pop("trace", None)  # Nothing is ever printed.
    for key, value in given.items():
        check_choice("A key of control", key, known)
        if key in ("factr", "upper_alpha"):
            given[key] = as_vector(value, key, 1, "a number", least="positive").item()
        else:
            given[key] = check_count(key, value)
    if given.get("upper_alpha", 0) >= 1:
        raise OptionError("upper_alpha is the process's largest share of the variance: below 1.")
    return Control(**given)


def _by_input(values: Any, inputs: tuple[str, ...], name: str) -> list[Any]:
    """The entries of a mapping by input, or of a list in the inputs' order."""
    if isinstance(values, Mapping) and set(values) == set(inputs):
        return [values[key] for key in inputs]
    if isinstance(values, list | tuple) and len(values) == len(inputs):
        return list(values)
    raise OptionError(f"{name} must be a dict with an entry for each of {list(inputs)}.")


def _knots(design: pd.DataFrame, knots: Any) -> dict[str, Array]:
    inputs = tuple(design.columns)
    if knots is None:
        knots = [np.unique([design[name].min(), design[name].max()]) for name in inputs]
    arrays = [
        as_numbers(k, "knots", OptionError).ravel() for k in _by_input(knots, inputs, "knots")
    ]
    if any(len(array) == 0 or (np.diff(array) <= 0).any() for array in arrays):
        raise OptionError("The knots of each input must be one or more increasing numbers.")
    return dict(zip(inputs, arrays, strict=True))


def _family(design: pd.DataFrame, options: KmOptions) -> Covariance:
    inputs = tuple(design.columns)
    if options.knots is not None and not options.scaling:
        raise OptionError("knots are used only with scaling=True.")
    if options.kernel is not None:
        if not callable(options.kernel) or options.nugget_estim or options.scaling or options.iso:
            raise OptionError(
                "kernel must be a function of two points. It has nothing to estimate, so it "
                "cannot be used with nugget_estim, scaling or iso."
            )
        return UserCovariance(name="covUser", var_names=inputs, kernel=options.kernel)
    name = check_choice("covtype", options.covtype, KERNELS)
    if options.iso + options.scaling + (name == "powexp") > 1:
        raise OptionError("Choose at most one of iso=True, scaling=True and covtype='powexp'.")
    if options.scaling:
        return ScalingCovariance(name=name, var_names=inputs, knots=_knots(design, options.knots))
    return TensorCovariance(name=name, var_names=inputs, iso=bool(options.iso))


def kernel_parameters(values: Any, name: str, covariance: Covariance, repeat: bool) -> Array:
    """Check numbers that stand for the kernel's parameters."""
    inputs, names = covariance.var_names, covariance.param_names
    if isinstance(values, pd.Series) and set(values.index) == set(inputs):
        values = values.to_dict()
    if isinstance(values, Mapping):
        values = np.concatenate([np.ravel(part) for part in _by_input(values, inputs, name)])
    least = "zero" if name == "lower" else "positive"
    numbers = as_vector(values, name, len(names), ", ".join(names), repeat=repeat, least=least)
    if covariance.name == "powexp" and (numbers[len(inputs) :] > 2).any():
        raise OptionError(f"The exponents of 'powexp', the last half of {name}, are at most 2.")
    return np.where(numbers > 0, numbers, LEAST_RANGE)


def _covariance(design: pd.DataFrame, options: KmOptions) -> Covariance:
    covariance = _family(design, options)._with(nugget_estim=bool(options.nugget_estim))
    if options.coef_cov is not None:
        param = kernel_parameters(options.coef_cov, "coef_cov", covariance, repeat=False)
        covariance = covariance._with(param=param)
    if options.coef_var is not None:
        sd2 = as_vector(options.coef_var, "coef_var", 1, "the variance", least="positive")
        covariance = covariance._with(sd2=sd2.item())
    if options.nugget is not None:
        meaning = "for a variance that differs between points, use noise_var"
        nugget = as_vector(options.nugget, "nugget", 1, meaning, least="zero")
        covariance = covariance._with(nugget=nugget.item())
    return covariance


def _noise(design: pd.DataFrame, options: KmOptions) -> Array:
    if options.noise_var is None:
        return np.zeros(len(design))
    if options.nugget is not None or options.nugget_estim:
        raise OptionError(
            "Give a nugget or noise_var, not both. A nugget is part of the process, so the model "
            "passes through the data; noise_var is known error of measurement, which it smooths."
        )
    noise = options.noise_var
    if np.size(noise) == len(design):
        noise = as_response(noise, design, "noise_var")
    return as_vector(noise, "noise_var", len(design), "one a point", repeat=True, least="zero")


def _check_repeats(data: Observations, covariance: Covariance) -> None:
    if covariance.nugget or covariance.nugget_estim:
        return
    first_rows: dict[tuple[float, ...], int] = {}
    for row in np.flatnonzero(data.noise == 0).tolist():
        if (first := first_rows.setdefault(tuple(data.points[row]), row)) != row:
            raise SingularCovarianceError(
                f"The design repeats a point (at positions {first} and {row}), which makes the "
                "covariance matrix singular. Average the repeats, estimate their scatter with "
                "nugget_estim=True, or give it as a positive noise_var."
            )


def _check_something_varies(objective: Objective) -> None:
    data = objective.data
    rounding = 1e-13 * np.abs(data.response).max()
    if objective.variance_is_free and np.abs(data.detrended()).max() <= rounding:
        raise DataError(
            "The trend fits the response exactly, so no variance is left to estimate. "
            "Add points, shorten the formula, or give coef_cov and coef_var."
        )


def _method(options: KmOptions, points: int) -> tuple[str, Array]:
    """The criterion's name, and the strengths of penalty to choose from."""
    method = check_choice("estim_method", options.estim_method, ("MLE", "LOO"))
    noisy = options.nugget is not None or options.nugget_estim or options.noise_var is not None
    if method == "LOO" and (noisy or options.penalty is not None):
        raise OptionError(
            "estim_method='LOO' cannot be used with a nugget, noise_var or penalty. Use 'MLE'."
        )
    if (penalty := options.penalty) is None:
        return method, np.zeros(1)
    valid = isinstance(penalty, Mapping) and set(penalty) <= {"fun", "value"}
    if not valid or penalty.get("fun") != "SCAD" or options.covtype != "gauss" or options.scaling:
        raise OptionError(
            "penalty is {'fun': 'SCAD'}, with an optional 'value', and needs covtype='gauss' "
            "without scaling."
        )
    if (values := penalty.get("value")) is None:
        return "PMLE", np.sqrt(2 * np.log(points) / points) * np.linspace(1, 8, 15)
    size = max(np.size(values), 1)
    return "PMLE", as_vector(values, "The penalty's value", size, "strengths", least="zero")


def _bounds(objective: Objective, options: KmOptions) -> tuple[Array, Array, Array | None]:
    covariance = objective.covariance
    if not objective.kernel_is_free:
        return np.zeros(0), np.zeros(0), None
    spans = np.ptp(objective.data.points, axis=0)
    lower, upper = covariance._bounds(spans)
    if options.upper is None and (upper <= lower).any():
        raise DataError(
            f"The input {covariance.var_names[spans.argmin()]!r} does not vary, so its range "
            "cannot be estimated. Drop it from the design, or give coef_cov."
        )
    if options.lower is not None:
        lower = kernel_parameters(options.lower, "lower", covariance, repeat=True)
    if options.upper is not None:
        upper = kernel_parameters(options.upper, "upper", covariance, repeat=True)
    bounds = f"lower is {lower.tolist()} and upper is {upper.tolist()}"
    if (lower > upper).any():
        raise OptionError(f"lower cannot exceed upper, but {bounds}.")
    if options.parinit is None:
        return lower, upper, None
    parinit = kernel_parameters(options.parinit, "parinit", covariance, repeat=True)
    return lower, upper, np.clip(parinit, lower, upper)


def _observations(
    design: pd.DataFrame, response: Any, trend: Trend, options: KmOptions
) -> Observations:
    matrix, coefficients = trend.matrix(design), options.coef_trend
    if coefficients is None:
        check_trend_rank(matrix, trend.names)
    else:
        if isinstance(coefficients, pd.Series) and set(coefficients.index) == set(trend.names):
            coefficients = coefficients[trend.names]
        names = ", ".join(trend.names)
        coefficients = as_vector(coefficients, "coef_trend", len(trend.names), names)
    y = as_response(response, design)
    return Observations(design.to_numpy(), y, _noise(design, options), matrix, coefficients)


def pose_problem(formula: str, design: Any, response: Any, options: KmOptions) -> KmProblem:
    """Check everything, before any work is done."""
    if design is None or response is None:
        raise DataError("km needs a design and a response: km('~1', design, response).")
    design = as_design(design)
    trend = parse_trend(formula, design.columns)
    is_half_known = (options.coef_cov is None) != (options.coef_var is None)
    if is_half_known and not differs("km_known_parameters"):
        options = options._replace(coef_cov=None, coef_var=None)
    covariance = _covariance(design, options)
    method, strengths = _method(options, len(design))
    check_choice("optim_method", options.optim_method, ("BFGS", "gen"))
    options = options._replace(multistart=check_count("multistart", options.multistart))
    estimated = options.kernel is None
    objective = Objective(
        _observations(design, response, trend, options),
        covariance,
        kernel_is_free=estimated and options.coef_cov is None,
        variance_is_free=estimated and options.coef_var is None,
        method=method,
    )
    check_memory(
        len(design),
        "Fit a sample of the points, or split them into regions. For rates on a grid of ages "
        "and years, surface_gp needs no dense matrix.",
        matrices=7 if method == "LOO" else 4 if objective.free.any() else 2,
    )
    _check_repeats(objective.data, covariance)
    _check_something_varies(objective)
    bounds = _bounds(objective, options)
    return KmProblem(
        design, trend, objective, *bounds, strengths, _control(options.control), options
    )
