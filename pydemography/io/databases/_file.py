"""Recognise and read one file of HMD, HFD or a database with their layout."""

from dataclasses import dataclass, replace

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError, warn
from pydemography.io.databases._pivot import Pivot
from pydemography.io.files._grid import R_MAGIC, SPACES, Grid, read_grid
from pydemography.io.files._source import Source
from pydemography.io.files._workbook import WORKBOOK_MAGIC
from pydemography.io.tables.assembly._surface import Surface
from pydemography.io.tables.cube._tidy import refuse_cohorts
from pydemography.io.tables.evidence._surroundings import named, titled
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import are_childbearing
from pydemography.io.tables.labels._headings import COUNTRY_HEADINGS, SERIES_HEADINGS
from pydemography.io.tables.labels._meanings import plain_meaning
from pydemography.io.tables.labels._titles import (
    BY_COHORT,
    is_by_cohort,
    life_table_series,
    read_title,
)
from pydemography.io.tables.sheets._numbers import read_numbers
from pydemography.io.tables.sheets._sheet import Sheet, long_header, sheet_below

SEXES = ("female", "male", "total")
FERTILITY_KINDS = ("fertility rates", "births", "female exposures")
_HINTED_KINDS: dict[tuple[str | None, str | None], str] = {
    ("rate", "mortality"): "death rates",
    ("rate", "fertility"): "fertility rates",
    ("count", "mortality"): "deaths",
    ("count", "fertility"): "births",
}


class OtherLayoutError(ReadError):
    """A file is not a database's table by age and calendar year."""


@dataclass(frozen=True)
class Profile:
    """What the first lines of a file say about it."""

    source: Source
    kind: str
    country: str  # From the title.
    release: str
    coarseness: tuple[bool, bool]  # Whether it has periods, and age groups.
    is_pooled: bool
    is_by_birth_order: bool
    series: str  # Of a life table.


@dataclass(frozen=True)
class Block(Surface):
    """The numbers of one file."""

    profile: Profile
    code: str = ""  # From the column of countries.
    before_change: dict[str, Array] | None = None  # Populations on the previous territory.
    notes: int = 0  # Lines of words below the table.


def _sheet(grid: Grid) -> Sheet:
    row = long_header(grid, [{"year"}, {"age"}])
    if row is not None:
        return sheet_below(grid, row)
    if long_header(grid, [{"year", "cohort"}]) is not None:
        raise OtherLayoutError(
            f"{grid.name} has no columns Year and Age: it may hold totals by year, such as tfrRR, "
            "E0per or Births. Read a file by age, such as Mx_1x1 or asfrRR, or use read_table."
        )
    raise OtherLayoutError(
        f"{grid.name} is not a file of HMD or HFD: no line has the headings Year and Age. "
        "Restore that line, or use read_table for a table of your own."
    )


def profile(source: Source) -> Profile:
    """Recognise a file by its headings, its title, its numbers and last its name."""
    grid = read_grid(source, head=True)
    sheet = _sheet(grid)
    headings = [_cells.key(cell) for cell in sheet.header]
    file_name = source.parts[-1]
    if is_by_cohort(sheet.title, file_name) or "cohort" in headings:
        raise OtherLayoutError(f"{source.name} {BY_COHORT}")
    title = read_title(sheet.title)
    kind = _kind(source, sheet, headings, title.kind)
    years, ages = (sheet.columns[headings.index(heading)].labels for heading in ("year", "age"))
    return Profile(
        source=source,
        kind=kind,
        country=title.country,
        release=title.release,
        coarseness=(any(map(_cells.is_span, years)), any(map(_cells.is_span, ages))),
        is_pooled=sheet.find(COUNTRY_HEADINGS) is not None,
        is_by_birth_order="asfr1" in headings or "b1" in headings,
        series=life_table_series(sheet.title, file_name) if kind == "life table" else "",
    )


def _kind(source: Source, sheet: Sheet, headings: list[str], stated: str | None) -> str:
    values = set(headings) - {"year", "age", "openinterval", ""} - COUNTRY_HEADINGS
    if {"mx", "qx"} <= values and values.isdisjoint(SERIES_HEADINGS):
        return "life table"
    # Columns of remarks, or by birth order, are passed over.
    values = {v for v in values if v in SERIES_HEADINGS or plain_meaning(v)}
    if values == {"asfr"}:
        return "fertility rates"
    if values == {"exposure"}:
        return "female exposures"
    if not values or not values <= set(SEXES):
        raise OtherLayoutError(
            f"{source.name} has the columns {', '.join(sheet.header):.200}, which are not those of "
            "HMD or HFD. Use read_table for a table of your own."
        )
    if stated not in (None, "life table", "fertility rates"):
        return str(stated)
    hinted = _hinted_kind(source, sheet.title)
    seen = _kind_by_numbers(sheet, headings)
    if seen and hinted and seen != hinted and (seen, hinted) != ("exposures", "population"):
        warn(
            f"{source.name} is named as {hinted}, but its numbers are {seen}, and are read as such."
        )
        return seen
    if kind := hinted or seen:
        return kind
    raise OtherLayoutError(
        f"{source.name} has no title, and neither its numbers nor its name say what it holds. "
        "Put Mx, Deaths, Exposures or Population in its name, or give dm.read holds='mx', "
        "holds='deaths', holds='exposure' or holds='population'."
    )


def _hinted_kind(source: Source, title: str) -> str | None:
    """What a person's own title, or else the file's name, suggests."""
    meaning = titled(title)
    meaning = meaning if meaning.field else named(source.parts[-1])
    if meaning.field == "qx":
        raise OtherLayoutError(
            f"{source.name} holds probabilities, not rates. Read it with dm.read."
        )
    if meaning.field == "pop":
        return "exposures" if meaning.day in (_cells.MIDDLE, _cells.LIVED) else "population"
    return _HINTED_KINDS.get((meaning.field, meaning.type))


