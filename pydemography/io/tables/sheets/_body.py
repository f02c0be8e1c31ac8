"""Give every row of a table all its labels, and leave out the rows that are no data."""

from dataclasses import replace

import numpy as np

from pydemography.core._arrays import Array
from pydemography.io.files._columns import Column, NumberColumn, TextColumn
from pydemography.io.tables._layout import SECTIONS, Layout
from pydemography.io.tables._request import Account
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import is_no_age
from pydemography.io.tables.labels._headings import role_of, sex_of
from pydemography.io.tables.sheets._header import has_age
from pydemography.io.tables.sheets._places import column_named
from pydemography.io.tables.sheets._sheet import Sheet, listed


def labelled(sheet: Sheet, layout: Layout, values: list[int], account: Account) -> Sheet:
    labels = [place for place in range(len(sheet.header)) if place not in values]
    age, year = (
        None if x == SECTIONS else column_named(sheet, x) for x in (layout.age, layout.year)
    )
    axes = [place for place in (age, year) if place is not None]
    sheet = _filled_down(_without_subtotals(sheet, labels, account), labels, values)
    if axes:
        sheet = _with_sections(sheet, axes[0], axes[0] == age, labels, values, account)
    if axes and len(sheet.lines) > 1 and not all(sheet.columns[c][-1] for c in axes):
        is_total = _cells.is_total(sheet.columns[0][-1])
        if is_total or not any(sheet.columns[c][-1] for c in labels):
            what = "a row of totals" if is_total else "which has no labels"
            account.add(f"Line {sheet.lines[-1]}, {what}, is left out.")
            sheet = sheet.take(np.arange(len(sheet.lines) - 1))
    return sheet


def _is_empty(cells: Column) -> Array:
    return np.isnan(cells.values) if isinstance(cells, NumberColumn) else ~cells.each(bool)


def _has_blanks(cells: Column) -> bool:
    return bool(_is_empty(cells).any()) if isinstance(cells, NumberColumn) else "" in cells.labels


def _without_subtotals(sheet: Sheet, labels: list[int], account: Account) -> Sheet:
    """Rows that a column of notes calls totals, and that leave a label empty."""
    for place in [c for c in labels if role_of(sheet.header[c]) == "remark"]:
        cells = sheet.columns[place]
        if "" in cells.labels and any(map(_cells.is_total, cells.labels[:300])):
            is_total = cells.each(_cells.is_total)
            account.add(f"{is_total.sum():,} rows of totals are left out.")
            sheet = sheet.where(~is_total)
    return sheet


def _filled_down(sheet: Sheet, labels: list[int], values: list[int]) -> Sheet:
    """A label that is written once stands for the empty cells below it."""
    columns = list(sheet.columns)
    for place in labels:
        cells = columns[place]
        if place < values[0] and role_of(sheet.header[place]) != "remark" and _has_blanks(cells):
            is_filled = ~_is_empty(cells)
            if is_filled[:3].any() and is_filled.mean() <= 0.55:
                above = np.maximum.accumulate(np.where(is_filled, np.arange(len(cells)), 0))
                columns[place] = cells.take(above)
    return replace(sheet, columns=columns)


def _with_sections(
    sheet: Sheet, inner: int, is_age: bool, labels: list[int], values: list[int], account: Account
) -> Sheet:
    """A row with no values heads those below it: in another column, or among the ages."""
    cells, parse = sheet.columns[inner], has_age if is_age else _cells.period_of
    later = [sheet.columns[c] for c in labels if inner < c < values[0] and is_age]
    if all(map(parse, cells.labels)) and not any(map(_has_blanks, later)):
        return sheet
    is_empty = np.all([_is_empty(sheet.columns[place]) for place in values], axis=0)
    is_head = is_empty & ~cells.each(lambda cell: bool(parse(cell)))
    is_section = is_head & cells.each(lambda x: bool(x) and not (is_no_age(x) and not sex_of(x)))
    for other in later:  # Rows that give an age for those below them.
        is_head |= is_empty & _is_empty(other) & any(other.labels)
    if is_section.any():
        heads = np.maximum.accumulate(np.where(is_section, np.arange(len(cells)), -1))
        names, codes = cells.coded
        first = sheet.title.rpartition("\n")[2]  # Above the header, where that is repeated.
        section = TextColumn([*names, first], np.where(heads < 0, len(names), codes[heads]))
        sheet = sheet.with_column(SECTIONS, section.take(np.arange(len(cells))))
        account.add(
            f"The rows {listed([x for x in sheet.columns[-1].labels if x], 6)} head sections."
        )
    return sheet.where(~is_head)
