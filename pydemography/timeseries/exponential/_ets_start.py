"""Where the search for an exponential smoothing model starts.

The simplex stops early, so its end depends on its start. Two rules give the start that R uses:

- Each smoothing parameter lies a fixed share of the way through its range.
- The states lie on the least squares line through the first ten values (Hyndman, Koehler, Ord and
  Snyder 2008, section 2.6.1). Without a trend, that line is flat.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from pydemography.core._arrays import Array

_SHARES = (0.2, 0.1, 0.99)  # Of the ranges of alpha, beta and phi.
_FIRST_VALUES = 10
# A line that passes through zero in the first year would make a relative error infinite.
_NEAR_ZERO, _TILT = 1e-8, 1e-3


def starting_smoothing(
    lower: Sequence[float], upper: Sequence[float], given: Mapping[int, float]
) -> list[float]:
    """Alpha, beta and phi, unless they are ``given``. Beta's range ends at alpha."""
    start: list[float] = []
    for i, (low, high, share) in enumerate(zip(lower, upper, _SHARES, strict=True)):
        end = min(high, start[0]) if i == 1 else high
        start.append(given.get(i, low + share * (end - low)))
    return start


def starting_states(y: Array) -> dict[bool, tuple[float, float]]:
    """The level and slope in the year before the first, with a trend and without."""
    years = np.flatnonzero(y == y)[:_FIRST_VALUES]
    values = y[years]
    mean, middle = float(values.sum()) / len(years), float(years.sum()) / len(years)
    offsets = years - middle
    slope = float(offsets @ values / (offsets @ offsets))
    level = mean - slope * (middle + 1)
    tilt = _TILT * (abs(level + slope) < _NEAR_ZERO)
    return {False: (mean, 0.0), True: (level * (1 + tilt), slope * (1 - tilt))}
