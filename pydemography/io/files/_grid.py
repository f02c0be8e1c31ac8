"""Turn a text file or a workbook into rows of text cells, however it was saved."""

import codecs
import csv
import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._errors import OptionError, ReadError, warn
from pydemography.io.files._aligned import spaced_columns
from pydemography.io.files._columns import Column, cell_text, typed_column
from pydemography.io.files._cubes import unfolded
from pydemography.io.files._delimited import Body, count_of, delimited_columns
from pydemography.io.files._source import Source
from pydemography.io.files._workbook import WORKBOOK_MAGIC, read_sheets

MAX_ROWS = 3_000_000
MAX_CELLS = 30_000_000
TYPED = "typed"  # In place of a delimiter: the cells came from a workbook or a DataFrame.
SPACES = " "
_HEAD_BYTES = 2**14
FIRST_LINES = 120
_NOTES_WITHIN = 50_000  # Characters from the end.
_LONG_TEXT = 100_000  # Characters.
_LONG_SHEET = 5000  # Rows.
_LONGEST_LINE = 2**20
_LARGE = 2**27  # Bytes.
_MARKS = {  # UTF-32 first: its little-endian mark starts with that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"PAR1": "a Parquet file. Open it with pandas, polars or Arrow, and give dm.read the table",
    b"ARROW1": "an Arrow file. Open it with pandas, polars or Arrow, and give dm.read the table",
    b"%PDF": "a PDF document. Save its table as CSV",
    b"version https://git-lfs": "a Git LFS pointer, not the data. Run git lfs pull",
}
R_MAGIC = (b"X\n\0", b"RDX2\n", b"RDX3\n", b"RDA2", b"RDA3", b"A\n2\n", b"A\n3\n", b"A\r\n")
_WEB_PAGE = re.compile(r"\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype|!--|html|head|body|form|div|script)")
_LOGIN = re.compile(r"password|log ?in|sign ?in|__requestverificationtoken")
_CODE_PAGE = re.compile(r'(?im)^CODEPAGE *= *"(iso-8859-(?:[1-9]|1[0345])|windows-125[0-8])"')
_NO_DIGITS = str.maketrans("", "", "0123456789")
_STRAY_BYTES = re.compile("[\udc80-\udcff]")
_NUMBER_LIKE = re.compile(r'"?[-+]?[\d.][\d.,+eE-]*(?<!,)"?')
_QUOTED = re.compile(r'"[^"]*"')
_CELL_OF_NUMBER = re.compile(r"[,;\t|] *(?:-?\d[\d.]*|:) *(?:[,;\t|]|$)")
_Sheet = str | int | None


class WebPageError(ReadError):
    """A web page was saved in place of the data."""


@dataclass(frozen=True)
class Grid:
    """Rows of cells. Row ``i`` is line ``i + 1`` of the file."""

    name: str
    rows: list[list[str]]
    delimiter: str
    ends_mid_line: bool = False
    tail: Sequence[Column] = ()  # By column, the lines after the rows, if they are regular.
    closing: list[list[str]] = field(default_factory=list)  # The lines after those.
    sheet: str = ""  # Its name in a workbook.


def read_grid(source: Source, *, head: bool = False) -> Grid:
    """The cells of a file that has one table; with ``head``, those of its first lines."""
    size = _HEAD_BYTES
    content = source.read(size)
    if not head or content.startswith(WORKBOOK_MAGIC):
        grids = read_grids(source)
        found = grids if len(grids) == 1 else list(filter(_has_numbers, grids)) or grids
        if len(found) > 1:
            raise sheets_error(source.name, [grid.sheet for grid in grids])
        return found[0]
    if b"\0" in content:  # UTF-16 and UTF-32 take more bytes.
        size *= 4
        content = source.read(size)
    text = decode(source.name, content)
    if len(content) == size:
        text = text[: text.rfind("\n") + 1] or text
    return text_grid(source.name, text)


