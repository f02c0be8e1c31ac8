"""Rebuild a result from its tree and its arrays. Nothing that the file names is called."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core.data._tables import Tables
from pydemography.core.forecasts._paths import Paths
from pydemography.io.saved._names import named


def _with_attrs(table: Any, attrs: dict[str, Any]) -> Any:
    table.attrs.update(attrs)
    return table


def _frame(values: list[Any], index: pd.Index, columns: pd.Index, attrs: Any) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(values)), index=index)
    return _with_attrs(frame.set_axis(columns, axis=1), attrs)


# The kinds of node whose members are nodes, and are the arguments of these functions.
_BUILDERS: dict[str, Callable[..., Any]] = {
    "scalar": lambda array: array[()],
    "float": lambda text: float(text),
    "paths": Paths,
    "matrix": lambda values, index, columns, attrs: _with_attrs(
        pd.DataFrame(values, index, columns), attrs
    ),
    "frame": _frame,
    "series": lambda values, index, name, attrs: _with_attrs(
        pd.Series(values, index, name=name), attrs
    ),
    "index": lambda values, name: pd.Index(values, name=name, tupleize_cols=False),
    "multiindex": lambda levels: pd.MultiIndex.from_arrays(levels),
    "categorical": lambda codes, categories, ordered: pd.Categorical.from_codes(
        codes, categories, ordered
    ),
    "tables": lambda arguments: Tables(*arguments),
    "range": lambda ends: range(*ends),
    "slice": lambda ends: slice(*ends),
    "partial": lambda function, given, named: partial(function, *given, **named),
}
_COLLECTIONS = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}


class Unpacker:
    """Raises ``LookupError``, ``TypeError`` or ``ValueError`` for a tree that is malformed."""

    def __init__(self, objects: list[Any], read_array: Callable[[int], Array]) -> None:
        self._entries, self._read_array = objects, read_array
        self._objects: dict[int, Any] = {}
        self._arrays: dict[int, Array] = {}

    def unpack(self, node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        kind = node["is"]
        if kind in _BUILDERS:
            return _BUILDERS[kind](**{k: self.unpack(x) for k, x in node.items() if k != "is"})
        if kind in _COLLECTIONS:
            return _COLLECTIONS[kind](map(self.unpack, node["items"]))
        if kind == "dict":
            return {self.unpack(key): self.unpack(member) for key, member in node["items"]}
        if kind == "objects":
            items = node["items"]
            return np.fromiter(map(self.unpack, items), object, len(items)).reshape(node["shape"])
        if kind == "array":
            return self._array(node["number"], node["fixed"])
        if kind == "named":
            return _known(node["name"])
        if kind == "record":
            if not issubclass(record := _known(node["class"]), tuple):
                raise TypeError(f"{node['class']} is no record")
            return record(**self._fields(node))
        if kind == "object":
            return self._object(node["number"])
        raise ValueError(f"it holds a value of the unknown kind {kind!r}")

    def _array(self, number: int, fixed: bool) -> Array:
        if number not in self._arrays:
            self._arrays[number] = self._read_array(number)
            self._arrays[number].flags.writeable = not fixed
        return self._arrays[number]

    def _object(self, number: int) -> Any:
        if number not in self._objects:
            entry = self._entries[number]
            self._objects[number] = made = (kind := _known(entry["class"])).__new__(kind)
            fields = self._fields(entry)
            if hasattr(type(made), "__setstate__"):  # A class whose fields have changed since.
                made.__setstate__(fields)
            else:
                vars(made).update(fields)
        return self._objects[number]

    def _fields(self, entry: dict[str, Any]) -> dict[str, Any]:
        return {name: self.unpack(member) for name, member in entry["fields"].items()}


def _known(name: str) -> Any:
    if (member := named(name)) is None:
        raise ValueError(f"it names {name!r:.80}, which is none of pydemography's results")
    return member
