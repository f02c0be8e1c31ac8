"""Compare a native result with R's."""

from collections.abc import Mapping
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._checks import normal_quantile
from pydemography.core._errors import DataError
from pydemography.core._quantity import Quantity
from pydemography.core.display._view import html_table, wrapped
from pydemography.core.forecasts._paths import Paths
from pydemography.evaluation._tolerances import TOLERANCES


class Comparison(pd.DataFrame):
    """What ``compare`` returns: a DataFrame that shows its verdict first."""

    @property
    def _verdict(self) -> str:
        if "ok" not in self:
            return "Comparison"
        if apart := int((~self["ok"].astype(bool)).sum()):
            return f"{apart} of {len(self)} quantities differ by more than their tolerance"
        return f"All {len(self)} quantities agree"

    def __repr__(self) -> str:
        return f"{self._verdict}\n{pd.DataFrame(self)!r}"

    def _repr_html_(self) -> str:
        table = html_table(pd.DataFrame(self), index=False)
        return wrapped(f"<p><strong>{self._verdict}</strong></p>{table}")


def compare(ours: Any, theirs: Any) -> pd.DataFrame:
    """Measure how far two results of the same call are apart, quantity by quantity.

    Parameters
    ----------
    ours, theirs
        A native result and its twin's: data, fits, forecasts, life tables, simulated paths,
        pandas objects, arrays, or mappings of those.

    Returns
    -------
    pandas.DataFrame
        ``quantity``; the largest ``difference``, measured as its kind of quantity asks; the
        ``tolerance`` of that kind; and whether it is ``ok``. A quantity that one side lacks, or
        has in another shape or with other cells missing, differs infinitely.

    Examples
    --------
    >>> data = dm.sample_fertility()
    >>> table = dm.compare(dm.lca(data, adjust="none"), dm.lca(data, adjust="dxt"))
    >>> table.set_index("quantity").ok[["bx", "kt"]].tolist()
    [True, False]
    """
    left, right = quantities_of(ours), quantities_of(theirs)
    if not left.keys() & right.keys() - {"ages", "years", "labels"}:
        raise DataError(
            f"A {type(ours).__name__} and a {type(theirs).__name__} have nothing to compare. "
            "Give the results of the same call."
        )
    rows = []
    for name, quantity in (right | left).items():
        limit, distance = TOLERANCES[quantity.kind].limit, np.inf
        if name in left and name in right:
            distance = difference(quantity, right[name].values)
        rows.append((name, distance, float(limit), distance <= limit))
    return Comparison(rows, columns=["quantity", "difference", "tolerance", "ok"])


def quantities_of(result: Any) -> dict[str, Quantity]:
    """The numbers of any result, by name."""
    if hasattr(type(result), "_quantities"):
        return result._quantities()
    if isinstance(result, Paths):
        return path_quantities(result)
    if isinstance(result, pd.Series | pd.DataFrame):
        return _labelled_quantities(result)
    if isinstance(result, Mapping):
        return {
            f"{key}: {name}": quantity
            for key, member in result.items()
            for name, quantity in quantities_of(member).items()
        }
    if isinstance(result, np.ndarray | Real | list | tuple):
        return {"values": Quantity(np.asarray(result))}
    raise DataError(f"compare does not know the numbers of a {type(result).__name__}.")


def path_quantities(paths: Array) -> dict[str, Quantity]:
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


def _labelled_quantities(result: pd.Series | pd.DataFrame) -> dict[str, Quantity]:
    kind, unit = result.attrs.get("_kind", "closed_form"), result.attrs.get("_unit", 1.0)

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


def difference(ours: Quantity, theirs: Any) -> float:
    """The largest difference between two sets of values, measured as ``ours.kind`` asks."""
    left, right = np.atleast_1d(ours.values), np.atleast_1d(theirs)
    if left.shape != right.shape:
        return np.inf
    if left.dtype.kind not in "biuf" or right.dtype.kind not in "biuf":
        return 0.0 if left.tolist() == right.tolist() else np.inf
    left, right = left.astype(float), right.astype(float)
    finite = np.isfinite(left) & np.isfinite(right)
    if not np.array_equal(left[~finite], right[~finite], equal_nan=True):
        return np.inf
    excess, scale = left[finite] - right[finite], scale_of(ours)[finite]
    if TOLERANCES[ours.kind].measure != "excess":
        excess = np.abs(excess)
    with np.errstate(divide="ignore"):
        distance = np.max(excess[excess != 0] / scale[excess != 0], initial=0.0)
    return np.inf if np.isnan(distance) else float(distance)


def scale_of(quantity: Quantity) -> Array:
    """What the difference in each value is divided by."""
    sizes = np.abs(np.atleast_1d(quantity.values).astype(float))
    measure = TOLERANCES[quantity.kind].measure
    if measure == "absolute":
        both_sides = 2**0.5 if quantity.kind == "random" else 1
        return np.broadcast_to(both_sides * np.asarray(quantity.unit, dtype=float), sizes.shape)
    typical = sizes[np.isfinite(sizes) & (sizes > 0)]
    return np.fmax(sizes, np.median(typical) if measure == "relative" and typical.size else 1)
