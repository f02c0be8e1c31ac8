"""Functional fits and forecasts in the layouts of ftsa and demography, and back."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.components._grid import observed_curves
from pydemography.components._principal import Decomposition
from pydemography.core._arrays import Array, age_year_frame, as_labels, year_index
from pydemography.core._errors import DataError
from pydemography.core.data._calendar import future_years
from pydemography.core.data._data import DemogData
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.core.numerics._transform import inverse_box_cox
from pydemography.io.rformat._layout import curves_to_r, per_from_r, series_from_r, series_to_r
from pydemography.io.rformat._rvalue import RValue, r_list, r_matrix, r_ts
from pydemography.models.functional._curves import Curves
from pydemography.models.functional._estimate import Recipe
from pydemography.models.functional._fdm_fit import FdmFit
from pydemography.models.functional._fit import FunctionalFit
from pydemography.models.functional._forecast import FunctionalForecast, combine
from pydemography.r.convert._registry import encodes
from pydemography.r.twins.functional._scores import score_from_r, score_to_r
from pydemography.timeseries.shared._protocol import SeriesForecast


def _offset(fit: FunctionalFit) -> float:
    """R always undoes a Box–Cox transform, so plain rates go as that with lambda 1: less 1."""
    return float(isinstance(fit, FdmFit) and fit._start("fit", False).scale.lambda_ is None)


def _series_in_r(fit: FdmFit) -> str:
    """R finds the product of a coherent model by that very name."""
    return fit.series if fit.series == "product" else series_to_r(fit.series)


@encodes
def fit_to_r(fit: FunctionalFit) -> RValue:
    if "mean" not in fit._parts.effects:
        raise DataError("R cannot forecast or plot a model that has no mean. Fit it with one.")
    x, years, shift = fit._curves.x, fit.years, _offset(fit)
    basis = fit.basis
    basis["mean"] -= shift
    members = {
        "y": curves_to_r(fit.y - shift, x, years),
        "fitted": curves_to_r(fit.fitted - shift, x, years, "Fitted"),
        "residuals": curves_to_r(fit.residuals, x, years, "Residuals"),
        "basis": r_matrix(basis),
        "coeff": r_ts(fit.coeff, years, fit.coeff.columns),
        "mean.se": fit._parts.mean_se,
        "varprop": fit._parts.varprop,
        "eigen_values": fit.eigen_values,
        "wt": r_ts(fit.weights, years),
        "v": r_ts(fit.v, years),
        # Beyond R's own members, so that the fit comes back whole.
        "recipe": {key: value for key, value in asdict(fit._recipe).items() if value is not None},
        "outlying": fit._parts.outlying,
    }
    if not isinstance(fit, FdmFit):
        return r_list({"x1": years.astype(float), "y1": x.astype(float)} | members, "ftsm", "fm")
    head: dict[str, Any] = {"label": fit.label, "age": x.astype(float), "year": years.astype(float)}
    # R finds the curves by position. The series' name must not hide another member.
    head[_series_in_r(fit)] = r_matrix(fit.y - shift)
    tail = {
        "pop": _on_calendar(fit, "pop", np.nan),
        "obs.var": _on_calendar(fit, "obs_var", 0),
        "weights": members["wt"],
        "type": fit.type,
        "lambda": 1.0 if shift else fit.data.lambda_,
        "per": fit.data.per,
        "shift": shift,
    }
    return r_list(head | members | tail, "fdm", "ftsm")


def _on_calendar(fit: FdmFit, field: str, blank: float) -> RValue:
    values = np.full(fit._curves.values.shape, float(blank))
    if fit.series in getattr(fit.data, field):
        table = getattr(fit.data, field)[fit.series]
        values = np.asarray(
            table if table.shape == values.shape else table.reindex(columns=fit.years)
        )
    return r_matrix(values, fit.ages, fit.years)


def fit_fields(value: RValue, curves: Curves, recipe: Recipe | None = None) -> dict[str, Any]:
    """The fields of a ``FunctionalFit``, from R's fit or from the model of R's forecast."""
    names = value["basis"].attribute("dimnames")[1].texts
    effects = tuple(name for name in names if name in ("mean", "level"))
    order, present = len(names) - len(effects), observed_curves(curves.values)
    basis = value["basis"].array.reshape(len(curves.x), -1).copy()
    coeff = value["coeff"].array.reshape(len(curves.years), -1).copy()
    if "mean" in effects:  # A forecast's model may be moved to its jump-off, but not its fit.
        basis[:, 0] = value["fitted"]["y"].array[:, present].mean(axis=1) + _shift(value)
        coeff[:, 1:] -= coeff[present, 1:].mean(axis=0)
    weights = _by_year(value["wt"].array, present, 1.0, 0.0)
    recipe = recipe or _recipe(value, order, effects, weights[present])
    parts = Decomposition(
        effects=effects,
        basis=basis,
        coeff=coeff,
        varprop=_numbers(value, "varprop")[:order],
        eigen_values=_numbers(value, "eigen_values"),
        weights=weights,
        outlying=value["outlying"].array > 0 if "outlying" in value else present & (weights == 0),
        v=_by_year(_numbers(value, "v"), present, np.nan, np.nan),
        mean_se=value["mean.se"].array if "mean.se" in value else np.zeros(len(basis)),
    )
    return {"_curves": curves, "_parts": parts, "_recipe": recipe}


def _shift(value: RValue) -> float:
    return value["shift"].scalar if "shift" in value else 0.0


def _numbers(value: RValue, name: str) -> Array:
    return value[name].array if name in value else np.empty(0)


def _by_year(values: Array, present: Array, unknown: float, absent: float) -> Array:
    """R gives a value for each year, for each year that is present, or for none."""
    if len(values) == len(present):
        return values
    spread = np.full(len(present), absent)
    spread[present] = values if len(values) == present.sum() else unknown
    return spread


def _recipe(value: RValue, order: int, effects: tuple[str, ...], weights: Array) -> Recipe:
    """The options as we recorded them, or else as far as R's weights betray them."""
    if "recipe" in value:
        return Recipe(**{name: member.scalar for name, member in value["recipe"].items()})
    if 0 < weights[-1] < 1:
        return Recipe(order, weight=True, beta=float(weights[-1]))
    method = "M" if np.any(weights == 0) else "classical"
    if len(value["wt"].array) == order < len(weights):
        method = "rapca"
    return Recipe(order, method, "mean" in effects, "level" in effects)


