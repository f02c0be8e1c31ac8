"""Turn a result into a tree of JSON values and a list of plain arrays."""

from dataclasses import fields
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, warn
from pydemography.core.data._cells import cells_of
from pydemography.core.data._tables import Tables
from pydemography.core.display._view import View
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import JointForecast
from pydemography.core.forecasts._paths import Paths
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.io.saved._fields import fields_of, misfit
from pydemography.io.saved._types import tag_of
from pydemography.io.saved._unpack import cast_to, is_attrs, is_plain, role_of


class _Foreign(DataError):
    """A result holds something that only code could rebuild."""

    def __init__(self, where: str, value: Any) -> None:
        name = getattr(value, "__name__", "") if callable(value) else ""
        what = f"the function {name}" if name else f"a {type(value).__name__}"
        self.cause = f"{where} is {what}, which save cannot store"
        super().__init__(
            f"{self.cause}: a saved file holds only pydemography's own results, and no code. "
            "Save its data or its forecast instead, or use pickle."
        )


class Packer:
    """Each node is a JSON scalar, or an object whose ``is`` says what the rest means."""

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self.objects: list[Any] = []
        self.types: dict[str, list[str]] = {}  # The fields that all objects of each type have.
        self.fitted_by_r: list[str] = []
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
        def parts(kind: str, /, **members: Any) -> dict[str, Any]:
            if not (is_attrs(members.get("attrs", {})) and is_plain(members.get("name"))):
                raise _Foreign(f"The name or the attrs of {where}", members.get("attrs"))
            return {"is": kind} | {name: self.pack(x, where) for name, x in members.items()}

        if isinstance(value, Paths) and value._is_labelled:
            labels = {x: getattr(value, x) for x in ("ages", "years", "per", "type", "series")}
            node = parts("paths with cells", values=np.asarray(value), **labels, **cells_of(value))
            if not value._drivers:
                return node
            return parts("driven paths", drivers=value._drivers) | {"paths": node}
        if isinstance(value, np.ndarray) and not np.ma.isMaskedArray(value):
            return self._array(np.asarray(value), where)
        if role_of(type(value)) == "subclass" and (tag := tag_of(type(value))):
            return parts("subclass", value=cast_to(type(value).__base__, value)) | {"class": tag}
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
        if type(value) in (list, tuple):
            return {"is": type(value).__name__, "items": [self.pack(x, where) for x in value]}
        if type(value) in (set, frozenset):
            return {"is": type(value).__name__, "items": [self._plain(x, where) for x in value]}
        if type(value) is dict:
            pairs = [
                [self._plain(k, where), self.pack(x, f"{where}[{k!r}]")] for k, x in value.items()
            ]
            return {"is": "dict", "items": pairs}
        if type(value) is partial and is_plain(value.args) and is_attrs(value.keywords):
            return parts("partial", function=value.func, given=value.args, named=value.keywords)
        if type(value) is FunctionType and (tag := tag_of(value)):
            return {"is": "named", "name": tag}
        return self._object(value, where)

    def _plain(self, value: Any, where: str) -> Any:
        if not (is_plain(value) or isinstance(value, View)):
            raise _Foreign(f"A key or a cell of {where[0].lower()}{where[1:]}", value)
        return self.pack(value, where)

    def _array(self, values: Array, where: str) -> dict[str, Any]:
        if values.dtype.kind == "O":
            items = [self._plain(x, where) for x in values.ravel().tolist()]
            return {"is": "objects", "shape": list(values.shape), "items": items}
        node = {"is": "array", "number": len(self.arrays), "fixed": not values.flags.writeable}
        if not values.flags.forc:  # The order of the axes in memory decides how sums are rounded.
            order = np.argsort([-abs(step) for step in values.strides], kind="stable")
            values, node["axes"] = values.transpose(order), np.argsort(order).tolist()
        self.arrays.append(values)
        return node

    def _object(self, value: Any, where: str) -> dict[str, Any]:
        if (tag := tag_of(type(value))) is None:
            raise _Foreign(where, value)
        entry: dict[str, Any] = {"class": tag}
        node = entry
        if isinstance(value, tuple):
            entry["is"] = "record"
        else:  # Listed before its fields are read, since one of them may lead back to it.
            node = {"is": "object", "number": len(self.objects)}
            self.objects.append(entry)
            self._seen[id(value)] = value, node
        # The bridge puts R's steps on a fit, in place of its methods. They are not saved.
        held = getattr(value, "__dict__", ())
        if any(type(getattr(type(value), name, None)) is FunctionType for name in held):
            self.fitted_by_r.append(where)
        state = _state(value)
        entry["fields"] = {name: self.pack(x, f"{where}.{name}") for name, x in state.items()}
        if name := misfit(type(value), state):  # It would be refused on loading.
            raise _Foreign(f"{where}.{name}", state[name])
        self.types[tag] = [name for name in self.types.get(tag, state) if name in state]
        return node


def _state(value: Any) -> dict[str, Any]:
    held = value._asdict() if isinstance(value, tuple) else value.__getstate__() or {}  # type: ignore[attr-defined]
    kind: type = type(value)
    known = fields_of(kind)
    state = {x: held[x] if x in held else getattr(value, x) for x in known.declared}
    return state | {name: x for name, x in held.items() if name in known.assigned}


def packed(value: Any) -> tuple[Packer, Any]:
    """A forecast that holds a user's own code is kept without its model."""
    where = f"The {type(value).__name__}"
    cause = None
    try:
        root = (packer := Packer()).pack(value, where)
    except _Foreign as error:
        cause = error.cause
    if cause:
        root = (packer := Packer()).pack(_without_foreign_models(value), where)
        warn(f"{cause}. The forecast is saved without its model, so it will not simulate.")
    if packer.fitted_by_r:
        warn(f"{packer.fitted_by_r[0]} was fitted by R. Once loaded, it forecasts natively.")
    return packer, root


def _without_foreign_models(value: Any) -> Any:
    if type(value) is dict:
        return {key: _without_foreign_models(x) for key, x in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_without_foreign_models, value))
    if isinstance(value, Forecast | JointForecast):
        try:
            Packer().pack(value, "The forecast")
        except _Foreign:
            return _bare(value)
    return value


def _bare(forecast: Forecast | JointForecast) -> Any:
    if isinstance(forecast, JointForecast):
        whole = None if forecast.whole is None else _bare(forecast.whole)
        return JointForecast({key: _bare(one) for key, one in forecast.items()}, whole=whole)
    kept = [x.name for x in fields(Forecast) if x.name != "model" and not x.name.startswith("_")]
    with unchecked():
        return Forecast(**{name: getattr(forecast, name) for name in kept})


def _values(column: pd.Series | pd.Index) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.to_numpy(object)
