"""Estimate the Lee–Carter model on arrays of ages × years."""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import FitError
from pydemography.core._like_r import differs
from pydemography.models.lee_carter._adjust import (
    match_deaths_by_age,
    match_life_expectancy,
    match_total_deaths,
)

_SMALLEST_RATE = 1e-9


class Estimate(NamedTuple):
    """The parameters, and the rates that they were fitted to."""

    rates: Array
    ax: Array
    bx: Array
    kt: Array
    varprop: float
    mdev: Array | None  # Mean deviance with the fitted index, and with a straight line for it.
    unmatched: Array  # Years whose adjustment has no exact solution.


def unusable(rates: Array) -> Array:
    """The cells that have no log: zero or missing."""
    return ~(rates >= _SMALLEST_RATE)


def fill_gaps(values: Array, gaps: Array) -> Array:
    """Replace the marked cells by the mean of the nearest unmarked ones before and after."""
    rows = np.flatnonzero(gaps.any(axis=1))
    if rows.size == 0:
        return values
    count = values.shape[1]
    position = np.arange(count)
    before = np.maximum.accumulate(np.where(gaps[rows], -1, position), axis=1)
    after = np.minimum.accumulate(np.where(gaps[rows], count, position)[:, ::-1], axis=1)[:, ::-1]
    before, after = np.where(before < 0, after, before), np.where(after == count, before, after)
    padded = np.column_stack([values[rows], np.full(rows.size, np.nan)])  # For rows of gaps only.
    filled = values.copy()
    filled[rows] = (
        np.take_along_axis(padded, before, 1) + np.take_along_axis(padded, after, 1)
    ) / 2
    return filled


def estimate(
    rates: Array, pop: Array | None, ages: Array, series: str, adjust: str, per: float
) -> Estimate:
    """Fit the model, filling any zero or missing cell from its neighbours in time."""
    rates = fill_gaps(rates, unusable(rates))
    log_rates = np.log(rates)
    ax = log_rates.mean(axis=1)
    centred = log_rates - ax[:, None]
    bx, kt, varprop = _first_component(centred)
    unmatched = np.zeros(len(kt), dtype=bool)
    if adjust == "e0":
        kt, unmatched = match_life_expectancy(ax - np.log(per), bx, kt, rates / per, ages, series)
    if pop is None:
        return Estimate(rates, ax, bx, kt, varprop, None, unmatched)
    lacking = np.isnan(pop) | ~(pop > 0).any(axis=0)
    known, filled = pop, pop
    if lacking.any():
        known, filled = np.where(lacking, 0, pop), np.nan_to_num(fill_gaps(pop, lacking))
    if adjust == "dt":
        kt, unmatched = match_total_deaths(ax, bx, kt, rates, filled)
    elif adjust == "dxt":
        kt = match_deaths_by_age(ax, bx, kt, rates, filled)
    mdev = _mean_deviances(centred, bx, kt, known * rates)
    if not known.all() and not differs("lca_deviance"):
        mdev *= np.nan
    return Estimate(rates, ax, bx, kt, varprop, mdev, unmatched)


def _first_component(centred: Array) -> tuple[Array, Array, float]:
    """The first principal component, scaled so that ``bx`` sums to 1, and its share."""
    is_wide = centred.shape[0] <= centred.shape[1]
    gram = centred @ centred.T if is_wide else centred.T @ centred
    total = np.trace(gram)
    if total < 1e-20:
        raise FitError("The rates are the same in every year, so there is no trend to fit.")
    direction = _leading_eigenvector(gram / total)
    if not is_wide:
        direction = centred @ direction
        direction /= np.sqrt(direction @ direction)
    scores, size = direction @ centred, direction.sum()
    return direction / size, scores * size, float(scores @ scores / total)


def _leading_eigenvector(matrix: Array) -> Array:
    """Square a matrix of trace 1 until only its first component is left: faster than ``eigh``."""
    for _ in range(64):
        matrix = matrix @ matrix
        purity = matrix.trace()
        matrix /= purity
        if purity > 1 - 1e-8:  # What was left of the others has just been squared.
            break
    vector = matrix[matrix.diagonal().argmax()]
    return vector / np.sqrt(vector @ vector)


def _mean_deviances(centred: Array, bx: Array, kt: Array, deaths: Array) -> Array:
    """Poisson deviances per degree of freedom. Cells with no exposure add nothing."""
    count = len(kt)
    line = kt.mean() + (kt[-1] - kt[0]) / (count - 1) * (np.arange(count) - (count - 1) / 2)
    deviances = []
    for index in (kt, line):
        excess = bx[:, None] * index - centred
        deviances.append(2 * np.vdot(deaths, np.exp(excess) - 1 - excess))
    free_years = max(np.count_nonzero(deaths.any(axis=0)) - 2, 1)
    return np.array(deviances) / (free_years * np.array([max(len(bx) - 1, 1), len(bx)]))
