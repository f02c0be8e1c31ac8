"""Gather the evidence on what a table's numbers are, weigh it, and test the verdict on them.

The strongest clue decides each question. What the user states always wins. A heading stands, with
a warning if the numbers' shape by age is against it. A title or a file's name stands only if the
shape is not against it, and a word in passing only if the shape is for it.
"""

import re
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.io.tables._request import Request
from pydemography.io.tables.cube._cube import Cube
from pydemography.io.tables.evidence._shapes import are_below_one, kinds_by_shape, may_be_rates
from pydemography.io.tables.evidence._surroundings import named, titled
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import Span
from pydemography.io.tables.labels._meanings import (
    LOOSE,
    NAME,
    STATED,
    SYMBOL,
    UNREAD,
    Meaning,
    unit_of,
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
_RATES_OF = {"deaths": "mx", "births": "asfr"}
_NOTED_DAY = re.compile(r"(?i)(?:reference (?:time|date|period)|refer[ae]ns?e?tid)\W(.{0,60})")
_NOTED_SCALE = re.compile(r"(?i)\b(?:figures|numbers|data|values) (?:are )?(?:\w+ )?in \w+")


class Clue(NamedTuple):
    meaning: Meaning
    strength: int
    source: str  # Such as "Its title says".


def clues_around(sheet: Sheet, title: str, of_name: Clue, is_part: bool) -> list[Clue]:
    """All that is said of a table outside its headings, the strongest first."""
    of_title, noted = titled(sheet.title), _NOTED_DAY.search(" ".join(sheet.notes))
    clues = [
        Clue(of_title, min(of_title.strength, LOOSE), "Its title says"),
        Clue(named(title), LOOSE, "The name of its sheet says"),
    ][:: -1 if is_part else 1]
    unit = _NOTED_SCALE.search(" ".join([sheet.title, *sheet.notes]))
    in_notes = Meaning(day=noted and _cells.day_of(noted[1]), scale=unit and unit_of(unit[0]).scale)
    clues += [Clue(in_notes, LOOSE, "A note says"), of_name]
    return sorted(clues, key=lambda clue: -clue.strength)


def clue_in_name(file_name: str, conventions: Conventions, request: Request) -> Clue:
    """A publisher's own name for a file is as strong as a title."""
    said = named(file_name)
    # A workbook named for births may have a sheet of their rates, which is the default.
    is_of_sheet = isinstance(request.sheet, str) and request.caller != "read" and said.field != "qx"
    if is_of_sheet or request.type not in (None, said.type or request.type):
        said = said._replace(field=None, type=None)
    is_coded = conventions.is_un or coded_meaning(file_name)
    return Clue(said, LOOSE if is_coded else NAME, "Its name says")


class Evidence:
    """Completes what labels say with the other clues, and keeps the clue behind each quantity."""

    def __init__(self, name: str, clues: list[Clue], conventions: Conventions, request: Request):
        self.name, self.clues, self.conventions, self.request = name, clues, conventions, request
        self.basis: dict[tuple[str | None, str | None], Clue] = {}
        said = reduce(Meaning.over, (clue.meaning for clue in clues))
        self.said = said._replace(field=self._quantity().meaning.field)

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
        has_per = meaning.per or (request.per and clue.strength < LOOSE)
        if field == "count" and has_per and clue.strength < STATED:
            field = "rate"  # Deaths, with a unit of per 1,000.
        type = None if field == "pop" else type or said.type
        self.basis[field, type] = clue
        per, scale = clue.meaning.per or meaning.per or said.per, meaning.scale or said.scale
        if self.conventions.is_un and (field, type) == ("rate", "fertility"):
            per = per or 1000.0
        if not meaning.scale and said.scale and field != said.field and len(fields) > 1:
            scale = None  # The title's unit is of what the title names.
        scale = (clue.strength == STATED and clue.meaning.scale) or scale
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
        own = Clue(meaning, meaning.strength, "Its headings say")
        if meaning.field not in _VAGUE:
            is_beside = meaning.field == "pop" and request.people and holds and holds.field != "pop"
            if holds and len(fields) == 1 and meaning.strength < STATED and not is_beside:
                return self._overruled(own, holds)
            return around if meaning[:2] == ("rate", None) and around.meaning.field == "qx" else own
        is_stated = not request.is_pop or request.people  # Else it is only expected of pop=.
        found = (
            Clue(holds, STATED if is_stated else LOOSE, "As pop=, it should hold")
            if holds
            else around
        )
        field = found.meaning.field
        if meaning.field == "amount" and (fields - set(_VAGUE) or field not in ("count", "pop")):
            return found._replace(meaning=Meaning("count", found.meaning.type))
        if request.is_pop and self.said.field in ("count", "rate", "qx"):
            sentence = "It is read as exposures, but its title or name says something else."
            request.account.caution(self.name, sentence)
        if field in (*UNREAD, "ex") and not holds:
            what = _NO_RATES.get(str(field), "shares or changes, or similar figures")
            raise ReadError(
                f"{self.name} holds {what}, according to its title or its name. Download counts "
                f"or rates, or say what it holds with {request.holds_name}="
                + "'lx'" * (field == "survivors")
                + "."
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
                    f"{self.name} holds no exposures or populations, according to its headings. "
                    "If it does, say so: pop_layout={'holds': 'population'}."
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
        layers = sorted(cube.layers.items(), key=lambda layer: np.nansum(layer[1]))
        for key, values in {x[0][:2]: x for x in layers}.values():  # The largest of each quantity.
            clue, kind = self.basis[key[:2]], _KINDS.get(key[:2])
            # Counts beside their populations are tested by the rates that they give.
            is_paired = {"count", "pop"} <= {x.field for x in cube.layers} and clue.strength > LOOSE
            if clue.strength == STATED or (is_paired and not are_below_one(values)):
                continue
            values = values * (key.scale or 1)
            if key.field in _VAGUE:
                self._ask_for_a_quantity(key, kinds_by_shape(values, cube.spans))
            elif kind and not (key.day == _cells.LIVED and clue.strength > NAME):
                self._test_quantity(kind, clue, values, cube.spans)
        self._test_sexes(cube)

    def _ask_for_a_quantity(self, key: Meaning, shapes: dict[str, bool | None]) -> None:
        request, cure = self.request, self._cure(shapes, "mx" if key.field == "unclear" else None)
        if key.field == "unclear":
            raise ReadError(
                f"{self.name} could hold one of several things, according to its text. {cure}"
            )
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

    def _test_quantity(self, kind: str, clue: Clue, values: Array, spans: list[Span]) -> None:
        request, shapes, noun = self.request, kinds_by_shape(values, spans), _NOUNS.get(kind, kind)
        fits, says, is_weak = shapes[kind], f"{clue.source} {noun}", clue.strength < LOOSE
        is_small = kind not in _NOUNS and are_below_one(values)
        if is_small:
            problem = "its numbers are below 1"
        elif is_weak and kind in _RATES_OF and may_be_rates(values, spans, clue.meaning.type):
            problem, fits = "its numbers could also be rates", False
            shapes[_RATES_OF[kind]] = True
        elif fits is False:
            problem = f"its numbers do not have the shape of {noun} by age"
        elif is_weak and not fits:
            problem = "nothing else says so, and its ages are too few to tell"
        else:
            if is_weak:
                request.account.add(f"{says}, and its numbers have the shape of {noun} by age.")
            return
        problem, cure = (
            f"{says}, but {problem}.",
            self._cure(shapes | {kind: None}, kind * (fits is False)),
        )
        has_default = request.caller == "read_table" and not (is_small and is_weak)
        stands = (clue.strength >= SYMBOL and not is_small) or (
            fits is None and clue.strength == NAME
        )
        if not (stands or has_default):
            raise ReadError(f"{self.name}: {problem} {cure}")
        if has_default and (fits is None or is_small):
            request.account.add(problem)
        else:
            request.account.caution(self.name, f"{problem} They are read as {noun}. {cure}")

    def _cure(self, shapes: dict[str, bool | None], last: str | None = None) -> str:
        """The quantities that the numbers allow, the likeliest first."""
        is_large = shapes["population"] is not False or shapes["deaths"] is not False
        kinds = [kind for kind, fits in shapes.items() if fits is not False]
        kinds.sort(key=lambda x: (x == last, not shapes[x], is_large and x in _NOUNS))
        name = self.request.holds_name
        choices = [
            f"{name}={x!r}" + f" for {_NOUNS.get(x)}" * (x in _NOUNS) for x in kinds or shapes
        ]
        return f"Say what they are: {', or '.join(choices)}."

    def _test_sexes(self, cube: Cube) -> None:
        """Beside one sex, numbers of no sex may be the other's, and not the total."""
        for key, values in (x for x in cube.layers.items() if not x[0].series):
            named = [x for x in cube.layers if x[:2] == key[:2] and x.series in ("female", "male")]
            if self.request.series or len(named) != 1:
                continue
            is_sum = np.nansum(values) > 1.5 * np.nansum(cube.layers[named[0]])
            if not (is_sum and key.field in ("count", "pop")):
                other = "male" if named[0].series == "female" else "female"
                raise ReadError(
                    f"{self.name} has {named[0].series} numbers, and others of no stated sex. "
                    f"Name their series: series={other!r}, or series='total'."
                )


def as_rates(cube: Cube) -> Cube:
    """What is left unnamed once the evidence is tested is assumed to be rates."""
    layers = {key._replace(field=key.field or "rate"): x for key, x in cube.layers.items()}
    return replace(cube, layers=layers)


def _noun(meaning: Meaning) -> str:
    kind = _KINDS.get(meaning[:2], f"{meaning.field}s")
    return _NOUNS.get(kind, kind)