def read_grids(
    source: Source, sheet: _Sheet = None, encoding: str | None = None, as_text: bool = False
) -> list[Grid]:
    """The cells of a text, or of each sheet. ``as_text`` keeps numbers as they are spelled."""
    content = source.read()
    if content.startswith(WORKBOOK_MAGIC):
        return _workbook_grids(source.name, content, sheet)
    if len(content) > _LARGE:  # Before the text doubles the memory.
        marks = max(count_of(mark, content) for mark in ",;\t")
        check_shape(source.name, count_of("\n", content), marks)
    text = decode(source.name, content, encoding)
    if cubes := unfolded(source.name, text, check_shape):
        titles = _wanted(source.name, list(cubes), sheet)
        return [replace(grid_of_columns(source.name, *cubes[x]), sheet=x) for x in titles]
    if sheet is not None:
        raise OptionError(f"sheet is for Excel workbooks, but {source.name} is not one.")
    if not (text.isascii() and len(text) == len(content) and b"\r" not in content):
        content = b""  # Else the bytes are the text, and need not be made again.
    return [text_grid(source.name, text, as_text, content)]


def grid_of_columns(
    name: str, header: list[str], columns: Sequence[Column], titles: Sequence[str] = ()
) -> Grid:
    first = zip(*(cells[:FIRST_LINES] for cells in columns), strict=True)
    rows = [*([title] for title in titles), header, *map(list, first)]
    tail = [cells.take(slice(FIRST_LINES, None)) for cells in columns if len(cells) > FIRST_LINES]
    return Grid(name, rows, TYPED, tail=tail)


