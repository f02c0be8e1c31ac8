"""The product of one correlation for each input, over all pairs of points, compiled.

``inputs`` are inputs × points. A pair's gap along an input is multiplied by that input's
``stretch``. Each inner loop does one thing along a row, so that the compiler can vectorise it.
"""

import math

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._compile import compiled

# A kernel's number in compiled code, and its stretch at a range of 1.
KERNELS = {
    "gauss": (0, math.sqrt(0.5)),
    "exp": (1, 1.0),
    "matern3_2": (2, math.sqrt(3)),
    "matern5_2": (3, math.sqrt(5)),
    "powexp": (4, 1.0),
}
_GAUSS, _EXP, _MATERN_3_2, _MATERN_5_2, _POWEXP = range(5)
# Correlations below 1e-87 change nothing, and those that underflow slow the processor down.
_MOST_DECAY = 200
_LOG_TWO = (0.693145751953125, 1.4286068203094173e-06)  # Multiples of the first part are exact.
_HALVINGS = 0.5 ** np.arange(2 * _MOST_DECAY)
_TAYLOR = tuple(1 / math.factorial(power) for power in range(13, -1, -1))


@compiled
def _multiply_by_decay(values: Array, decay: Array) -> None:
    """Multiply by exp(-decay), overwriting ``decay``. The library's exp would not vectorise.

    With ``decay = k log 2 - r``, that is Taylor's series in the small r, times 2 to the -k.
    """
    for j in range(len(values)):
        k = np.rint(decay[j] * (1 / math.log(2)))
        r, series = (k * _LOG_TWO[0] - decay[j]) + k * _LOG_TWO[1], 0.0
        for coefficient in _TAYLOR:
            series = series * r + coefficient
        matters = decay[j] < _MOST_DECAY
        values[j], decay[j] = values[j] * series if matters else 0.0, k if matters else 0.0
    for j in range(len(values)):
        values[j] *= _HALVINGS[np.uint32(decay[j])]


@compiled
def fill_covariance(
    code: int,
    stretch: Array,
    powers: Array,
    sd2: float,
    first: Array,
    second: Array,
    upper: bool,
    out: Array,
) -> None:
    """Fill ``out``, first × second; with ``upper``, only its upper triangle."""
    decay = np.empty(second.shape[1])
    for row in range(first.shape[1]):
        start = row if upper else 0
        factor = out[row, start:]
        count = len(factor)
        for j in range(count):
            decay[j], factor[j] = 0.0, sd2
        for axis in range(len(stretch)):
            own, others, scale = first[axis, row], second[axis, start:], stretch[axis]
            if code == _MATERN_5_2:
                for j in range(count):
                    gap = abs(own - others[j]) * scale
                    decay[j] += gap
                    factor[j] *= 1 + gap * (1 + gap * (1 / 3))
            elif code == _POWEXP:
                for j in range(count):
                    decay[j] += (abs(own - others[j]) * scale) ** powers[axis]
            else:
                for j in range(count):
                    gap = abs(own - others[j]) * scale
                    decay[j] += gap * gap if code == _GAUSS else gap
                    factor[j] *= 1 + gap if code == _MATERN_3_2 else 1.0
        _multiply_by_decay(factor, decay)


@compiled
def fill_pulls(
    code: int, stretch: Array, powers: Array, inputs: Array, weighted: Array, out: Array
) -> None:
    """Add to ``out`` the derivative, with respect to ``inputs``, of a sum of log correlations.

    The pairs' weights are above the diagonal of ``weighted``.
    """
    points = inputs.shape[1]
    work, ones = np.empty(points), np.ones(points)
    for row in range(points - 1):
        weights, count = weighted[row, row + 1 :], points - row - 1
        for axis in range(len(stretch)):
            own, others, scale = inputs[axis, row], inputs[axis, row + 1 :], stretch[axis]
            # First the fall of the log correlation with each stretched gap, which has a sign.
            if code == _MATERN_5_2:
                for j in range(count):
                    gap = (own - others[j]) * scale
                    work[j] = gap * (1 + abs(gap)) / (3 + abs(gap) * (3 + abs(gap)))
            elif code in (_GAUSS, _MATERN_3_2):
                for j in range(count):
                    gap = (own - others[j]) * scale
                    work[j] = 2 * gap if code == _GAUSS else gap / (1 + abs(gap))
            else:
                power = powers[axis] if code == _POWEXP else 1.0
                for j in range(count):
                    gap = (own - others[j]) * scale
                    size = power * abs(gap) ** power if code == _POWEXP else abs(gap)
                    work[j] = size / gap if gap else 0.0
            later = out[axis, row + 1 :]
            for j in range(count):
                work[j] *= weights[j] * scale
                later[j] += work[j]
            out[axis, row] -= np.dot(work[:count], ones[:count])
