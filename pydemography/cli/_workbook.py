"""Write tables as the sheets of an Excel workbook. Text stays text, and is never a formula."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from pydemography.core._errors import OptionError
from pydemography.io.files._write import atomic_path

_MOST_ROWS = 1_048_575
_WIDEST = 90  # Characters. Longer text is wrapped.
_LINE = 15  # Points.
_CALENDAR = ("year", "age", "cohort", "term")


def write_workbook(path: Path, sheets: Mapping[str, pd.DataFrame], labels: int = 1) -> None:
    """Each table's columns, without its index. The header and ``labels`` columns stay in view."""
    for name, table in sheets.items():
        if len(table) > _MOST_ROWS:
            raise OptionError(
                f"The sheet {name} needs {len(table):,} rows, more than Excel allows."
            )
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as temporary, xlsxwriter.Workbook(temporary) as book:
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            for place, (title, column) in enumerate(table.items()):
                _write_column(book, sheet, place, str(title), column)
            sheet.set_row(0, 3 * _LINE)
            sheet.set_landscape()
            if len(table.columns) < 10:
                sheet.fit_to_pages(1, 0)
            sheet.freeze_panes(1, table.attrs.get("labels", labels))


def _write_column(book: Any, sheet: Any, place: int, title: str, column: pd.Series) -> None:
    is_number = column.dtype.kind in "iuf"
    style: dict[str, Any] = {"valign": "top"}
    if is_number:
        style["num_format"] = _number_format(title, column)
        width = 1.4 * len(f"{np.nan_to_num(column.abs().max(), posinf=0):.0f}") + 3
    else:
        width = min(max((len(str(x)) for x in column), default=0) + 2, _WIDEST)
        style["text_wrap"] = width == _WIDEST
    longest_word = max(map(len, title.split()), default=0)
    sheet.set_column(place, place, max(width, longest_word + 3, min(len(title) / 2 + 4, 20)))
    header = {
        "bold": True,
        "bottom": 1,
        "text_wrap": True,
        "align": "right" if is_number else "left",
    }
    sheet.write_string(0, place, title, book.add_format(header))
    cell = book.add_format(style)
    for row, value in enumerate(column.tolist(), 1):
        if isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value)):
            sheet.write_number(row, place, value, cell)
        elif not pd.isna(value):
            sheet.write_string(row, place, str(value), cell)
            if len(str(value)) > _WIDEST - 10:  # Not every program widens the cell by itself.
                sheet.set_row(row, _LINE * (1 + len(str(value)) // (_WIDEST - 10)))


def _number_format(title: str, column: pd.Series) -> str:
    """Every digit is stored; this is how many are shown."""
    if title.lower().endswith(_CALENDAR) and column.dtype.kind != "f":
        return "0"
    largest = column.abs().max()
    if column.dtype.kind != "f" or largest >= 200 or (column.dropna() % 1 == 0).all():
        return "#,##0"
    return "0.0" if largest >= 10 else "0.000"
