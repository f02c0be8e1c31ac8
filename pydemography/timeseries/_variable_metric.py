"""Minimise the ARIMA criterion by the variable metric method (Nash 1990, algorithm 21).

ARIMA likelihoods often have several optima. The settings are those of R's ``optim``, so that the
search ends at the same one. Each free parameter is measured in units of its ``scale``.
"""

import math
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._compile import compiled
from pydemography.timeseries._kalman import criterion, solve_in_place

DIFFERENCE_STEP = 1e-3
_TOLERANCE = 2.0**-26
_MOST_ITERATIONS = 100


@compiled
def _gradient(par: Array, free: Array, scale: Array, problem: Any, slopes: Array) -> bool:
    """Put central differences in ``slopes``, and say whether all are finite."""
    data, order, kind, vectors, matrices = problem
    for i in range(len(free)):
        centre, rise = par[free[i]], 0.0
        for sign in (1.0, -1.0):
            par[free[i]] = centre + sign * DIFFERENCE_STEP * scale[i]
            rise += sign * criterion(par, data, order, kind, vectors, matrices)
        par[free[i]] = centre
        slopes[i] = rise / (2 * DIFFERENCE_STEP)
        if not math.isfinite(rise):
            return False
    return True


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
    par: Array, free: Array, scale: Array, problem: Any, room: Array
) -> tuple[float, bool]:
    """Move ``par`` to the minimum. Return the criterion, NaN on failure, and if it converged.

    ``room`` is scratch space, n + 5 rows of n for n free parameters.
    """
    data, order, kind, vectors, matrices = problem
    n = len(free)
    slopes, change, step = room[n], room[n + 1], room[n + 2]
    origin, image = room[n + 3], room[n + 4]
    best = value = criterion(par, data, order, kind, vectors, matrices)
    if not (math.isfinite(best) and _gradient(par, free, scale, problem, slopes)):
        return np.nan, False
    iterations, updates = 1, 0
    while iterations < _MOST_ITERATIONS:
        descent = 0.0
        for i in range(n):
            origin[i], change[i], step[i] = par[free[i]] / scale[i], slopes[i], 0.0
            for j in range(n):
                if updates == 0:
                    room[i, j] = 1.0 if i == j else 0.0
                step[i] -= room[i, j] * slopes[j]
            descent += step[i] * slopes[i]
        length, moved = 1.0, False
        while descent < 0:  # Backtrack until the fall is enough, or the step is lost in rounding.
            moved = False
            for i in range(n):
                trial = origin[i] + length * step[i]
                par[free[i]] = trial * scale[i]
                moved |= 10 + trial != 10 + origin[i]
            if not moved:
                break
            value = criterion(par, data, order, kind, vectors, matrices)
            if math.isfinite(value) and value <= best + 1e-4 * length * descent:
                break
            length *= 0.2
        progress = moved and abs(value - best) > _TOLERANCE * (abs(best) + _TOLERANCE)
        if moved:
            best = value
        if progress:
            if not _gradient(par, free, scale, problem, slopes):
                return np.nan, False
            iterations += 1
            for i in range(n):
                step[i], change[i] = length * step[i], slopes[i] - change[i]
            updates = updates + 1 if _update(room, step, change, image) else 0
            if updates > 2 * n:
                updates = 0
        elif updates == 0:
            return best, True
        else:
            updates = 0
    return best, False


@compiled
def inverse_hessian(
    par: Array, free: Array, scale: Array, problem: Any, inverse: Array, room: Array
) -> bool:
    """Fill ``inverse`` from differences of the gradient; False if the Hessian is singular.

    ``room`` is scratch space, 2n + 2 rows of n + 1.
    """
    n = len(free)
    hessian, above, below = room[n : 2 * n], room[2 * n], room[2 * n + 1]
    for i in range(n):
        centre = par[free[i]]
        par[free[i]] = centre + DIFFERENCE_STEP
        finite = _gradient(par, free, scale, problem, above)
        par[free[i]] = centre - DIFFERENCE_STEP
        finite &= _gradient(par, free, scale, problem, below)
        par[free[i]] = centre
        if not finite:
            return False
        for j in range(n):
            hessian[i, j] = (above[j] - below[j]) / (4 * DIFFERENCE_STEP * scale[j])
    norm = inverse_norm = 0.0
    for k in range(n):
        for i in range(n):
            for j in range(n):
                room[i, j] = hessian[i, j] + hessian[j, i]
            room[i, n] = 1.0 if i == k else 0.0
        solve_in_place(room, n)
        column = inverse_column = 0.0
        for i in range(n):
            inverse[i, k] = room[i, n]
            column += abs(hessian[i, k] + hessian[k, i])
            inverse_column += abs(room[i, n])
        if not math.isfinite(inverse_column):
            return False
        norm = column if column > norm else norm
        inverse_norm = inverse_column if inverse_column > inverse_norm else inverse_norm
    return norm * inverse_norm < 2.0**52
