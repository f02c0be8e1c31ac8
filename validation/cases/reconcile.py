"""Reconciled random walks with drift. R's hts reconciles the deaths that their rates give."""

from typing import Any

import numpy as np

import pydemography as dm
from pydemography.evaluation.quantities._registry import Quantity
from validation.case import Run

SEXES = ("female", "male", "total")


def _nodes(data: Any, structure: str) -> dict[Any, dm.DemogData]:
    """Each forecast's data, in the order that hts keeps."""
    if isinstance(data, dm.DemogData):  # Its first and its last 19 years stand for two places.
        first, last = (data.select(years=x) for x in (data.years[:19], data.years[-19:]))
        data = {"first": first._replace(years=last.years), "last": last}
    group, codes = dm.Populations(data, by="country"), list(data)
    if structure == "nested":
        halves = {"first": codes[:2], "second": codes[2:]}
        nodes = {"total": codes} | halves | {(k, x): [x] for k, y in halves.items() for x in y}
        return {key: _of(group.select(inside).total(), "male") for key, inside in nodes.items()}
    places = {"total": group.total()} | data
    keys = [(x, "total") for x in places] + [(x, sex) for x in places for sex in SEXES[:2]]
    return {(place, sex): _of(places[place], sex) for place, sex in keys}


def _of(data: dm.DemogData, sex: str) -> dm.DemogData:
    """The files round their totals, so these are summed again."""
    if sex != "total":
        return data.select(series=sex)
    pop = sum(data.pop[x] for x in SEXES[:2])
    deaths = sum(data.pop[x] * data.rate[x] for x in SEXES[:2])
    return dm.demogdata({"total": deaths / pop}, {"total": pop})


def reconcile(run: Run, structure: str, method: str, h: int = 5) -> dict[str, Quantity]:
    nodes = _nodes(run.data, structure)
    base = {key: dm.random_walk(one, drift=True).forecast(h) for key, one in nodes.items()}
    result = dm.reconcile(base, method, nsim=2)
    return {"log rates": Quantity(np.log([one.rate for one in result.values()]).ravel())}
