"""Choose the years that the ensemble learns from, and say which it leaves out."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, OptionError
from pydemography.core.data._calendar import calendar_step
from pydemography.core.data._cells import closed_widths
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.display._describe import describe_runs
from pydemography.models.ensemble._shocks import find_shocks
from pydemography.models.ensemble._surface import (
    Surface,
    build_surface,
    implied_exposure,
    middle_ages,
    typical_pace,
)

FEWEST_YEARS = 3
# Older years would have next to no weight.
_MOST_YEARS, _MOST_ORIGINS = 75, 45
# Rates this many times smoother than Poisson noise allows do not have their exposures in persons.
_TOO_SMOOTH = 10.0


@dataclass(frozen=True)
class Training:
    """One series, and what the ensemble makes of it."""

    data: DemogData
    surface: Surface
    excluded: Array
    shocks: Array

    @property
    def origins(self) -> Array:
        """The columns of the surface from which forecasts are made. The last is the present."""
        count = len(self.surface.years)
        return np.arange(max(min(7, count // 2), FEWEST_YEARS - 1, count - _MOST_ORIGINS), count)


def years_to_exclude(exclude_years: Labels, known: Array) -> Array:
    """The years that the user named. Later ones than the data's pass, for the sake of backtests."""
    if exclude_years is None:
        return np.empty(0)
    named = list(exclude_years) if np.iterable(exclude_years) else [exclude_years]
    if isinstance(exclude_years, str) or not all(
        isinstance(year, Real) and not isinstance(year, bool) for year in named
    ):
        raise OptionError(
            f"exclude_years takes years as numbers, such as [2020, 2021]; not {exclude_years!r}."
        )
    years = np.array(named, dtype=float)
    absent = years[~np.isin(years, known) & ~(years > known.max())]
    if len(absent) and not (isinstance(exclude_years, range) and np.isin(years, known).any()):
        raise DataError(
            f"exclude_years names {describe_runs(absent)}, but the data have the years "
            f"{describe_runs(known)}."
        )
    return years


def prepare(data: DemogData, exclude: Array, detect_shocks: bool) -> Training:
    """Leave out the named years, the empty ones and the shocks of a data set with one series."""
    rates = data.rate.arrays[data.series[0]] / data.per
    named = np.isin(data.years, exclude)
    columns = np.flatnonzero(~named & (rates > 0).any(axis=0))[-_MOST_YEARS:]
    if len(columns) < FEWEST_YEARS:
        raise DataError(
            f"ensemble needs positive rates in at least {FEWEST_YEARS} years, but "
            f"{data.label or 'the data set'} has them in {len(columns)}"
            f"{' that are not excluded' if named.any() else ''}. Give more years."
        )
    years, rates = data.years[columns], rates[:, columns]
    ages = middle_ages(data, rates)
    step = float(calendar_step(data.years))
    exposure = _exposure(data, columns, ages, step, rates)
    shocks = np.zeros(len(years), dtype=bool)
    if detect_shocks:
        counted = data.type == "fertility" or _has_exposures(data, columns)
        people = exposure if counted else _stationary(data, rates, exposure)
        shocks = find_shocks(data.type, years, step, rates, people)
    if shocks.any() and not _has_exposures(data, columns):  # They made the rates look noisier.
        exposure[:, ~shocks] = implied_exposure(ages, step, rates[:, ~shocks])
    kept = ~shocks
    surface = build_surface(data.type, ages, years[kept], step, rates[:, kept], exposure[:, kept])
    surface = replace(
        surface, pace=typical_pace(data, rates), widths=closed_widths(data.age_widths)
    )
    return Training(data, surface, data.years[named], years[shocks])


def _stationary(data: DemogData, rates: Array, implied: Array) -> Array:
    """Life tables' populations with the implied numbers of deaths: a better age structure."""
    widths, known = closed_widths(data.age_widths)[:, None], np.nan_to_num(rates)
    people = widths * np.exp(widths * known / 2 - (widths * known).cumsum(0))
    return people * (implied * known).sum(0) / (people * known).sum(0)


def _has_exposures(data: DemogData, columns: Array) -> bool:
    """Whether there are exposures for every year in use."""
    given = data.pop.arrays.get(data.series[0])
    return given is not None and bool((given[:, columns] > 0).any(axis=0).all())


def _exposure(data: DemogData, columns: Array, ages: Array, step: float, rates: Array) -> Array:
    """The data's exposures in persons, or else those that the noise in the rates implies."""
    implied = implied_exposure(ages, step, rates)
    if not _has_exposures(data, columns):
        return implied
    given = data.pop.arrays[data.series[0]][:, columns]
    telling = (given[:, -1] > 0) & (rates[:, -1] > 0)
    if data.obs_var or not telling.any():  # Smoothed rates hide their noise.
        return given
    ratio = np.median(implied[telling, -1] / given[telling, -1])
    return given * ratio if ratio > _TOO_SMOOTH else given
