"""The future's net migrants: from the past populations, from a forecast, or as assumed."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.projection._age_pattern import own_pattern, pattern_errors, standard_shape
from pydemography.projection._ages import mean_rates, regrouped, survival_ratios, years_lived
from pydemography.projection._assumptions import Totals, assumption_of
from pydemography.projection._base import Base
from pydemography.projection._components import SEXES, aged
from pydemography.projection._engine import Migration, implied_migrants
from pydemography.projection._inputs import Part, Place, parts_of
from pydemography.projection._net_rate import Constants, NetRates, forecast_net_rates
from pydemography.projection._schedule import Schedule, draw_paths, from_data, from_forecast

_PAST_YEARS = 50
_NEAR_YEARS = 10  # Death rates may stand in for those of years this far away.


class Past(NamedTuple):
    """Past steps' net migrants and cohorts: ages × sexes × regions × steps."""

    years: Array
    migrants: Array
    cohorts: Array
    people: Array  # At the start of each step: regions × steps.

    def summed(self) -> "Past":
        tables = (x.sum(axis=-2, keepdims=True) for x in self[1:])
        return Past(self.years, *tables)

    def rates(self, step: int) -> Array:
        """Per 1,000 a year: steps × regions."""
        return net_rate(self.migrants.sum(axis=(0, 1)), self.people, step).T


def net_rate(migrants: Array, people: Array, step: int) -> Array:
    return 1000 / step * np.log1p(np.maximum(migrants / np.maximum(people, 1e-300), -0.9))


