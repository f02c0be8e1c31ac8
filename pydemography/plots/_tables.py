"""Find the table of ages × years that an object holds, with the words and scale that suit it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice
from pydemography.core._errors import DataError
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._labels import locate
from pydemography.core.data._populations import name_of_key

_RATES = {
    "mortality": "Death rate",
    "fertility": "Fertility rate",
    "migration": "Net migration",
    "population": "Population",
}
_COUNTS = {"mortality": "Deaths", "fertility": "Births"}


@dataclass(frozen=True)
class Table:
    """Values by age and year. ``lambda_`` is the Box–Cox scale of their axis, if not linear."""

    frame: pd.DataFrame
    subject: str
    quantity: str
    lambda_: float | None = None
    across: str = "Age"
    along: str = "Year"

    @property
    def ages(self) -> Array:
        return self.frame.index.to_numpy()

    @property
    def years(self) -> Array:
        return self.frame.columns.to_numpy()

    @property
    def axis_label(self) -> str:
        if self.lambda_ is None:
            return self.quantity
        scale = "log scale" if self.lambda_ <= 0 else f"Box–Cox scale, λ = {self.lambda_:g}"
        return f"{self.quantity} ({scale})"

    def title(self, what: str = "") -> str:
        return heading(self.subject, ", ".join(filter(None, [what, span(self.years)])))

    def cut(self, years: Labels, ages: Labels, max_age: float | None = None) -> "Table":
        rows, columns = locate("ages", ages, self.ages), locate("years", years, self.years)
        if max_age is not None:
            rows = rows[self.ages[rows] <= max_age]
            if rows.size == 0:
                raise DataError(f"No age is left at or below max_age={max_age}. Raise it.")
        return replace(self, frame=self.frame.iloc[rows, columns])


def has(obj: Any, *names: str) -> bool:
    """Whether the object has these attributes. Properties are not computed to find out."""
    return all(hasattr(type(obj), name) or hasattr(obj, name) for name in names)


def span(labels: Any) -> str:
    first, last = labels[0], labels[-1]
    return f"{first:g}" if first == last else f"{first:g}–{last:g}"


def heading(subject: str, what: str) -> str:
    text = ": ".join(filter(None, [subject, what]))
    return text[:1].upper() + text[1:]


def subject_of(obj: Any, series: str | None = None) -> str:
    """Whose rates these are, such as ``Denmark, male``."""
    source = obj if has(obj, "label") else getattr(obj, "data", None)
    series = series or getattr(source, "series", "")
    series = series if isinstance(series, str) else ", ".join(series)
    if getattr(source, "type", None) in ("fertility", "curves") and series in ("female", "y"):
        series = ""
    return ", ".join(filter(None, [getattr(source, "label", ""), series]))


def axis_name(labels: pd.Index) -> str:
    return str(labels.name or "x").replace("_", " ").capitalize()


def rate_name(type: str, per: float = 1) -> str:
    return _RATES.get(type, "Value") + (f" per {per:,g}" if per != 1 else "")


def scale_of(type: str, lambda_: float | None, transform: bool | None) -> float | None:
    """As in R: mortality is transformed unless told otherwise, and other data only if told."""
    if not (type == "mortality" if transform is None else transform):
        return None
    return 0 if lambda_ is None else lambda_ if lambda_ < 1 else None


def rates(
    obj: Any, series: str | None = None, datatype: str | None = None, transform: bool | None = None
) -> Table:
    """The rates, populations or counts of data, or the rates of a forecast or a prediction."""
    if isinstance(obj, DemogData):
        return _of_data(obj, series, datatype, transform)
    check_choice("datatype", datatype or "rate", ["rate"])
    own = getattr(obj, "series", None) or getattr(obj, "population", "")
    if series is not None and str(series).lower() != own.lower():
        raise DataError(f"There is no series {series!r} here; these rates are of {own!r}.")
    type = getattr(obj, "type", "mortality" if has(obj, "population") else "curves")
    lambda_ = getattr(getattr(obj, "history", None), "lambda_", None)
    return Table(
        obj.rate,
        subject_of(obj, own),
        rate_name(type, getattr(obj, "per", 1)) if has(obj, "type") else "Rate",
        scale_of(type, lambda_, transform),
        axis_name(obj.rate.index),
    )


def _of_data(
    data: DemogData, series: str | None, datatype: str | None, transform: bool | None
) -> Table:
    name = data._series_name(series)
    held = [field for field in ("rate", "pop", "count") if name in getattr(data, field)]
    datatype = check_choice("datatype", datatype or held[0], held)
    quantity = {
        "rate": rate_name(data.type, data.per),
        "pop": "Population",
        "count": _COUNTS.get(data.type, "Count"),
    }[datatype]
    lambda_ = scale_of(data.type, data.lambda_ if datatype == "rate" else 0, transform)
    return Table(getattr(data, datatype)[name], subject_of(data, name), quantity, lambda_)


def past_rates(forecast: Any) -> pd.DataFrame | None:
    """The rates that a forecast follows, at its own ages."""
    history = getattr(forecast, "history", None)
    if history is not None and history.rate:
        past = history.rate[
            forecast.series if forecast.series in history.rate else history.series[0]
        ]
    elif getattr(forecast, "type", None) == "curves" and has(forecast.model, "y"):
        past = forecast.model.y
    else:
        return None
    return past.reindex(forecast.rate.index)


def member(members: Mapping[str, Any], name: str | None) -> tuple[str, Any]:
    """The named member, or the first."""
    by_name = {name_of_key(key): one for key, one in members.items()}
    name = (
        next(iter(by_name)) if name is None else check_choice("series", name_of_key(name), by_name)
    )
    return name, by_name[name]


def model_scale(fit: Any) -> str:
    """What a fit's ``fitted`` and ``residuals`` are measured in."""
    if has(fit, "restype"):
        return {"rates": "rate", "deaths": "deaths"}.get(fit.restype, "log rate")
    if not has(fit, "data"):
        return "value"
    lambda_ = getattr(fit, "lambda_", fit.data.lambda_) if has(fit, "basis") else 0
    return "rate" if lambda_ is None else "transformed rate" if lambda_ else "log rate"


def fit_table(fit: Any, field: str, series: str | None) -> Table:
    """A fit's ``fitted`` or ``residuals``, for one of its populations."""
    frame, subject = getattr(fit, field), subject_of(fit)
    if isinstance(frame, Mapping):
        subject, frame = member(frame, series)
    elif series is not None:
        check_choice("series", series, getattr(getattr(fit, "data", None), "series", ()))
    word = "Fitted" if field == "fitted" else "Observed − fitted"
    frame = frame.where(np.isfinite(frame))
    return Table(frame, subject, f"{word} {model_scale(fit)}", across=axis_name(frame.index))
