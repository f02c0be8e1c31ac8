"""Gather the evidence on what a table's numbers are, weigh it, and test the verdict on them.

The strongest clue decides each question. What the user states always wins. A heading stands, with
a warning if the numbers' shape by age is against it. A title or a file's name stands only if the
shape is not against it, and a word in passing only if the shape is for it.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.io.tables._request import Request
from pydemography.io.tables.cube._cube import Cube
from pydemography.io.tables.evidence._shapes import kinds_by_shape, may_be_rates
from pydemography.io.tables.evidence._surroundings import named, titled
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._meanings import (
    LOOSE,
    NAME,
    STATED,
    SYMBOL,
    UNREAD,
    Meaning,
)
from pydemography.io.tables.sheets._publishers import Conventions, coded_meaning
from pydemography.io.tables.sheets._sheet import Sheet

_VAGUE = (None, "unclear", "amount")
_KINDS: dict[tuple[str | None, str | None], str] = {
    ("count", "mortality"): "deaths",
    ("count", "fertility"): "births",
    ("rate", "mortality"): "mx",
    ("qx", "mortality"): "qx",
    ("rate", "fertility"): "asfr",
    ("pop", None): "population",
}
_NOUNS = {"mx": "death rates", "qx": "probabilities of death", "asfr": "fertility rates"}
_NO_RATES = {"ex": "life expectancies", "survivors": "survivors of a life table"}
_NOTED_DAY = re.compile(
    r"(?i)(?:reference (?:time|date|period)|referenstid|referansetid)\W(.{0,60})"
)


class Clue(NamedTuple):
    meaning: Meaning
    strength: int
    source: str  # As in "Its title says".


def clues_around(
    sheet: Sheet,
    title: str,
    file_name: str,
    is_part: bool,
    conventions: Conventions,
    request: Request,
) -> list[Clue]:
    """All that is said of a table outside its headings, the strongest first."""
    of_title, of_name = titled(sheet.title), named(file_name)
    is_other_sheet = (
        isinstance(request.sheet, str) and request.caller != "read" and of_name.field != "qx"
    )
    if is_other_sheet or request.type not in (None, of_name.type or request.type):
        of_name = of_name._replace(field=None, type=None)
    is_coded = conventions.is_un or coded_meaning(file_name)
    clues = [
        Clue(of_title, min(of_title.strength, LOOSE), "Its title"),
        Clue(named(title), LOOSE, "The name of its sheet"),
    ][:: -1 if is_part else 1]
    noted = _NOTED_DAY.search(" ".join(sheet.notes))
    clues.append(Clue(Meaning(day=noted and _cells.day_of(noted[1])), LOOSE, "A note"))
    clues.append(Clue(of_name, LOOSE if is_coded else NAME, "Its name"))
    return sorted(clues, key=lambda clue: -clue.strength)


class Evidence:
    """Completes what labels say with the other clues, and keeps the clue behind each quantity."""

    def __init__(self, name: str, clues: list[Clue], conventions: Conventions, request: Request):
        self.name, self.clues, self.conventions, self.request = name, clues, conventions, request
        self.said, self.basis = Meaning(), dict[tuple[str | None, str | None], Clue]()
        for clue in clues:
            self.said = self.said.over(clue.meaning)
        self.said = self.said._replace(field=self._quantity().meaning.field)

    def _quantity(self) -> Clue:
        """The strongest clue to it. A weaker one may tell which rates a vague one means."""
        told = [clue for clue in self.clues if clue.meaning.field]
        for clue in told[1:]:
            best, other = told[0].meaning[:2], clue.meaning.field
            if (best == ("rate", None) or best[0] == "unclear") and other in ("rate", "qx"):
                return clue._replace(strength=LOOSE)
            if best == ("rate", "mortality") and other == "qx":  # No shape tells these apart.
                return told[0]._replace(meaning=Meaning("unclear", "mortality"))
        return next(iter(told), Clue(Meaning(), NAME, ""))

    def settle(self, meaning: Meaning, fields: set[str | None]) -> Meaning:
        request, said = self.request, self.said
        clue = self._decided(meaning, fields)
        field, type = clue.meaning.field, clue.meaning.type or meaning.type
        if (
            clue.strength < STATED
            and field == "count"
            and (meaning.per or (request.per and clue.strength < LOOSE))
        ):
            field = "rate"  # Deaths, with a unit of per 1,000.
        type = None if field == "pop" else type or said.type
        self.basis[field, type] = clue
        per, scale = clue.meaning.per or meaning.per or said.per, meaning.scale or said.scale
        if self.conventions.is_un and (field, type) == ("rate", "fertility"):
            per = per or 1000.0
        if not meaning.scale and said.scale and field != said.field and len(fields) > 1:
            scale = None  # The title's unit is of what the title names.
        scale = scale or (1000.0 if self.conventions.in_thousands else None)
        # A layout tells the day of populations, but is also that of exposures.
        usual_day = self.conventions.day if self.conventions.is_un or said.field == "pop" else None
        day = (request.people and request.people.day) or meaning.day or said.day or usual_day
        return Meaning(
            field,
            type,
            meaning.series or (None if request.series else said.series),
            per if field in ("rate", "qx") else None,
            scale if field in ("count", "pop") else None,
            day if field == "pop" else None,
            meaning.is_closing,
        )

    def _decided(self, meaning: Meaning, fields: set[str | None]) -> Clue:
        request, holds, around = self.request, self.request.holds, self._quantity()
        own = Clue(meaning, meaning.strength, "Its headings")
        if meaning.field not in _VAGUE:
            is_beside = meaning.field == "pop" and request.people and holds and holds.field != "pop"
            if holds and len(fields) == 1 and meaning.strength < STATED and not is_beside:
                return self._overruled(own, holds)
            return around if meaning[:2] == ("rate", None) and around.meaning.field == "qx" else own
        found = Clue(holds, STATED, "The call") if holds else around
        field = found.meaning.field
        if meaning.field == "amount" and (fields - set(_VAGUE) or field not in ("count", "pop")):
            return found._replace(meaning=Meaning("count", found.meaning.type))
        if request.is_pop and self.said.field in ("count", "rate", "qx"):
            sentence = "It is read as exposures, but its title or name is not of those."
            request.account.caution(self.name, sentence)
        if field in (*UNREAD, "ex"):
            raise ReadError(
                f"{self.name} holds {_NO_RATES.get(str(field), 'shares or changes, or the like')}, "
                "by its title or its name. Download deaths, births, populations or their rates. If "
                f"it has those, say which with {request.holds_name}=."
            )
        return own if field is None else found

    def _overruled(self, own: Clue, holds: Meaning) -> Clue:
        request, meaning = self.request, own.meaning
        is_rate = {meaning.field, holds.field} <= {"rate", "qx"}
        # Actuaries call qx a mortality rate; only the symbol mx is against it.
        agrees = (
            is_rate
            and meaning.type in (None, holds.type or meaning.type)
            and own.strength != SYMBOL
        )
        if not (agrees or (meaning.field == holds.field and holds.type in (None, meaning.type))):
            if request.is_pop and not request.people:
                raise ReadError(
                    f"{self.name} holds no exposures or populations, by its headings. If it does, "
                    "say so: pop_layout={'holds': 'population'}."
                )
            sentence = (
                f"Its headings name {_noun(meaning)}, but it is read as {_noun(holds)}, as asked."
            )
            if own.strength < SYMBOL:
                request.account.add(sentence)
            else:
                request.account.caution(self.name, sentence)
        return Clue(holds, STATED, "The call")

    def test(self, cube: Cube) -> None:
        """Ask where the evidence is missing, or is weak and the numbers do not bear it out."""
        for key, values in cube.layers.items():
            clue, kind = self.basis[key[:2]], _KINDS.get(key[:2])
            if key.is_closing or (clue.strength == STATED and not self.request.is_pop):
                continue
            values = values * (key.scale or 1)
            shapes = kinds_by_shape(values, cube.spans)
            if key.field in _VAGUE:
                self._ask_for_a_quantity(key, shapes)
            elif kind and not (key.day == _cells.LIVED and clue.strength > NAME):
                self._test_quantity(kind, clue, shapes, values, cube)
        self._test_sexes(cube)

    def _ask_for_a_quantity(self, key: Meaning, shapes: dict[str, bool | None]) -> None:
        request, cure = self.request, self._cure(shapes)
        if key.field == "unclear":
            raise ReadError(f"{self.name} could hold one of several things, by its words. {cure}")
        is_settled = {request.type, key.type} - {None, "mortality"}  # Only mortality has qx too.
        if request.caller == "read" and not (request.type or request.per or is_settled):
            raise ReadError(f"{self.name} does not say what its numbers are. {cure}")
        sentence = "Nothing says what the numbers are, so they are taken as rates."
        if request.caller == "read_table" or is_settled:
            request.account.add(sentence)
        else:
            request.account.caution(
                self.name, f"{sentence} If they are probabilities, use holds='qx'."
            )

    def _test_quantity(
        self, kind: str, clue: Clue, shapes: dict[str, bool | None], values: Array, cube: Cube
    ) -> None:
        request, fits, noun = self.request, shapes[kind], _NOUNS.get(kind, kind)
        says = f"{clue.source} say{'s' * (clue.source[-1] != 's')} {noun}"
        is_count = kind in ("deaths", "births")
        if (
            is_count
            and clue.strength < LOOSE
            and may_be_rates(values, cube.spans, clue.meaning.type)
        ):
            problem, fits = f"{says}, but its numbers could as well be rates.", False
            shapes = shapes | {"mx" if kind == "deaths" else "asfr": True, kind: None}
        else:
            problem = f"{says}, but its numbers do not have the shape of {noun} by age."
        is_small = (
            kind not in _NOUNS
            and values[values > 0].size
            and np.quantile(values[values > 0], 0.9) < 1
        )
        if is_small:
            problem = f"{says}, but its numbers are below 1."
        is_lenient = request.caller == "read_table" and not (is_small and clue.strength < LOOSE)
        if fits or (fits is None and clue.strength >= LOOSE):
            if clue.strength < LOOSE:
                request.account.add(f"{says}, and its numbers have the shape of {noun} by age.")
            return
        if fits is None:
            problem = f"{says}, but nothing else does, and its ages are too few to tell."
        cure = self._cure(
            shapes | {kind: shapes[kind] or None}, last=None if fits is None else kind
        )
        stands = clue.strength == STATED or (clue.strength >= SYMBOL and not is_small)
        if not (stands or is_lenient or (fits is None and clue.strength == NAME)):
            raise ReadError(f"{self.name}: {problem} {cure}")
        if is_lenient and (fits is None or is_small):
            request.account.add(problem)
        elif clue.strength < STATED:
            request.account.caution(self.name, f"{problem} They are read as {noun}. {cure}")

    def _cure(self, shapes: dict[str, bool | None], last: str | None = None) -> str:
        """The quantities that the numbers allow, the likeliest first."""
        is_large = shapes["population"] is not False or shapes["deaths"] is not False
        kinds = [kind for kind, fits in shapes.items() if fits is not False]
        kinds.sort(key=lambda x: (x == last, not shapes[x], is_large and x in _NOUNS))
        choices = (
            f"{self.request.holds_name}={x!r}" + (f" for {_NOUNS[x]}" if x in _NOUNS else "")
            for x in kinds
        )
        return f"Say what they are: {', or '.join(choices)}."

    def _test_sexes(self, cube: Cube) -> None:
        """Beside one sex, numbers of no sex may be the other's, and not the total."""
        for key, values in cube.layers.items():
            named = [x for x in cube.layers if x[:2] == key[:2] and x.series in ("female", "male")]
            if key.series or self.request.series or len(named) != 1:
                continue
            is_sum = np.nansum(values) > 1.5 * np.nansum(cube.layers[named[0]])
            if not (is_sum and key.field in ("count", "pop")):
                other = "male" if named[0].series == "female" else "female"
                raise ReadError(
                    f"{self.name} has {named[0].series} numbers, and others of no stated sex. Say "
                    f"whose those are: series={other!r}, or series='total'."
                )


def as_rates(cube: Cube) -> Cube:
    """What is left unnamed once the evidence is tested is taken for rates."""
    layers = {key._replace(field=key.field or "rate"): x for key, x in cube.layers.items()}
    return replace(cube, layers=layers)


def _noun(meaning: Meaning) -> str:
    kind = _KINDS.get(meaning[:2], f"{meaning.field}s")
    return _NOUNS.get(kind, kind)
