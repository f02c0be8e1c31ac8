"""The simplex search of Nelder and Mead (1965), in the variant of Nash (1990).

Each step moves the worst vertex along the line through the centre of the others. The search stops
early and on ridges, so its settings are those of R's ``optim``: the first simplex, the tolerance,
and the budget of evaluations.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._compile import compiled

_FIRST_EDGE = 0.1  # Times the largest parameter.
_TOLERANCE = 2.0**-26  # Times the first value.
_MOST_EVALUATIONS = 2000
# How far beyond the centre each move goes, in units of the worst vertex's distance.
_EXPAND, _OUTSIDE, _INSIDE = 2.0, 0.5, -0.5


class Simplex:
    """The search for a minimum of a compiled ``criterion(x, problem)``."""

    def __init__(self, criterion: Callable[..., float]) -> None:
        self._search = _search_for(criterion)

    def minimise(self, problem: Any, start: list[float]) -> tuple[float, list[float]]:
        """The least value found, and its point. Infinity marks a point that is forbidden."""
        n = len(start)
        edge = _FIRST_EDGE * max(map(abs, start), default=0) or _FIRST_EDGE
        vertices, heights = np.empty((n + 1, n)), np.empty(n + 1)
        vertices[:] = start
        vertices.ravel()[n :: n + 1] += edge
        best = self._search(problem, vertices, heights, np.empty(n), np.empty(n), np.empty(n))
        return heights.item(best), vertices[best].tolist()


def _search_for(criterion: Any) -> Any:
    """The compiled search. It is made for one criterion, so that numba can cache the two."""

    def search(
        problem: Any, vertices: Array, heights: Array, centre: Array, mirror: Array, other: Array
    ) -> int:
        n = len(centre)
        for k in range(n + 1):
            heights[k] = criterion(vertices[k], problem)
        if heights[0] == math.inf:
            return 0
        flat = _TOLERANCE * (abs(heights[0]) + _TOLERANCE)
        best, spent = 0, n + 1
        while spent <= _MOST_EVALUATIONS:
            worst = best
            lowest = highest = heights[best]
            for k in range(n + 1):
                if heights[k] < lowest:
                    best, lowest = k, heights[k]
                if heights[k] > highest:
                    worst, highest = k, heights[k]
            if highest <= lowest + flat:
                break
            for i in range(n):
                total = -vertices[worst, i]
                for k in range(n + 1):
                    total += vertices[k, i]
                centre[i] = total / n
                mirror[i] = centre[i] + (centre[i] - vertices[worst, i])
            reflected = criterion(mirror, problem)
            move = _EXPAND if reflected < lowest else _OUTSIDE if reflected < highest else _INSIDE
            for i in range(n):
                other[i] = centre[i] + move * (centre[i] - vertices[worst, i])
            moved = criterion(other, problem)
            spent += 2
            if min(moved, reflected) < highest:
                heights[worst] = min(moved, reflected)
                for i in range(n):
                    vertices[worst, i] = other[i] if moved < reflected else mirror[i]
                continue
            # No move helps, so the simplex is halved about its best vertex.
            for k in range(n + 1):
                for i in range(n):
                    vertices[k, i] = vertices[best, i] + 0.5 * (vertices[k, i] - vertices[best, i])
                heights[k] = criterion(vertices[k], problem)
            spent += n
        return best

    search.__name__ += criterion.__name__
    return compiled(search)
