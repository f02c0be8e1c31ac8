"""Settle what each row and column of a table holds, from its labels."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import OptionError, ReadError
from pydemography.io.tables._request import Request
from pydemography.io.tables.cube._repeats import combined
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._headings import sex_in, sex_of
from pydemography.io.tables.labels._meanings import (
    LOOSE,
    PLAIN,
    STATED,
    STRAY,
    UNREAD,
    Meaning,
    meaning_of,
    unit_of,
)
from pydemography.io.tables.sheets._axes import Axis
from pydemography.io.tables.sheets._publishers import coded_meaning
from pydemography.io.tables.sheets._sheet import listed, old_territories

_MOST_GROUPS = 50_000


def meanings_along(axis: Axis) -> tuple[list[Meaning], list[str], Array]:
    """The distinct things that the rows of an axis hold, their labels, and which each row has."""
    sex, year = axis.one("sex"), axis.one("year")
    places = axis.with_role("measure", "unit", "stated")[:: -1 if axis.is_across else 1]
    places += axis.with_role("dataset")  # Its name may tell of deaths where a row is of people.
    codes = [axis.cells(c).coded[1] for c in places + axis.with_role("sex")]
    old = set() if year is None else old_territories(axis.cells(year).labels)
    codes += [axis.cells(year).each(old.__contains__, int)] if old and year is not None else []
    groups, distinct = pd.factorize(combined(codes, len(axis)))
    if len(distinct) > _MOST_GROUPS:
        raise ReadError(f"{axis.sheet.name} is too large: it has over {_MOST_GROUPS:,} series.")
    firsts = np.zeros(len(distinct), dtype=int)
    firsts[groups[::-1]] = np.arange(len(axis))[::-1]
    names = {} if sex is None else _series_names(axis, sex)
    meanings, labels = [], []
    for row in firsts:
        cells = {place: axis.cells(place)[row] for place in places}
        meaning = _of_labels([(axis.roles[c], axis.name(c), cell) for c, cell in cells.items()])
        if sex is not None:
            meaning = meaning._replace(series=names[axis.cells(sex)[row]])
        is_closing = year is not None and bool(old) and axis.cells(year)[row] in old
        meanings.append(meaning._replace(is_closing=is_closing))
        told = [cell for c, cell in cells.items() if cell and axis.roles[c] != "unit"]
        labels.append(" ".join(" ".join(told[::-1] if axis.is_across else told[:1]).split()))
    return meanings, labels, groups


def _series_names(axis: Axis, place: int) -> dict[str, str]:
    labels = axis.cells(place).labels
    if "" in labels:
        raise axis.sheet.label_fault(place, [""], "a sex")
    is_sex, names = _cells.key(axis.name(place)) != "series", {}
    letters = {_cells.key(label) for label in labels}
    # Beside hombres or hommes, M is for mujeres.
    foreign = {"h": "male", "m": "female"} if "h" in letters else {"k": "female"}
    spellings = {sex: sex for sex in ("female", "male", "total")}
    is_loose = len({sex_in(label) for label in labels} - {None}) == len(labels) > 1
    for label in labels:
        name = foreign.get(_cells.key(label)) or sex_of(label) if is_sex else None
        name = name or (sex_in(label) if is_sex and is_loose else None)
        name = name or _cells.unescaped(label).lower()
        names[label] = spellings.setdefault(" ".join(_cells.plain(name).rstrip(".").split()), name)
    return names


def _of_labels(labels: Sequence[tuple[str, str, str]]) -> Meaning:
    """From the role, heading and cell of each label; the first that names a quantity counts."""
    found, is_understood, is_relative = [], True, False
    for role, heading, cell in labels:
        if role == "stated":
            return _stated(cell)
        if role == "unit":
            is_power = "mult" in heading.lower() and cell in ("3", "6")
            is_share = re.fullmatch(r"pc|%|percent(?:age)?", cell.lower())
            unit = Meaning(scale=10.0 ** int(cell)) if is_power else unit_of(cell)
            is_rate = re.search(r"(?i)\brates?\b|^rt$", cell) is not None
            found.append(Meaning("other") if is_share else unit)
            is_relative |= is_rate
        elif cell:
            meaning = coded_meaning(cell) or meaning_of(cell)
            is_understood &= meaning is not None
            found.append(meaning or Meaning())
            is_relative |= found[-1][:2] == ("rate", None)
    found.sort(key=lambda x: (x.field in (None, "unclear", "amount"), x.field is None))
    merged = Meaning()
    for meaning in found:
        merged = merged.over(meaning)
    if merged.field == "count" and any(x.field == "other" for x in found[1:2]):
        return Meaning("other")  # Deaths, in percent.
    if merged.field == "count" and (is_relative or merged.per):
        merged = merged._replace(field="rate")
    is_sure = found and (merged.field or is_understood)
    return merged._replace(strength=found[0].strength if is_sure else LOOSE)


def _stated(text: str) -> Meaning:
    meaning = meaning_of(text)
    if meaning is None or meaning.field in (*UNREAD, "unclear"):
        raise OptionError(
            f"A layout's values say a sex and a quantity, such as 'male qx'; not {text!r:.60}."
        )
    return meaning._replace(strength=STATED)


def readable(
    meanings: list[Meaning], labels: list[str], others: list[Meaning], request: Request
) -> list[Meaning | None]:
    """Each meaning, or ``None`` if it is not read. ``others`` are those of the other axis."""
    if any(meaning.strength > STRAY for meaning in meanings):  # Others say more, or nothing.
        meanings = [x if x.strength > STRAY else Meaning(series=x.series) for x in meanings]
    fields = {meaning.field for meaning in meanings}
    if request.holds and request.holds.field == "survivors" and "survivors" in fields:
        return [Meaning(series=x.series) if x.field == "survivors" else None for x in meanings]
    if request.holds and not request.is_pop and fields <= {*UNREAD, "ex"}:
        meanings, fields = [Meaning(series=x.series) for x in meanings], {None}
    if any(
        re.match(r"q_?y(?![a-z])", x.rpartition(" ")[2]) for x in labels
    ):  # Then x is a man's age.
        meanings = [x._replace(series=x.series or "male") for x in meanings]
    if fields & {"qx", "survivors"}:
        meanings = _in_life_table(meanings, labels, request)
    wanted = request.type or (request.holds and request.holds.type)
    if wanted and any(meaning.type == wanted for meaning in meanings):
        meanings = [x if x.type in (None, wanted) else Meaning("other") for x in meanings]
    wants_people = request.holds is not None and request.holds[:6] == Meaning("pop")[:6]
    if (request.is_pop or wants_people) and "pop" in fields:
        meanings = [x if x.field == "pop" else Meaning("other") for x in meanings]
    fields = {meaning.field for meaning in meanings}
    is_told = bool(fields - {None, "unclear"})
    strongest: dict[object, int] = {}
    for meaning in meanings:
        strongest[meaning[:3]] = max(strongest.get(meaning[:3], LOOSE), meaning.strength)

    def is_read(meaning: Meaning) -> bool:
        if meaning.field in UNREAD or (meaning.field == "ex" and "qx" not in fields):
            return False
        if meaning.field in (None, "unclear") and meaning.strength == LOOSE and is_told:
            return (
                not fields - {None, "unclear", *UNREAD}
                and not others[0].field
                and bool(request.holds)
            )
        return meaning.strength == strongest[meaning[:3]] or not (meaning.field or meaning.strength)

    return [meaning if is_read(meaning) else None for meaning in meanings]


def _in_life_table(meanings: list[Meaning], labels: list[str], request: Request) -> list[Meaning]:
    """Its dx, Lx and ex are no deaths and exposures, and neither M(x) nor lx per 100,000 a rate."""
    symbols = [re.sub(r"\W", "", label.rpartition(" ")[2]) for label in labels]
    plain = {meaning.field for meaning in meanings if meaning.strength >= PLAIN}
    has_commutations = bool({"Nx", "Cx"} & set(symbols))
    found = []
    for meaning, symbol in zip(meanings, symbols, strict=True):
        if symbol in ("ex", "EX") or (symbol == "Ex" and "Sx" in symbols):
            meaning = meaning._replace(field="ex", day=None)
        elif meaning.field in ("count", "pop", "amount"):
            is_real = meaning.strength >= PLAIN and "pop" in plain
            meaning = meaning if is_real else Meaning("other")
        elif (symbol == "Mx" and has_commutations) or meaning == Meaning("rate", per=1e5):
            meaning = Meaning("other")
        found.append(meaning)
    fields = {meaning.field for meaning in found}
    is_asked = request.holds is not None and request.holds.field == "qx" and "qx" in fields
    spare = "rate" if is_asked else "qx" * ("rate" in fields or {"count", "pop"} <= fields)
    return [Meaning("other") if meaning.field == spare else meaning for meaning in found]


def of_no_use(name: str, labels: list[str]) -> ReadError:
    return ReadError(
        f"{name} has no column of rates, counts or exposures; it has {listed(labels, 12)}. "
        "Download deaths, births, populations, rates or probabilities of death by age and year; "
        "or, if it has them, say what its columns hold in a layout's values."
        + " To read its survivors, use holds='lx'."
        * any("lx" in x or "l(x" in x for x in labels)
    )
