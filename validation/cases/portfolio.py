"""Portfolios of pensions, and a scheme's experience."""

from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._like_r import like_r
from pydemography.evaluation.quantities._registry import Quantity
from validation.case import Run


def members_of(count: int, terms: str) -> pd.DataFrame:
    """A made-up scheme. The R script makes the same one."""
    i = np.arange(count)
    table = pd.DataFrame({"age": 55 + i * 7 % 40, "amount": 1000 + i * 370 % 9000})
    table["sex"] = np.where(i % 3 == 0, "female", "male")
    if "fractional" in terms:
        table["age"] = table["age"] + i * 3 % 8 / 8
    if "deferred" in terms:
        table["deferment"] = np.maximum(67 - table["age"] // 1, 0)
    if "increasing" in terms:
        table["increase"] = i % 4 / 100
    if "spouse" in terms:
        table["spouse_share"], table["spouse_age"] = i % 5 / 4, table["age"] + i % 7 * 1.0
    return table


def portfolio(run: Run, count: int, terms: str = "", **options: Any) -> dict[str, Quantity]:
    members = members_of(count, terms)
    with run.timed():
        result = dm.value_portfolio(run.data, members, **options)
    return {"values": Quantity(result.members["value"].to_numpy()), "total": Quantity(result.total)}


def cash_flows(run: Run, count: int, terms: str, interest: list[float]) -> dict[str, Quantity]:
    result = dm.value_portfolio(run.data, members_of(count, terms), interest=interest)
    return {"flows": Quantity(result.cash_flows.to_numpy()[:50]), "total": Quantity(result.total)}


def forecast_portfolio(run: Run, count: int, interest: float) -> dict[str, Quantity]:
    with like_r():
        fits = {sex: dm.lca(run.data, sex, adjust="none") for sex in ("female", "male")}
        both = {sex: dm.close_ages(fit.forecast(66)) for sex, fit in fits.items()}
    result = dm.value_portfolio(both, members_of(count, "deferred spouse"), interest=interest)
    return {"values": Quantity(result.members["value"].to_numpy())}


def closed_forecast(run: Run) -> dict[str, Quantity]:
    with like_r():
        forecast = dm.lca(run.data, adjust="none").forecast(60)
        with run.timed():
            return {"rate": Quantity(dm.close_ages(forecast).rate.to_numpy())}


def experience(run: Run) -> dict[str, Quantity]:
    """The last year's deaths against the first year's rates."""
    first, last = (run.data.select(years=run.data.years[i]) for i in (0, -1))
    found = dm.experience(first, last)
    return {
        "ratio": Quantity(found.bands["ratio"].to_numpy()),
        "slope": Quantity(found.total["slope"].to_numpy(), "iterated"),
        "scale": Quantity(found.scale.to_numpy(), "iterated"),
    }
