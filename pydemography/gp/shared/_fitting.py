"""Minimise a criterion within bounds: from seeded starts, or by a global search.

Criteria should take parameters on a scale where a step of one is large, such as logs. One that
raises ``SingularCovarianceError`` marks a region from which the search steps back.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from pydemography.core._arrays import Array, Seed
from pydemography.gp.shared._dense import SingularCovarianceError

Criterion = Callable[[Array], float]
CriterionAndGradient = Callable[[Array], tuple[float, Array]]

_RESTARTS = 4


class Optimum(NamedTuple):
    """The best point that a search met."""

    point: Array
    value: float
    converged: bool


def spread_points(lower: Array, upper: Array, count: int, seed: Seed = 0) -> Array:
    """A Latin hypercube of ``count`` points in a box, one a row."""
    rng = np.random.default_rng(seed)
    strata = rng.permuted(np.tile(np.arange(count), (len(lower), 1)), axis=1).T
    return lower + (strata + rng.random(strata.shape)) / count * (upper - lower)


def value_or_infinity(criterion: Criterion, point: Array) -> float:
    """The criterion, which is infinite where the covariance is singular."""
    try:
        value = criterion(point)
    except SingularCovarianceError:
        return math.inf
    return value if math.isfinite(value) else math.inf


def best_points(criterion: Criterion, points: Array, count: int) -> Array:
    """The ``count`` rows of ``points`` with the lowest criterion."""
    values = [value_or_infinity(criterion, point) for point in points]
    return points[np.argsort(values, kind="stable")[:count]]


class _Descent:
    """Wraps a criterion for L-BFGS-B: keeps the best point, and makes singular ones look high."""

    def __init__(self, criterion: CriterionAndGradient, start: Array) -> None:
        self.criterion = criterion
        self.point = start
        self.value, self.gradient = criterion(start)
        self.blocked = False

    def nearing(self, known: Sequence[Optimum], near: float) -> Optimum | None:
        for optimum in known:
            if self.value >= optimum.value and np.abs(self.point - optimum.point).max() < near:
                return optimum
        return None

    def free_slope(self, lower: Array, upper: Array) -> float:
        """The steepest slope at the best point that no bound holds back."""
        is_free = np.where(self.gradient > 0, self.point > lower, self.point < upper)
        return float(np.abs(self.gradient * is_free).max())

    def __call__(self, point: Array) -> tuple[float, Array]:
        if np.array_equal(point, self.point):
            return self.value, self.gradient
        try:
            value, gradient = self.criterion(point)
        except SingularCovarianceError:
            value = math.inf
        if not math.isfinite(value):
            # A parabola that leaves the best point with its slope, and is lowest a quarter out.
            self.blocked = True
            step = point - self.point
            fall = abs(self.gradient @ step)
            return self.value + fall, 3 * fall * step / (step @ step)
        if value < self.value:
            self.point, self.value, self.gradient = point.copy(), value, gradient
        return value, gradient


def descend(
    criterion: CriterionAndGradient,
    start: Array,
    lower: Array,
    upper: Array,
    *,
    max_iterations: int = 200,
    tolerance: float = 1e-11,
    known: Sequence[Optimum] = (),
    near: float = 0.1,
    steepest: float = math.inf,
) -> Optimum:
    """L-BFGS-B from one start, until the criterion's relative change is below ``tolerance``.

    A descent that comes ``near`` one of the ``known`` optima, from above, stops and returns it.
    One that stalls on a slope above ``steepest``, as happens in a narrow valley, starts afresh.
    """
    descent = _Descent(criterion, np.clip(start, lower, upper))

    def stop_if_known(point: Array) -> None:
        if descent.nearing(known, near):
            raise StopIteration

    for _ in range(_RESTARTS):
        before, descent.blocked = descent.value, False
        # The first step is the whole gradient; shrink it so that it cannot leap onto a plateau.
        unit = math.sqrt(max(float(np.abs(descent.gradient).max()), 1.0))
        unit = 2.0 ** round(math.log2(unit))  # A power of two scales without rounding.

        def scaled(point: Array, unit: float = unit) -> tuple[float, Array]:
            value, gradient = descent(point / unit)
            return value, gradient / unit

        result = optimize.minimize(
            scaled,
            descent.point * unit,
            jac=True,
            callback=stop_if_known if known else None,
            method="L-BFGS-B",
            bounds=optimize.Bounds(lower * unit, upper * unit),
            options={
                "maxiter": max_iterations,
                "ftol": tolerance,
                "gtol": 1e-6 / unit,
                "maxcor": 20,
                "maxls": 12,
            },
        )
        if optimum := descent.nearing(known, near):
            return optimum
        stalled = result.status != 1 and descent.free_slope(lower, upper) > steepest
        if not (descent.blocked or stalled) or before - descent.value < 1e-6:
            break
    return Optimum(descent.point, descent.value, result.status != 1)


def multistart(
    criterion: CriterionAndGradient,
    starts: Iterable[Array],
    lower: Array,
    upper: Array,
    *,
    max_iterations: int = 200,
    tolerance: float = 1e-11,
) -> list[Optimum]:
    """Descend from each start; the best optimum comes first. Raises if every start is singular."""
    optima, failure = [], SingularCovarianceError("There is no starting point to search from.")
    for start in starts:
        try:
            optima.append(
                descend(
                    criterion,
                    start,
                    lower,
                    upper,
                    max_iterations=max_iterations,
                    tolerance=tolerance,
                )
            )
        except SingularCovarianceError as error:
            failure = error
    if not optima:
        raise failure
    return sorted(optima, key=lambda optimum: optimum.value)


def evolve(
    criterion: Criterion,
    population: Array,
    lower: Array,
    upper: Array,
    generations: int,
    seed: Seed = 0,
) -> Array:
    """Differential evolution from a population of at least five rows; the fittest come first."""
    result = optimize.differential_evolution(
        lambda point: min(value_or_infinity(criterion, point), 1e100),
        optimize.Bounds(lower, upper),
        strategy="rand1bin",
        maxiter=generations,
        init=population,
        tol=1e-6,
        polish=False,
        seed=np.random.default_rng(seed),
    )
    return result.population[np.argsort(result.population_energies, kind="stable")]
