"""How R's demography package lays out data and forecasts."""

import re
from typing import Any

import numpy as np

from pydemography.core._arrays import Array, age_year_frame, as_labels
from pydemography.core._errors import DataError
from pydemography.core.data._cells import are_middles
from pydemography.core.data._data import DemogData
from pydemography.core.forecasts._forecast import Forecast
from pydemography.io.rformat._rvalue import RValue, r_list, r_matrix, r_ts

_R_FIELDS = {
    "rate": "rate",
    "pop": "pop",
    "count": "count",
    "obs_var": "obs.var",
    "serate": "serate",
}
_CELLS = "cells"  # An extra member, which R ignores.
# R keeps a series beside these members of its fits and forecasts. It takes any name that starts
# with "pop" for the member pop.
_MEMBERS = re.compile(
    r"\.*(?:age|year|label|type|lambda|rate|lower|upper|level|per|method|model|name|call|pop.*"
    r"|count|obs\.var|serate|ax|bx|kt|y|y1|x1|mdevs?|fitted|residuals|varprop|adjust|exposure"
    r"|restype|jumpchoice|jumprates|basis2?|coeff2?|mean\.se|wt|v|weights?|error|var|product|ratio)"
)


def series_to_r(name: str) -> str:
    """A series' name in R: with a point before it, if it would hide one of R's own members."""
    return f".{name}" if _MEMBERS.fullmatch(name) else name


def series_from_r(name: str) -> str:
    name = name.lower()
    return name.removeprefix(".") if _MEMBERS.fullmatch(name) else name


def data_to_r(data: DemogData) -> RValue:
    """A ``demogdata`` object. Rates keep their unit, which the extra member ``per`` records."""
    members: dict[str, Any] = {"year": data.years.astype(float), "age": data.ages.astype(float)}
    for field, r_name in _R_FIELDS.items():
        tables = getattr(data, field).arrays
        if tables:
            members[r_name] = {
                series_to_r(name): r_matrix(values, data.ages, data.years)
                for name, values in tables.items()
            }
    members |= {"type": data.type, "label": data.label, "lambda": data.lambda_, "per": data.per}
    return r_list(members | {_CELLS: _cells_to_r(data)}, "demogdata")


def _cells_to_r(x: DemogData | Forecast) -> RValue:
    members = {"age": x.ages.astype(float), "width": x.age_widths}
    return r_list(members | {"period": float(x.period), "as.of": x.as_of or "person-years"})


def _cells_from_r(value: RValue) -> dict[str, Any]:
    """What we recorded of the cells, unless R has since cut or pooled the ages."""
    if _CELLS not in value:
        return {}
    cells = value[_CELLS]
    as_of = cells["as.of"].scalar
    found = {"period": cells["period"].scalar, "as_of": None if as_of == "person-years" else as_of}
    is_same = np.array_equal(cells["age"].array, value["age"].array)
    return found | ({"age_widths": cells["width"].array} if is_same else {})


def data_from_r(value: RValue, per: float | None = None) -> DemogData:
    """Read a ``demogdata`` object. ``per`` overrides the unit of ``per_from_r``."""
    if "demogdata" not in value.classes:
        raise DataError(f"The R object is not demogdata: its class is {value.classes}.")
    ages, years = value["age"].array, value["year"].array
    series = value.get("rate").names or value.get("pop").names or ["total"]
    tables = {
        field: _tables(value.get(r_name), series, (len(ages), len(years)))
        for field, r_name in _R_FIELDS.items()
    }
    # R's own functions cut and pool rates without touching these two.
    for field in ("count", "serate", "obs_var"):
        shapes = {table.shape for table in tables[field].values()}
        if shapes != {(len(ages), len(years))}:
            tables[field] = {}
    return DemogData(
        type=value["type"].scalar,
        label=value["label"].scalar if "label" in value else "",
        ages=ages,
        years=years,
        per=per_from_r(value) if per is None else per,
        lambda_=value["lambda"].scalar if "lambda" in value else None,
        _ages_are_middles=are_middles(ages),
        **_cells_from_r(value),
        **tables,  # type: ignore[arg-type]
    )


