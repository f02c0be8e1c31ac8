"""What the procedures share: their input, and the comparison of their samples with R's."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, OptionError

R_DIGITS = 6  # ftsa rounds its measures of error.


def checked_number(name: str, value: Any, least: float, most: float = np.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        span = f"from {least:g} to {most:g}" if most < np.inf else f"of at least {least:g}"
        raise OptionError(f"{name} must be a number {span}, not {value!r}.")
    if np.isinf(float(value)):
        raise OptionError(f"{name} must be finite.")
    return float(value)


def split_curve(
    points: pd.Index, newdata: Any, holdoutdata: Any, fewest: int
) -> tuple[Array, Array | None]:
    """The first values of the next curve, and the rest of it if that is given."""
    new = _values("newdata", [] if newdata is None else newdata)
    if not fewest <= len(new) < len(points):
        raise DataError(
            f"newdata is the start of the next curve: {fewest} to {len(points) - 1} of its "
            f"{len(points)} values, not {len(new)}."
        )
    rest = None if holdoutdata is None else _values("holdoutdata", holdoutdata)
    if rest is not None and len(new) + len(rest) != len(points):
        raise DataError(
            f"holdoutdata is the rest of the next curve: {len(points) - len(new)} values, "
            f"not {len(rest)}."
        )
    is_labelled = isinstance(newdata, pd.Series) and not isinstance(newdata.index, pd.RangeIndex)
    if (
        is_labelled
        and newdata.index.isin(points).all()
        and any(newdata.index != points[: len(new)])
    ):
        raise DataError(f"newdata must hold the first points in order, from {points[0]:g}.")
    return new, rest


def _values(name: str, given: Any) -> Array:
    try:
        values = np.atleast_1d(np.squeeze(np.asarray(given, dtype=float)))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not np.isfinite(values).all():
        raise DataError(f"{name} must be one list of finite numbers, not {given!r:.60}.")
    return values
