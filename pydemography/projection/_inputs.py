"""Find each region's and each sex's part of an input, whatever form the user gave it in."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pydemography.core._errors import DataError, warn
from pydemography.core.data._cells import DATES, check_same_cells
from pydemography.core.data._data import DemogData
from pydemography.core.data._populations import Populations, describe_keys, name_of_key
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import JointForecast
from pydemography.models.ensemble._model import ensemble
from pydemography.projection._ages import regrouped
from pydemography.projection._assumptions import Totals, assumption_of, held
from pydemography.projection._base import Base
from pydemography.projection._components import SEXES
from pydemography.projection._schedule import Schedule, describe_span, from_data, from_forecast
from pydemography.projection._targets import with_life_expectancy, with_total_fertility

Place = tuple[Any, str]  # A region and a sex.
_FEWEST_PERIODS = 3  # To forecast from.


class Part(NamedTuple):
    """What was given for a place."""

    value: Any
    by_region: bool = False  # Whether it was given for this region alone, and this sex alone.
    by_sex: bool = False
    joint: tuple[Any, Any] | None = None


def parts_of(given: Any, type: str, base: Base) -> dict[Place, Part]:
    """Data, a forecast or an assumption for each place. Fits are forecast as far as is needed."""
    sexes = SEXES[:1] if type == "fertility" else SEXES
    forecasts: dict[int, Any] = {}

    def descend(part: Part, region: Any, sex: str) -> Part:
        value = part.value
        if hasattr(value, "forecast") and not isinstance(value, pd.DataFrame | pd.Series):
            if id(value) not in forecasts:
                forecasts[id(value)] = _forecast_far_enough(value, base)
            value = forecasts[id(value)]
        part, keys = part._replace(value=value), _keys_of(value)
        name = name_of_key(region)
        wanted = dict.fromkeys([_with_sex(region, sex), f"{name} {sex}"], (True, True))
        wanted |= {sex: (False, True), region: (True, False), name: (True, False)}
        for key, (by_region, by_sex) in wanted.items():
            if key in keys:
                joint = (value, key) if isinstance(value, JointForecast) else None
                found = Part(value[key], part.by_region or by_region, part.by_sex or by_sex, joint)
                return descend(found, region, sex)
        if isinstance(value, Mapping) and any(_is_result(x) for x in value.values()):
            whose = sex if region is None else f"{name}, {sex}"
            raise DataError(
                f"{type} has nothing for {whose}; it has {describe_keys(value)}. Give it for each "
                f"sex{' and region' * base.has_regions}, under the population's names."
            )
        return _of_sex(part, type, sex)

    return {(key, sex): descend(Part(given), key, sex) for key in base.regions for sex in sexes}


def _with_sex(region: Any, sex: str) -> tuple[Any, ...]:
    return (*region, sex) if isinstance(region, tuple) else (region, sex)


def _keys_of(value: Any) -> Any:
    if isinstance(value, pd.DataFrame | pd.Series):
        return set(value.keys())
    return value if isinstance(value, Mapping) else ()


def _is_result(value: Any) -> bool:
    return isinstance(value, DemogData | Forecast) or hasattr(value, "simulate")


def _of_sex(part: Part, type: str, sex: str) -> Part:
    """Check data or a forecast, and cut it to this sex."""
    value = part.value
    if not isinstance(value, DemogData | Forecast):
        return part
    if value.type != type:
        raise DataError(
            f"The argument {type} was given {value.type}. The order is population, mortality, "
            "fertility, migration."
        )
    names = value.series if isinstance(value, DemogData) else (value.series,)
    name = sex if sex in names else "total" if "total" in names else names[0]
    if name != sex and name in SEXES and type != "fertility":
        raise DataError(
            f"{type} has {name} values where {sex} ones are needed. Give both sexes, as in "
            "{'female': ..., 'male': ...}."
        )
    if isinstance(value, DemogData):
        value = value.select(series=name)
    return part._replace(value=value, by_sex=part.by_sex or name == sex)


def _periods_needed(last: float, period: float, base: Base) -> int:
    """How many periods must follow the one that starts in the year ``last``."""
    return int(np.ceil((base.step_years[-1] + base.step - last) / period)) - 1


def _forecast_far_enough(fit: Any, base: Base) -> Any:
    first = fit.forecast(1, 80)
    each = first.values() if isinstance(first, Mapping) else [first]
    more = max(_periods_needed(x.years[0], x.period, base) for x in each)
    return fit.forecast(1 + more, 80) if more > 0 else first


def schedules_of(
    given: Any, type: str, base: Base, own: Mapping[Place, Schedule] | None = None
) -> dict[Place, Schedule]:
    """Mortality or fertility in every place. Assumed totals take the age pattern of ``own``."""
    if isinstance(given, tuple) and len(given) == 2:
        return schedules_of(given[1], type, base, schedules_of(given[0], type, base))
    parts = parts_of(given, type, base)
    data = {place: x for place, x in parts.items() if isinstance(x.value, DemogData)}
    schedules = _from_data(data, type, base) if data else {}
    for place, part in parts.items():
        if isinstance(part.value, Forecast):
            schedules[place] = from_forecast(part.value, part.joint)
        if place in schedules:
            continue
        assumed = assumption_of(part.value, type, base)
        if not isinstance(assumed, Totals):
            schedules[place] = assumed
        elif type == "fertility":
            schedules[place] = with_total_fertility(assumed, own[place] if own else None, base)
        else:
            region, sexes = place[0], place[1:] if part.by_sex else SEXES
            patterns = {sex: own[region, sex] if own else None for sex in sexes}
            found = with_life_expectancy(assumed, patterns, base)
            schedules |= {(region, sex): schedule for sex, schedule in found.items()}
    shared = [schedules[place] for place, part in parts.items() if not part.by_sex]
    if type == "mortality" and any(x.observed or x.forecast for x in shared):
        warn("The mortality is not by sex, so women and men get the same death rates.")
    return {place: schedules[place] for place in parts}


def _from_data(parts: dict[Place, Part], type: str, base: Base) -> dict[Place, Schedule]:
    """Data as far as they go, and then the ensemble's forecast of all the places together."""
    sources = {place: (place[0] if x.by_region else None, place[1]) for place, x in parts.items()}
    data = {
        sources[place]: _with_rates(x.value, sources[place], x.by_sex, base)
        for place, x in parts.items()
    }
    h = max(_periods_needed(x.years[-1], x.period, base) for x in data.values())
    is_table = any(
        len(x.years) < _FEWEST_PERIODS or x.years[0] >= base.step_years[0] for x in data.values()
    )
    if h > 0 and not is_table:
        found = _by_ensemble(data, h, base)
    else:
        found = {place: _as_given(one, h, base) for place, one in data.items()}
    return {place: found[source] for place, source in sources.items()}


