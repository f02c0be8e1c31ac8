"""Split the regular body of a database file into columns at once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from pydemography.core._arrays import Array
from pydemography.io.files._columns import Column, NumberColumn, coded_column, text_column

_BARE = b"0123456789 \n.+-_ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_EXACT_DIGITS = 15  # Up to here, digits over a power of ten round exactly as float() does.
_BUNDLE, _LAST_ASCII = 64, 126
_SPACE, _POINT, _ZERO, _NEWLINE = b" .0\n"


def spaced_columns(content: bytes, start: int, above: list[str]) -> Sequence[Column]:
    """The columns of the lines from ``start``, if they are numbers and codes as the row above."""
    if not (above and _is_bare(" ".join(above))):
        return []
    body = np.frombuffer(content + b"\n" * (content[-1:] != b"\n"), dtype=np.uint8)[start:]
    lines = _equal_lines(body, content.find(b"\n", start) + 1 - start)
    if lines is not None and len(bands := _bands(lines)) == len(above):
        columns = [_column(band) for band in bands]
        texts = (" ".join(x.labels) for x in columns if not isinstance(x, NumberColumn))
        return columns if all(map(_is_bare, texts)) else []
    rest = content[start:].decode().rstrip("\n") + "\n"
    cells, count, step = rest.replace("\n", " ; ").split(), rest.count("\n"), len(above) + 1
    is_even = len(cells) == count * step and cells[step - 1 :: step].count(";") == count
    if not (is_even and _is_bare(rest)):
        return []
    return [text_column(cells[column::step]) for column in range(len(above))]


def _is_bare(text: str) -> bool:
    return text.isascii() and not text.encode().translate(None, _BARE) and "YEAR" not in text


def _equal_lines(body: Array, first_width: int) -> Array | None:
    """Lines × characters. HMD writes a missing value one character narrower than a number."""
    is_end = body == _NEWLINE
    may_be_equal = first_width > 0 and np.count_nonzero(is_end) * first_width == len(body)
    if may_be_equal and is_end[first_width - 1 :: first_width].all():
        return body.reshape(-1, first_width)
    ends = np.flatnonzero(is_end) + 1
    lengths = np.diff(ends, prepend=0)
    width = int(lengths.max())
    short = np.flatnonzero(lengths < width)
    if short.size == 0:
        return body.reshape(-1, width)
    if lengths.min() < width / 2:
        return None
    view = body.data
    bounds = zip((ends - lengths)[short].tolist(), ends[short].tolist(), strict=True)
    mended = b"".join([view[start:end] for start, end in bounds]).replace(b" .", b"  .")
    if len(mended) != short.size * width or mended[width - 1 :: width].strip(b"\n"):
        return None
    lines = sliding_window_view(body, width)[np.minimum(ends - lengths, len(body) - width)]
    lines[short] = np.frombuffer(mended, dtype=np.uint8).reshape(-1, width)
    return lines


def _bands(lines: Array) -> list[Array]:
    """Characters × lines, where each line has one cell in each band of characters."""
    whole = len(lines) // _BUNDLE * _BUNDLE  # NumPy is slow on many short rows.
    highest = lines[:whole].reshape(-1, _BUNDLE * lines.shape[1]).max(axis=0, initial=0)
    highest = np.vstack([highest.reshape(_BUNDLE, -1), lines[whole:]]).max(axis=0)
    if highest.max() > _LAST_ASCII:
        return []
    edges = np.flatnonzero(np.diff(highest > _SPACE, prepend=False)).reshape(-1, 2)
    bands = [np.ascontiguousarray(lines[:, start:stop].T) for start, stop in edges]
    for band in bands:
        filled = band > _SPACE
        ends = np.count_nonzero(filled[:-1] > filled[1:]) + np.count_nonzero(filled[-1])
        if ends != len(lines) or not filled.any(axis=0).all():
            return []
    return bands


def _column(band: Array) -> Column:
    if (numbers := _numbers(band)) is not None:
        return NumberColumn(numbers)
    if len(band) > 8:
        return text_column(_texts(band))
    keys = np.zeros(band.shape[1], dtype="<u8")
    for place, row in enumerate(band):
        keys.view(np.uint8)[place::8] = row
    codes, distinct = pd.factorize(keys)
    return coded_column(_texts(distinct.view(np.uint8).reshape(-1, 8).T[: len(band)]), codes)


def _texts(band: Array) -> list[str]:
    spaced = np.vstack([np.maximum(band, _SPACE), np.full(band.shape[1], _SPACE, dtype=np.uint8)])
    return spaced.T.tobytes().decode().split()


def _numbers(band: Array) -> Array | None:
    """The values of a band of decimals that all have their point in one place, or are a point."""
    is_point, count = band == _POINT, band.shape[1]
    if len(band) > _EXACT_DIGITS + 1 or np.count_nonzero(is_point) != count:
        return None
    digits = band - np.uint8(_ZERO)
    is_digit = digits < 10
    if np.count_nonzero(is_digit) + count != np.count_nonzero(band > _SPACE):
        return None
    has_digits = is_digit.any(axis=0)
    point = int(is_point[:, has_digits.argmax()].argmax())
    if (has_digits > is_point[point]).any():
        return None
    digits *= is_digit
    whole: Array = np.zeros(count, dtype=np.uint32 if len(band) <= 10 else np.int64)
    for place, row in enumerate(digits):
        if place != point:
            whole *= 10
            whole += row
    values = whole / 10.0 ** (len(band) - 1 - point)
    values[~has_digits] = np.nan
    return values
