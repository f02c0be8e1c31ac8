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
from pydemography.core.forecasts._experience import most_years_left
from pydemography.life._survival import first_expectancy
from pydemography.models.ensemble._index import spans_childbearing, total_fertility
from pydemography.models.ensemble._smoothing import smoothstep

Judgement: TypeAlias = float | Mapping[Any, Any] | pd.Series | None
_CONVERGENCE, _LONGEST = 20.0, 500
_FASTEST_CHANGE = 0.1
_TOTAL_FERTILITY = (0.1, 12.0)
_OLDEST, _LOWEST_OPEN_AGE = 150, 80
_LEAST_YEARS_LEFT = 0.25  # As a share of the most. A lower number is more likely a percentage.
# Rates move to a target life expectancy in about the proportions in which they typically fall.
_PATTERN = ((10, 20, 85, 100), (1.8, 1, 1, 0.1))


@dataclass(frozen=True)
class LongTerm:
    """A yearly improvement, a life expectancy or a total fertility; by age, by year, or for all."""

    value: float | pd.Series
    convergence: float

    def steer(self, data: DemogData, ages: Array, log_rates: Array, years: Array) -> Array:
        """Bend log rates, horizons × ages, that are so many ``years`` after the data."""
        share = smoothstep(years / self.convergence)[:, None]
        if data.type == "fertility":
            total = data.per * total_fertility(ages, log_rates.T)
            if isinstance(self.value, pd.Series):
                return log_rates + np.log(self._line(data, years, total[0]) / total)[:, None]
            return log_rates + share * np.log(self.value / total[:, None])
        if _is_level(self.value):
            first = _life_expectancy(data, log_rates[:1])[0]
            return _with_life_expectancy(data, log_rates, self._line(data, years, first))
        rate: Any = self.value
        if _is_path(rate, data.type):
            share = smoothstep(years / (rate.index[0] - data.years[-1]))[:, None]
            rate = np.interp(data.years[-1] + years[1:, None], rate.index, rate)
        elif isinstance(rate, pd.Series):
            rate = np.interp(data.ages, rate.index, rate)
        wanted = np.log1p(-rate) * np.diff(years)[:, None]
        steps = share[1:] * wanted + (1 - share[1:]) * np.diff(log_rates, axis=0)
        path = np.vstack([log_rates[:1], steps]).cumsum(0)
        return np.minimum(path, np.maximum(log_rates[0], 0))

    def _line(self, data: DemogData, years: Array, first: float) -> Array:
        """Straight lines from the forecast's own first year through the targets; then level."""
        when, values = np.array([self.convergence]), np.ravel(self.value)
        if isinstance(self.value, pd.Series):
            when = self.value.index.to_numpy(float) - data.years[-1]
        if when[0] > years[0]:
            when, values = np.append(years[0], when), np.append(first, values)
        return np.interp(years, when, values)

    def describe(self, type: str) -> str:
        value, level = self.value, type == "fertility" or _is_level(self.value)
        name = "total fertility" if type == "fertility" else "life expectancy"
        name, shown = (name, "{:g}") if level else ("improvement", "{:.2%} a year")
        if not isinstance(value, pd.Series):
            what = shown.format(value)
        elif _is_path(value, type):
            points = [f"{shown.format(x)} in {year:g}" for year, x in value.items()]
            return f"{name} of {' and '.join(dict.fromkeys([points[0], points[-1]]))}"
        else:
            what = f"{value.min():.2%} to {shown.format(value.max())}, by age"
        return f"{name} of {what}, reached after {self.convergence:g} years"


def _is_level(value: float | pd.Series) -> bool:
    """Whether mortality's long term is a life expectancy, and no rate of improvement."""
    return bool(np.max(value) > 1)


def _is_path(value: float | pd.Series, type: str) -> bool:
    """Whether the keys are years, and no ages."""
    return isinstance(value, pd.Series) and (
        type == "fertility" or _is_level(value) or value.index[-1] > _OLDEST
    )


