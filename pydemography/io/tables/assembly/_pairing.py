"""Pair deaths, births or rates with their populations: in time, and by age."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError
from pydemography.core.display._describe import describe_runs
from pydemography.io.tables._request import Request
from pydemography.io.tables.assembly import _exposure
from pydemography.io.tables.assembly._surface import BySeries
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import Span


@dataclass(frozen=True)
class Part:
    """Matrices by field and series, on one set of ages and years."""

    name: str
    spans: list[Span]
    years: Array
    length: int
    fields: dict[str, BySeries]

    @property
    def ages(self) -> Array:
        return np.array([span.start for span in self.spans])


def with_own_people(
    part: Part, day: str | None, type: str, per: float, request: Request
) -> list[Part]:
    """Where deaths or rates, and populations, are in one table."""
    fields = dict(part.fields)
    exposed = replace(part, fields={k: fields.pop(k) for k in ("pop", "closing") if k in fields})
    rates, counts, people = fields.get("rate", {}), fields.get("count", {}), exposed.fields["pop"]
    shared = [series for series in rates if series in counts and series in people]
    if day is None and shared and np.all(np.diff(part.years) == 1):
        day = _exposure.day_by_numbers(rates[shared[0]] / per, counts[shared[0]], people[shared[0]])
    if day not in (_cells.START, _cells.END) or len(shared) < len(people):
        return paired(replace(part, fields=fields), exposed, day, type, False, request)
    for series in shared:  # Unlike the means alone, these reach the last year.
        years, means = _exposure.person_years(part.name, part.years, people[series], str(day))
        lived = np.full(people[series].shape, np.nan)
        lived[:, np.isin(part.years, years)] = means
        with np.errstate(all="ignore"):
            implied = per * counts[series] / rates[series]
        lived = np.where(np.isnan(lived), people[series], lived)
        people[series] = np.where(np.isfinite(implied) & (implied > 0), implied, lived)
    request.account.add(
        f"The populations are those of {day}, not exposures. The exposures are person-years: the "
        "counts divided by the rates. Where there are no counts, they are the mean of two "
        "populations."
    )
    return [replace(part, fields=fields | {"pop": people})]


def paired(
    events: Part, exposed: Part, day: str | None, type: str, is_second: bool, request: Request
) -> list[Part]:
    account, people = request.account, exposed.fields["pop"]
    bounds_periods = set(np.diff(exposed.years)) == {events.length} and events.length > 1
    bounds_periods = bounds_periods and exposed.length == 1 and day not in (None, _cells.LIVED)
    if events.length != exposed.length and not bounds_periods:
        raise ReadError(
            f"Single years are paired with periods, or periods of two lengths, in {events.name} "
            "and "
            f"{exposed.name}. Give files of one grouping, or leave out pop=."
        )
    years = exposed.years
    if day in (_cells.START, _cells.END) or bounds_periods:
        closing = exposed.fields.get("closing", {})
        means = {
            s: _exposure.person_years(
                exposed.name, years, x, str(day), closing.get(s), events.length
            )
            for s, x in people.items()
        }
        years = next(iter(means.values()))[0]
        is_kept = np.isin(years, events.years) | (not np.isin(years, events.years).any())
        years, people = years[is_kept], {s: x[:, is_kept] for s, (_, x) in means.items()}
        account.add(_exposure.person_years_sentence(str(day), events.length))
        exposed = replace(exposed, name=f"{exposed.name} (as person-years)")  # A year is lost.
    elif day != _cells.LIVED and events.length > 1 and "count" in events.fields:
        account.caution(
            exposed.name,
            f"The counts are divided by the populations as given. If the counts cover all "
            f"{events.length} years, and the populations are of one day, the rates are "
            f"{events.length} times too high: multiply the populations by that, and give them as "
            "exposures.",
        )
    elif day is None:
        sentence = "The populations are used as exposures, as if they were counted at mid-year."
        if is_second and request.caller != "read_table":
            first = "births" if type == "fertility" else "deaths"
            first = first if "count" in events.fields else "asfr" if type == "fertility" else "mx"
            account.caution(
                exposed.name,
                f"{sentence} If they are of 1 January or 31 December, use "
                f"holds='{first},population_jan1' or '{first},population_dec31'.",
            )
        else:
            account.add(sentence)
    exposed = replace(exposed, years=years, fields={"pop": people})
    if "rate" in events.fields and type == "mortality":
        exposed = _with_infants_apart(events, exposed, request)
    if np.array_equal(events.ages, exposed.ages) and (type == "fertility" or not is_second):
        return [events, exposed]
    return _on_common_ages([events, exposed], type, request)


def _with_infants_apart(events: Part, exposed: Part, request: Request) -> Part:
    """Rates of 0 and 1-4 need the people of 0-4 in two parts."""
    if (events.ages[:3].tolist(), exposed.ages[:2].tolist()) != ([0, 1, 5], [0, 5]):
        return exposed
    columns = np.searchsorted(events.years, exposed.years).clip(max=len(events.years) - 1)
    people = {
        series: _exposure.with_infants_apart(x, events.fields["rate"][series][:2, columns])
        for series, x in exposed.fields["pop"].items()
        if series in events.fields["rate"]
    }
    if not people:
        return exposed
    request.account.add(
        "The people of 0-4 are split into 0 and 1-4 in proportion to the years that newborns "
        "live at those ages, given the death rates."
    )
    spans = [Span(0, 1), Span(1, 5), *exposed.spans[1:]]
    return replace(exposed, spans=spans, fields={"pop": people})


def _on_common_ages(parts: Sequence[Part], type: str, request: Request) -> list[Part]:
    """Counts can be added up into wider groups; rates cannot. Else ``joined`` names the ages."""
    edges = [_exposure.edges_of(part.spans, type != "fertility") for part in parts]
    ends = {x.end for part in parts for x in part.spans[-1:] if x.end > x.start + 1}
    if edges[0][:-1] == edges[1][:-1] and (len(ends) < 2 or type == "fertility"):
        return list(parts)
    common = sorted(set(edges[0]) & set(edges[1]))
    is_additive = list(parts[0].fields) == ["count"]
    if len(common) < 2 or any(_exposure.has_gaps(part.spans) for part in parts):
        return list(parts)
    if not is_additive and common != edges[0]:
        return list(parts)
    spans = [Span(*pair) for pair in pairwise(common)]
    request.account.add(
        f"The ages differ, so both files are added up into the groups that they share: "
        f"{describe_runs(common[:-1])}, the last being {spans[-1]}."
    )
    if (common[0], common[-1]) != (edges[0][0], edges[0][-1]):
        request.account.caution(
            parts[0].name,
            f"Only the ages {spans[0].start:g} to {spans[-1]} have exposures, and are kept.",
        )
    return [
        replace(
            part,
            spans=spans,
            fields={
                field: {s: _exposure.pooled(x, own, common) for s, x in tables.items()}
                for field, tables in part.fields.items()
            },
        )
        for part, own in zip(parts, edges, strict=True)
    ]
