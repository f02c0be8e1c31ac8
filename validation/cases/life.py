"""Life tables, life expectancy, total fertility, and cutting data."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

import pydemography as dm
from pydemography.core._arrays import Array
from pydemography.evaluation.quantities._registry import Quantity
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


def _lee_carter_forecast(run: Run, h: int, level: float = 80) -> dm.Forecast:
    max_age = 100 if run.data.ages[-1] == 100 else 95
    return dm.lca(run.data, adjust="none", max_age=max_age, interpolate=True).forecast(h, level)


def forecast_lifetable(run: Run, h: int) -> Any:
    return _columns(dm.lifetable(_lee_carter_forecast(run, h)))


def forecast_expectancy(run: Run, h: int, **options: Any) -> Any:
    forecast = _lee_carter_forecast(run, h)
    with run.timed():
        return dm.flife_expectancy(forecast, seed=1, **options)


def tfr(run: Run) -> Any:
    with run.timed():
        return dm.tfr(run.data)


def _with_known_paths(forecast: dm.Forecast) -> dm.Forecast:
    """Paths that both sides can write down, so that an interval's level shows exactly."""
    rate = forecast.rate.to_numpy()
    row, column = np.indices(rate.shape) + 1

    def simulate(h: int, nsim: int, seed: Any) -> Array:
        k = np.arange(1, nsim + 1)[:, None, None]
        return rate * np.exp(0.2 * np.sin(k**2 + row / 30 + column))

    return replace(forecast, model=SimpleNamespace(simulate=simulate), _simulate_options={})


def _exactly(interval: Any) -> dict[str, Quantity]:
    columns = {name: Quantity(column.to_numpy()) for name, column in interval.items()}
    return columns | {"labels": Quantity(interval.index.to_numpy(), "exact")}


def expectancy_interval(run: Run, h: int, level: float, **options: Any) -> Any:
    forecast = _with_known_paths(_lee_carter_forecast(run, h, level))
    return _exactly(dm.flife_expectancy(forecast, PI=True, **options))


def forecast_tfr(run: Run, h: int, nsim: int, level: float = 80, known: bool = False) -> Any:
    forecast = _lee_carter_forecast(run, h, level)
    interval = dm.tfr(
        _with_known_paths(forecast) if known else forecast, PI=True, nsim=nsim, seed=1
    )
    return _exactly(interval) if known else interval


def coherent_e0(run: Run, series: str, h: int, **options: Any) -> Any:
    expectancy = dm.e0(dm.coherentfdm(run.data, **options).forecast(h), series)
    # An error of 1e-3 in the log rates moves life expectancy by a hundredth of a year.
    values = Quantity(expectancy.to_numpy(), "smoothed", 10)
    return {"labels": Quantity(expectancy.index.to_numpy(), "exact"), "values": values}


def _pooled(data: dm.DemogData) -> dict[str, Quantity]:
    rate, pop = (table.arrays[data.series[0]] for table in (data.rate, data.pop))
    labels = {"ages": Quantity(data.ages, "exact"), "years": Quantity(data.years, "exact")}
    return labels | {"rate": Quantity(rate), "pop": Quantity(np.where(np.isnan(rate), np.nan, pop))}


def set_upperage(run: Run, max_age: int) -> Any:
    return _pooled(dm.set_upperage(run.data, max_age))


def extract(run: Run, years: range, ages: range, combine_upper: bool) -> Any:
    data = dm.extract_years(run.data, years)
    return _pooled(dm.extract_ages(data, ages, combine_upper=combine_upper))
