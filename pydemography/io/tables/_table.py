"""From the cells of a file, or of its sheets, to numbers whose meaning is settled."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pydemography.core._errors import ReadError
from pydemography.io.files._grid import Grid, sheets_error
from pydemography.io.tables import _layout
from pydemography.io.tables._recognised import Reading, find_axes, find_sheet
from pydemography.io.tables._request import Key, Request
from pydemography.io.tables.cube._choose import (
    NoSuchLabelError,
    chosen,
    of_country,
    place_of,
    split,
)
from pydemography.io.tables.cube._cube import Cube, cube_of, merged
from pydemography.io.tables.cube._whole import of_single_cells
from pydemography.io.tables.evidence._axes import check_axes
from pydemography.io.tables.evidence._evidence import Evidence, as_rates, clue_in_name, clues_around
from pydemography.io.tables.evidence._surroundings import titled
from pydemography.io.tables.labels import _cells, _titles
from pydemography.io.tables.labels._ages import age_of
from pydemography.io.tables.labels._headings import sex_in, sex_of
from pydemography.io.tables.labels._meanings import meaning_of, plain_meaning, stated_per
from pydemography.io.tables.sheets._axes import Axis
from pydemography.io.tables.sheets._header import NoTableError
from pydemography.io.tables.sheets._places import tier_named
from pydemography.io.tables.sheets._publishers import Conventions, conventions_of
from pydemography.io.tables.sheets._sheet import Sheet, listed

_VARIANT = re.compile(r"variant|projection|scenario|constant|momentum|instant|zero|no change", re.I)
_CHILD = re.compile("(?i)child|infant|baby|newborn|barn|kind")
_FATHER = re.compile("(?i)father|paternal|père|vater|väter|padre")


@dataclass(frozen=True)
class Table:
    """A cube, and what else its file says."""

    cube: Cube
    label: str = ""
    conventions: Conventions = Conventions()  # noqa: RUF009
    keeps_order: bool = False  # Of its series: a column headed series is as to_frame() wrote it.
    noted_per: float | None = None  # The unit of rates that its notes give.
    oldest: float = 0  # The last age among its labels, whether that was read or not.
    is_of_children: bool = False  # Whether its sexes are those of the newborn.
    is_of_fathers: bool = False  # Whether its ages are theirs.
    subjects: list[str] = field(default_factory=list)  # Its measures that are not understood.
    key: Key = ()
    code: str = ""  # Of its place, which another file may call otherwise.
    cells: dict[str, Any] = field(default_factory=dict)  # As to_frame() wrote them.

    @property
    def has_events(self) -> bool:
        return any(key.field != "pop" for key in self.cube.layers)


def tables_of(grids: Sequence[Grid], path: str, request: Request) -> list[Table]:
    """The table of a text, or those of a workbook's sheets if they are parts of one."""
    readings = {grid.sheet: Reading(grid, request.layout) for grid in grids}
    request.readings.extend(() if request.is_pop else readings.values())
    sheets: dict[str, Sheet] = {}
    errors: list[tuple[int, ReadError]] = []
    for title, reading in readings.items():
        try:
            sheets[title] = find_sheet(reading, request)
        except ReadError as error:
            if _cells.period_of(title) and not (isinstance(error, NoTableError) or request.columns):
                raise
            errors.append((len(reading.grid.rows), error))
    if not sheets:
        raise max(errors, key=lambda pair: pair[0])[1]
    titles = _parts(sheets) if len(sheets) > 1 else list(sheets)
    if not titles:
        raise sheets_error(grids[0].name, readings, next(iter(sheets)))
    name = os.path.basename(path) or "a table in memory"
    request.account.add(f"Read {name}" + f", sheet {listed(titles, 4)}" * any(titles) + ".")
    if spare := [title for title in readings if title not in titles]:
        is_lost = len(titles) > 1 and any(map(_cells.period_of, spare))
        sentence = f"The sheets {listed(spare, 8)} are left out."
        request.account.caution(name, sentence) if is_lost else request.account.add(sentence)
    return tables_from(
        lambda x: _tables(readings[x], sheets[x], path, len(titles) > 1, request), titles
    )


def tables_from(read: Callable[[Any], list[Table]], parts: Sequence[Any]) -> list[Table]:
    """Of several sheets or files, ``where`` may pick nothing in some."""
    tables, errors = [], []
    for part in parts:
        try:
            tables += read(part)
        except NoSuchLabelError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    return tables


def _parts(sheets: dict[str, Sheet]) -> list[str]:
    """The sheets that differ only by year, by sex or by quantity; or the one of estimates."""
    titles = list(sheets)
    years = [title for title in titles if _cells.split_year(title)[0]]
    if len(years) > 1 and len({_cells.split_year(title)[1] for title in years}) == 1:
        return years
    are_quantities = all((meaning := plain_meaning(title)) and meaning.field for title in titles)
    if are_quantities or all(sex_of(title) or title == "U" for title in titles):
        return titles
    keys = {(_cells.split_year(x)[0], sex_in(x) or titled(sheets[x].title).series) for x in titles}
    if len(keys) == len(titles) and {"female", "male"} <= {sex for _, sex in keys}:
        return titles
    observed = [title for title in titles if not _VARIANT.search(title)]
    return observed if len(observed) == 1 else []


