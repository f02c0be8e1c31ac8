"""Minimise the ARIMA criterion by the variable metric method (Nash 1990, algorithm 21).

ARIMA likelihoods often have several optima. The settings are those of R's ``optim``, so that the
search ends at the same one. Each free parameter is measured in units of its ``scale``.
"""

import math
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._compile import compiled
from pydemography.timeseries._kalman import criteria

DIFFERENCE_STEP = 1e-3
_TOLERANCE = 2.0**-26
_MOST_ITERATIONS = 100


@compiled
def _surround(par: Array, free: Array, scale: Array, points: Array) -> None:
    """The points of the central differences: n above ``par``, then n below."""
    n = len(free)
    for i in range(n):
        for j in range(len(par)):
            points[i, j] = points[n + i, j] = par[j]
        points[i, free[i]] += DIFFERENCE_STEP * scale[i]
        points[n + i, free[i]] -= DIFFERENCE_STEP * scale[i]


@compiled
def _update(inverse: Array, step: Array, change: Array, image: Array) -> bool:
    """The BFGS update of the inverse Hessian, which needs positive curvature along the step."""
    n, curvature, stretch = len(step), 0.0, 0.0
    for i in range(n):
        image[i] = 0.0
        for j in range(n):
            image[i] += inverse[i, j] * change[j]
        curvature += step[i] * change[i]
        stretch += image[i] * change[i]
    if not curvature > 0:
        return False
    for i in range(n):
        for j in range(n):
            outer = (1 + stretch / curvature) * step[i] * step[j]
            inverse[i, j] += (outer - image[i] * step[j] - step[i] * image[j]) / curvature
    return True


@compiled
def minimise(
    points: Array, free: Array, scale: Array, problem: Any, room: Array
) -> tuple[float, bool]:
    """Move the first point to the minimum. Return the criterion, or NaN, and if it converged.

    For n free parameters, ``points`` has 2n + 1 rows; ``room`` is scratch space, n + 6 rows of 2n.
    """
    n, par, here, around = len(free), points[0], points[:1], points[1:]
    slopes, change, step = room[n], room[n + 1], room[n + 2, :n]
    origin, image, values = room[n + 3], room[n + 4], room[n + 5]
    criteria(here, problem, values)
    best = value = values[0]
    iterations, updates, progress = 0, 0, True
    while True:
        if progress:
            _surround(par, free, scale, around)
            criteria(around, problem, values)
            for i in range(n):
                slope = (values[i] - values[n + i]) / (2 * DIFFERENCE_STEP)
                if not math.isfinite(slope + best):
                    return np.nan, False
                slopes[i], change[i] = slope, slope - slopes[i]
            updates = updates + 1 if iterations and _update(room, step, change, image) else 0
            iterations += 1
            if iterations == _MOST_ITERATIONS:
                return best, False
        elif updates == 0:
            return best, True
        if not progress or updates > 2 * n:
            updates = 0  # Start again from steepest descent.
        descent = 0.0
        for i in range(n):
            origin[i], step[i] = par[free[i]] / scale[i], 0.0
            for j in range(n):
                if updates == 0:
                    room[i, j] = 1.0 if i == j else 0.0
                step[i] -= room[i, j] * slopes[j]
            descent += step[i] * slopes[i]
        moved = False
        while descent < 0:  # Backtrack until the fall is enough, or the step is lost in rounding.
            moved = False
            for i in range(n):
                trial = origin[i] + step[i]
                par[free[i]] = trial * scale[i]
                moved |= 10 + trial != 10 + origin[i]
            if not moved:
                break
            criteria(here, problem, values)
            value = values[0]
            if math.isfinite(value) and value <= best + 1e-4 * descent:
                break
            descent *= 0.2
            for i in range(n):
                step[i] *= 0.2
        progress = moved and abs(value - best) > _TOLERANCE * (abs(best) + _TOLERANCE)
        best = value if moved else best


def inverse_hessian(par: Array, free: Array, scale: Array, problem: Any) -> Array | None:
    """From differences of differences, with the steps of R's ``optimHess``. None if singular."""
    n = len(free)
    steps = np.zeros((2, n, len(par)))
    steps[:, np.arange(n), free] = [[DIFFERENCE_STEP], [-DIFFERENCE_STEP]]
    points = par + steps[:, None, :, None] + (steps * scale[:, None])[None, :, None]
    values = np.empty((4, n, n))
    criteria(points.reshape(-1, len(par)), problem, values.reshape(-1))
    if not np.isfinite(values).all():
        return None
    hessian = (values[0] - values[1] - values[2] + values[3]) / (8 * DIFFERENCE_STEP**2 * scale)
    hessian = hessian + hessian.T
    try:
        inverse = np.linalg.inv(hessian)
    except np.linalg.LinAlgError:
        return None
    condition = abs(hessian).sum(0).max() * abs(inverse).sum(0).max()
    return inverse if condition < 2.0**52 else None
