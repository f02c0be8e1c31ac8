"""Backtest the ways to treat smoothed fertility curves that lack their outer ages.

python -m validation.differences.fertility
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from validation.differences.populations import pooled_fertility

H, ORIGINS = 15, range(1985, 2008, 2)
WAYS = {  # Anchors, like R, and the most differences of a score.
    "R's stretching": (False, True, 2),
    "nearest years": (False, False, 2),
    "anchors": (True, False, 2),
    "anchors, max_d=1": (True, False, 1),
}


def errors(data: dm.DemogData, anchors: bool, like_r: bool, max_d: int) -> Iterator[dict[str, Any]]:
    """Only at origins where some curve lacks an end. Years are smoothed one by one."""
    plain, smooth = dm.smooth_demogdata(data), dm.smooth_demogdata(data, anchors=anchors)
    for origin in ORIGINS:
        past = data.years[data.years <= origin]
        if len(past) < 20 or origin + H > data.years[-1]:
            continue
        if not plain.select(years=past).rate["female"].isna().any(axis=None):
            continue
        with dm.like_r(like_r):
            future = dm.fdm(smooth.select(years=past), order=3).forecast(H, max_d=max_d)
        gaps = future.rate.fillna(0) - data.rate["female"][future.years]
        total = gaps.sum().abs().to_numpy() / data.per
        yield {
            "total fertility": total.mean(),
            "at 15 years": total[-1],
            "share over 0.5": total[-1] > 0.5,
            "rates per 1,000": np.abs(gaps.to_numpy()).mean(),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore", dm.DemographyWarning)
    table = pd.DataFrame(
        {"way": way, "population": name} | row
        for way, how in WAYS.items()
        for name, data in pooled_fertility().items()
        for row in errors(data, *how)
    )
    print(f"{len(table) // len(WAYS)} origins of {table['population'].nunique()} populations")
    print(table.groupby("way").mean(numeric_only=True).round(3).to_string())
    by_population = table.groupby(["population", "way"])["total fertility"].mean()
    print(by_population.unstack().idxmin(axis=1).value_counts().to_string())
