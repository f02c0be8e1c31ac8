"""Columns of cells that are handled whole, which a million separate strings would make slow."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array

Coded = tuple[list[str], Array]


class Column(Sequence[str]):
    """Cells that read as text, however they are held."""

    @property
    @abstractmethod
    def coded(self) -> Coded:
        """The distinct cells, in order of appearance, and which of them each row has."""

    @property
    def labels(self) -> list[str]:
        return self.coded[0]

    def numbers(self) -> Array | None:
        """The numbers, if all are written as a program writes them."""
        labels, codes = self.coded
        values = plain_numbers(labels)
        return None if values is None else values[codes]

    def take(self, rows: Array | slice) -> "Column":
        labels, codes = self.coded
        codes, used = pd.factorize(codes[rows])
        return TextColumn([labels[code] for code in used], codes)

    def relabelled(self, label: Callable[[str], str]) -> "Column":
        labels, codes = self.coded
        return coded_column(list(map(label, labels)), codes)

    def each(self, value: Callable[[str], Any], dtype: type = bool) -> Array:
        """A function of each row's cell, called once for each distinct cell."""
        labels, codes = self.coded
        return np.fromiter(map(value, labels), dtype, len(labels)).take(codes)

    def __getitem__(self, row: Any) -> Any:
        labels, codes = self.coded
        found = codes[row]
        return [labels[code] for code in found] if found.ndim else labels[found]

    def __iter__(self) -> Iterator[str]:
        labels, codes = self.coded
        return map(labels.__getitem__, codes.tolist())


@dataclass(frozen=True, eq=False)
class TextColumn(Column):
    distinct: list[str]
    codes: Array

    @property
    def coded(self) -> Coded:
        return self.distinct, self.codes

    def __len__(self) -> int:
        return len(self.codes)


@dataclass(frozen=True, eq=False)
class NumberColumn(Column):
    """Numbers whose decimal mark is beyond doubt. An empty cell is NaN."""

    values: Array

    @cached_property
    def coded(self) -> Coded:
        codes, distinct = pd.factorize(self.values, use_na_sentinel=False)
        return [cell_text(value) for value in distinct.tolist()], codes

    def numbers(self) -> Array:
        return self.values.astype(float, copy=False)

    def take(self, rows: Array | slice) -> Column:
        return NumberColumn(self.values[rows])

    def __getitem__(self, row: Any) -> Any:
        found = self.values[row].tolist()
        return cell_text(found) if np.isscalar(row) else list(map(cell_text, found))

    def __len__(self) -> int:
        return len(self.values)


def text_column(cells: Iterable[str]) -> TextColumn:
    places: dict[str, int] = {}
    codes = [places.setdefault(cell, len(places)) for cell in cells]
    return TextColumn(list(places), np.array(codes, dtype=np.intp))


def coded_column(labels: list[str], codes: Array) -> TextColumn:
    """From labels that may repeat."""
    merged = text_column(labels)
    is_same = len(merged.distinct) == len(labels)
    return TextColumn(merged.distinct, codes if is_same else merged.codes[codes])


def typed_column(values: Any) -> Column:
    """From a column or an index of pandas."""
    if values.dtype.kind in "iuf":
        if values.dtype.kind != "f" and not values.hasnans:
            return NumberColumn(values.to_numpy(int))
        return NumberColumn(values.to_numpy(float, na_value=np.nan))
    if isinstance(values.dtype, pd.CategoricalDtype) and not values.hasnans:
        codes = values.array.codes
        used = pd.unique(codes)
        merged = text_column(map(cell_text, values.array.categories[used].tolist()))
        places = np.zeros(len(values.array.categories), dtype=np.int32)
        places[used] = merged.codes
        return TextColumn(merged.distinct, places.take(codes))
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except TypeError:  # Cells that are lists.
        return text_column(map(str, values))
    gaps = pd.isna(np.asarray(distinct, dtype=object))
    texts = ["" if gap else cell_text(x) for x, gap in zip(distinct.tolist(), gaps, strict=True)]
    return coded_column(texts, codes)


def surrounded(above: Sequence[str], middle: Column, below: Sequence[str]) -> Column:
    """One column of some cells, a column, and some more cells."""
    if isinstance(middle, NumberColumn):
        ends = plain_numbers(above), plain_numbers(below)
        if ends[0] is not None and ends[1] is not None:
            are_whole = all(x.isdigit() and len(x) < 16 for x in [*above, *below])
            if middle.values.dtype.kind == "i" and are_whole:
                ends = ends[0].astype(int), ends[1].astype(int)
            return NumberColumn(np.concatenate([ends[0], middle.values, ends[1]]))
    labels, codes = middle.coded
    merged, start = text_column([*above, *labels, *below]), len(above)
    places = merged.codes.astype(np.int32)
    joined = np.empty(start + len(codes) + len(below), dtype=np.int32)
    joined[:start], joined[start + len(codes) :] = places[:start], places[start + len(labels) :]
    places[start:].take(codes, out=joined[start : start + len(codes)], mode="clip")
    return TextColumn(merged.distinct, joined)


def plain_numbers(cells: Sequence[str]) -> Array | None:
    """The numbers of cells that are written as the databases write them."""
    if "".join(cells).encode(errors="replace").translate(None, b"0123456789+-.eE"):
        return None
    try:
        return np.array([cell if cell and cell != "." else "nan" for cell in cells], dtype=float)
    except ValueError:
        return None


def cell_text(value: object) -> str:
    """A typed cell as text that converts back to the same number."""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0").replace("nan", "")
        is_doubtful = text[-4:-3] == "." and text[-3:].isdigit()  # 1.234 could pass for 1234.
        return text + "0" * is_doubtful
    if value is None:
        return ""
    return value.isoformat()[:10] if isinstance(value, date) else str(value).strip()
