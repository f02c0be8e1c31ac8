"""Kriging, on a test function at scattered points or on a surface of log rates."""

from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._arrays import Array
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from validation.case import AT_R, SAME_ESTIMATES, Run, prefixed

Options = dict[str, Any]
_PRIMES = np.array([2, 3, 5, 7, 11, 13])


def _scattered(count: int, inputs: int, skipped: int = 0) -> pd.DataFrame:
    """Points of Weyl's sequence, which R can repeat exactly."""
    points = np.outer(skipped + np.arange(1, count + 1), np.sqrt(_PRIMES[:inputs])) % 1
    return pd.DataFrame(points, columns=[f"x{k + 1}" for k in range(inputs)])


def _test_function(points: pd.DataFrame, scatter: float) -> Array:
    x = points.to_numpy()
    smooth = np.sin(7 * x[:, 0]) + np.abs(x[:, -1] - 0.4) ** 1.5 + np.cos(5 * x.sum(axis=1))
    return smooth + scatter * np.sin(np.arange(1, len(x) + 1) ** 2)


def _problem(
    run: Run, points: int = 30, inputs: int = 2, scatter: float = 0, **options: Any
) -> tuple[Options, pd.DataFrame]:
    """The arguments of ``km``, and new points: some in the design, some beyond it."""
    if run.data is None:
        design = _scattered(points, inputs)
        response, new = _test_function(design, scatter), 1.2 * _scattered(12, inputs, 5000)
    else:
        rates = run.data.rate[run.data.series[0]]
        design = pd.DataFrame([(a, y) for y in rates for a in rates.index], columns=["age", "year"])
        response, new = (
            np.log(rates.to_numpy()).ravel(order="F"),
            design.tail(12) + np.array([0.5, 3]),
        )
    if "noise_var" in options:
        options["noise_var"] *= 1 + np.arange(1, len(design) + 1) % 3
    new = pd.concat([new, design.head(2)], ignore_index=True)
    return options | {"design": design, "response": response}, new


def _kriged(fit: Any, new: pd.DataFrame) -> dict[str, Quantity]:
    return (
        quantities_of(fit)
        | prefixed("UK", fit.predict(new, "UK", cov_compute=True))
        | prefixed("SK", fit.predict(new, "SK", cov_compute=True))
        | prefixed("corrected", fit.predict(new, "UK", bias_correct=True))
    )


def given(run: Run, **options: Any) -> dict[str, Quantity]:
    arguments, new = _problem(run, **options)
    return _kriged(dm.km(**arguments), new)


def _criterion_at(fit: Any, found: Array) -> float:
    """What the search minimises, at ranges followed by the variance and any nugget."""
    param, (sd2, *nugget) = np.split(found, [len(fit.covariance.param)])
    if fit.method == "LOO":
        return np.log(fit.leaveOneOutFun(param))
    if fit.covariance.nugget_estim:
        return -fit.logLikFun([*param, sd2 / (sd2 + nugget[0])])
    return -fit.logLikFun([*param, sd2] if nugget or fit.noise_var is not None else param)


def _results(fit: Any, new: pd.DataFrame, kind: str, suffix: str = "") -> dict[str, Quantity]:
    kriged = fit.predict(new, "UK")
    # Beyond the first nine are points of the design, where the deviation is only rounding.
    values = {"trend_coef": fit.trend_coef, "mean": kriged.mean, "sd": kriged.sd[:9]}
    return {name + suffix: Quantity(np.asarray(x), kind) for name, x in values.items()}


