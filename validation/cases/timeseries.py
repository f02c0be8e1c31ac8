"""Forecasters of one series, on the principal component scores of real rates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography import timeseries
from pydemography.components._long_run import component_signs
from pydemography.core._arrays import Array
from pydemography.evaluation.quantities._registry import Quantity
from pydemography.evaluation.quantities._timeseries import kind_of_fit
from pydemography.timeseries.autoregressive._arfima import arfima_at
from pydemography.timeseries.autoregressive._kalman import SUM_OF_SQUARES
from pydemography.timeseries.exponential._ets_fit import PARAMETERS
from pydemography.timeseries.shared._base import information_criteria
from validation.case import AT_R, SAME_ESTIMATES, Run

Quantities = dict[str, Quantity]
H = 5
_STATISTICS = ("aic", "aicc", "bic")


def _series(run: Run, scores: int, missing: Sequence[int], age: int | None) -> list[pd.Series]:
    """The first scores of the transformed rates; or, for a positive series, the rate at one age."""
    rate = run.data.rate[run.data.series[0]]
    if age is not None:
        return [rate.loc[age]]
    rate = rate.drop(columns=list(missing)).dropna(axis=1)
    curves = rate**0.4 if run.data.type == "fertility" else np.log(rate.clip(lower=1e-5))
    centred = curves.sub(curves.mean(axis=1), axis=0).to_numpy()
    basis = np.linalg.svd(centred, full_matrices=False)[0][:, :scores]
    return [pd.Series(row, rate.columns) for row in (basis * component_signs(basis)).T @ centred]


def _given(run: Run, count: int) -> Iterator[Array]:
    """R's parameters for each series, which follow their number."""
    numbers = run.given("parameters")
    for _ in range(count):
        size = int(numbers[0])
        yield numbers[1 : size + 1]
        numbers = numbers[size + 1 :]


def _arima_at(y: pd.Series, given: Array, options: dict[str, Any]) -> Any:
    *order, mean, drift, estimated = given[:6].astype(int).tolist()
    terms = {"include_mean": bool(mean), "include_drift": bool(drift)}
    fit = timeseries.arima(y, order, fixed=given[6:], method=options.get("method", "ML"), **terms)
    count = len(y) - order[1]
    criteria = information_criteria(fit.loglik, estimated + 1, count)
    return replace(fit, sigma2=fit.sigma2 * count / (count - estimated), **criteria)


def _ets_at(y: pd.Series, given: Array, options: dict[str, Any]) -> Any:
    relative, trend, damped = given[:3].astype(bool).tolist()
    alpha, beta, phi, *states = given[3:].tolist()
    model = f"{'AM'[relative]}{'NA'[trend]}N"
    known = {"alpha": alpha, "beta": beta if trend else None, "phi": phi if damped else None}
    states = states[: 1 + trend]
    fit = timeseries.ets(
        y, model=model, damped=damped, initstate=states, bounds="admissible", **known
    )
    estimated = len(fit.coef) - len({"alpha", "beta", "phi"} & options.keys())
    return replace(fit, **information_criteria(fit.loglik, estimated + 1, len(y)))


def _arfima_at(y: pd.Series, given: Array, options: dict[str, Any]) -> Any:
    p = int(given[1])
    return arfima_at(timeseries.rw(y)._calendar, given[0], given[2 : 2 + p], given[2 + p :])


def _struct_at(y: pd.Series, given: Array, options: dict[str, Any]) -> Any:
    return timeseries.struct(y, type="level" if len(given) == 2 else "trend", fixed=given)


_AT = {"auto_arima": _arima_at, "arima": _arima_at, "ets_na": _arima_at, "ets": _ets_at}
_AT |= {"arfima": _arfima_at, "struct": _struct_at}


def _described(fit: Any, name: str) -> list[float]:
    """Our model, in the form in which R gives its own."""
    coef = fit.coef
    if name == "ets":
        unused = {"beta": 0.0, "phi": 1.0, "b": 0.0}
        return [*map(float, fit._form), *(coef.get(x, unused.get(x)) for x in PARAMETERS)]
    if name == "struct":
        return coef.tolist()
    terms = [float(term in coef) for term in ("intercept", "drift")]
    return [*fit.order, *terms, len(fit._estimate.free), *coef]


def _criterion(fit: Any, name: str, options: dict[str, Any]) -> float:
    if name in ("auto_arima", "ets"):
        return getattr(fit, options.get("ic", "aicc"))
    if name == "struct":
        return 2 * len(fit.coef) - 2 * fit.loglik
    if name == "ets_na":
        as_arima = len(fit._calendar.values) * np.log(fit.sigma2) + 2 * len(fit.coef)
        return getattr(fit, "criterion", as_arima)
    return -2 * fit.loglik


