"""Give every row of a table all its labels, and leave out the rows that are no data."""

from dataclasses import replace
from itertools import chain

import numpy as np

from pydemography.core._arrays import Array
from pydemography.io.files._columns import Column, NumberColumn, TextColumn, text_column
from pydemography.io.tables._layout import SECTIONS, YEAR_SECTIONS, Layout
from pydemography.io.tables._request import Account
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import is_no_age, span_of
from pydemography.io.tables.labels._headings import role_of, sex_in, sex_of
from pydemography.io.tables.sheets._header import has_age, has_year
from pydemography.io.tables.sheets._places import column_named
from pydemography.io.tables.sheets._sheet import Sheet, listed

_SECTIONS = {YEAR_SECTIONS: has_year, SECTIONS: lambda x: bool(sex_in(x)) or not has_year(x)}


def labelled(sheet: Sheet, layout: Layout, values: list[int], account: Account) -> Sheet:
    labels = [place for place in range(len(sheet.header)) if place not in values]
    age = column_named(sheet, layout.age)
    year = None if layout.year in _SECTIONS else column_named(sheet, layout.year)
    axes = [place for place in (age, year) if place is not None]
    numbers = [cells[0].strip("()") for cells in sheet.columns[:9]]
    if len(numbers) > 2 and len(sheet.lines) > 2 and numbers == list("123456789"[: len(numbers)]):
        account.add(f"Line {sheet.lines[0]} numbers the columns, and is left out.")
        sheet = sheet.take(np.arange(1, len(sheet.lines)))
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
    is_other, is_sex = ~cells.each(lambda x: bool(parse(x))), cells.each(_is_one_sex)
    # The row of a sex may carry its totals, if such a row stands before the first block.
    is_head = is_other & (is_empty | (is_sex & is_sex[: is_other.argmin()].any()))
    is_section = is_head & cells.each(lambda x: bool(x) and not (is_no_age(x) and not sex_of(x)))
    for other in later:  # Rows that give an age for those below them.
        is_head |= is_empty & _is_empty(other) & any(other.labels)
    names, codes = cells.coded
    titles = sheet.title.splitlines()[::-1]  # The first block's, where the header is repeated.
    for heading, test in _SECTIONS.items():
        if (is_start := is_section & cells.each(test)).any():
            heads = np.maximum.accumulate(np.where(is_start, np.arange(len(cells)), -1))
            first = next(filter(test, titles), "")
            section = TextColumn([*names, first], np.where(heads < 0, len(names), codes[heads]))
            sheet = sheet.with_column(heading, section.take(np.arange(len(cells))))
            labels_seen = listed([x for x in sheet.columns[-1].labels if x], 6)
            account.add(f"The rows {labels_seen} are headings of sections.")
    return sheet.where(~is_head)


def _is_one_sex(cell: str) -> bool:
    return bool(sex_of(cell) and sex_in(cell))


def stacked(sheet: Sheet) -> Sheet:
    """A table that goes on with its older ages beside the younger, under the same headings."""
    starts = [place for place, heading in enumerate(sheet.header) if role_of(heading) == "age"]
    width = len(sheet.header) // max(len(starts), 1)
    if len(starts) < 2 or any(tier != tier[:width] * len(starts) for tier in sheet.tiers):
        return sheet
    ages = [x for start in starts for x in sheet.columns[start].labels if span_of(x)]
    if len(set(ages)) < len(ages):
        return sheet
    columns: list[Column] = [text_column(chain(*sheet.columns[c::width])) for c in range(width)]
    sheet = replace(
        sheet, header=sheet.header[:width], places=sheet.places[:width], columns=columns
    )
    tiers, lines = [tier[:width] for tier in sheet.tiers], np.tile(sheet.lines, len(starts))
    return replace(sheet, tiers=tiers, lines=lines).where(columns[starts[0]].each(bool))
