"""The rectangle of cells under a header, and its columns as ages and years."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.io.files._columns import Column, TextColumn, surrounded, text_column
from pydemography.io.files._grid import SPACES, TYPED, Grid
from pydemography.io.tables._layout import stating
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import age_of, span_of, without_shared_ends
from pydemography.io.tables.labels._headings import COUNTRY_HEADINGS, role_of

HEADER_WITHIN = 100  # Lines.
AN_AGE, A_YEAR = "an age, such as 5, 1-4 or 110+", "a year, such as 1950 or 1950-1954"
_MOST_LISTED = 60
_TRUNCATED = "It looks like a truncated download: fetch the file again."
_NOTE = re.compile(r"(?:sources?|notes?)\b|\w[\w ]*:|[*©]", re.IGNORECASE)
_DIGIT = re.compile(r"\d")
_Numbered = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Sheet:
    """A rectangle of cells under a header."""

    name: str
    title: str  # Whatever stands above the header.
    header: list[str]
    columns: list[Column]
    lines: Array
    delimiter: str
    tiers: Sequence[list[str]] = ()  # All rows of the header, from the top.
    notes: Sequence[str] = ()  # The lines of words below the table, and comments within it.
    tier_lines: Sequence[int] = ()
    places: Sequence[int] = ()  # Of each column in the file, which may have empty ones too.

    def find(self, headings: Collection[str]) -> int | None:
        """The first column with one of these headings."""
        return next((i for i, cell in enumerate(self.header) if _cells.key(cell) in headings), None)

    def fault(self, row: int, column: int, problem: str) -> ReadError:
        cell, heading = self.columns[column][row], self.header[column] or column + 1
        return ReadError(
            f"{self.name}, line {self.lines[row]}, column {heading!r:.40}: {cell!r:.40} {problem}"
        )

    def label_fault(self, column: int, odd: list[str], what: str) -> ReadError:
        rows = np.flatnonzero(self.columns[column].each(set(odd).__contains__))
        is_named = all(odd) and not any(map(_cells.is_number, odd))
        skip = odd[:20] if is_named else self.lines[rows[:50]].tolist()
        cure = "If a spreadsheet made it a date, give its text in the layout's replace. "
        cure = cure * bool(re.match(r"\d+[-/. ]\w|[A-Za-z]{3}[-/. ]\d", odd[0]))
        cure += f"If it is not data, skip it: {stating(skip=skip)}."
        return self.fault(int(rows[0]), column, f"is not {what}. {cure}")

    def stack(self, place: int) -> list[str]:
        """The headings above a column, from the top."""
        return [cell for tier in self.tiers for cell in tier[place : place + 1] if cell]

    def with_column(self, heading: str, cells: Column) -> "Sheet":
        return replace(self, header=[*self.header, heading], columns=[*self.columns, cells])

    def ages(self, column: int) -> Array:
        return self._labels(column, age_of, AN_AGE)

    def years(self, column: int) -> Array:
        return self._labels(column, _cells.year_of, A_YEAR)

    def cells(self, age: int, year: int) -> dict[str, Any]:
        """The age groups and the length of the periods, as their labels have them."""
        spans = {x.start: x for x in sorted(filter(None, map(span_of, self.columns[age].labels)))}
        periods = list(filter(None, map(_cells.period_of, self.columns[year].labels)))
        groups = without_shared_ends(list(spans.values()))
        return {"spans": groups, "period": _cells.period_length(periods)}

    def _labels(self, column: int, parse: Callable[[str], float | None], what: str) -> Array:
        labels, codes = self.columns[column].coded
        values = list(map(parse, labels))
        if None in values:
            raise self.label_fault(column, [labels[values.index(None)]], what)
        return np.array(values)[codes]

    def where(self, keep: Array) -> "Sheet":
        return self if keep.all() else self.take(np.flatnonzero(keep))

    def take(self, rows: Array) -> "Sheet":
        return replace(self, columns=[x.take(rows) for x in self.columns], lines=self.lines[rows])

    def on_new_territory(self, year_column: int) -> "Sheet":
        """Without the rows of ``1914-``, the territory before a change, where ``1914+`` follows."""
        old = old_territories(self.columns[year_column].labels)
        return self.where(~self.columns[year_column].each(old.__contains__)) if old else self

    def of_country(self, country: str | None) -> tuple["Sheet", str]:
        """The rows of one country, and its name, if a column names countries."""
        column = self.find(COUNTRY_HEADINGS)
        if column is None:
            return self, ""
        names = {name: _cells.key(name) for name in self.columns[column].labels}
        self.require_filled(column)
        wanted = [name for name in names if country is None or names[name] == _cells.key(country)]
        if len({names[name] for name in wanted}) != 1:
            raise country_error(self.name, names, country)
        return self.where(self.columns[column].each(wanted.__contains__)), wanted[0]

    def require_filled(self, column: int) -> None:
        cells = self.columns[column]
        if "" in cells.labels and len(cells.labels) > 1:
            raise self.label_fault(column, [""], "a name")


def old_territories(years: Collection[str]) -> set[str]:
    return {cell for cell in years if cell.endswith("-") and f"{cell[:-1]}+" in years}


def listed(names: Collection[str], most: int = _MOST_LISTED) -> str:
    shown = [f"{name:.70}" or "(empty)" for name in list(names)[:most]]
    return ", ".join(shown) + f", ... ({len(names):,} in all)" * (len(names) > most)


def country_error(
    name: str, places: Collection[str], wanted: str | None, heading: str = "country"
) -> ReadError:
    start, names = f"{name} holds", listed(sorted(places))
    if wanted is not None:
        return ReadError(
            f"{start} no country {wanted!r}, only: {names}. Choose one with country=..."
        )
    is_country = re.search("(?i)countr|cntr|iso|code|name", heading)
    return ReadError(
        f"{start} several {'countries' if is_country else 'places'}: {names}. Read them all with "
        f"by={heading!r}. Choose one with country=. For example, country={min(places)!r}."
    )


def long_header(grid: Grid, required: Sequence[Collection[str]]) -> int | None:
    """The row that has a heading of each required kind."""
    return header_with(grid, _cells.key, required)


def header_with(
    grid: Grid, kind_of: Callable[[str], str | None], required: Sequence[Collection[str]]
) -> int | None:
    found = None
    for index, row in enumerate(grid.rows[:HEADER_WITHIN]):
        kinds = {kind_of(cell) for cell in row[:200] if cell and not cell[0].isdigit()}
        is_sentence = grid.delimiter == SPACES and not {"by", "and"}.isdisjoint(map(str.lower, row))
        is_sentence |= kind_of is not _cells.key and holds_data(row)
        if not is_sentence and all(not kinds.isdisjoint(wanted) for wanted in required):
            found = index
        elif found is not None and any(_cells.year_of(cell) for cell in row[:100]):
            break
    return found


def holds_data(row: list[str]) -> bool:
    """Whether a row has a year, and a number that is none. Its labels may read like headings."""
    years = [_cells.period_of(cell) is not None for cell in row[:200] if is_datum(cell)]
    return any(years) and not all(years)


def is_datum(cell: str) -> bool:
    return bool(cell and (_cells.is_value(cell) or span_of(cell) or _cells.period_of(cell)))


def sheet_below(grid: Grid, *tiers: int) -> Sheet:
    """The table under a header of any number of rows, less what is empty, and less its notes."""
    heads = [grid.rows[row] for row in tiers] or [[""] * max(map(len, grid.rows))]
    main = max(range(len(heads)), key=lambda tier: _worth_as_header(heads[tier]))
    header, end = heads[main], max(tiers, default=-1)
    after_tail = len(grid.rows) + len(grid.tail[0]) if grid.tail else 0
    notes: list[str] = []
    above = _filled(grid.rows[end + 1 :], end + 2, heads, notes)
    below = _filled(grid.closing, after_tail + 1, heads, notes)
    notes += _cut_notes(below if grid.tail else above, len(header))
    if not above and not grid.tail:
        raise ReadError(f"{grid.name} has a header but no data. {_TRUNCATED}")
    shift = [""] * _has_row_names(header, [row for _, row in above])
    heads = [shift + row for row in heads]
    width = _width(grid, heads, above)
    if grid.delimiter != SPACES and role_of(_padded(heads[-1], width)[-1]) == "remark":
        grid, above, below = _with_empty_remarks(grid, above, below, width)
    columns, lines = _columns(grid, above, below, width)
    heads = [[cell.removeprefix("#").strip() for cell in _padded(row, width)] for row in heads]
    heads[main + 1 :] = [[x * (x != _cells.NIL) for x in row] for row in heads[main + 1 :]]
    kept = [i for i in range(width) if any(row[i] for row in heads) or any(columns[i].labels)]
    heads = [[row[i] for i in kept] for row in heads]
    joint = ", " if grid.delimiter == "," else " "
    titles = (row for index, row in enumerate(grid.rows[: max(end, 0)]) if index not in tiers)
    title = "\n".join(joint.join(filter(None, row)) for row in titles).strip()
    header, columns = heads[main], [columns[i] for i in kept]
    about = grid.delimiter, heads, notes, [row + 1 for row in tiers], kept
    sheet = Sheet(grid.name, title, header, columns, lines, *about)
    if grid.ends_mid_line and lines[-1] == (after_tail + len(grid.closing) or len(grid.rows)):
        _check_last_number(sheet)
    return _without_words(sheet) if grid.tail and grid.delimiter != SPACES else sheet


def _worth_as_header(row: list[str]) -> tuple[bool, int]:
    return any(role_of(x) in ("age", "age?", "year") for x in row[:50]), sum(map(bool, row))


def _filled(
    rows: list[list[str]], first_line: int, heads: list[list[str]], notes: list[str]
) -> _Numbered:
    """Without empty rows, a repeated header, and comments, which go to ``notes``."""
    found = []
    for line, row in enumerate(rows, first_line):
        if row and row[0].startswith("#") and row[0].lower() != "#n/a":
            notes.append(" ".join(row))
        elif any(row) and row not in heads:
            found.append((line, row))
    return found


def _cut_notes(rows: _Numbered, width: int) -> list[str]:
    """Notes begin at the first line of words after the last row that is plainly data."""
    end = len(rows)
    while end and not _is_data(rows[end - 1][1], width):
        end -= 1
    while end < len(rows) and not _is_note(rows[end][1], width):
        end += 1
    notes = [" ".join(filter(None, row)) for _, row in rows[end:]]
    del rows[end:]
    return notes


def _is_data(row: list[str], width: int) -> bool:
    if len(row) != width and _NOTE.match(" ".join(row).strip()):
        return False
    if not any(map(_DIGIT.search, row[:200])) and not any(row[2:]):  # A sign, and what it means.
        return False
    return sum(map(is_datum, row[:200])) >= 2 and not _is_sentence(row, width)


def _is_sentence(row: list[str], width: int) -> bool:
    """A note that its spaces or commas split into cells."""
    return len(row) != width and sum(map(is_datum, row[:200])) < sum(map(bool, row[:200])) / 3


def _is_note(row: list[str], width: int) -> bool:
    words = [cell for cell in row if cell and not is_datum(cell)]
    if not words or (words[0][0].isdigit() and len(words[0]) < 8):
        return False
    if len(words) == sum(map(bool, row)) or _is_sentence(row, width):
        return True
    if _NOTE.match(" ".join(row).strip()):
        return True
    return not any(row[2:]) and (width > 2 or len(words[0]) > 25)


def _without_words(sheet: Sheet) -> Sheet:
    """In a long body, the comments and repeated headers that had as many cells as the rest."""
    first = sheet.columns[0]
    odd = {x for x in first.labels if x.startswith("#") or (x and x == sheet.header[0])}
    if not odd:
        return sheet
    is_odd = first.each(odd.__contains__)
    notes = [*sheet.notes, *(cell for cell in odd if cell.startswith("#"))]
    return replace(sheet.where(~is_odd), notes=notes)


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """R's ``write.table`` gives its first column, of row names, no heading."""
    if not rows or not all(len(row) == len(header) + 1 and row[-1] for row in rows):
        return False
    counts = all(row[0] == str(number) for number, row in enumerate(rows, 1))
    return counts or all(map(_cells.year_of, header))


