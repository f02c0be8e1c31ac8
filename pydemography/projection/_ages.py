"""Bring rates and numbers to the projection's ages. Age is the first axis."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.data._cells import closed_widths
from pydemography.life._survival import survival, survivors
from pydemography.projection._components import LEAST_RATE

_HIGHEST_RATE = 4.0
# A life table's straight lines leave nobody alive in a group with a high rate. Here the group's
# hazard is at most this multiple of its rate.
_MOST_HAZARD = 1.1


def overlaps(starts: Array, widths: Array | float, others: Array, lengths: Array | float) -> Array:
    """How much each of some intervals (rows) shares with each of the others (columns)."""
    ends = np.minimum.outer(starts + widths, others + lengths)
    return np.maximum(ends - np.maximum.outer(starts, others), 0)


def mean_rates(rates: Array, ages: Array, widths: Array, onto: Array, step: int) -> Array:
    """Fertility in other groups: constant within a group, and zero outside all."""
    return np.tensordot(overlaps(onto, step, ages, closed_widths(widths)) / step, rates, 1)


def regrouped(numbers: Array, ages: Array, widths: Array, onto: Array, step: int) -> Array:
    """People in other groups, spread evenly within each. The last of the new groups is open."""
    widths, lengths = closed_widths(widths), np.append(np.full(len(onto) - 1, step), np.inf)
    return np.tensordot(overlaps(onto, lengths, ages, widths) / widths, numbers, 1)


def ungrouped(mx: Array, ages: Array) -> Array:
    """Death rates by single age: lines through the groups' log rates, which keep their means."""
    single, widths = np.arange(ages[-1] + 1), np.append(np.diff(ages), 1)
    middles = ages + (widths - 1) / 2
    middles[-1] += 3  # The open group's people are some years older than its first age.
    lines = np.array([np.interp(single, middles, row) for row in np.eye(len(ages))]).T
    smooth = np.exp(np.tensordot(lines, np.log(np.maximum(mx, 1e-9)), 1))
    groups = np.repeat(np.arange(len(ages)), widths.astype(int))
    means = np.add.reduceat(smooth, ages.astype(int)) / _column(widths, mx)
    return smooth * (mx / means)[groups]


def years_lived(mx: Array, ages: Array, sex: str, onto: Array, step: int) -> Array:
    """The life table's ``Lx`` in the projection's age groups. They add up to life expectancy."""
    if step == 1 and len(ages) <= ages[-1]:
        mx, ages = ungrouped(mx, ages), np.arange(ages[-1] + 1)
    if (older := onto[onto > ages[-1]]).size:
        mx, ages = np.concatenate([mx, mx[[-1] * len(older)]]), np.append(ages, older)
    mx = np.clip(mx, LEAST_RATE, _HIGHEST_RATE)
    qx, lived, *_ = survival(mx, ages, sex)
    hazards = _MOST_HAZARD * np.diff(ages)
    for row in np.flatnonzero(qx[:-1].reshape(len(hazards), -1).max(axis=1) > 0.5):
        qx[row] = np.minimum(qx[row], -np.expm1(-hazards[row] * mx[row]))
        lived[row] = qx[row] / mx[row]
    lived *= survivors(qx)
    return lived if len(ages) == len(onto) else np.add.reduceat(lived, ages.searchsorted(onto))


def survival_ratios(lived: Array, step: int) -> Array:
    """The share of each cohort that survives a step, by its age at the end; first, the newborn."""
    ratios = np.empty_like(lived)
    ratios[0] = lived[0] / step
    np.divide(lived[1:-1], lived[:-2], out=ratios[1:-1])
    ratios[-1] = lived[-1] / (lived[-2] + lived[-1])
    return np.minimum(ratios, 1, out=ratios)


def _column(values: Array, like: Array) -> Array:
    return values.reshape((-1,) + (1,) * (like.ndim - 1))
