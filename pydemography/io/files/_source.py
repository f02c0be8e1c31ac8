"""Find files in folders and archives, and read their bytes within limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from pydemography.core._errors import OptionError, ReadError

PathLike = str | os.PathLike[str]

MAX_BYTES = 256 * 2**20  # Of one file, unpacked. One country's largest HMD file has about 5 MB.
MAX_FILES = 50_000  # In a folder or a zip.
_URL = re.compile(r"(https?|ftps?|file|s3):[/\\]|www\.[\w-]+\.\w+/", re.IGNORECASE)
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
DAMAGE = (EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class Source:
    """A file on disk, in a zip or in memory."""

    name: str  # For messages.
    parts: tuple[str, ...]  # The path below the folder or zip that was asked for.
    open: Callable[[], Any]
    size: int = 0
    folder: str = ""  # The name of the folder or zip that holds it.

    def read(self, first: int | None = None) -> bytes:
        """The content, or its ``first`` bytes, unpacked if it is gzip, bzip2 or xz."""
        check_size(self.name, self.size)
        try:
            with self.open() as stream:
                magic = stream.read(6)
                stream.seek(0)
                unpack = next((f for m, f in _UNPACKERS.items() if magic.startswith(m)), None)
                limit = first or MAX_BYTES + 1
                if unpack is None and self.size:
                    content = stream.read(min(limit, self.size))
                else:
                    content = _read_up_to(unpack(stream) if unpack else stream, limit)
        except DAMAGE as error:
            raise _damaged(self.name, error) from None
        except (OSError, RuntimeError, ValueError, OverflowError) as error:  # Of zip members too.
            raise ReadError(f"{self.name} cannot be read: {error}.") from None
        check_size(self.name, len(content))
        return content


def _read_up_to(stream: Any, limit: int) -> bytes:
    """In pieces, since ``read(limit)`` would reserve all that memory at once."""
    content = io.BytesIO()  # Unlike a list of pieces, it is not copied at the end.
    while limit > 0 and (piece := stream.read(min(limit, 2**22))):
        limit -= content.write(piece)
    return content.getvalue()


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise ReadError(
            f"{name} is too large: it holds more than {MAX_BYTES / 2**20:g} MiB, unpacked. "
            "Keep only the country and the columns that you need."
        )


def _damaged(name: str, error: Exception) -> ReadError:
    return ReadError(f"{name} is truncated or damaged ({error}). Download or copy it again.")


def existing_path(path: object) -> Path:
    """A file or folder that exists."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"Give the path of a file, not {type(path).__name__}.")
    text = os.fsdecode(path)
    if _URL.match(text):  # Not echoed: a URL may hold a password.
        raise ReadError(
            "The path is a URL, but readers open local files only. Download the file first, "
            "or use hmd_mx, hmd_pop or hfd_asfr, which log in."
        )
    found = Path(os.path.expanduser(text))
    if not text or not os.path.exists(found):
        raise ReadError(f"There is no file or folder {text!r:.300} (looked from {Path.cwd()}).")
    if not (found.is_file() or found.is_dir()):
        raise ReadError(f"{found} is not a regular file. Save the data to a file first.")
    return found


def file_source(path: object) -> Source:
    """One file on disk."""
    file = existing_path(path)
    if file.is_dir():
        raise ReadError(f"{file} is a folder. Name one file in it, or use read_hmd or read_hfd.")
    return _on_disk(file, (file.name,))


def memory_source(name: str, content: bytes) -> Source:
    return Source(name, (name,), partial(io.BytesIO, content))


def _on_disk(file: Path, parts: tuple[str, ...]) -> Source:
    parent = Path(os.path.abspath(file)).parent
    folder = parent.parent.name if parent.name == "STATS" else parent.name  # As in JPN/STATS.
    return Source(str(file), parts, partial(file.open, "rb"), file.stat().st_size, folder)


def open_zip(name: str, file: Any) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(file)
    except (*DAMAGE, OSError, ValueError, NotImplementedError) as error:
        raise _damaged(name, error) from None
    if len(archive.filelist) > MAX_FILES:
        archive.close()
    _check_number(name, len(archive.filelist))
    return archive


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())


def _check_number(name: object, files: int) -> None:
    if files > MAX_FILES:
        raise ReadError(f"{name} holds more than {MAX_FILES:,} files. Name the files themselves.")


def members(path: Path) -> list[Source] | None:
    """The files in a folder or a zip, at any depth; ``None`` for any other file."""
    if path.is_dir():
        return _folder_members(path)
    try:
        with path.open("rb") as stream:
            if stream.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
                return None
    except OSError as error:
        raise ReadError(f"{path} cannot be read: {error}.") from None
    with open_zip(str(path), path) as archive:
        if is_workbook(archive):
            return None
        entries = sorted(archive.filelist, key=lambda entry: entry.filename)
    sources = []
    for entry in entries:
        parts = PurePosixPath(entry.filename.replace("\\", "/")).parts
        if parts and not entry.is_dir() and not any(map(_is_hidden, parts)):
            name, opener = f"{entry.filename} in {path}", partial(_open_member, path, entry)
            sources.append(Source(name, parts, opener, entry.file_size, path.stem))
    return sources


def _open_member(path: Path, entry: zipfile.ZipInfo) -> Any:
    with zipfile.ZipFile(path) as archive:  # The member keeps the file open until it is closed.
        return archive.open(entry)


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__"))


def _folder_members(root: Path) -> list[Source]:
    sources, seen = [], 0
    for folder, subfolders, names in os.walk(root):
        subfolders[:] = sorted(name for name in subfolders if not _is_hidden(name))
        seen += len(names) + 1
        _check_number(root, seen)
        for file in (Path(folder, name) for name in sorted(names) if not _is_hidden(name)):
            if file.is_file():
                sources.append(_on_disk(file, file.relative_to(root).parts))
    return sources