def curves_from_r(value: RValue) -> Curves:
    """The curves of an ``ftsm`` object."""
    years = value["x1"].array
    values = value["y"]["y"].array
    years = years if len(years) == values.shape[1] else np.arange(1, values.shape[1] + 1)
    return Curves(as_labels(value["y"]["x"].array), as_labels(years), values)


def fdm_fields(value: RValue, per: float | None) -> dict[str, Any]:
    """The fields of an ``FdmFit``, from R's."""
    series, lambda_, values = series_from_r(value.names[3]), value["lambda"].scalar, value[3].array
    ages, years = as_labels(value["age"].array), as_labels(value["year"].array)
    tables = {
        field: {series: value[name].array}
        for field, name in (("pop", "pop"), ("obs_var", "obs.var"))
        if name in value
        and value[name].array.shape == values.shape
        and np.nan_to_num(value[name].array).any()
    }
    rates = inverse_box_cox(values, lambda_)
    data = DemogData(
        type=value["type"].scalar,
        label=value["label"].scalar,
        ages=ages,
        years=years,
        rate={series: rates if value["type"].scalar == "migration" else np.maximum(rates, 0)},
        per=per_from_r(value) if per is None else per,
        lambda_=lambda_,
        **tables,  # type: ignore[arg-type]
    )
    curves = Curves(ages, years, values + _shift(value))
    return {"data": data, "lambda_": None if _shift(value) else lambda_} | fit_fields(value, curves)


