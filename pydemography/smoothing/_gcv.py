"""Choose a smoothing parameter by generalised cross-validation, in diagonal coordinates.

In these coordinates component ``i`` of the data, of squared size ``energy[i]``, is multiplied by
``1 / (1 + parameter * stiffness[i])``, and ``floor`` is the sum of squares that no curve explains.
The score often has several minima, so the search keeps to the steps and stopping rules of Wood
(2004), as mgcv sets them, and ends in the same one.
"""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._compile import compiled

_TOLERANCE = 1e-7
_LONGEST_STEP = 5.0
_NEWTON_TRIES = 3
_TRIES = 13
_MOST_STEPS = 400
_STRIDE, _STRIDES = 2.0, 5


@compiled
def gcv_score(
    log_parameter: float, stiffness: Array, energy: Array, floor: float, n: int
) -> tuple[float, float, float, float]:
    """The score, its two derivatives in the log parameter, and the residual variance."""
    parameter = np.exp(log_parameter)
    rss, rss1, rss2 = floor, 0.0, 0.0
    free, free1, free2 = float(n), 0.0, 0.0
    for i in range(len(stiffness)):
        kept = 1 / (1 + parameter * stiffness[i])
        lost = parameter * stiffness[i] * kept
        error = energy[i] * lost * lost
        rss += error
        rss1 += 2 * error * kept
        rss2 += 2 * error * kept * (2 * kept - lost)
        free -= kept
        free1 += kept * lost
        free2 += kept * lost * (kept - lost)
    scale, growth = n / (free * free), free1 / free
    slope = rss1 - 2 * rss * growth
    curvature = rss2 - 4 * rss1 * growth + rss * (6 * growth * growth - 2 * free2 / free)
    return scale * rss, scale * slope, scale * curvature, rss / free


@compiled
def minimise_gcv(stiffness: Array, energy: Array, floor: float, n: int) -> tuple[float, float]:
    """The smoothing parameter, searched for from 1, and the residual variance there."""
    at = 0.0
    score, slope, curvature, variance = gcv_score(at, stiffness, energy, floor, n)
    for steps in range(1, _MOST_STEPS):
        downhill = 1.0 if slope < 0 else -1.0
        newton = curvature > 0
        step = downhill * (min(abs(slope) / curvature, _LONGEST_STEP) if newton else 1.0)
        gain, flat = 0.0, abs(slope)
        for tries in range(_TRIES):
            if newton and tries == _NEWTON_TRIES:
                step = downhill
            trial = gcv_score(at + step, stiffness, energy, floor, n)
            if trial[0] < score:
                at, gain = at + step, score - trial[0]
                score, slope, curvature, variance = trial
                break
            step /= 2
        settled = gain <= _TOLERANCE * (1 + score) and flat <= _TOLERANCE ** (1 / 3) * (1 + score)
        if gain == 0 or (steps >= 3 and settled):
            break

    # The score flattens towards no smoothing and towards a straight line: stride on if it pays.
    stride = _STRIDE if slope < 0 else -_STRIDE
    for _ in range(_STRIDES):
        trial = gcv_score(at + stride, stiffness, energy, floor, n)
        if not trial[0] < score:
            break
        at, score, variance = at + stride, trial[0], trial[3]
    return np.exp(at), variance
