"""Apply a layout. Rows and columns come out alike: each has labels, and each label a role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.io.files._columns import Column, text_column
from pydemography.io.tables._layout import SEXES, Layout, stating
from pydemography.io.tables._request import Account
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import is_no_age, span_of, split_age
from pydemography.io.tables.labels._headings import role_of, sex_in, sex_of
from pydemography.io.tables.labels._meanings import UNREAD, meaning_of
from pydemography.io.tables.sheets._header import filled_across, has_age, has_year
from pydemography.io.tables.sheets._places import column_named, columns_named, is_run, tier_named
from pydemography.io.tables.sheets._recognise import has_numbers
from pydemography.io.tables.sheets._sheet import Sheet

_SPLITS = {"age": split_age, "year": _cells.split_year}


@dataclass(frozen=True)
class Axis:
    """The rows of a table; or its columns, as the rows of a sheet of their headings."""

    sheet: Sheet
    roles: dict[int, str]  # Of the sheet's columns of labels.
    is_across: bool = False

    def with_role(self, *roles: str) -> list[int]:
        return [place for place, role in self.roles.items() if role in roles]

    def one(self, role: str) -> int | None:
        return next(iter(self.with_role(role)), None)

    def cells(self, place: int) -> Column:
        return self.sheet.columns[place]

    def labels(self, role: str) -> list[str]:
        return [label for place in self.with_role(role) for label in self.cells(place).labels]

    def name(self, place: int) -> str:
        return " ".join(self.sheet.header[place].split())

    def where(self, keep: Array) -> "Axis":
        return replace(self, sheet=self.sheet.where(keep))

    def with_labels(self, name: str, role: str, cells: Column) -> "Axis":
        """With one more column of labels, unless all are empty."""
        place = len(self.sheet.header)
        name = name if name not in self.sheet.header else f"{name} {place + 1}"
        more = Axis(self.sheet.with_column(name, cells), self.roles | {place: role}, self.is_across)
        return more if any(cells.labels) else self

    def with_cells(self, place: int, cells: Column) -> "Axis":
        columns = [cells if c == place else x for c, x in enumerate(self.sheet.columns)]
        return replace(self, sheet=replace(self.sheet, columns=columns))

    def __len__(self) -> int:
        return len(self.sheet.lines)

    @property
    def noun(self) -> str:
        return "columns" if self.is_across else "rows"


def value_columns(sheet: Sheet, layout: Layout, account: Account) -> dict[int, str]:
    """The columns of numbers, with what the layout says that each holds."""
    found: dict[int, str] = {}
    for name in layout.values or ():
        places = columns_named(sheet, name)
        places = _of_run(sheet, layout, places, account) if is_run(name) else places
        holds = layout.values[name] if isinstance(layout.values, Mapping) else ""
        found |= dict.fromkeys(places, holds)
    found = {
        c: found[c] for c in sorted(found) if set(layout.skip or ()).isdisjoint(sheet.stack(c))
    }
    if not found:
        raise ReadError(f"{sheet.name} has no numbers in {layout.values}. Name other values.")
    return found


def _of_run(sheet: Sheet, layout: Layout, places: list[int], account: Account) -> list[int]:
    """Of a run of columns under ages or years, those that have one."""
    across = "year" if tier_named(sheet, layout.age) is None else "age"
    if (tier := tier_named(sheet, getattr(layout, across))) is None:
        return places
    is_label, headings, values = has_age if across == "age" else has_year, sheet.tiers[tier], []
    last = max((place for place in places if is_label(headings[place])), default=0)
    for place in places:
        heading, is_numeric = headings[place], has_numbers(sheet.columns[place])
        is_axis = role_of(sheet.header[place]) == "age"
        if across == "year" and is_label(heading) and role_of(heading) == "cohort":
            account.caution(sheet.name, f"The column {heading!r:.60} is a cohort: it is left out.")
        elif is_label(heading) or (is_numeric and not heading and not is_axis):
            values.append(place)
        elif is_numeric and is_no_age(heading):
            account.add(f"The column {heading!r} is left out: it is not of one {across}.")
        elif is_axis or role_of(heading) or not is_numeric or heading in (layout.skip or ()):
            continue
        elif place > last and re.fullmatch(r"\D+", heading):
            account.caution(
                sheet.name,
                f"The column {heading!r:.60} is not one of the {across}s: it is left out.",
            )
        else:
            raise ReadError(
                f"{sheet.name} has the heading {heading!r:.40} among its {across}s. Give it the "
                f"right text with the layout's replace, or skip it: {stating(skip=[heading])}."
            )
    return values


def axes_of(sheet: Sheet, layout: Layout, values: dict[int, str], year: str) -> list[Axis]:
    """The rows, and the columns of numbers. ``year`` is that of a table with no years in it."""
    is_wide = any(map(is_run, layout.values or ()))  # Its other numbers are totals, not labels.
    spare = {
        c
        for c, cells in enumerate(sheet.columns)
        if is_wide and c > min(values) and has_numbers(cells)
    }
    roles = {c: _role(sheet, c) for c in range(len(sheet.header)) if c not in {*values, *spare}}
    for name in layout.measure or ():
        roles[columns_named(sheet, name)[0]] = "measure"
    rows, columns = Axis(sheet, roles), _column_axis(sheet, layout, values)
    for role in ("sex", "age", "year"):
        if (place := column_named(sheet, getattr(layout, role))) is not None:
            rows = _with_role(rows, place, role)
    for role, label in (("year", year), ("sex", layout.sex if layout.sex in SEXES else "")):
        columns = columns.with_labels(role, role, text_column([str(label)] * len(values)))
    for role in ("age", "year", "sex"):
        if getattr(layout, role) and not rows.with_role(role) + columns.with_role(role):
            name = getattr(layout, role)
            raise ReadError(f"{sheet.name} has no {role} in {name!r}. Name another column or line.")
    return [rows, columns]


def _role(sheet: Sheet, place: int) -> str:
    """Of a column of labels that the layout does not name."""
    role, roles = role_of(sheet.header[place]), map(role_of, sheet.header)
    if _cells.key(sheet.header[place]) == "name" and "country" in roles:
        return "country"
    return role if role and role not in ("age", "age?", "year", "sex") else "other"


def _with_role(axis: Axis, place: int, role: str) -> Axis:
    """A label such as ``Deaths 2019`` or ``Population 0-4`` is split in two."""
    axis = replace(axis, roles=axis.roles | {place: role})
    cells, split = axis.cells(place), _SPLITS.get(role)
    is_whole = span_of if role == "age" else _cells.period_of
    if split is None or (not axis.is_across and all(map(is_whole, cells.labels))):
        return axis
    axis = axis.with_cells(place, cells.relabelled(lambda x: split(x)[0] or x))
    rest = cells.relabelled(lambda x: split(x)[1] if split(x)[0] else "")
    if role == "age" and not any(map(meaning_of, rest.labels)):
        return axis
    if axis.is_across:
        return axis.with_labels("column", "measure", text_column(_with_sexes_in_words(rest)))
    return axis.with_labels(f"{role} remark", "measure" if role == "age" else "other", rest)


def _column_axis(sheet: Sheet, layout: Layout, values: dict[int, str]) -> Axis:
    """Each row of the header becomes a column of labels."""
    named = {tier_named(sheet, getattr(layout, role)): role for role in ("sex", "year", "age")}
    is_wide = any(tier is not None and role != "sex" for tier, role in named.items())
    places = list(values)
    tiers = filled_across(list(map(list, sheet.tiers)), len(sheet.tiers[0]), places[0])
    axis = Axis(replace(sheet, header=[], columns=[], lines=np.array(places)), {}, True)
    for count, (raw, tier) in enumerate(zip(sheet.tiers, tiers, strict=True)):
        cells = [tier[place] for place in places]
        corner = next((cell for cell in raw[: places[0]][::-1] if cell), "")
        if count < len(tiers) - 1 and sex_in(corner) and not role_of(corner):
            cells = [cell or corner for cell in cells]  # It stands above the first block's ages.
        if role := named.get(count):
            axis = axis.with_labels(role, role, text_column(cells))
            axis = _with_role(axis, len(axis.sheet.header) - 1, role) if any(cells) else axis
        elif not any(values.values()):
            said = list(set(cells) - {""})
            if is_wide and len(said) == 1 and (cells[0] or _is_of_all(said[0])):
                cells = said * len(cells)  # A unit, said once for all.
            name = (
                corner
                if is_wide and corner and role_of(corner) not in ("age", "age?")
                else "column"
            )
            role = "country" if role_of(name) == "country" else "measure"
            axis = axis.with_labels(name, role, text_column(cells))
    return axis.with_labels("column", "stated", text_column(values.values()))


def _is_of_all(cell: str) -> bool:
    """Whether a lone heading names a quantity or a unit, and so is no remark on one year."""
    meaning = meaning_of(cell)
    return (
        meaning is not None and meaning.field not in UNREAD and bool(meaning.field or meaning.per)
    )


def _with_sexes_in_words(cells: Sequence[str]) -> Sequence[str]:
    """A lone M is a sex where the same heading has an F elsewhere."""
    letter = re.compile(r"\b[MF]\b(?! ?\()")
    stems = [{letter.sub("", x) for x in cells if letter.findall(x) == [sex]} for sex in "MF"]
    if not stems[0] & stems[1]:
        return cells
    return [letter.sub(lambda found: str(sex_of(found[0])), cell) for cell in cells]
