"""Settle what each row and column of a table holds, from its labels, its title and its name."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.io.tables import _cells
from pydemography.io.tables._axes import Axis
from pydemography.io.tables._choose import combined
from pydemography.io.tables._headings import sex_in, sex_of, sex_of_word, words_of
from pydemography.io.tables._meanings import (
    LOOSE,
    PLAIN,
    SYMBOL,
    UNREAD,
    Meaning,
    described,
    meaning_of,
    unit_of,
)
from pydemography.io.tables._publishers import coded_meaning
from pydemography.io.tables._request import Request
from pydemography.io.tables._sheet import listed, old_territories
from pydemography.io.tables._titles import read_title

_MOST_GROUPS = 50_000
_NOT_ABOUT_THE_NUMBERS = re.compile(
    r"\W*(?:sources?|quelle|q:|notes?|kalla|kilde|contact|suggested|citation|copyright|©|http|www)",
    re.IGNORECASE,
)
_RANKS = {"qx": 2, "rate": 2, "ex": 2, "survivors": 2, "other": 2, "count": 1, "pop": 1}


def meanings_along(axis: Axis) -> tuple[list[Meaning], list[str], Array]:
    """The distinct things that the rows of an axis hold, their labels, and which each row has."""
    sex, year = axis.one("sex"), axis.one("year")
    places = axis.with_role("measure", "unit")[:: -1 if axis.is_across else 1]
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
        row = int(axis.cells(place).each(bool).argmin())
        raise axis.sheet.fault(row, place, "is empty. Name the series in every row.")
    is_sex, names = _cells.key(axis.name(place)) != "series", {}
    letters = {_cells.key(label) for label in labels}
    # Beside hombres or hommes, M is for mujeres.
    foreign = {"h": "male", "m": "female"} if "h" in letters else {"k": "female"}
    spellings = {sex: sex for sex in ("female", "male", "total")}
    for label in labels:
        name = foreign.get(_cells.key(label)) or sex_of(label) if is_sex else None
        name = name or _cells.unescaped(label).lower()
        names[label] = spellings.setdefault(" ".join(_cells.plain(name).rstrip(".").split()), name)
    return names


def _of_labels(labels: Sequence[tuple[str, str, str]]) -> Meaning:
    """From the role, heading and cell of each label; the first that names a quantity counts."""
    found, is_understood, is_relative = [], True, False
    for role, heading, cell in labels:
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
    is_firm = found and (merged.field or is_understood)
    return merged._replace(firmness=found[0].firmness if is_firm else LOOSE)


def readable(
    meanings: list[Meaning], labels: list[str], others: list[Meaning], request: Request
) -> list[Meaning | None]:
    """Each meaning, or ``None`` if it is not read. ``others`` are those of the other axis."""
    fields = {meaning.field for meaning in meanings}
    if fields & {"qx", "survivors"}:
        meanings = _in_life_table(meanings, labels, request)
    wanted = request.type or (request.holds and request.holds.type)
    if wanted and any(meaning.type == wanted for meaning in meanings):
        meanings = [x if x.type in (None, wanted) else Meaning("other") for x in meanings]
    if request.is_pop and "pop" in fields:
        meanings = [x if x.field == "pop" else Meaning("other") for x in meanings]
    fields = {meaning.field for meaning in meanings}
    is_told = bool(fields - {None, "unclear"})
    firmest: dict[object, int] = {}
    for meaning in meanings:
        firmest[meaning[:3]] = max(firmest.get(meaning[:3], LOOSE), meaning.firmness)

    def is_read(meaning: Meaning) -> bool:
        if meaning.field in UNREAD or (meaning.field == "ex" and "qx" not in fields):
            return False
        if meaning.field in (None, "unclear") and meaning.firmness == LOOSE and is_told:
            return (
                not fields - {None, "unclear", *UNREAD}
                and not others[0].field
                and bool(request.holds)
            )
        return meaning.firmness == firmest[meaning[:3]] or not (meaning.field or meaning.firmness)

    return [meaning if is_read(meaning) else None for meaning in meanings]


def _in_life_table(meanings: list[Meaning], labels: list[str], request: Request) -> list[Meaning]:
    """Its dx, Lx and ex are no deaths and exposures, and neither M(x) nor lx per 100,000 a rate."""
    symbols = [re.sub(r"\W", "", label.rpartition(" ")[2]) for label in labels]
    plain = {meaning.field for meaning in meanings if meaning.firmness >= PLAIN}
    has_commutations = bool({"Nx", "Cx"} & set(symbols))
    found = []
    for meaning, symbol in zip(meanings, symbols, strict=True):
        if symbol in ("ex", "EX") or (symbol == "Ex" and "Sx" in symbols):
            meaning = meaning._replace(field="ex", day=None)
        elif meaning.field in ("count", "pop", "amount"):
            is_real = meaning.firmness >= PLAIN and "pop" in plain
            meaning = meaning if is_real else Meaning("other")
        elif (symbol == "Mx" and has_commutations) or meaning == Meaning("rate", per=1e5):
            meaning = Meaning("other")
        found.append(meaning)
    fields = {meaning.field for meaning in found}
    is_asked = request.holds is not None and request.holds.field == "qx" and "qx" in fields
    spare = (
        {"rate"}
        if is_asked
        else {"qx"}
        if "rate" in fields or {"count", "pop"} <= fields
        else set()
    )
    return [Meaning("other") if meaning.field in spare else meaning for meaning in found]


def titled(title: str) -> Meaning:
    """What the lines above a table say of its numbers."""
    lines = [line for line in title.splitlines()[:40] if not _NOT_ABOUT_THE_NUMBERS.match(line)]
    about = Meaning()
    for line in lines:
        about = about.over(unit_of(line))
    sexes = {sex_in(re.sub(r"(?i)(?:per|je) [\d ,.]+\d \w+", "", line)) for line in lines} - {None}
    about = about._replace(series=sexes.pop() if len(sexes) == 1 else None)
    kind = read_title(title).kind
    if kind == "population":  # As the databases have it.
        return Meaning("pop", day=_cells.START).over(about)
    if kind and kind != "life table":
        return (meaning_of(kind) or Meaning()).over(about)
    said = [coded_meaning(line) or described(line) for line in lines]
    best = max((_RANKS.get(str(meaning.field), 0) for meaning in said), default=0)
    said = sorted(
        said, key=lambda x: (_RANKS.get(str(x.field), 0) != best, not x.field, not x.type)
    )
    rivals = {
        x[:2] for x in said if best and _RANKS.get(str(x.field)) == best and x[:2] != ("rate", None)
    }
    if len(rivals) > 1 or (best < 2 and any(x.field == "unclear" for x in said)):
        return Meaning("unclear").over(about)
    found = next(iter(said), Meaning())
    if found.field == "pop" and not found.day:
        found = found._replace(day=_cells.day_of(" ".join(lines)))
    return found.over(about)


def named(name: str) -> Meaning:
    """What the name of a file, a sheet or an object says: ``mxF``, ``Deaths_women``, ``M``."""
    stem = re.sub(r"(?:\.\w{2,5})+$", "", name)
    found = coded_meaning(stem) or described(re.sub(r"(?<=\d)(?=[A-Za-z])", " ", stem))
    letters = {
        sex_of_word(word.lower())
        for word in re.findall(r"(?:^|[_ .-]|mx|qx|pop)([FM])(?![a-oq-zA-Z]|p(?!roj))", stem)
    }
    life_table = re.search(r"(?:^|\W|_)([fm])ltper", stem)
    letters |= {sex_of_word(life_table[1])} if life_table else set()
    series = sex_in(stem) or (letters.pop() if len(letters) == 1 else None)
    if found.field is None and {"population", "pop"} & set(words_of(stem)):
        found = Meaning("pop")
    return found._replace(series=series, firmness=SYMBOL)


def of_no_use(name: str, labels: list[str]) -> ReadError:
    return ReadError(
        f"{name} has no column of rates, counts or exposures, but {listed(labels, 12)}. Download "
        "deaths, births, populations, rates or probabilities of death by age and year."
    )
