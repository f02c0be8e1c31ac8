"""Find the header of a table, long or wide, of one row or several, by what lies beneath it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from pydemography.core._errors import OptionError, ReadError
from pydemography.io.files._grid import SPACES, Grid
from pydemography.io.tables._layout import letters_of, stating
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import (
    is_age_in_words,
    is_no_age,
    run_like_ages,
    span_of,
    split_age,
)
from pydemography.io.tables.labels._headings import role_of, words_of
from pydemography.io.tables.labels._meanings import Meaning, meaning_of
from pydemography.io.tables.labels._titles import BY_COHORT
from pydemography.io.tables.sheets._sheet import (
    HEADER_WITHIN,
    header_with,
    holds_data,
    is_datum,
    listed,
    long_header,
)

_AGE = ("age", "age?")
_WIDEST = 400  # Cells of a row that are looked at.
_MOST_TIERS = 12
_STEPS = ([1, 2], [1, 5], [5, 10])
_Rows = list[tuple[int, list[str]]]


class NoTableError(ReadError):
    """A file or a sheet has no table by age."""


def renamed(grid: Grid, columns: Mapping[str, str]) -> Grid:
    """Give the header, which is the row that has all these headings, new names."""
    if not isinstance(columns, Mapping):
        raise OptionError("columns maps your headings to ours, such as {'Jahr': 'year'}.")
    names = {_cells.key(str(old)): str(new) for old, new in columns.items()}
    row = long_header(grid, [{name} for name in names])
    if row is None:
        raise ReadError(f"No line of {grid.name} has all the headings {list(columns)}.")
    header = [names.get(_cells.key(cell), cell) for cell in grid.rows[row]]
    return replace(grid, rows=[header if cells == grid.rows[row] else cells for cells in grid.rows])


def find_headings(grid: Grid, is_told: bool = False) -> list[int]:
    """The lines of the header. ``is_told`` says that the caller knows where the ages are."""
    rows = [(i, row[:_WIDEST]) for i, row in enumerate(grid.rows[: 2 * HEADER_WITHIN]) if any(row)]
    across, anchor = None, header_with(grid, role_of, [["year"], _AGE])
    if anchor is None or not _heads_ages(rows, anchor):
        for role, find in (("year", _years_across), ("age", _ages_across)):
            if (found := find(rows, grid.delimiter)) is not None:
                across, anchor = role, found
                break
    anchor = _headed_age(rows) if anchor is None else anchor
    if anchor is not None:
        tiers = [anchor] if grid.delimiter == SPACES else _tiers(rows, anchor, across)
        return [row + 1 for row in tiers]
    heads, body = _around_first_numbers(rows, grid.delimiter)
    columns = list(zip_longest(*(row for _, row in body), fillvalue=""))
    has_ages = any(_are_ages_across(row) for _, row in heads) or any(map(_are_ages, columns[:-1]))
    # The header of a long table in a language whose words for age and year are not known.
    is_long = len(heads) == 1 and len(columns) > 2 and holds_data(body[0][1])
    is_foreign = is_long and all(
        x and role_of(x) not in (*_AGE, "cohort", "year") for x in heads[0][1]
    )
    if is_told or (heads and grid.delimiter != SPACES and (has_ages or is_foreign)):
        return [index + 1 for index, _ in heads]
    raise _no_table(grid, rows, [index + 1 for index, _ in heads], columns)


def _around_first_numbers(rows: _Rows, delimiter: str) -> tuple[_Rows, _Rows]:
    """The rows of headings, and those of the body, which begins at the first row of numbers."""

    def is_body(row: list[str]) -> bool:
        numbers = [x for x in row[1:] if _cells.is_value(x) and not _cells.is_part_of_year(x)]
        is_heading = all(1700 < (_cells.year_of(cell) or 0) < 2200 for cell in numbers)
        return not (is_heading or _are_ages_across(row))

    first = top = next((count for count, (_, row) in enumerate(rows) if is_body(row)), len(rows))
    most = 1 if delimiter == SPACES else _MOST_TIERS
    width = len(rows[first][1]) if first < len(rows) else 0
    while top > max(first - most, 0) and any(rows[top - 1][1][max(width // 2, 1) :]):
        top -= 1
    return rows[top:first], rows[first:]


def _are_ages(cells: tuple[str, ...]) -> bool:
    ages = [split_age(cell)[0] for cell in cells if has_age(cell)]
    return run_like_ages(ages) or sum(map(is_age_in_words, ages)) > min(len(cells) / 4, 5)


def _are_ages_across(row: list[str]) -> bool:
    ages = list(dict.fromkeys(split_age(row[place])[0] for place in run_of(row, has_age)))
    steps = [int(x) - int(ages[0]) for x in ages[1:3] if x.isdigit() and ages[0].isdigit()]
    return steps in _STEPS or sum(map(is_age_in_words, ages)) > 2


def _heads_ages(rows: _Rows, anchor: int) -> bool:
    """A heading of ages may also stand over a row of them, and a title may read like headings."""
    at = next(count for count, (index, _) in enumerate(rows) if index == anchor)
    places = [place for place, cell in enumerate(rows[at][1]) if role_of(cell) in _AGE]
    for _, row in rows[at + 1 : at + _MOST_TIERS]:
        if len(run_of(row, is_age_in_words)) > 2 or len(run_of(row, _cells.period_of)) > 2:
            return holds_data(row)
        if holds_data(row) or any(_is_age(row[place]) for place in places if place < len(row)):
            break
    return True


def _is_age(cell: str) -> bool:
    span = span_of(cell)
    return span is not None and not 130 < span.start < math.inf


def has_age(cell: str) -> bool:
    return _is_age(split_age(cell)[0])


def has_year(cell: str) -> bool:
    return bool(cell and _cells.split_year(cell)[0])


def run_of(row: list[str], is_label: Callable[[str], object]) -> list[int]:
    """The places of the labels of one kind, if they are most of the row from the first on."""
    places = [place for place, cell in enumerate(row) if is_label(cell)]
    return places if places and 2 * len(places) >= sum(map(bool, row[places[0] :])) else []


def _stub(row: list[str], first: int, header: list[str], roles: tuple[str, ...]) -> list[str]:
    """The cells of a row that may be labels: before the values, or under such a heading."""
    headed = [role_of(heading) for heading in header] + [None] * len(row)
    if first == 1 and headed[0] in (*_AGE, "year"):  # The corner may name either axis.
        headed[0] = roles[0]
    return [
        cell
        for place, cell in enumerate(row)
        if headed[place] in roles or (place < first and (row is header or headed[place] is None))
    ]


def _years_across(rows: _Rows, delimiter: str) -> int | None:
    """The row with the most years, of those above the first row with an age."""
    best: tuple[int, int] | None = None
    of_ages: set[int] = set()
    for count, (index, row) in enumerate(rows[:HEADER_WITHIN]):
        below = [cells for _, cells in rows[count + 1 :]]
        if below and len(below[0]) == len(row) + 1 and _cells.year_of(row[0]):  # R's write.table.
            row = ["", *row]
        if not any(row[1:]) and role_of(row[0]) == "age?":
            continue  # A title, such as "Décès par âge, 2012".
        places = run_of(row, has_year)
        if any(is_no_age(cell) for place, cell in enumerate(row) if place in of_ages):
            continue  # A total, which may look like a year.
        if sum(map(bool, row)) > 1:
            of_ages |= {place for place, cell in enumerate(row) if role_of(cell) == "age"}
        stub = _stub(row, places[0], row, _AGE) if places else row[:4]
        if any(map(_is_age, stub)) and sum(map(is_datum, row[:20])) > 1:
            if best is not None:
                break
            continue
        if not places or any(_cells.is_total(cell) for cell in stub if best is not None):
            continue
        is_named = any(role_of(cell) in _AGE for cell in stub)
        if delimiter == SPACES:  # Each word of a title is a cell.
            words = [cell for cell in stub if cell and not role_of(cell)]
            if len(words) > 1 and (len(places) == 1 or not is_named):
                continue
            below, is_named = below[:1], False
        labels = (cell for cells in below for cell in _stub(cells, places[0], row, _AGE))
        if (is_named or any(map(_is_age, labels))) and (best is None or len(places) >= best[0]):
            best = len(places), index
    return best and best[1]


def _ages_across(rows: _Rows, delimiter: str) -> int | None:
    for count, (index, row) in enumerate(rows[:HEADER_WITHIN]):
        if len(run_of(row, _cells.period_of)) > 2:  # A header of years, with no ages below.
            return None
        places = run_of(row, has_age)
        stub = _stub(row, places[0], row, ("year",)) if places else []
        if not stub or any(_cells.period_of(x) or _cells.is_number(x) for x in stub):
            if len(places) > 1:  # A row of data.
                return None
            continue
        words = [cell for cell in stub if cell and not role_of(cell)]
        is_named = any(role_of(cell) == "year" for cell in stub)
        if len(words) > 1 and (len(places) == 1 or (delimiter == SPACES and not is_named)):
            continue
        below = rows[count + 1 : count + (2 if delimiter == SPACES else _MOST_TIERS)]
        labels = (cell for _, cells in below for cell in _stub(cells, places[0], row, ("year",)))
        if any(map(_cells.period_of, labels)):
            return index
    return None


def _headed_age(rows: _Rows) -> int | None:
    """The first row with a heading of ages that has an age, and a number, soon beneath it."""
    for count, (index, row) in enumerate(rows[:HEADER_WITHIN]):
        places = [place for place, cell in enumerate(row) if role_of(cell) in _AGE]
        is_header = sum(map(bool, row)) > 1 or (len(row) > 2 and role_of(row[0]) == "age")
        if places and is_header and not {"by", "and"} & set(row) and not holds_data(row):
            for _, cells in rows[count + 1 : count + _MOST_TIERS]:
                ages = [cells[place] for place in places if place < len(cells)]
                has_values = any(map(_cells.is_value, cells[1:]))
                if has_values and any(_is_age(x) or is_no_age(x) for x in ages):
                    return index
    return None


def _tiers(rows: _Rows, anchor: int, across: str | None) -> list[int]:
    """The rows of the header: those of words below it, and those above that it needs."""
    at = next(count for count, (index, _) in enumerate(rows) if index == anchor)
    header, last = rows[at][1], at
    is_label = {"year": has_year, "age": has_age}.get(str(across))
    start = next((place for place, cell in enumerate(header) if is_label and is_label(cell)), 1)
    for count in range(at + 1, min(at + _MOST_TIERS, len(rows))):
        row = rows[count][1]
        # In a row of units, a dash stands for none.
        has_data = any(is_datum(x) or _cells.is_total(x) for x in row if x != _cells.NIL)
        has_data = has_data and any(map(is_datum, row))
        if has_data or row == header or row[0].startswith("#"):
            break
        if any(row[start:]) or any(role_of(cell) in _AGE for cell in row):
            last = count
    body = [row for _, row in rows[last + 1 : last + 40]]
    width = max(len(row) for _, row in rows[at : last + 1])
    valued = [
        place
        for place in range(start, width)
        if any(place < len(row) and _cells.is_value(row[place]) for row in body)
    ]
    for first in range(at, max(at - _MOST_TIERS, -1), -1):
        tiers = filled_across([row for _, row in rows[first : last + 1]], width, start)
        stacks = [tuple(tier[place] for tier in tiers) for place in valued]
        stacks = [stack for stack in stacks if not any(map(_names_an_axis, stack))]
        if len(set(stacks)) == len(stacks):
            return [index for index, _ in rows[first : last + 1]]
    return [index for index, _ in rows[at : last + 1]]


def _names_an_axis(heading: str) -> bool:
    if role_of(heading) == "age?":  # Unlike "Survivors at age x".
        return not (meaning_of(heading) or Meaning()).field
    return role_of(heading) in ("age", "year")


def filled_across(tiers: list[list[str]], width: int, start: int) -> list[list[str]]:
    """A heading stands for the empty cells to its right, up to the next heading above it."""
    filled = [(row + [""] * width)[:width] for row in tiers]
    is_new = [False] * width
    for row in filled[:-1]:
        for place in range(start + 1, width):
            if row[place]:
                is_new[place] |= row[place] != row[place - 1]
            elif not is_new[place]:
                row[place] = row[place - 1]
    return filled


def _no_table(grid: Grid, rows: _Rows, headings: list[int], columns: list[Any]) -> ReadError:
    """Say what the file is instead."""
    start = f"it starts {' '.join(filter(None, rows[0][1])) if rows else ''!r:.100}"
    likely = (
        c for c, cells in enumerate(columns) if all(x.isdigit() and has_age(x) for x in cells[:3])
    )
    ages = stating(headings=headings, age=f"column {letters_of(next(likely, 0))}")
    cure = f"If it has ages, in a column, a named index or a line, say where, as in {ages}."
    for _, row in rows[:HEADER_WITHIN]:
        roles, years = set(map(role_of, row)), run_of(row, _cells.period_of)
        # A corner such as "Age / cohort" names both axes.
        is_by_age = not roles.isdisjoint(_AGE) or (years and "age" in words_of(row[0]))
        if "cohort" in roles and is_by_age and len(row) > 1:
            return ReadError(f"{grid.name} {BY_COHORT}")
        if sum(map(bool, row)) > 1 and ("year" in roles or len(years) > 1):
            named = [cell for cell in row if cell and not _cells.period_of(cell)]
            return NoTableError(
                f"{grid.name} is by year but not by age: {start}, and its headings are "
                f"{listed(named + ['years'] * bool(years), 12)}. Download the table by age. {cure}"
            )
    return NoTableError(f"{grid.name} has no header with ages and years; {start}. {cure}")
