"""``save`` and ``load``: a zip of one JSON manifest and NumPy's plain arrays."""

import inspect
import io
import json
import math
import os
import zipfile
import zlib
from functools import partial
from typing import Any, TypeVar, overload

import numpy as np

from pydemography import __version__
from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, OptionError, ReadError
from pydemography.io.files._write import atomic_path
from pydemography.io.saved._fields import fields_of
from pydemography.io.saved._pack import packed
from pydemography.io.saved._types import listed_as
from pydemography.io.saved._unpack import Catalogue, Listed, UnknownError, Unpacker, member, role_of

FORMAT, VERSION, MANIFEST = "pydemography", 2, "manifest.json"
EARLIER_FORMATS: dict[int, Catalogue] = {}  # compat/ adds them.
_MOST_GROWTH = 2  # Nothing is compressed, so members that add up to more overlap or lie.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError),
    *(LookupError, TypeError, ValueError, AttributeError, OverflowError, OSError),
)
Saved = TypeVar("Saved")


def save(x: object, path: str | os.PathLike[str]) -> None:
    """Save data, a fit, a forecast or another result, in a format that holds no code.

    It never leaves a partly written file. Every later release opens the file.

    Parameters
    ----------
    x
        A result of pydemography, or a dict of them. A fit of your own model is refused; its
        forecast is saved without the model, with a warning.
    path : str or path
        The usual suffix is ``.dm``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> dm.save(dm.sample_mortality(), folder / "denmark.dm")
    >>> dm.load(folder / "denmark.dm") == dm.sample_mortality()
    True
    """
    if isinstance(x, str | os.PathLike):
        raise OptionError("The result comes first, and then the path: save(fit, 'fit.dm').")
    if x is None or np.isscalar(x) or inspect.isroutine(x):
        raise DataError(
            f"save takes pydemography's data, fits and forecasts, not a {type(x).__name__}."
        )
    packer, root = packed(x)
    about = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    content = {"types": packer.types, "root": root, "objects": packer.objects}
    manifest = json.dumps(about | content, allow_nan=False)
    with atomic_path(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        archive.writestr(zipfile.ZipInfo(MANIFEST), manifest)
        for number, array in enumerate(packer.arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=array.nbytes > 2**30) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


@overload
def load(path: str | os.PathLike[str], kind: type[Saved]) -> Saved: ...
@overload
def load(path: str | os.PathLike[str], kind: None = None) -> Any: ...
def load(path: str | os.PathLike[str], kind: type | None = None) -> Any:
    """Open what ``save`` wrote. No code in the file is run.

    Parameters
    ----------
    path : str or path
    kind : type, optional
        What the file must hold, such as ``dm.Forecast`` or ``dm.Fit``. An editor then knows too.

    Returns
    -------
    object
        What was saved. A fit forecasts the same numbers.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> dm.save(dm.ensemble(dm.sample_fertility()), folder / "fit.dm")
    >>> dm.load(folder / "fit.dm", dm.Fit).forecast(h=5).rate.shape
    (35, 5)
    """
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"Give the path of the file to load, not {type(path).__name__}.")
    try:
        file = open(os.path.expanduser(path), "rb")  # noqa: SIM115
    except OSError as error:
        raise ReadError(f"{path} cannot be opened: {error.strerror}.") from None
    with file:
        if file.read(2) != b"PK":
            raise _not_saved(path)
        try:
            with zipfile.ZipFile(file) as archive:
                result = _read(archive, path, os.fstat(file.fileno()).st_size)
        except ReadError:  # The file may be sound, but is not for this function or this release.
            raise
        except _DAMAGE as error:
            raise ReadError(
                f"{path} is damaged ({error!s:.200}). Copy it again, or save it again."
            ) from None
    if kind is not None and not isinstance(result, kind):
        raise ReadError(f"{path} holds a {type(result).__name__}, not a {kind.__name__}.")
    return result


def is_saved_work(path: str | os.PathLike[str]) -> bool:
    """Whether ``save`` wrote this file."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open(MANIFEST) as manifest:
            return json.dumps({"format": FORMAT})[:-1].encode() in manifest.read(200)
    except _DAMAGE:
        return False


def _not_saved(path: Any) -> ReadError:
    return ReadError(f"{path} was not written by save. For a file of data, use read.")


def _read(archive: zipfile.ZipFile, path: Any, size: int) -> Any:
    if MANIFEST not in archive.namelist():
        raise _not_saved(path)
    if sum(member.file_size for member in archive.infolist()) > _MOST_GROWTH * size + 2**24:
        raise ValueError("it unpacks to far more than its size")
    manifest = json.loads(archive.read(MANIFEST))
    if type(manifest) is not dict or manifest.get("format") != FORMAT:
        raise _not_saved(path)
    version, release = member(manifest, "version", int), f"{manifest.get('written_by')!s:.40}"
    if version > VERSION:
        raise ReadError(
            f"{path} is in format {version}, from pydemography {release}; this is {__version__}, "
            f"which reads up to {VERSION}. Upgrade pydemography."
        )
    if version == VERSION:
        catalogue: Catalogue = partial(_listed, member(manifest, "types", dict))
    else:
        catalogue = EARLIER_FORMATS[version]
    objects = member(manifest, "objects", list)
    unpacker = Unpacker(objects, lambda n: _array(archive.read(f"{n}.npy")), catalogue)
    try:
        return unpacker.unpack(manifest["root"])
    except UnknownError as error:
        raise ReadError(
            f"{path} holds {error}. It is from pydemography {release}, and this is {__version__}. "
            "Upgrade pydemography to open the files of a later release."
        ) from None


def _listed(types: dict[str, Any], tag: str) -> Listed | None:
    """An object needs the fields that its type had when the file was written."""
    if (found := listed_as(tag)) is None:
        return None
    if role_of(found) in ("function", "subclass"):
        return Listed(found)
    allowed = fields_of(found).names.union(getattr(found, "_former_fields", ()))
    return Listed(found, member(types, tag, list), allowed)


def _array(content: bytes) -> Array:
    """The header is checked against the bytes first, or a wrong shape could ask for any memory."""
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "biufcUSmM":
        raise ValueError("an array holds neither numbers nor text")
    if not dtype.itemsize or math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise ValueError("an array is not of its stated size")
    return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
