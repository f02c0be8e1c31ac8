"""From the cells of a file, or of its sheets, to numbers whose meaning is settled."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pydemography.core._errors import ReadError
from pydemography.io.files._grid import Grid, sheets_error
from pydemography.io.tables import _cells, _titles
from pydemography.io.tables._ages import age_of
from pydemography.io.tables._axes import PART_OF_YEAR, Axis, axes_of, by_month
from pydemography.io.tables._choose import chosen, of_country, of_single_cells, place_of, split
from pydemography.io.tables._cube import Cube, cube_of, merged
from pydemography.io.tables._headings import sex_in, sex_of
from pydemography.io.tables._layout import Layout, NoTableError, find_table, renamed
from pydemography.io.tables._meanings import SYMBOL, UNREAD, Meaning, plain_meaning, stated_per
from pydemography.io.tables._not_ages import check_ages
from pydemography.io.tables._publishers import Conventions, conventions_of, unpacked
from pydemography.io.tables._quantities import named, titled
from pydemography.io.tables._request import Key, Request
from pydemography.io.tables._sheet import Sheet, listed

_VARIANT = re.compile(r"variant|projection|scenario|constant|momentum|instant|zero|no change", re.I)
_ABOUT = {
    "ex": "life expectancies",
    "survivors": "survivors of a life table",
    "other": "shares or changes",
}


@dataclass(frozen=True)
class Table:
    """A cube, and what else its file says."""

    cube: Cube
    label: str = ""
    conventions: Conventions = Conventions()  # noqa: RUF009
    keeps_order: bool = False  # Of its series: a column headed series is as to_frame() wrote it.
    noted_per: float | None = None  # The unit of rates that its notes give.
    is_hinted: bool = False  # Whether only its name says what it holds.
    key: Key = ()
    oldest: float = 0  # The last age among its labels, whether that was read or not.
    is_of_children: bool = False  # Whether its sexes are those of the newborn.

    @property
    def has_events(self) -> bool:
        return any(key.field != "pop" for key in self.cube.layers)


def tables_of(grids: Sequence[Grid], path: str, request: Request) -> list[Table]:
    """The table of a text, or those of a workbook's sheets if they are parts of one."""
    layouts: dict[str, Layout] = {}
    errors = []
    for grid in grids:
        grid = unpacked(grid, request)
        try:
            layouts[grid.sheet] = find_table(
                renamed(grid, request.columns) if request.columns else grid
            )
        except ReadError as error:
            if not (isinstance(error, NoTableError) or request.columns) and _cells.period_of(
                grid.sheet
            ):
                raise
            errors.append((len(grid.rows), error))
    if not layouts:
        raise max(errors, key=lambda pair: pair[0])[1]
    titles = _parts(layouts) if len(layouts) > 1 else list(layouts)
    if not titles:
        raise sheets_error(grids[0].name, (grid.sheet for grid in grids))
    name = os.path.basename(path) or "a table in memory"
    request.account.add(f"Read {name}" + f", sheet {listed(titles, 4)}" * any(titles) + ".")
    if spare := [grid.sheet for grid in grids if grid.sheet not in titles]:
        is_lost = len(titles) > 1 and any(map(_cells.period_of, spare))
        sentence = f"The sheets {listed(spare, 8)} are left out."
        request.account.caution(name, sentence) if is_lost else request.account.add(sentence)
    is_part = len(titles) > 1
    return [x for title in titles for x in _tables(layouts[title], title, path, is_part, request)]


def _parts(layouts: dict[str, Layout]) -> list[str]:
    """The sheets that differ only by year, by sex or by quantity; or the one of estimates."""
    titles = list(layouts)
    years = [title for title in titles if _cells.split_year(title)[0]]
    if len(years) > 1 and len({_cells.split_year(title)[1] for title in years}) == 1:
        return years
    if all(sex_of(title) or title == "U" for title in titles):
        return titles
    if all((meaning := plain_meaning(title)) and meaning.field for title in titles):
        return titles
    keys = {
        (_cells.split_year(title)[0], sex_in(title) or titled(layout.sheet.title).series)
        for title, layout in layouts.items()
    }
    sexes = [sex for _, sex in keys]
    if len(keys) == len(titles) and {"female", "male"} <= set(sexes):
        return titles
    observed = [title for title in titles if not _VARIANT.search(title)]
    return observed if len(observed) == 1 else []


def combined_tables(tables: Sequence[Table]) -> Table:
    problem = f"{tables[0].cube.name} has several tables of the same ages, years and series."
    overlap = ReadError(f"{problem} Give one file, or choose one sheet with sheet=...")
    return replace(tables[0], cube=merged([table.cube for table in tables], overlap))


