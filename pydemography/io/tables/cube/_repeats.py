"""Leave one value for each cell, and ask where several could be meant."""

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.io.files._grid import MAX_CELLS
from pydemography.io.tables._layout import letters_of, stating
from pydemography.io.tables._request import Request
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.sheets._axes import Axis
from pydemography.io.tables.sheets._sheet import listed

_DIMENSIONS = (
    "other",
    "measure",
    "dataset",
    "unit",
    "country",
    "month",
    "cohort",
    "code",
    "remark",
)


def combined(codes: list[Array], length: int) -> Array:
    """One number for each distinct combination of codes."""
    key, size = np.zeros(length, dtype=np.intp), 1
    for part in codes:
        count = int(part.max(initial=0)) + 1
        if count > 1:
            key *= count
            key += part
            size *= count
        if size > MAX_CELLS:
            key, distinct = pd.factorize(key)
            size = len(distinct)
    return key


def one_for_each(axis: Axis, key: Array, request: Request) -> Array:
    """Which rows to keep so that no two share a key: the totals of the labels that split them."""
    keep = np.ones(len(axis), dtype=bool)
    if np.bincount(key).max() == 1:
        return keep
    if not axis.is_across:
        whole = combined([key, *(cells.coded[1] for cells in axis.sheet.columns)], len(axis))
        keep = ~pd.Index(whole).duplicated()
        if not keep.all():
            sentence = f"{len(keep) - keep.sum():,} rows repeat others exactly, and are left out."
            request.account.caution(axis.sheet.name, sentence)
    while splitting := _splitting(axis, key, keep):
        for place in splitting:
            cells = axis.cells(place)
            totals = [x for x in cells.take(np.flatnonzero(keep)).labels if _cells.is_total(x)]
            if len(totals) == 1 and axis.roles[place] != "remark":
                keep &= cells.each(totals[0].__eq__)
                request.account.add(
                    f"Under {axis.name(place)}, only {totals[0]!r} is read; where= picks another."
                )
                break
        else:
            raise _ambiguity(axis, key, keep, splitting, request)
    return keep


def _splitting(axis: Axis, key: Array, keep: Array) -> list[int]:
    """The labels that tell apart rows of one key, the most telling first."""
    rows = np.flatnonzero(keep)
    key = key if keep.all() else key[rows]
    distinct = np.count_nonzero(np.bincount(key))
    if distinct == len(key):
        return []
    ranks = {}
    for place in axis.with_role(*_DIMENSIONS):
        cells, role = axis.cells(place).take(rows), axis.roles[place]
        is_numeric = all(_cells.is_value(label) for label in cells.labels[:50] if label)
        if len(cells.labels) == 1 or (is_numeric and len(cells.labels) > max(len(rows) / 2, 50)):
            continue
        gain = len(pd.unique(key * len(cells.labels) + cells.coded[1])) - distinct
        if gain and not (role == "code" and len(cells.labels) == len(rows) > 2):
            ranks[place] = (role != "remark", role != "code", gain, not is_numeric)
    if not ranks:
        first, second = rows[key == np.bincount(key).argmax()][:2]
        raise _repeated(axis, first, second)
    return sorted(ranks, key=ranks.__getitem__, reverse=True)


def _repeated(axis: Axis, first: int, second: int) -> ReadError:
    sheet = axis.sheet
    if axis.is_across:
        heading = " ".join(cells[second] for cells in sheet.columns)
        cure = stating(values=[f"column {letters_of(int(sheet.places[sheet.lines[first]]))}"])
        return ReadError(f"{sheet.name} has the column {heading!r:.80} twice. Name one: {cure}.")
    cell = " in ".join(axis.cells(c)[first] for r in ("age", "year") for c in axis.with_role(r))
    return ReadError(
        f"{sheet.name} has {'age ' * (axis.one('age') is not None)}{cell} twice, on lines "
        f"{sheet.lines[first]} and {sheet.lines[second]}. Skip the second, or the table that "
        f"begins there: {stating(skip=[f'lines {sheet.lines[second]}-'])}."
    )


def _ambiguity(
    axis: Axis, key: Array, keep: Array, splitting: list[int], request: Request
) -> ReadError:
    """Name the choices, and one way of making them that leaves one value for each cell."""
    if axis.roles[splitting[0]] == "cohort":
        return ReadError(
            f"{axis.sheet.name} is by Lexis triangle: each age and year is split by "
            f"{axis.name(splitting[0])}. Add up its counts with "
            f"{stating(add_up=[axis.name(splitting[0])])}, or read the file by age and year."
        )
    rows = np.flatnonzero(keep)
    told = [c for c in splitting if axis.roles[c] not in ("code", "remark")][:3]
    example: dict[str, str] = {}
    while splitting and len(example) < 8:
        place = splitting[0]
        labels, codes = axis.cells(place).coded
        usual = np.bincount(codes[keep]).argmax()
        example[axis.name(place)], keep = labels[usual], keep & (codes == usual)
        told += [place] * (place not in told)
        splitting = _splitting(axis, key, keep)
    choices = (f"{axis.name(c)} ({listed(axis.cells(c).take(rows).labels, 15)})" for c in told)
    return ReadError(
        f"{axis.sheet.name} has several values for each age and year, which differ by "
        f"{'; '.join(choices)}. Choose with {request.advice(f'where={example!r}')}, for example. "
        "Or read them all with by=, or sum them with a layout's add_up."
    )