def _kind_by_numbers(sheet: Sheet, headings: list[str]) -> str | None:
    """Tell rates, deaths, births and people apart by their shape over age, where it is plain."""
    ages = sheet.ages(headings.index("age"))
    values = np.fmax.reduce(read_numbers(sheet, [i for i, h in enumerate(headings) if h in SEXES]))
    ages, values = ages[~np.isnan(values)], values[~np.isnan(values)]
    if not values.any():
        return None
    is_small = np.median(values[values > 0]) < 0.5
    if are_childbearing(ages):
        is_hfd = (ages.min(), ages.max()) == (12, 55) and "female" not in headings
        return "births" if is_hfd and not is_small else None
    if is_small:
        return "death rates"
    infants, children, oldest = ages == 0, (ages >= 5) & (ages < 15), ages >= 95
    if not (infants.any() and children.any() and oldest.any()):
        return None
    child = values[children].mean() * len(np.unique(ages[children])) / 10  # For one year of age.
    infant = values[infants].mean()
    if infant > 4 * child:
        return "deaths"
    return "exposures" if infant < 2.5 * child and values[oldest].mean() < 0.2 * child else None


def value_columns(found: Profile, headings: list[str]) -> dict[str, int]:
    if found.kind == "life table":
        if not found.series:
            warn(f"{found.source.name} does not say which sex it is for; it is read as 'total'.")
        return {found.series or "total": headings.index("mx")}
    if found.kind in FERTILITY_KINDS:
        heading = next((h for h in ("asfr", "exposure", "total") if h in headings), None)
        if heading is None:
            raise ReadError(f"{found.source.name} holds births, but has no column Total.")
        return {"female": headings.index(heading)}
    if any(headings.count(sex) > 1 for sex in SEXES):
        raise ReadError(f"{found.source.name} has a column twice: {', '.join(headings)}. Keep one.")
    return {sex: headings.index(sex) for sex in SEXES if sex in headings}


def whole_sheet(found: Profile) -> Sheet:
    return _sheet(read_grid(found.source))


def read_block(found: Profile, country: str | None, sheet: Sheet | None = None) -> Block:
    """All the numbers of a recognised file."""
    sheet, code = (sheet or whole_sheet(found)).of_country(country)
    headings = [_cells.key(cell) for cell in sheet.header]
    cells = sheet.columns[headings.index("year")]
    ending = {cell: _cells.plain(cell)[-1:] for cell in cells.labels}
    if "-" not in ending.values():
        return replace(_block(found, sheet, headings), code=code)
    # A change of territory on 1 January: "1914-" is the old territory and "1914+" the new.
    found = replace(found, kind="population") if found.kind == "exposures" else found
    after = _block(found, sheet.where(cells.each(lambda x: ending[x] != "-")), headings)
    before = _block(found, sheet.where(cells.each(lambda x: ending[x] != "+")), headings)
    if not np.array_equal(after.years, before.years):
        year = np.setxor1d(after.years, before.years)[0]
        raise ReadError(f"{sheet.name} has only one of {year:g}- and {year:g}+. Is it truncated?")
    return replace(after, code=code, before_change=before.tables)


def _block(found: Profile, sheet: Sheet, headings: list[str]) -> Block:
    if not len(sheet.lines):
        raise ReadError(f"{sheet.name} has no complete year. Is it truncated?")
    ages, years = sheet.ages(headings.index("age")), sheet.years(headings.index("year"))
    pivot = Pivot(sheet.name, sheet.lines, ages, years)
    pivot.require_whole(is_download=bool(found.release))
    columns = value_columns(found, headings)
    tables = {}
    for (series, column), values in zip(
        columns.items(), read_numbers(sheet, list(columns.values())), strict=True
    ):
        if (impossible := (values < 0) | np.isinf(values)).any():
            problem = "is negative or infinite. Mark a missing value with '.'."
            raise sheet.fault(int(impossible.argmax()), column, problem)
        if np.isnan(values).all():
            warn(f"{sheet.name} has no values for {series}: all are missing.")
        tables[series] = pivot.matrix(values)
    refuse_cohorts(
        sheet.name, pivot.ages, pivot.years, ~np.isnan(list(tables.values())).all(axis=0)
    )
    cells = sheet.cells(headings.index("age"), headings.index("year"))
    notes = len(sheet.notes)
    return Block(sheet.name, pivot.ages, pivot.years, tables, found, notes=notes, **cells)


def is_database_file(source: Source) -> bool:
    """Whether a file has a database's title, or its columns set off by spaces."""
    if source.read(16).startswith((*WORKBOOK_MAGIC, *R_MAGIC)):
        return False
    grid = read_grid(source, head=True)
    row = long_header(grid, [{"year"}])
    if row is None:
        return False
    title = read_title("\n".join(" ".join(cells) for cells in grid.rows[:row]))
    if title.kind or title.release:
        return True
    headings = set(map(_cells.key, grid.rows[row])) - COUNTRY_HEADINGS - {"year", "age"}
    is_known = headings in (set(SEXES), {"asfr"}, {"exposure"}) or {"mx", "qx"} <= headings
    title_text = " ".join(cell for cells in grid.rows[:row] for cell in cells)
    is_other = (
        "qx" in (titled(title_text).field, named(source.parts[-1]).field) and "mx" not in headings
    )
    return grid.delimiter == SPACES and is_known and not is_other
