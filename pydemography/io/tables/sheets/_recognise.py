"""Complete a layout: find what the caller has not stated, from a sheet's headings and cells."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pydemography.core._errors import ReadError
from pydemography.io.files._columns import Column, NumberColumn
from pydemography.io.tables._layout import YEAR_SECTIONS, Layout, letters_of, stating
from pydemography.io.tables._request import Account, Request
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import (
    is_age_in_words,
    is_no_age,
    run_like_ages,
    span_of,
    split_age,
)
from pydemography.io.tables.labels._headings import role_of, sex_in, sex_of
from pydemography.io.tables.labels._meanings import LOOSE, STRAY, UNREAD, Meaning, meaning_of
from pydemography.io.tables.labels._titles import BY_COHORT
from pydemography.io.tables.sheets._header import has_age, has_year, run_of
from pydemography.io.tables.sheets._places import column_named, name_of, tier_named
from pydemography.io.tables.sheets._sheet import Sheet, listed

_SAMPLE = 300  # Cells by which a column is judged.
_ROW_NUMBERS = ("", "x", "unnamed0", "index", "id")
_AGE = ("age", "age?")


def with_headings(sheet: Sheet) -> Sheet:
    """Each column is headed by whichever of the cells above it names it."""
    header = []
    for place, main in enumerate(sheet.header):
        stack = sheet.stack(place)
        named = [cell for cell in stack if role_of(cell) in _AGE]
        header.append(next(iter(named), main or (stack or [f"column {place + 1}"])[-1]))
    return replace(sheet, header=header)


def with_axes(sheet: Sheet, layout: Layout, request: Request) -> Layout:
    """With the places of the ages, the years and the values."""
    age_tier, ages = _longest_run(sheet, has_age)
    year_tier, years = _longest_run(sheet, has_year)
    across = {*ages} if len(ages) > 1 else set()
    age = layout.age or _age(sheet, across | {*years[len(years) == 1 :]}, age_tier)
    taken = {column_named(sheet, age), *(ages if age == age_tier else ())}
    year_tier = year_tier if set(years) - {column_named(sheet, age)} else None
    layout = replace(layout, age=age, year=layout.year or _year(sheet, taken, year_tier))
    if layout.values:
        return layout
    if tier_named(sheet, age) is None and tier_named(sheet, layout.year) is None:
        places = _long_values(sheet, layout, request)
        end = _end_of_block(sheet, layout, places[0], request.account)
        return replace(layout, values=[name_of(sheet, place) for place in places if place < end])
    labelled = years if tier_named(sheet, age) is None else ages
    start = next((place for place in labelled if place != column_named(sheet, age)), 0)
    end = _end_of_block(sheet, layout, start, request.account)
    last = letters_of(sheet.places[end - 1]) if end < len(sheet.header) else ""
    return replace(layout, values=[f"columns {letters_of(sheet.places[start])}-{last}"])


def with_labels(sheet: Sheet, layout: Layout, values: list[int]) -> Layout:
    """With the places of the sexes and the measures, and the years that head sections."""
    if layout.year is None and YEAR_SECTIONS in sheet.header:
        layout = replace(layout, year=YEAR_SECTIONS)
    taken = {*values, *(column_named(sheet, x) for x in (layout.age, layout.year, layout.sex))}
    said = {c: role_of(heading) for c, heading in enumerate(sheet.header) if c not in taken}
    measures = [c for c, role in said.items() if role == "measure"]
    measures += [c for c, role in said.items() if not role and _names_quantities(sheet.columns[c])]
    free = [c for c, role in said.items() if role in ("sex", None, "code")]
    scores = {c: _sex_score(sheet.columns[c], said[c], c in measures) for c in free}
    if layout.sex is None and any(map(any, scores.values())):
        best = max(scores, key=scores.__getitem__)
        layout = replace(layout, sex=name_of(sheet, best))
        measures = [place for place in measures if place != best]
    return replace(layout, measure=layout.measure or [name_of(sheet, c) for c in measures] or None)


def _sample(cells: Column) -> list[str]:
    if isinstance(cells, NumberColumn):  # Its distinct cells may be a million.
        cells = cells.take(np.arange(0, len(cells), len(cells) // _SAMPLE + 1))
    return [cell for cell in cells.labels[:_SAMPLE] if cell]


def share(cells: Column, test: Callable[[str], object]) -> float:
    sample = _sample(cells)
    return sum(bool(test(cell)) for cell in sample) / max(len(sample), 1)


def has_numbers(cells: Column) -> bool:
    if isinstance(cells, NumberColumn):
        return not np.isnan(cells.values).all()
    return any(map(_cells.is_number, cells.labels[:_SAMPLE]))


def _is_numeric(cells: Column) -> bool:
    """Also where all is missing."""
    if isinstance(cells, NumberColumn) or not any(cells.labels):
        return True
    return share(cells, lambda cell: _cells.is_value(cell) or cell.startswith("#")) >= 0.5


def _longest_run(sheet: Sheet, test: Callable[[str], bool]) -> tuple[str | None, list[int]]:
    """The line of headings with the most ages, or years, and their places."""
    runs = zip(sheet.tier_lines, (run_of(tier, test) for tier in sheet.tiers), strict=False)
    line, places = max(runs, key=lambda run: (len(run[1]), run[0]), default=(0, []))
    return f"line {line}" if places else None, places


def _age(sheet: Sheet, across: set[int], line: str | None) -> str:
    scores = {c: _age_score(sheet, c) for c in range(len(sheet.header)) if c not in across}
    best = max(scores, key=scores.__getitem__, default=0)
    is_sure, *others = scores.get(best, (False,))
    if line and not is_sure:
        return line
    if is_sure or any(others[:2]):
        return name_of(sheet, best)
    if role_of(sheet.header[0]) == "cohort":  # Also where the corner names both axes.
        raise ReadError(f"{sheet.name} {BY_COHORT}")
    whole = [share(cells, lambda x: x.isdigit() and has_age(x)) for cells in sheet.columns]
    raise ReadError(
        f"{sheet.name} is not by age: its headings are {listed(sheet.header, 12)}. Download the "
        "table by age, rename its headings with read_table's columns=, or "
        f"say where its ages are, as in {stating(age=name_of(sheet, whole.index(max(whole))))}."
    )


def _age_score(sheet: Sheet, place: int) -> tuple[float, ...]:
    """Whether a column surely has the ages, whether it may, and then the finer the better."""
    heading, cells = sheet.header[place], sheet.columns[place]
    said = role_of(heading)
    is_corner = place == 0 and said in (None, "year") and any(map(has_year, sheet.stack(1)))
    if not is_corner and (said not in (*_AGE, None, "code") or (not said and meaning_of(heading))):
        return (False,)
    is_age = has_age if said in _AGE or not _is_numeric(cells) else span_of
    are_ages = share(cells, lambda x: is_age(x) or is_no_age(x)) > 0.5 and share(cells, is_age) > 0
    if not are_ages:
        return False, False, said == "age" and any(cells.labels)
    in_words = said != "code" and share(cells, lambda x: is_age_in_words(split_age(x)[0])) > 0
    is_unnamed = is_corner or not sheet.stack(place) or _are_unnamed_ages(heading, cells)
    is_sure = (is_headed := said in _AGE) or in_words
    is_labels = not (
        said == "age?" and (meaning_of(heading) or Meaning()).field
    )  # Deaths at age x.
    fineness = len(cells.labels) if is_sure and share(cells, _is_fraction) < 0.5 else 0
    return is_sure, is_sure or is_unnamed, said == "age", is_labels, is_headed, in_words, fineness


def _is_fraction(cell: str) -> bool:
    return _cells.is_number(cell) and not cell.isdigit()


def _are_unnamed_ages(heading: str, cells: Column) -> bool:
    """In whatever language its heading is. Each age must recur, unlike a count."""
    if role_of(heading) or share(cells, _is_fraction) > 0.5:
        return False
    times = np.bincount(cells.coded[1])
    return run_like_ages(cells.labels) and np.median(times) >= 0.8 * times.max() > 1


def _is_calendar_year(cell: str) -> bool:
    return 1700 <= (_cells.year_of(cell) or 0) <= 2200 or _cells.is_part_of_year(cell)


def _year(sheet: Sheet, taken: set[int | None], line: str | None) -> str | None:
    """A column headed as years; else a line of headings; else a column that holds years."""
    free = {c: role_of(heading) for c, heading in enumerate(sheet.header) if c not in taken}
    found = {c: share(sheet.columns[c], has_year) for c, role in free.items() if role == "year"}
    if line and not any(x > 0.5 for x in found.values()):
        return line
    for place in [] if found else [c for c, role in free.items() if not role]:
        cells = sheet.columns[place]
        part = 0 if meaning_of(sheet.header[place]) else share(cells, _is_calendar_year)
        if part == 1 or (part > 0.5 and not _is_numeric(cells)):
            found[place] = part
    # The UN's packages give the middle of a period as its year, too.
    best = "period" if sheet.find({"countrycode"}) is not None else "year"
    keys = {c: _cells.key(sheet.header[c]) for c in found}
    ranks = {c: (x > 0.5, keys[c] == best, keys[c] == "year") for c, x in found.items()}
    return name_of(sheet, max(ranks, key=ranks.__getitem__)) if ranks else None


def _long_values(sheet: Sheet, layout: Layout, request: Request) -> list[int]:
    """The columns whose headings name a quantity; failing that, all other columns of numbers."""
    known, unknown, fields, account = [], [], set(), request.account
    picked = set(map(_cells.key, [*request.by, *request.where, *(layout.add_up or ())]))
    age, year, sex = (column_named(sheet, x) for x in (layout.age, layout.year, layout.sex))
    for place, cells in enumerate(sheet.columns):
        stack = sheet.stack(place)
        meanings = [x for x in map(meaning_of, stack) if x and x.strength > STRAY]
        is_plain = any(meaning.strength > LOOSE for meaning in meanings)
        has_role = any(role_of(cell) or _cells.key(cell) in _ROW_NUMBERS for cell in stack[:1])
        if place > (age or 0) and stack and role_of(stack[0]) == "age?":
            has_role = not any(meaning.field for meaning in meanings)  # Deaths at age x.
        is_headless = not stack and (any(sheet.tiers[0]) or place < (age or 0))
        if is_headless or place in (age, year, sex) or (has_role and not is_plain):
            continue
        if role_of(sheet.header[place]) == "age" or _cells.key(sheet.header[place]) in picked:
            continue
        if meanings and (_is_numeric(cells) or (is_plain and has_numbers(cells))):
            known.append(place)
            fields |= {meaning.field for meaning in meanings}
        elif _is_numeric(cells) and has_numbers(cells):
            is_copy = share(cells, _is_calendar_year) == 1
            if not (is_copy and (year is None or cells.labels == sheet.columns[year].labels)):
                unknown.append(place)
    if not fields - set(UNREAD):
        known, unknown = sorted(known + unknown), []
    if varied := [c for c in unknown if len(set(sheet.columns[c][:1000])) > 1]:
        sentence = f"Not read: {listed([' '.join(sheet.stack(place)) for place in varied], 12)}."
        has_codes = any(role_of(heading) == "code" for heading in sheet.header)
        if len(sheet.tiers) == 1 and not has_codes and "survivors" not in fields:
            account.caution(sheet.name, f"{sentence} To read one, name it in the layout's values.")
        else:
            account.add(sentence)
    if not known:
        raise ReadError(
            f"{sheet.name} has no column of numbers among {listed(sheet.header, 12)}. Name the "
            f"one to read, as in {stating(values=[name_of(sheet, len(sheet.header) - 1)])}."
        )
    return known


def _end_of_block(sheet: Sheet, layout: Layout, start: int, account: Account) -> int:
    """Tables side by side are read as one, up to a column of other ages."""
    age = column_named(sheet, layout.age)
    for place in range(start + 1, len(sheet.header)) if age is not None and age < start else ():
        if role_of(sheet.header[place]) == "age" and share(sheet.columns[place], span_of) > 0.5:
            pairs = set(zip(sheet.columns[age or 0], sheet.columns[place], strict=True))
            if any(b and span_of(split_age(a)[0]) != span_of(b) for a, b in pairs):
                account.caution(
                    sheet.name,
                    f"The table from {name_of(sheet, place)} on has other ages, and is left out. "
                    "To read it, name its age and values in a layout.",
                )
                return place
    return len(sheet.header)


def _sex_score(cells: Column, said: str | None, is_measure: bool) -> tuple[bool, ...]:
    is_headed = said == "sex" and any(cells.labels)
    if (isinstance(cells, NumberColumn) and not said) or len(cells.labels) > 10:
        return is_headed, False
    labels = [cell for cell in cells.labels if cell and not _cells.is_unknown(cell)]
    named = list(map(sex_of, labels))
    if None in named and not is_measure and len(labels) > 1:  # Each among other words.
        named = [sex_of(x) or sex_in(x) for x in labels]
        named = named if len(set(named)) == len(named) else [None]
    are_sexes = None not in named and bool({"female", "male"} & set(named))
    return is_headed, are_sexes and (len(named) > 1 or len(labels[0]) > 1 or is_headed)


def _names_quantities(cells: Column) -> bool:
    if _is_numeric(cells) or len(cells.labels) > 30:
        return False
    meanings = [meaning for cell in cells.labels if (meaning := meaning_of(cell))]
    fields = {meaning.field for meaning in meanings} - {None, "other", "amount", "unclear"}
    is_plain = len(meanings) == len(cells.labels) and all(m.strength > LOOSE for m in meanings)
    sexes = [sex_in(cell) for cell in cells.labels]  # As in "White men" and "Black men".
    has_sexes = all(sexes) and (len(set(sexes)) < len(sexes) or len(sexes) == 1)
    return len(fields) > 1 or (bool(fields) and is_plain) or has_sexes
