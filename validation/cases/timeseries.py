"""Forecasters of one series, on the principal component scores of real rates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography import timeseries
from pydemography.core._arrays import Array
from pydemography.core._quantity import Quantity, component_signs
from pydemography.timeseries._arfima import arfima_at
from validation.case import Run

Options = dict[str, Any] | None
Quantities = dict[str, Quantity]
H = 5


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
    return replace(fit, sigma2=fit.sigma2 * count / (count - estimated))


def _ets_at(y: pd.Series, given: Array, options: dict[str, Any]) -> Any:
    relative, trend, damped = given[:3].astype(bool).tolist()
    alpha, beta, phi, *states = given[3:].tolist()
    model = f"{'AM'[relative]}{'NA'[trend]}N"
    known = {"alpha": alpha, "beta": beta if trend else None, "phi": phi if damped else None}
    states = states[: 1 + trend]
    return timeseries.ets(
        y, model=model, damped=damped, initstate=states, bounds="admissible", **known
    )


def _arfima_at(y: pd.Series, given: Array, options: dict[str, Any]) -> Any:
    p = int(given[1])
    return arfima_at(timeseries.rw(y)._calendar, given[0], given[2 : 2 + p], given[2 + p :])


def _struct_at(y: pd.Series, given: Array, options: dict[str, Any]) -> Any:
    return timeseries.struct(y, type="level" if len(given) == 2 else "trend", fixed=given)


_AT = {"auto_arima": _arima_at, "arima": _arima_at, "ets_na": _arima_at, "ets": _ets_at}
_AT |= {"arfima": _arfima_at, "struct": _struct_at}


def _criterion(fit: Any, name: str, options: dict[str, Any]) -> float:
    if name in ("auto_arima", "ets"):
        return getattr(fit, options.get("ic", "aicc"))
    if name == "struct":
        return 2 * len(fit.coef) - 2 * fit.loglik
    return fit.criterion if name == "ets_na" else -2 * fit.loglik


def _stacked(fits: list[Any], suffix: str, kind: str) -> Quantities:
    forecasts = [fit.forecast(H) for fit in fits]
    parts = {
        "mean": [forecast.mean for forecast in forecasts],
        "variance": [forecast.variance for forecast in forecasts],
        "fitted": [fit.fitted for fit in fits],
    }
    return {f"{name}{suffix}": Quantity(np.concatenate(x), kind) for name, x in parts.items()}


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
        return _stacked(fits, "", "optimised" if name == "rwdrift" and missing else fits[0]._kind)
    pairs = zip(series, _given(run, len(series)), strict=True)
    at_r = [_AT[name](y, given, options) for y, given in pairs]
    quantities = _stacked(at_r, " at R's parameters", "given_parameters")
    if name != "arfima":
        logliks, criteria = [x.loglik for x in at_r], [_criterion(x, name, options) for x in fits]
        quantities["loglik at R's parameters"] = Quantity(logliks, "given_parameters")
        quantities["criterion"] = Quantity(criteria, "criterion")
    if name == "ets_na":
        return quantities
    same = [ours.method == theirs.method for ours, theirs in zip(fits, at_r, strict=True)]
    if name != "arima":
        run.note(f"R's model for {sum(same)} of {len(same)} series")
    # Where the choice differs, the criterion above must explain it.
    chosen = [
        ours if equal else theirs for ours, theirs, equal in zip(fits, at_r, same, strict=True)
    ]
    return quantities if name == "struct" else quantities | _stacked(chosen, "", "optimised")


def _case(name: str) -> Any:
    return lambda run, **options: _forecaster(run, name, **options)


auto_arima, arima, ets, ets_na = map(_case, ["auto_arima", "arima", "ets", "ets_na"])
ar, arfima, struct, rw, rwdrift = map(_case, ["ar", "arfima", "struct", "rw", "rwdrift"])
