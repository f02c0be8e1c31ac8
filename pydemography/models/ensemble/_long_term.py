"""The user's judgement of the long term, and how a forecast converges to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import OptionError
from pydemography.core.data._data import DemogData
from pydemography.models.ensemble._index import spans_childbearing, total_fertility

Judgement: TypeAlias = float | Mapping[Any, Any] | pd.Series | None
_CONVERGENCE, _LONGEST = 20.0, 500
_FASTEST_CHANGE = 0.1
_TOTAL_FERTILITY = (0.1, 12.0)


@dataclass(frozen=True)
class LongTerm:
    """A yearly improvement by age, or a total fertility in the unit of the rates."""

    value: float | pd.Series
    convergence: float

    def steer(self, data: DemogData, ages: Array, log_rates: Array, years: Array) -> Array:
        """Bend log rates, horizons × ages, that are so many ``years`` after the data."""
        gone = np.minimum(years / self.convergence, 1)[:, None]
        share = gone**2 * (3 - 2 * gone)  # It leaves the forecast, and arrives, with no corner.
        if data.type == "fertility":
            total = data.per * total_fertility(ages, log_rates.T)[:, None]
            return log_rates + share * np.log(self.value / total)
        rate = self.value
        if isinstance(rate, pd.Series):
            rate = np.interp(data.ages, rate.index, rate)
        wanted = np.log1p(-rate) * np.diff(years)[:, None]
        steps = share[1:] * wanted + (1 - share[1:]) * np.diff(log_rates, axis=0)
        path = np.vstack([log_rates[:1], steps]).cumsum(0)
        return np.minimum(path, np.maximum(log_rates[0], 0))

    def describe(self, type: str) -> str:
        low, high = np.min(self.value), np.max(self.value)
        if type == "fertility":
            what = f"total fertility of {low:g}"
        elif low == high:
            what = f"improvement of {low:.2%} a year"
        else:
            what = f"improvement of {low:.2%} to {high:.2%} a year, by age"
        return f"{what}, reached after {self.convergence:g} years"


def checked_long_terms(
    long_term: Judgement, convergence: float | None, group: Mapping[Any, DemogData], several: bool
) -> list[LongTerm | None]:
    """Each population's long term. With several, ``long_term`` may give them by name."""
    if long_term is None:
        if convergence is not None:
            raise OptionError("convergence is the years until long_term holds, so give long_term.")
        return [None] * len(group)
    convergence = _CONVERGENCE if convergence is None else convergence
    if not (_is_number(convergence) and 0 < convergence <= _LONGEST):
        raise OptionError(
            f"convergence is a positive number of years, up to {_LONGEST}, and not a calendar "
            f"year; not {convergence!r}."
        )
    values = dict.fromkeys(group, long_term)
    if several and isinstance(long_term, Mapping | pd.Series):
        given = dict(long_term.items())
        if given.keys() == group.keys():
            values = given
        elif not all(map(_is_number, given)):
            raise OptionError(
                f"long_term names {', '.join(map(str, given))}, but needs a value for each of the "
                f"populations {', '.join(map(str, group))}, or one for all."
            )
    return [LongTerm(_checked(values[name], data), convergence) for name, data in group.items()]


def _checked(value: Any, data: DemogData) -> float | pd.Series:
    if data.type == "fertility":
        low, high = (data.per * total for total in _TOTAL_FERTILITY)
        if not (_is_number(value) and low <= value <= high):
            raise OptionError(
                "For fertility, long_term is a total fertility in the unit of the rates, such as "
                f"{1.6 * data.per:g}; not {value!r}."
            )
        if not spans_childbearing(data.ages):
            raise OptionError(
                f"long_term is a total fertility, but the ages {data.ages[0]:g}-{data.ages[-1]:g} "
                "hold only a part of it. Fit to ages from 20 or less to 40 or more."
            )
        return float(value)
    by_age = isinstance(value, Mapping | pd.Series)
    rates = dict(value.items()) if by_age else {0: value}
    numbers = rates and all(map(_is_number, [*rates, *rates.values()]))
    if not numbers or max(map(abs, rates.values())) > _FASTEST_CHANGE:
        raise OptionError(
            "For mortality, long_term is the share by which rates fall in a year, from -0.1 to "
            f"0.1: 0.015 for 1.5%, or by age, {{85: 0.015, 110: 0}}; not {value!r}."
        )
    return pd.Series(rates, dtype=float).sort_index() if by_age else float(value)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))
