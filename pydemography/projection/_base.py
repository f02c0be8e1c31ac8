"""The base population, which sets the ages, the steps and the dates of a projection."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._cells import check_same_cells, is_open, with_last
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import check_data
from pydemography.core.data._populations import name_of_key
from pydemography.core.data._total import unnamed_whole
from pydemography.core.display._describe import describe_runs
from pydemography.projection._components import SEXES, warn_of_person_years

_DAYS = {"start": "1 January", "middle": "1 July", "end": "31 December"}
_MOST_YEARS = 500
_YOUNGEST_OPEN_AGE = 55  # Above the ages of mothers.
_FEW_ARE_OLDER = 100
_TYPES = ("population", "mortality", "migration")


def describe_date(year: float, as_of: str | None) -> str:
    return f"{_DAYS[as_of]} {year:g}" if as_of else f"{year:g}"


@dataclass(frozen=True, eq=False)
class Base:
    """Past populations, and the steps that follow the last of them."""

    label: str
    regions: tuple[Any, ...]  # Their keys; one `None` for a single population.
    by: tuple[str, ...] | None  # What the keys are.
    ages: Array
    step: int  # The width of an age group, and the years in a step.
    as_of: str
    past_years: Array
    past: Array  # Years × ages × sexes × regions.
    steps: int
    counts_people: bool  # And not, perhaps, thousands.

    @property
    def people(self) -> Array:
        return self.past[-1]

    @property
    def years(self) -> Array:
        """Of the populations, from the base on."""
        return self.past_years[-1] + self.step * np.arange(self.steps + 1)

    @property
    def step_years(self) -> Array:
        """The first year of each step."""
        return self.first_years(self.years[:-1])

    def first_years(self, years: Array) -> Array:
        """The first year of the step that follows the population of each year."""
        return years + (self.as_of == "end")

    @property
    def age_widths(self) -> Array:
        return with_last(np.full(len(self.ages), float(self.step)), np.inf)

    @property
    def has_regions(self) -> bool:
        return self.regions != (None,)

    def pooled_from(self, age: float) -> "Base":
        """With a lower open age group."""
        kept = np.flatnonzero(self.ages <= age)
        return replace(self, ages=self.ages[kept], past=np.add.reduceat(self.past, kept, axis=1))


def base_of(population: Any, to: Any) -> Base:
    """Check the population, and lay out the steps from its last date until ``to``."""
    by_sex = isinstance(population, Mapping) and set(population) == set(SEXES)
    parts = (
        dict(population) if isinstance(population, Mapping) and not by_sex else {None: population}
    )
    if not parts:
        raise DataError("population is empty. Give DemogData, or Populations of regions.")
    pairs = {key: _both_sexes(one, key) for key, one in parts.items()}
    tables = [
        (name_of_key((key, sex) if key else sex), *pair[sex])
        for key, pair in pairs.items()
        for sex in SEXES
    ]
    name, first, _ = tables[0]
    years = first.years
    for other_name, other, _ in tables[1:]:
        check_same_cells(
            first, other, (name, other_name), "Give all populations the same ages and date."
        )
        if other.years[-1] != first.years[-1]:
            raise DataError(
                f"The population of {name} ends in {first.years[-1]:g}, but that of {other_name} "
                f"in {other.years[-1]:g}. Cut them to the same years with select()."
            )
        years = np.intersect1d(years, other.years)
    step, rows = _age_groups(first)
    stacked = np.array([x[:, np.searchsorted(data.years, years)] for _, data, x in tables])
    # A database leaves the oldest ages blank when nobody has reached them.
    stacked[np.isnan(stacked) & (first.ages >= _FEW_ARE_OLDER)[:, None]] = 0
    for (name, *_), people in zip(tables, stacked[..., -1], strict=True):
        if np.isnan(people).any():
            raise DataError(
                f"The population of {name} in {years[-1]:g} is missing at ages "
                f"{describe_runs(first.ages[np.isnan(people)])}. Fill those, or start from an "
                "earlier year with select(years=...)."
            )
    past = np.add.reduceat(stacked, rows, axis=1).reshape(len(parts), 2, len(rows), -1).T
    if not past[-1].any():
        raise DataError(f"The population of {years[-1]:g} is empty. Start from another year.")
    for key in unnamed_whole({key: past[-1, ..., n] for n, key in enumerate(parts)}):
        warn(
            f"{name_of_key(key)} has the people of all the other regions, so the projection's "
            "whole counts them twice. Leave it out: the whole is projected anyway."
        )
    as_of = _date(first)
    return Base(
        label="All regions" if None not in parts else first.label,
        regions=tuple(parts),
        by=getattr(population, "by", None),
        ages=first.ages[rows].astype(int),
        step=step,
        as_of=as_of,
        past_years=years.astype(int),
        past=np.ascontiguousarray(past),
        steps=_steps(to, int(years[-1]), step, as_of),
        counts_people=step == 1
        or first.as_of is None
        or np.allclose(past[-1], past[-1].round(), 0, 1e-4),
    )


def _both_sexes(given: Any, key: Any) -> dict[str, tuple[DemogData, Array]]:
    found = {}
    for sex in SEXES:
        is_alone = isinstance(given, Mapping) and sex in given
        data = check_data(given[sex] if is_alone else given, "project's population", _TYPES)
        people = data.pop.arrays
        if sex not in people and not (is_alone and len(people) == 1):
            whose = "The population" + ("" if key is None else f" of {name_of_key(key)}")
            raise DataError(
                f"{whose} needs numbers of women and of men, but has "
                f"{', '.join(people) or 'only rates'}. Read both sexes, or give "
                "{'female': women, 'male': men}."
            )
        found[sex] = data, people.get(sex, next(iter(people.values())))
    return found


def _age_groups(data: DemogData) -> tuple[int, Array]:
    """The width of the projection's age groups, and the row of the data at which each starts."""
    ages, widths = data.ages, data.age_widths[:-1]
    step = 1 if (widths == 1).all() else 5
    rows = np.flatnonzero(ages % step == 0)
    is_even = np.array_equal(ages[rows], step * np.arange(len(rows)))
    if not is_even or not np.array_equal(np.diff(ages), widths) or ages[-1] < _YOUNGEST_OPEN_AGE:
        raise DataError(
            "A projection needs the whole population by single ages or five-year groups, from 0 to "
            f"an open group of {_YOUNGEST_OPEN_AGE} or more; the ages are {describe_runs(ages)}. "
            "Give all the ages, each group labelled by its first."
        )
    if not is_open(data) and ages[-1] < _FEW_ARE_OLDER:
        warn(
            f"The population stops at age {ages[-1]:g}, so the projection starts with nobody older "
            "and has too few old people. Pool the older ages with set_upperage. If the last "
            "group already includes them, read the data with open_age=True."
        )
    return step, rows


def _date(data: DemogData) -> str:
    if data.as_of is not None:
        return data.as_of
    if data.period != 1:
        raise DataError(
            f"The population holds person-years of {data.period:g}-year periods, but a projection "
            "starts from a population on a date. Read the file of populations alone, with as_of=."
        )
    warn_of_person_years("project", "They are used as the population on 1 July.")
    return "middle"


def _steps(to: Any, year: int, step: int, as_of: str) -> int:
    if isinstance(to, bool) or not isinstance(to, Real) or to % 1 != 0:
        raise OptionError(f"to is the last year of the projection, such as 2070; not {to!r}.")
    steps, rest = divmod(int(float(to)) - year, step)
    if not year < float(to) <= year + _MOST_YEARS:
        raise OptionError(
            f"The projection starts from the last population, of {describe_date(year, as_of)}, so "
            f"to is a year from {year + step} to {year + _MOST_YEARS}; not {to}. To start earlier, "
            "cut the population with select(years=...)."
        )
    if rest:
        near = [str(year + step * n) for n in (steps, steps + 1) if n]
        raise OptionError(
            f"Five-year age groups move in steps of five years from {year}, which miss {to}. "
            f"Use to={' or '.join(near)}."
        )
    return steps
