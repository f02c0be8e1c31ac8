"""Read and write the files in which R saves ``demography``'s objects."""

import gzip
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from pydemography.core._errors import DataError, OptionError, ReadError, warn
from pydemography.core.data._data import DemogData
from pydemography.core.forecasts._forecast import Forecast
from pydemography.io.files._grid import refuse_web_page
from pydemography.io.files._source import PathLike, Source, file_source
from pydemography.io.files._write import atomic_path
from pydemography.io.rformat import _file as _r_file
from pydemography.io.rformat._layout import (
    data_from_r,
    data_to_r,
    forecast_fields_from_r,
    forecast_to_r,
)
from pydemography.io.rformat._objects import frame_from_r, stmomo_from_r
from pydemography.io.rformat._rvalue import RValue, r_list

_DATA_CLASSES = ("demogdata", "StMoMoData")


def read_rds(
    path: PathLike, name: str | None = None, *, per: float | None = None
) -> DemogData | Forecast:
    """Read a ``demogdata`` or ``StMoMoData``, or a forecast of rates, from ``.rds`` or ``.rda``.

    R is not needed, and no code in the file is ever run.

    Parameters
    ----------
    path : path
    name : str, optional
        Which object, where an ``.rda`` file or a saved list has several.
    per : float, optional
        Rates are per this many people. By default what ``write_rds`` recorded, or else R's
        convention: 1,000 for fertility and 1 for the rest.

    Returns
    -------
    DemogData or Forecast
        A forecast has its rates and interval, but no model.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     dm.write_rds(dm.sample_mortality(), f"{folder}/denmark.rds")
    ...     dm.read_rds(f"{folder}/denmark.rds") == dm.sample_mortality()
    True
    """
    source = file_source(path)
    label, value = _chosen(source.name, _parsed(source), name, _DATA_CLASSES)
    return _converted(source, label, value, per)


def saved_data(
    source: Source, name: str | None, country: str | None, per: float | None
) -> tuple[DemogData | pd.DataFrame, str]:
    """Data or a data frame, and its name. ``country`` may name the object, too."""
    saved = _parsed(source)
    objects = _objects(saved, _DATA_CLASSES) or _objects(saved, ("data.frame",))
    is_named = country in objects or (country and len(_objects(saved, _DATA_CLASSES)) > 1)
    name = name or (country if is_named else None)
    classes = (
        _DATA_CLASSES
        if name is None and _objects(saved, _DATA_CLASSES)
        else (*_DATA_CLASSES, "data.frame")
    )
    label, value = _chosen(source.name, saved, name, classes, "sheet")
    if "data.frame" in value.classes:
        with _malformed(source.name, per):
            return frame_from_r(value), label
    found = _converted(source, label, value, per)
    if not isinstance(found, DemogData):
        raise ReadError(
            f"{source.name} holds a forecast, not data. Give the data that it came from."
        )
    return found, label


def _parsed(source: Source) -> RValue:
    content = source.read()
    refuse_web_page(source.name, content[:100_000].decode("latin-1"))
    return _r_file.parse(source.name, content)


@contextmanager
def _malformed(file: str, per: float | None) -> Iterator[None]:
    try:
        yield
    except ReadError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        if isinstance(error, OptionError) and per is not None:
            raise
        raise ReadError(f"{file} holds a malformed object: {error}") from None


def _converted(
    source: Source, label: str, value: RValue, per: float | None
) -> DemogData | Forecast:
    with _malformed(source.name, per):
        if "fmforecast" in value.classes:
            return Forecast(**forecast_fields_from_r(value, per))
        if "StMoMoData" in value.classes:
            return stmomo_from_r(value)
        data = data_from_r(value, per)
    account = [f"Read R's demogdata object {label}".rstrip() + f" from {source.parts[-1]}."]
    if data.rate and data.type != "migration":
        how = "as asked" if per else "as it records" if "per" in value else "as R has them"
        account.append(f"Its rates are per {data.per:,g}, {how}.")
    if per is None and "per" not in value:
        _check_unit(source.name, data)
    return data._replace(account=(*account, *data.account))


