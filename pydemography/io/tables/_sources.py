"""Read tables from files, from memory or from data, and put them together with their exposures."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pydemography.core._errors import ReadError
from pydemography.core.data._data import DemogData
from pydemography.io.files._frames import as_frame, frame_grid
from pydemography.io.files._grid import read_grids
from pydemography.io.files._source import Source, file_source
from pydemography.io.tables import _cells
from pydemography.io.tables._ages import Span
from pydemography.io.tables._assemble import assembled
from pydemography.io.tables._cube import Cube
from pydemography.io.tables._exposure import counted_on
from pydemography.io.tables._meanings import Meaning
from pydemography.io.tables._request import Request
from pydemography.io.tables._sheet import listed
from pydemography.io.tables._table import Table, combined_tables, tables_of


def tables_in(given: Any, request: Request, name: str = "") -> list[Table]:
    """``name`` is that of a table in memory, if it has one."""
    if isinstance(given, DemogData):
        return [_of_data(given, request)]
    if (frame := as_frame(given)) is not None:
        return tables_of([frame_grid(frame, name or "The table")], name, request)
    source = given if isinstance(given, Source) else file_source(given)
    grids = read_grids(source, request.sheet, request.encoding, request.decimal is not None)
    path = os.path.join(source.folder, *source.parts) if " in " in source.name else source.name
    return tables_of(grids, path, request)


def for_people(request: Request, sheet: str | int | None = None) -> Request:
    """The request for a second file, of exposures."""
    holds = request.people or Meaning("pop")
    return replace(request, holds=holds, sheet=sheet, is_pop=True, type=None, series=None, per=None)


def data_of(tables: Sequence[Table], people: Sequence[Table], request: Request) -> DemogData:
    """Of several tables, those that hold only populations are the exposures of the others."""
    if unused := [name for name in request.where if name not in request.used]:
        raise ReadError(
            f"{tables[0].cube.name} has no labels called {listed(unused)}. where= can pick by "
            f"{listed(request.offered)}."
        )
    events = [x for x in tables if any(key.field != "pop" for key in x.cube.layers)]
    if events and not people:
        tables, people = events, [x for x in tables if not any(x is other for other in events)]
    elif people and not events:
        raise ReadError(
            f"{tables[0].cube.name} has exposures already: leave out pop=, or set "
            f"{request.holds_name}=."
        )
    return assembled(combined_tables(tables), combined_tables(people) if people else None, request)


def _of_data(data: DemogData, request: Request) -> Table:
    days = [day for day in (_cells.START, _cells.END) if counted_on(day) in data.account]
    day = (request.people and request.people.day) or next(iter(days), _cells.MIDDLE)
    for sentence in data.account:
        request.account.add(sentence)
    meanings = {"pop": Meaning("pop", day=day)}
    if not request.is_pop:
        meanings["rate"] = Meaning("rate", data.type, per=data.per)
        meanings["count"] = Meaning("count", data.type)
        if data.count and data.type == "mortality" and data.rate.keys() == data.count.keys():
            del meanings["pop"]  # They may be only what the deaths and rates imply.
    layers = {
        meaning._replace(series=series): values
        for field, meaning in meanings.items()
        for series, values in getattr(data, field).arrays.items()
    }
    if not layers:
        raise ReadError("pop holds no exposures or populations. Give data that do.")
    spans = [Span(age, age + 1) for age in data.ages.astype(float).tolist()]
    absent = np.zeros((len(spans), len(data.years)), dtype=bool)
    name = "pop" if request.is_pop else data.label or "The data"
    return Table(
        Cube(name, spans, data.years.astype(float), layers, absent), data.label, keeps_order=True
    )