def _tables(layout: Layout, title: str, path: str, is_part: bool, request: Request) -> list[Table]:
    sheet, account, file_name = layout.sheet, request.account, os.path.basename(path)
    if _titles.is_by_cohort(sheet.title, file_name):
        raise ReadError(f"{sheet.name} {_titles.BY_COHORT}")
    conventions = conventions_of(sheet, (cells[0] for cells in sheet.columns), path)
    axes = list(axes_of(layout, account))
    ages = [
        age_of(x) or 0 for axis in axes for c in axis.with_role("age") for x in axis.cells(c).labels
    ]
    axes = [chosen(axis, request) for axis in axes]
    if request.country is not None:
        axes = of_country(axes, request.country)
    if not request.by:
        place_of(axes)
    rows, columns = (of_single_cells(axis, request) for axis in axes)
    period = None
    if rows.one("year") is None and columns.one("year") is None:
        period = _period_of(sheet, title, file_name, is_part, request)
    _describe(rows, columns, sheet, is_part, request)
    of_sheet, of_title, of_name = named(title), titled(sheet.title), named(file_name)
    if isinstance(request.sheet, str) and request.caller != "read" and of_name.field != "qx":
        # A workbook named for births may have a sheet of their rates, which is the default.
        of_name = of_name._replace(field=None, type=None)
    said = (of_sheet.over(of_title) if is_part else of_title.over(of_sheet))._replace(firmness=0)
    is_hinted = said.field is None and of_name.field is not None
    notes = " ".join(sheet.notes)
    said = said._replace(day=said.day or _noted_day(sheet.notes))
    if said.field in (None, "unclear") or (said.field, said.type) == ("rate", None):
        is_vague = said.field == "unclear" and of_name.field not in ("qx", "rate")
        said = said if is_vague else of_name._replace(series=None).over(said)._replace(firmness=0)
    said = said._replace(series=said.series or of_name.series, day=said.day or of_name.day)
    keeps_order, tables = sheet.find({"series"}) is not None, []
    sexes = [rows.name(place) for place in rows.with_role("sex")]
    is_of_children = any(re.search("(?i)child|infant|baby|newborn|barn|kind", x) for x in sexes)
    for key, (down, across) in split([rows, columns], request):
        part = request.of_part(key)
        settler = _Settler(sheet, said, conventions, part)
        label = place_of([down, across]) or " ".join(label for _, label in key)
        cube = cube_of(down, across, period, settler.settle, part)
        check_ages(sheet, down, across, cube, part)
        if any(key.field != "pop" for key in cube.layers):
            _check_events(sheet, down, across, layout.across, part)
        label = label or _titles.read_title(sheet.title).country
        about = (stated_per(notes), is_hinted and settler.has_used_default, key, max(ages))
        tables.append(Table(cube, label, conventions, keeps_order, *about, is_of_children))
    return tables


def _check_events(
    sheet: Sheet, rows: Axis, columns: Axis, across: str | None, request: Request
) -> None:
    """Unlike populations, deaths and births must be those of a calendar year and of an age."""
    if PART_OF_YEAR in columns.sheet.header:
        raise by_month(columns.sheet, columns.sheet.header.index(PART_OF_YEAR))
    headings = [cell for tier in sheet.tiers for cell in tier[:30]]
    if across == "year" and _titles.names_only_birth_years(" ".join([sheet.title, *headings])):
        raise ReadError(f"{sheet.name} {_titles.BY_COHORT}")
    labels = [rows.cells(place)[0] for place in rows.roles]
    if found := _titles.AGE_IN_THE_YEAR.search(" ".join([sheet.title, *headings, *labels])):
        request.account.caution(
            sheet.name,
            f"Its ages ({found[0]!r}) are those at the end of the year, half a year above the ages "
            "at the events. They are kept as they are; a table by age last birthday is better.",
        )


def _noted_day(notes: Sequence[str]) -> str | None:
    """From a note such as "Reference time: 31 December each year"."""
    text = " ".join(notes)
    found = re.search(
        r"(?i)(?:reference (?:time|date|period)|referenstid|referansetid)\W(.{0,60})", text
    )
    return _cells.day_of(found[1]) if found else None


def _period_of(
    sheet: Sheet, title: str, file_name: str, is_part: bool, request: Request
) -> _cells.Period:
    lines = [x for x in sheet.title.splitlines() if not re.match(r"(?i)\W*(source|q|last|rel)", x)]
    years = {_cells.split_year(line)[0] for line in lines} - {""}
    year = _cells.split_year(title)[0] or (years.pop() if len(years) == 1 else "")
    period = _cells.period_of(year)
    named = re.findall(r"(?<!\d)(?:1[89]|20)\d\d(?!\d)", file_name)
    if period is None and len(named) == 1 and not years:
        request.account.caution(sheet.name, f"The year, {named[0]}, is taken from the file's name.")
        return _cells.Period(float(named[0]))
    if period is None:
        raise ReadError(
            f"{sheet.name} is by age but not by year: its headings are {listed(sheet.header, 12)}, "
            "and its title names no one year. Add a column headed year."
        )
    source = "The years are the sheets' names." if is_part else f"The year, {year}, is the title's."
    request.account.add(source)
    return period


