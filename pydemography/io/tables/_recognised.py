"""From a grid and what the caller states of its layout, to the whole layout and its two axes."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from pydemography.core._errors import ReadError
from pydemography.io.files._grid import Grid
from pydemography.io.tables import _layout
from pydemography.io.tables._layout import Layout, stating
from pydemography.io.tables._request import Request
from pydemography.io.tables.labels import _cells, _titles
from pydemography.io.tables.labels._headings import role_of
from pydemography.io.tables.sheets._axes import Axis, axes_of, value_columns
from pydemography.io.tables.sheets._body import labelled, stacked
from pydemography.io.tables.sheets._header import find_headings, has_year, renamed
from pydemography.io.tables.sheets._places import YEAR_SOURCES, edited_grid, edited_sheet
from pydemography.io.tables.sheets._publishers import unpacked
from pydemography.io.tables.sheets._recognise import with_axes, with_headings, with_labels
from pydemography.io.tables.sheets._sheet import Sheet, sheet_below

_A_DATE = re.compile(r"(?i)date|time|month|\b(?:19|20)\d\d(?:\d\d){0,2}\b|\b[a-z]{3}-\d\d\b")
_A_START = re.compile(r"(?i)(?:since|from|wpp|rev\w*)[\W_]?\d{4}|\d{4}[\W_]?(?:to\b|present|onw)")
_OF_THE_FILE = re.compile(r"(?i)\W*(?:q|last|rel|stand\b|extract|updat|publi|download)")


@dataclass
class Reading:
    """How far the reading of a grid has come. ``inspect`` shows it, also after an error."""

    grid: Grid
    layout: Layout
    axes: list[Axis] | None = None


def find_sheet(reading: Reading, request: Request) -> Sheet:
    stated = reading.layout
    grid = unpacked(edited_grid(reading.grid, stated), request)
    reading.grid = grid = renamed(grid, request.columns) if request.columns else grid
    lines = find_headings(grid, bool(stated.age)) if stated.headings is None else stated.headings
    if not all(0 < line <= len(grid.rows) for line in lines):
        raise ReadError(f"{grid.name} has no headings on the lines {lines}. Lines count from 1.")
    reading.layout = replace(stated, headings=sorted(lines))
    return with_headings(sheet_below(grid, *(line - 1 for line in sorted(lines))))


def find_axes(reading: Reading, sheet: Sheet, file_name: str, request: Request) -> list[Axis]:
    account, sheet = request.account, stacked(edited_sheet(sheet, reading.layout))
    reading.layout = layout = with_axes(sheet, reading.layout, request)
    values = value_columns(sheet, layout, account)
    sheet = labelled(sheet, layout, list(values), account)
    if not len(sheet.lines):
        raise ReadError(f"{sheet.name} has no rows of numbers. Say where they are with a layout.")
    layout = with_labels(sheet, layout, list(values))
    years = _years_around(sheet, values, reading.grid.sheet, file_name, layout.year is None)
    layout = replace(layout, year=layout.year or next(x for x in YEAR_SOURCES if years[x]))
    year = years.get(str(layout.year), str(layout.year) * bool(_cells.period_of(str(layout.year))))
    if layout.year in YEAR_SOURCES and not year:
        raise ReadError(
            f"The {layout.year} of {sheet.name} has no year. Give it, as in {stating(year=2020)}."
        )
    reading.layout, reading.axes = layout, axes_of(sheet, layout, values, year)
    return reading.axes


def _years_around(
    sheet: Sheet, values: Collection[int], sheet_name: str, file_name: str, is_needed: bool
) -> dict[str, str]:
    """The one year that each source names, if it does."""
    lines = [x for x in sheet.title.splitlines() if not _titles.NOT_ABOUT_THE_NUMBERS.match(x)]
    titled = {
        _cells.split_year(x)[0]: x for x in lines if has_year(x) and not _OF_THE_FILE.match(x)
    }
    year, line = next(iter(titled.items())) if len(titled) == 1 else ("", "")
    words = re.findall(rf"\S* ?\S* ?{re.escape(year)}", line)  # As in "born in 1950".
    if is_needed and "cohort" in map(role_of, [*sheet.header, *words]):
        raise ReadError(f"{sheet.name} {_titles.BY_COHORT}")
    labels = [f"{x} {sheet.columns[c][0]}" for c, x in enumerate(sheet.header) if c not in values]
    is_doubted = titled or _A_START.search(file_name) or any(map(_A_DATE.search, labels))
    named = re.findall(r"(?<!\d)(?:1[89]|20)\d\d(?!\d)", file_name)
    return {
        _layout.SHEET: _cells.split_year(sheet_name)[0],
        _layout.TITLE: year,
        _layout.FILE_NAME: named[0] if len(named) == 1 and not (is_doubted and is_needed) else "",
        _layout.NO_YEAR: "0000",
    }