def combined_tables(tables: Sequence[Table]) -> Table:
    problem = f"{tables[0].cube.name} has several tables of the same ages, years and series."
    overlap = ReadError(f"{problem} Give one file, or choose one sheet with sheet=...")
    return replace(tables[0], cube=merged([table.cube for table in tables], overlap))


def _tables(
    reading: Reading, sheet: Sheet, path: str, is_part: bool, request: Request
) -> list[Table]:
    """A table for each population."""
    file_name = os.path.basename(path)
    if request.layout.year is None and _titles.is_by_cohort(sheet.title, file_name):
        raise ReadError(f"{sheet.name} {_titles.BY_COHORT}")
    conventions = conventions_of(sheet, (cells[0] for cells in sheet.columns), path)
    of_name = clue_in_name(file_name, conventions, request)
    clues = clues_around(sheet, reading.grid.sheet, of_name, is_part)
    axes = find_axes(reading, sheet, file_name, request)
    oldest = max(age_of(x) or 0 for axis in axes for x in axis.labels("age"))
    axes = [chosen(axis, request) for axis in axes]
    axes = axes if request.country is None else of_country(axes, request.country)
    if not request.by:
        place_of(axes)
    said = [request.holds, *map(meaning_of, sheet.header[:30]), *(clue.meaning for clue in clues)]
    are_people = next((x.field for x in said if x and x.field in ("count", "pop")), "") == "pop"
    reading.axes = axes = [of_single_cells(axis, are_people, request) for axis in axes]
    _describe(reading, axes, sheet, request)
    evidence = Evidence(sheet.name, clues, conventions, request)
    parts = dict(split(axes, request))
    cubes = {key: cube_of(*parts[key], evidence.settle, request.of_part(key)) for key in parts}
    # The largest population shows the shape of the numbers best.
    largest = max(cubes, key=lambda key: sum(map(np.nansum, cubes[key].layers.values())))
    check_axes(sheet, reading.layout, parts[largest], cubes[largest], request)
    evidence.test(cubes[largest])
    table = Table(
        cubes[largest],
        conventions=conventions,
        keeps_order=sheet.find({"series"}) is not None,
        noted_per=stated_per(" ".join(sheet.notes)),
        oldest=oldest,
        is_of_fathers=any(_FATHER.search(x.name(c)) for x in axes for c in x.with_role("age")),
        is_of_children=any(_CHILD.search(axes[0].name(c)) for c in axes[0].with_role("sex")),
        subjects=[
            x for x in axes[0].labels("measure")[:9] if x and not (request.holds or meaning_of(x))
        ],
    )
    tables, country = [], _titles.read_title(sheet.title).country
    for key, (rows, columns) in parts.items():
        label = place_of([rows, columns]) or " ".join(label for _, label in key) or country
        place = rows.sheet.find({conventions.code} - {""})
        code, cube = "" if place is None else rows.cells(place)[0], as_rates(cubes[key])
        tables.append(
            replace(table, cube=cube, label=label, key=key, code=code, cells=_stated_cells(rows))
        )
    return tables


def _stated_cells(rows: Axis) -> dict[str, Any]:
    said = {_cells.key(rows.name(c)): rows.cells(c) for c in rows.with_role("cells")}
    said = {name: cells for name, cells in said.items() if all(cells.labels)}
    cells: dict[str, Any] = {}
    if "asof" in said:
        cells["as_of"] = None if said["asof"][0] == _cells.LIVED else said["asof"][0]
    if "periodyears" in said:
        cells["period"] = _cells.number_of(said["periodyears"][0], ".")
    for age in rows.with_role("age") if "agewidth" in said else ():
        widths = dict(zip(map(age_of, rows.cells(age)), said["agewidth"], strict=True))
        cells["age_widths"] = {age: _cells.number_of(x, ".") or np.inf for age, x in widths.items()}
    return cells


def _describe(reading: Reading, axes: list[Axis], sheet: Sheet, request: Request) -> None:
    for noun, role in (("Ages", "age"), ("Years", "year"), ("Sexes", "sex")):
        source = getattr(reading.layout, role)
        if (place := axes[0].one(role)) is not None:
            request.account.add(f"{noun} come from the column {axes[0].name(place)!r:.60}.")
        elif source == _layout.NO_YEAR:
            request.account.add("The table has no calendar year, so its one column is labelled 0.")
        elif source in (_layout.SHEET, _layout.TITLE, _layout.FILE_NAME):
            request.account.add(f"The year comes from the {source}.")
        elif axes[1].one(role) is not None:
            is_across = tier_named(sheet, source) is not None
            request.account.add(f"{noun} come from the {'headings' if is_across else 'layout'}.")
    for note in sheet.notes[:1]:
        request.account.add(f"The lines of text below the table are notes, from {note!r:.60} on.")
