"""A year of the cohort-component method on arrays. Age is the first axis.

Flows are indexed by the age that a cohort has at the end of the year: row 0 is the year's births,
and the last row joins the two oldest ages at its start.
"""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, OptionError
from pydemography.core.data._data import DemogData
from pydemography.core.data._extract import pooled_above
from pydemography.core.data._inputs import check_data, exposures_of
from pydemography.core.display._describe import describe_runs
from pydemography.life._survival import survival

SEXES = ("female", "male")
_FEWEST_AGES = 4
_GROUP_WIDTH = 5
# A zero rate means that nobody died. A life table would close before it.
_LEAST_RATE = 1e-100
_LARGEST_POISSON_MEAN = 1e18  # NumPy's limit.


def male_share(mfratio: float) -> float:
    """The share of boys among births."""
    if isinstance(mfratio, bool) or not isinstance(mfratio, Real) or not 0 < mfratio < np.inf:
        raise OptionError(f"mfratio is boys born per girl, such as 1.05; not {mfratio!r}.")
    return float(mfratio / (1 + mfratio))


def check_single_ages(ages: Array, method: str) -> None:
    """Refuse ages that a cohort does not pass through one a year, from birth."""
    if len(ages) < _FEWEST_AGES or not np.array_equal(ages, np.arange(len(ages))):
        raise DataError(
            f"{method} follows cohorts a year at a time, so it needs mortality by single age from "
            f"0 up, but the ages are {describe_runs(ages)}. Use 1x1 data with all their ages."
        )


def population_at(data: DemogData, ages: Array, method: str) -> DemogData:
    """Both sexes' numbers as population data, with any older ages summed into the last."""
    check_data(data, method, ("population", "mortality", "migration"))
    if not np.array_equal(data.ages[: len(ages)], ages):
        raise DataError(
            f"The population has ages {describe_runs(data.ages)}, but mortality has "
            f"{describe_runs(ages)}. Give them the same ages, with set_upperage if need be."
        )
    numbers = {sex: exposures_of(data, sex, method) for sex in SEXES}
    pop = {sex: pooled_above(values, len(ages)) for sex, values in numbers.items()}
    return DemogData(type="population", label=data.label, ages=ages, years=data.years, pop=pop)


def mothers_ages(labels: Array, ages: Array) -> tuple[Array, Array]:
    """The single ages of mothers, and for each its row among the fertility rates."""
    widths = np.diff(labels)
    if np.all(widths == 1) and labels[0] % 1 == 0:
        first, width = int(labels[0]), 1
    elif widths.size and np.all(widths == _GROUP_WIDTH):  # 15-19 may be labelled 15, 17 or 17.5.
        first, width = int(labels[0] // _GROUP_WIDTH * _GROUP_WIDTH), _GROUP_WIDTH
    else:
        raise DataError(
            "Births need fertility by single age or in five-year groups, but the ages are "
            f"{describe_runs(labels)}. Select an unbroken span of such ages."
        )
    rows = np.repeat(np.arange(len(labels)), width)
    if first < 1 or first + len(rows) > ages[-1]:
        raise DataError(
            f"Mothers' ages, {describe_runs(labels)}, must lie above 0 and below the population's "
            f"open age group, {ages[-1]:g}. Raise max_age, or select fewer ages of fertility."
        )
    return first + np.arange(len(rows)), rows


def cohort_risks(mx: Array, sex: str) -> Array:
    """The share of each cohort that dies in the year: one less the life table's ``rx``.

    Each ratio comes from its own two ages, so it holds beyond an age that nobody survives. Past
    the end of the rates it is 0, and where they end too soon to make a life table it is missing.
    """
    table = survival(np.maximum(mx, _LEAST_RATE), np.arange(len(mx)), sex)
    before, after = table.lived[:-1].copy(), (1 - table.qx[:-1]) * table.lived[1:]
    before[-1] += after[-1]
    if table.ended is not None:
        before[:-1] += np.where(table.ended[2:], after[:-1], 0)
    with np.errstate(invalid="ignore"):
        risks = 1 - np.concatenate([table.lived[:1], after / before])
    if table.ended is None or table.unknown is None:
        return np.maximum(risks, 0)
    return np.where(table.unknown, np.nan, np.where(table.ended, 0, np.maximum(risks, 0)))


def aged(people: Array, births: Any = 0) -> Array:
    """Everyone a year older, with the births at age 0 and the last age open."""
    older = np.empty_like(people)
    older[0], older[1:] = births, people[:-1]
    older[-1] += people[-1]
    return older


class Year(NamedTuple):
    """One sex's death rates and net migrants in a year, ages × paths."""

    mx: Array
    migrants: Array


class _Cohorts(NamedTuple):
    """One sex, part of the way through a year."""

    start: Array  # By age, with the first half of the migrants.
    end: Array  # By age a year later, before the deaths of infants and the births.
    risks: Array


def project_year(
    people: dict[str, Array],
    year: dict[str, Year],
    fertility: tuple[Array, Array],
    boys: float,
    rng: Any,
) -> dict[str, Array]:
    """Each sex a year later, by the steps of Hyndman and Booth (2008).

    ``fertility`` is the mothers' ages and their rates per woman. ``rng`` draws by ``poisson`` and
    ``binomial``.
    """
    cohorts = {sex: _survive(people[sex], year[sex], sex, rng) for sex in SEXES}
    (ages, rates), women = fertility, cohorts["female"]
    exposure = np.maximum(women.start[ages] + women.end[ages], 0) / 2
    births = _poisson(np.sum(exposure * rates, axis=0), rng)
    sons = rng.binomial(births, boys)
    born = {"female": births - sons, "male": sons}
    return {sex: _finish(cohorts[sex], born[sex], year[sex], rng) for sex in SEXES}


def _survive(people: Array, year: Year, sex: str, rng: Any) -> _Cohorts:
    """Add half of the migrants, then draw each age's deaths and share them between its cohorts."""
    oldest = year.migrants[-1:] / 2
    start = np.maximum(people + np.concatenate([year.migrants[1:-1], oldest, oldest]) / 2, 0)
    risks, end = cohort_risks(year.mx, sex), aged(start)
    exposure = (start[1:] + end[1:] * (1 - risks[1:])) / 2
    half = _poisson(exposure * year.mx[1:], rng) / 2
    end[1:] -= half
    end[2:] -= half[:-1]
    end[-1] -= half[-1]  # Nobody leaves the open group, so it takes all its own deaths.
    return _Cohorts(start, end, risks)


def _finish(cohorts: _Cohorts, births: Array, year: Year, rng: Any) -> Array:
    """Share the infants' deaths between the newborn and those aged 0, and add the last migrants."""
    newborn = np.maximum(births + year.migrants[0] / 2, 0)
    dying = newborn * cohorts.risks[0]
    expected = (cohorts.start[0] + newborn - dying) / 2 * year.mx[0]
    share = dying / np.maximum(np.maximum(expected, dying), _LEAST_RATE)
    deaths, end = _poisson(np.maximum(expected, dying), rng), cohorts.end
    end[0] = newborn - share * deaths
    end[1] -= (1 - share) * deaths
    return np.round(np.maximum(end + year.migrants / 2, 0))


def _poisson(means: Array, rng: Any) -> Array:
    return rng.poisson(np.minimum(means, _LARGEST_POISSON_MEAN))