def _width(grid: Grid, heads: list[list[str]], rows: _Numbered) -> int:
    longest = max(1, *map(len, heads))
    if grid.delimiter == TYPED or (rows and all(len(row) == longest for _, row in rows)):
        return longest
    return max((i + 1 for row in heads for i, cell in enumerate(row) if cell), default=longest)


def _with_empty_remarks(
    grid: Grid, above: _Numbered, below: _Numbered, width: int
) -> tuple[Grid, _Numbered, _Numbered]:
    """Where most rows end before a last column of remarks."""
    if 2 * sum(len(row) == width - 1 for _, row in above) <= len(above):
        return grid, above, below
    above, below = (
        [(line, row + [""] * (len(row) == width - 1)) for line, row in rows]
        for rows in (above, below)
    )
    if len(grid.tail) == width - 1:
        grid = replace(grid, tail=[*grid.tail, TextColumn([""], np.zeros(len(grid.tail[0]), int))])
    return grid, above, below


def _padded(row: list[str], width: int) -> list[str]:
    return row if len(row) == width else (row + [""] * width)[:width]


def _columns(
    grid: Grid, above: _Numbered, below: _Numbered, width: int
) -> tuple[list[Column], Array]:
    last = below[-1][0] if below else 0 if grid.tail else above[-1][0]
    for line, row in above + below:
        if len(row) != width:
            _check_length(grid, line, row, width, line == last)
    upper, lower = (
        list(zip(*(_padded(row, width) for _, row in rows), strict=True)) or [()] * width
        for rows in (above, below)
    )
    lines = [np.array([line for line, _ in rows], dtype=int) for rows in (above, below)]
    if not grid.tail:
        return list(map(text_column, upper)), lines[0]
    if len(grid.tail) < width or any(any(extra.labels) for extra in grid.tail[width:]):
        raise _length_error(grid, len(grid.rows) + 1, len(grid.tail), width, False)
    middle = len(grid.rows) + 1 + np.arange(len(grid.tail[0]))
    columns = list(map(surrounded, upper, grid.tail, lower))
    return columns, np.concatenate([lines[0], middle, lines[1]])


