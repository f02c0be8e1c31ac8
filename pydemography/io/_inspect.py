"""``inspect``: show how a file is understood, also where it is refused."""

import textwrap
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pydemography.core._errors import ReadError
from pydemography.core.data._populations import Populations
from pydemography.io._any import finished, read_as_asked
from pydemography.io.tables._layout import OPTIONS, Layout, letters_of
from pydemography.io.tables._recognised import Reading
from pydemography.io.tables._request import request_of
from pydemography.io.tables.sheets._axes import Axis

_ROWS, _COLUMNS, _WIDEST_CELL = 4, 8, 22
_SHOWN = {"age": "age", "year": "year", "sex": "sex", "measure": "holds", "stated": "holds"}


@dataclass(frozen=True, repr=False, eq=False)
class Inspection:
    """How a file is understood. Print it.

    Attributes
    ----------
    layout : Layout or None
        As far as it was stated or recognised. The files of HMD and HFD, and R's objects, have none.
    cells : DataFrame or None
        The first lines of the file, by line number and column letter.
    rows : DataFrame or None
        The first numbers, each with the age, year, sex and quantity that it was given.
    data : DemogData, Populations or None
    error : ReadError or None
        Why there are no data.
    """

    layout: Layout | None
    cells: pd.DataFrame | None
    rows: pd.DataFrame | None
    data: Any
    error: ReadError | None

    def __repr__(self) -> str:
        parts = {
            "The first lines": self.cells is not None and self.cells.to_string(),
            "The layout": self.layout is not None and str(self.layout).rstrip(),
            "The first numbers, as understood": self.rows is not None
            and self.rows.to_string(index=False),
            "Refused": self.error and textwrap.fill(str(self.error), 98),
        }
        blocks = [
            f"{title}:\n{textwrap.indent(text, '  ')}" for title, text in parts.items() if text
        ]
        if self.data is not None:
            first = (
                next(iter(self.data.values())) if isinstance(self.data, Populations) else self.data
            )
            indents: dict[str, Any] = {"initial_indent": "- ", "subsequent_indent": "  "}
            account = "\n".join(textwrap.fill(x, 100, **indents) for x in first.account)
            blocks += [
                repr(self.data),
                account,
                first.summary().to_string(float_format="{:.6g}".format),
            ]
        return "\n\n".join(blocks)


def inspect(path: Any, *, pop: Any = None, pop_layout: Any = None, **options: Any) -> Inspection:
    """Show how ``read`` understands a file: its layout, its first rows, and the outcome.

    Parameters
    ----------
    path, pop, pop_layout, **options
        As in ``read``. The layout shown is that of ``path``.

    Returns
    -------
    Inspection

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"Age": [70, 71], "Deaths 2019": [9, 11], "Deaths 2020": [12, 15]})
    >>> dm.inspect(table).layout
    Layout(headings=[1], age='Age', year='line 1', values=['columns B-'])
    """
    return inspected(path, pop, pop_layout, "read", options)


def inspected(
    path: Any, pop: Any, pop_layout: Any, caller: str, options: dict[str, Any]
) -> Inspection:
    request, data, error = request_of(caller, **options), None, None
    try:
        data = read_as_asked(path, pop, pop_layout, request)
        data = finished(data, request.series) if caller == "read" else data
    except ReadError as refusal:
        error = refusal
    if not request.readings:
        return Inspection(None, None, None, data, error)
    reading = max(request.readings, key=lambda x: (bool(x.axes), x.layout.headings is not None))
    given = {name: options[name] for name in OPTIONS if options.get(name) is not None}
    rows = _first_rows(*reading.axes) if reading.axes else None
    return Inspection(replace(reading.layout, **given), _first_cells(reading), rows, data, error)


def _first_cells(reading: Reading) -> pd.DataFrame:
    last = max(reading.layout.headings or [2 * _ROWS]) + _ROWS
    lines = enumerate(reading.grid.rows[:last], 1)
    rows = {line: [x[:_WIDEST_CELL] for x in row[:_COLUMNS]] for line, row in lines if any(row)}
    table = (
        pd.DataFrame([dict(enumerate(x)) for x in rows.values()], list(rows))
        .fillna("")
        .tail(4 * _ROWS)
    )
    return table.rename(columns=letters_of)


def _first_rows(rows: Axis, columns: Axis) -> pd.DataFrame:
    records = []
    for row in range(min(len(rows), _ROWS)):
        for count, place in enumerate(columns.sheet.lines[:2]):
            record = {"line": rows.sheet.lines[row], "column": letters_of(rows.sheet.places[place])}
            for role, name in _SHOWN.items():
                pairs = (rows, row), (columns, count)
                labels = [axis.cells(c)[at] for axis, at in pairs for c in axis.with_role(role)]
                if any(labels):
                    record[name] = " ".join(labels)[: 2 * _WIDEST_CELL]
            records.append(record | {"value": rows.cells(place)[row]})
    return pd.DataFrame(records).fillna("")
