"""What some publishers' files leave to their manuals: codes, units and packed columns."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pydemography.core._errors import ReadError
from pydemography.io.files._columns import Column, typed_column
from pydemography.io.files._grid import SPACES, Grid, grid_of_columns
from pydemography.io.tables import _cells
from pydemography.io.tables._meanings import Meaning
from pydemography.io.tables._numbers import read_numbers
from pydemography.io.tables._request import Request
from pydemography.io.tables._sheet import HEADER_WITHIN, Sheet, long_header, sheet_below

_EUROSTAT = {
    r"mage[cr]": Meaning("count", "mortality"),
    r"(?:pjan(?:group)?|d2jan)": Meaning("pop", day=_cells.START),
    r"frate2?": Meaning("rate", "fertility"),
    r"(?:fage[cr]|fasec|fordagec)": Meaning("count", "fertility"),
    r"mlife(?:table)?": Meaning("unclear", "mortality"),
}
_REVISION = re.compile(
    r"(?:wpp|population prospects|\bun)[\W_]?(20\d\d)|(20\d\d) revision", re.IGNORECASE
)
# The first ages of the WHO Mortality Database's columns 2 to 25.
_WHO_AGES = (0, 1, 2, 3, 4, *range(5, 100, 5))
_WHO_SEXES = {"1": "male", "2": "female", "9": "unknown"}
_WHO_ALL_CAUSES = ("AAA", "1000", "A000", "B00", "CH00")


class Conventions(NamedTuple):
    """Those of a publisher whose columns a file has: above all, of the UN's prospects."""

    is_un: bool = False
    in_thousands: bool = False
    revision: int | None = None
    day: str | None = None


def coded_meaning(text: str) -> Meaning | None:
    """What the code of one of Eurostat's data sets, such as ``demo_magec``, stands for."""
    for code, meaning in _EUROSTAT.items():
        if re.search(rf"demo_(?:r_)?{code}\d?(?![a-z])", text.lower()):
            return meaning
    return None


def conventions_of(sheet: Sheet, first_row: Iterable[str], path: str) -> Conventions:
    keys, row = set(map(_cells.key, sheet.header)), dict(zip(sheet.header, first_row, strict=True))
    is_bulk = {"locid", "varid"} <= keys or {"locid", "midperiod"} <= keys
    is_package = {"countrycode", "age"} <= keys and any(
        _cells.period_of(cell) or cell in ("mxM", "popM", "popF", "pasfr") for cell in sheet.header
    )
    found = _REVISION.search(" ".join([sheet.title, *re.split(r"[/\\]", path)[-3:]]))
    revision = int(found[1] or found[2]) if found else None
    is_portal = any("population prospects" in cell.lower() for cell in row.values())
    if is_portal and row.get("SourceYear", "").isdecimal():
        revision = int(row["SourceYear"])
    code = sheet.find({"countrycode"})
    is_package = is_package and code is not None and sheet.columns[code][0].isdigit()
    day = _cells.MIDDLE if is_bulk or is_portal else None
    if sheet.delimiter == SPACES and keys == {"year", "age", "female", "male", "total"}:
        day = _cells.START  # As in HMD, whose title is gone.
    if is_package:  # Its populations moved to the end of the year in 2022.
        day = _cells.MIDDLE if (revision or 0) < 2022 else _cells.END
    is_un = is_bulk or is_package or is_portal or "population prospects" in sheet.title.lower()
    return Conventions(is_un, is_bulk or is_package, revision, day)


def unpacked(grid: Grid, request: Request) -> Grid:
    """The grid, with one dimension to a column."""
    for row in filter(any, grid.rows[:HEADER_WITHIN]):
        if re.fullmatch(r"\w+(?:,\w+)+\\[\w ]+", row[0][:200]):
            return _split_first_column(grid, row[0].count(",") + 1)
    header = next(filter(any, grid.rows), [""])
    keys = set(map(_cells.key, header))
    if "frmat" in keys and keys & {"deaths2", "pop2"}:
        return _who_by_age(grid, "deaths" if "deaths2" in keys else "pop", request)
    return grid


def _split_first_column(grid: Grid, count: int) -> Grid:
    """Eurostat packs the labels into one column, headed as in ``unit,sex,age,geo\\time``."""

    def parts(cell: str) -> list[str]:
        return (cell.partition("\\")[0].split(",") + [""] * count)[:count]

    def split(rows: list[list[str]]) -> list[list[str]]:
        return [parts(row[0]) + row[1:] if len(row) > 1 else row for row in rows]

    tail: list[Column] = []
    if grid.tail:
        tail = [grid.tail[0].relabelled(lambda x, i=i: parts(x)[i]) for i in range(count)]  # type: ignore[misc]
        tail += grid.tail[1:]
    return replace(grid, rows=split(grid.rows), closing=split(grid.closing), tail=tail)


def _who_by_age(grid: Grid, what: str, request: Request) -> Grid:
    """WHO numbers its columns of ages, and leaves empty those that a wider group takes in."""
    sheet = sheet_below(grid, long_header(grid, [{"frmat"}]) or 0)
    keys = [_cells.key(cell) for cell in sheet.header]
    wanted = [f"{what}{number}" for number in range(2, 26)]
    if not {*wanted, "country", "year", "sex"} <= set(keys):
        raise ReadError(f"{grid.name} lacks some of WHO's columns. Download it again.")
    country = sheet.columns[keys.index("country")]
    asked = [
        request.country,
        *(x for k, v in request.where.items() if k.lower() == "country" for x in v),
    ]
    is_asked = country.each(asked.__contains__)  # Spares unfolding the whole world.
    sheet = sheet.where(is_asked) if is_asked.any() else sheet.where(_first_of_each(country))
    values = np.column_stack(read_numbers(sheet, list(map(keys.index, wanted)), "."))
    rows, places = np.nonzero(~np.isnan(values))
    starts = np.array(_WHO_AGES)[places]
    is_last = np.append(np.diff(rows) > 0, True)[: len(rows)]
    ends = np.where(is_last, 0, np.roll(starts, -1))
    ages = typed_column(pd.Index(starts * 1000 + ends)).relabelled(_who_label)
    kept = [k for k in ("country", "admin1", "subdiv", "year", "list", "cause", "sex") if k in keys]
    columns = {sheet.header[keys.index(k)]: sheet.columns[keys.index(k)].take(rows) for k in kept}
    for name, cells in columns.items():
        if name.lower() == "sex":
            columns[name] = cells.relabelled(lambda cell: _WHO_SEXES.get(cell, cell))
        elif name.lower() in ("admin1", "subdiv", "cause"):
            columns[name] = cells.relabelled(_who_total)
    heading = "deaths" if what == "deaths" else "mid-year population"
    columns |= {"age": ages, heading: typed_column(pd.Index(values[rows, places]))}
    request.account.add(
        "The columns are numbered as in the WHO Mortality Database: 2 is age 0 and 25 is 95+. The "
        "first, of all ages, and the last, of unknown age, are left out."
    )
    return grid_of_columns(grid.name, list(columns), list(columns.values()))


def _first_of_each(country: Column) -> np.ndarray:
    """All the rows of a single country; of several, enough to list them."""
    if len(country.labels) == 1:
        return np.ones(len(country), dtype=bool)
    return ~pd.Series(country.coded[1]).duplicated().to_numpy()


def _who_label(code: str) -> str:
    start, end = divmod(int(code), 1000)
    return f"{start}+" if end == 0 else f"{start} to under {end}"


def _who_total(cell: str) -> str:
    return f"{cell}: all" if cell in _WHO_ALL_CAUSES else cell or "all"