def past_migration(
    base: Base, mortality: dict[Place, Schedule], fertility: dict[Place, Schedule], boys: float
) -> Past | None:
    """What births and deaths leave unexplained of the last steps, if there are any."""
    starts = base.past_years[-1] - base.step * np.arange(_PAST_YEARS // base.step, 0, -1)
    whole = base.past_years[np.isfinite(base.past).all(axis=(1, 2, 3))]
    starts = starts[np.isin(starts, whole) & np.isin(starts + base.step, whole)]
    if not starts.size:
        return None
    years, step = base.first_years(starts), base.step
    people, later = (
        np.moveaxis(base.past[base.past_years.searchsorted(x)], 0, -1)
        for x in (starts, starts + step)
    )
    survival, births = np.empty_like(people), np.empty(people.shape[1:])
    is_known, has_births = np.ones(len(years), bool), np.ones(len(years), bool)
    for r, region in enumerate(base.regions):
        for s, sex in enumerate(SEXES):
            mx, gaps = (one := mortality[region, sex]).past(years, step)
            lived = years_lived(mx, one.ages, sex, base.ages, step)
            survival[:, s, r] = survival_ratios(lived, step)
            is_known &= gaps <= max(_NEAR_YEARS, gaps.min())
        rates, gaps = (one := fertility[region, "female"]).past(years, step)
        rates = mean_rates(rates, one.ages, one.widths, base.ages, step)
        born = step * np.sum(rates * (people[:, 0, r] + later[:, 0, r]) / 2, axis=0)
        births[:, r], has_births = np.outer([1 - boys, boys], born), has_births & (gaps == 0)
    migrants, cohorts = implied_migrants(people, later, births, survival), aged(people, births)
    # Without the year's fertility, the newborn are taken to move half as much as the next cohort.
    migrants[0] = np.where(has_births, migrants[0], migrants[1] / 2)
    tables = migrants, cohorts, people.sum(axis=(0, 1))
    return Past(years[is_known], *(x[..., is_known] for x in tables))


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
    tables: dict[tuple[int, int], tuple[Schedule, float]] | None = None  # By sex and region.
    whole: "Migrants | None" = None  # If these are only the moves between its regions.

    @property
    def is_random(self) -> bool:
        drawn = any(one.is_random for one, _ in (self.tables or {}).values())
        return drawn or self.model is not None or bool(self.whole and self.whole.is_random)

    def draw(self, nsim: int, rng: np.random.Generator) -> Outlook:
        outlook, base, pool = self.centre, self.base, self.pool
        if self.tables:
            paths = draw_paths([one for one, _ in self.tables.values()], nsim, rng, False)
            outlook = replace(outlook, by_age=_by_age(self.tables, paths, base, outlook))
        if self.model is not None:
            sizes = pool.pattern_floor + pool.pattern_spread * self.model.scale[:, None]
            error = pattern_errors(base.ages, (1, len(sizes), nsim), rng) * sizes * base.step / 1000
            outlook = replace(outlook, rate=self.model.paths(nsim, rng, pool), error=error)
        return outlook


def migrants_of(given: Any, past: Past | None, base: Base, pool: Constants) -> Migrants:
    """Migration as ``project`` takes it. What is given for a nation leaves its regions to move."""
    count = len(base.regions)
    if isinstance(given, int | float | np.number) and not isinstance(given, bool) and given == 0:
        return Migrants(base, pool, Outlook.closed(base, count), "none: the population is closed")
    parts = None if given is None else parts_of(given, "migration", base)
    if count == 1 or (parts and all(part.by_region for part in parts.values())):
        return _of_each(parts, past, base, pool)
    nation = replace(base, regions=(None,), past=base.past.sum(axis=3, keepdims=True))
    parts = None if given is None else parts_of(given, "migration", nation)
    whole = _of_each(parts, past and past.summed(), nation, pool)
    if past is None:
        about = f"{whole.about}; the regions share it by their size"
        return Migrants(base, pool, Outlook.closed(base, count), about, whole=whole)
    gaps = past.rates(base.step) - past.summed().rates(base.step)
    cells = past.years, base.step_years, base.step
    # A region is likelier to be as changeable as the others than as a typical country.
    typical = float(np.median(forecast_net_rates(gaps, *cells, pool).scale))
    model = forecast_net_rates(gaps, *cells, pool, typical)
    centre = replace(_with_pattern(past, base, pool), rate=model.centre[..., None])
    about = f"{whole.about}; each region's difference from it is forecast in the same way"
    return Migrants(base, pool, centre, about, model, whole=whole)


def _with_pattern(past: Past | None, base: Base, pool: Constants) -> Outlook:
    closed = Outlook.closed(base, len(base.regions))
    if past is None:
        return closed
    pattern = own_pattern(past.migrants, past.cohorts, past.years, base.ages, base.step, pool)
    fading = pool.pattern_weight * np.exp((past.years[-1] - base.step_years) / pool.pattern_years)
    return replace(closed, pattern=pattern[..., None], fading=fading)


def _modelled(
    rates: Array, years: Array, centre: Outlook, base: Base, pool: Constants, source: str
) -> Migrants:
    model = forecast_net_rates(rates, years, base.step_years, base.step, pool)
    first, last = model.centre.mean(axis=1)[[0, -1]]
    about = (
        f"a net rate that goes from {first:.1f} to {last:.1f} per 1,000 a year, forecast from "
        f"{source} of {years[0]:g}-{years[-1] + base.step - 1:g}"
    )
    return Migrants(base, pool, replace(centre, rate=model.centre[..., None]), about, model)


def _of_each(
    parts: dict[Place, Part] | None, past: Past | None, base: Base, pool: Constants
) -> Migrants:
    centre = _with_pattern(past, base, pool)
    if parts is None:
        if past is None:
            raise DataError(
                f"Migration is estimated from populations {base.step} year{'s' * (base.step > 1)} "
                f"apart, but the population has {describe_runs(base.past_years)}. Give earlier "
                "years too, or give migration: 0 for none, or net migrants a year."
            )
        return _modelled(past.rates(base.step), past.years, centre, base, pool, "the populations")
    found = {
        (SEXES.index(sex), base.regions.index(region)): (
            _read(part, base),
            1 if part.by_sex else 0.5,
        )
        for (region, sex), part in parts.items()
    }
    if all(_ends_too_soon(one, base) for one, _ in found.values()):
        return _from_past_data(found, centre, base, pool)
    tables = {
        place: (one, share) for place, (one, share) in found.items() if isinstance(one, Schedule)
    }
    number, has_total = centre.number.copy(), np.zeros(len(base.regions), bool)
    for (s, r), (one, share) in found.items():
        if isinstance(one, Totals) and share == 1:  # One sex's total follows the standard shape.
            tables[s, r] = _spread(one, base.people[:, s, r], base), 1
        elif isinstance(one, Totals):
            number[:, r, 0], has_total[r] = base.step * one.by_step(base), one.values.any()
    centre = replace(centre, number=number, pattern=centre.pattern * has_total[:, None])
    if tables:
        centre = replace(centre, by_age=_by_age(tables, [None] * len(tables), base, centre))
    first = next(iter(found.values()))[0]
    about = (
        first.about if isinstance(first, Schedule) else f"{first.describe()} net migrants a year"
    )
    if len({id(part.value) for part in parts.values()}) > 1 and isinstance(first, Totals):
        about = "the given net migrants of each region or sex"
    return Migrants(base, pool, centre, about, tables=tables)


def _read(part: Part, base: Base) -> Totals | Schedule:
    value = part.value
    if isinstance(value, Forecast):
        return from_forecast(value, part.joint)
    if isinstance(value, DemogData):
        if not value.rate:
            value = value._replace(rate=value.count or value.pop)
        return from_data(
            value, value.series[0], f"the given net migrants of {describe_runs(value.years)}"
        )
    return assumption_of(value, "migration", base)


def _spread(totals: Totals, people: Array, base: Base) -> Schedule:
    shares = standard_shape(base.ages, base.step) * (people + 1e-300)
    table = np.outer(shares / shares.sum(), totals.by_step(base))
    return Schedule("migration", base.ages, base.age_widths, base.step_years, base.step, table, "")


def _ends_too_soon(one: Totals | Schedule, base: Base) -> bool:
    """Whether it is past data, and not an assumption."""
    if isinstance(one, Totals):
        return len(one.years) > 2 and one.years[-1] < base.step_years[0]
    end = base.step_years[-1] + base.step
    return one.forecast is None and one.observed > 0 and one.years[-1] + one.period < end


def _from_past_data(
    found: dict[tuple[int, int], Any], centre: Outlook, base: Base, pool: Constants
) -> Migrants:
    """Forecast the net rate of the given migrants, and take the age pattern from those by age."""
    step = base.step
    years = base.step_years[0] - step * np.arange(_PAST_YEARS // step, 0, -1)
    migrants = np.zeros((*base.people.shape, len(years)))
    for (s, r), (one, share) in found.items():
        if isinstance(one, Totals):
            period = np.diff(one.years).min()
            one = Schedule(
                "migration", np.zeros(1), np.ones(1), one.years, period, one.values[None], ""
            )
        values, gaps = one.past(years, step)
        values = np.where(gaps == 0, values, np.nan) * step * share
        migrants[:, s, r] = regrouped(values, one.ages, one.widths, base.ages, step)
    is_known = np.isfinite(migrants).all(axis=(0, 1, 2))
    if not is_known.any():
        raise DataError(
            f"The migration has no complete year in {years[0]:g}-{years[-1]:g} to forecast from, "
            "and does not reach the end of the projection. Give it as a DataFrame of ages × years "
            "to hold its last year constant."
        )
    years, migrants = years[is_known], migrants[..., is_known]
    nearest = np.abs(np.subtract.outer(years, base.first_years(base.past_years))).argmin(axis=1)
    people = np.moveaxis(np.where(np.isnan(base.past), base.people, base.past)[nearest], 0, -1)
    past = Past(years, migrants, aged(people, people[0]), people.sum(axis=(0, 1)))
    if not any(isinstance(one, Totals) or len(one.ages) == 1 for one, _ in found.values()):
        centre = _with_pattern(past, base, pool)
    return _modelled(past.rates(step), years, centre, base, pool, "the given migrants")


def _by_age(
    tables: dict[tuple[int, int], tuple[Schedule, float]],
    paths: list[Any],
    base: Base,
    like: Outlook,
) -> Array:
    nsim = max(1 if one is None else len(one) for one in paths)
    by_age = np.zeros((base.steps, len(base.ages), 2, like.number.shape[1], nsim))
    for ((s, r), (one, share)), drawn in zip(tables.items(), paths, strict=True):
        numbers = regrouped(one.future(base, drawn), one.ages, one.widths, base.ages, base.step)
        by_age[:, :, s, r] = base.step * share * numbers.swapaxes(0, 1)
    return by_age
