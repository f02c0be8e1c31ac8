"""Simulate a forecast in R."""

from typing import Any

import numpy as np

from pydemography.core._arrays import Seed
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths, paths_like
from pydemography.r._run import invoke
from pydemography.r.convert._registry import encode


def simulate_in_r(forecast: Forecast, nsim: int, seed: Seed, **options: Any) -> Paths:
    """Paths from R's ``simulate``; from the forecast's own model, where R does not have it."""
    value = encode(forecast)
    if "kt.f" not in value and "var" not in value:
        return forecast.simulate(nsim, seed, **options)
    paths = invoke("simulate", value, nsim=nsim, seed=seed, **options)
    return paths_like(forecast, np.moveaxis(paths.array, -1, 0))