def _estimated(run: Run, fit: Any, arguments: Options, new: pd.DataFrame) -> dict[str, Quantity]:
    """Our own estimates and what follows from them, and the same at R's parameters."""
    covariance, theirs = fit.covariance, run.given("parameters")
    nugget = [covariance.nugget] if covariance.nugget_flag else []
    found = np.array([*covariance.param, covariance.sd2, *nugget])
    own = _results(fit, new, "optimised") | {"parameters": Quantity(found, "optimised")}
    if not np.allclose(found, theirs, rtol=SAME_ESTIMATES, atol=0):
        run.another_model(own, found.tolist())
    count = len(covariance.param)
    fixed = {"coef_cov": theirs[:count], "coef_var": theirs[count], "nugget_estim": False}
    at_r = dm.km(**arguments | fixed | ({"nugget": theirs[-1]} if nugget else {}))
    criterion = np.log(fit.criterion) if fit.method == "LOO" else -fit.criterion
    # The parameters that the user reads must earn it, not only those that the search held.
    criterion = max(criterion, _criterion_at(fit, found))
    setting = {
        name: x for name, x in quantities_of(fit).items() if name in ("terms", "F", "bounds")
    }
    criteria = {
        "criterion": Quantity(criterion, "criterion"),
        "criterion" + AT_R: Quantity(_criterion_at(fit, theirs), "given_parameters"),
    }
    return setting | own | criteria | _results(at_r, new, "given_parameters", AT_R)


def estimate(run: Run, starts: int = 5, **options: Any) -> dict[str, Quantity]:
    """Our default search against R's best of ``starts``."""
    arguments, new = _problem(run, **options)
    with run.timed():
        fit = dm.km(**arguments)
    return _estimated(run, fit, arguments, new)


def predict(run: Run, new_points: int, **options: Any) -> Any:
    arguments, new = _problem(run, **options)
    fit = dm.km(**arguments)
    with run.timed():
        return fit.predict(_scattered(new_points, new.shape[1], 5000), light_return=True)


def criteria(run: Run, param: list[float], **options: Any) -> dict[str, Quantity]:
    fit = dm.km(**_problem(run, **options)[0])
    names = ["logLikFun", "logLikGrad"]
    if fit.noise_var is None and not fit.covariance.nugget_flag:
        names += ["leaveOneOutFun", "leaveOneOutGrad"]
    return {name: Quantity(getattr(fit, name)(param)) for name in names}


def leave_out(run: Run, **options: Any) -> dict[str, Quantity]:
    fit = dm.km(**_problem(run, **options)[0])
    quantities: dict[str, Quantity] = {}
    folds = [np.arange(first, fit.n, 10) for first in range(3)]
    for kind in ("SK", "UK"):
        for again in (False, True):
            name = f"{kind} {'again' if again else 'kept'}"
            with run.timed():
                singles = fit.leaveOneOut(kind, trend_reestim=again)
            quantities |= prefixed(name, singles)
            quantities |= prefixed(f"{name} cv", fit.cv(folds, kind, trend_reestim=again))
    return quantities


def update(run: Run, update: Options, **options: Any) -> dict[str, Quantity]:
    arguments, new = _problem(run, **options)
    added = arguments["design"].tail(3) if update.get("newX_alreadyExist") else new.head(3) * 0.8
    response = _test_function(added, 0.1)
    fit = dm.km(**arguments).update(added, response, **update)
    if fit.method is None:
        return _kriged(fit, new)
    whole = {"design": pd.concat([arguments["design"], added], ignore_index=True)}
    whole["response"] = np.append(arguments["response"], response)
    return _estimated(run, fit, arguments | whole, new)


def simulate(run: Run, nsim: int, cond: bool, **options: Any) -> dict[str, Quantity]:
    arguments, new = _problem(run, **options)
    fit = dm.km(**arguments)
    with run.timed():
        draws = fit.simulate(nsim, 1, newdata=new.head(12), cond=cond).to_numpy()
    centred = draws - draws.mean(axis=0)
    moments = {"mean": draws, "cov": (centred[:, :, None] * centred[:, None]).reshape(nsim, -1)}
    return {
        name: Quantity(values.mean(axis=0), "random", values.std(axis=0) / nsim**0.5)
        for name, values in moments.items()
    }
