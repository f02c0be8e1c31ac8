"""The simplex search of Nelder and Mead (1965), in the variant of Nash (1990).

Each step moves the worst vertex along the line through the centre of the others. The four places
that it can go are scored together. The search stops early and on ridges, so its settings are those
of R's ``optim``: the first simplex, the tolerance, and the budget of evaluations.
"""

import math

import numpy as np

from pydemography.core._arrays import Array
from pydemography.timeseries.shared._machine import Criterion, Floats, Kernel, after, score

_FIRST_EDGE = 0.1  # Times the largest parameter.
_TOLERANCE = 2.0**-26  # Times the first value.
_MOST_EVALUATIONS = 2000
# How far beyond the centre each move goes, in units of the worst vertex's distance.
_MOVES = (1.0, 2.0, 0.5, -0.5)
_REFLECT, _EXPAND, _OUTSIDE, _INSIDE = range(4)


def minimise(criterion: Kernel, problem: Array, start: list[float]) -> tuple[float, list[float]]:
    """The least value found, and its point. Infinity marks a point that is forbidden."""
    n = len(start)
    room = np.empty(n + (n + 1 + len(_MOVES)) * (n + 1))
    room[:n] = start
    return _search(criterion.address, problem, room, n), room[:n].tolist()


@Kernel
def _search(criterion: Criterion, problem: Floats, x: Floats, n: int) -> float:
    heights, scores = after(x, n), after(x, 2 * n + 1)
    vertices = after(scores, len(_MOVES))
    moves = after(vertices, n * (n + 1))
    edge = 0.0
    for i in range(n):
        edge = max(edge, _FIRST_EDGE * abs(x[i]))
    edge = edge or _FIRST_EDGE
    for k in range(n + 1):
        for i in range(n):
            vertices[k * n + i] = x[i] + edge * (k == i + 1)
    score(criterion, vertices, n + 1, problem, heights)
    if heights[0] == math.inf:
        return math.inf
    flat = _TOLERANCE * (abs(heights[0]) + _TOLERANCE)
    best, spent = 0, n + 1
    while spent <= _MOST_EVALUATIONS:
        worst = best
        for k in range(n + 1):
            best = k if heights[k] < heights[best] else best
            worst = k if heights[k] > heights[worst] else worst
        if heights[worst] <= heights[best] + flat:
            break
        for i in range(n):
            far = vertices[worst * n + i]
            centre = -far
            for k in range(n + 1):
                centre += vertices[k * n + i]
            centre /= n
            for move in range(len(_MOVES)):
                moves[move * n + i] = centre + _MOVES[move] * (centre - far)
        score(criterion, moves, len(_MOVES), problem, scores)
        spent += 2  # The reflection, and the one other move that it points to.
        reflected = scores[_REFLECT]
        if reflected < heights[worst]:
            other = _EXPAND if reflected < heights[best] else _OUTSIDE
            move = other if scores[other] < reflected else _REFLECT
        else:
            move = _INSIDE
        if scores[move] < heights[worst]:
            heights[worst] = scores[move]
            for i in range(n):
                vertices[worst * n + i] = moves[move * n + i]
            continue
        # No move helps, so the simplex is halved about its best vertex.
        for i in range(n * (n + 1)):
            anchor = vertices[best * n + i % n]
            vertices[i] = anchor + 0.5 * (vertices[i] - anchor)
        score(criterion, vertices, n + 1, problem, heights)
        spent += n
    for i in range(n):
        x[i] = vertices[best * n + i]
    return heights[best]
