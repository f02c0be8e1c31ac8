"""Check the ages and years of data, and find those that a user asks for."""

from typing import Any

import numpy as np

from pydemography.core._arrays import Array, as_labels
from pydemography.core._errors import DataError, OptionError
from pydemography.core.display._describe import describe_runs

_LONGEST_RANGE = 1_000_000


def _numbers(name: str, values: Any) -> Array:
    if isinstance(values, range) and values[_LONGEST_RANGE:]:
        raise DataError(f"{values} is too many {name}. Name those that the data have.")
    try:
        is_listed = isinstance(values, np.ndarray) and values.ndim > 0
        given = values if is_listed else list(values) if np.iterable(values) else [values]
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if isinstance(values, str) or numbers.ndim != 1 or not np.isfinite(numbers).all():
        raise OptionError(f"{name} must be numbers, such as range(0, 101); not {values!r:.80}.")
    if numbers.size == 0:
        raise DataError(f"No {name} were given.")
    return numbers


def checked_labels(name: str, values: Any) -> Array:
    """Ages or years as a read-only array, which must rise."""
    labels = as_labels(values if _is_integer_vector(values) else _numbers(name, values))
    falls = (labels[1:] <= labels[:-1]).nonzero()[0]
    if falls.size:
        before, after = labels[falls[0]], labels[falls[0] + 1]
        raise DataError(
            f"{name} must rise without repeats, but {after:g} follows {before:g}. Sort them."
        )
    return labels


def _is_integer_vector(values: Any) -> bool:
    is_whole = isinstance(values, np.ndarray) and values.dtype.kind == "i"
    return is_whole and values.ndim == 1 and values.size > 0


def locate(name: str, wanted: Any, labels: Array) -> Array:
    """The positions, in order, of the wanted ages or years.

    An unbroken run such as ``range(0, 101)`` means whatever the data have within it, so it serves
    for age groups, periods and data with gaps too. Any other request must be met in full.
    """
    if wanted is None or wanted is labels:
        return np.arange(len(labels))
    numbers = _numbers(name, wanted)
    places = np.minimum(labels.searchsorted(numbers), len(labels) - 1)
    if (labels[places] == numbers).all() and (places[1:] - places[:-1] == 1).all():
        return places
    numbers = np.unique(numbers)
    lacking = ~np.isin(numbers, labels)
    found = np.isin(labels, numbers)
    if len(numbers) > 1 and np.all(np.diff(numbers) == 1):
        steps = np.diff(labels[-3:])
        width = max(steps.min(), 1) if steps.size else 1
        within = (labels >= numbers[0]) & (labels <= numbers[-1])
        if within.any():
            found = within
            lacking = (numbers <= labels[0] - width) | (numbers >= labels[-1] + width)
    if lacking.any():
        raise DataError(
            f"The data have no {name} {describe_runs(numbers[lacking])}; "
            f"they have {describe_runs(labels)}."
        )
    return np.flatnonzero(found)
