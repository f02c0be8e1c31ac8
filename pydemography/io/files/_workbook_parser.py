"""A script: from a workbook on standard input to its sheets, marshalled, on standard output.

Its arguments are the folder of python-calamine, the most rows, cells and bytes that it may take,
and perhaps the name or the number of the one sheet whose rows are wanted.
It writes ``None`` for a workbook that is too large, and the parser's words for a damaged one.
"""

import contextlib
import io
import marshal
import sys
from typing import Any


def _sheets(
    content: bytes, most_rows: int, most_cells: int, wanted: str | None
) -> list[tuple[str, list[list[Any]] | None]] | None:
    import python_calamine as calamine

    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [x.name for x in book.sheets_metadata if x.typ == calamine.SheetTypeEnum.WorkSheet]
    found: dict[str, list[list[Any]] | None] = dict.fromkeys(names)
    for place, name in enumerate(names):
        if wanted is None or wanted.casefold() in (name.casefold(), str(place)):
            sheet = book.get_sheet_by_name(name)
            last_row, last_column = sheet.end or (0, 0)
            most_rows -= last_row + 1
            most_cells -= (last_row + 1) * (last_column + 1)
            if min(most_rows, most_cells) < 0:
                return None
            rows = sheet.to_python(skip_empty_area=False)
            simple = str | float | int  # The rest are dates.
            found[name] = [[x if isinstance(x, simple) else str(x)[:10] for x in y] for y in rows]
    return list(found.items())


def _main(
    folder: str, most_rows: str, most_cells: str, most_bytes: str, wanted: str | None = None
) -> None:
    sys.path.append(folder)
    if sys.platform != "win32":
        import resource

        for kind, limit in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, int(most_bytes))):
            with contextlib.suppress(ValueError, OSError):  # A lower limit is in force.
                resource.setrlimit(kind, (limit, limit))
    found: Any
    try:
        found = _sheets(sys.stdin.buffer.read(), int(most_rows), int(most_cells), wanted)
    except MemoryError:
        found = None
    except BaseException as error:  # A panic of the parser's is no Exception.
        found = None if "limit exceeded" in str(error) else str(error)
    sys.stdout.buffer.write(marshal.dumps(found))


if __name__ == "__main__":
    _main(*sys.argv[1:])
