"""Words for ranges and cells, for messages and reprs."""

import numpy as np
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array
from pydemography.core.display._view import View

_MOST_LISTED = 6


def describe_runs(labels: ArrayLike) -> str:
    """Name ages or years briefly: ``1900-1913, 1919-2020``, or ``0, 1, 5, ..., 110``."""
    values = np.asarray(labels)
    if values.size == 0:
        return "none"
    runs = np.split(values, np.flatnonzero(np.diff(values) != 1) + 1)
    names = [f"{run[0]:g}" if len(run) == 1 else f"{run[0]:g}-{run[-1]:g}" for run in runs]
    if len(names) > _MOST_LISTED:
        names = [*names[:3], "...", names[-1]]
    return ", ".join(names)


def describe_cells(mask: Array, ages: ArrayLike, years: ArrayLike) -> str:
    """Count and name the marked cells of a matrix of ages × years."""
    ages, years = np.asarray(ages), np.asarray(years)
    rows, columns = np.nonzero(mask)
    cells = [
        f"age {ages[row]:g} in {years[column]:g}"
        for row, column in zip(rows[:_MOST_LISTED], columns[:_MOST_LISTED], strict=True)
    ]
    if len(rows) <= _MOST_LISTED:
        return f"{len(rows)} cell{'s' * (len(rows) != 1)} ({', '.join(cells)})"
    return (
        f"{len(rows)} cells ({', '.join(cells[:3])}, ...; in all, ages "
        f"{describe_runs(ages[mask.any(axis=1)])} and years "
        f"{describe_runs(years[mask.any(axis=0)])})"
    )


def describe_fields(title: str, **fields: object) -> View:
    """Lay out a repr: a title, then an aligned line for each field."""
    return View(title, {name.replace("_", " "): str(text) for name, text in fields.items()})
