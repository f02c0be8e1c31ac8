"""Turn what the tables hold into rates, counts and exposures, and say how."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError, warn
from pydemography.core.data._cells import INFER
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.io.tables import _cells, _exposure, _sizes
from pydemography.io.tables._ages import Span, are_childbearing
from pydemography.io.tables._cube import Cube
from pydemography.io.tables._meanings import Meaning
from pydemography.io.tables._probabilities import rates_from
from pydemography.io.tables._request import Request
from pydemography.io.tables._surface import BySeries, Surface, in_usual_order, joined
from pydemography.io.tables._table import Table
from pydemography.io.tables._tidy import tidied

_OF_PEOPLE = (
    "Check that the populations are of the same people. If they are in thousands, say so in their "
    "title or heading."
)
_NOUNS = {
    ("rate", "mortality"): "central death rates",
    ("rate", "fertility"): "fertility rates",
    ("rate", "migration"): "net migration",
    ("qx", "mortality"): "probabilities of death",
    ("count", "mortality"): "deaths",
    ("count", "fertility"): "births",
}


@dataclass(frozen=True)
class _Part:
    """Matrices by field and series, on one set of ages and years."""

    name: str
    spans: list[Span]
    years: Array
    length: int
    fields: dict[str, BySeries]

    @property
    def ages(self) -> Array:
        return np.array([span.start for span in self.spans])


def assembled(main: Table, people: Table | None, request: Request) -> DemogData:
    """``people`` is a second table, of exposures or populations."""
    account = request.account
    cube = _with_fields(tidied(main.cube, main.conventions, request), main, request)
    cube = _without_life_table(cube, request)
    type = _type_of(cube, people is not None, request)
    cube, per = _in_one_unit(cube, main.noted_per, type, request)
    name = request.series or ("female" if type == "fertility" else "total")
    part, day = _part(cube, name, type, request)
    if people is not None and "pop" in part.fields:
        raise ReadError(
            f"{cube.name} has exposures already: leave out pop=, or set {request.holds_name}=."
        )
    all_die = _convert_probabilities(part, per, request)
    per = 1 if "qx" in {key.field for key in cube.layers} else per
    if type == "fertility":
        part = _of_mothers(part, main, request)
    events = {field: part.fields[field] for field in part.fields if field not in ("pop", "closing")}
    parts, as_of = [part], _cells.AS_OF.get(str(day), INFER)
    if people is not None:
        series = list(next(iter(events.values())))
        second = tidied(people.cube, people.conventions, request)
        exposed, day = _part(second, series[0] if len(series) == 1 else name, "population", request)
        _check_places(main, people)
        parts = _paired(replace(part, fields=events), exposed, day, type, True, request)
        as_of = "middle" if day == _cells.MIDDLE and part.length == 1 else None
    elif events and "pop" in part.fields:
        parts = _with_own_people(part, day, type, per, request)
        as_of = "middle" if day == _cells.MIDDLE and part.length == 1 else None
    elif day in (_cells.START, _cells.END):
        account.add(_exposure.counted_on(day))
    surfaces = [
        (
            field,
            Surface(
                each.name,
                each.ages,
                each.years,
                tables if main.keeps_order else in_usual_order(tables),
                spans=each.spans,
                period=each.length,
            ),
        )
        for each in parts
        for field, tables in each.fields.items()
        if field != "closing"
    ]
    open_age, last = request.open_age, parts[0].spans[-1]
    if open_age is None and (all_die or last.end <= main.oldest):
        open_age = all_die
    cells = {"open_age": open_age, "as_of": as_of}
    data = joined(surfaces, type, account, per=per, label=main.label, **cells)
    _check_size_of_rates(cube.name, data, "rate" in events, request)
    if data.type == "mortality" and not (request.type or any(key.type for key in cube.layers)):
        _check_shape_of_rates(cube.name, data, request)
    return data


def _with_fields(cube: Cube, table: Table, request: Request) -> Cube:
    """Where nothing says what the numbers are; and where only a name does, and cannot be right."""
    option, name = request.holds_name, cube.name
    choices = f"{option}='mx' for death rates, {option}='qx' for probabilities of death, or else "
    choices += "'asfr', 'deaths', 'births' or 'population'"
    is_doubted = table.is_hinted or (request.caller != "read_table" and request.holds is None)
    if is_doubted and all(key.field in ("pop", "count") for key in cube.layers):
        values = np.concatenate([x[x > 0] * (key.scale or 1) for key, x in cube.layers.items()])
        if values.size and np.quantile(values, 0.9) < 1:
            raise ReadError(
                f"{name} is named as counts, but its numbers are below 1. Say what they are: "
                f"{choices}."
            )
    if table.is_hinted:
        request.account.add("What the numbers are is told only by the file's name.")
    if all(key.field for key in cube.layers):
        return cube
    types = {request.type, *(key.type for key in cube.layers)} - {None}
    is_settled = bool(types - {"mortality"})  # Only mortality has probabilities too.
    if request.caller == "read" and not (request.type or request.per or is_settled):
        raise ReadError(f"{name} does not say what its numbers are. Say so: {choices}.")
    sentence = "Nothing says what the numbers are, so they are taken as rates."
    if request.caller == "read_table" or is_settled:
        request.account.add(sentence)
    else:
        request.account.caution(name, f"{sentence} If they are probabilities, use {option}='qx'.")
    layers = {key._replace(field=key.field or "rate"): x for key, x in cube.layers.items()}
    return replace(cube, layers=layers)


def _without_life_table(cube: Cube, request: Request) -> Cube:
    """Its deaths and years lived pass for real ones, in any language, but for their numbers."""
    people = {key.series: x for key, x in cube.layers.items() if key.field == "pop"}
    deaths = {key.series: x for key, x in cube.layers.items() if key.field == "count"}
    if not deaths or cube.spans[0].start > 0 or request.caller == "read_table":
        return cube
    if not all(_sizes.are_of_a_life_table(x, people.get(name)) for name, x in deaths.items()):
        return cube
    layers = {key: x for key, x in cube.layers.items() if key.field not in ("count", "pop")}
    if not any(key.field in ("rate", "qx") for key in layers):
        raise ReadError(
            f"{cube.name} holds the deaths of a life table, among 100,000 births, and no real "
            "counts. Download its rates or its probabilities of death."
        )
    request.account.add("Its deaths and people are those of a life table, and are left out.")
    return replace(cube, layers=layers)


def _type_of(cube: Cube, has_people: bool, request: Request) -> str:
    implied, given = {key.type for key in cube.layers if key.type}, request.type
    if len(implied | ({given} if given else set())) > 1:
        raise ReadError(
            f"{cube.name} holds {' and '.join(sorted(implied))} data"
            + (f", not {given} data. Leave out type=." if given else ". Choose with type=...")
        )
    if found := given or next(iter(implied), None):
        return found
    ages, fields = np.array([span.start for span in cube.spans]), {x.field for x in cube.layers}
    if fields == {"count"} and not (has_people or request.holds) and request.caller == "read":
        raise ReadError(
            f"{cube.name} does not say what it counts. Say so: holds='deaths', 'births' or "
            "'population'."
        )
    if fields != {"pop"} and are_childbearing(ages):
        raise ReadError(
            f"{cube.name} does not say whether it is of mortality or fertility. "
            "Give the type, as in type='fertility'."
        )
    return "mortality"


def _in_one_unit(
    cube: Cube, noted: float | None, type: str, request: Request
) -> tuple[Cube, float]:
    """The cube, and the people behind each of its rates."""
    rates = {key: x for key, x in cube.layers.items() if key.field in ("rate", "qx")}
    stated = {key.per for key in rates if key.per}
    if len(stated) > 1:
        raise ReadError(f"{cube.name} has rates in different units. Convert them to one.")
    per = request.per or next(iter(stated), None)
    unit = _unit_by_numbers(cube) if rates else None
    if unit and unit > 1 and (per is None or (per == unit and request.caller == "read")):
        # Published rates are rounded, and withheld where they rest on few deaths.
        request.account.add(f"The file's rounded rates, per {unit:,.0f}, are left out.")
        return replace(cube, layers={k: x for k, x in cube.layers.items() if k not in rates}), 1
    if per is None and noted and any(_sizes.mostly_exceed(x, 1) for x in rates.values()):
        per = noted
    if rates and type != "migration":
        source = (
            "as asked"
            if request.per
            else "as the file has them"
            if per
            else "since no unit is stated"
        )
        request.account.add(f"The file's rates are per {per or 1:,.0f}, {source}.")
    return cube, per or 1


def _unit_by_numbers(cube: Cube) -> float | None:
    """The power of ten by which rates exceed the counts over the populations beside them."""
    is_of_mothers = any(key.type == "fertility" for key in cube.layers)
    by_field = {
        (key.field, key.series or ("female" if is_of_mothers else None)): x * (key.scale or 1)
        for key, x in cube.layers.items()
    }
    series = next(series for field, series in by_field if field in ("rate", "qx"))
    if not all((field, series) in by_field for field in ("rate", "count", "pop")):
        return None
    with np.errstate(all="ignore"):
        powers = np.log10(
            by_field["rate", series] * by_field["pop", series] / by_field["count", series]
        )
    powers = powers[np.isfinite(powers)]
    power = float(np.median(powers)) if powers.size else 0.5
    return 10.0 ** round(power) if abs(power - round(power)) < 0.02 and power < 7 else None


def _part(cube: Cube, unnamed: str, type: str, request: Request) -> tuple[_Part, str | None]:
    """And the day of its populations."""
    fields: dict[str, BySeries] = {}
    for key, values in cube.layers.items():
        if key.is_closing and key.field != "pop":
            continue
        tables = fields.setdefault("closing" if key.is_closing else str(key.field), {})
        if (key.series or unnamed) in tables:
            raise ReadError(
                f"{cube.name} has two kinds of {_noun(key, type)} for one series. Choose one with "
                f"{request.advice('where=')}."
            )
        with np.errstate(over="ignore"):
            tables[key.series or unnamed] = values * key.scale if key.scale else values
        if key.scale:
            request.account.add(
                f"The {_noun(key, type)} are in units of {key.scale:,.0f}, and are multiplied out."
            )
        if (
            key.series is None
            and len(cube.layers) == 1
            and not request.series
            and type == "mortality"
        ):
            request.account.add(f"The file names no sex, so its series is called {unnamed!r}.")
    nouns = dict.fromkeys(_noun(key, type) for key in cube.layers if key.field != "ex")
    request.account.add(f"{cube.name.rpartition('/')[2]} holds {' and '.join(nouns)}.")
    day = next((key.day for key in cube.layers if key.field == "pop"), None)
    spans = list(cube.spans)
    if (
        type == "fertility"
        and len(spans) > 2
        and spans[1].start - spans[0].start > (step := spans[2].start - spans[1].start)
    ):
        start = spans[1].start - step
        request.account.add(f"The youngest mothers, {spans[0]}, are labelled as of age {start:g}.")
        spans[0] = Span(start, spans[1].start)
    return _Part(cube.name, spans, cube.years, cube.length, fields), day


def _noun(key: Meaning, type: str) -> str:
    if key.field == "pop":
        return "exposures" if key.day == _cells.LIVED else "populations"
    return _NOUNS.get((str(key.field), type), f"{key.field}s")


def _convert_probabilities(part: _Part, per: float, request: Request) -> bool:
    """Turn qx into rates, and say whether all who reach the last age die in it."""
    lives, account, all_die = part.fields.pop("ex", {}), request.account, False
    for series, values in part.fields.pop("qx", {}).items():
        qx = values / per
        if (is_wrong := (qx > 1) | (qx < 0)).any():
            raise ReadError(
                f"The probabilities of {part.name} are not between 0 and 1 in "
                f"{describe_cells(is_wrong, part.ages, part.years)}. Give their unit, as in "
                f"per={_sizes.likely_unit(values, part.ages, 'mortality', True)}."
            )
        width = np.diff(_exposure.edges_of(part.spans, False))[-1]
        is_open = part.spans[-1].end == np.inf if request.open_age is None else request.open_age
        mx = rates_from(qx, part.ages, np.inf if is_open else width, series, lives.get(series))
        all_die = all_die or (bool((qx[-1] == 1).all()) and not np.isnan(mx[-1]).any())
        if all_die and not (is_open or lives) and len(qx) > 1 and (qx[-2] < 0.2).all():
            account.caution(
                part.name,
                f"The probability leaps to 1 at age {part.ages[-1]:g}, so all are taken to die "
                "within that year. If it is an open group, give open_age=True.",
            )
        part.fields.setdefault("rate", {})[series] = mx
        account.add(
            "The probabilities qx are converted to central rates by the life table's own rule: "
            "m = q / (1 - q/2) for a single age above 0."
        )
        if (is_lost := np.isnan(mx) & (qx == 1)).any():
            ages = describe_runs(part.ages[is_lost.any(axis=1)])
            account.caution(
                part.name,
                f"At age {ages} the probability is 1, which gives no rate: it is missing.",
            )
    return all_die


def _of_mothers(part: _Part, table: Table, request: Request) -> _Part:
    """The sex beside births is the child's."""
    is_named = request.series not in (None, "female") and not table.is_of_children
    for field in () if table.keeps_order or is_named or "pop" in part.fields else part.fields:
        tables = part.fields[field]
        if table.is_of_children and len(tables) == 1:
            part.fields[field] = {"female": next(iter(tables.values()))}
        elif field == "count" and (tables.keys() >= {"female", "male"} or "total" in tables):
            births = tables["total"] if "total" in tables else tables["female"] + tables["male"]
            if len(tables) > 1:
                request.account.add(
                    "The sexes are taken as the children's, and their births as one."
                )
            part.fields[field] = {"female": births}
        elif list(tables) == ["total"] and request.caller != "read_table":
            part.fields[field] = {"female": tables["total"]}
    return part


