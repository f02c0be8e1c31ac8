"""Cut a cube to age groups that do not overlap, and to the years that were observed."""

import datetime
import math
from dataclasses import replace
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.io.tables._request import Request
from pydemography.io.tables.cube._cube import Cube
from pydemography.io.tables.labels._ages import OPEN_ENDED, Span, finest
from pydemography.io.tables.labels._titles import BY_COHORT
from pydemography.io.tables.sheets._publishers import Conventions
from pydemography.io.tables.sheets._sheet import listed

# The last year that each revision of the World Population Prospects estimates.
_LAST_ESTIMATE = {2010: 2010, 2012: 2010, 2015: 2015, 2017: 2015, 2019: 2020, 2022: 2021}
_LATEST_REVISION = 2024


def tidied(cube: Cube, conventions: Conventions, request: Request) -> Cube:
    layers = {key: values for key, values in cube.layers.items() if not np.isnan(values).all()}
    if not layers:
        raise ReadError(
            f"{cube.name} has only missing values. If its cells are formulas, open it in a "
            "spreadsheet and save it again."
        )
    cube = _observed(replace(cube, layers=layers), conventions, request)
    cube = _without_overlap(_with_one_open_group(_with_open_age(cube, request)), request)
    ages = np.array([span.start for span in cube.spans])
    has_data = cube.has_data
    if request.layout.year is None:
        refuse_cohorts(cube.name, ages, cube.years, has_data)
    if request.caller != "read_table" and has_data.any():
        cube = _trimmed(cube, has_data, request)
        ages = np.array([span.start for span in cube.spans])
    if cube.absent.any():
        gaps = describe_absent(cube.absent, ages, cube.years)
        request.account.caution(cube.name, f"It has {gaps}. These cells are missing (NaN).")
    if cube.length > 1:
        request.account.add("Each period of several years is labelled by its first year.")
    return cube


def _observed(cube: Cube, conventions: Conventions, request: Request) -> Cube:
    if request.projections:
        return cube
    keep, this_year = request.advice("projections=True"), datetime.date.today().year
    is_future = cube.years[-1] > this_year + 1
    if not conventions.is_un:
        problem = (
            f"runs to {cube.years[-1]:g}, so it has projections, but does not say when they start."
        )
        if is_future and request.caller == "read":
            past = cube.years[cube.years < this_year].astype(int)
            span = f"where={{'year': range({past[0]}, {past[-1] + 1})}}" if past.size else ""
            pick = f"Pick the observed years, as in {span}. " if span else ""
            raise ReadError(f"{cube.name} {problem} {pick}To read them all, use projections=True.")
        if is_future:
            request.account.caution(cube.name, f"It {problem} All years are read.")
        return cube
    revision = conventions.revision
    last = _LAST_ESTIMATE.get(revision or 0, (revision or _LATEST_REVISION) - 1)
    # A period such as 2015-2020 runs from one mid-year to the other.
    is_observed = cube.years + cube.length - 1 <= last
    if not is_observed.any():
        raise ReadError(f"{cube.name} has only the UN's projections. Read them with {keep}.")
    if not is_observed.all():
        sentence = f"The years from {cube.years[~is_observed][0]:g} are the UN's projections, "
        if revision:
            request.account.add(
                f"{sentence}in its revision of {revision}, and are left out. To keep them, use "
                f"{keep}."
            )
        else:
            request.account.caution(
                cube.name,
                f"{sentence}and are left out. The file names no revision; an older one projects "
                f"from an earlier year. To keep all years, use {keep}.",
            )
    return cube.cut(columns=is_observed)


