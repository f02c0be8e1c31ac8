"""Small populations' life expectancy by the plain calls, and by the presets.

python -m validation.differences.small
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from validation import datasets
from validation.differences.populations import thinned

H = 10
PLAIN: dict[str, Callable[[dm.DemogData], Any]] = {
    "fdm": lambda data: dm.fdm(dm.smooth_demogdata(data)),
    "dynamic_fdm": lambda data: dm.dynamic_fdm(dm.smooth_demogdata(data), by_horizon=False),
    "lca": lambda data: dm.lca(data, interpolate=True),
    "lee_miller": lambda data: dm.lee_miller(data, interpolate=True),
}


def row(data: dm.DemogData, truth: dm.DemogData, model: Callable[..., Any]) -> dict[str, float]:
    """Next year's life expectancy; and its mean error in the last years, from those before."""
    past = data.select(years=data.years[:-H])
    try:
        errors = dm.e0(model(past).forecast(H)) - dm.e0(truth).tail(H)
    except dm.DataError:  # lca refuses an age that has no deaths in any year.
        return {}
    return {"next year": dm.e0(model(data).forecast(1)).iloc[0], "held-out error": errors.mean()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", dm.DemographyWarning)
    iceland = dm.set_upperage(datasets.load("hmd/ISL years=1950:2023 series=female"), 100)
    denmark = dm.sample_mortality().select(series="male")
    groups = {"Icelandic women": (iceland, [iceland])}
    groups["Danish men, 1 in 100"] = denmark, [thinned(denmark, 0.01, seed) for seed in range(5)]
    for name, (truth, samples) in groups.items():
        print(f"{name}: observed {np.round(dm.e0(truth).tail(4).to_numpy(), 1)}")
        table = pd.DataFrame(
            {"model": key, "call": call} | row(sample, truth, model)
            for key, plain in PLAIN.items()
            for call, model in (("plain", plain), ("preset", dm.preset(key)))
            for sample in samples
        )
        print(table.groupby(["model", "call"]).mean().unstack().round(1).to_string(), flush=True)
