"""Where the ages of the data lie, and how their exposures spread over single years."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, OptionError
from pydemography.core._like_r import differs
from pydemography.core.data._cells import closed_widths
from pydemography.core.data._data import DemogData
from pydemography.smoothing._monotone import monotone_spline

_OLDEST = 1000


class AgeGroups(NamedTuple):
    """The age that each group's rate belongs to, and the exact ages that bound the groups."""

    centres: Array
    edges: Array


def age_groups(data: DemogData) -> AgeGroups:
    """The data's groups. An open one is taken to be as wide as the one before it."""
    if len(data.ages) < 2:
        raise DataError("Smoothing over age needs several ages, but the data have one.")
    ages, widths = data.ages.astype(float), closed_widths(data.age_widths)
    are_first_ages = not data._ages_are_middles and (ages[:-1] + widths[:-1] == ages[1:]).all()
    if are_first_ages and ((widths == 1).all() or differs("group_labels")):
        return groups_from_edges(np.append(ages, ages[-1] + widths[-1]))
    padded = np.concatenate([[2 * ages[0] - ages[1]], ages, [2 * ages[-1] - ages[-2]]])
    return AgeGroups(ages, (padded[:-1] + padded[1:] + 1) / 2)


def groups_from_edges(edges: Array) -> AgeGroups:
    """The groups between these exact ages."""
    centres = (edges[:-1] + edges[1:] - 1) / 2
    # Death rates fall so fast after infancy that those of ages 1-4 average that of age 2.
    return AgeGroups(np.where((edges[:-1] == 1) & (edges[1:] == 5), 2, centres), edges)


def single_ages(groups: AgeGroups, age_grid: Iterable[float] | None) -> Array:
    """Every whole age in the range of ``age_grid``, or else of the groups."""
    if age_grid is None:
        first = np.floor(groups.edges[0])
        return np.arange(
            first if groups.centres[0] < 0 else max(first, 0), np.ceil(groups.edges[-1])
        )
    try:
        wanted = np.fromiter(age_grid, dtype=float)
    except (TypeError, ValueError):
        wanted = np.array([])
    if len(wanted) == 0 or not (np.abs(wanted) < _OLDEST).all() or np.ptp(wanted) == 0:
        raise OptionError(f"age_grid is a span of ages, such as range(0, 101); not {age_grid!r}.")
    return np.arange(np.floor(wanted.min()), np.ceil(wanted.max()) + 1)


def spread_exposures(pop: Array, edges: Array, grid: Array) -> Array:
    """Exposures at single ages, from a monotone spline through their cumulative sums.

    Nobody is added outside the groups, and the ages of a missing group are missing.
    """
    reaches_out = grid[0] < edges[0] or grid[-1] + 1 > edges[-1]
    if reaches_out and np.isfinite(pop).all() and not differs("extrapolated_exposures"):
        totals = np.cumsum(np.vstack([np.zeros(pop.shape[1]), pop]), axis=0)
        return np.diff(monotone_spline(edges, totals)(np.append(grid, grid[-1] + 1)), axis=0)
    group = np.searchsorted(edges, grid + 0.5) - 1
    inside = (group >= 0) & (group < len(pop))
    of_group = np.where(inside[:, None], pop[np.clip(group, 0, len(pop) - 1)], 0)
    if (np.diff(edges) == 1).all() and edges[0] % 1 == 0:
        return of_group
    totals = np.cumsum(np.vstack([np.zeros(pop.shape[1]), np.nan_to_num(pop)]), axis=0)
    bounds = np.clip(np.append(grid, grid[-1] + 1), edges[0], edges[-1])
    spread = np.maximum(np.diff(monotone_spline(edges, totals)(bounds), axis=0), 0)
    return np.where(np.isnan(of_group), np.nan, spread)


def interpolate_rows(x: Array, values: Array, at: Array) -> Array:
    """Interpolate linearly between the rows of ``values``. Outside ``x`` the result is NaN."""
    right = np.clip(np.searchsorted(x, at), 1, len(x) - 1)
    share = ((at - x[right - 1]) / (x[right] - x[right - 1]))[:, None]
    below, above = values[right - 1], values[right]
    between = np.where(
        share == 0, below, np.where(share == 1, above, below + share * (above - below))
    )
    return np.where((share >= 0) & (share <= 1), between, np.nan)
