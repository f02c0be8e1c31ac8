"""Find the function that names a result's quantities."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, singledispatch
from importlib.util import find_spec
from typing import Any


@dataclass(frozen=True)
class Quantity:
    """Numbers to compare, and how they were found.

    Attributes
    ----------
    values
        Numbers of any shape, or text for the kind ``"exact"``.
    kind
        A row of the tolerance table in ``evaluation/_tolerances.py``.
    unit
        What a difference is divided by, for the kinds that need one: the standard error of
        ``values`` for ``"random"``, and their sensitivity to the root for ``"root"``.
    """

    values: Any
    kind: str = "closed_form"
    unit: Any = 1.0


Quantities = dict[str, Quantity]


@singledispatch
def _by_type(result: Any) -> Quantities:
    raise NotImplementedError  # `_plain.py` registers what to do with any object.


names_quantities = _by_type.register
"""Decorates a function, annotated with a result's type, that gives that result's quantities."""


def quantities_of(result: Any, as_type: type | None = None) -> Quantities:
    """The numbers of any result, by name. ``as_type`` treats it as one of its base classes."""
    return _function_for(as_type or type(result))(result)


def _function_for(kind: type) -> Callable[[Any], Quantities]:
    _load("core")
    for base in kind.__mro__:
        package, *folders = base.__module__.split(".")
        if package == "pydemography" and folders:
            _load(folders[1] if folders[0] == "models" else folders[0])
    return _by_type.dispatch(kind)


@cache
def _load(family: str) -> None:
    """Only the families in use are imported."""
    for name in (f"{__package__}._plain", f"{__package__}._{family}"):
        if find_spec(name):
            importlib.import_module(name)