def _with_open_age(cube: Cube, request: Request) -> Cube:
    """Eurostat's open class begins wherever a year's single ages end."""
    if OPEN_ENDED not in cube.spans:
        return cube
    row, has_data = cube.spans.index(OPEN_ENDED), cube.has_data
    ends = np.array([span.end if span.end < math.inf else 0 for span in cube.spans])
    starts = (has_data * ends[:, None]).max(axis=0)
    is_early = has_data[row] & (starts < starts.max())
    if is_early.any():
        request.account.caution(
            cube.name,
            f"In {describe_runs(cube.years[is_early])} the open age group begins below "
            f"{starts.max():g}, so it is left out, and the ages above "
            f"{starts[is_early].min() - 1:g} "
            "may be missing. Use younger ages, or other years.",
        )
    layers = {key: values.copy() for key, values in cube.layers.items()}
    for values in layers.values():
        values[row, is_early] = np.nan
    spans = [Span(starts.max(), math.inf) if span == OPEN_ENDED else span for span in cube.spans]
    return replace(cube, spans=spans, layers=layers)


def _with_one_open_group(cube: Cube) -> Cube:
    """The last age may be written 110 in some years and 110+ in others."""
    top = max(span.start for span in cube.spans)
    rows = sorted(
        (i for i, x in enumerate(cube.spans) if x.start == top), key=cube.spans.__getitem__
    )
    if len(rows) != 2 or cube.has_data[rows].all(axis=0).any():
        return cube
    layers, absent = {key: values.copy() for key, values in cube.layers.items()}, cube.absent.copy()
    for values in layers.values():
        values[rows[1]] = np.fmax(*values[rows])
    absent[rows[1]] &= absent[rows[0]]
    return replace(cube, layers=layers, absent=absent).cut(np.arange(len(absent)) != rows[0])


def _without_overlap(cube: Cube, request: Request) -> Cube:
    has_data = cube.has_data
    rows = finest(cube.spans, list(map(any, has_data.tolist())))
    spare = sorted(set(range(len(cube.spans))) - set(rows), key=cube.spans.__getitem__)
    if spare:
        groups = listed([str(cube.spans[row]) for row in spare], 8)
        request.account.add(f"The ages {groups} overlap finer groups, and are left out.")
        is_lost = has_data[spare].any(axis=0) & (has_data[rows].mean(axis=0) < 0.5)
        if is_lost.any():
            request.account.caution(
                cube.name,
                f"In {describe_runs(cube.years[is_lost])} most ages are only in wider groups, "
                f"which are left out. To read those, list them in {request.advice('where=')}.",
            )
    return cube if rows == list(range(len(cube.spans))) else cube.cut(rows)


def _trimmed(cube: Cube, has_data: np.ndarray, request: Request) -> Cube:
    ages, years = np.flatnonzero(has_data.any(axis=1)), np.flatnonzero(has_data.any(axis=0))
    kept = cube.cut(slice(ages[0], ages[-1] + 1), slice(years[0], years[-1] + 1))
    if empty := np.setdiff1d(cube.years, kept.years).tolist():
        request.account.add(f"The years {describe_runs(empty)} have no numbers, and are left out.")
    if empty := [span.start for span in cube.spans if span not in kept.spans]:
        request.account.add(f"The ages {describe_runs(empty)} have no numbers, and are left out.")
    return kept


def describe_absent(absent: Array, ages: Array, years: Array) -> str:
    text = f"no row for {describe_cells(absent, ages, years)}"
    if absent[-1, -1] and not absent[:, :-1].any():
        return f"{text}: it stops within its last year, like a truncated download"
    return text


def refuse_cohorts(name: str, ages: Array, years: Array, has_data: Any) -> None:
    """Cohorts are all seen up to, or from, one calendar year: their ages end on a diagonal."""
    is_seen = has_data.any(axis=0)
    if is_seen.sum() < 3 or has_data.all():
        return
    has_data, years = has_data[:, is_seen], years[is_seen]
    first, last = ages[has_data.argmax(axis=0)], ages[::-1][has_data[::-1].argmax(axis=0)]
    for edge in (last, first):
        is_step = np.append(np.diff(years + edge) == 0, False)
        stops = np.flatnonzero(~is_step)
        steps = np.diff(stops, prepend=-1) - 1
        # A few steps at the oldest ages may be chance.
        if ((steps >= 10) | ((steps >= 2) & (edge[stops] < 85))).any():
            raise ReadError(f"{name} {BY_COHORT} Its numbers end on a diagonal, as cohorts' do.")
