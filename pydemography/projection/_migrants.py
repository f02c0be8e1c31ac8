"""The future's net migrants: from the past populations, from a forecast, or as assumed."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, warn
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.projection._age_pattern import own_pattern, pattern_errors, standard_shape
from pydemography.projection._ages import regrouped
from pydemography.projection._assumptions import Totals, assumption_of, held
from pydemography.projection._base import Base
from pydemography.projection._components import SEXES
from pydemography.projection._engine import Migration, spread
from pydemography.projection._inputs import Part, Place, parts_of
from pydemography.projection._net_rate import (
    Constants,
    Expected,
    NetRates,
    expected_of,
    forecast_differences,
    forecast_net_rates,
    of_regions,
)
from pydemography.projection._past_migration import Past, from_tables
from pydemography.projection._schedule import (
    Schedule,
    describe_span,
    draw_paths,
    from_data,
    from_forecast,
)

Tables = dict[tuple[int, int], Schedule]  # By sex and region. A total has the one age 0.
# An assumed total breaks with the past, so it keeps an own age pattern only if that is very steady.
_DOUBT_OF_ASSUMED = 10
_RECOUNT_BY_AGE = (50, 65), (1, 1.7)  # The old are counted worst.
_MANY_PEOPLE = 10_000
_ALL_AGES = np.zeros(1, int), np.full(1, np.inf)


@dataclass(frozen=True, eq=False)
class Outlook:
    """The migration of some populations in every step."""

    by_age: Array  # Steps × ages × sexes × populations × paths.
    number: Array  # Steps × populations × paths.
    rate: Array  # Per 1,000 a year, in the same shape.
    pattern: Array  # Ages × sexes × populations × paths.
    fading: Array  # Of the pattern, by step.
    error: Array  # Of the pattern, which does not fade.

    @classmethod
    def closed(cls, base: Base, populations: int) -> "Outlook":
        none, flat = np.zeros((base.steps, populations, 1)), np.zeros((1, 1, 1, 1))
        return cls(np.zeros((base.steps, 1, 1, 1, 1)), none, none, flat, np.ones(base.steps), flat)

    def in_step(self, t: int, step: int, shape: Array) -> Migration:
        rate = np.expm1(self.rate[t] * step / 1000)
        pattern = self.pattern * self.fading[t] + self.error
        return Migration(self.by_age[t], self.number[t], rate, pattern, shape)


@dataclass(frozen=True, eq=False)
class Migrants:
    """The central outlook, and what its paths are drawn from."""

    base: Base
    pool: Constants
    centre: Outlook
    about: str
    model: NetRates | None = None
    forecasts: Tables | None = None
    whole: "Migrants | None" = None  # If these are only the moves between its regions.
    recount: Array | None = None  # The size of the corrections to counts: steps × populations.

    @property
    def is_random(self) -> bool:
        return bool(self.forecasts or self.model or (self.whole and self.whole.is_random))

    def draw(self, nsim: int, rng: np.random.Generator) -> Outlook:
        outlook, base, pool = self.centre, self.base, self.pool
        if self.forecasts:
            paths = draw_paths(list(self.forecasts.values()), nsim, rng, False)
            outlook = _as_given(outlook, self.forecasts, paths, base)
        if self.model is not None:
            sizes = pool.pattern_floor + pool.pattern_spread * self.model.scale[:, None]
            error = pattern_errors(base.ages, (1, len(sizes), nsim), rng) * sizes * base.step / 1000
            outlook = replace(outlook, rate=self.model.paths(nsim, rng, pool), error=error)
        if self.recount is not None and self.recount.any():
            curves = pattern_errors(base.ages, (1, len(base.regions), nsim), rng)
            curves *= np.interp(base.ages, *_RECOUNT_BY_AGE)[:, None, None, None]
            people = curves * base.people[..., None] * base.step / 1000
            outlook = replace(outlook, by_age=self.recount[:, None, None, :, None] * people)
        return outlook


class Setting(NamedTuple):
    """What is known when migration is forecast."""

    base: Base
    past: Past | None
    expectancy: Array  # Women's, lately, by region.
    pool: Constants

    def of_the_whole(self) -> "Setting":
        base, people = self.base, self.base.people.sum(axis=(0, 1))
        nation = replace(base, regions=(None,), past=base.past.sum(axis=3, keepdims=True))
        expectancy = np.average(self.expectancy, weights=people, keepdims=True)
        return Setting(nation, self.past and self.past.summed(), expectancy, self.pool)

    def expected(self) -> Expected:
        """Numbers that may be thousands say nothing of the size."""
        people = self.base.people.sum(axis=(0, 1))
        people = people if self.base.counts_people else np.full_like(people, 1e7)
        return expected_of(people, self.expectancy, self.base.step_years[0] - 5, self.pool)


def migrants_of(given: Any, setting: Setting) -> Migrants:
    """Migration as ``project`` takes it. What is given for a nation leaves its regions to move."""
    base, past, _, pool = setting
    closed = Outlook.closed(base, len(base.regions))
    if isinstance(given, int | float | np.number) and not isinstance(given, bool) and given == 0:
        return Migrants(base, pool, closed, "none: the population is closed")
    parts = None if given is None else parts_of(given, "migration", base)
    if len(base.regions) == 1 or (parts and all(part.by_region for part in parts.values())):
        return _of_each(parts, setting)
    nation = setting.of_the_whole()
    whole = _of_each(None if given is None else parts_of(given, "migration", nation.base), nation)
    if past is None:
        about = f"{whole.about}; the regions share it by their size"
        return Migrants(base, pool, closed, about, whole=whole)
    pool = of_regions(pool)
    gaps = past.rates(base.step) - past.summed().rates(base.step)
    model = forecast_differences(gaps, past.years, base.step_years, base.step, pool)
    centre = replace(_with_pattern(past, base, pool), rate=model.centre[..., None])
    about = f"{whole.about}; each region's difference from it is forecast in the same way"
    return Migrants(base, pool, centre, about, model, whole=whole)


def _with_pattern(past: Past | None, base: Base, pool: Constants) -> Outlook:
    closed = Outlook.closed(base, len(base.regions))
    if past is None:
        return closed
    pattern = own_pattern(past.migrants, past.cohorts, past.years, base.ages, base.step, pool)
    fading = np.exp((past.years[-1] - base.step_years) / pool.pattern_years)
    return replace(closed, pattern=pattern[..., None], fading=fading)


def _of_each(parts: dict[Place, Part] | None, setting: Setting) -> Migrants:
    base, past, _, pool = setting
    if parts is None:
        if past is None:
            raise DataError(
                f"Migration is estimated from populations {base.step} year{'s' * (base.step > 1)} "
                f"apart, but the population has {describe_runs(base.past_years)}. Give earlier "
                "years too, or give migration: 0 for none, or net migrants a year."
            )
        return _modelled(past, setting, "the populations")
    tables = {
        (SEXES.index(sex), base.regions.index(region)): _schedule(part, base)
        for (region, sex), part in parts.items()
    }
    end, has_ages = base.step_years[-1] + base.step, all(len(x.ages) > 1 for x in tables.values())
    if all(x.forecast is None and x.years[-1] + x.period < end for x in tables.values()):
        given = from_tables(tables, base)
        return _modelled(
            given, setting._replace(past=given) if has_ages else setting, "the given migrants"
        )
    pool = replace(pool, pattern_doubt=_DOUBT_OF_ASSUMED * pool.pattern_doubt)
    centre = _as_given(_with_pattern(past, base, pool), tables, [None] * len(tables), base)
    about = list(dict.fromkeys(one.about for one in tables.values()))
    words = about[0] if len(about) == 1 else f"given by sex or region, such as {about[0]}"
    is_random = any(one.is_random for one in tables.values())
    return Migrants(base, pool, centre, words, forecasts=tables if is_random else None)


def _modelled(past: Past, setting: Setting, source: str) -> Migrants:
    base, by_age, _, pool = setting
    known = int(np.sum(past.years >= base.step_years[0]))  # Steps that the data reach into.
    level, scale, recount = setting.expected()
    model = forecast_net_rates(
        past.rates(base.step),
        past.years,
        base.step_years[known:],
        base.step,
        pool,
        level,
        scale,
    )
    first, last = model.centre.mean(axis=1)[[0, -1]]
    about = (
        f"a net rate that goes from {first:.1f} to {last:.1f} per 1,000 a year, forecast from "
        f"{source} of {past.years[0]}-{past.years[-1] + base.step - 1}"
    )
    before = (known, 0)
    model = model._replace(
        centre=np.pad(model.centre, (before, (0, 0))), root=np.pad(model.root, before)
    )
    centre = _with_pattern(by_age, base, pool)
    number = centre.number.copy()
    number[:known, :, 0] = past.migrants.sum(axis=(0, 1)).T[len(past.years) - known :]
    centre = replace(centre, number=number, rate=model.centre[..., None])
    fading = np.pad(np.exp(-base.step * np.arange(base.steps - known) / pool.recount_years), before)
    return Migrants(base, pool, centre, about, model, recount=np.outer(fading, recount))


def _schedule(part: Part, base: Base) -> Schedule:
    """Net migrants a year."""
    value = part.value
    if isinstance(value, Forecast):
        one = from_forecast(value, part.joint)
    elif isinstance(value, DemogData):
        value = value if value.rate else value._replace(rate=value.count or value.pop)
        words = f"the given net migrants of {describe_span(value)}"
        one = from_data(value, value.series[0], words)
        if one.years[0] >= base.step_years[0] and one.years[-1] < base.step_years[-1]:
            words += ", and then constant"
            one = held("migration", one.ages, one.widths, one.years, one.values, base, words)
    elif isinstance(assumed := assumption_of(value, "migration", base), Totals):
        years, values, period = base.step_years, assumed.by_step(base), base.step
        if len(assumed.years) > 2 and assumed.years[-1] < base.step_years[0]:  # Past data.
            years, values, period = *assumed, np.diff(assumed.years).min()
        words = f"{assumed.describe()} net migrants a year"
        if 0 < np.abs(values).max() < 1 and base.people.sum() > _MANY_PEOPLE:
            warn(f"The migration is {words}. It is a number of people, not a rate.")
        one = Schedule("migration", *_ALL_AGES, years, period, values[None], words)
    else:
        one = assumed
    return one if part.by_sex else replace(one, share=0.5)


def _as_given(outlook: Outlook, tables: Tables, paths: list[Any], base: Base) -> Outlook:
    """Numbers by age are kept. The engine spreads a total, unless it is one sex's."""
    nsim = max(1 if one is None else len(one) for one in paths)
    number = np.zeros((base.steps, len(base.regions), nsim))
    by_age = np.zeros((base.steps, *base.people.shape, nsim))
    for ((s, r), one), drawn in zip(tables.items(), paths, strict=True):
        numbers = base.step * one.share * one.future(base, drawn)
        if len(one.ages) > 1:
            numbers = regrouped(numbers, one.ages, one.widths, base.ages, base.step)
            by_age[:, :, s, r] = numbers.swapaxes(0, 1)
        elif one.share == 1:
            shares = spread(
                base.people[:, s, r, None], standard_shape(base.ages, base.step)[:, None]
            )
            by_age[:, :, s, r] = numbers[0, :, None] * shares
        else:
            number[:, r] += numbers[0]
    is_spread = np.abs(number).sum(axis=(0, 2))[:, None] > 0
    by_age = by_age if by_age.any() else Outlook.closed(base, 1).by_age
    return replace(outlook, by_age=by_age, number=number, pattern=outlook.pattern * is_spread)
