"""Read columns of numbers, whose decimal mark must be proven or stated."""

from collections.abc import Iterator, Sequence

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.io.files._columns import NumberColumn
from pydemography.io.files._grid import SPACES, TYPED
from pydemography.io.tables._layout import stating
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.sheets._sheet import Sheet

_POINT_IS_DECIMAL = (SPACES, TYPED, ",")  # Delimiters beside which 1.234 is not 1234.
_ENOUGH_TO_TELL = 20  # Distinct numbers.


def read_numbers(
    sheet: Sheet,
    columns: Sequence[int],
    decimal: str | None = None,
    *,
    are_whole: bool = False,
    nil: float | None = None,
) -> list[Array]:
    """A column that leaves its decimal mark open follows the others. A dash is ``nil``."""
    spelled = [c for c in columns if not isinstance(sheet.columns[c], NumberColumn)]
    plain = {
        c: None if decimal == "," and c in spelled else sheet.columns[c].numbers() for c in columns
    }
    all_plain = all(values is not None for values in plain.values())
    marks = dict.fromkeys(columns, ".")
    if decimal or (all_plain and sheet.delimiter in _POINT_IS_DECIMAL):
        marks |= dict.fromkeys(spelled, decimal or ".")
    else:
        proven = {c: _proven_mark(sheet, c, is_plain=plain[c] is not None) for c in spelled}
        shared = {mark for mark in proven.values() if mark}
        if any(_has_fractions(plain[c]) for c in columns if c not in spelled):
            shared |= {"."} if sheet.delimiter != TYPED else set()
        shared = shared or _mark_of_counts(sheet, spelled, are_whole)
        marks |= {c: proven[c] or _assumed_mark(sheet, c, shared) for c in spelled}
    return [
        _spelled_numbers(sheet, c, marks[c], nil) if values is None or marks[c] == "," else values
        for c, values in plain.items()
    ]


def _has_fractions(values: Array | None) -> bool:
    return values is not None and bool((values[:1000] % 1 > 0).any())


def _fault(sheet: Sheet, column: int, cell: str, problem: str) -> ReadError:
    return sheet.fault(_row_of(sheet, column, cell), column, problem)


def _row_of(sheet: Sheet, column: int, cell: str) -> int:
    return int(sheet.columns[column].each(cell.__eq__).argmax())


def _spelled_numbers(sheet: Sheet, column: int, decimal: str, nil: float | None) -> Array:
    labels, codes = sheet.columns[column].coded
    values = [_cells.number_of(cell, decimal) for cell in labels]
    for place, value in enumerate(values):
        sign = _cells.plain(labels[place]) if value is None and nil is not None else ""
        if sign in (_cells.NIL, "x"):  # The offices' signs for none, and for what is withheld.
            values[place] = nil if sign == _cells.NIL else np.nan
        elif value is None:
            odd = [x for x in labels if not _cells.is_value(x) and x.lower() not in ("", "x")]
            cure = stating(replace=dict.fromkeys([labels[place], *odd[:9]], ""))
            raise _fault(
                sheet, column, labels[place], f"is not a number. If it is missing: {cure}."
            )
    return np.array(values, dtype=float)[codes]


def _marked_cells(sheet: Sheet, column: int) -> Iterator[tuple[str, list[str]]]:
    """The numbers with a point or a comma, and the decimal marks that each allows."""
    for cell in sheet.columns[column].labels:
        if ("." in cell or "," in cell) and cell not in _cells.MISSING:
            yield cell, [mark for mark in ".," if _cells.number_of(cell, mark) is not None]


def _proven_mark(sheet: Sheet, column: int, is_plain: bool) -> str | None:
    """0,5 proves a decimal comma, but 1,234 proves nothing."""
    proofs: dict[str, str] = {}
    for cell, marks in _marked_cells(sheet, column):
        if len(marks) == 1:
            proofs.setdefault(marks[0], cell)
            if is_plain:
                break
    if len(proofs) == 2:
        other = f"line {sheet.lines[_row_of(sheet, column, proofs['.'])]} has {proofs['.']!r}"
        cure = "Use one mark: " + stating(replace={proofs[","]: proofs[","].replace(",", ".")})
        raise _fault(sheet, column, proofs[","], f"has a decimal comma, but {other}. {cure}.")
    return next(iter(proofs), None)


def _mark_of_counts(sheet: Sheet, columns: Sequence[int], are_whole: bool) -> set[str]:
    """Among many whole numbers below 1,000, and none above, 2.840 is one more of them."""
    cells = {cell for column in columns for cell in sheet.columns[column].labels}
    used = {mark for mark in ".," for cell in cells - _cells.MISSING if mark in cell}
    bare = [len(cell) for cell in cells if cell.isdigit()]
    is_telling = len(cells) >= _ENOUGH_TO_TELL and len(bare) >= 5 and max(bare) <= 3
    if len(used) != 1 or not (are_whole or is_telling):
        return set()
    is_usual = used == {"."} and sheet.delimiter in _POINT_IS_DECIMAL
    return set() if is_usual else set(".,") - used


def _assumed_mark(sheet: Sheet, column: int, others: set[str]) -> str:
    if len(others) == 1:
        return next(iter(others))
    for cell, marks in _marked_cells(sheet, column):
        is_usual = "," not in cell and sheet.delimiter in _POINT_IS_DECIMAL
        if marks and (others or not is_usual):
            raise _fault(
                sheet,
                column,
                cell,
                "is ambiguous: its mark may separate decimals or thousands. Give the decimal mark: "
                f"{stating(decimal='.')} or {stating(decimal=',')}.",
            )
    return "."