def _life_expectancy(data: DemogData, log_rates: Array) -> Array:
    return first_expectancy(np.exp(log_rates.T), data.ages, data.series[0])


def _with_life_expectancy(data: DemogData, log_rates: Array, wanted: Array) -> Array:
    """Move each year's log rates along the typical pattern, by bisection."""
    pattern, shift, step = np.interp(data.ages, *_PATTERN), np.zeros((len(wanted), 1)), 8.0
    for _ in range(40):
        too_long = _life_expectancy(data, log_rates + shift * pattern) > wanted
        shift += np.where(too_long, step, -step)[:, None]
        step /= 2
    return log_rates + shift * pattern


def checked_long_terms(
    long_term: Judgement, convergence: float | None, group: Mapping[Any, DemogData], several: bool
) -> list[LongTerm | None]:
    """Each population's long term. With several, ``long_term`` may give them by name."""
    if long_term is None:
        if convergence is not None:
            raise OptionError(
                "convergence is the number of years until long_term is reached, so give "
                "long_term too."
            )
        return [None] * len(group)
    if convergence is not None and not (_is_number(convergence) and 0 < convergence <= _LONGEST):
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
    return [_checked(values[name], convergence, data) for name, data in group.items()]


def _checked(given: Any, convergence: float | None, data: DemogData) -> LongTerm:
    keyed = isinstance(given, Mapping | pd.Series)
    pairs = list(given.items()) if keyed else [(0, given)]
    numbers = bool(pairs) and all(_is_number(x) for pair in pairs for x in pair)
    values = pd.Series(dict(pairs) if numbers else {0: np.nan}, dtype=float).sort_index()
    (_check_fertility if data.type == "fertility" else _check_mortality)(values, given, data)
    if len(values) < len(pairs):
        raise OptionError("long_term repeats an age or a year. Give each once.")
    if not (keyed and _is_path(values, data.type)):
        return LongTerm(values if keyed else float(given), convergence or _CONVERGENCE)
    last = data.years[-1]
    if convergence is not None:
        raise OptionError(
            "A path by year already says when each value is reached: leave out convergence."
        )
    if values.index[-1] <= last:
        raise OptionError(
            f"long_term is a path by year, but ends in {values.index[-1]:g}. Give a year after "
            f"the data's last, {last:g}."
        )
    return LongTerm(values[values.index > last], float(values.index[-1] - last))


def _check_fertility(values: pd.Series, given: Any, data: DemogData) -> None:
    if not (values / data.per).between(*_TOTAL_FERTILITY).all():
        raise OptionError(
            "For fertility, long_term is a total fertility in the unit of the rates, such as "
            f"{1.6 * data.per:g}, or a path by year, such as {{2050: {1.6 * data.per:g}}}; "
            f"not {given!r}."
        )
    if not spans_childbearing(data.ages):
        raise OptionError(
            f"long_term is a total fertility, but the ages {data.ages[0]:g}-{data.ages[-1]:g} "
            "hold only a part of it. Fit to ages from 20 or less to 40 or more."
        )


def _check_mortality(values: pd.Series, given: Any, data: DemogData) -> None:
    if (values.abs() <= _FASTEST_CHANGE).all():
        return
    first, most = data.ages[0], float(most_years_left(data.ages[0], forecast=True))
    if not values.between(_LEAST_YEARS_LEFT * most, most).all():
        raise OptionError(
            "For mortality, long_term is the share by which rates fall in a year, from -0.1 to "
            "0.1: 0.015 for 1.5%, or by age, {85: 0.015, 110: 0}. Or it is life expectancy at "
            f"age {first:g}, from {_LEAST_YEARS_LEFT * most:.3g} to {most:.3g}. Either may be a "
            f"path by year. It cannot be {given!r}."
        )
    if data.ages[-1] < _LOWEST_OPEN_AGE:
        raise OptionError(
            f"long_term is a life expectancy, but the rates stop at age {data.ages[-1]:g}. Give "
            f"ages up to {_LOWEST_OPEN_AGE} or more, or a rate of improvement."
        )


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))
