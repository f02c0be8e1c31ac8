"""What is reported from rates: decompositions, standardised rates, intervals and ungrouping."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import pydemography as dm
from pydemography.evaluation.quantities._registry import Quantity
from validation.case import Run


def grouped(data: dm.DemogData, edges: list[int]) -> dm.DemogData:
    def summed(table: pd.DataFrame) -> Any:
        return np.add.reduceat(np.nan_to_num(table), data.ages.searchsorted(edges), axis=0)

    pop = {name: summed(data.pop[name]) for name in data.series}
    rate = {name: summed(data.rate[name] * data.pop[name]) / pop[name] for name in pop}
    return dm.demogdata(rate, pop, edges, data.years, type=data.type, per=data.per)


def by_cause(data: dm.DemogData) -> dm.Populations:
    """Each cause takes a share of the deaths that moves with age and year."""
    first = expit((data.ages[:, None] - 60) / 30 + (data.years - 2000) / 40)
    shares = {"a": first, "b": (1 - first) * 0.3, "c": (1 - first) * 0.7}
    causes = {
        key: dm.demogdata({name: x * share for name, x in data.rate.items()}, dict(data.pop))
        for key, share in shares.items()
    }
    return dm.Populations(causes, by="cause")


def decompose(run: Run, causes: bool = False, **options: Any) -> dict[str, Quantity]:
    data = dm.set_upperage(run.data, 95)
    source = by_cause(data) if causes else data
    with run.timed():
        return {"parts": Quantity(np.ravel(dm.measures.decompose(source, **options)))}


def _interval(table: pd.DataFrame) -> dict[str, Quantity]:
    return {name: Quantity(table[name].to_numpy()) for name in ("mean", "lower", "upper")}


def direct(run: Run, **options: Any) -> dict[str, Quantity]:
    with run.timed():
        return _interval(dm.measures.standardised_rate(run.data, **options))


def indirect(run: Run, **options: Any) -> dict[str, Quantity]:
    standard = run.data.select(years=run.data.years[0])
    with run.timed():
        return _interval(
            dm.measures.standardised_rate(run.data, standard=standard, method="indirect", **options)
        )


def chiang(run: Run, **options: Any) -> dict[str, Quantity]:
    data = grouped(run.data, [0, 1, *range(5, 91, 5)])
    with run.timed():
        return _interval(dm.measures.life_expectancy_interval(data, years_lived="half", **options))


def ungroup(run: Run, **options: Any) -> dict[str, Quantity]:
    data = grouped(run.data, [0, 1, *range(5, 86, 5)])
    deaths = (data.rate[data.series[0]] * data.pop[data.series[0]]).iloc[:, 0]
    with run.timed():
        return {"log deaths": Quantity(np.log(dm.measures.ungroup(deaths, **options)), "smoothed")}
