"""Combining data, sex ratios, means and medians, net migration and population projection.

A data set of two sources is mortality, then fertility. A slash ends the first, so that two folders
of one country get different names.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._arrays import Array
from pydemography.core.data._inputs import log_rates_of
from pydemography.evaluation.quantities._registry import Quantity
from pydemography.life._combine import in_unit
from pydemography.projection._components import SEXES, male_share
from pydemography.projection._pop_sim import draw_scenario, project
from validation.case import AT_R, Run

_MOTHERS = range(15, 46)  # Above, smoothing leaves gaps, which R's fdm treats otherwise.
# Stands in for a generator, with each draw replaced by its mean.
MEANS = SimpleNamespace(poisson=lambda mean: mean, binomial=np.multiply)


def mean(run: Run, **options: Any) -> Any:
    with run.timed():
        return run.data.mean(**options)


def median(run: Run, **options: Any) -> Any:
    with run.timed():
        return run.data.median(**options)


def median_distance(run: Run) -> Any:
    curves, centre = log_rates_of(run.data, None, "median"), run.data.median().to_numpy()
    own, at_r = (
        np.sqrt(np.nansum((curves - x[:, None]) ** 2, axis=0)).sum()
        for x in (centre, run.given("median"))
    )
    run.another_model(["median"], np.nan_to_num(centre).tolist())
    return {
        "median": Quantity(centre, "iterated"),
        "distance": Quantity(own, "criterion"),
        "distance" + AT_R: Quantity(at_r),
    }


def sex_ratio(run: Run) -> Any:
    with run.timed():
        return dm.sex_ratio(run.data)


def combine_spans(run: Run, last: int) -> Any:
    years = run.data.years
    earlier, later = (run.data.select(years=years[kept]) for kept in (years <= last, years > last))
    with run.timed():
        return dm.combine_demogdata(later, earlier)


def combine_forecast(run: Run, max_age: int) -> Any:
    fit = dm.lca(run.data, "male", max_age=max_age, adjust="none", interpolate=True)
    future = fit.forecast(10)
    with run.timed():
        return dm.combine_demogdata(run.data, future)


def _inputs(run: Run, max_age: int) -> tuple[dm.DemogData, dm.DemogData]:
    mort, fert = run.data.values()
    return dm.set_upperage(mort, max_age), fert


def netmigration(run: Run, max_age: int = 100, startyearpop: bool = False, **options: Any) -> Any:
    mort, fert = _inputs(run, max_age)
    pop = {sex: (each[:, 1:] + each[:, :-1]) / 2 for sex, each in mort.pop.arrays.items()}
    new_years = dm.demogdata(None, pop, mort.ages, mort.years[1:], type="population")
    with run.timed():
        return dm.netmigration(mort, fert, new_years if startyearpop else None, **options)


def known_forecast(data: dm.DemogData, series: str) -> dm.Forecast:
    """Observed rates as a forecast, each of whose paths is those rates."""
    rate = data.rate[series]
    model = SimpleNamespace(simulate=lambda h, nsim, seed: np.tile(rate, (nsim, 1, 1)))
    return dm.Forecast(rate, rate, rate, type=data.type, series=series, per=data.per, model=model)


def expected_population(
    run: Run,
    max_age: int = 100,
    fert: bool = True,
    mig: bool = True,
    mfratio: float = 1.05,
    mend: bool = True,
) -> Any:
    mort, births = _inputs(run, max_age)
    moves = dm.netmigration(mort, births)
    scenario = draw_scenario(
        {sex: known_forecast(mort.select(years=moves.years), sex) for sex in SEXES},
        known_forecast(births, "female") if fert else None,
        {sex: known_forecast(moves, sex) for sex in SEXES} if mig else None,
        mort,
        1,
        False,
        np.random.default_rng(1),
    )
    with dm.like_r():
        paths = project(scenario, male_share(mfratio), MEANS)
    steps, ages = np.indices(paths["male"][0].T.shape)
    shown = {
        sex: Quantity(paths[sex][0].T[mend | (ages > 2 * steps + 1)], "exact") for sex in SEXES
    }
    return shown | {"years": Quantity(paths["male"].years, "exact")}


def _moments(values: Array) -> dict[str, Quantity]:
    """Of each age, and then of their total."""
    values = np.concatenate([values, values.sum(axis=1, keepdims=True)], axis=1)
    draws = {"mean": values, "mean deviation": np.abs(values - values.mean(axis=0))}
    return {
        # Counts that vary less than this show no spread in so few paths.
        name: Quantity(each.mean(axis=0), "random", np.sqrt((each.var(axis=0) + 1) / len(each)))
        for name, each in draws.items()
    }


def _population(paths: dict[str, dm.Paths]) -> dict[str, Quantity]:
    return {"years": Quantity(paths["male"].years, "exact")} | {
        f"{sex}: {name}": quantity
        for sex in SEXES
        for name, quantity in _moments(np.asarray(paths[sex])).items()
    }


def _ahead(data: dm.DemogData, series: str, mort: dm.DemogData, h: int, **cuts: Any) -> dm.Forecast:
    past = data.select(years=mort.years[:-1])
    return dm.lca(past, series, adjust="none", interpolate=True, **cuts).forecast(h)


def pop_sim(run: Run, h: int, max_age: int = 100, fert: bool = True, **options: Any) -> Any:
    mort, births = _inputs(run, max_age)
    deaths = {sex: _ahead(mort, sex, mort, h, max_age=max_age) for sex in SEXES}
    future = _ahead(births.select(ages=_MOTHERS), "female", mort, h) if fert else None
    with run.timed(), dm.like_r():
        paths = dm.pop_sim(deaths, future, None, mort, seed=1, **options)
    return _population(paths)


def projected_cohorts(run: Run, migrants: float) -> Any:
    """Observed rates and given migrants, beside the Canton of Aargau's ``propop``."""
    mort, births = _inputs(run, 100)
    years, ages = mort.years, mort.ages
    pop = {sex: mort.pop.arrays[sex][:, :1] for sex in SEXES}
    people = dm.demogdata(None, pop, ages, years[:1], "population", open_age=True, as_of="start")
    men = pd.Series(migrants * (50 - ages) / 50 * (ages > 0) * (ages < 80), ages)
    moves = {"female": men * ((ages < 16) | (ages > 50)), "male": men}
    mothers = births.select(ages=range(16, 50))
    projection = dm.project(people, mort, mothers, moves, to=years[-1] + 1, nsim=0)
    table = projection.to_frame().query(f"series != 'total' and year > {years[0]}")
    return {
        "people": Quantity(table["pop"].to_numpy()),
        "deaths less migrants": Quantity((table["deaths"] - table["migrants"]).to_numpy()),
        "births": Quantity(projection.indicator("births")["mean"].to_numpy()),
    }


