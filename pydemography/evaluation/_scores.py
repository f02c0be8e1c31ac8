"""Scores of tidy forecasts, on the cells that all models share."""

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._checks import normal_quantile
from pydemography.core._errors import DataError

CURVE = ["model", "population", "origin", "horizon"]
_CELL = ["population", "origin", "horizon", "age"]
_ROOT_PI = np.sqrt(np.pi)


def shared_cells(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The rows of the cells that every model forecast, with the same meaning.

    A model that pooled the upper ages has another observed rate in its last age than one that
    did not, so that cell is not shared.
    """
    present = forecasts[forecasts["rate"].notna() & forecasts["observed"].notna()]
    cell = group_numbers(present, [*_CELL, "observed"])
    return present[np.bincount(cell)[cell] == forecasts["model"].nunique()]


def scored_cells(shared: pd.DataFrame) -> pd.DataFrame:
    """The shared cells that have a log: the observed rate and all forecasts are positive."""
    cell = group_numbers(shared, _CELL)
    has_no_log = (shared["observed"] <= 0) | (shared["rate"] <= 0)
    scored = shared[np.bincount(cell, has_no_log)[cell] == 0]
    if scored.empty:
        raise DataError(
            "No cell has a positive observed rate and a forecast from every model. See the "
            "backtest's failures, and score fewer models with models=[...]."
        )
    return scored


def group_numbers(frame: pd.DataFrame, keys: list[str]) -> Array:
    """For each row, the number of its group."""
    return frame.groupby(keys, observed=True, sort=False).ngroup().to_numpy()


def log_errors(cells: pd.DataFrame) -> Array:
    """Forecast minus observed log rates."""
    return np.log(cells["rate"].to_numpy()) - np.log(cells["observed"].to_numpy())


def score_table(cells: pd.DataFrame, keys: list[str], level: float) -> pd.DataFrame:
    """The mean scores of the log rates for each combination of ``keys``."""
    groups = cells.groupby(keys, observed=True)
    group, counts = groups.ngroup().to_numpy(), groups.size()
    # Unlike pandas' mean, this one does not skip a missing bound.
    means = {
        name: np.bincount(group, loss) / counts for name, loss in _losses(cells, level).items()
    }
    curve = group_numbers(cells, list(dict.fromkeys([*CURVE, *keys])))
    curve_rmse = np.sqrt(np.bincount(curve, log_errors(cells) ** 2) / np.bincount(curve))
    owner = group[np.unique(curve, return_index=True)[1]]
    roots = {
        "rmse": np.sqrt(means["msfe"]),
        "curve_rmse": np.bincount(owner, curve_rmse) / np.bincount(owner),
    }
    return pd.DataFrame(roots | means | {"cells": counts})


def _losses(cells: pd.DataFrame, level: float) -> dict[str, Array]:
    observed, rate, lower, upper = (
        cells[name].to_numpy() for name in ("observed", "rate", "lower", "upper")
    )
    covered = np.where(np.isnan(lower + upper), np.nan, (lower <= observed) & (observed <= upper))
    # A bound that has no log is raised to where it still covers every observed rate.
    smallest = cells.groupby("population", observed=True)["observed"].transform("min").to_numpy()
    floor = np.minimum(smallest, np.where(upper > 0, np.minimum(rate, upper), rate))
    lower, upper = (np.log(np.where(bound <= 0, floor, bound)) for bound in (lower, upper))
    observed, rate = np.log(observed), np.log(rate)
    error, size = rate - observed, (np.abs(observed) + np.abs(rate)) / 2
    return {
        "msfe": error**2,
        "mafe": np.abs(error),
        "smape": 100 * np.abs(error) / np.where(size > 0, size, 1),
        "bias": error,
        "coverage": 100 * covered,
        "interval_score": interval_score(observed, lower, upper, level),
        "crps": crps(observed, rate, lower, upper, level),
    }


def interval_score(observed: Array, lower: Array, upper: Array, level: float) -> Array:
    """The interval's width, plus a penalty for how far the observation lies outside it."""
    miss = np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0)
    return upper - lower + 2 / (1 - level / 100) * miss


def crps(observed: Array, median: Array, lower: Array, upper: Array, level: float) -> Array:
    """The CRPS of two half-normals that meet at the median and have these bounds as quantiles."""
    from scipy.special import erf

    below, above = np.maximum([median - lower, upper - median], 0) / normal_quantile(level)
    near, far = np.where(observed < median, [below, above], [above, below])
    distance = np.abs(observed - median)
    z = np.divide(distance, near * np.sqrt(2), out=np.full_like(near, np.inf), where=near > 0)
    normal = distance * erf(z) + near * (np.sqrt(2) * np.exp(-(z**2)) - 1) / _ROOT_PI
    # The half without the observation adds the integral of a squared normal tail.
    return normal + (far - near) * (np.sqrt(2) - 1) / (2 * _ROOT_PI)
