"""What some publishers' files leave to their manuals: codes, units and packed columns."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pydemography.core._errors import ReadError
from pydemography.io.files._columns import Column, NumberColumn, typed_column
from pydemography.io.files._grid import SPACES, Grid, grid_of_columns
from pydemography.io.tables._layout import stating
from pydemography.io.tables._request import Request
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._headings import sex_in
from pydemography.io.tables.labels._meanings import Meaning
from pydemography.io.tables.sheets._numbers import read_numbers
from pydemography.io.tables.sheets._sheet import HEADER_WITHIN, Sheet, long_header, sheet_below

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
_EUROSTAT_FLAGS = re.compile(
    r"^(:|-?\d[\d.]*(?:[eE][-+]?\d+)?) +(?!years?$)[A-Za-z]*(?:@[A-Za-z]+)?$"
)
_SOA_OTHERS = "(?i)projection|scale|termination|claim|lapse|recovery|remarriage|incidence|factor"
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
    code: str = ""  # The heading of the column that identifies a place, whatever it is called.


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
    return Conventions(is_un, is_bulk or is_package, revision, day, "countrycode" * is_package)


def unpacked(grid: Grid, request: Request) -> Grid:
    """The grid, with one dimension to a column."""
    grid = replace(
        grid, rows=[*map(_with_plain_ages, grid.rows[:HEADER_WITHIN]), *grid.rows[HEADER_WITHIN:]]
    )
    for row in filter(any, grid.rows[:HEADER_WITHIN]):
        if re.fullmatch(r"\w+(?:,\w+)+\\[\w ]+", row[0][:200]):
            return _without_flags(_split_first_column(grid, row[0].count(",") + 1))
        if any("\\time" in cell.lower() for cell in row[:10]):
            return _without_flags(grid)
    header = next(filter(any, grid.rows), [""])
    if header[0] == "Table Name:" and not isinstance(request.layout.values, Mapping):
        return _soa_table(grid, request)
    keys = set(map(_cells.key, header))
    if "frmat" in keys and keys & {"deaths2", "pop2"}:
        return _who_by_age(grid, "deaths" if "deaths2" in keys else "pop", request)
    return grid


def _with_plain_ages(row: list[str]) -> list[str]:
    """In a row of them, ``Age 5`` is an age, and not a heading with a footnote."""
    ages = {x: f"{x[3:].strip(' _')} years" for x in row if re.fullmatch(r"(?i)age[ _]?\d{1,3}", x)}
    return [ages.get(cell, cell) for cell in row] if len(ages) > 2 else row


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


def _without_flags(grid: Grid) -> Grid:
    """In Eurostat's format, any letters after a number and a space are flags: here, a star."""

    def starred(cell: str) -> str:
        return _EUROSTAT_FLAGS.sub(r"\1*", cell) if " " in cell else cell

    rows, closing = (
        [[starred(x) for x in row] for row in some] for some in (grid.rows, grid.closing)
    )
    tail = [x if isinstance(x, NumberColumn) else x.relabelled(starred) for x in grid.tail]
    return replace(grid, rows=rows, closing=closing, tail=tail)


def _soa_table(grid: Grid, request: Request) -> Grid:
    """The Society of Actuaries' tables hold qx. A select table ends with its ultimate."""
    starts = [line for line, row in enumerate(grid.rows, 1) if row[:1] == ["Row\\Column"]]
    if not (lines := starts[-1:]):
        return grid
    about = {row[0]: row[1] for row in grid.rows if len(row) > 1 and row[0].endswith(":")}
    is_of_deaths = not re.search(_SOA_OTHERS, about.get("Content Type:", ""))
    header, name = [x for x in grid.rows[lines[0] - 1] if x], about["Table Name:"]
    if len(header) != 2 or not is_of_deaths or about.get("Scaling Factor:", "0") != "0":
        raise ReadError(
            f"{grid.name} is not a plain table of mortality by age. To read one of its columns, "
            f"use {stating(age='column A', values={'column B': 'qx'}, headings=lines)}."
        )
    if len(starts) > 1:
        request.account.caution(
            grid.name, "It has several tables. The last one, the ultimate table, is read."
        )
    title = " ".join([sex_in(name) or "", *re.findall(r"(?:18|19|20)\d\d", name)[:1]])
    above = [[title], *[[""]] * (lines[0] - 2)]
    return replace(grid, rows=[*above, ["age", "qx"], *grid.rows[lines[0] :]])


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
