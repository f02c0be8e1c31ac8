"""Life tables, life expectancy, total fertility, and cutting data."""

from typing import Any

import numpy as np

import pydemography as dm
from pydemography.core._quantity import Quantity
from validation.case import Run


def _columns(table: dm.LifeTable) -> dict[str, Quantity]:
    """The columns, at the ages that someone reaches: R's table has no others."""
    alive = table.lx.to_numpy() > 0
    names = ("qx", "lx", "dx", "Lx", "Tx", "ex")
    return {name: Quantity(np.where(alive, getattr(table, name), np.nan)) for name in names}


def lifetable(run: Run, **options: Any) -> Any:
    with run.timed():
        table = dm.lifetable(run.data, **options)
    return _columns(table)


def survival_ratios(run: Run, **options: Any) -> Any:
    return dm.lifetable(run.data, **options).rx.to_numpy()


def abridged_cohorts(run: Run, age: int, **options: Any) -> Any:
    return _columns(dm.lifetable(run.data, type="cohort", ages=age, **options))


def life_expectancy(run: Run, **options: Any) -> Any:
    with run.timed():
        return dm.life_expectancy(run.data, **options)


def e0(run: Run) -> Any:
    with run.timed():
        return dm.e0(run.data)


def _lee_carter_forecast(run: Run, h: int) -> dm.Forecast:
    max_age = 100 if run.data.ages[-1] == 100 else 95
    return dm.lca(run.data, adjust="none", max_age=max_age, interpolate=True).forecast(h)


def forecast_lifetable(run: Run, h: int) -> Any:
    return _columns(dm.lifetable(_lee_carter_forecast(run, h)))


def forecast_expectancy(run: Run, h: int, **options: Any) -> Any:
    forecast = _lee_carter_forecast(run, h)
    with run.timed():
        return dm.flife_expectancy(forecast, seed=1, **options)


def tfr(run: Run) -> Any:
    with run.timed():
        return dm.tfr(run.data)


def forecast_tfr(run: Run, h: int, nsim: int) -> Any:
    return dm.tfr(_lee_carter_forecast(run, h), PI=True, nsim=nsim, seed=1)


def _last_age(data: dm.DemogData) -> dict[str, Quantity]:
    deaths = (data.pop[data.series[0]] * data.rate[data.series[0]]).iloc[-1].to_numpy()
    labels = {"ages": Quantity(data.ages, "exact"), "years": Quantity(data.years, "exact")}
    return labels | {"deaths": Quantity(deaths)}


def set_upperage(run: Run, max_age: int) -> Any:
    return _last_age(dm.set_upperage(run.data, max_age))


def extract(run: Run, years: range, ages: range, combine_upper: bool) -> Any:
    data = dm.extract_years(run.data, years)
    return _last_age(dm.extract_ages(data, ages, combine_upper=combine_upper))
