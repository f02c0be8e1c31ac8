"""Project from past years with constants that have seen neither the country nor the later years."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.projection._net_rate import Constants
from validation.ensemble.tuning import HeldOut
from validation.projection.counties import counties, counties_until
from validation.projection.countries import BANDS, SEXES, countries
from validation.projection.tune import LAST_YEAR, tuned, tuned_for_regions

_FOLDS = 3
Row = dict[str, Any]


@contextmanager
def migration_tuned_as(pool: Constants) -> Iterator[None]:
    with patch("pydemography.projection._project.pooled", lambda: pool):
        yield


def _held_out(code: int, inputs: tuple[dm.DemogData, ...], nsim: int) -> dm.Projection:
    """The ensemble and the model of migration are tuned on other countries, until the origin."""
    (population, deaths, births), codes = inputs, list(countries())
    fold, ensemble = tuple(codes[codes.index(code) % _FOLDS :: _FOLDS]), HeldOut(str(code))
    fits = ensemble(deaths, list(SEXES)), ensemble(births)
    with migration_tuned_as(tuned(int(population.years[-1]), fold)):
        return dm.project(population, *fits, to=LAST_YEAR, nsim=nsim, seed=code)


def _plain(population: dm.DemogData, *rates: dm.DemogData, to: int) -> dm.Projection:
    """The last period's death rates, birth rates and net migrants, all held constant."""
    last = [x.select(years=x.years[-1]) for x in rates]
    year = population.years[-1]
    closed = dm.project(population.select(years=year - 5), *last, 0, to=year, nsim=0)
    total = sum(x[year].sum() for x in population.pop.values())
    migrants = (total - closed.indicator()["mean"][year]) / 5
    return dm.project(population.select(years=year), *last, migrants, to=to, nsim=0)


def of_countries(origin: int, revision: int, nsim: int, in_sample: bool = False) -> pd.DataFrame:
    """Projections from a revision's data, beside what the revision of 2019 says came.

    Each value is the growth since the origin, as a log. ``revised`` is that of the base itself.
    """
    rows: list[Row] = []
    for code, one in countries(revision).items():
        inputs, truth = one.until(origin), countries()[code]
        if in_sample:
            ours = dm.project(*inputs, to=LAST_YEAR, nsim=nsim, seed=code)
        else:
            ours = _held_out(code, inputs, nsim)
        plain = _plain(*inputs, to=LAST_YEAR)
        for band, ages in BANDS.items():
            start, true_start = (x.people(origin)[ages].sum() for x in (one, truth))
            table = np.log(ours.indicator(band).assign(plain=plain.indicator(band)["mean"]) / start)
            for year in range(origin + 10, LAST_YEAR + 1, 10):
                rows.append(
                    {"country": code, "origin": origin, "horizon": year - origin, "ages": band}
                    | table.loc[year].to_dict()
                    | {
                        "observed": np.log(truth.people(year)[ages].sum() / true_start),
                        "un": np.log(one.people(year)[ages].sum() / start),
                        "revised": np.log(true_start / start),
                    }
                )
    return pd.DataFrame(rows)


def of_counties(origin: int, nsim: int, in_sample: bool = False) -> pd.DataFrame:
    """The same for Sweden and its counties. Plain is each county's growth of the last ten years."""
    truth = dict(counties()[0]) | {"Sweden": counties()[0].total()}
    pool = None if in_sample else tuned_for_regions(tuned(origin // 5 * 5), origin)
    with ExitStack() if pool is None else migration_tuned_as(pool):
        ours = dm.project(*counties_until(origin), to=2015, nsim=nsim, seed=origin)
    gap = np.abs(sum(x.paths() for x in ours.regions.values()) - ours.paths()).max(axis=None)
    rows: list[Row] = []
    for name, one in (ours.regions | {"Sweden": ours}).items():
        people = sum(truth[name].pop[sex] for sex in ("female", "male"))
        for band, ages in BANDS.items():
            totals = np.log(people.iloc[5 * (ages.start or 0) : ages.stop and 5 * ages.stop].sum())
            table = np.log(one.indicator(band)) - totals[origin]
            for year in range(origin + 5, 2016, 5):
                pace = (totals[origin] - totals[origin - 10]) / 10
                rows.append(
                    {"region": name, "origin": origin, "horizon": year - origin, "ages": band}
                    | table.loc[year].to_dict()
                    | {
                        "observed": totals[year] - totals[origin],
                        "plain": pace * (year - origin),
                        "gap": gap,
                    }
                )
    return pd.DataFrame(rows)


def scores(rows: pd.DataFrame, by: list[str], others: tuple[str, ...] = ("plain",)) -> pd.DataFrame:
    """Median absolute errors, and the share of 80% intervals that hold the truth, in percent."""
    names = {"mean": "error", "plain": "plain error", "un": "UN's error"}
    table = pd.DataFrame(
        {names[x]: np.abs(np.expm1(rows[x] - rows.observed)) for x in ("mean", *others)}
    )
    groups = [rows[name] for name in by]
    held = rows.observed.between(rows.lower, rows.upper).groupby(groups, sort=False).mean()
    return (100 * table.groupby(groups, sort=False).median().assign(held=held)).round(1)


def against_the_medium_variant() -> pd.Series:
    """Given the UN's own assumptions, the error of each country's total in 2050."""
    errors = {}
    for code, one in countries().items():
        inputs = one.until(2020)[0], one.mortality, one.fertility, one.migration
        ours = dm.project(*inputs, to=2050, nsim=0, mfratio=one.mfratio)
        errors[code] = ours.indicator()["mean"][2050] / one.people(2050).sum() - 1
    return pd.Series(errors)
