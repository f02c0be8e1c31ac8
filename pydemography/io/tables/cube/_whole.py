"""Leave out the rows and columns that are not of one age, one sex and one whole year."""

import re
from collections.abc import Callable
from functools import partial

from pydemography.core._errors import ReadError
from pydemography.io.files._columns import NumberColumn
from pydemography.io.tables._layout import stating
from pydemography.io.tables._request import Request
from pydemography.io.tables.cube._choose import without
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import is_no_age, is_part_of_infancy, span_of
from pydemography.io.tables.sheets._axes import Axis
from pydemography.io.tables.sheets._sheet import A_YEAR, AN_AGE, listed

_PROJECTED = re.compile(r"project(?:ion|ed)|forecast|prognos|framskriv|fremskriv", re.IGNORECASE)
_PARTIAL = re.compile(r"partial|incomplete|to date", re.IGNORECASE)
_OF_SEVERAL = {"age": is_no_age, "year": _cells.is_total, "sex": _cells.is_unknown}


def of_single_cells(axis: Axis, are_people: bool, request: Request) -> Axis:
    """Without totals, unknown ages and sexes, unfinished years and projections."""
    add, caution = request.account.add, partial(request.account.caution, axis.sheet.name)
    keep = f"To keep them, use {request.advice('projections=True')}"
    for role, is_left_out in _OF_SEVERAL.items():
        for place in axis.with_role(role):
            axis = without(axis, place, is_left_out, f"they are not of one {role}", add)
    for place in [] if request.projections else axis.with_role("other", "year", "remark"):
        if not isinstance(axis.cells(place), NumberColumn) and len(axis.cells(place).labels) < 300:
            axis = without(axis, place, _is_projected, f"they are projections. {keep}", add)
    for place in axis.with_role("month"):
        labels = axis.cells(place).labels
        if len(labels) > 1 and not (any(map(_cells.is_total, labels)) or axis.with_role("summed")):
            raise by_month(axis, place, are_people)
    for place in axis.with_role("year"):
        if not request.projections:
            axis = without(
                axis, place, _PARTIAL.search, f"the year is not complete. {keep}", caution
            )
        axis = _of_whole_years(axis, place, are_people, caution)
        _require(axis, place, _cells.period_of, A_YEAR)
    for place in axis.with_role("age"):
        axis = without(axis, place, is_part_of_infancy, "they are not whole years of age", caution)
        _require(axis, place, span_of, AN_AGE)
    return axis


def _of_whole_years(
    axis: Axis, place: int, are_people: bool, caution: Callable[[str], None]
) -> Axis:
    """Of the months, quarters or days among the years, at most one stands for each year."""
    labels = axis.cells(place).labels
    parts = list(filter(_cells.is_part_of_year, labels))
    days = [period.day for period in map(_cells.period_of, parts) if period]
    if not parts or len(days) == len(parts) == days.count(days[0] if days else None):
        return axis
    if len(parts) < len(labels):
        return without(axis, place, _cells.is_part_of_year, "they are parts of a year", caution)
    if not axis.with_role("summed"):
        axis = axis.with_labels("part of the year", "within", axis.cells(place))
        if days:
            day = max((_cells.MIDDLE, _cells.START, _cells.END), key=days.count)
            reason = f"the numbers of {day} are read"
            return without(axis, place, lambda x: _cells.day_of(x) != day, reason, caution)
        if len(set(map(_year_in, labels))) < len(labels):
            raise by_month(axis, place, are_people)
    return axis.with_cells(place, axis.cells(place).relabelled(_year_in))


def _year_in(label: str) -> str:
    return re.findall(r"\d{4}", _cells.plain(label))[0]


def by_month(axis: Axis, place: int, are_people: bool = False) -> ReadError:
    place = place if axis.roles[place] != "within" else axis.with_role("year")[0]
    name, labels = axis.name(place), axis.cells(place).labels
    part = (
        re.sub(r"\d{4}", "", labels[0]).strip(" -./,_")
        if axis.roles[place] == "year"
        else labels[0]
    )
    cures = [
        f"If it counts deaths or births, add up each year: {stating(add_up=[name])}.",
        f"If it counts people, pick one date in each year, as in where={ {name: part}!r}.",
    ]
    return ReadError(
        f"{axis.sheet.name} is by month, week or quarter, not by year: its {name} has "
        f"{listed(labels, 3)}. {' '.join(cures[:: -1 if are_people else 1])}"
    )


def _is_projected(label: str) -> bool:
    return _PROJECTED.search(label) is not None and not re.search("estimate|prospects", label, re.I)


def _require(axis: Axis, place: int, parse: Callable[[str], object], what: str) -> None:
    odd = [label for label in axis.cells(place).labels if parse(label) is None]
    if odd and axis.is_across:
        raise ReadError(
            f"{axis.sheet.name} has numbers under {odd[0]!r:.40}, which is not {what}. Name the "
            "columns to read in the layout's values."
        )
    if odd:
        raise axis.sheet.label_fault(place, odd, what)
