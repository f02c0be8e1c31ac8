"""Keep the rows and columns that were asked for, and tell populations apart."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from pydemography.core._errors import ReadError
from pydemography.io.tables._request import Key, Request
from pydemography.io.tables.cube._repeats import combined
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import span_of
from pydemography.io.tables.labels._headings import sex_of
from pydemography.io.tables.sheets._axes import Axis
from pydemography.io.tables.sheets._sheet import country_error, listed

_PARSERS: dict[str, Callable[[str], object]] = {
    "year": _cells.year_of,
    "age": span_of,
    "sex": sex_of,
}


class NoSuchLabelError(ReadError):
    """A table has none of the labels that ``where`` asks for. Another sheet or file may."""


def chosen(axis: Axis, request: Request) -> Axis:
    """What ``where`` picks."""
    request.available.update(dict.fromkeys(map(axis.name, axis.roles)))
    for name, wanted in request.where.items():
        if places := places_named(axis, name):
            request.used.add(name)
            axis = _picked(axis, places, wanted, request)
    for name in request.layout.add_up or ():
        for place in places_named(axis, name)[:1]:
            request.used.add(name)
            axis = without(
                axis, place, _cells.is_total, "the others add up to it", request.account.add
            )
            axis = axis.with_labels(name, "summed", axis.cells(place))
    return axis


def places_named(axis: Axis, name: str) -> list[int]:
    """The columns of labels that a name stands for: by their heading, else by their role."""
    places = [c for c in axis.roles if _cells.key(axis.name(c)) == _cells.key(name)]
    places = places or [c for c in axis.roles if _is_same(axis.name(c), name)]
    places = places or axis.with_role(name.lower())
    if not places and name.lower() in ("name", "region", "location"):
        places = axis.with_role("country")
    return sorted(places, key=partial(_worth_as_name, axis), reverse=True)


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
    if not found and role == "year":  # Such as Q2 of each year.
        found = [
            x for x in labels if _cells.key(re.sub(r"\d{4}", "", x)) == _cells.key(wanted) != ""
        ]
    return found or [label for label in labels if _is_same(label, wanted)]


def _picked(axis: Axis, places: list[int], wanted: list[str], request: Request) -> Axis:
    for place in places:
        labels, role = axis.cells(place).labels, axis.roles[place]
        matches = [_matching(labels, value, role) for value in wanted]
        kept = {label for found in matches for label in found}
        if kept and (all(matches) or role in ("year", "age")):  # A range may run past the data.
            if len(kept) < len(labels):
                request.account.add(
                    f"Under {axis.name(place)}, only {listed(sorted(kept), 8)} is read, as asked."
                )
            return axis.where(axis.cells(place).each(kept.__contains__))
    name, labels = axis.name(places[0]), axis.cells(places[0]).labels
    raise NoSuchLabelError(
        f"{axis.sheet.name} has no {name} {listed(wanted, 6)}, only: {listed(labels)}. Choose "
        f"among these, as in where={ {name: labels[0]}!r}."
    )


def _worth_as_name(axis: Axis, place: int) -> tuple[object, ...]:
    labels, heading = axis.cells(place).labels, _cells.key(axis.name(place))
    is_text = not all(label.isdigit() or label in _cells.MISSING for label in labels)
    is_code = any(word in heading for word in ("code", "iso", "id"))
    return len(labels) > 1, is_text, "region" not in heading or "country" in heading, not is_code


def without(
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
    say(f"The {what} are left out ({is_out.sum():,} in all): {reason}.")
    return axis.where(~is_out)


def split(axes: list[Axis], request: Request) -> Iterator[tuple[Key, tuple[Axis, Axis]]]:
    """The rows and columns of each population that ``by`` tells apart."""
    for (down, rows), (across, columns) in product(*(_groups(axis, request) for axis in axes)):
        key = across | down
        yield tuple((name, key[name]) for name in request.by if name in key), (rows, columns)


def _groups(axis: Axis, request: Request) -> list[tuple[dict[str, str], Axis]]:
    places = {name: found[0] for name in request.by if (found := places_named(axis, name))}
    if not places:
        return [({}, axis)]
    for name, place in places.items():
        if axis.roles[place] in ("age", "year"):
            raise ReadError(f"by={name!r} names the {axis.roles[place]}s. Name another column.")
        request.used.add(name)
        axis.sheet.require_filled(place)
        is_asked = any(place in places_named(axis, other) for other in request.where)
        totals = [
            x for x in axis.cells(place).labels if _cells.is_total(x) and "other" not in x.lower()
        ]
        if not is_asked and 1 == len(totals) < len(axis.cells(place).labels):
            reason = "they are the total of the others"
            axis = without(axis, place, totals[0].__eq__, reason, request.account.add)
    codes = pd.factorize(combined([axis.cells(c).coded[1] for c in places.values()], len(axis)))[0]
    order = np.argsort(codes, kind="stable")
    return [
        (
            {name: _cells.unescaped(axis.cells(place)[rows[0]]) for name, place in places.items()},
            replace(axis, sheet=axis.sheet.take(rows)),
        )
        for rows in np.split(order, np.cumsum(np.bincount(codes))[:-1])
    ]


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
