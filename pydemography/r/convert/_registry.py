"""Convert data, fits and forecasts to R's objects and back."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from functools import cache, singledispatch
from typing import Any

from pydemography.core._errors import DataError, silenced
from pydemography.core.data._data import DemogData
from pydemography.core.forecasts._forecast import Forecast
from pydemography.io.rformat._layout import (
    data_from_r,
    data_to_r,
    forecast_fields_from_r,
    forecast_to_r,
)
from pydemography.io.rformat._rvalue import RValue, r_list, r_value
from pydemography.r.convert._classed import are_alike, remembering, source_of
from pydemography.r.convert._plain import plain
from pydemography.r.runtime._session import session
from pydemography.r.runtime._sexp import from_sexp, to_sexp

_CLASSES_OF_PLAIN_VALUES = {"data.frame", "factor", "ordered", "ts", "mts", "matrix", "array"}
Decoder = Callable[[RValue, float | None], Any]
_DECODERS: dict[str, Decoder] = {
    "demogdata": data_from_r,
    "fmforecast": lambda value, per: Forecast(**forecast_fields_from_r(value, per)),
}


@singledispatch
def _encode_result(value: Any) -> RValue:
    if isinstance(value, Mapping):
        return r_list({name: encode(member) for name, member in value.items()})
    raise DataError(f"R has no counterpart of a {type(value).__name__}.")


encodes = _encode_result.register
"""Decorates a function, annotated with a result's type, that gives R's form of that result."""
encodes(DemogData, data_to_r)
encodes(Forecast, forecast_to_r)


def decodes(r_class: str) -> Callable[[Decoder], Decoder]:
    """Decorate a function ``(value, per)`` that reads objects of an S3 class.

    The class of a forecast is followed by its model's, as in ``"fmforecast lca"``.
    """

    def register(decoder: Decoder) -> Decoder:
        _DECODERS[r_class] = decoder
        return decoder

    return register


@cache
def _load_twins() -> None:
    """Each twin's module registers the converters of its results."""
    twins = importlib.import_module("pydemography.r.twins")
    for module in pkgutil.walk_packages(twins.__path__, f"{twins.__name__}."):
        importlib.import_module(module.name)


def encode(value: Any) -> RValue:
    """R's form of a plain value or of one of our results."""
    if (source := source_of(value)) is not None:
        return _restored(value, source)
    if type(value) is dict:
        return r_list({name: encode(member) for name, member in value.items()})
    if type(value) in (list, tuple) and any(source_of(member) is not None for member in value):
        return RValue([encode(member) for member in value])
    return r_value(value, _encode_other)


def _restored(value: Any, source: RValue) -> RValue:
    """R's own object; of a list that has been changed, its class and its untouched members."""
    if are_alike(value, decode(source)):
        return source
    if isinstance(value, dict):
        kept = dict(source.items())
        members = {
            name: kept[name] if name in kept and are_alike(x, decode(kept[name])) else encode(x)
            for name, x in value.items()
        }
        return RValue(
            list(members.values()), {**source.attributes, "names": r_value(list(members))}
        )
    if isinstance(value, list):
        return RValue(list(map(encode, value)), {"class": source.attribute("class")})
    return r_value(value, _encode_other)


def _encode_other(value: Any) -> RValue:
    if hasattr(value, "__sexp__"):  # One of rpy2's objects.
        return RValue(value)
    if _encode_result.dispatch(type(value)) in (forecast_to_r, _encode_result.dispatch(object)):
        _load_twins()
    return _encode_result(value)


def decode(value: RValue, per: float | None = None) -> Any:
    """Our form of an R object: one of our results where there is one, else plain values."""
    classes = value.classes
    if classes:
        _load_twins()
    if "fmforecast" in classes:
        classes = [f"fmforecast {name}" for name in value.get("model").classes] + classes
    for name in classes:
        if name in _DECODERS:
            return _DECODERS[name](value, per)
    result = plain(value, lambda member: decode(member, per))
    is_kept_anyway = set(classes) <= _CLASSES_OF_PLAIN_VALUES
    return result if is_kept_anyway else remembering(result, value)


def to_r(value: Any) -> Any:
    """Convert data, a fit, a forecast or a plain value to an R object.

    R's own functions, such as ``plot`` and ``forecast``, accept the result. Rates keep their unit.

    Parameters
    ----------
    value
        NaN becomes ``NA``, ``None`` becomes ``NULL``, and a dict becomes a named list. A DataFrame
        of ages × years becomes a matrix, and any other a data frame.

    Returns
    -------
    rpy2.robjects.RObject

    Examples
    --------
    >>> list(dm.r.to_r(dm.sample_mortality()).rclass)  # doctest: +SKIP
    ['demogdata']
    """
    tree = encode(value)
    with session() as rinterface:
        with silenced():  # On import it remarks on threads.
            from rpy2 import robjects

        with robjects.default_converter.context():
            return robjects.default_converter.rpy2py(to_sexp(rinterface, tree))


def from_r(value: Any, *, per: float | None = None) -> Any:
    """Convert an R object to data, a fit, a forecast or a plain value.

    Parameters
    ----------
    value : an rpy2 object
    per : float, optional
        The unit of its rates. By default what ``to_r`` recorded, or else R's convention:
        fertility is per 1,000.

    Returns
    -------
    object
        A vector of one value becomes a scalar, a named one or a ``ts`` a Series, a matrix with
        dimnames a DataFrame, a factor a Categorical, and a named list a dict. Integer and logical
        ``NA`` become ``pandas.NA``, or NaN in a matrix. An object of another class keeps it, and
        goes back to R as it came.

    Examples
    --------
    >>> data = dm.sample_mortality()
    >>> dm.r.from_r(dm.r.to_r(data)) == data  # doctest: +SKIP
    True
    """
    if not hasattr(value, "__sexp__"):
        raise DataError(f"from_r takes an R object from rpy2, not a {type(value).__name__}.")
    with session() as rinterface:
        tree = from_sexp(rinterface, value)
    return decode(tree, per)