def _check_places(main: Table, people: Table) -> None:
    labels = [_cells.key(table.label) for table in (main, people)]
    if all(labels) and labels[0] not in labels[1] and labels[1] not in labels[0]:
        warn(
            f"The files seem to be of different countries: {main.cube.name} is for {main.label}, "
            f"and {people.cube.name} for {people.label}."
        )


def _with_own_people(
    part: _Part, day: str | None, type: str, per: float, request: Request
) -> list[_Part]:
    """Where deaths or rates, and populations, are in one table."""
    fields = dict(part.fields)
    exposed = replace(part, fields={k: fields.pop(k) for k in ("pop", "closing") if k in fields})
    rates, counts, people = fields.get("rate", {}), fields.get("count", {}), exposed.fields["pop"]
    shared = [series for series in rates if series in counts and series in people]
    if day is None and shared and np.all(np.diff(part.years) == 1):
        day = _exposure.day_by_numbers(rates[shared[0]] / per, counts[shared[0]], people[shared[0]])
    if day not in (_cells.START, _cells.END) or len(shared) < len(people):
        return _paired(replace(part, fields=fields), exposed, day, type, False, request)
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
        "counts over the rates, or where there are none, the mean of two populations."
    )
    return [replace(part, fields=fields | {"pop": people})]