def per_from_r(value: RValue) -> float:
    """The unit that we recorded, or else R's convention: fertility per 1,000, the rest per 1."""
    if "per" in value:
        return value["per"].scalar
    return 1000 if value["type"].scalar == "fertility" else 1


def _tables(value: RValue, series: list[str], shape: tuple[int, int]) -> dict[str, Array]:
    if value.values is None:
        return {}
    members = value.values if isinstance(value.values, list) else [value]
    names = value.names if isinstance(value.values, list) and value.names else series
    arrays = [member.array for member in members]
    return {
        # R drops the shape of a single age or year, and leaves x/0 infinite.
        series_from_r(name): np.where(np.isinf(array), np.nan, array).reshape(
            shape if array.ndim == 1 and array.size == np.prod(shape) else array.shape, order="F"
        )
        for name, array in zip(names, arrays, strict=False)
    }


def curves_to_r(values: Any, ages: Array, years: Array, name: str = "") -> RValue:
    """A matrix of ages × years as rainbow's ``fts``."""
    members = {
        "x": np.asarray(ages, dtype=float),
        "y": r_matrix(np.asarray(values), ages, years),
        "time": r_ts(years, years),
        "xname": "Age",
        "yname": name,
    }
    return r_list(members, "fts", "fds")


def forecast_to_r(forecast: Forecast) -> RValue:
    """An ``fmforecast`` with what any model has: enough for R's plots, life tables and ``tfr``."""
    history = forecast._as_data() if forecast.history is None else forecast.history
    past = history.rate.arrays[history._series_name(forecast.series)]
    with np.errstate(divide="ignore"):  # R's models keep their rates transformed.
        past = past if forecast.type == "migration" else np.log(np.where(past > 0, past, np.nan))
    series = series_to_r(forecast.series)
    model = {  # R finds the past rates by position: they must be the fourth member.
        "label": forecast.label,
        "age": history.ages.astype(float),
        "year": history.years.astype(float),
        series: r_matrix(past, history.ages, history.years),
        "type": forecast.type,
    }
    if forecast.series in history.pop:
        model["pop"] = r_matrix(history.pop[forecast.series])
    tables = {series: forecast.rate, "lower": forecast.lower, "upper": forecast.upper}
    members = {
        "label": forecast.label,
        "age": forecast.ages.astype(float),
        "year": forecast.years.astype(float),
        "rate": {name: r_matrix(table) for name, table in tables.items()},
        "type": forecast.type,
        "lambda": 1.0 if forecast.type == "migration" else 0.0,
        "model": model,
        "level": float(forecast.level),
        "per": forecast.per,
        "method": forecast.method,
        _CELLS: _cells_to_r(forecast),
    }
    return r_list(members, "fmforecast", "demogdata")


def forecast_fields_from_r(value: RValue, per: float | None = None) -> dict[str, Any]:
    """The arguments of ``Forecast`` that any ``fmforecast`` gives."""
    ages, years = as_labels(value["age"].array), as_labels(value["year"].array)
    rate, lower, upper = (
        age_year_frame(value["rate"][key].array.reshape(len(ages), len(years)), ages, years)
        for key in (0, "lower", "upper")
    )
    holder = value if "level" in value else value["kt.f"] if "kt.f" in value else value["coeff"][0]
    return {
        "rate": rate,
        "lower": lower,
        "upper": upper,
        "level": float(holder["level"].scalar),
        "type": value["type"].scalar,
        "label": value["label"].scalar,
        "series": series_from_r(value["rate"].names[0]),
        "per": per_from_r(value) if per is None else per,
        "method": value["method"].scalar if "method" in value else "R's",
        **_cells_from_r(value),
    }
