"""Put the matrices of several files together as ``DemogData``."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import reduce
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError, warn
from pydemography.core.data._cells import widths_between
from pydemography.core.data._data import TABLE_FIELDS, DemogData
from pydemography.core.display._describe import describe_runs
from pydemography.io.tables._request import Account
from pydemography.io.tables.labels._ages import Span

BySeries = dict[str, Array]
_USUAL_ORDER = {"female": 0, "male": 1, "total": 2}


@dataclass(frozen=True)
class Surface:
    """Matrices of ages × years by series, and the name of their file."""

    name: str
    ages: Array
    years: Array
    tables: BySeries
    _: KW_ONLY
    spans: Sequence[Span] = ()  # The age groups, as their labels have them.
    period: int = 1  # The years that a label names.


def describe_years(surfaces: Sequence[Surface]) -> str:
    spans = (f"{surface.name} has {describe_runs(surface.years)}" for surface in surfaces)
    return "; ".join(dict.fromkeys(spans))


def joined(
    parts: Sequence[tuple[str, Surface]],
    type: str,
    account: Account,
    *,
    per: float = 1,
    **fields: Any,
) -> DemogData:
    """Data from pairs of a field, such as ``"rate"``, and its numbers.

    Counts and exposures give the rates; deaths and rates give the exposures.
    """
    surfaces = [surface for _, surface in parts]
    ages, years = common_axes(surfaces, account)
    tables: dict[str, BySeries] = {field: {} for field in TABLE_FIELDS}
    for field, surface in parts:
        kept = np.isin(surface.years, years)
        tables[field].update({name: values[:, kept] for name, values in surface.tables.items()})
    if len(years) < max(len(surface.years) for surface in surfaces):
        account.add(f"Only the years that all files have are kept: {describe_runs(years)}.")
    names = ", ".join(dict.fromkeys(surface.name for surface in surfaces))
    _complete(names, tables, type, per, account)
    if not (tables["rate"] or tables["count"]):
        type = "population"
    fields = _cells_of(surfaces, type, fields.pop("open_age", None)) | fields | tables
    return DemogData(
        type=type, ages=ages, years=years, per=per, account=account.sentences, **fields
    )


def _cells_of(surfaces: Sequence[Surface], type: str, open_age: Any) -> dict[str, Any]:
    """What the labels say of the cells. A bare number says nothing: ``DemogData`` infers it."""
    ages, period = surfaces[0].ages, max(surface.period for surface in surfaces)
    told = np.array([[x.end - x.start for x in s.spans] for s in surfaces if s.spans] or [[1]])
    widths = np.where(told.max(axis=0) > 1, told.max(axis=0), widths_between(ages))
    if type == "fertility" and widths[-1] == np.inf:  # Its rate is of the women of one group.
        widths[-1] = widths_between(ages)[-1]
    is_told = told[:, -1].max() > 1 or (told.max() > 1 and open_age is not None)
    cells = {"age_widths": widths if is_told else None, "open_age": open_age}
    return cells | {"period": period if period > 1 else None}


def common_axes(surfaces: Sequence[Surface], account: Account) -> tuple[Array, Array]:
    """The ages, which must agree, and the years that all have."""
    first = surfaces[0]
    for other in surfaces[1:]:
        if not np.array_equal(other.ages, first.ages):
            raise ReadError(
                f"The ages differ: {first.name} has {describe_runs(first.ages)}, but {other.name} "
                f"has {describe_runs(other.ages)}. Give files with the same ages."
            )
    years = reduce(np.intersect1d, (surface.years for surface in surfaces))
    if years.size == 0:
        raise ReadError(
            f"The files have no year in common: {describe_years(surfaces)}. "
            "Give files that belong together."
        )
    if any(len(surface.years) > len(years) for surface in surfaces):
        account.warn(
            f"The years differ: {describe_years(surfaces)}. Only those in common are kept."
        )
    return first.ages, years


def _complete(
    names: str, tables: dict[str, BySeries], type: str, per: float, account: Account
) -> None:
    rate, count, pop = tables["rate"], tables["count"], tables["pop"]
    leading = rate or count or pop
    if pop and not pop.keys() & leading.keys():
        raise ReadError(
            f"The exposures are for {', '.join(pop)}, but the rest is for {', '.join(leading)}, "
            f"in {names}. Give both for the same series."
        )
    if rate.keys() & count.keys() & pop.keys():
        name = next(name for name in rate if name in count and name in pop)
        if name not in tables["obs_var"] and type != "migration":  # Smoothed rates may differ.
            _check_consistent(names, rate[name] / per, count[name], pop[name])
    for name in count:
        if name in pop and name not in rate:
            rate[name] = _ratio(per * count[name], pop[name])
            account.add("The rates are the counts divided by the exposures.")
        elif name in rate and name not in pop and type == "mortality":
            pop[name] = _ratio(per * count[name], rate[name])
            account.add(
                "The exposures are the deaths divided by the rates, so they are only as exact as "
                "the rates."
            )
    if not rate and count:
        account.add("There are no exposures, so there are no rates. Give the exposures as pop.")
    order = list(rate or leading)  # A life table for one sex takes only that sex's exposures.
    if spare := [name for name in count if name not in order]:
        account.add(f"The series {', '.join(spare)} have no rates or exposures, and are left out.")
    for field, held in tables.items():
        tables[field] = {name: held[name] for name in order if name in held}


def in_usual_order(tables: BySeries) -> BySeries:
    """Female, male, total, then the rest: the default series must not hang on a file's order."""
    return dict(sorted(tables.items(), key=lambda item: _USUAL_ORDER.get(item[0], 3)))


def _ratio(above: Array, below: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.divide(above, below, out=np.full(above.shape, np.nan), where=below > 0)


def _check_consistent(names: str, rate: Array, count: Array, pop: Array) -> None:
    is_precise = (count >= 100) & (rate > 0) & (pop > 0)
    with np.errstate(over="ignore"):
        gaps = np.abs(rate[is_precise] * pop[is_precise] / count[is_precise] - 1)
    if gaps.size and np.median(gaps) > 0.02:
        warn(
            "The rates differ from counts divided by exposures, typically by "
            f"{np.median(gaps):.0%}, in {names}. Check that they are of one country and release, "
            "and the unit of the rates."
        )
