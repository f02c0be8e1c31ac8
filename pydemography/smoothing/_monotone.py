"""Monotone cubic interpolation: Forsythe, Malcolm and Moler's spline with Hyman's filter."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array, read_only
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, OptionError


@dataclass(frozen=True)
class SplinePoints:
    """Evenly spaced points ``x``, and the values ``y`` of a spline there."""

    x: Array
    y: Array


@dataclass(frozen=True, repr=False)
class SplineFunction:
    """A spline through the points ``x``, ``y``. Call it as ``f(x, deriv=0)``."""

    x: Array
    y: Array
    _evaluate: Callable[[Array, int], Array] | None = None  # In place of the native spline.

    @cached_property
    def _spline(self) -> Callable[[Array, int], Array]:
        return self._evaluate or monotone_spline(self.x, self.y)

    def __call__(self, x: ArrayLike, deriv: int = 0) -> Any:
        """The spline, or its derivative of order 1 to 3, in the shape of ``x``."""
        if check_count("deriv", deriv, minimum=0) > 3:
            raise OptionError(f"deriv must be 0, 1, 2 or 3, not {deriv!r}.")
        points = _numbers("x", x)
        return self._spline(points.ravel(), int(deriv)).reshape(points.shape)[()]

    def __repr__(self) -> str:
        return f"Monotone spline through {len(self.x)} points, {self.x[0]:g} to {self.x[-1]:g}"


def cm_splinefun(x: ArrayLike, y: ArrayLike | None = None) -> SplineFunction:
    """The monotone cubic spline through some points, as a function.

    Parameters
    ----------
    x, y : array_like
        The points; ``y`` must never fall, or never rise. Without ``y``, ``x`` is a table of two
        columns, a pandas Series, or values at 1, 2, 3 and so on. Points with a missing value are
        left out, and the values at a repeated ``x`` are averaged.

    Returns
    -------
    SplineFunction
        ``f(x, deriv=0)``. Beyond the points it continues the outer cubics, which may turn back.

    Examples
    --------
    >>> f = dm.cm_splinefun([0, 1, 2, 3], [0, 0, 10, 10])
    >>> f([0.5, 1.5, 2.5]).tolist()
    [0.0, 5.0, 10.0]
    """
    knots, values = spline_points(x, y)
    return SplineFunction(knots, values)


def cm_spline(
    x: ArrayLike,
    y: ArrayLike | None = None,
    *,
    n: int | None = None,
    xmin: float | None = None,
    xmax: float | None = None,
) -> SplinePoints:
    """Interpolate at evenly spaced points by a monotone cubic spline.

    Parameters
    ----------
    x, y : array_like
        The points, as for ``cm_splinefun``.
    n : int, optional
        How many points to return; by default three times as many as were given.
    xmin, xmax : float, optional
        The first and last of them; by default the range of ``x``.

    Returns
    -------
    SplinePoints
        With the arrays ``x`` and ``y``.

    Examples
    --------
    >>> dm.cm_spline([0, 1, 2, 3], [0, 0, 10, 10], n=3).y.tolist()
    [0.0, 5.0, 10.0]
    """
    spline = cm_splinefun(x, y)
    grid = spline_grid(spline.x, 3 * np.shape(x)[0] if n is None else n, xmin, xmax)
    return SplinePoints(read_only(grid), read_only(spline(grid)))


def spline_grid(knots: Array, n: int, xmin: float | None, xmax: float | None) -> Array:
    """``n`` evenly spaced points, by default over the range of the knots."""
    ends = [knots[0] if xmin is None else xmin, knots[-1] if xmax is None else xmax]
    first, last = _numbers("xmin and xmax", ends)
    if not np.isfinite([first, last]).all():
        raise OptionError(f"xmin and xmax must be finite, not {xmin!r} and {xmax!r}.")
    return np.linspace(first, last, check_count("n", n))


def spline_points(x: Any, y: ArrayLike | None) -> tuple[Array, Array]:
    """The points in order, each ``x`` once, checked to be monotone."""
    xs, ys = _pairs(x) if y is None else (_numbers("x", x), _numbers("y", y))
    if xs.ndim != 1 or xs.shape != ys.shape:
        raise DataError(f"x and y must be vectors of one length, not {xs.shape} and {ys.shape}.")
    if np.isinf(xs).any() or np.isinf(ys).any():
        raise DataError("x and y must be finite. Mark the points to leave out as NaN.")
    present = ~np.isnan(xs + ys)
    knots, which = np.unique(xs[present], return_inverse=True)
    if len(knots) < 2:
        raise DataError(f"A spline needs two or more distinct points, but has {len(knots)}.")
    values = np.bincount(which, ys[present]) / np.bincount(which)
    steps = np.diff(values)
    if (steps > 0).any() and (steps < 0).any():
        turn = knots[max(np.argmax(steps > 0), np.argmax(steps < 0))]
        raise DataError(
            f"y must never fall, or never rise, but it turns at x = {turn:g}. "
            "To interpolate counts, give their cumulative sums."
        )
    return read_only(knots), read_only(values)


def monotone_spline(x: Array, y: Array) -> Callable[..., Array]:
    """The interpolant of a monotone ``y``, or of each of its columns, as ``f(x, deriv)``."""
    from scipy.interpolate import CubicHermiteSpline

    secants = (np.diff(y, axis=0).T / np.diff(x)).T
    padded = np.abs(np.concatenate([secants[:1], secants, secants[-1:]]))
    steepest = 3 * np.minimum(padded[:-1], padded[1:])
    direction = np.sign(y[-1] - y[0])
    slopes = direction * np.clip(direction * _spline_slopes(x, secants), 0, steepest)
    return CubicHermiteSpline(x, y, slopes)


def _spline_slopes(x: Array, secants: Array) -> Array:
    """Slopes of the spline whose ends have the third derivatives of cubics through four points."""
    from scipy.linalg import solve_banded

    if len(x) == 2:
        return np.concatenate([secants, secants])
    h = np.diff(x)
    bands = np.array([[0, -1, *h[1:]], [1, *2 * (h[:-1] + h[1:]), 1], [*h[:-1], -1, 0]])
    bends = np.diff(secants, axis=0).T
    target = np.zeros((*bends.shape[:-1], len(x)))
    target[..., 1:-1] = bends
    if len(x) > 3:
        third = np.diff(bends / (x[2:] - x[:-2])) / (x[3:] - x[:-3])
        target[..., 0], target[..., -1] = -h[0] * third[..., 0], h[-1] * third[..., -1]
    sixths = solve_banded((1, 1), bands, target.T).T  # Second derivatives, over six.
    left = secants.T - h * (2 * sixths[..., :-1] + sixths[..., 1:])
    last = secants.T[..., -1:] + h[-1] * (sixths[..., -2:-1] + 2 * sixths[..., -1:])
    return np.concatenate([left, last], axis=-1).T


def _pairs(points: Any) -> tuple[Array, Array]:
    values = _numbers("x", points)
    if values.ndim == 2 and values.shape[1] == 2:
        return values[:, 0], values[:, 1]
    if hasattr(points, "iloc"):
        return _numbers("The index of x", points.index), values
    return np.arange(1.0, values.size + 1), values


def _numbers(name: str, values: Any) -> Array:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers: {error}.") from None
