"""The ensemble's constants as they could have been found in any year, from any countries."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.models.ensemble._constants import Constants, tuned_as
from validation.ensemble.populations import GROUPS, SERIES, group_number, load, rates_alone, world
from validation.ensemble.transition import tune_transition
from validation.ensemble.trends import Case, build_case, tune_trends
from validation.ensemble.widths import past_errors, tune_widths

# A fit reads 75 years at most, so long series are cut in two. Mortality before 1950, with its wars
# and the first antibiotics, is no guide; fertility's boom and bust before then are the only one.
_MODERN, _EARLY_YEARS, _LAST_EARLY_ORIGIN = 1950, range(1902, 1977), 1956
_FEWEST_YEARS = 12
# Before the first, the UN's periods are too few to tune on, so there is no member `transition`.
_FIRST_TRANSITION, _LAST_PERIOD = 1980, 2015


def cases_of(populations: dict[str, dm.DemogData]) -> list[Case]:
    cases = []
    for country, data in populations.items():
        modern, early = data.years[data.years >= _MODERN], np.intersect1d(data.years, _EARLY_YEARS)
        for series in SERIES[data.type] if len(modern) >= _FEWEST_YEARS else ():
            cases.append(build_case(country, data.select(years=modern, series=series)))
        if data.type == "fertility" and data.years[0] < _MODERN - 4:
            cases.append(build_case(country, data.select(years=early), _LAST_EARLY_ORIGIN))
    return cases


class Tuning:
    """All that some countries' past can teach. ``until(year)`` uses no later year."""

    def __init__(self, cases: list[Case]) -> None:
        self.first = int(min(case.years[0] for case in cases))
        self.last = int(max(case.surface.years[-1] for case in cases))
        self.trends = tune_trends(cases, np.arange(self.first, self.last + 1))
        frames = [past_errors(case, self.trends_in(case.years)) for case in cases]
        self.errors = {
            part: pd.concat([frame[part] for frame in frames], ignore_index=True)
            for part in frames[0]
        }
        self._found: dict[int, Constants] = {}

    def trends_in(self, years: Iterable[float]) -> Constants:
        places = np.clip(np.asarray(years, dtype=int), self.first, self.last) - self.first
        return {name: values[places] for name, values in self.trends.items()}

    def until(self, year: int) -> Constants:
        if year not in self._found:
            found = {name: values[0] for name, values in self.trends_in([year]).items()}
            found |= tune_widths(self.errors, year)
            self._found[year] = {name: float(f"{value:.3g}") for name, value in found.items()}
        return self._found[year]


@cache
def all_cases(type: str) -> list[Case]:
    return cases_of(load(type, first_year=0))


@cache
def tuning_without(type: str, group: tuple[str, ...] = ()) -> Tuning:
    return Tuning([case for case in all_cases(type) if case.country not in group])


@cache
def world_cases(type: str) -> list[Case]:
    return [
        build_case(code, rates_alone(data, series))
        for code, data in world(type).items()
        for series in SERIES[type]
    ]


@cache
def transition_without(type: str, number: int | None, year: int) -> Constants:
    """The constants of the transition, from the UN's periods that had ended by ``year``."""
    cases = [case for case in world_cases(type) if group_number(type, case.country) != number]
    rich = tuning_without(type, () if number is None else GROUPS[type][number])
    return tune_transition(cases, rich.until(min(year, rich.last)), min(year, _LAST_PERIOD + 5) - 5)


def all_constants(type: str) -> Constants:
    """Those that the package should have: from all countries and years."""
    rich = tuning_without(type)
    return {**rich.until(rich.last), **transition_without(type, None, rich.last)}


@dataclass(frozen=True)
class HeldOut:
    """``dm.ensemble``, tuned without a country's group and on no year after the data's last."""

    country: str
    until: int | None = None  # A later year to tune on, so that only the country is held out.

    def __call__(self, data: dm.DemogData, series: str | list[str] | None = None) -> Any:
        type, number = data.type, group_number(data.type, self.country)
        year = self.until or int(data.years[-1] + (data.period if data.period > 1 else 0))
        # Tuning every second year, and the transition every tenth, saves most of the work.
        constants = tuning_without(type, GROUPS[type][number]).until(year // 2 * 2)
        if year >= _FIRST_TRANSITION:
            constants = {**constants, **transition_without(type, number, year // 10 * 10)}
        with tuned_as(constants):
            return dm.ensemble(data, series)
