"""The index that people report, life expectancy or total fertility, as a mean of log rates."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.models.ensemble._smoothing import TINY


def breadth_of(ages: Array) -> Array:
    """The years of age that each row stands for, judged by the middles of the groups."""
    return np.gradient(ages) if len(ages) > 1 else np.ones(1)


def birth_shares(ages: Array, log_rates: Array) -> Array:
    """Each age's share in total fertility. Ages are the last axis but one."""
    births = np.exp(log_rates) * breadth_of(ages)[:, None] + TINY
    return births / births.sum(-2, keepdims=True)


def total_fertility(ages: Array, log_rates: Array) -> Array:
    """Births per woman, at the ages in the data. Ages are the last axis but one."""
    return breadth_of(ages) @ np.exp(log_rates)


def spans_childbearing(ages: Array) -> bool:
    """Whether rates at these ages add up to about the total fertility rate."""
    return bool(ages[0] <= 20 and ages[-1] >= 40)


def index_weights(type: str, ages: Array, log_rates: Array, widths: Array | None = None) -> Array:
    """How much the index moves with each age's log rate. Ages are the last axis but one.

    The weights add up to 1, so the index's error is that of an equal error at all ages.
    """
    if type == "fertility":
        return birth_shares(ages, log_rates)
    widths = (breadth_of(ages) if widths is None else widths)[:, None]
    risks = widths * np.exp(log_rates)
    lived = widths * np.exp(risks / 2 - np.cumsum(risks, -2))
    left = np.flip(np.cumsum(np.flip(lived, -2), -2), -2) - lived / 2
    return risks * left / (risks * left).sum(-2, keepdims=True)
