"""Recognise and read one file of HMD, HFD or a database with their layout."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError, warn
from pydemography.io import _cells
from pydemography.io._grid import Grid, read_grid
from pydemography.io._pivot import Pivot
from pydemography.io._sheet import Sheet, long_header, sheet_below
from pydemography.io._source import Source

SEXES = ("female", "male", "total")
FERTILITY_KINDS = ("fertility rates", "births", "female exposures")

# In both tables the first match counts.
_KIND_BY_TITLE = {
    "life table": r"life\s+tables?",
    "death rates": r"(?:death|mortality)\s+rates?",
    "fertility rates": r"(?:period\s+)?fertility\s+rates",
    "births": r"(?:live\s+)?births",
    "exposures": r"(?:female\s+population\s+)?exposures?",
    "population": r"population\s+size",
    "deaths": r"deaths",
}
_KIND_BY_NAME = {
    "death rates": r"(?<![a-z])c?mx|(?:death|mortality)[ _-]?rate|^rates?\b",
    "births": r"birth",
    "exposures": r"expos",
    "deaths": r"death",
    "population": r"popul|(?<![a-z])pop(?![a-z])",
}
_RELEASE = re.compile(r"last modified:\s*(\d[\w/ -]*\d)", re.IGNORECASE)
_COHORT_NAME = re.compile(r"(?:^|\.)(?:cmx|cexposures|[fmb]ltcoh)_", re.IGNORECASE)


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
class Block:
    """The numbers of one file: matrices of ages × years, by series."""

    profile: Profile
    ages: Array
    years: Array
    tables: dict[str, Array]
    code: str = ""  # From the column of countries.
    before_change: dict[str, Array] | None = (
        None  # Populations on the territory of the year before.
    )

    @property
    def name(self) -> str:
        return self.profile.source.name

    def cut(self, years: Array) -> "Block":
        kept = np.isin(self.years, years)
        tables = {series: values[:, kept] for series, values in self.tables.items()}
        return replace(self, years=self.years[kept], tables=tables)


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
    by_cohort = re.search(r"\(cohort", sheet.title, re.I) or _COHORT_NAME.search(source.parts[-1])
    if by_cohort or "cohort" in headings:
        raise OtherLayoutError(
            f"{source.name} is by birth cohort or Lexis triangle. Read the period file instead, "
            "such as Mx_1x1 or asfrRR; lifetable(type='cohort') follows cohorts through it."
        )
    titled, country = _title_facts(sheet.title)
    kind = _kind(source, sheet, headings, titled)
    release = _RELEASE.search(sheet.title)
    years, ages = (set(sheet.columns[headings.index(heading)]) for heading in ("year", "age"))
    return Profile(
        source=source,
        kind=kind,
        country=country,
        release=release[1] if release else "",
        coarseness=(any(map(_cells.is_span, years)), any(map(_cells.is_span, ages))),
        is_pooled=sheet.find(_cells.COUNTRY_HEADINGS) is not None,
        is_by_birth_order="asfr1" in headings or "b1" in headings,
        series=_life_table_series(sheet.title, source.parts[-1]) if kind == "life table" else "",
    )


def _title_facts(title: str) -> tuple[str | None, str]:
    """The kind of file, and the country that stands before it."""
    for line in title.splitlines():
        for kind, pattern in _KIND_BY_TITLE.items():
            if match := re.search(rf"\b{pattern}\b", line, re.IGNORECASE):
                return kind, line[: match.start()].strip(' ,#"')
    return None, ""


def _kind(source: Source, sheet: Sheet, headings: list[str], titled: str | None) -> str:
    values = set(headings) - {"year", "age", "openinterval", ""} - _cells.COUNTRY_HEADINGS
    if {"mx", "qx"} <= values and values.isdisjoint({"sex", "series", "gender"}):
        return "life table"
    if {v for v in values if not re.fullmatch(r"asfr\dp?", v)} == {"asfr"}:
        return "fertility rates"
    if values == {"exposure"}:
        return "female exposures"
    values = {value for value in values if not re.fullmatch(r"b\dp?", value)}
    if not values or not values <= set(SEXES):
        raise OtherLayoutError(
            f"{source.name} has the columns {', '.join(sheet.header):.200}, which are not those of "
            "HMD or HFD. Use read_table for a table of your own."
        )
    name = source.parts[-1].lower()
    named = next((kind for kind, form in _KIND_BY_NAME.items() if re.search(form, name)), None)
    if titled not in (None, "life table", "fertility rates"):
        return str(titled)
    seen = _kind_by_numbers(sheet, headings)
    if seen and named and seen != named and (seen, named) != ("exposures", "population"):
        warn(f"{source.name} is named as {named}, but its numbers are {seen}, and are read so.")
        return seen
    if kind := named or seen:
        return kind
    raise OtherLayoutError(
        f"{source.name} has no title, and neither its numbers nor its name say what it holds. "
        "Put Mx, Deaths, Exposures or Population in its name, or use read_table(values=...)."
    )


def _kind_by_numbers(sheet: Sheet, headings: list[str]) -> str | None:
    """Tell rates, deaths, births and people apart by their shape over age, where it is plain."""
    ages = sheet.ages(headings.index("age"))
    values = np.fmax.reduce(sheet.numbers([i for i, h in enumerate(headings) if h in SEXES]))
    ages, values = ages[~np.isnan(values)], values[~np.isnan(values)]
    if len(ages) and np.mean((values > 0) & (values < 1)) > 0.6 and np.median(values) < 0.5:
        return "death rates"
    if len(ages) and (ages.min(), ages.max()) == (12, 55) and "female" not in headings:
        return "births"
    infants, children, oldest = ages == 0, (ages >= 5) & (ages < 15), ages >= 95
    if not (infants.any() and children.any() and oldest.any()):
        return None
    child = values[children].mean() * len(np.unique(ages[children])) / 10  # For one year of age.
    infant = values[infants].mean()
    if infant > 4 * child:
        return "deaths"
    return "exposures" if infant < 2.5 * child and values[oldest].mean() < 0.2 * child else None


def _life_table_series(title: str, name: str) -> str:
    if match := re.search(r"life\s+tables?.*?\b(female|male|total|both)", title, re.IGNORECASE):
        return match[1].lower().replace("both", "total")
    forms = {"female": "flt|female|women", "male": "mlt|male|men", "total": "blt|total|both"}
    return next((s for s, f in forms.items() if re.search(f"(?<![a-z])(?:{f})", name.lower())), "")


def _value_columns(found: Profile, headings: list[str]) -> dict[str, int]:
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


def read_block(found: Profile, country: str | None) -> Block:
    """All the numbers of a recognised file."""
    sheet, code = _sheet(read_grid(found.source)).of_country(country)
    headings = [_cells.key(cell) for cell in sheet.header]
    cells = sheet.columns[headings.index("year")]
    ending = {cell: _cells.plain(cell)[-1:] for cell in set(cells)}
    if "-" not in ending.values():
        return replace(_block(found, sheet, headings), code=code)
    # A change of territory on 1 January: "1914-" is the old territory and "1914+" the new.
    found = replace(found, kind="population") if found.kind == "exposures" else found
    after = _block(found, sheet.where([ending[cell] != "-" for cell in cells]), headings)
    before = _block(found, sheet.where([ending[cell] != "+" for cell in cells]), headings)
    if not np.array_equal(after.years, before.years):
        year = np.setxor1d(after.years, before.years)[0]
        raise ReadError(f"{sheet.name} has only one of {year:g}- and {year:g}+. Is it truncated?")
    return replace(after, code=code, before_change=before.tables)


def _block(found: Profile, sheet: Sheet, headings: list[str]) -> Block:
    if not sheet.lines:
        raise ReadError(f"{sheet.name} has no complete year. Is it truncated?")
    ages, years = sheet.ages(headings.index("age")), sheet.years(headings.index("year"))
    pivot = Pivot(sheet.name, sheet.lines, ages, years)
    if pivot.absent.any():
        raise ReadError(
            f"{sheet.name} has {pivot.describe_absent()}. Download it again, or use read_table, "
            "which takes such cells as missing."
        )
    columns = _value_columns(found, headings)
    tables = {}
    for (series, column), values in zip(
        columns.items(), sheet.numbers(list(columns.values())), strict=True
    ):
        if (impossible := (values < 0) | np.isinf(values)).any():
            problem = "is negative or infinite. Mark a missing value with '.'."
            raise sheet.fault(int(impossible.argmax()), column, problem)
        tables[series] = pivot.matrices(values)[0]
    return Block(found, pivot.ages, pivot.years, tables)