def projected_totals(run: Run, h: int, N: int) -> Any:
    """``project`` beside R's ``pop.sim``. Totals agree, though the oldest cohorts do not."""
    mort, births = _inputs(run, 100)
    deaths = {sex: _ahead(mort, sex, mort, h) for sex in SEXES}
    future = _ahead(births.select(ages=_MOTHERS), "female", mort, h)
    people = dm.demogdata(None, dict(mort.pop), type="population", open_age=True, as_of="start")
    with run.timed():
        projection = dm.project(people, deaths, future, 0, to=mort.years[-1] + h, nsim=N, seed=1)
    totals = projection.paths().to_numpy()[:, 1:]
    draws = {"mean": totals, "mean deviation": np.abs(totals - totals.mean(axis=0))}
    return {
        name: Quantity(x.mean(axis=0), "random", x.std(axis=0) / N**0.5)
        for name, x in draws.items()
    }


def workflow(run: Run, h: int, N: int, max_age: int = 100, order: int = 6) -> Any:
    mort, fert = _inputs(run, max_age)
    orders: dict[str, Any] = {"order1": order, "order2": order}

    def past(data: dm.DemogData) -> dm.DemogData:
        return dm.smooth_demogdata(data.select(years=mort.years[:-1]))

    with run.timed():
        deaths = dm.coherentfdm(past(mort), **orders).forecast(h)
        births = dm.fdm(past(in_unit(fert, 1000).select(ages=_MOTHERS)), order=order).forecast(h)
        moves = dm.coherentfdm(dm.netmigration(mort, fert, mfratio=1.0545), **orders).forecast(h)
        with dm.like_r():
            paths = dm.pop_sim(deaths, births, moves, mort, N=N, seed=1)
    return _population(paths)
