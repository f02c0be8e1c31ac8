"""Turn a result into a tree of JSON values and a list of plain arrays."""

from functools import partial
from inspect import isfunction
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, warn
from pydemography.core.data._tables import Tables
from pydemography.core.display._view import View
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths
from pydemography.io.saved._names import name_of


class _Foreign(DataError):
    """A result holds something that only code could rebuild."""


class Packer:
    """Each node is a JSON scalar, or an object whose ``is`` says what the rest means."""

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self.objects: list[Any] = []
        # By identity, so that what is shared is stored once. Holding each value keeps its id.
        self._seen: dict[int, tuple[Any, dict[str, Any]]] = {}

    def pack(self, value: Any, where: str) -> Any:
        if isinstance(value, np.generic):
            return {"is": "scalar", "array": self._array(np.asarray(value), where)}
        if value is None or type(value) in (bool, int, str):
            return value
        if isinstance(value, View):
            return value[:]
        if type(value) is float:
            return value if np.isfinite(value) else {"is": "float", "text": repr(value)}
        if id(value) not in self._seen:
            node = self._node(value, where)
            self._seen[id(value)] = value, node
        return self._seen[id(value)][1]

    def _node(self, value: Any, where: str) -> dict[str, Any]:
        def parts(kind: str, **members: Any) -> dict[str, Any]:
            return {"is": kind} | {name: self.pack(x, where) for name, x in members.items()}

        if isinstance(value, Paths) and value._is_labelled:
            labels = {"ages": value.ages, "years": value.years, "per": value.per}
            return parts("paths", values=np.asarray(value), **labels)
        if isinstance(value, np.ndarray) and not np.ma.isMaskedArray(value):
            return self._array(np.asarray(value), where)
        if isinstance(value, pd.DataFrame):
            labels = {"index": value.index, "columns": value.columns, "attrs": dict(value.attrs)}
            if len(set(value.dtypes)) == 1 and value.dtypes.iloc[0].kind in "fiub":
                return parts("matrix", values=value.to_numpy(), **labels)
            return parts("frame", values=[_values(x) for _, x in value.items()], **labels)
        if isinstance(value, pd.Series):
            about = {"index": value.index, "name": value.name, "attrs": dict(value.attrs)}
            return parts("series", values=_values(value), **about)
        if isinstance(value, pd.MultiIndex):
            levels = [value.get_level_values(n) for n in range(value.nlevels)]
            return parts("multiindex", levels=levels)
        if isinstance(value, pd.Index):
            return parts("index", values=_values(value), name=value.name)
        if isinstance(value, pd.Categorical):
            return parts(
                "categorical", codes=value.codes, categories=value.categories, ordered=value.ordered
            )
        if isinstance(value, Tables):
            return parts("tables", arguments=value.__reduce__()[1])
        if type(value) in (range, slice):
            return parts(type(value).__name__, ends=[value.start, value.stop, value.step])
        if type(value) in (list, tuple, set, frozenset):
            return {"is": type(value).__name__, "items": [self.pack(x, where) for x in value]}
        if type(value) is dict:
            pairs = [
                [self.pack(k, where), self.pack(x, f"{where}[{k!r}]")] for k, x in value.items()
            ]
            return {"is": "dict", "items": pairs}
        if type(value) is partial:
            return parts("partial", function=value.func, given=value.args, named=value.keywords)
        if name := name_of(value):
            return {"is": "named", "name": name}
        return self._object(value, where)

    def _array(self, values: Array, where: str) -> dict[str, Any]:
        if values.dtype.kind == "O":
            items = [self.pack(x, where) for x in values.ravel().tolist()]
            return {"is": "objects", "shape": list(values.shape), "items": items}
        self.arrays.append(values)
        return {"is": "array", "number": len(self.arrays) - 1, "fixed": not values.flags.writeable}

    def _object(self, value: Any, where: str) -> dict[str, Any]:
        if (name := name_of(type(value))) is None:
            raise _Foreign(
                f"{where} is a {type(value).__name__} from outside pydemography's own models, and "
                "a saved file holds no code. Save its data or its forecast instead, or use pickle."
            )
        if isinstance(value, tuple):
            fields = {x: self.pack(y, f"{where}.{x}") for x, y in value._asdict().items()}  # type: ignore[attr-defined]
            return {"is": "record", "class": name, "fields": fields}
        # Listed before its fields are read, since one of them may lead back to it.
        entry: dict[str, Any] = {"class": name, "fields": {}}
        node = {"is": "object", "number": len(self.objects)}
        self.objects.append(entry)
        self._seen[id(value)] = value, node
        for field, member in (value.__getstate__() or {}).items():
            if not isfunction(getattr(type(value), field, None)):
                entry["fields"][field] = self.pack(member, f"{where}.{field}")
        if len(entry["fields"]) < len(value.__getstate__() or {}):  # The bridge replaced methods.
            warn(f"{where} was fitted by R. Once loaded, it forecasts natively.")
        return node


def packed(value: Any) -> tuple[Packer, Any]:
    """A forecast whose model is the user's own is kept without it."""
    try:
        return (packer := Packer()), packer.pack(value, f"The {type(value).__name__}")
    except _Foreign as error:
        if not isinstance(value, Forecast) or value.model is None:
            raise
        bare = Forecast.__new__(Forecast)
        vars(bare).update({x: getattr(value, x) for x in _FIELDS_OF_A_BARE_FORECAST}, model=None)
        vars(bare)["_simulate_options"] = {}
        result = packed(bare)
        cause = str(error).partition(", and a saved")[0]
        warn(f"{cause}. The forecast is saved without its model, so it will not simulate.")
        return result


_FIELDS_OF_A_BARE_FORECAST = (
    *("rate", "lower", "upper", "level"),
    *("type", "label", "series", "per", "method", "history", "age_widths", "period", "as_of"),
)


def _values(column: pd.Series | pd.Index) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.to_numpy(object)
