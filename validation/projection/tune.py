"""Tune the constants of the model of migration on the UN's countries, and on Sweden's counties."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from pydemography.core._arrays import Array
from pydemography.projection._base import base_of
from pydemography.projection._inputs import schedules_of
from pydemography.projection._migrants import Setting, _with_pattern, migrants_of
from pydemography.projection._net_rate import (
    Constants,
    NetRates,
    forecast_differences,
    forecast_net_rates,
    pooled,
)
from pydemography.projection._past_migration import Past, past_migration, recent_expectancy
from pydemography.projection._run import Plan, Sources, plan_of, run
from pydemography.projection._schedule import from_data
from validation.projection.counties import counties_until
from validation.projection.countries import BANDS, countries

LAST_YEAR = 2020
_FIRST_ORIGIN, _STEPS = 1970, 4
_BOYS = 1.05 / 2.05
_LEVELS = np.array([0.8, 0.95])
# Where each search starts. These are round guesses, so that no held-out year speaks through them.
RATE = {
    "leaders_level": 2, "others_level": -1, "level_by_size": 0.2, "scale_by_size": 0.2,
    "drift_years": 60, "swing_years": 10, "drift": 0.5, "scale": 3,
    "scale_per_rate": 0.1, "scale_weight": 10, "scale_memory": 15, "width": 1, "scale_spread": 0.4,
}  # fmt: skip
PATTERN = {"pattern_doubt": 1, "pattern_size": 1, "pattern_memory": 10, "pattern_years": 50}
REGIONS = {"drift": 2, "drift_years": 100, "waves": 1}
# These are set by judgement, from all of Sweden's years: one country cannot tell them for others.
# A region's age pattern, such as a university town's, lasts far longer than a nation's.
_SET_FOR_REGIONS: dict[str, Any] = {
    "limit": 2.5, "width": 0.85, "pattern_doubt": 0.2, "pattern_size": 0.2, "pattern_years": 150,
}  # fmt: skip
_PULL = 0.003  # Towards the start, on the log of each constant.


class Origin(NamedTuple):
    """All countries in one year, side by side, and what followed."""

    setting: Setting
    plan: Plan  # With the true rates.
    after: Past
    people: Array  # Steps × ages × countries.


@cache
def origin(year: int) -> Origin:
    each, end = countries(), min(year + 5 * _STEPS, LAST_YEAR)
    base = base_of({code: one.until(year)[0] for code, one in each.items()}, end)
    deaths, births = (
        schedules_of({code: getattr(one, name) for code, one in each.items()}, name, base)
        for name in ("mortality", "fertility")
    )
    later = base_of({code: one.until(end)[0] for code, one in each.items()}, end + 5)
    past, after = (past_migration(x, deaths, births, _BOYS) for x in (base, later))
    assert after is not None
    setting = Setting(base, past, recent_expectancy(base, deaths), pooled())
    sources = Sources(deaths, births, migrants_of(0, setting), np.full(base.steps, _BOYS))
    after = Past(*(x[..., -base.steps :] for x in after))
    return Origin(setting, plan_of(sources, base), after, later.past[-base.steps :].sum(axis=2))


def search(
    start: Mapping[str, float],
    pool: Constants,
    loss: Callable[[Constants], float],
    pull: float = _PULL,
) -> Constants:
    """The constants with the least loss. Each keeps its sign, and is pulled towards its start."""

    def changed(logs: Array) -> Any:
        values = np.array(list(start.values())) * np.exp(logs)
        rounded: dict[str, Any] = {k: float(f"{x:.6g}") for k, x in zip(start, values, strict=True)}
        return replace(pool, **rounded)

    first = loss(changed(np.zeros(len(start))))
    found = minimize(
        lambda logs: loss(changed(logs)) / first + pull * logs @ logs,
        np.zeros(len(start)),
        method="L-BFGS-B",
        options={"maxiter": 15, "eps": 0.01},
    )
    return changed(found.x)


def interval_loss(model: NetRates, rates: Array, pool: Constants) -> Array:
    """The absolute error and the interval scores of the mean rates so far: steps × populations."""
    steps = np.arange(1, len(rates) + 1)[:, None]
    small = NetRates(
        np.zeros((len(rates), 1)), np.full(1, 0.01), model.root[: len(rates), : len(rates)]
    )
    sums = 100 * small.paths(2000, np.random.default_rng(1), pool)[:, 0].cumsum(axis=0)
    widths = np.quantile(np.abs(sums), _LEVELS, axis=1)[..., None] * model.scale
    errors = np.abs((rates - model.centre[: len(rates)]).cumsum(axis=0))
    scores = (1 - _LEVELS)[:, None, None] * widths + np.maximum(errors - widths, 0)
    return (errors + 2 * scores.sum(axis=0)) / steps


def pattern_errors(one: Origin, pool: Constants) -> Array:
    """Of broad age groups' shares, given the true rates and totals: groups × steps × countries."""
    base, past = one.setting[:2]
    outlook = replace(_with_pattern(past, base, pool), rate=one.after.rates(5)[..., None])
    people = run(replace(one.plan, migration=outlook), base).people[1:, ..., 0].sum(axis=2)
    groups = [*list(BANDS.values())[1:], slice(4, 8)]
    return np.log(
        [people[:, rows].sum(axis=1) / one.people[:, rows].sum(axis=1) for rows in groups]
    )


