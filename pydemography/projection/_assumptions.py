"""Turn the user's own numbers into schedules: totals by year, or tables by age."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
from pydemography.core.data._cells import widths_between
from pydemography.core.display._describe import describe_runs
from pydemography.projection._base import Base
from pydemography.projection._schedule import Schedule

TOTALS = {
    "mortality": "life expectancy",
    "fertility": "total fertility",
    "migration": "net migrants",
}
_OLDEST_AGE = 150
_MOST_LISTED = 4
_LABEL = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(?:\+|[-–/]\s*(\d+))?\s*")


class Totals(NamedTuple):
    """Life expectancy, total fertility or net migrants a year. One number has no years."""

    years: Array
    values: Array

    def by_step(self, base: Base, start: float | None = None) -> Array:
        """A path that begins after the first step is joined to ``start``, if that is known."""
        if not self.years.size:
            return np.full(base.steps, self.values[0])
        if start is not None and self.years[0] > base.step_years[0]:
            years, values = np.append(base.step_years[0], self.years), np.append(start, self.values)
            return Totals(years, values).by_step(base)
        return _by_step(self.values[None], self.years, base)[0]

    def describe(self) -> str:
        texts = [f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.4g}" for x in self.values]
        if not self.years.size:
            return texts[0]
        points = [f"{text} in {year:g}" for text, year in zip(texts, self.years, strict=True)]
        if len(points) > _MOST_LISTED:
            return f"{points[0]} to {points[-1]}, by a given path"
        return ", ".join(points)


def assumption_of(given: Any, type: str, base: Base) -> Totals | Schedule:
    """A number, a path by year, a curve by age, or a table of ages × years."""
    if isinstance(given, Real) and not isinstance(given, bool):
        return Totals(np.empty(0), _numbers([given], type))
    if isinstance(given, list | np.ndarray) and np.shape(given) == (base.steps,):
        return Totals(base.step_years, _numbers(given, type))
    if isinstance(given, Mapping):
        given = pd.Series(dict(given))
    if isinstance(given, pd.DataFrame) and "mean" in given:  # From e0, tfr or an indicator.
        given = given["mean"]
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if not isinstance(given, pd.Series | pd.DataFrame) or given.empty:
        raise DataError(
            f"{type} takes past data, a fit, a forecast, or an assumption: {TOTALS[type]} as a "
            f"number or by year, such as {{2030: ..., 2050: ...}}, or a table by age; not "
            f"{given!r:.60}."
        )
    (labels, spans), values = _labels(given.index, type), _numbers(given, type)
    order = np.argsort(labels)
    labels, values = labels[order], values[order]
    if isinstance(given, pd.Series) and labels[0] > _OLDEST_AGE:
        return Totals(labels, values / (spans[order] if type == "migration" else 1))
    years, spans = base.step_years[:1], np.ones(1)
    if isinstance(given, pd.DataFrame):
        years, spans = _labels(given.columns, type)
    if labels[-1] > _OLDEST_AGE or years.min() <= _OLDEST_AGE or len(labels) < 2:
        raise DataError(
            f"A table of {type} has ages as its rows and years as its columns; this one has "
            f"{describe_runs(labels)} and {describe_runs(years)}. Transpose it, or correct its "
            "labels."
        )
    table = values.reshape(len(labels), -1) / (spans if type == "migration" else 1)
    order = np.argsort(years)
    about = "the given table by age"
    return held(type, labels, widths_between(labels), years[order], table[:, order], base, about)


def held(
    type: str, ages: Array, widths: Array, years: Array, table: Array, base: Base, about: str
) -> Schedule:
    """A table for every step: straight lines between its years, and constant outside them."""
    values = _by_step(table, years, base)
    return Schedule(type, ages, widths, base.step_years, base.step, values, about)


def _by_step(table: Array, years: Array, base: Base) -> Array:
    """A step takes the value of its first year; or, of yearly values, their mean."""
    within = np.arange(base.step if (np.diff(years) == 1).any() else 1)
    wanted = np.add.outer(base.step_years, within)
    return np.array([np.interp(wanted, years, row).mean(axis=1) for row in table])


def _labels(index: pd.Index, type: str) -> tuple[Array, Array]:
    """Ages or years as numbers, and the years in each period such as ``2020-2025``."""
    matches = [_LABEL.fullmatch(str(label)) for label in index]
    found = [match for match in matches if match]
    starts = np.array([float(match[1]) for match in found])
    if len(set(starts)) < len(index):
        odd = index[matches.index(None)] if None in matches else "a repeated label"
        raise DataError(
            f"The assumption of {type} must be labelled by ages, by years, by 'female' and 'male', "
            f"or by the population's regions, each once; it has {odd!r}."
        )
    spans = np.array([float(match[2] or match[1]) for match in found]) - starts
    # 2020-2025 runs from mid-year to mid-year, and 2020-2024 over whole years.
    spans = np.where(spans > 1, np.ceil(spans / 5) * 5, 1)
    return starts if (starts % 1).any() else starts.astype(int), spans


def _numbers(given: Any, type: str) -> Array:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all() or (type != "migration" and (values < 0).any()):
        raise DataError(
            f"The assumption of {type} has missing{', negative' * (type != 'migration')} or "
            "infinite values, or text. Give a number in every place."
        )
    return values
