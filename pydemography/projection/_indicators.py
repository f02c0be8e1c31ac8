"""What is reported from a run. Each indicator is an array of years × paths."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice
from pydemography.core._errors import OptionError
from pydemography.core.display._describe import describe_runs
from pydemography.projection._base import Base
from pydemography.projection._components import SEXES
from pydemography.projection._run import Run

# Each indicator's name in words. Those from "births" on belong to steps, and the others to dates.
TITLES = {
    "total": "Population",
    "median_age": "Median age",
    "mean_age": "Mean age",
    "dependency_ratio": "Dependency ratio",
    "child_dependency_ratio": "Child dependency ratio",
    "old_age_dependency_ratio": "Old-age dependency ratio",
    "sex_ratio": "Men per woman",
    "share": "Share of the population",
    "births": "Births",
    "deaths": "Deaths",
    "migrants": "Net migrants",
    "natural_change": "Births less deaths",
    "life_expectancy": "Life expectancy at birth",
    "total_fertility": "Total fertility",
}
OF_STEPS = tuple(TITLES)[list(TITLES).index("births") :]
_OTHER_NAMES = {
    "population": "total",
    "total_dependency": "dependency_ratio",
    "total_dependency_ratio": "dependency_ratio",
    "dependency": "dependency_ratio",
    "child_dependency": "child_dependency_ratio",
    "youth_dependency": "child_dependency_ratio",
    "youth_dependency_ratio": "child_dependency_ratio",
    "old_age_dependency": "old_age_dependency_ratio",
    "migration": "migrants",
    "net_migration": "migrants",
    "net_migrants": "migrants",
    "e0": "life_expectancy",
    "tfr": "total_fertility",
}
_BAND = re.compile(r"(\d+)\s*(?:(\+)|[-–]\s*(\d+))?")
_WORKING_AGES = "15-64"


def request_of(name: str, series: str | None, ages: Any) -> tuple[str, str, Any]:
    """The indicator's own name, its sex and its ages. A band or a sex alone names its people."""
    if isinstance(name, str) and _BAND.fullmatch(name) and ages is None:
        name, ages = "total", name
    elif name in SEXES and series is None:
        name, series = "total", name
    name = check_choice("The indicator", _OTHER_NAMES.get(str(name), name), TITLES)
    series = check_choice("series", "total" if series is None else series, (*SEXES, "total"))
    if ages is not None and name in (*OF_STEPS, "median_age", "mean_age"):
        raise OptionError(f"{name} takes no ages. to_frame() has deaths and migrants by age.")
    if ages is None and name == "share":
        raise OptionError("share needs ages, such as ages='65+'.")
    return name, series, ages


def title_of(name: str, series: str | None, ages: Any, base: Base) -> str:
    name, series, ages = request_of(name, series, ages)
    title = TITLES[name] + f" in {base.step} years" * (base.step > 1 and name in OF_STEPS[:4])
    if ages is not None:
        first, *_, end = np.append(base.ages, np.inf)[
            (rows := rows_of(ages, base)).start : rows.stop + 1
        ]
        band = f"{first:g}+" if end == np.inf else f"{first:g}-{end - 1:g}"
        title += f", with working ages {band}" if "dependency" in name else f" aged {band}"
    return title if series == "total" else f"{title}, {series}"


def rows_of(ages: Any, base: Base) -> slice:
    """The rows of a band: ``"15-64"``, ``"65+"``, ``(15, 64)``, ``(65, None)`` or a range."""
    first: Any = None
    if isinstance(ages, str | int) and (match := _BAND.fullmatch(str(ages))):
        first, end = int(match[1]), np.inf if match[2] else int(match[3] or match[1]) + 1
    elif isinstance(ages, tuple) and len(ages) == 2:
        first, end = ages[0], np.inf if ages[1] is None else ages[1] + 1
    elif isinstance(ages, Iterable) and not isinstance(ages, str) and len(listed := sorted(ages)):
        by_group = np.isin(listed, base.ages).all() and not isinstance(ages, range)
        first, end = listed[0], listed[-1] + (base.step if by_group else getattr(ages, "step", 1))
        if (np.diff(listed) > base.step).any():
            first = None
    if first not in base.ages or not (end > first and (end in base.ages or end > base.ages[-1])):
        raise OptionError(
            "ages is a band of whole age groups, such as '15-64', '65+' or range(15, 65); not "
            f"{ages!r}. The groups start at {describe_runs(base.ages)}."
        )
    return slice(*np.searchsorted(base.ages, [first, end]))


def measure(run: Run, base: Base, regions: slice, name: str, series: str, ages: Any) -> Array:
    sexes = slice(None) if series == "total" else slice(s := SEXES.index(series), s + 1)

    def summed(values: Array) -> Array:
        return values[:, sexes, regions].sum(axis=(1, 2))

    def band(ages: Any, sexes: slice = sexes) -> Array:
        if ages is None:
            return run.total[:, sexes, regions].sum(axis=(1, 2))
        return run.people[:, rows_of(ages, base), sexes, regions].sum(axis=(1, 2, 3), dtype=float)

    def by_year(of: Callable[[Array, Base], Array]) -> Array:
        return np.array(
            [of(x[:, sexes, regions].sum(axis=(1, 2), dtype=float), base) for x in run.people]
        )

    if name in ("births", "deaths", "migrants"):
        return summed(getattr(run, name))
    if name == "natural_change":
        return summed(run.births) - summed(run.deaths)
    if name in ("life_expectancy", "total_fertility"):  # Regions and sexes weigh by their size.
        is_life = name == "life_expectancy"
        sizes = run.total[:-1, sexes if is_life else slice(1), regions] + 1e-300
        values = (
            run.expectancy[:, sexes, regions] if is_life else run.total_fertility[:, None, regions]
        )
        weights = sizes / sizes.sum(axis=2, keepdims=True)
        return (values * weights).sum(axis=2).mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        if name.endswith("_age"):
            return by_year(_median_age if name == "median_age" else _mean_age)
        if name.endswith("dependency_ratio"):
            working = rows_of(ages := ages or _WORKING_AGES, base)
            young, old = (
                run.people[:, rows, sexes, regions].sum(axis=(1, 2, 3), dtype=float)
                for rows in (slice(working.start), slice(working.stop, None))
            )
            return {"c": young, "o": old, "d": young + old}[name[0]] / band(ages)
        if name == "sex_ratio":
            return band(ages, slice(1, 2)) / band(ages, slice(1))
        return band(ages) / band(None) if name == "share" else band(ages)


def _median_age(people: Array, base: Base) -> Array:
    """People are spread evenly within their age group."""
    below = np.cumsum(people, axis=0) - people
    half = people.sum(axis=0) / 2
    row, path = np.maximum((below < half).sum(axis=0) - 1, 0), np.arange(people.shape[1])
    return base.ages[row] + base.step * (half - below[row, path]) / people[row, path]


def _mean_age(people: Array, base: Base) -> Array:
    return (base.ages + base.step / 2) @ people / people.sum(axis=0)
