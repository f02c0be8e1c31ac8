"""Lay the numbers of one table out by age and year, a matrix for each thing that it holds."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.io.files._columns import NumberColumn
from pydemography.io.files._grid import MAX_CELLS
from pydemography.io.tables._request import Request
from pydemography.io.tables.cube._quantities import meanings_along, of_no_use, readable
from pydemography.io.tables.cube._repeats import combined, one_for_each
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import Span, span_of, without_shared_ends
from pydemography.io.tables.labels._meanings import Meaning
from pydemography.io.tables.sheets._axes import Axis
from pydemography.io.tables.sheets._numbers import read_numbers
from pydemography.io.tables.sheets._sheet import listed

_WHOLE_UNITS = ("number", "nr", "persons", "person", "anzahl", "antal")


@dataclass(frozen=True)
class Cube:
    """Matrices of age groups × years. The groups may overlap, and are in no order."""

    name: str
    spans: list[Span]
    years: Array
    layers: dict[Meaning, Array]
    absent: Array  # Where some layer has no row.
    length: int = 1  # Of its periods, in years.

    def cut(self, rows: Any = slice(None), columns: Any = slice(None)) -> "Cube":
        return replace(
            self,
            spans=[self.spans[row] for row in np.arange(len(self.spans))[rows]],
            years=self.years[columns],
            layers={key: values[rows][:, columns] for key, values in self.layers.items()},
            absent=self.absent[rows][:, columns],
        )

    @property
    def has_data(self) -> Array:
        return np.any([~np.isnan(values) for values in self.layers.values()], axis=0)


@dataclass(frozen=True)
class _Side:
    """An axis, with the age, year and meaning of each of its rows as codes."""

    axis: Axis
    meanings: list[Meaning]
    groups: Array
    spans: list[Span]
    ages: Array
    periods: list[_cells.Period]
    years: Array


def cube_of(
    rows: Axis,
    columns: Axis,
    settle: Callable[[Meaning, set[str | None]], Meaning],
    request: Request,
) -> Cube:
    """``settle`` completes what the labels say of some numbers."""
    said = meanings_along(rows), meanings_along(columns)
    down = _side(rows, said[0], said[1][0], request)
    across = _side(columns, said[1], said[0][0], request)
    spans = down.spans or across.spans
    periods = down.periods or across.periods
    day = periods[0].day if len({period.day for period in periods}) == 1 else None
    pairs = [[_crossed(row, column) for row in down.meanings] for column in across.meanings]
    fields = {meaning.field for some in pairs for meaning in some}
    day = day if len(fields) == 1 else None  # Beside deaths, a date only names the year.
    pairs = [[settle(meaning.over(Meaning(day=day)), fields) for meaning in some] for some in pairs]
    order = (pairs[j][i] for i in range(len(down.meanings)) for j in range(len(pairs)))
    layers = {meaning: layer for layer, meaning in enumerate(dict.fromkeys(order))}
    years, year_places = np.unique([period.year for period in periods], return_inverse=True)
    name, shape = rows.sheet.name, (len(layers), len(spans), len(years))
    check_span(name, *shape)
    is_summed = bool(rows.with_role("summed") + columns.with_role("summed"))
    cube, is_given = np.full(shape, np.nan), np.zeros(shape, dtype=int if is_summed else bool)
    are_counts = all(meaning.field in ("count", "pop") for meaning in layers)
    if is_summed and not are_counts:
        raise ReadError(f"Only counts can be added up. If {name} has them, say so: holds='deaths'.")
    numbers = _numbers(down.axis, across.axis, are_counts, request)
    in_layer = down.ages * len(years) + (year_places[down.years] if down.periods else 0)
    for count, values in enumerate(numbers):
        layer = np.array([layers[meaning] for meaning in pairs[across.groups[count]]])
        offset = across.ages[count] * len(years) + (
            0 if down.periods else year_places[across.years[count]]
        )
        places = (layer * is_given[0].size + offset).take(down.groups)
        places += in_layer
        if is_summed:
            cube.ravel()[places[is_given.ravel()[places] == 0]] = 0
            np.add.at(cube.ravel(), places, values)
            np.add.at(is_given.ravel(), places, 1)
        elif is_given.ravel()[places].any():
            raise ReadError(
                f"{name} has two values for one age and year. Say what each column holds in the "
                "layout's values."
            )
        else:
            cube.ravel()[places], is_given.ravel()[places] = values, True
    if is_summed and len(parts := np.unique(is_given[is_given > 0])) > 1:
        sentence = (
            f"Its cells are sums of {parts[0]} to {parts[-1]} parts. A year may be incomplete."
        )
        request.account.caution(name, sentence)
    absent = np.asarray(~is_given[[not meaning.is_closing for meaning in layers]].all(axis=0))
    length = _length_of(name, periods)
    return Cube(name, spans, years, dict(zip(layers, cube, strict=True)), absent, length)


def _length_of(name: str, periods: Sequence[_cells.Period]) -> int:
    lengths = [period.length for period in periods]
    if min(lengths) == 1 and max(lengths) > 2 and 1 in lengths[1:-1] and max(lengths[1:-1]) > 1:
        wanted = [f"{x.year:g}" for x in periods if x.length == 1]
        raise ReadError(
            f"{name} has both single years and periods of {max(lengths)} years. Pick those of one "
            f"length, as in where={ {'year': wanted}!r}."
        )
    return _cells.period_length(periods)


def _crossed(row: Meaning, column: Meaning) -> Meaning:
    is_vague = column.field in (None, "amount", "unclear") and row.field
    meaning = row.over(column) if is_vague else column.over(row)
    series = row.series if column.series in (None, "total") else column.series
    strength = (row if is_vague else column).strength
    return meaning._replace(series=series or column.series, strength=strength)


def _side(
    axis: Axis,
    said: tuple[list[Meaning], list[str], Array],
    others: list[Meaning],
    request: Request,
) -> _Side:
    meanings, labels, groups = said
    found = readable(meanings, labels, others, request)
    is_read = np.array([meaning is not None for meaning in found])
    unread = dict.fromkeys(label for label, read in zip(labels, is_read, strict=True) if not read)
    if not is_read.any():
        raise of_no_use(axis.sheet.name, list(unread))
    if unread:
        request.account.add(f"The {axis.noun} {listed(unread, 14)} are not needed.")
        fields = {None, *(meaning.field for meaning in found if meaning)}
        is_doubted = np.array([meaning.field in fields for meaning in meanings]) & ~is_read
        _warn_of_losses(axis, is_read[groups], is_doubted[groups], request)
        axis, groups = axis.where(is_read[groups]), groups[is_read[groups]]
    kinds = _coded([x and (x[:3], x.is_closing) for x in found])[1]
    spans, ages = _labels_of(axis, "age", span_of)
    periods, years = _labels_of(axis, "year", _cells.period_of)
    by_year = _coded([period.year for period in periods] or [0])[1]
    summed = [axis.cells(place).coded[1] for place in axis.with_role("summed")]
    key = combined([kinds[groups], ages, by_year[years], *summed], len(axis))
    keep = one_for_each(axis, key, request)
    if not keep.all():
        axis, groups = axis.where(keep), groups[keep]
        spans, ages = _labels_of(axis, "age", span_of)
        periods, years = _labels_of(axis, "year", _cells.period_of)
    used = np.flatnonzero(np.bincount(groups))
    if told := dict.fromkeys(filter(None, (labels[group] for group in used))):
        request.account.add(f"The numbers come from the {axis.noun} {listed(told, 8)}.")
    groups = np.searchsorted(used, np.arange(len(found)))[groups]
    kept = [meaning for group in used if (meaning := found[group]) is not None]
    return _Side(axis, kept, groups, without_shared_ends(spans), ages, periods, years)


def _warn_of_losses(axis: Axis, is_read: Array, is_doubted: Array, request: Request) -> None:
    """A remark beside a year or an age may have made its numbers pass for another thing."""
    for place in axis.with_role("year", "age") if is_doubted.any() else ():
        labels, codes = axis.cells(place).coded
        if lost := [labels[code] for code in np.setdiff1d(codes[is_doubted], codes[is_read])]:
            request.account.caution(
                axis.sheet.name,
                f"The {axis.roles[place]}s {listed(lost, 8)} are left out: their {axis.noun} are "
                "not labelled as the others are. To read them, use a layout's skip or replace.",
            )


def _coded(values: Sequence[Any]) -> tuple[list[Any], Array]:
    places: dict[Any, int] = {}
    codes = [places.setdefault(value, len(places)) for value in values]
    return list(places), np.array(codes)


def _labels_of(axis: Axis, role: str, parse: Callable[[str], Any]) -> tuple[list[Any], Array]:
    place = axis.one(role)
    if place is None:
        return [], np.zeros(len(axis), dtype=int)
    labels, codes = axis.cells(place).coded
    values, places = _coded(list(map(parse, labels)))
    return values, codes if len(values) == len(labels) else places[codes]


def _numbers(rows: Axis, across: Axis, are_counts: bool, request: Request) -> list[Array]:
    sheet, account = rows.sheet, request.account
    columns = across.sheet.lines.tolist()
    units = [x for c in rows.with_role("unit") for x in rows.cells(c).labels]
    units += [x for c in across.with_role("measure") for x in across.cells(c).labels]
    units += re.findall(r"(?im)(?:\(|^units?\b[\w ]*\W+?)(\w+)\)?$", sheet.title)
    are_whole = are_counts and any(_cells.key(unit) in _WHOLE_UNITS for unit in units)
    nil = 0.0 if are_counts else np.nan
    numbers = read_numbers(sheet, columns, request.decimal, are_whole=are_whole, nil=nil)
    signs: dict[str, int] = {}
    flagged = 0
    for cells in (
        sheet.columns[c] for c in columns if not isinstance(sheet.columns[c], NumberColumn)
    ):
        labels, codes = cells.coded
        for label, count in zip(labels, np.bincount(codes).tolist(), strict=True):
            if label and not label[-1].isdigit():
                if _cells.is_number(label):
                    flagged += count * _cells.is_flagged(label)
                else:
                    signs[label] = signs.get(label, 0) + count
    if dashes := sum(signs.pop(x) for x in list(signs) if _cells.plain(x) == _cells.NIL):
        how = "none (zero), as statistical offices use it" if are_counts else "missing"
        account.caution(sheet.name, f"A dash, in {dashes:,} cells, is read as {how}.")
    if signs:
        account.add(
            f"{sum(signs.values()):,} cells are missing, marked "
            f"{listed(list(map(repr, signs)), 5)}."
        )
    if flagged:
        account.add(
            f"{flagged:,} numbers have a flag, such as p for provisional, which is ignored."
        )
    return numbers


def merged(cubes: Sequence[Cube], overlap: ReadError) -> Cube:
    """Several tables, of other years, sexes or quantities, as one."""
    if len(cubes) == 1:
        return cubes[0]
    spans = list(dict.fromkeys(span for cube in cubes for span in cube.spans))
    years = np.unique(np.concatenate([cube.years for cube in cubes]))
    keys = dict.fromkeys(key for cube in cubes for key in cube.layers)
    check_span(cubes[0].name, len(keys), len(spans), len(years))
    layers = {key: np.full((len(spans), len(years)), np.nan) for key in keys}
    absent, rows = np.zeros((len(spans), len(years)), dtype=bool), _coded(spans)[1]
    for cube in cubes:
        at = np.ix_(rows[list(map(spans.index, cube.spans))], np.searchsorted(years, cube.years))
        absent[at] |= cube.absent
        for key, values in cube.layers.items():
            if (~np.isnan(layers[key][at]) & ~np.isnan(values)).any():
                raise overlap
            layers[key][at] = np.fmax(layers[key][at], values)
    name = ", ".join(dict.fromkeys(cube.name for cube in cubes))
    return Cube(name, spans, years, layers, absent, max(cube.length for cube in cubes))


def check_span(name: str, *shape: int) -> None:
    if np.prod(shape, dtype=float) > MAX_CELLS:
        raise ReadError(
            f"{name} is too large: its series, ages and years span more than {MAX_CELLS:,} "
            "cells. Check which columns hold them."
        )