def _members(value: RValue) -> list[tuple[str, RValue]]:
    is_list = isinstance(value.values, list) and len(value.names) == len(value.values)
    return value.items() if is_list else []


def _objects(saved: RValue, classes: tuple[str, ...]) -> dict[str, RValue]:
    """Those of these classes, by name. A workspace may hold them in a list."""

    def among(value: RValue) -> dict[str, RValue]:
        return {key: x for key, x in _members(value) if not set(classes).isdisjoint(x.classes)}

    if saved.classes:
        return {"": saved} if not set(classes).isdisjoint(saved.classes) else among(saved)
    found = among(saved)
    for key, member in _members(saved):
        if not member.classes:
            found |= {f"{key}${k}" if k in found else k: x for k, x in among(member).items()}
    return found


def _chosen(
    file: str, saved: RValue, name: str | None, classes: tuple[str, ...], option: str = "name"
) -> tuple[str, RValue]:
    readable = _objects(saved, classes)
    if saved.classes and readable.get("") is saved:
        return "", saved
    if not readable or (saved.classes and name is None):
        held = ", ".join(f"{key} (class {_class_of(x)})" for key, x in _members(saved)[:20])
        if saved.classes or not held:
            held = f"an object of class {_class_of(saved)}"
        raise ReadError(
            f"{file} holds no demogdata object, but {held}. "
            "Save the data in R, and fit the model again here; for a data frame, use dm.read."
        )
    if name is None and len(readable) == 1:
        return next(iter(readable.items()))
    if name not in readable:
        problem = "several objects" if name is None else f"no demogdata called {name!r}, only"
        raise ReadError(
            f"{file} holds {problem}: {', '.join(readable)}. Choose one with {option}=..."
        )
    return name, readable[name]


def _class_of(value: RValue) -> str:
    return "/".join(value.classes) or "none"


def _check_unit(file: str, data: DemogData) -> None:
    rates = list(data.rate.arrays.values())
    if data.type == "fertility" and rates and not np.any(np.array(rates) > 1):
        warn(
            f"The fertility rates of {file} are assumed to be per 1,000 women, as R has them, but "
            "none is above 1. If they are per woman, pass per=1."
        )


def write_rds(
    x: DemogData | Forecast | Mapping[str, DemogData | Forecast],
    path: PathLike,
    name: str | None = None,
) -> None:
    """Save data or a forecast for R's ``demography``, which plots and models it as its own.

    It never leaves a partly written file. Rates keep their unit.

    Parameters
    ----------
    x : DemogData, Forecast, or a mapping of them
        A mapping becomes a named list.
    path : path
        For R's ``readRDS``; or for ``load``, if it ends in ``.rda`` or ``.RData``.
    name : str, optional
        The object's name in such a file: by default that of the file.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     dm.write_rds(dm.sample_fertility(), f"{folder}/fertility.rda", name="fert")
    ...     dm.read_rds(f"{folder}/fertility.rda", "fert").label
    'Synthetic'
    """
    if isinstance(x, Mapping) and x:
        value = r_list({key: _to_r(member) for key, member in x.items()})
    else:
        value = _to_r(x)
    with atomic_path(path) as temporary:
        is_workspace = temporary.suffix.lower() in (".rda", ".rdata")
        if name is not None and not (is_workspace and isinstance(name, str)):
            raise OptionError("name is text, and only for a path that ends in .rda or .RData.")
        content = _r_file.serialise(value, (name or Path(path).stem) if is_workspace else None)
        temporary.write_bytes(gzip.compress(content, compresslevel=6, mtime=0))


def _to_r(x: object) -> RValue:
    if isinstance(x, DemogData):
        return data_to_r(x)
    if isinstance(x, Forecast):
        return forecast_to_r(x)
    raise DataError(
        f"write_rds(x, path) saves DemogData or a Forecast, not {type(x).__name__}. "
        "To hand R a fit, use dm.r.to_r."
    )
