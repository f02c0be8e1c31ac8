"""Turn what the tables hold into rates, counts and exposures, and say how."""

from dataclasses import replace

import numpy as np

from pydemography.core._errors import ReadError, warn
from pydemography.core.data._cells import INFER
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.io.tables._request import Request
from pydemography.io.tables._table import Table
from pydemography.io.tables.assembly import _exposure
from pydemography.io.tables.assembly._pairing import Part, paired, with_own_people
from pydemography.io.tables.assembly._probabilities import rates_from
from pydemography.io.tables.assembly._surface import BySeries, Surface, in_usual_order, joined
from pydemography.io.tables.cube._cube import Cube
from pydemography.io.tables.cube._tidy import tidied
from pydemography.io.tables.evidence import _shapes
from pydemography.io.tables.evidence._rates import check_shape_of_rates, check_size_of_rates
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import Span, are_childbearing
from pydemography.io.tables.labels._meanings import Meaning

_NOUNS = {
    ("rate", "mortality"): "central death rates",
    ("rate", "fertility"): "fertility rates",
    ("rate", "migration"): "net migration",
    ("qx", "mortality"): "probabilities of death",
    ("count", "mortality"): "deaths",
    ("count", "fertility"): "births",
}


def assembled(main: Table, people: Table | None, request: Request) -> DemogData:
    """``people`` is a second table, of exposures or populations."""
    account = request.account
    cube = tidied(main.cube, main.conventions, request)
    cube = _without_life_table(_without_survivors(cube, request), request)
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
        parts = paired(replace(part, fields=events), exposed, day, type, True, request)
        as_of = "middle" if day == _cells.MIDDLE and part.length == 1 else None
    elif events and "pop" in part.fields:
        parts = with_own_people(part, day, type, per, request)
        as_of = "middle" if day == _cells.MIDDLE and part.length == 1 else None
    elif day in (_cells.START, _cells.END):
        account.add(_exposure.counted_on(day))
    ordered = dict if main.keeps_order else in_usual_order
    surfaces = [
        (field, Surface(x.name, x.ages, x.years, ordered(tables), spans=x.spans, period=x.length))
        for x in parts
        for field, tables in x.fields.items()
        if field != "closing"
    ]
    open_age, last = request.open_age, parts[0].spans[-1]
    if open_age is None and (all_die or last.end <= main.oldest):
        open_age = all_die
    cells = {"open_age": open_age, "as_of": as_of} | (main.cells if people is None else {})
    if "age_widths" in cells:
        cells |= {"age_widths": list(map(main.cells["age_widths"].get, part.ages))}
    data = joined(surfaces, type, account, per=per, label=main.label, **cells)
    check_size_of_rates(cube.name, data, "rate" in events, request)
    if data.type == "mortality" and not (request.type or any(key.type for key in cube.layers)):
        check_shape_of_rates(cube.name, data, main.subjects, request)
    return data


def _without_survivors(cube: Cube, request: Request) -> Cube:
    """The survivors at each age give the probabilities of all ages but the last."""
    if len(cube.spans) < 2 or any(key.field != "survivors" for key in cube.layers):
        return cube
    request.account.add("The probabilities of death are 1 minus the ratios of the survivors.")
    layers = {
        key._replace(field="qx", type="mortality"): 1 - x[1:] / np.where(x > 0, x, np.nan)[:-1]
        for key, x in cube.layers.items()
    }
    return replace(cube.cut(slice(-1)), layers=layers)


def _without_life_table(cube: Cube, request: Request) -> Cube:
    """Its deaths and years lived pass for real ones, in any language, but for their numbers."""
    people = {key.series: x for key, x in cube.layers.items() if key.field == "pop"}
    deaths = {key.series: x for key, x in cube.layers.items() if key.field == "count"}
    if not deaths or cube.spans[0].start > 0 or request.caller == "read_table":
        return cube
    if not all(_shapes.are_of_a_life_table(x, people.get(name)) for name, x in deaths.items()):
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
        cure = f"Leave out type=, or say what it holds with {request.holds_name}=."
        cure = f", not {given} data. {cure}" if given else ". Choose one, as in type='mortality'."
        raise ReadError(f"{cube.name} holds {' and '.join(sorted(implied))} data{cure}")
    if found := given or next(iter(implied), None):
        return found
    ages, fields = np.array([span.start for span in cube.spans]), {x.field for x in cube.layers}
    if fields == {"count"} and not (has_people or request.holds) and request.caller == "read":
        raise ReadError(
            f"{cube.name} does not say what it counts. Say so: holds='deaths', holds='births' or "
            "holds='population'."
        )
    if fields != {"pop"} and are_childbearing(ages):
        raise ReadError(
            f"{cube.name} does not say whether it holds mortality or fertility. "
            "Give the type, as in type='fertility'."
        )
    return "mortality"