def _values(fit: Any, name: str) -> dict[str, Any]:
    """What a user reads from a fit. The mean and variance are those of its forecast."""
    forecast = fit.forecast(H)
    values = {"mean": forecast.mean, "variance": forecast.variance, "fitted": fit.fitted}
    # R gives no criteria for a sum of squares.
    if name == "ets" or (name.endswith("arima") and fit._estimate.kind != SUM_OF_SQUARES):
        values["statistics"] = [getattr(fit, statistic) for statistic in _STATISTICS]
    return values


def _stacked(fits: list[Any], name: str, suffix: str, kind: str) -> Quantities:
    each = [_values(fit, name) for fit in fits]
    return {x + suffix: Quantity(np.concatenate([fit[x] for fit in each]), kind) for x in each[0]}


def _form(fit: Any, name: str) -> list[float]:
    """The orders and terms of a model."""
    if name == "arfima":
        return [fit.order[0], fit.order[2]]
    return (
        [len(fit.coef)] if name == "struct" else _described(fit, name)[: 3 if name == "ets" else 5]
    )


def _is_same(ours: Any, theirs: Any, name: str) -> bool:
    if _form(ours, name) != _form(theirs, name):
        return False
    a, b = ours.coef.to_numpy(), theirs.coef.to_numpy()
    if name == "ets_na":  # Its own parameters are the small distance of the MA terms' sum from -1.
        a, b = (np.append(x, 1 + x[ours.order[0] :].sum()) for x in (a, b))
    return bool(np.allclose(a, b, rtol=SAME_ESTIMATES, atol=1e-12 * abs(b).max(initial=0)))


def _own(fit: Any, name: str, number: int) -> Quantities:
    values = {x: Quantity(value, "optimised") for x, value in _values(fit, name).items()}
    values["form"] = Quantity(_form(fit, name), "exact")
    if name == "arfima":  # Near zero, d is known only to the tolerance of its search.
        values["1 + d"] = Quantity(1 + fit.order[1], "optimised")
    return {f"{x} {number}": quantity for x, quantity in values.items()}


def _forecaster(
    run: Run,
    name: str,
    scores: int = 6,
    missing: Sequence[int] = (),
    age: int | None = None,
    shift: float = 0,
    **options: Any,
) -> Quantities:
    """Our own fits, and ours at R's parameters. ``shift`` gives the scores a mean."""
    series = [y + shift for y in _series(run, scores, missing, age)]
    if "fixed" in options:  # JSON has no NaN, so the catalogue marks a free coefficient with 99.
        options["fixed"] = np.array(options["fixed"], dtype=float)
        options["fixed"][options["fixed"] == 99] = np.nan
    with run.timed():
        fits = [getattr(timeseries, name)(y, **options) for y in series]
        for fit in fits:
            fit.forecast(H)
    if name not in _AT:
        kind = "optimised" if name == "rwdrift" and missing else kind_of_fit(fits[0])
        return _stacked(fits, name, "", kind)
    pairs = zip(series, _given(run, len(series)), strict=True)
    at_r = [_AT[name](y, given, options) for y, given in pairs]
    quantities = _stacked(at_r, name, AT_R, "given_parameters")
    own = [_own(fit, name, number) for number, fit in enumerate(fits, 1)]
    for values in own:
        quantities |= values
    if name in ("auto_arima", "ets", "arfima", "struct"):
        chosen = sum(_form(a, name) == _form(b, name) for a, b in zip(fits, at_r, strict=True))
        run.note(f"R's model for {chosen} of {len(fits)} series")
    if name == "arfima":  # No one criterion rates its three steps, so only R's numbers will do.
        return quantities
    for suffix, kind, models in (("", "criterion", fits), (AT_R, "given_parameters", at_r)):
        criteria = [_criterion(fit, name, options) for fit in models]
        quantities["criterion" + suffix] = Quantity(criteria, kind)
    same = [_is_same(a, b, name) for a, b in zip(fits, at_r, strict=True)]
    apart = [x for values, equal in zip(own, same, strict=True) if not equal for x in values]
    run.another_model(apart, [_described(fit, name) for fit in fits])
    return quantities


def _case(name: str) -> Any:
    return lambda run, **options: _forecaster(run, name, **options)


auto_arima, arima, ets, ets_na = map(_case, ["auto_arima", "arima", "ets", "ets_na"])
ar, arfima, struct, rw, rwdrift = map(_case, ["ar", "arfima", "struct", "rw", "rwdrift"])
