"""The populations on which differences from R, and the presets, are measured."""

from functools import cache

import numpy as np

import pydemography as dm
from validation import datasets
from validation.case import _matches

WOMEN = 30_000  # At each age: the pooled file has no exposures.


@cache
def pooled_fertility() -> dict[str, dm.DemogData]:
    """Each population of the HFD's file of 2023, from 1960, per 1,000 women."""
    datasets.source_path("hfd-pooled-2023")
    names = _matches("hfd-pooled-2023/* years=1960:2023 ages=15:49")
    return {name.split()[0].partition("/")[2]: per_thousand(datasets.load(name)) for name in names}


def per_thousand(data: dm.DemogData) -> dm.DemogData:
    rate = 1000 * data.rate.arrays["female"]
    pop = np.full(rate.shape, float(WOMEN))
    return data._replace(rate={"female": rate}, pop={"female": pop}, count={}, per=1000)


def thinned(data: dm.DemogData, share: float, seed: int) -> dm.DemogData:
    """A population with the same risks and this share of the people."""
    rng, pop = np.random.default_rng(seed), {x: share * y for x, y in data.pop.arrays.items()}
    rate = {x: rng.poisson(np.nan_to_num(data.rate.arrays[x] * y)) / y for x, y in pop.items()}
    return data._replace(rate=rate, pop=pop, count={})