@cache
def tuned(last_year: int = LAST_YEAR, without: Collection[int] = ()) -> Constants:
    """From the data until ``last_year`` of all the countries but some."""
    kept = np.array([code not in without for code in countries()])
    origins = {year: origin(year) for year in range(_FIRST_ORIGIN, last_year, 5)}
    rates = {year: (x.setting.past.rates(5), x.after.rates(5)) for year, x in origins.items()}  # type: ignore[union-attr]

    def rate_loss(pool: Constants) -> float:
        total = 0.0
        for year, one in origins.items():
            setting, (before, after) = one.setting._replace(pool=pool), rates[year]
            years = setting.past.years, setting.base.step_years  # type: ignore[union-attr]
            model = forecast_net_rates(before, *years, 5, pool, *setting.expected()[:2])
            losses = interval_loss(model, after[: (last_year - year) // 5], pool)
            # Or a few countries with huge rates would decide.
            total += np.sum((losses / (1.5 + np.abs(before).mean(axis=0)))[:, kept])
        return total

    def pattern_loss(pool: Constants) -> float:
        return sum(
            np.sqrt(
                np.abs(pattern_errors(one, pool)[:, : (last_year - year) // 5, kept]) + 0.002
            ).sum()
            for year, one in origins.items()
            if year % 10 == 0
        )

    return search(PATTERN, search(RATE, pooled(), rate_loss), pattern_loss)


def tuned_for_regions(pool: Constants, last_year: int = LAST_YEAR) -> Constants:
    """Add what differs for regions, from Sweden's counties until ``last_year``."""
    people, deaths, births = counties_until(min(last_year, 2015))
    base = base_of(people, people["Gotland"].years[-1] + 1)
    rates = (
        {(key, sex): from_data(one, sex, "") for key, one in x.items() for sex in one.series}
        for x in (deaths, births)
    )
    past = past_migration(base, *rates, _BOYS)  # type: ignore[call-arg, arg-type]
    assert past is not None
    gaps, years = past.rates(1) - past.summed().rates(1), past.years

    def loss(pool: Constants) -> float:
        total = 0.0
        for start in range(10, len(years) - 4, 3):
            later = slice(start, start + 20)
            model = forecast_differences(gaps[:start], years[:start], years[later], 1, pool)
            total += interval_loss(model, gaps[later], pool).sum()
        return total

    found = search(REGIONS, replace(pool, **_SET_FOR_REGIONS), loss, 10 * _PULL)
    return replace(
        pool, regions={name: getattr(found, name) for name in REGIONS} | _SET_FOR_REGIONS
    )
