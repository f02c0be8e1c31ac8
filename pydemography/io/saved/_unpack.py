"""Rebuild a result from its tree and its arrays.

A file is not trusted. Each node's type is checked before anything uses it, pandas and NumPy get
only plain values, and only listed types are made. A function that a file names is never called.
"""

from collections.abc import Callable, Collection
from functools import partial
from types import FunctionType, NoneType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core.data._tables import Tables
from pydemography.core.forecasts._paths import Paths
from pydemography.io.saved._fields import fields_of, misfit

_SCALARS = (NoneType, bool, int, float, str)
_COLLECTIONS = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}


class UnknownError(Exception):
    """A file holds what this release does not know. It may be sound, and from a later one."""


class Listed(NamedTuple):
    """What a name in a file stands for."""

    member: Any  # A class or a function.
    required: Collection[str] = ()  # The fields that each of its objects must have.
    allowed: Collection[str] = ()


# From a name in a file to its entry, or to None if it has none.
Catalogue = Callable[[str], Listed | None]


def is_plain(value: Any) -> bool:
    """Whether a value is numbers and text alone, and so has no behaviour of its own."""
    if type(value) is dict:
        return is_plain(list(value.items()))
    if type(value) in _COLLECTIONS.values():
        return all(map(is_plain, value))
    return type(value) in (*_SCALARS, np.ndarray, range) or isinstance(value, np.generic)


def _of(*types: type) -> Callable[[Any], bool]:
    return lambda value: type(value) in types


def _all(check: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: type(value) in (list, tuple) and all(map(check, value))


def _axes(count: int) -> Callable[[Any], bool]:
    """pandas would repeat an array with too few axes, to any size."""
    return lambda value: type(value) in (np.ndarray, pd.Categorical) and value.ndim == count


def _is_index(value: Any) -> bool:
    return isinstance(value, pd.Index)


def is_attrs(value: Any) -> bool:
    tables = pd.Series | pd.DataFrame
    return type(value) is dict and all(isinstance(x, tables) or is_plain(x) for x in value.values())


def _are_tables(value: Any) -> bool:
    types = list(map(type, value)) if type(value) is tuple else []
    return types == [str, dict, np.ndarray, np.ndarray] and all(map(_ARRAY, value[1].values()))


def _with_attrs(table: Any, attrs: dict[str, Any]) -> Any:
    table.attrs.update(attrs)
    return table


def _frame(values: list[Any], index: pd.Index, columns: pd.Index, attrs: Any) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(values)), index=index)
    return _with_attrs(frame.set_axis(columns, axis=1), attrs)


def _driven(paths: Paths, drivers: Any) -> Paths:
    paths._drivers = drivers
    return paths


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number)


_ARRAY, _COLUMN, _TEXT = (
    _of(np.ndarray),
    _axes(1),
    _of(str, np.str_, NoneType),
)
_ENDS = {"ends": _all(lambda end: end is None or _is_number(end))}
_LABELS = {"index": _is_index, "columns": _is_index, "attrs": is_attrs}
_PATHS = {"values": _ARRAY, "ages": _ARRAY, "years": _ARRAY, "per": _is_number}
_CELLS = {"age_widths": _ARRAY, "period": _is_number, "as_of": _TEXT}

# For each kind of node whose members are nodes: what builds it, and a check of each member.
_BUILDERS: dict[str, tuple[Callable[..., Any], dict[str, Callable[[Any], bool]]]] = {
    "scalar": (lambda array: array[()], {"array": _axes(0)}),
    "float": (lambda text: float(text), {"text": _of(str)}),
    "range": (lambda ends: range(*ends), _ENDS),
    "slice": (lambda ends: slice(*ends), _ENDS),
    "paths": (Paths, _PATHS),
    "paths with cells": (Paths, _PATHS | _CELLS | {"type": _TEXT, "series": is_plain}),
    "driven paths": (_driven, {"paths": _of(Paths), "drivers": _of(tuple)}),
    "tables": (lambda arguments: Tables(*arguments), {"arguments": _are_tables}),
    "frame": (_frame, {"values": _all(_COLUMN)} | _LABELS),
    "matrix": (
        lambda values, index, columns, attrs: _with_attrs(
            pd.DataFrame(values, index, columns), attrs
        ),
        {"values": _axes(2)} | _LABELS,
    ),
    "series": (
        lambda values, index, name, attrs: _with_attrs(pd.Series(values, index, name=name), attrs),
        {"values": _COLUMN, "index": _is_index, "name": is_plain, "attrs": is_attrs},
    ),
    "index": (
        lambda values, name: pd.Index(values, name=name, tupleize_cols=False),
        {"values": _COLUMN, "name": is_plain},
    ),
    "multiindex": (lambda levels: pd.MultiIndex.from_arrays(levels), {"levels": _all(_is_index)}),
    "categorical": (
        pd.Categorical.from_codes,
        {"codes": _ARRAY, "categories": _is_index, "ordered": _of(bool)},
    ),
    "partial": (
        lambda function, given, named: partial(function, *given, **named),
        {"function": _of(FunctionType), "given": _all(is_plain), "named": is_attrs},
    ),
}


