"""The random walks, beside R's ``rwf`` at each age."""

from typing import Any

import pydemography as dm
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from validation.case import Run, prefixed


def random_walk(run: Run, forecast: Any = None, **options: Any) -> dict[str, Quantity]:
    with run.timed():
        fit = dm.random_walk(run.data, **options)
        future = fit.forecast(**{"h": 10} | (forecast or {}))
    return quantities_of(fit) | prefixed("forecast", future)
