"""What ``netmigration``, ``pop_sim`` and ``project`` share. Age is the first axis.

Flows are indexed by the age that a cohort has at the end of the year: row 0 is the year's births,
and the last row joins the two oldest ages at its start.
"""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._data import DemogData
from pydemography.core.data._extract import pooled_above
from pydemography.core.data._inputs import check_data, exposures_of
from pydemography.core.display._describe import describe_runs
from pydemography.life._survival import Survival, survival

SEXES = ("female", "male")
_FEWEST_AGES = 4
_GROUP_WIDTH = 5
# A zero rate means that nobody died. A life table would close before it.
LEAST_RATE = 1e-100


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
            f"{describe_runs(ages)}. Give them the same ages, with set_upperage if necessary."
        )
    numbers = {sex: exposures_of(data, sex, method) for sex in SEXES}
    pop = {sex: pooled_above(values, len(ages)) for sex, values in numbers.items()}
    labels: dict[str, Any] = {"label": data.label, "ages": ages, "years": data.years}
    return DemogData(type="population", pop=pop, as_of=data.as_of, **labels)


def warn_of_person_years(method: str, consequence: str) -> None:
    warn(
        f"{method} needs a population on a date, but was given person-years (exposures). "
        f"{consequence} If they were counted on a date, read them with as_of='start', 'middle' "
        "or 'end'."
    )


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


def cohort_risks(mx: Array, sex: str, table_of: Callable[..., Survival] = survival) -> Array:
    """The share of each cohort that dies in the year: one less the life table's ``rx``.

    Each ratio comes from its own two ages, so it holds beyond an age that nobody survives. Past
    the end of the rates it is 0, and where they end too soon to make a life table it is missing.
    """
    table = table_of(np.maximum(mx, LEAST_RATE), np.arange(len(mx)), sex)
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
