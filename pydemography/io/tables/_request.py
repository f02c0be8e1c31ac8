"""What a caller asks of a reader, and the account that the reader gives of what it understood."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from pydemography.core._checks import check_choice
from pydemography.core._errors import OptionError, warn
from pydemography.core.data._cells import INFER, checked_date
from pydemography.core.data._data import DEFAULT_LAMBDA
from pydemography.io.files._columns import cell_text
from pydemography.io.tables._layout import OPTIONS, Layout, as_layout
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._meanings import Meaning, plain_meaning

_DAYS = {"populationjan1": _cells.START, "populationdec31": _cells.END}
_HOLDS = "deaths, mx, qx, lx, births, asfr, exposure, population, population_jan1, population_dec31"
_MOST_WARNINGS = 8
Key = tuple[tuple[str, str], ...]  # Of one population: each name in ``by``, with its label.


class Account:
    """Sentences, each said once."""

    def __init__(self, whole: "Account | None" = None, part: str = "") -> None:
        self._said: dict[str, None] = dict(whole._said) if whole else {}
        self._warned: set[str] = whole._warned if whole else set()
        self._part = part  # The key of one population among several.

    def add(self, sentence: str) -> None:
        self._said[sentence] = None

    def caution(self, name: str, sentence: str) -> None:
        """For what the user must see even without asking."""
        self.warn(sentence, name)
        self.add(sentence)

    def warn(self, sentence: str, name: str = "") -> None:
        """Each warning once, and only the first few of thousands of regions."""
        is_new = sentence not in self._warned
        self._warned.add(sentence)
        sentence += f" (First seen in {self._part}.)" * bool(self._part)
        if is_new and (not self._part or len(self._warned) <= _MOST_WARNINGS):
            warn(f"{name}: {sentence}" if name else sentence)
        elif is_new and len(self._warned) == _MOST_WARNINGS + 1:
            warn("There are more warnings. See the account of each population.")

    @property
    def sentences(self) -> tuple[str, ...]:
        return tuple(self._said)


@dataclass(frozen=True)
class Request:
    """The options of a reader.

    ``read`` refuses where a file leaves a doubt. For some doubts the command line warns and goes
    on, and ``read_table`` has a stated default.
    """

    caller: Literal["read", "command", "read_table"]
    type: str | None = None
    holds: Meaning | None = None
    people: Meaning | None = None  # What is said of the populations, wherever they are.
    per: float | None = None
    series: str | None = None
    country: str | None = None
    where: Mapping[str, list[str]] = field(default_factory=dict)
    by: tuple[str, ...] = ()
    open_age: bool | float | None = None
    projections: bool = False
    sheet: str | int | None = None
    columns: Mapping[str, str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    layout: Layout = field(default_factory=Layout)
    is_pop: bool = False  # Whether this is the second file, of exposures.
    account: Account = field(default_factory=Account)
    used: set[str] = field(default_factory=set)  # The keys of where that some file has.
    available: dict[str, None] = field(default_factory=dict)  # The keys that the file has.
    parts: dict[Key, Account] = field(default_factory=dict)
    readings: list[Any] = field(default_factory=list)  # Of each grid, for ``inspect``.

    def __post_init__(self) -> None:
        if self.type is not None:
            check_choice("type", self.type, DEFAULT_LAMBDA)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        per: object = self.per
        if per is not None and not (isinstance(per, Real) and 0 < float(per) < np.inf):
            raise OptionError(f"per must be the unit of the rates, such as 1 or 1000; not {per!r}.")
        for name, text in (("series", self.series), ("country", self.country)):
            if not isinstance(text, str | None):
                raise OptionError(f"{name} must be text, not {text!r:.80}.")
        if not isinstance(self.projections, bool | np.bool_):
            raise OptionError(f"projections is True or False, not {self.projections!r:.80}.")

    def of_part(self, key: Key) -> "Request":
        """The request for one population among several, which has an account of its own."""
        if key and key not in self.parts:
            self.parts[key] = Account(self.account, " ".join(label for _, label in key))
        return replace(self, account=self.parts[key]) if key else self

    @property
    def holds_name(self) -> str:
        return "values" if self.caller == "read_table" else "holds"

    def advice(self, argument: str) -> str:
        """An argument that only ``read`` has."""
        return f"dm.read and {argument}" if self.caller == "read_table" else argument


def request_of(caller: Any, layout: Any = None, as_of: Any = INFER, **options: Any) -> Request:
    """From a reader's arguments. Those that are not given may be in the layout."""
    layout = as_layout(layout)
    options |= {name: getattr(layout, name) for name in OPTIONS if options.get(name) is None}
    holds = options.pop("holds") or ("population" if options.get("type") == "population" else None)
    options |= _parsed_holds(holds, "values" if caller == "read_table" else "holds")
    if not (isinstance(as_of, str) and as_of == INFER):
        day = next(day for day, date in _cells.AS_OF.items() if date == checked_date(as_of))
        options["people"] = Meaning("pop", day=day)
    options |= {"where": _parsed_where(options["where"]), "by": _parsed_by(options.get("by"))}
    return Request(caller, layout=layout, **options)


