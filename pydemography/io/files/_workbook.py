"""The sheets of an Excel or OpenDocument workbook, read in a process of their own.

A few bytes can describe a sheet of billions of cells, on which the parser ends its whole process.
"""

import importlib.util
import io
import marshal
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydemography.core._errors import ReadError
from pydemography.io.files._source import DAMAGE, check_size, is_workbook, open_zip

WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MAX_SHEET_CELLS = 5_000_000  # In the sheets that are read, with the empty cells among the others.
MAX_SHEET_ROWS = 2**20
_MAX_MEMORY = 800 * 2**20
_MAX_SECONDS = 120
_REPEATED_ROW = re.compile(rb'number-rows-repeated="(\d{2,9})"')
_REPEATED_VALUE = re.compile(rb'number-columns-repeated="(\d{1,9})" office:value-type=')
_PARSER = Path(__file__).with_name("_workbook_parser.py")


def read_sheets(name: str, content: bytes, wanted: str | int | None) -> dict[str, Any]:
    """The rows of each sheet, as text and numbers; ``None`` for one that is not ``wanted``."""
    if content.startswith(b"PK"):
        _check_archive(name, content, wanted is not None)
    library = importlib.util.find_spec("python_calamine")
    if library is None or library.origin is None:
        raise ReadError(f"{name} is a workbook, which needs: pip install python-calamine")
    arguments = [_PARSER, Path(library.origin).parents[1], MAX_SHEET_ROWS, MAX_SHEET_CELLS]
    arguments += [_MAX_MEMORY] + [str(wanted)[:200].replace("\0", "")] * (wanted is not None)
    command = [sys.executable, "-I", "-S", *map(str, arguments)]
    try:
        done = subprocess.run(command, input=content, capture_output=True, timeout=_MAX_SECONDS)
    except subprocess.TimeoutExpired:
        raise _too_large(name) from None
    except OSError as error:
        raise ReadError(f"{name} cannot be read: {error}. Save its table as CSV.") from None
    found = marshal.loads(done.stdout) if done.returncode == 0 else None
    if found is None:
        raise _too_large(name)
    if isinstance(found, str):
        raise ReadError(
            f"{name} is a damaged or password-protected workbook ({found:.100}). Save it again."
        )
    return dict(found)


def _too_large(name: str) -> ReadError:
    return ReadError(
        f"{name} is too large, or damaged: its sheets span more than {MAX_SHEET_ROWS:,} rows, "
        f"{MAX_SHEET_CELLS:,} cells or {_MAX_MEMORY // 2**20} MiB. Choose one with sheet=..., or "
        "save it as CSV."
    )


def _check_archive(name: str, content: bytes, is_for_one: bool) -> None:
    """Counting the cells as they unpack is many times quicker than parsing them."""
    with open_zip(name, io.BytesIO(content)) as archive:
        check_size(name, sum(entry.file_size for entry in archive.filelist))
        if not is_workbook(archive):
            raise ReadError(
                f"{name} is a zip archive, but not a workbook. Read it with dm.read, or unpack it."
            )
        rows = cells = 0
        try:
            for entry in archive.filelist:
                if is_for_one:
                    rows = cells = 0
                for more_rows, more_cells in _counts(archive, entry):
                    rows, cells = rows + more_rows, cells + more_cells
                    if rows > MAX_SHEET_ROWS or cells > MAX_SHEET_CELLS:
                        raise _too_large(name)
        except ReadError:
            raise
        except (*DAMAGE, OSError, RuntimeError, ValueError, OverflowError) as error:
            raise ReadError(f"{name} is a damaged workbook ({error}). Save it again.") from None


def _counts(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[tuple[int, int]]:
    """The rows and the cells in each piece of a member."""
    is_ods = entry.filename == "content.xml"
    row, cell = (b"/table:table-row>", b"/table:table-cell>") if is_ods else (b"</row>", b"</c>")
    with archive.open(entry) as stream:
        while piece := stream.read(2**22):
            yield piece.count(row), piece.count(cell)
            if is_ods:
                yield 0, _repeated_cells(piece)


def _repeated_cells(piece: bytes) -> int:
    """OpenDocument writes equal neighbours once. Empty ones fill every sheet, and cost nothing."""

    def repeats(start: int, end: int) -> int:
        return sum(int(times) - 1 for times in _REPEATED_VALUE.findall(piece, start, end))

    cells, end = repeats(0, len(piece)), 0
    while row := _REPEATED_ROW.search(piece, end):
        start, end = row.end(), piece.find(b"</table:table-row>", row.end())
        if end < 0:
            break
        if piece.find(b"<table:table-row", start, end) < 0:  # Else it was an empty element.
            values = piece.count(b"office:value-type=", start, end) + repeats(start, end)
            cells += (int(row[1]) - 1) * values
    return cells