def _in_one_unit(
    cube: Cube, noted: float | None, type: str, request: Request
) -> tuple[Cube, float]:
    """The cube, and the people behind each of its rates."""
    rates = {key: x for key, x in cube.layers.items() if key.field in ("rate", "qx")}
    stated = {key.per for key in rates if key.per}
    if len(stated) > 1 and not request.per:
        raise ReadError(f"{cube.name} has rates in different units. Pick one unit with where=.")
    per = request.per or next(iter(stated), None)
    unit = _unit_by_numbers(cube) if rates else None
    if unit and unit > 1 and (per is None or (per == unit and request.caller == "read")):
        # Published rates are rounded, and withheld where they rest on few deaths.
        request.account.add(f"The file's rounded rates, per {unit:,.0f}, are left out.")
        return replace(cube, layers={k: x for k, x in cube.layers.items() if k not in rates}), 1
    if per is None and noted and any(_shapes.mostly_exceed(x, 1) for x in rates.values()):
        per = noted
    if rates and type != "migration":
        source = "as the file has them" if per else "since no unit is stated"
        source = "as asked" if request.per else source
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


def _part(cube: Cube, unnamed: str, type: str, request: Request) -> tuple[Part, str | None]:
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
                f"The {_noun(key, type)} are in units of {key.scale:,.0f}, and are converted to "
                "full numbers."
            )
        if not (key.series or request.series) and len(cube.layers) == 1 and type == "mortality":
            request.account.add(f"The file names no sex, so its series is called {unnamed!r}.")
    nouns = dict.fromkeys(_noun(key, type) for key in cube.layers if key.field != "ex")
    request.account.add(f"{cube.name.rpartition('/')[2]} holds {' and '.join(nouns)}.")
    day = next((key.day for key in cube.layers if key.field == "pop"), None)
    spans, steps = list(cube.spans), np.diff([span.start for span in cube.spans[:3]])
    if type == "fertility" and len(spans) > 2 and steps[0] > steps[1]:
        start = spans[1].start - steps[1]
        request.account.add(f"The youngest mothers, {spans[0]}, are labelled as age {start:g}.")
        spans[0] = Span(start, spans[1].start)
    return Part(cube.name, spans, cube.years, cube.length, fields), day


def _noun(key: Meaning, type: str) -> str:
    if key.field == "pop":
        return "exposures" if key.day == _cells.LIVED else "populations"
    return _NOUNS.get((str(key.field), type), f"{key.field}s")


def _convert_probabilities(part: Part, per: float, request: Request) -> bool:
    """Turn qx into rates, and say whether all who reach the last age die in it."""
    lives, account, all_die = part.fields.pop("ex", {}), request.account, False
    for series, values in part.fields.pop("qx", {}).items():
        qx = values / per
        if (is_wrong := (qx > 1) | (qx < 0)).any():
            raise ReadError(
                f"The probabilities of {part.name} are not between 0 and 1 in "
                f"{describe_cells(is_wrong, part.ages, part.years)}. Give their unit, as in "
                f"per={_shapes.likely_unit(values, part.ages, 'mortality', True)}."
            )
        width = np.diff(_exposure.edges_of(part.spans, False))[-1]
        is_open = part.spans[-1].end == np.inf if request.open_age is None else request.open_age
        mx = rates_from(qx, part.ages, np.inf if is_open else width, series, lives.get(series))
        all_die = all_die or (bool((qx[-1] == 1).all()) and not np.isnan(mx[-1]).any())
        if all_die and not (is_open or lives) and len(qx) > 1 and (qx[-2] < 0.2).all():
            account.caution(
                part.name,
                f"The probability jumps to 1 at age {part.ages[-1]:g}, so everyone is assumed to "
                "die within that year. If it is an open group, give open_age=True.",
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


def _of_mothers(part: Part, table: Table, request: Request) -> Part:
    """The sex beside births is the child's."""
    if table.is_of_fathers and request.series is None:
        raise ReadError(
            f"{table.cube.name} has births by the age of the father, but fertility is taken for "
            "that of women. For the fertility of men, give series='male'."
        )
    is_named = request.series not in (None, "female") and not table.is_of_children
    for field in () if table.keeps_order or is_named or "pop" in part.fields else part.fields:
        tables = part.fields[field]
        if table.is_of_children and len(tables) == 1:
            part.fields[field] = {"female": next(iter(tables.values()))}
        elif field == "count" and (tables.keys() >= {"female", "male"} or "total" in tables):
            births = tables["total"] if "total" in tables else tables["female"] + tables["male"]
            if len(tables) > 1:
                request.account.add("The births of girls and boys are added up.")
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