def for_people(request: Request, layout: Any = None, sheet: str | int | None = None) -> Request:
    """The request for a second file, of exposures."""
    own = request_of(request.caller, layout, sheet=sheet)
    people, where = request.people or own.people, {**request.where, **own.where}
    texts = {name: getattr(own, name) or getattr(request, name) for name in ("decimal", "encoding")}
    unset: dict[str, Any] = dict.fromkeys(("type", "series", "per")) | texts
    second = replace(request, layout=own.layout, sheet=own.sheet, where=where, is_pop=True, **unset)
    return replace(second, holds=people or Meaning("pop"), people=people)


def _parsed_holds(holds: object, name: str) -> dict[str, Any]:
    """``holds`` and ``people`` of a request, from ``"deaths"`` or ``"deaths,population_dec31"``."""
    if holds is None:
        return {}
    meanings = [_held(part) for part in holds.split(",")] if isinstance(holds, str) else [None]
    known = [meaning for meaning in meanings if meaning]
    people = [meaning for meaning in known if meaning.field == "pop"]
    if len(known) < len(meanings) or len(people) > 1 or len(known) > len(people) + 1:
        raise OptionError(
            f"{name} must be one of {_HOLDS}, or two such as "
            f"'deaths,population_dec31'; not {holds!r:.80}."
        )
    main = next((meaning for meaning in known if meaning not in people), known[0])
    return {"holds": main, "people": next(iter(people), None)}


def _held(word: str) -> Meaning | None:
    if day := _DAYS.get(_cells.key(word)):
        return Meaning("pop", day=day)
    meaning = plain_meaning(word.replace("ies", "y"))
    if meaning and meaning.field == "amount":
        return Meaning("count")
    fields = ("rate", "qx", "count", "pop", "survivors")
    return meaning if meaning and meaning.field in fields else None


def _parsed_by(by: Any) -> tuple[str, ...]:
    names = () if by is None else tuple(by) if isinstance(by, list | tuple) else (by,)
    if not all(isinstance(name, str) and name for name in names) or len(set(names)) < len(names):
        raise OptionError(f"by is a column, or a list of them, such as 'region'; not {by!r:.80}.")
    return names


def _parsed_where(where: object) -> dict[str, list[str]]:
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise OptionError(f"where is a mapping, such as {{'geo': 'UK'}}; not {where!r:.80}.")
    found = {}
    for name, wanted in where.items():
        is_many = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes)
        found[str(name)] = [x for y in (wanted if is_many else [wanted]) for x in _labels(y)]
    return found


def _labels(wanted: object) -> list[str]:
    """``2010..2015`` is a range, for the command line."""
    run = re.fullmatch(r"(\d{1,4})\.\.(\d{1,4})", text := cell_text(wanted))
    return list(map(str, range(int(run[1]), int(run[2]) + 1))) if run else [text]
