"""Past net migrants: what births and deaths leave unexplained, or the user's own data."""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
from pydemography.projection._ages import mean_rates, regrouped, survival_ratios, years_lived
from pydemography.projection._base import Base
from pydemography.projection._components import SEXES, aged
from pydemography.projection._engine import implied_migrants
from pydemography.projection._inputs import Place
from pydemography.projection._schedule import Schedule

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


def recent_expectancy(base: Base, mortality: dict[Place, Schedule]) -> Array:
    """Women's life expectancy in each region: the median of the last ten years."""
    years, found = base.step_years[0] - np.arange(base.step, _NEAR_YEARS + 1, base.step), []
    for one in (mortality[region, "female"] for region in base.regions):
        lived = years_lived(one.past(years, base.step)[0], one.ages, "female", base.ages, base.step)
        found.append(np.median(lived.sum(axis=0)))
    return np.array(found)


def from_tables(tables: dict[tuple[int, int], Schedule], base: Base) -> Past:
    """Given migrants by sex and region, in the steps that all cover. These may follow the base."""
    step, end = base.step, min(one.years[-1] + one.period for one in tables.values())
    years = np.arange(base.step_years[0] - _PAST_YEARS, end - step + 1, step).astype(int)
    migrants = np.zeros((*base.people.shape, len(years)))
    for (s, r), one in tables.items():
        values, gaps = one.past(years, step)
        values = np.where(gaps == 0, step * one.share * values, np.nan)
        migrants[:, s, r] = regrouped(values, one.ages, one.widths, base.ages, step)
    is_known = np.isfinite(migrants.sum(axis=(0, 1, 2)))
    if not is_known.any() or not is_known[years >= base.step_years[0]].all():
        raise DataError(
            f"The migration has too few complete years since {base.step_years[0] - _PAST_YEARS} to "
            "forecast from. Fill its gaps, or give an assumption of net migrants a year."
        )
    years, migrants = years[is_known], migrants[..., is_known]
    nearest = np.abs(np.subtract.outer(years, base.first_years(base.past_years))).argmin(axis=1)
    people = np.moveaxis(np.where(np.isnan(base.past), base.people, base.past)[nearest], 0, -1)
    return Past(years, migrants, aged(people, people[0]), people.sum(axis=(0, 1)))