def _describe(rows: Axis, columns: Axis, sheet: Sheet, is_part: bool, request: Request) -> None:
    account, parts = request.account, []
    for role, plural in (("age", "ages"), ("year", "years"), ("sex", "series")):
        if (place := rows.one(role)) is not None:
            parts.append(f"the {plural} from " + f"the column {rows.name(place)!r:.60}")
        elif columns.one(role) is not None:
            parts.append(f"the {plural} from the headings")
    if not is_part or not any(sentence.startswith("Taken are") for sentence in account.sentences):
        account.add(f"Taken are {', '.join(parts)}.")
    if sheet.notes and is_part:
        account.add("The lines of words below each table are notes.")
    elif sheet.notes:
        account.add(f"{len(sheet.notes):,} lines are notes, from {sheet.notes[0]!r:.60} on.")


@dataclass
class _Settler:
    """Completes what labels say with what the caller, the title and the file's name say."""

    sheet: Sheet
    said: Meaning
    conventions: Conventions
    request: Request
    has_used_default: bool = False

    def settle(self, meaning: Meaning, fields: set[str | None]) -> Meaning:
        request, said = self.request, self.said
        if meaning.field in (None, "unclear", "amount"):
            meaning = self._filled(meaning, fields - {None, "unclear", "amount"})
        elif request.holds and len(fields) == 1:
            meaning = self._reconciled(meaning, request.holds)
        elif meaning[:2] == ("rate", None) and said.field == "qx":
            meaning = meaning._replace(field="qx")
        if meaning.field == "count" and meaning.per:  # Deaths, with a unit of per 1,000.
            meaning = meaning._replace(field="rate")
        is_rate = meaning.field in ("rate", "qx")
        day = (request.people and request.people.day) or meaning.day or said.day
        per, scale = meaning.per or said.per, meaning.scale or said.scale
        if self.conventions.in_thousands and not scale:
            scale = 1000.0
        if self.conventions.is_un and meaning[:2] == ("rate", "fertility"):
            per = per or 1000.0
        if not meaning.scale and said.scale and meaning.field != said.field and len(fields) > 1:
            scale = None  # The title's unit is of what the title names.
        return meaning._replace(
            type=meaning.type or (said.type if meaning.field != "pop" else None),
            series=meaning.series or (None if request.series else said.series),
            per=per if is_rate else None,
            scale=scale if meaning.field in ("count", "pop") else None,
            day=(day or self._usual_day()) if meaning.field == "pop" else None,
            firmness=0,
        )

    def _usual_day(self) -> str | None:
        """A layout tells the day of populations, but is also that of exposures."""
        is_told = self.conventions.is_un or self.said.field == "pop"
        return self.conventions.day if is_told else None

    def _filled(self, meaning: Meaning, beside: set[str | None]) -> Meaning:
        request, name = self.request, self.sheet.name
        found = request.holds or self.said
        self.has_used_default = request.holds is None
        if meaning.field == "amount" and (beside or found.field not in ("count", "pop")):
            found = Meaning("count", found.type)
        elif request.is_pop and self.said.field in ("count", "rate", "qx"):
            request.account.caution(
                name, "It is read as exposures, but its title or name is not of those."
            )
        elif meaning.field == "unclear" and not request.holds and found.field is None:
            found = meaning
        if found.field in (*UNREAD, "ex"):
            raise ReadError(
                f"{name} holds {_ABOUT[str(found.field)]}, by its title or its name, which give no "
                f"rates. If it does not, say what it holds, as in {request.holds_name}='mx'."
            )
        if found.field == "unclear":
            raise ReadError(
                f"{name} could hold one of several things, by its title or its name. Say which: "
                f"{request.holds_name}='qx' for probabilities of death, 'mx' for death rates, or "
                "'deaths', 'births', 'population'."
            )
        return meaning._replace(
            field=found.field, type=found.type or meaning.type, day=meaning.day or found.day
        )._replace(per=meaning.per or (request.holds and request.holds.per))

    def _reconciled(self, meaning: Meaning, holds: Meaning) -> Meaning:
        is_general = meaning.type is None and {meaning.field, holds.field} <= {"rate", "qx"}
        if holds.field == "qx" and meaning[:2] == ("rate", "mortality"):
            # Actuaries call qx a mortality rate; only the symbol mx rules it out.
            said = filter(None, map(plain_meaning, self.sheet.header))
            is_general = not any(x.field == "rate" and x.firmness == SYMBOL for x in said)
        if is_general or (meaning.field == holds.field and holds.type in (None, meaning.type)):
            return meaning._replace(field=holds.field, type=holds.type or meaning.type)
        if self.request.is_pop:
            raise ReadError(
                f"{self.sheet.name} holds no exposures or populations. Give those as pop."
            )
        if self.request.caller != "read_table":
            raise ReadError(
                f"The headings of {self.sheet.name} say what it holds, and holds= says otherwise. "
                "Leave it out, or correct the headings."
            )
        return meaning
