"""Translate between a layout's names, such as ``column B`` and ``line 3``, and a sheet's places."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pydemography.core._errors import ReadError
from pydemography.io.files._columns import NumberColumn
from pydemography.io.files._grid import Grid
from pydemography.io.tables import _layout
from pydemography.io.tables._layout import Layout, letters_of, place_of_letters
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.sheets._sheet import Sheet, listed

_COLUMNS = re.compile(r"(?i)columns? ([a-z]{1,3})(?: ?(-) ?([a-z]{0,3}))?")
_LINES = re.compile(r"(?i)(?:line|row)s? (\d{1,9})(?: ?(-) ?(\d{0,9}))?")
YEAR_SOURCES = (_layout.SHEET, _layout.TITLE, _layout.FILE_NAME, _layout.NO_YEAR)


def tier_named(sheet: Sheet, name: object) -> int | None:
    """Which row of the header ``line 3`` is; ``None`` for any other name."""
    if not (found := _LINES.fullmatch(str(name))):
        return None
    if int(found[1]) not in sheet.tier_lines:
        cure = _layout.stating(headings=sorted({*sheet.tier_lines, int(found[1])}))
        raise ReadError(f"{sheet.name}: {name} is not among its headings. Add it: {cure}.")
    return list(sheet.tier_lines).index(int(found[1]))


def column_named(sheet: Sheet, name: object) -> int | None:
    """``None`` for a line of headings, or a year or a sex that is stated."""
    is_constant = name in (None, *YEAR_SOURCES, *_layout.SEXES) or _cells.period_of(str(name))
    return None if is_constant or _LINES.fullmatch(str(name)) else columns_named(sheet, name)[0]


def columns_named(sheet: Sheet, name: object) -> list[int]:
    text, everywhere = str(name), range(len(sheet.places))
    if run := _COLUMNS.fullmatch(text):
        first, last = run[1], (run[3] or "ZZZZ") if run[2] else run[1]
        bounds = place_of_letters(first), place_of_letters(last)
        found = [c for c in everywhere if bounds[0] <= sheet.places[c] <= bounds[1]]
    else:
        found = [c for c, heading in enumerate(sheet.header) if heading == text]
        key = _cells.key(text)
        found = found or [c for c in everywhere if key in map(_cells.key, sheet.stack(c))]
    if not found:
        raise ReadError(
            f"{sheet.name} has no column {text!r:.60}, but {listed(sheet.header, 20)}. Name one of "
            "these in the layout, or give its letter, as in 'column B'."
        )
    return found


def is_run(name: str) -> bool:
    return bool((run := _COLUMNS.fullmatch(name)) and run[2])


def name_of(sheet: Sheet, place: int) -> str:
    """A column's heading, if that names it alone; else its letter."""
    heading = sheet.header[place]
    is_special = heading in YEAR_SOURCES or re.match(r"(?i)columns? |lines? |rows? |\d", heading)
    if place < len(sheet.places) and (is_special or sheet.header.count(heading) > 1):
        return f"column {letters_of(sheet.places[place])}"
    return heading


def _skipped_lines(layout: Layout, lines: np.ndarray) -> np.ndarray:
    is_skipped = np.zeros(len(lines), dtype=bool)
    for item in layout.skip or ():
        if run := _LINES.fullmatch(f"line {item}" if isinstance(item, int) else item):
            last = int(run[3] or 2**31) if run[2] else int(run[1])
            is_skipped |= (lines >= int(run[1])) & (lines <= last)
    return is_skipped


def edited_grid(grid: Grid, layout: Layout) -> Grid:
    """With the skipped lines empty, and the cells replaced."""
    if not (layout.skip or layout.replace):
        return grid
    texts = {old: str(x) for old, x in (layout.replace or {}).items() if not isinstance(x, Mapping)}

    def edited(rows: list[list[str]], first: int) -> list[list[str]]:
        skipped = _skipped_lines(layout, first + np.arange(len(rows)))
        pairs = zip(rows, skipped, strict=True)
        return [[] if is_out else [texts.get(x, x) for x in row] for row, is_out in pairs]

    tail = [
        x if isinstance(x, NumberColumn) else x.relabelled(lambda cell: texts.get(cell, cell))
        for x in grid.tail
    ]
    closing = edited(grid.closing, len(grid.rows) + (len(tail[0]) if tail else 0) + 1)
    return replace(grid, rows=edited(grid.rows, 1), tail=tail, closing=closing)


def edited_sheet(sheet: Sheet, layout: Layout) -> Sheet:
    """Without the skipped rows, and with the labels of single columns replaced."""
    columns = list(sheet.columns)
    for name, texts in (layout.replace or {}).items():
        for place in columns_named(sheet, name) if isinstance(texts, Mapping) else ():
            new = {str(old): str(text) for old, text in texts.items()}
            columns[place] = columns[place].relabelled(lambda x, new=new: new.get(x, x))  # type: ignore[misc]
    is_skipped = _skipped_lines(layout, sheet.lines)
    if labels := {item for item in layout.skip or () if isinstance(item, str)}:
        for cells in columns:
            is_skipped |= not isinstance(cells, NumberColumn) and cells.each(labels.__contains__)
    if is_skipped.all():
        raise ReadError(f"The layout skips every row of {sheet.name}. Skip fewer.")
    return replace(sheet, columns=columns).where(~is_skipped)
