"""Death rates from probabilities of death, such that a life table gives those back."""

import math

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.data._years_lived import (
    CHILD_RULES,
    HIGH_INFANT_MORTALITY,
    UNDER_FIVE_RULE,
    YEARS_LIVED_BY_WIDTH,
)

_STEPS = 30
_ALL_DEAD = 110  # From this age, a probability of 1 is no sign of an open group.


def rates_from(qx: Array, ages: Array, last_width: float, series: str, ex: Array | None) -> Array:
    """Where all die, the rate is one over ``ex``. Without that, a wide last group has none."""
    widths = np.append(np.diff(ages), last_width if last_width < math.inf else 1)
    if not set(widths[:-1]) <= {1, 4, 5, 10}:  # Single ages, with gaps between them.
        widths = np.ones(len(ages))
    lived = np.array([YEARS_LIVED_BY_WIDTH.get(width, width / 2) for width in widths])
    mx = qx / (widths[:, None] - (widths - lived)[:, None] * qx)
    if ages[0] == 0 and widths[0] == 1:
        rules = CHILD_RULES.get(series, CHILD_RULES["total"])
        for row in range(2 if widths[1:2].tolist() == [4] else 1):
            intercept, slope, constant = rules[row]
            for _ in range(_STEPS):  # The years that infants live depend on their own rate.
                years = np.where(mx[0] < HIGH_INFANT_MORTALITY, intercept + slope * mx[0], constant)
                mx[row] = qx[row] / (widths[row] - (widths[row] - years) * qx[row])
    elif ages[0] == 0 and widths[0] == 5:
        intercept, slope, most = UNDER_FIVE_RULE
        for _ in range(_STEPS):
            mx[0] = qx[0] / (5 - (5 - np.minimum(intercept + slope * mx[0], most)) * qx[0])
    closing = mx if last_width == 1 else np.nan
    with np.errstate(divide="ignore", over="ignore"):
        closing = closing if ex is None else np.where(ex > 0, 1 / ex, closing)
    is_last = np.vstack([np.isnan(qx[1:]), np.ones(qx.shape[1], dtype=bool)])
    return np.where((qx == 1) & is_last & (ages[:, None] < _ALL_DEAD), closing, mx)