def _paired(
    events: _Part, exposed: _Part, day: str | None, type: str, is_second: bool, request: Request
) -> list[_Part]:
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
    elif day is None:
        sentence = "The populations are used as exposures, as if they were of mid-year."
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


def _with_infants_apart(events: _Part, exposed: _Part, request: Request) -> _Part:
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


def _on_common_ages(parts: Sequence[_Part], type: str, request: Request) -> list[_Part]:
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


def _check_size_of_rates(name: str, data: DemogData, are_given: bool, request: Request) -> None:
    """Counts, or rates per 1,000, must not pass for rates per person."""
    if data.type not in ("mortality", "fertility") or not data.rate:
        return
    working_ages = data.type == "fertility" or data.ages[0] < 90
    rates, account = np.array(list(data.rate.arrays.values())), request.account
    is_impossible = working_ages and _sizes.mostly_exceed(rates, data.per)
    if is_impossible or _sizes.are_beyond_experience(rates / data.per, data.ages, data.type):
        cure = (
            f"Give their unit, as in per={_sizes.likely_unit(rates, data.ages, data.type)}, or say "
            f"what they are, as in {request.holds_name}='deaths' or 'exposure'."
        )
        if not are_given:
            cure = _OF_PEOPLE
        if is_impossible or (request.caller != "read_table" and request.per is None):
            raise ReadError(f"The rates of {name} are too large to be per {data.per:g}. {cure}")
        account.caution(name, f"The rates are too large to be per {data.per:g}. {cure}")
    elif request.per and _sizes.is_unit_far_off(rates / data.per, data.ages, data.type):
        account.caution(
            name,
            f"With per={request.per:g} the rates are far from those of any whole population. "
            "Check the unit.",
        )
    # The deaths of one cause rightly give low rates.
    elif not are_given and _sizes.is_unit_far_off(rates / data.per, data.ages, data.type, True):
        account.caution(
            name, f"The rates are far above those of any whole population. {_OF_PEOPLE}"
        )


def _check_shape_of_rates(name: str, data: DemogData, request: Request) -> None:
    """Rates that no word ties to death may be of marriage, or of work."""
    if not data.rate or _sizes.rise_with_age(np.array(list(data.rate.arrays.values())), data.ages):
        return
    problem = "The rates do not rise with age, as death rates do, and nothing says that they are."
    if request.caller != "read_table":
        raise ReadError(f"{name}: {problem} If they are, use type='mortality'.")
    request.account.caution(name, problem)
