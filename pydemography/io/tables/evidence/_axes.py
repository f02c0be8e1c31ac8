"""Notice labels that only pass for ages and years, such as weeks, birth orders and cohorts."""

import re

import numpy as np

from pydemography.core._errors import ReadError
from pydemography.io.tables._layout import FILE_NAME, NO_YEAR, Layout, stating
from pydemography.io.tables._request import Request
from pydemography.io.tables.cube._cube import Cube
from pydemography.io.tables.cube._whole import by_month
from pydemography.io.tables.labels import _cells, _titles
from pydemography.io.tables.labels._headings import role_of
from pydemography.io.tables.sheets._axes import Axis
from pydemography.io.tables.sheets._header import has_year
from pydemography.io.tables.sheets._sheet import Sheet

_MOST_WEEKS = 53
_YOUNGEST_PARENT = 8
_SHORTER_UNIT = re.compile(r"(?:\(|\[|\bin |, )(?:completed )?(hours|days|weeks|months)\W*$")


def check_axes(
    sheet: Sheet, layout: Layout, axes: tuple[Axis, Axis], cube: Cube, request: Request
) -> None:
    """``layout`` is the whole one. What the request states of it is not doubted."""
    fields = {key.field for key in cube.layers}
    if request.layout.age is None:
        _check_ages(sheet, axes[axes[0].one("age") is None], cube, request, layout.age)
    if fields != {"pop"}:
        _check_events(sheet, *axes, request)
    # An actuary's table of rates needs no year. Counts do.
    if request.layout.year is None and layout.year == NO_YEAR and fields & {"count", "pop"}:
        raise ReadError(
            f"{cube.name} is by age but not by year, and its title names no one year. Give its "
            f"year, or the column that has it, as in {stating(year=2020)}."
        )
    if request.layout.year is None and layout.year == FILE_NAME:
        sentence = f"The year, {cube.years[0]:g}, is taken from the file's name."
        request.account.caution(cube.name, f"{sentence} A layout can state it.")


def _check_ages(sheet: Sheet, axis: Axis, cube: Cube, request: Request, name: str | None) -> None:
    """``read`` refuses what can hardly be ages. The others warn, since a user may mean them so."""
    (place,) = axis.with_role("age")
    labels = axis.cells(place).labels
    headings = _above_ages(sheet) if axis.is_across else [axis.name(place)]
    are_bare = all(map(_cells.is_number, labels))
    units = [found[1] for x in headings if (found := _SHORTER_UNIT.search(_cells.folded(x)))]
    is_named = any(role_of(heading) in ("age", "age?") for heading in headings)
    starts = [span.start for span in cube.spans]
    is_certain = True
    if are_bare and units:
        problem = f"are in {units[0]}, not years"
    elif _has_children_as_parents(cube):
        problem = f"have births below {_YOUNGEST_PARENT}, as birth orders or durations do"
    elif are_bare and not is_named and len(starts) > 2 and _count_from_one(starts):
        problem = f"count from 1 to {len(starts)}, as weeks, months or codes do"
        problem += ", and no heading calls them ages"
        is_certain = len(starts) <= _MOST_WEEKS
    else:
        return
    sentence = f"The {axis.noun} that would be its ages {problem}."
    if is_certain and request.caller == "read":
        raise ReadError(
            f"{sheet.name} is not by age. {sentence} Download the table by years of age. If these "
            f"are years of age, use read_table, or say so: {stating(age=name)}."
        )
    request.account.caution(sheet.name, f"{sentence} They are read as years of age.")


def _above_ages(sheet: Sheet) -> list[str]:
    """The cells of the header, and the line above it if that says only "Age"."""
    cells = [cell for tier in sheet.tiers for cell in tier if cell]
    last_line = sheet.title.rpartition("\n")[2]
    return [*cells, last_line] if role_of(last_line) == "age" else cells


def _count_from_one(starts: list[float]) -> bool:
    return sorted(starts) == list(range(1, len(starts) + 1))


def _has_children_as_parents(cube: Cube) -> bool:
    is_child = np.array([span.end <= _YOUNGEST_PARENT for span in cube.spans])
    return any(
        (values[is_child] > 0).any()
        for key, values in cube.layers.items()
        if key.type == "fertility" and key.field != "pop"
    )


def _check_events(sheet: Sheet, rows: Axis, columns: Axis, request: Request) -> None:
    """Unlike populations, deaths and births must be those of a calendar year and of an age."""
    for axis in (rows, columns):
        for place in [] if axis.with_role("summed") else axis.with_role("within", "month"):
            if not any(map(_cells.is_total, axis.cells(place).labels)):
                raise by_month(axis, place)
    words = " ".join(
        [sheet.title, *(cell for tier in sheet.tiers for cell in tier[:30] if not has_year(cell))]
    )
    is_across = rows.one("year") is None
    if is_across and request.layout.year is None and _titles.names_only_birth_years(words):
        raise ReadError(f"{sheet.name} {_titles.BY_COHORT}")
    labels = " ".join(rows.cells(place)[0] for place in rows.roles)
    if found := _titles.AGE_IN_THE_YEAR.search(f"{words} {labels}"):
        request.account.caution(
            sheet.name,
            f"Its ages ({found[0]!r}) are those at the end of the year, half a year above the ages "
            "at the events. They are kept as they are; a table by age last birthday is better.",
        )