class Unpacker:
    """Raises ``LookupError``, ``TypeError`` or ``ValueError`` for a tree that is malformed."""

    def __init__(
        self, objects: list[Any], read_array: Callable[[int], Array], catalogue: Catalogue
    ) -> None:
        self._entries, self._read_array, self._catalogue = objects, read_array, catalogue
        self._objects: dict[int, Any] = {}
        self._arrays: dict[int, Array] = {}

    def unpack(self, node: Any) -> Any:
        if type(node) in _SCALARS:
            return node
        kind = member(node, "is", str)
        if kind in _BUILDERS:
            build, checks = _BUILDERS[kind]
            _check_names(f"a {kind}", node.keys() - {"is"}, checks, checks)
            return build(
                **{x: self._checked(node[x], checks[x], f"{x} of a {kind}") for x in checks}
            )
        if kind in ("list", "tuple"):
            return _COLLECTIONS[kind](map(self.unpack, member(node, "items", list)))
        if kind in ("set", "frozenset"):
            return _COLLECTIONS[kind](map(self._plain, member(node, "items", list)))
        if kind == "dict":
            pairs = member(node, "items", list)
            if not all(type(pair) is list for pair in pairs):
                raise TypeError("a dict is not made of pairs")
            return {self._plain(key): self.unpack(value) for key, value in pairs}
        if kind == "objects":
            items, shape = member(node, "items", list), member(node, "shape", list)
            return np.fromiter(map(self._plain, items), object, len(items)).reshape(shape)
        if kind == "array":
            array = self._array(member(node, "number", int), member(node, "fixed", bool))
            return array.transpose(member(node, "axes", list)) if "axes" in node else array
        if kind == "named":
            return self._listed(member(node, "name", str), "function").member
        if kind == "subclass":
            subclass = self._listed(member(node, "class", str), "subclass").member
            value = self._checked(node["value"], _of(subclass.__base__), "value of a subclass")
            return cast_to(subclass, value)
        if kind == "record":
            return self._record(node)
        if kind == "object":
            return self._object(member(node, "number", int))
        raise UnknownError(f"a value of the kind {kind!r:.80}")

    def _checked(self, node: Any, check: Callable[[Any], bool], what: str) -> Any:
        if not check(value := self.unpack(node)):
            raise TypeError(f"the {what} cannot be this {type(value).__name__}")
        return value

    def _plain(self, node: Any) -> Any:
        return self._checked(node, is_plain, "key or cell")

    def _listed(self, name: str, role: str) -> Listed:
        if (listed := self._catalogue(name)) is None:
            raise UnknownError(f"{name!r:.80}, which is not a result type of this pydemography")
        if role_of(listed.member) != role:
            raise TypeError(f"{name} is not a {role}")
        return listed

    def _array(self, number: int, fixed: bool) -> Array:
        if number not in self._arrays:
            self._arrays[number] = self._read_array(number)
            self._arrays[number].flags.writeable = not fixed
        return self._arrays[number]

    def _record(self, node: Any) -> Any:
        listed = self._listed(member(node, "class", str), "record")
        fields = self._fields(node, listed)
        return listed.member(**{x: fields[x] for x in listed.member._fields if x in fields})

    def _object(self, number: int) -> Any:
        if number not in self._objects:
            if not 0 <= number < len(self._entries):
                raise LookupError(f"it has no object {number}")
            entry = self._entries[number]
            listed = self._listed(member(entry, "class", str), "object")
            # Made before its fields are read, since one of them may lead back to it.
            self._objects[number] = made = (kind := listed.member).__new__(kind)
            fields = self._fields(entry, listed)
            getattr(made, "__setstate__", vars(made).update)(fields)
            for name in fields_of(kind).declared.keys() - fields.keys():
                if name not in (made.__getstate__() or ()) and not hasattr(made, name):
                    raise LookupError(f"a {kind.__name__} lacks its field {name!r}")
        return self._objects[number]

    def _fields(self, entry: Any, listed: Listed) -> dict[str, Any]:
        stored, kind = member(entry, "fields", dict), listed.member
        _check_names(f"a {kind.__name__}", stored.keys(), listed.required, listed.allowed)
        former = getattr(kind, "_former_fields", {})
        fields = {former.get(name, name): self.unpack(node) for name, node in stored.items()}
        fields.pop(None, None)
        if name := misfit(kind, fields):
            held = type(fields[name]).__name__
            raise TypeError(f"the field {name!r} of a {kind.__name__} cannot be this {held}")
        return fields


def role_of(listed: Any) -> str:
    if not isinstance(listed, type):
        return "function"
    if listed.__bases__ in ((pd.DataFrame,), (dict,)):  # It adds methods, and no fields.
        return "subclass"
    return "record" if issubclass(listed, tuple) else "object"


def cast_to(kind: Any, value: Any) -> Any:
    """A dict or a DataFrame as one of its subclasses, or the other way round."""
    return kind(value) if isinstance(value, dict) else _with_attrs(kind(value), value.attrs)


def member(node: Any, name: str, kind: type) -> Any:
    """A member of a JSON object, which must be of exactly this type."""
    if type(node) is not dict or type(node.get(name)) is not kind:
        raise TypeError(f"a node lacks its {name!r}, a {kind.__name__}")
    return node[name]


def _check_names(
    what: str, names: Collection[str], required: Collection[str], allowed: Collection[str]
) -> None:
    if missing := [name for name in required if name not in names]:
        raise LookupError(f"{what} lacks its field {missing[0]!r}")
    if unknown := [name for name in names if name not in allowed]:
        raise UnknownError(f"{what} with the unknown field {unknown[0]!r:.80}")
