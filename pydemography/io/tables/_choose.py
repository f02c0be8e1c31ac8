"""Keep the rows and columns that were asked for, and ask where several could be meant."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.io.files._columns import NumberColumn
from pydemography.io.files._grid import MAX_CELLS
from pydemography.io.tables import _cells
from pydemography.io.tables._ages import is_no_age, is_part_of_infancy, span_of
from pydemography.io.tables._axes import Axis, by_month
from pydemography.io.tables._headings import sex_of
from pydemography.io.tables._request import Key, Request
from pydemography.io.tables._sheet import A_YEAR, AN_AGE, country_error, listed

_PROJECTED = re.compile(r"project(?:ion|ed)|forecast|prognos|framskriv|fremskriv", re.IGNORECASE)
_PARTIAL = re.compile(r"partial|incomplete|to date", re.IGNORECASE)
_BY_MONTH = re.compile(
    r"\d{4}[ -]?[mwqkt][\div]+|\d{4}[-/]\d\d(?:[-/]\d\d)?|[a-z]{3,9}\.?,? \d{4}.*"
)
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
_PARSERS: dict[str, Callable[[str], object]] = {
    "year": _cells.year_of,
    "age": span_of,
    "sex": sex_of,
}


def chosen(axis: Axis, request: Request) -> Axis:
    """What ``where`` picks."""
    request.offered.update(dict.fromkeys(map(axis.name, axis.roles)))
    for name, wanted in request.where.items():
        if places := _places(axis, name):
            request.used.add(name)
            axis = _picked(axis, places, wanted, request)
    return axis


def _places(axis: Axis, name: str) -> list[int]:
    """The columns of labels that a name stands for: by their heading, else by their role."""
    places = [c for c in axis.roles if _cells.key(axis.name(c)) == _cells.key(name)]
    places = places or [c for c in axis.roles if _is_same(axis.name(c), name)]
    places = places or axis.with_role(name.lower())
    if not places and name.lower() in ("name", "region", "location"):
        places = axis.with_role("country")
    return sorted(places, key=partial(_worth_as_name, axis), reverse=True)


def split(axes: list[Axis], request: Request) -> Iterator[tuple[Key, list[Axis]]]:
    """The rows and columns of each population that ``by`` tells apart."""
    for (down, rows), (across, columns) in product(*(_groups(axis, request) for axis in axes)):
        key = across | down
        yield tuple((name, key[name]) for name in request.by if name in key), [rows, columns]


def _groups(axis: Axis, request: Request) -> list[tuple[dict[str, str], Axis]]:
    places = {name: found[0] for name in request.by if (found := _places(axis, name))}
    if not places:
        return [({}, axis)]
    for name, place in places.items():
        if axis.roles[place] in ("age", "year"):
            raise ReadError(f"by={name!r} names the {axis.roles[place]}s. Name another column.")
        request.used.add(name)
        axis.sheet.require_filled(place)
        is_asked = any(place in _places(axis, other) for other in request.where)
        if not is_asked and not all(map(_cells.is_total, axis.cells(place).labels)):
            reason = "they are the total of the others"
            axis = _without(axis, place, _cells.is_total, reason, request.account.add)
    codes = pd.factorize(combined([axis.cells(c).coded[1] for c in places.values()], len(axis)))[0]
    order = np.argsort(codes, kind="stable")
    return [
        (
            {name: _cells.unescaped(axis.cells(place)[rows[0]]) for name, place in places.items()},
            replace(axis, sheet=axis.sheet.take(rows)),
        )
        for rows in np.split(order, np.cumsum(np.bincount(codes))[:-1])
    ]


def _is_same(label: str, wanted: str) -> bool:
    """Also by either half of ``AT:Austria`` or ``00 Sweden``."""
    if _cells.key(label) == _cells.key(wanted) and (_cells.key(label) or label == wanted):
        return True
    halves = re.fullmatch(r"([\w.-]+): ?(.+)|(\d+) (\D+)", label)
    return halves is not None and _cells.key(wanted) in map(
        _cells.key, filter(None, halves.groups())
    )


def _matching(labels: list[str], wanted: str, role: str) -> list[str]:
    parse = _PARSERS.get(role)
    found = [label for label in labels if label == wanted]
    if not found and parse and (value := parse(wanted)) is not None:
        found = [label for label in labels if parse(label) == value]
    return found or [label for label in labels if _is_same(label, wanted)]


def _picked(axis: Axis, places: list[int], wanted: list[str], request: Request) -> Axis:
    for place in places:
        labels, role = axis.cells(place).labels, axis.roles[place]
        matches = [_matching(labels, value, role) for value in wanted]
        kept = {label for found in matches for label in found}
        if kept and (all(matches) or role in ("year", "age")):  # A range may run past the data.
            if len(kept) < len(labels):
                request.account.add(
                    f"Of {axis.name(place)}, only {listed(sorted(kept), 8)} is read, as asked."
                )
            return axis.where(axis.cells(place).each(kept.__contains__))
    raise ReadError(
        f"{axis.sheet.name} has no {axis.name(places[0])} {listed(wanted, 6)}, only: "
        f"{listed(axis.cells(places[0]).labels)}. Choose among these with where=."
    )


def place_of(axes: list[Axis]) -> str:
    """The name of the one country or region."""
    for axis in axes:
        places = axis.with_role("country")
        places.sort(key=partial(_worth_as_name, axis), reverse=True)
        for place in places[:1]:
            axis.sheet.require_filled(place)
            names = axis.cells(place).labels
            if len(set(map(_cells.key, names))) > 1:
                raise country_error(axis.sheet.name, names, None, axis.name(place))
            if names[0] not in _cells.MISSING:
                return _cells.unescaped(names[0])
    return ""


def _worth_as_name(axis: Axis, place: int) -> tuple[object, ...]:
    labels, heading = axis.cells(place).labels, _cells.key(axis.name(place))
    is_text = not all(label.isdigit() or label in _cells.MISSING for label in labels)
    is_code = any(word in heading for word in ("code", "iso", "id"))
    return len(labels) > 1, is_text, "region" not in heading or "country" in heading, not is_code


def of_country(axes: list[Axis], country: str) -> list[Axis]:
    for roles in (["country"], ["other", "measure", "code"]):
        for count, axis in enumerate(axes):
            for place in axis.with_role(*roles):
                if kept := _matching(axis.cells(place).labels, country, "country"):
                    axis = axis.where(axis.cells(place).each(kept.__contains__))
                    if axis.roles[place] != "country":
                        axis = Axis(axis.sheet, axis.roles | {place: "country"}, axis.is_across)
                    return [*axes[:count], axis, *axes[count + 1 :]]
    for axis in axes:
        if places := axis.with_role("country"):
            best = max(places, key=partial(_worth_as_name, axis))
            raise country_error(axis.sheet.name, axis.cells(best).labels, country)
    return axes


def of_single_cells(axis: Axis, request: Request) -> Axis:
    """Without totals, unknown ages and sexes, unfinished years and projections."""
    account, name = request.account, axis.sheet.name
    for role, is_left_out in (
        ("age", is_no_age),
        ("year", _cells.is_total),
        ("sex", _cells.is_unknown),
    ):
        if (place := axis.one(role)) is not None:
            axis = _without(axis, place, is_left_out, f"they are not of one {role}", account.add)
    if (place := axis.one("age")) is not None:
        say = partial(account.caution, name)
        axis = _without(axis, place, is_part_of_infancy, "they are not whole years of age", say)
    if (place := axis.one("year")) is not None:
        axis = _of_one_day(axis, place, request)
        labels = [cell for cell in axis.cells(place).labels if not _cells.period_of(cell)]
        if labels and _BY_MONTH.fullmatch(_cells.plain(labels[0])):
            raise by_month(axis.sheet, place)
        if labels:
            raise _label_fault(axis, place, labels[0], A_YEAR)
        if not request.projections:
            reason = (
                f"the year is not complete. To keep it, use {request.advice('projections=True')}"
            )
            axis = _without(
                axis, place, _PARTIAL.search, reason, lambda x: account.caution(name, x)
            )
    if (place := axis.one("age")) is not None:
        for label in axis.cells(place).labels:
            if span_of(label) is None:
                raise _label_fault(axis, place, label, AN_AGE)
    for place in [] if request.projections else axis.with_role("other", "year", "remark"):
        if not isinstance(axis.cells(place), NumberColumn) and len(axis.cells(place).labels) < 300:
            reason = f"they are projections. To keep them, use {request.advice('projections=True')}"
            axis = _without(axis, place, _is_projected, reason, account.add)
    return axis


def _of_one_day(axis: Axis, place: int, request: Request) -> Axis:
    """Of populations on several days of each year, the day that most years have."""
    labels = axis.cells(place).labels
    if len(labels) > 1000 or not all(map(_cells.is_date, labels)):
        return axis
    days = [period.day for label in labels if (period := _cells.period_of(label))]
    if not days or len(labels) > 4.5 * len({re.findall(r"\d{4}", x)[-1] for x in labels}):
        return axis
    day = max((_cells.MIDDLE, _cells.START, _cells.END), key=days.count)
    reason = f"the numbers of {day} are read"
    return _without(
        axis,
        place,
        lambda x: _cells.day_of(x) != day,
        reason,
        partial(request.account.caution, axis.sheet.name),
    )


def _is_projected(label: str) -> bool:
    return _PROJECTED.search(label) is not None and not re.search("estimate|prospects", label, re.I)


def _label_fault(axis: Axis, place: int, label: str, what: str) -> ReadError:
    if axis.is_across:
        return ReadError(f"{axis.sheet.name} has numbers under {label!r:.40}, which is not {what}.")
    return axis.sheet.label_fault(place, label, what)


def _without(
    axis: Axis,
    place: int,
    test: Callable[[str], object],
    reason: str,
    say: Callable[[str], None],
) -> Axis:
    labels = [label for label in axis.cells(place).labels if test(label)]
    if not labels:
        return axis
    is_out = axis.cells(place).each(labels.__contains__)
    what = f"{axis.noun} whose {axis.name(place)} is {listed(labels, 4)}"
    if is_out.all():
        raise ReadError(f"{axis.sheet.name} has only {what}: {reason}.")
    say(f"Left out are the {what} ({is_out.sum():,} in all): {reason}.")
    return axis.where(~is_out)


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
    for place in axis.with_role("month"):
        if not any(map(_cells.is_total, axis.cells(place).labels)):
            raise by_month(axis.sheet, place)
    if np.bincount(key).max() == 1:
        return keep
    if not axis.is_across:
        whole = combined([key, *(cells.coded[1] for cells in axis.sheet.columns)], len(axis))
        keep = ~pd.Index(whole).duplicated()
        if not keep.all():
            sentence = f"Left out are {len(keep) - keep.sum():,} rows that repeat others exactly."
            request.account.caution(axis.sheet.name, sentence)
    while splitting := _splitting(axis, key, keep):
        for place in splitting:
            cells = axis.cells(place)
            totals = [x for x in cells.take(np.flatnonzero(keep)).labels if _cells.is_total(x)]
            if len(totals) == 1 and axis.roles[place] != "remark":
                keep &= cells.each(totals[0].__eq__)
                request.account.add(
                    f"Of {axis.name(place)}, only {totals[0]!r} is read; where= picks another."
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
        return ReadError(f"{sheet.name} has the column {heading!r:.80} twice. Keep one.")
    cell = " in ".join(axis.cells(c)[first] for r in ("age", "year") for c in axis.with_role(r))
    return ReadError(
        f"{sheet.name} has {'age ' * (axis.one('age') is not None)}{cell} twice, on lines "
        f"{sheet.lines[first]} and {sheet.lines[second]}. Keep one row for each age and year of a "
        "series and country."
    )


def _ambiguity(
    axis: Axis, key: Array, keep: Array, splitting: list[int], request: Request
) -> ReadError:
    """Name the choices, and one way of making them that leaves one value for each cell."""
    if axis.roles[splitting[0]] == "cohort":
        return ReadError(
            f"{axis.sheet.name} is by Lexis triangle: each age and year is split by "
            f"{axis.name(splitting[0])}. Add up the cohorts, or read the file by age and year."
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
        f"{'; '.join(choices)}. Choose with {request.advice(f'where={example!r}')}, for example; "
        "a list picks several."
    )
