"""The quantities of pandas objects, arrays, paths, mappings and a user's own fits."""

from collections.abc import Mapping
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from pydemography.compat._upgrades import renamed
from pydemography.core._arrays import Array
from pydemography.core._checks import normal_quantile
from pydemography.core._errors import DataError
from pydemography.core.forecasts._paths import Paths
from pydemography.core.forecasts._protocol import Fit
from pydemography.evaluation._tolerances import kind_of
from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
    quantities_of,
)

_YEARS, _LEVEL, _PATHS, _SEED = 10, 80, 200, 0


@names_quantities(object)
def _by_behaviour(result: Any) -> Quantities:
    """A fit of an unknown type is judged by what it forecasts and simulates."""
    if isinstance(result, Fit):
        tables = {name: getattr(result, name, None) for name in ("fitted", "residuals")}
        found = {name: x for name, x in tables.items() if isinstance(x, pd.DataFrame | pd.Series)}
        paths: Any = result.simulate(h=_YEARS, nsim=_PATHS, seed=_SEED)
        is_joint = isinstance(paths, Mapping)
        drawn = {f"paths {key}": x for key, x in paths.items()} if is_joint else {"paths": paths}
        return _mapping(found | {"forecast": result.forecast(h=_YEARS, level=_LEVEL)}) | {
            f"{key}: {name}": quantity
            for key, each in drawn.items()
            for name, quantity in path_quantities(each).items()
        }
    if all(hasattr(result, name) for name in ("rate", "lower", "upper")):
        return _mapping({name: getattr(result, name) for name in ("rate", "lower", "upper")})
    raise DataError(
        f"compare does not know the numbers of a {type(result).__name__}. Give data, a fit with "
        "forecast and simulate, a forecast, a table or an array."
    )


@names_quantities(np.ndarray | Real | list | tuple)
def _numbers(values: Any) -> Quantities:
    return {"values": Quantity(np.asarray(values))}


@names_quantities(Mapping)
def _mapping(members: Mapping[Any, Any]) -> Quantities:
    return {
        f"{key}: {name}": quantity
        for key, member in members.items()
        for name, quantity in quantities_of(member).items()
    }


@names_quantities(Paths)
def path_quantities(paths: Array) -> Quantities:
    """The mean and spread of simulated paths in each cell, with their standard errors."""
    values, count = np.asarray(paths), len(paths)
    values = np.log(values) if np.all(values > 0) else values
    mean = values.mean(axis=0)
    spread = np.abs(values - mean)
    floor = 1e-8 * np.abs(mean) + 1e-300  # Cells that do not vary agree to rounding.
    return {
        "mean": Quantity(mean, "random", values.std(axis=0) / count**0.5 + floor),
        "mean deviation": Quantity(
            spread.mean(axis=0), "random", spread.std(axis=0) / count**0.5 + floor
        ),
    }


@names_quantities
def _labelled(result: pd.Series | pd.DataFrame) -> Quantities:
    attrs = renamed(result.attrs)
    kind, unit = kind_of(attrs.get("_made_by", "")), attrs.get("_sensitivity", 1.0)

    def exact(values: Array) -> Quantity:
        if values.dtype.kind not in "iuf":
            return Quantity(values, "exact")
        return Quantity(values, kind, unit * np.fmax(np.abs(values), 1))

    labels = {"labels": Quantity(result.index.to_numpy(), "exact")}
    if "nsim" not in result.attrs or isinstance(result, pd.Series):
        return labels | {"values": exact(result.to_numpy())}
    # The standard error of a sample quantile, if the draws are about normal.
    quantile, tail = normal_quantile(result.attrs["level"]), 0.5 - result.attrs["level"] / 200
    deviation = (result["upper"] - result["lower"]).to_numpy() / (2 * quantile)
    error = (
        deviation * (tail * (1 - tail) / result.attrs["nsim"]) ** 0.5 / NormalDist().pdf(quantile)
    )
    bounds = {
        name: Quantity(result[name].to_numpy(), "random", error) for name in ("lower", "upper")
    }
    return labels | {"mean": exact(result["mean"].to_numpy())} | bounds
