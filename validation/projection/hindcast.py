"""Project from past years with constants that have seen neither the country nor the later years."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from operator import sub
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
        return dm.project(population, fits[0], fits[1], to=LAST_YEAR, nsim=nsim, seed=code)


def _plain(population: dm.DemogData, *rates: dm.DemogData, to: int) -> dm.Projection:
    """The last period's death rates, birth rates and net migrants, all held constant."""
    deaths, births = (x.select(years=x.years[-1]) for x in rates)
    year = population.years[-1]
    closed = dm.project(population.select(years=year - 5), deaths, births, 0, to=year, nsim=0)
    total = sum(x[year].sum() for x in population.pop.values())
    migrants = (total - closed.indicator()["mean"][year]) / 5
    return dm.project(population.select(years=year), deaths, births, migrants, to=to, nsim=0)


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
    """Logs of the sizes of Sweden and its counties, and of the counties' shares of it.

    Plain goes on with the growth of the last ten years.
    """
    truth = dict(counties()[0]) | {"Sweden": counties()[0].total()}
    pool = None if in_sample else tuned_for_regions(tuned(origin // 5 * 5), origin)
    with ExitStack() if pool is None else migration_tuned_as(pool):
        ours = dm.project(
            *counties_until(origin), to=min(origin + 15, 2015), nsim=nsim, seed=origin
        )
    gap = np.abs(sum(x.paths() for x in ours.regions.values()) - ours.paths()).max(axis=None)

    def logs(name: str, one: dm.Projection, band: str) -> tuple[Any, ...]:
        ages, people = BANDS[band], truth[name].pop["female"] + truth[name].pop["male"]
        observed = people.iloc[5 * (ages.start or 0) : ages.stop and 5 * ages.stop].sum()
        return tuple(map(np.log, (observed, one.indicator(band)["mean"], one.paths(band))))

    rows: list[Row] = []
    for band in BANDS:
        nation = logs("Sweden", ours, band)
        found = [("Sweden", nation)]
        for name, one in ours.regions.items():
            own = logs(name, one, band)
            found += [("size", own), ("share", tuple(map(sub, own, nation)))]
        for what, (observed, mean, paths) in found:
            pace = (observed[origin] - observed[origin - 10]) / 10
            for year in ours.years[5::5]:
                lower, upper = paths[year].quantile([0.1, 0.9])
                rows.append(
                    {"what": what, "horizon": year - origin, "ages": band, "gap": gap}
                    | {"mean": mean[year], "lower": lower, "upper": upper}
                    | {
                        "observed": observed[year],
                        "plain": observed[origin] + pace * (year - origin),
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