@encodes
def forecast_to_r(forecast: FunctionalForecast) -> RValue:
    fit, start, years = forecast.model, forecast._start, forecast.years
    x, shift, (origin, basis, scores) = forecast.ages, _offset(fit), start.terms
    ones = np.ones(len(fit.years))
    model = fit_to_r(fit).with_members(  # As in R, the model is moved to the jump-off.
        {
            "basis": r_matrix(np.column_stack([origin - shift, basis]), x, fit.basis.columns),
            "coeff": r_ts(np.column_stack([ones, scores]), fit.years, fit.coeff.columns),
        }
    )
    mean = SeriesForecast(pd.Series(1.0, years), pd.Series(0.0, years), forecast.level)
    coeff = [score_to_r(mean, pd.Series(ones, fit.years), ones, years)] + [
        score_to_r(score, start.series(index), forecast._one_step[:, index], years)
        for index, score in enumerate(forecast._origins.values())
    ]
    var = {name.replace("_", "."): values for name, values in forecast._variance.items()}
    var["coeff"] = np.column_stack([np.zeros(len(years)), var["coeff"]])
    var["adj.factor"] = var["adj.factor"] if start.adjust else np.ones(1)
    members = {
        "fitted": curves_to_r(forecast.fitted - shift, x, fit.years, "One step forecasts"),
        "error": curves_to_r(forecast.error, x, fit.years, "One step errors"),
        "coeff": {f"Basis {number + 1}": member for number, member in enumerate(coeff)},
        "coeff.error": r_ts(np.column_stack([0 * ones, forecast.coeff_error]), fit.years),
        "var": var,
        "model": model,
    }
    tables = (forecast.rate, forecast.lower, forecast.upper)
    if not isinstance(fit, FdmFit):
        curves = (curves_to_r(table, x, years, "Forecasts") for table in tables)
        return r_list(dict(zip(("mean", "lower", "upper"), curves, strict=True)) | members, "ftsf")
    head = {"label": fit.label, "age": x.astype(float), "year": years.astype(float)}
    rate = dict(zip((_series_in_r(fit), "lower", "upper"), map(r_matrix, tables), strict=True))
    tail = {name: model[name] for name in ("type", "lambda", "per")}
    return r_list(head | {"rate": rate} | members | tail, "fmforecast", "demogdata")


def forecast_from_r(value: RValue, fit: FunctionalFit) -> FunctionalForecast:
    """R's forecast of this fit, with R's numbers."""
    if "var" not in value:
        raise DataError(
            "R's forecast has no variances: it is a bootstrap, or one group of a coherent "
            "forecast. Convert its model, or the whole coherent forecast, instead."
        )
    var, size = value["var"], len(fit._curves.x)
    moved = value["model"]["basis"].array.reshape(size, -1)[:, 0] + _shift(value["model"])
    is_actual = not np.allclose(moved, fit._parts.basis[:, 0], equal_nan=True)
    observ = var["observ"].array if "observ" in var else np.zeros(size)
    start = fit._start("actual" if is_actual else "fit", len(var["adj.factor"].array) > 1, observ)
    h = len(var["total"].array.T)
    years = year_index(future_years(fit.years, h))
    errors = value["coeff.error"].array.reshape(len(fit.years), -1)
    coeff = {
        name: score_from_r(
            value["coeff"][index + 1], start.series(index), errors[:, index + 1], years
        )
        for index, name in enumerate(start.names)
    }
    with unchecked():  # R's own numbers replace these, and are checked.
        forecast = combine(start, coeff, h, value["coeff"][0]["level"].scalar, fit._labels())
    variance = forecast._variance | {  # type: ignore[operator]
        name: np.broadcast_to(var[name.replace("_", ".")].array, forecast._variance[name].shape)
        for name in ("mean", "model", "error", "total", "adj_factor")
    }
    names = ("mean", "lower", "upper")
    tables = value["rate"].values if "rate" in value else [value[name]["y"] for name in names]
    # R writes 0 for the lower bound of a missing forecast.
    rate, lower, upper = (
        age_year_frame(
            np.where(np.isnan(tables[0].array), np.nan, table.array), forecast.ages, years
        )
        for table in tables
    )
    return replace(forecast, rate=rate, lower=lower, upper=upper, _variance=variance)
