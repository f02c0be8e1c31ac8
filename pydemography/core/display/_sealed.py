"""Results hand out copies of their tables, so that nothing done to one changes the result."""

from html import escape
from types import MethodType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._like_r import Remembering
from pydemography.core.display._view import View, parameter_tables, wrapped

_TABLES = (pd.DataFrame, pd.Series)
_CHANGEABLE = (*_TABLES, np.ndarray, dict, list, tuple)
_PLAIN = frozenset((float, int, str, bool, type(None), MethodType))  # Quicker than isinstance.


def detached(value: Any) -> Any:
    """A value that shares nothing writable with the one given."""
    if not isinstance(value, _CHANGEABLE):
        return value
    if isinstance(value, _TABLES):
        return value.copy()  # Deep, since a property may wrap an array that the result keeps.
    if type(value) is np.ndarray:
        return value.copy(order="K") if value.flags.writeable else value
    if type(value) is dict:
        return {name: detached(member) for name, member in value.items()}
    if type(value) is list:
        return list(map(detached, value))
    if type(value) is tuple:
        return tuple(map(detached, value))
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(detached, value))
    return value


class Sealed(Remembering):
    """The base of results. Each read of a public attribute copies it, so read it once in a loop."""

    # Public attributes that users are meant to change in place.
    _editable: ClassVar[tuple[str, ...]] = ()

    def _stored(self, name: str) -> Array:
        """The values of a stored table without a copy, for code that only reads them."""
        return vars(self)[name].to_numpy()

    def _repr_html_(self) -> str:
        view = self.__repr__()
        if not isinstance(view, View):
            return wrapped(f"<pre>{escape(view)}</pre>")
        return view.html(None if view.tables else parameter_tables(vars(self)))

    if not TYPE_CHECKING:  # A checker would take every misspelt attribute for a real one.

        def __getattribute__(self, name: str) -> Any:
            value = object.__getattribute__(self, name)
            if name[:1] == "_" or type(value) in _PLAIN or name in type(self)._editable:
                return value
            return detached(value)