def _check_length(grid: Grid, line: int, row: list[str], width: int, is_last: bool) -> None:
    """A row may differ from the header by empty cells, or be one label that heads those below."""
    is_label = sum(map(bool, row)) == 1 and grid.delimiter != SPACES and not is_last
    is_short = len(row) < width and grid.delimiter != TYPED and not is_label
    if is_short or any(row[width:]):
        raise _length_error(grid, line, len(row), width, is_short and is_last)


def _length_error(grid: Grid, line: int, cells: int, width: int, is_cut: bool) -> ReadError:
    return ReadError(
        f"{grid.name}, line {line}, has {cells} cells, but the header has {width}. "
        f"{_TRUNCATED + ' ' if is_cut else ''}If it is not data, skip it: {stating(skip=[line])}."
    )


def _check_last_number(sheet: Sheet) -> None:
    """A file cut within its last number shows it by the decimals that all others have."""
    if sheet.delimiter != SPACES or not isinstance(sheet.columns[-1], TextColumn):
        return  # Aligned numbers are all equally long.
    *others, last = sheet.columns[-1][-200:]
    decimals = {len(cell.partition(".")[2]) for cell in others if cell != "."}
    is_fixed = len(others) > 5 and len(decimals) == 1
    if is_fixed and last[:1].isdigit() and len(last.partition(".")[2]) < decimals.pop():
        raise sheet.fault(-1, len(sheet.header) - 1, f"is cut short. {_TRUNCATED}")