def _as_given(data: DemogData, h: int, base: Base) -> Schedule:
    given = from_data(data, data.series[0], f"the given rates of {describe_span(data)}")
    if h <= 0:
        return given
    about = f"{given.about}, and then constant"
    table = held(data.type, given.ages, given.widths, given.years, given.values, base, about)
    return replace(table, earlier=given)


def _by_ensemble(data: dict[Place, DemogData], h: int, base: Base) -> dict[Place, Schedule]:
    sexes = list(dict.fromkeys(sex for _, sex in data))
    regions = {
        key: _together({s: data[key, s] for s in sexes if (key, s) in data}) for key, _ in data
    }
    if None in regions:
        forecasts = ensemble(regions[None], sexes).forecast(h)
    else:
        forecasts = ensemble(Populations(regions, base.by), sexes).forecast(h)
    keys = {(key, sex): sex if key is None else _with_sex(key, sex) for key, sex in data}
    return {place: from_forecast(forecasts[key], (forecasts, key)) for place, key in keys.items()}


def _together(sexes: dict[str, DemogData]) -> DemogData:
    """One data set with a series for each sex, in the years that they share."""
    first, *others = sexes.values()
    for other in others:
        check_same_cells(first, other, SEXES, "Give both sexes the same ages and periods.")
    years = reduce(np.intersect1d, [one.years for one in sexes.values()])
    cut = {sex: one.select(years=years) for sex, one in sexes.items()}
    tables = {
        field: {sex: x for sex, one in cut.items() for x in getattr(one, field).arrays.values()}
        for field in ("rate", "pop", "count", "obs_var", "serate")
    }
    tables["rate"] = {sex: x * (first.per / cut[sex].per) for sex, x in tables["rate"].items()}
    return first._replace(years=years, **tables)


def _with_rates(data: DemogData, place: Place, by_sex: bool, base: Base) -> DemogData:
    """Counts of deaths or births alone get the projection's own past population as exposures."""
    if data.rate:
        return data
    dates = base.past_years + DATES[base.as_of]
    middles = data.years + data.period / 2
    kept = (middles >= dates[0]) & (middles <= dates[-1])
    if not data.count or not kept.any() or (data.ages % base.step).any():
        raise DataError(
            f"The {data.type} data have no rates, and the population lacks the years and ages "
            "needed to compute them. Read the counts with their exposures, by read(path, "
            "pop=...)."
        )
    people = base.past[:, :, SEXES.index(place[1])]
    if data.type == "mortality" and not by_sex:
        people = base.past.sum(axis=2)
    people = people.sum(axis=2) if place[0] is None else people[..., base.regions.index(place[0])]
    people = np.array([np.interp(middles[kept], dates, row) for row in people.T]) * data.period
    edges = np.append(data.ages, data.ages[-1] + min(data.age_widths[-1], 200))
    single = regrouped(people, base.ages, base.age_widths, np.arange(edges[-1] + 1), 1)
    exposure = np.add.reduceat(single, edges.astype(int))[:-1]
    counts = next(iter(data.count.arrays.values()))[:, kept]
    rates = counts / np.where(exposure > 0, exposure, np.nan)
    rate, pop, count = ({place[1]: values} for values in (rates, exposure, counts))
    return data._replace(years=data.years[kept], rate=rate, pop=pop, count=count, as_of=None)
