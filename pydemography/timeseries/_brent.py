"""Brent's (1973) search for a minimum in an interval.

SciPy has it too, but takes longer to import, and to run, than a whole ARFIMA fit.
"""

import math
from collections.abc import Callable

_GOLDEN = (3 - math.sqrt(5)) / 2
_MOST_STEPS = 100
PRECISION = 2.0**-26  # Of a minimum, relative to its size.


def brent_minimum(f: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """The point with the least value of ``f``, by parabolas where they work and golden sections."""
    best = second = third = low + _GOLDEN * (high - low)
    f_best = f_second = f_third = f(best)
    step = earlier = 0.0
    for _ in range(_MOST_STEPS):
        middle, least = (low + high) / 2, PRECISION * abs(best) + tolerance / 3
        if abs(best - middle) + (high - low) / 2 <= 2 * least:
            break
        near, far = (best - second) * (f_best - f_third), (best - third) * (f_best - f_second)
        above, below = (best - third) * far - (best - second) * near, 2 * (near - far)
        above, below = (above, below) if below > 0 else (-above, -below)
        # Without dividing, as R does: a vertex often lies on a limit, where rounding decides.
        inside = below * (low - best) < above < below * (high - best)
        if abs(earlier) > least and abs(above) < abs(below * earlier) / 2 and inside:
            earlier, step = step, above / below
            if min(best + step - low, high - best - step) < 2 * least:
                step = least if best < middle else -least
        else:
            earlier = (high if best < middle else low) - best
            step = _GOLDEN * earlier
        trial = best + (max(step, least) if step > 0 else min(step, -least))
        value = f(trial)
        if value <= f_best:
            low, high = (low, best) if trial < best else (best, high)
            third, second, best = second, best, trial
            f_third, f_second, f_best = f_second, f_best, value
            continue
        low, high = (trial, high) if trial < best else (low, trial)
        if value <= f_second or second == best:
            third, second, f_third, f_second = second, trial, f_second, value
        elif value <= f_third or third in (best, second):
            third, f_third = trial, value
    return best
