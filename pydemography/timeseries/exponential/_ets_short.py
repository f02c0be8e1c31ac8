"""Exponential smoothing of a series too short to estimate its starting states.

The sum of squares then has several minima. The search has the start, the differences and the
stopping rule of R's ``optim``, so that it ends at the same one.
"""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.timeseries.exponential._ets_fit import EtsFit, Form, ets_fit
from pydemography.timeseries.exponential._ets_kernel import (
    CRITERIA,
    Rules,
    ets_criterion,
    smoother,
    tracking,
)
from pydemography.timeseries.shared._calendar import Calendar

_STENCIL = 1e-3 * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])  # For central differences.
_SEARCH = {"maxcor": 5, "ftol": 1e7 * np.finfo(float).eps, "gtol": 0, "maxiter": 100}


def short_holt(calendar: Calendar, trend: bool, given: dict[int, float]) -> EtsFit:
    """Take the states from the first two values, and choose alpha and beta by least squares."""
    from scipy.optimize import minimize

    y = calendar.values[calendar.span.start :]
    level, following = calendar.observed[:2]
    slope = (following - level) / np.flatnonzero(y == y)[1] if trend else 0.0

    def parameters(point: Array) -> list[float]:
        """A point holds alpha, and beta as a share of it."""
        alpha = given.get(0, point[0])
        return [alpha, given.get(1, alpha * point[1]) if trend else 0, 1, level, slope]

    rules = Rules(CRITERIA.index("sigma"))
    problem = tracking(smoother(y, False, parameters(np.zeros(2)), (0, 1), rules))

    def squares_and_gradient(point: Array) -> tuple[float, Array]:
        points = np.minimum(np.maximum(point + _STENCIL, 0), 1)
        smoothing = np.array([parameters(each)[:2] for each in points.tolist()], dtype=float)
        values = np.array([ets_criterion(x, problem) for x in smoothing]) * len(calendar.observed)
        return values[0], (values[1:3] - values[3:]) / (points[1:3] - points[3:]).diagonal()

    start = np.array([0.2, 0.1 * given.get(0, 0.2)])
    found = minimize(squares_and_gradient, start, jac=True, bounds=[(0, 1)] * 2, options=_SEARCH)
    return ets_fit(calendar, Form(False, trend, False), parameters(found.x), 1 + trend, 0)
