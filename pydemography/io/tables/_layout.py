"""``Layout``: where a table has its headings, ages, years, sexes and values."""

import ast
import contextlib
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from pydemography.core._errors import OptionError
from pydemography.io.files._grid import decode
from pydemography.io.files._source import PathLike, file_source
from pydemography.io.files._write import atomic_path

SHEET, TITLE, FILE_NAME, NO_YEAR = "sheet", "title", "file name", "none"
SECTIONS, YEAR_SECTIONS = "sections", "year sections"
SEXES = ("female", "male", "total")
OPTIONS = ("sheet", "holds", "per", "where", "decimal", "encoding")  # Also arguments of a reader.
_LISTS = {"headings": int, "skip": int | str, "measure": str, "values": str, "add_up": str}
_KINDS: dict[str, Any] = {
    "age": str,
    "year": str | int,
    "sex": str,
    "replace": Mapping,
    "sheet": str | int,
}


@dataclass(frozen=True, repr=False)
class Layout:
    """Where a table has its headings, ages, years, sexes and values.

    ``read`` takes one as ``layout=``, or a mapping of these fields, or the path of a saved one.
    What it states is always used, and the rest is recognised. ``inspect`` gives that of a file.
    A column is named by its heading, or as ``"column B"``. Lines count from 1.

    Parameters
    ----------
    headings : list of int
        The lines that hold headings. An empty list says that there are none.
    skip : list
        Lines to leave out, as ``12`` or ``"lines 12-40"``; or a label, which leaves out the rows
        and columns that have it.
    age, year, sex : str
        A column, or a line of headings, as ``"line 3"``. The rows that head blocks of the table
        are ``"year sections"`` and ``"sections"``. ``year`` may also be a year, ``"title"``,
        ``"sheet"``, ``"file name"`` or ``"none"``; and ``sex`` a sex.
    measure : list of str
        The columns whose cells say what each row holds.
    values : list of str, or mapping
        The columns of numbers. ``"columns C-H"`` and ``"columns C-"`` are runs of them. A mapping
        also says what each holds: ``{"column B": "male deaths"}``.
    add_up : list of str
        The columns of labels over which counts are summed, such as months.
    replace : mapping
        New text for cells, as ``{"01-Apr": "1-4"}``; or for those of one column, as
        ``{"sex": {"1": "male"}}``.
    sheet, holds, per, where, decimal, encoding
        As the arguments of ``read`` and ``read_table``, which override them.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"umri": [70, 71], "vifo": [12, 15]})
    >>> layout = dm.Layout(age="umri", year=2020, values={"vifo": "female deaths"})
    >>> dm.read(table, layout=layout).count["female"][2020].tolist()
    [12.0, 15.0]
    """

    sheet: str | int | None = None
    headings: Sequence[int] | None = None
    skip: Sequence[int | str] | None = None
    age: str | None = None
    year: str | int | None = None
    sex: str | None = None
    measure: Sequence[str] | None = None
    values: Sequence[str] | Mapping[str, str] | None = None
    add_up: Sequence[str] | None = None
    replace: Mapping[str, Any] | None = None
    holds: str | None = None
    per: float | None = None
    where: Mapping[str, Any] | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, value in self._given().items():
            kind, parts = _LISTS.get(name) or _KINDS.get(name, object), [value]
            if name == "values" and isinstance(value, Mapping):
                parts = [*value, *value.values()]
            elif name in _LISTS:
                is_many = isinstance(value, Iterable) and not isinstance(value, str)
                parts = vars(self)[name] = list(value) if is_many else parts
            if not all(isinstance(x, kind) for x in parts) or (name == "values" and not parts):  # type: ignore[arg-type]
                raise OptionError(f"The layout's {name} cannot be {value!r:.80}. See dm.Layout.")

    def _given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def __str__(self) -> str:
        """A line for each field, as in a saved file."""
        return "".join(f"{name} = {value!r}\n" for name, value in self._given().items())

    def __repr__(self) -> str:
        return f"Layout({', '.join(f'{name}={x!r}' for name, x in self._given().items())})"

    def save(self, path: PathLike) -> None:
        """Write a text file of lines such as ``age = 'column A'``, for ``layout=`` to take.

        Examples
        --------
        >>> dm.Layout(year=2020).save("office.layout")  # doctest: +SKIP
        """
        with atomic_path(path) as temporary:
            temporary.write_text(str(self), encoding="utf-8")


def as_layout(given: Any) -> Layout:
    """From a mapping, a path, or lines of ``name = value``. In a list, the later ones win."""
    stated: dict[str, Any] = {}
    for part in given if isinstance(given, list) else [] if given is None else [given]:
        if isinstance(part, Layout | Mapping):
            stated |= part._given() if isinstance(part, Layout) else part
        elif isinstance(part, str) and "=" in part and not os.path.exists(part):
            stated |= _parsed(part)
        else:
            source = file_source(part)
            stated |= _parsed(decode(source.name, source.read()))
    names = [field.name for field in fields(Layout)]
    if unknown := [name for name in stated if name not in names]:
        raise OptionError(f"A layout has no {unknown[0]!r:.60}. It has {', '.join(names)}.")
    return Layout(**stated)


def _parsed(text: str) -> dict[str, Any]:
    stated = {}
    for line in re.findall(r"(?m)^\s*([^#\s].*)", text):
        name, _, value = map(str.strip, line.partition("="))
        stated[name] = value
        if not re.fullmatch(r"\d+-\d+", value):  # Text needs no quotation marks.
            with contextlib.suppress(SyntaxError, ValueError, TypeError, RecursionError):
                stated[name] = ast.literal_eval(value[:10_000])
    return stated


def stating(**fields: Any) -> str:
    """The argument that states these fields, for the advice of an error."""
    return f"layout={fields!r}"


def letters_of(place: int) -> str:
    """A column's name in a spreadsheet: A for 0, AA for 26."""
    return (letters_of(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


def place_of_letters(letters: str) -> int:
    return sum(26**power * (ord(x) - 64) for power, x in enumerate(letters.upper()[::-1])) - 1
