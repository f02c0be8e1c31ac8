"""Read tables from files, from memory or from data, and put them together with their exposures."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pydemography.core._errors import ReadError, warn
from pydemography.core.data._cells import INFER, cells_of, settle_cells
from pydemography.core.data._data import DemogData
from pydemography.core.data._populations import Populations, name_of_key
from pydemography.io.files._frames import as_frame, frame_grid
from pydemography.io.files._grid import read_grids
from pydemography.io.files._source import Source, file_source
from pydemography.io.tables._request import Key, Request
from pydemography.io.tables._table import Table, combined_tables, tables_of
from pydemography.io.tables.assembly._assemble import assembled
from pydemography.io.tables.cube._cube import Cube
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import Span
from pydemography.io.tables.labels._meanings import Meaning
from pydemography.io.tables.sheets._sheet import listed


def tables_in(given: Any, request: Request, name: str = "") -> list[Table]:
    """``name`` is that of a table in memory, if it has one."""
    if isinstance(given, DemogData):
        return [_of_data(given, request)]
    if isinstance(given, Populations):
        labels = (map(str, key if isinstance(key, tuple) else [key]) for key in given)
        keys = [tuple(zip(request.by, parts, strict=False)) for parts in labels]
        pairs = zip(keys, given.values(), strict=True)
        return [replace(_of_data(data, request.of_part(key)), key=key) for key, data in pairs]
    if (frame := as_frame(given)) is not None:
        grids, path = [frame_grid(frame, name or "The table")], name
    else:
        source = given if isinstance(given, Source) else file_source(given)
        grids = read_grids(source, request.sheet, request.encoding, request.decimal is not None)
        path = os.path.join(source.folder, *source.parts) if " in " in source.name else source.name
    try:
        return tables_of(grids, path, request)
    except ReadError as error:
        if request.is_pop:  # The advice is for the argument of the second file.
            error.args = (str(error).replace(" layout={", " pop_layout={"),)
        raise


def populations_of(
    tables: Sequence[Table], people: Sequence[Table], request: Request
) -> Populations:
    """Exposures that lack a part of the key are shared, as by causes of death."""
    _check_names(tables[0], request)
    groups: dict[Key, list[Table]] = {}
    exposed: dict[Key, list[Table]] = {}
    for table in tables:
        into = groups if len(table.key) == len(request.by) else exposed
        into.setdefault(table.key, []).append(table)
    by_code = {table.code: table.key for table in tables if table.code and len(table.key) == 1}
    for table in people:
        exposed.setdefault(by_code.get(table.code, table.key), []).append(table)
    if not groups or (not people and any(x.has_events for some in exposed.values() for x in some)):
        raise ReadError(f"Not every table has {listed(request.by)}. Read them one at a time.")
    shared, members, lacking = {name for key in exposed for name, _ in key}, {}, []
    # Codes are numbers, as in pandas, unless one would lose a leading zero.
    texts = {name for key in groups for name, x in key if not re.fullmatch(r"0|[1-9]\d{0,17}", x)}
    for key, own in groups.items():
        labels = tuple(label if name in texts else int(label) for name, label in key)
        theirs = exposed.get(tuple(pair for pair in key if pair[0] in shared), [])
        if (exposed and not theirs) or not any(x.cube.has_data.any() for x in own):
            lacking.append(name_of_key(labels))
            continue
        try:
            data = data_of(own, theirs, request.of_part(key))
        except ReadError as error:
            raise ReadError(f"{name_of_key(labels)}: {error}") from None
        members[labels if len(labels) > 1 else labels[0]] = data
    problem = f"There are no numbers, or no exposures of the same name, for {listed(lacking, 8)}."
    if not members:
        raise ReadError(f"{problem} Give them the same names with a layout's replace.")
    if lacking:
        warn(f"{problem} They are left out.")
    sizes = {key: np.nansum([*(x.count or x.pop).arrays.values()]) for key, x in members.items()}
    whole = max(sizes, key=sizes.__getitem__)
    if len(sizes) > 2 and abs(2 * sizes[whole] - sum(sizes.values())) < 1e-4 * sizes[whole]:
        warn(f"{name_of_key(whole)} is the sum of the others. Leave it out before you add them up.")
    return Populations(members, request.by)


def _check_names(table: Table, request: Request) -> None:
    asked = *request.where, *request.by, *(request.layout.add_up or ())
    if unused := [name for name in asked if name not in request.used]:
        raise ReadError(
            f"{table.cube.name} has no labels called {listed(unused)}. where= and by= can pick by "
            f"{listed(request.available)}."
        )


def data_of(tables: Sequence[Table], people: Sequence[Table], request: Request) -> DemogData:
    """Of several tables, those that hold only populations are the exposures of the others."""
    _check_names(tables[0], request)
    events = [x for x in tables if x.has_events]
    if events and not people:
        tables, people = events, [x for x in tables if not any(x is other for other in events)]
    elif people and not events:
        raise ReadError(
            f"{tables[0].cube.name} has exposures already: leave out pop=, or set "
            f"{request.holds_name}=."
        )
    return assembled(combined_tables(tables), combined_tables(people) if people else None, request)


def notes_of_inference(data: DemogData, name: str) -> list[str]:
    """What the account would say if the data had to infer one fact of their cells."""
    cells: dict[str, Any] = cells_of(data) | {name: INFER if name == "as_of" else None}
    rates, people = data.rate.arrays.values(), data.pop.arrays.values()
    return settle_cells(data.type, data.ages, data.years, rates, people, **cells)[1]


def _of_data(data: DemogData, request: Request) -> Table:
    days = {date: day for day, date in _cells.AS_OF.items()}
    # A date that was only inferred is no ground for averaging two years.
    inferred = set(notes_of_inference(data, "as_of")) & set(data.account)
    day = (request.people and request.people.day) or days[None if inferred else data.as_of]
    for sentence in data.account:
        if sentence not in inferred:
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
        raise ReadError("pop holds no exposures or populations. Give data that have them.")
    widths = np.ones(len(data.ages)) if data._ages_are_middles else data.age_widths
    spans = list(map(Span, data.ages.astype(float).tolist(), (data.ages + widths).tolist()))
    absent = np.zeros((len(spans), len(data.years)), dtype=bool)
    name = "pop" if request.is_pop else data.label or "The data"
    cube = Cube(name, spans, data.years.astype(float), layers, absent, int(data.period))
    return Table(cube, data.label, keeps_order=True)