def decode(name: str, content: bytes, encoding: str | None = None) -> str:
    """Text with ``\\n`` for line ends. Whatever is not a text table is refused by name."""
    for magic, what in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise ReadError(f"{name} is {what}.")
    if content.startswith(R_MAGIC):
        raise ReadError(f"{name} is an object saved by R. Read it with read_rds or dm.read.")
    if len(content) > _LARGE:  # A file that is no table is known by its start.
        _first_lines(name, decode(name, content[: 4 * _LONGEST_LINE + 4], encoding))
    text = _decoded(name, content, encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise ReadError(f"{name} is binary or damaged, not a table. Save it as CSV or .xlsx.")
    if not text or text.isspace():
        raise ReadError(f"{name} is empty. Download or save it again.")
    refuse_web_page(name, text)
    if text.startswith("<?xml"):
        raise ReadError(f"{name} is XML, which is not read. Download or save it as CSV or .xlsx.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def refuse_web_page(name: str, text: str) -> None:
    if _WEB_PAGE.match(text[:2000].lower()):
        page = "a login page" if _LOGIN.search(text[:100_000].lower()) else "a web page"
        raise WebPageError(
            f"{name} is {page} (HTML), saved in place of the data. "
            "Log in to the site, then download the file again."
        )


def _decoded(name: str, content: bytes, encoding: str | None) -> str:
    if encoding is not None:
        try:
            return content.decode(encoding)
        except (LookupError, UnicodeError, TypeError) as error:
            raise ReadError(f"{name} cannot be read with encoding={encoding!r}: {error}.") from None
    for mark, codec in _MARKS.items():
        if content.startswith(mark):
            return content.decode(codec, errors="replace")
    for codec, high_bytes in (("utf-16-le", content[1:200:2]), ("utf-16-be", content[:200:2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return content.decode(codec, errors="replace")
    if content.isascii():
        return content.decode("ascii")
    # Incremental, since the head of a file may end within a character.
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(content)
    if not _STRAY_BYTES.search(text):
        return text
    if b"\0" in content:
        return "\0"  # Binary: not worth repairing.
    if page := _CODE_PAGE.search(text[:2000]):
        return content.decode(page[1], errors="replace")  # As PC-Axis states it.
    if "年齢".encode("cp932") in content[:_HEAD_BYTES]:  # "Age", as Japan's offices save it.
        return content.decode("cp932", errors="replace")
    if re.search("[^\0-\x7f]{2}[\udc80-\udcff]", text):
        warn(
            f"{name} is not Unicode, so it is read as Windows-1252, but its words look wrong. If "
            "names are garbled, save it as UTF-8 or state its encoding=, in a layout."
        )
    return _STRAY_BYTES.sub(
        lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", errors="replace"), text
    )


def text_grid(name: str, text: str, as_text: bool = False, content: bytes = b"") -> Grid:
    ends_mid_line = bool(text[text.rfind("\n") + 1 :].strip())
    lines, start = _first_lines(name, text)
    if stated := re.fullmatch(r'"?sep=([,;:|\t ])"?\s*', lines[0], re.IGNORECASE):  # Excel's hint.
        delimiter, lines[0] = stated[1], ""
    else:
        delimiter = _delimiter(lines)
    content = content or text.encode(errors="replace")
    if delimiter == SPACES:
        _check_spaced(name, content)
        if '"' not in text:
            rows = [line.split() for line in lines]
            first = len(text[:start].encode(errors="replace"))
            is_long = start < len(text) < 2 * MAX_CELLS
            if is_long and (tail := spaced_columns(content, first, rows[-1])):
                return Grid(name, rows, SPACES, ends_mid_line, tail)
            return Grid(name, [line.split() for line in text.split("\n")], SPACES, ends_mid_line)
    elif len(text) - start > _LONG_TEXT:
        rows = _split(name, lines, delimiter)
        if found := _long_body(name, rows, content, delimiter, as_text, text[:start]):
            return Grid(name, rows, delimiter, ends_mid_line, *found)
    rows = _split(name, lines + text[start:].split("\n") * (start < len(text)), delimiter)
    return _split_single_column(Grid(name, rows, delimiter, ends_mid_line))


def _first_lines(name: str, text: str) -> tuple[list[str], int]:
    """And where the rest begins."""
    lines: list[str] = []
    start = 0
    while len(lines) < FIRST_LINES and start <= len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        if end - start > _LONGEST_LINE:
            raise ReadError(
                f"{name} is not a table: it has a line of over {_LONGEST_LINE:,} characters. "
                "Download it as CSV."
            )
        lines.append(text[start:end])
        start = end + 1
    return lines, start


def _check_spaced(name: str, content: bytes) -> None:
    if len(content) > MAX_ROWS:
        codes = np.frombuffer(content, dtype=np.uint8)
        pieces = (codes[i : i + 2**18 + 1] > ord(" ") for i in range(0, len(codes), 2**18))
        cells = sum(int(np.count_nonzero(filled[1:] > filled[:-1])) for filled in pieces)
        check_shape(name, count_of("\n", content), cells)


def _long_body(
    name: str, rows: list[list[str]], content: bytes, delimiter: str, as_text: bool, head: str
) -> tuple[Sequence[Column], list[list[str]]] | None:
    """The regular lines as columns, and the rows from the first short line near the end."""
    above, start = rows[FIRST_LINES // 2 :], len(head.encode(errors="replace"))
    width, mark = len(above[0]), delimiter.encode()
    last = content[max(start, len(content) - _NOTES_WITHIN) :].split(b"\n")[1:]
    short = (i for i, line in enumerate(last) if line.count(mark) < width - 1)
    closing = b"\n".join(last[next(short, len(last) - 1) :])
    part = slice(start, len(content) - len(closing))
    body = Body(content, start, count_of("\n", content, part), count_of(delimiter, content, part))
    check_shape(name, FIRST_LINES + body.lines + closing.count(b"\n"), body.delimiters)
    if width < 2 or any(len(row) != width for row in above) or not last:
        return None
    tail = delimited_columns(body, delimiter, above, as_text)
    return (tail, _split(name, closing.decode().split("\n"), delimiter)) if tail else None


def _split(name: str, lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == SPACES:
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
            rows.extend([] for _ in range(reader.line_num - len(rows)))
    except csv.Error as error:
        raise ReadError(
            f"{name}, line {len(rows) + 1}: {error}. Look for a quotation mark that is not closed."
        ) from None
    return rows


def check_shape(name: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise ReadError(
            f"{name} is too large: it has more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
            "Keep only the country and the columns that you need."
        )


def _delimiter(lines: list[str]) -> str:
    """Judged on the lines that hold values: titles and notes hold commas and semicolons too."""
    first = [line[:2000].strip(" ") for line in lines[:FIRST_LINES]]
    # Beyond their quotes, notes hold nothing.
    filled = [x for x in first if _QUOTED.sub("", x).strip()] if first[0][:1] == '"' else first
    data = list(itertools.islice(filter(_holds_values, reversed(filled or first)), 20))
    sample = [_QUOTED.sub(_masked, line) for line in data or [x for x in first if x][-40:]]
    for mark in ";\t|":
        is_common = sum(mark in line for line in sample) > len(sample) / 2
        if is_common and any(mark in line.rstrip("\t") for line in sample):
            return mark

    def numbers(mark: str | None) -> int:
        cells = (cell.strip() for line in sample for cell in line.split(mark))
        return sum(_NUMBER_LIKE.fullmatch(cell) is not None for cell in cells)

    has_commas = sum("," in line for line in sample) > len(sample) / 2
    commas = {line.count(",") for line in sample}  # A header of words may have as many.
    is_even = commas in [{x.count(",")} for x in first if x.count(",") > 1 and not _holds_values(x)]
    return "," if has_commas and (is_even or numbers(",") >= numbers(None)) else SPACES


def _holds_values(line: str) -> bool:
    """Whether a line has a number for a whole cell after its first, or is mostly numbers."""
    packed = line.replace(" ", "")
    if _CELL_OF_NUMBER.search(_QUOTED.sub(_masked, line) if '"' in line else line):
        return True
    return len(packed.translate(_NO_DIGITS)) < 0.75 * len(packed) and len(line.split()) > 1


def _masked(quoted: re.Match[str]) -> str:
    """Marks within quotes set off nothing."""
    if quoted[0] == quoted.string:  # Unless a spreadsheet quoted the whole line.
        return quoted[0]
    return "0" if _NUMBER_LIKE.fullmatch(quoted[0]) else "a"


def _split_single_column(grid: Grid) -> Grid:
    """A spreadsheet that opens a text file without splitting it keeps each line in one cell."""
    filled = [row for row in grid.rows[:FIRST_LINES] if any(row)]
    is_whole_line = [not any(row[1:]) and re.search(r"\S[\s,;]+\S", row[0]) for row in filled]
    if not filled or sum(map(bool, is_whole_line)) < 0.9 * len(filled):
        return grid
    lines = [" ".join(row).replace('"', "").strip() for row in grid.rows]
    delimiter = _delimiter(lines)
    mark = None if delimiter == SPACES else delimiter
    rows = [[cell.strip() for cell in line.split(mark)] for line in lines]
    return Grid(grid.name, rows, delimiter)


def _wanted(name: str, sheets: list[str], wanted: str | int | None) -> list[str]:
    titles = [x for x in sheets if wanted is None or x.casefold() == str(wanted).casefold()]
    titles = titles or [title for place, title in enumerate(sheets) if place == wanted]
    if wanted is not None and not titles:
        raise sheets_error(name, sheets)
    return titles


def _workbook_grids(name: str, content: bytes, wanted: str | int | None) -> list[Grid]:
    sheets = read_sheets(name, content, wanted)
    titles = _wanted(name, list(sheets), wanted)
    grids = [replace(_sheet_grid(name, sheets.pop(title)), sheet=title) for title in titles]
    grids = [grid for grid in grids if grid.tail or any(map(any, grid.rows))]
    if not grids:
        raise ReadError(f"{name} is empty. Download or save it again.")
    return grids


def _sheet_grid(name: str, rows: list[list[Any]]) -> Grid:
    """The middle of a long sheet is kept by column, and its numbers are never made text."""

    def texts(some: list[list[Any]]) -> list[list[str]]:
        return [list(map(cell_text, row)) for row in some]

    end = len(rows)
    while end and rows[end - 1].count("") == len(rows[end - 1]):
        end -= 1
    if end < _LONG_SHEET or len(rows[0]) < 3:
        return _split_single_column(Grid(name, texts(rows), TYPED))
    tail = []
    for place in range(len(rows[0])):
        cells = [row[place] for row in rows[FIRST_LINES : end - FIRST_LINES]]
        if all(type(cell) in (float, int) or cell == "" for cell in cells):
            cells = [np.nan if cell == "" else cell for cell in cells]
        tail.append(typed_column(pd.Index(cells)))
    closing = texts(rows[end - FIRST_LINES : end])
    return Grid(name, texts(rows[:FIRST_LINES]), TYPED, tail=tail, closing=closing)


def sheets_error(name: str, titles: Collection[str], likely: str = "") -> ReadError:
    listed, one = ", ".join(map(repr, titles)), likely or next(iter(titles), "")
    return ReadError(
        f"{name} has the sheets {listed:.600}. Choose one with sheet=. For example, sheet={one!r}."
    )


def _has_numbers(grid: Grid) -> bool:
    """Whether a sheet may hold a table, rather than notes."""
    texts = (" ".join(row[:100]).split() for row in grid.rows[:100])
    return sum(sum(word[0].isdigit() for word in words) > 1 for words in texts) > 1
