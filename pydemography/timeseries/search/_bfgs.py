"""The quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno, with Armijo's backtracking.

The mathematics is in Nocedal and Wright (2006), sections 3.1 and 6.1. Likelihoods have flat ridges
and several maxima, so where a search ends depends on its settings. These are Nash's (1990), which
R's ``optim`` and ``nnet`` use: steps shrink fivefold, the curvature is forgotten after twice as
many steps as there are parameters, and the search ends only when steepest descent gains nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._compile import WhenBusy
from pydemography.timeseries.shared._machine import LANES, Criterion, Floats, Kernel, after, score

_SHRINK = 0.2
_SUFFICIENT = 1e-4
_ROUNDING = 1e-15


class Settings(NamedTuple):
    """The search ends at a relative gain below ``tolerance``, at a value below ``floor``, or
    after ``most`` gradients. Central differences move a parameter by ``step`` times its scale. The
    curvature is kept for ``memory`` steps for each parameter."""

    tolerance: float = 2.0**-26
    floor: float = -math.inf
    most: int = 100
    step: float = 1e-3
    memory: int = 2


_OPTIM = Settings()


def minimise(
    criterion: Kernel,
    problem: Array,
    x: Array,
    scale: Array,
    settings: Settings = _OPTIM,
    gradient: Kernel | None = None,
) -> tuple[float, bool]:
    """Move ``x`` to a minimum. Return the value there, NaN on failure, and whether it converged.

    ``scale`` is each parameter's unit; 0 holds it fixed. ``gradient`` is called like a criterion,
    always at the last point that was scored. Without it, central differences are taken.
    """
    n = len(x)
    room = np.zeros(1 + 4 * n + n * n + (2 * n + LANES) * (n + 1))
    search, slopes = (_descend, gradient.address) if gradient else (_descend_when_busy, 0)
    converged = search(criterion.address, slopes, problem, x, scale, n, room, *settings)
    return room.item(0), bool(converged)


@Kernel
def _descend(
    criterion: Criterion,
    gradient: Criterion,
    problem: Floats,
    x: Floats,
    scale: Floats,
    n: int,
    room: Floats,
    tolerance: float,
    floor: float,
    most: int,
    step: float,
    memory: int,
) -> int:
    slopes = after(room, 1)
    change, direction, image = after(slopes, n), after(slopes, 2 * n), after(slopes, 3 * n)
    inverse = after(image, n)
    values = after(inverse, n * n)
    points = after(values, 2 * n + LANES)
    width = 1 if gradient else LANES  # Of the step lengths that are tried together.
    score(criterion, x, 1, problem, room)
    updates = -1  # Of the inverse Hessian, since it was last forgotten.
    length = 0.0
    for _ in range(most - 1):
        free = 0
        if gradient:
            score(gradient, x, 1, problem, image)
            free = n
        else:
            for i in range(n):
                if scale[i]:
                    above = after(points, 2 * free * n)
                    for j in range(n):
                        shift = step * scale[i] * (i == j)
                        above[j], above[n + j] = x[j] + shift, x[j] - shift
                    free += 1
            score(criterion, points, 2 * free, problem, values)

        # The last step is `length * direction`, and `change` becomes that of the gradient.
        curvature, check, pair = 0.0, room[0], values
        for i in range(n):
            slope = image[i] if gradient else 0.0
            if scale[i] and not gradient:
                slope, pair = (pair[0] - pair[1]) / (2 * step * scale[i]), after(pair, 2)
            change[i], slopes[i], image[i] = slope - slopes[i], slope, 0.0
            direction[i] *= length
            curvature += direction[i] * change[i]
            check += slope
        if not abs(check) < math.inf:
            room[0] = math.nan
            return 0
        updates = updates + 1 if 0 <= updates < memory * free and curvature > 0 else 0
        if updates:
            # H += u s' + s u', where u = ((1 + y'Hy / s'y) s / 2 - Hy) / s'y.
            weight = curvature
            for i in range(n):
                row, factor = after(inverse, i * n), change[i]
                for j in range(n):
                    image[j] += row[j] * factor
            for i in range(n):
                weight += image[i] * change[i]
            for i in range(n):
                image[i] = (0.5 * weight / curvature * direction[i] - image[i]) / curvature
                change[i], direction[i] = direction[i], 0.0
            for i in range(n):
                row, u, s, factor = after(inverse, i * n), image[i], change[i], slopes[i]
                for j in range(n):
                    entry = row[j] + (u * change[j] + s * image[j])
                    row[j] = entry
                    direction[j] -= entry * factor

        while True:
            promise = 0.0
            for i in range(n):
                if not updates:
                    for j in range(n):
                        inverse[i * n + j] = 0.0
                    inverse[i * n + i] = scale[i] * scale[i]
                    direction[i] = -scale[i] * scale[i] * slopes[i]
                promise -= direction[i] * slopes[i]
            before, length, tried = room[0], 1.0, 0
            while length * promise > _ROUNDING * abs(before) and promise < math.inf:
                k = tried % width
                if not k:
                    trial = length
                    for k_th in range(width):
                        for i in range(n):
                            points[k_th * n + i] = x[i] + trial * direction[i]
                        trial *= _SHRINK
                    score(criterion, points, width, problem, values)
                if -math.inf < values[k] <= before - _SUFFICIENT * length * promise:
                    room[0] = values[k]
                    for i in range(n):
                        x[i] = points[k * n + i]
                    break
                length, tried = length * _SHRINK, tried + 1
            if before - room[0] > tolerance * (abs(before) + tolerance) and room[0] > floor:
                break
            if not updates:
                return 1
            updates = 0
    return 0


_descend_when_busy = WhenBusy(_descend.__wrapped__, _descend.interpreted, _descend)
