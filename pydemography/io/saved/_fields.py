"""The fields of a class that is saved, and what each may hold. They are read from the class."""

import dis
import inspect
from collections.abc import Callable, Mapping
from functools import cache, partial
from numbers import Number
from types import FunctionType, NoneType, UnionType
from typing import Any, ClassVar, NamedTuple, Union, get_args, get_origin

import numpy as np
import pandas as pd

_NUMBERS = (Number, np.number, np.bool_, np.ndarray, NoneType)
_LABELS = (str, tuple, *_NUMBERS)
_SEQUENCES = (list, tuple, np.ndarray, NoneType)
# What a field of each declared type may hold: loosely, since users give lists for tuples.
_HOLDS: dict[Any, tuple[type, ...]] = {
    **dict.fromkeys((float, int, bool, np.ndarray), _NUMBERS),
    **dict.fromkeys((list, tuple), _SEQUENCES),
    **dict.fromkeys((dict, Mapping), (Mapping,)),
    str: _LABELS,
    None: (NoneType,),
    NoneType: (NoneType,),
    pd.Series: (pd.Series,),
    pd.DataFrame: (pd.DataFrame,),
}


class Fields(NamedTuple):
    declared: dict[str, Any]  # The class's annotations. Every object has these.
    assigned: frozenset[str]  # What else its methods set. An object may lack these.

    @property
    def names(self) -> frozenset[str]:
        return self.assigned.union(self.declared)


@cache
def fields_of(kind: type) -> Fields:
    """A cached property is computed again after loading, unless it stands for a declared field."""
    declared: dict[str, Any] = {}
    assigned: set[str] = set()
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("pydemography."):
            declared |= inspect.get_annotations(base)
            for method in vars(base).values():
                steps = dis.get_instructions(method) if type(method) is FunctionType else ()
                assigned |= {step.argval for step in steps if step.opname == "STORE_ATTR"}

    def is_field(name: str) -> bool:
        is_computed = isinstance(inspect.getattr_static(kind, name, None), property | FunctionType)
        return name != "_" and not is_computed and get_origin(declared.get(name)) is not ClassVar

    return Fields(
        {name: x for name, x in declared.items() if is_field(name)},
        frozenset(name for name in assigned if is_field(name) and name not in declared),
    )


def misfit(kind: type, fields: Mapping[str, Any]) -> str | None:
    """The name of a field that holds what its class does not declare."""
    declared = fields_of(kind).declared
    return next((name for name, x in fields.items() if not _fits(x, declared.get(name, Any))), None)


def _fits(value: Any, declared: Any) -> bool:
    declared = getattr(declared, "__value__", declared)  # An alias, as NumPy's arrays have.
    origin = get_origin(declared) or declared
    if origin in (Union, UnionType):
        return any(_fits(value, one) for one in get_args(declared))
    if isinstance(value, FunctionType | partial):
        return origin is Callable
    if origin in _HOLDS:
        return isinstance(value, _HOLDS[origin])
    is_ours = isinstance(origin, type) and origin.__module__.startswith("pydemography.")
    return not is_ours or getattr(origin, "_is_protocol", False) or isinstance(value, origin)
