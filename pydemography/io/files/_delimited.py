"""Split the regular body of a long delimited text into columns at once, with pandas' parser."""

import io
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pydemography.core._errors import silenced
from pydemography.io.files._columns import Column, NumberColumn, typed_column

_GAPS = ("", "NA", ".")
_WHOLE = re.compile(r"-?(?:0|[1-9]\d{0,14})")
_DECIMAL = re.compile(r"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_EXACT_LENGTH = 16  # pandas' quick conversion is exact for numbers up to this long.


class Body(NamedTuple):
    """Some lines of a text, and how many delimiters they have."""

    content: bytes
    start: int
    lines: int
    delimiters: int


def delimited_columns(
    body: Body, delimiter: str, above: Sequence[list[str]], as_text: bool
) -> Sequence[Column]:
    """The columns of lines that are each as wide as the rows ``above``; else none."""
    lines, stream = body.lines, io.BytesIO(body.content)
    stream.seek(body.start)
    samples = [[cell for cell in cells if cell not in _GAPS] for cells in zip(*above, strict=True)]
    are_decimal = [not as_text and x and all(map(_DECIMAL.fullmatch, x)) for x in samples]
    numeric = [place for place, is_decimal in enumerate(are_decimal) if is_decimal]
    is_long = any(len(x) > _EXACT_LENGTH or "e" in x.lower() for i in numeric for x in samples[i])
    try:
        with silenced():  # About columns of mixed types, which are seen below.
            frame = pd.read_csv(
                stream,
                nrows=lines,
                sep=delimiter,
                header=None,
                dtype={i: "category" for i in range(len(samples)) if i not in numeric},
                keep_default_na=False,
                na_values=dict.fromkeys(numeric, _GAPS),
                skip_blank_lines=False,
                skipinitialspace=True,
                float_precision="round_trip" if is_long else None,
            )
    except (ValueError, TypeError, OverflowError):
        return []
    if frame.shape != (lines, len(samples)):
        return []
    for place in numeric:
        values, cells = frame[place], samples[place]
        has_proof = not all(_WHOLE.fullmatch(x) or _THOUSANDS.fullmatch(x) for x in cells)
        if values.dtype.kind != "i" and delimiter != "," and not has_proof:
            return delimited_columns(body, delimiter, above, True)  # 1.234 may be 1234.
    columns = [typed_column(frame[place]) for place in range(len(samples))]
    # pandas pads a short line in silence, so every delimiter must be accounted for.
    quoted = sum(
        int(column.each(lambda cell: cell.count(delimiter), int).sum())
        for column in columns
        if not isinstance(column, NumberColumn) and delimiter in "".join(column.labels)
    )
    return columns if body.delimiters == lines * (len(samples) - 1) + quoted else []


def count_of(character: str, content: bytes, part: slice = slice(None)) -> int:
    """Several times quicker than ``bytes.count``."""
    codes, step = np.frombuffer(content, dtype=np.uint8)[part], 2**18
    pieces = (codes[start : start + step] for start in range(0, len(codes), step))
    return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)
