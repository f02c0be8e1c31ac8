"""The quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno, with Armijo's backtracking.

The mathematics is in Nocedal and Wright (2006), sections 3.1 and 6.1. Likelihoods have flat ridges
and several maxima, so where a search ends depends on its settings. These are Nash's (1990), which
R's ``optim`` and ``nnet`` use: steps shrink fivefold, the curvature is forgotten after twice as
many steps as there are parameters, and the search ends only when steepest descent gains nothing.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._compile import compiled

_SHRINK = 0.2
_SUFFICIENT = 1e-4
_ROUNDING = 1e-15
_DIFFERENCE_STEP = 1e-3  # Times a parameter's scale.


class Settings(NamedTuple):
    """The search ends at a relative gain below ``tolerance``, at a value below ``floor``, or
    after ``most`` gradients. The curvature is kept for ``memory`` steps for each parameter."""

    tolerance: float = 2.0**-26
    floor: float = -math.inf
    most: int = 100
    memory: int = 2


class Bfgs:
    """The search for a minimum of a compiled ``criterion(x, problem)``.

    ``gradient(x, problem, slopes)`` is always called at the last point that the criterion saw.
    Without it, central differences are taken.
    """

    def __init__(self, criterion: Callable[..., float], gradient: Any = None) -> None:
        self._descend = _descent(criterion, gradient)

    def minimise(
        self,
        problem: Any,
        x: Array,
        scale: Array,
        settings: Settings = Settings(),  # noqa: B008
    ) -> tuple[float, bool]:
        """Move ``x`` to a minimum. Return the value there, NaN on failure, and if it converged.

        ``scale`` is each parameter's unit; 0 holds it fixed.
        """
        n = len(x)
        return self._descend(problem, x, scale, np.zeros((5, n)), np.empty((n, n)), *settings)

    def values(self, problem: Any, points: Array) -> Array:
        """The criterion at each row. Going through the search saves compiling it again."""
        values = np.empty(len(points))
        self._descend(problem, values, values, points, points, *Settings(most=0))
        return values


def _descent(criterion: Any, gradient: Any) -> Any:
    """The compiled search. It is made for one criterion, so that numba can cache the two."""
    by_differences = gradient is None
    gradient = gradient or _no_gradient

    def descend(
        problem: Any,
        x: Array,
        scale: Array,
        vectors: Array,
        inverse: Array,
        tolerance: float,
        floor: float,
        most: int,
        memory: int,
    ) -> tuple[float, bool]:
        if most == 0:  # No search: x gets the criterion at each of the vectors.
            for row in range(len(x)):
                x[row] = criterion(vectors[row], problem)
            return math.nan, False
        slopes, change, direction = vectors[0], vectors[1], vectors[2]
        trial, spare = vectors[3], vectors[4]
        value = criterion(x, problem)
        updates = -1  # Of the inverse Hessian, since it was last forgotten.
        length = 0.0
        for _ in range(most - 1):
            if not by_differences:
                gradient(x, problem, trial)
            # The last step was `length * direction`, and `change` is that of the gradient.
            curvature, check, free = 0.0, value, 0
            for i in range(len(x)):
                slope = 0.0
                if scale[i]:
                    free += 1
                    if by_differences:
                        centre, step = x[i], _DIFFERENCE_STEP * scale[i]
                        x[i] = centre + step
                        above = criterion(x, problem)
                        x[i] = centre - step
                        slope = (above - criterion(x, problem)) / (2 * step)
                        x[i] = centre
                    else:
                        slope = trial[i]
                change[i], slopes[i] = slope - slopes[i], slope
                direction[i] *= length
                curvature += direction[i] * change[i]
                check += slope
            if not math.isfinite(check):
                return math.nan, False
            updates = updates + 1 if 0 <= updates < memory * free and curvature > 0 else 0
            if updates:
                _update_inverse(inverse, direction, change, curvature, spare)

            while True:
                promise = _set_direction(direction, inverse, slopes, scale, updates == 0)
                before, length = value, 1.0
                while length * promise > _ROUNDING * abs(before) and promise < math.inf:
                    for i in range(len(x)):
                        trial[i] = x[i] + length * direction[i]
                    found = criterion(trial, problem)
                    if -math.inf < found <= before - _SUFFICIENT * length * promise:
                        value = found
                        for i in range(len(x)):
                            x[i] = trial[i]
                        break
                    length *= _SHRINK
                if before - value > tolerance * (abs(before) + tolerance) and value > floor:
                    break
                if not updates:
                    return value, True
                updates = 0
        return value, False

    descend.__name__ += criterion.__name__
    return compiled(descend)


@compiled
def _no_gradient(x: Array, problem: Any, slopes: Array) -> None:
    pass


@compiled
def _update_inverse(inverse: Array, step: Array, change: Array, curvature: float, u: Array) -> None:
    """H += u s' + s u', where u = ((1 + y'Hy / s'y) s / 2 - Hy) / s'y. The curvature is s'y."""
    weight = curvature
    for i in range(len(step)):
        total = 0.0
        for j in range(len(step)):
            total += inverse[i, j] * change[j]
        u[i] = total
        weight += total * change[i]
    for i in range(len(step)):
        u[i] = (0.5 * weight / curvature * step[i] - u[i]) / curvature
    for i in range(len(step)):
        u_i, step_i = u[i], step[i]
        for j in range(len(step)):
            inverse[i, j] += u_i * step[j] + step_i * u[j]


@compiled
def _set_direction(
    direction: Array, inverse: Array, slopes: Array, scale: Array, forget: bool
) -> float:
    """Newton's direction, or that of steepest descent. Returns the fall that it promises."""
    promise = 0.0
    for i in range(len(slopes)):
        total = 0.0
        for j in range(len(slopes)):
            if forget:
                inverse[i, j] = scale[i] * scale[i] if i == j else 0.0
            total -= inverse[i, j] * slopes[j]
        direction[i] = total
        promise -= total * slopes[i]
    return promise
