"""Hyndman and Ullah's anchors, which tie fertility curves down at the ends of fertile life."""

import numpy as np

from pydemography.core._arrays import Array

_AGES = (13.0, 52.0)
_BIRTHS_PER_WOMAN = 0.001 / 1000


def with_anchors(ages: Array, y: Array, weights: Array, per: float) -> tuple[Array, Array, Array]:
    """Add each anchor, at the year's greatest weight, to the years whose data stop short of it."""
    every = np.union1d(ages, _AGES)
    rows = np.searchsorted(every, ages)
    values, weight = np.zeros((2, len(every), y.shape[1]))
    values[rows], weight[rows] = y, np.where(np.isfinite(y), weights, 0)
    greatest = weight.max(axis=0)
    for age, beyond in zip(_AGES, (every <= _AGES[0], every >= _AGES[1]), strict=True):
        short = ~weight[beyond].any(axis=0)
        row = np.searchsorted(every, age)
        values[row, short], weight[row, short] = np.log(_BIRTHS_PER_WOMAN * per), greatest[short]
    return every, values, weight


def held_level(curves: Array) -> Array:
    """Fill the missing ages at either end of each curve with its outermost value."""
    known = ~np.isnan(curves)
    first, last = known.argmax(axis=0), len(curves) - 1 - known[::-1].argmax(axis=0)
    return np.take_along_axis(curves, np.clip(np.arange(len(curves))[:, None], first, last), axis=0)
