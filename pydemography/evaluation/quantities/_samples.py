"""Quantities of random samples, with their standard errors."""

from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.evaluation.quantities._registry import Quantities, Quantity
from pydemography.models.shared._quantiles import REACH, bounds_with_reach


def sample_quantities(name: str, sample: Any) -> Quantities:
    """The mean and mean deviation in each row of a sample."""
    values = np.asarray(sample)
    deviations = np.abs(values - values.mean(axis=-1, keepdims=True))
    floor = 1e-8 * np.abs(values).max() + 1e-300
    return {
        f"{name} {measure}": Quantity(
            each.mean(axis=-1), "random", each.std(axis=-1) / each.shape[-1] ** 0.5 + floor
        )
        for measure, each in (("mean", values), ("mean deviation", deviations))
    }


def bound_quantities(sample: Any, level: float, **bounds: Any) -> Quantities:
    """A lower and an upper bound, which are quantiles of the sample."""
    errors = bound_errors(bounds_with_reach(np.sort(np.asarray(sample)), 0.5 - level / 200)).T
    return {
        name: Quantity(np.asarray(values), "random", error)
        for (name, values), error in zip(bounds.items(), errors, strict=True)
    }


def bound_errors(bounds: Array) -> Array:
    """Standard errors from ``bounds_with_reach``. Going by ranks suits a sample with gaps too."""
    return np.diff(bounds, axis=0).max(axis=0) / REACH + 1e-8
