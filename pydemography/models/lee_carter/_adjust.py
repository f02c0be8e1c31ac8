"""Refit Lee–Carter's time index so that each year matches its deaths or its life expectancy."""

from collections.abc import Callable

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import FitError
from pydemography.core._like_r import is_like_r, note
from pydemography.life._survival import expectancy_from_start, first_expectancy, reported_survival

Gap = Callable[[Array], Array]  # An index for each year -> how far each year is from its target.
_MOST_STEPS = 100
_STEPS_TO_R = 6
_GRID = np.sinh(np.linspace(-4, 4, 97)) / np.sinh(4)  # Dense near 0, where the roots are.
_WIDEST_CHANGE = 15  # In a log rate, over half the grid.


def match_deaths_by_age(ax: Array, bx: Array, kt: Array, rates: Array, pop: Array) -> Array:
    """Maximise each year's Poisson likelihood of deaths by age, by Newton's method."""
    expected = pop * np.exp(ax)[:, None]
    # As in R, an age counts only if it expects a death at its mean rate, unless no age does.
    counted = expected > np.exp(-1e-8)
    counted |= ~counted.any(axis=0)
    expected *= counted
    target, moments = bx @ (pop * rates * counted), np.array([bx, bx**2])
    largest_step = 1 / np.abs(bx).max()
    for _ in range(_MOST_STEPS):
        score, curvature = moments @ (expected * np.exp(bx[:, None] * kt))
        step = (target - score) / curvature
        kt = kt + step.clip(-largest_step, largest_step)
        if np.abs(step).max() < 1e-6 * largest_step:  # The error left is the square of this.
            return kt
    raise FitError('adjust="dxt" did not converge. Check the exposures, or use adjust="none".')


def match_total_deaths(
    ax: Array, bx: Array, kt: Array, rates: Array, pop: Array
) -> tuple[Array, Array]:
    """The index that gives each year's total deaths, and the years for which none does."""
    target, grid = np.log(np.sum(rates * pop, axis=0)), _grid(bx, kt)

    def gap(index: Array) -> Array:
        return np.log(np.sum(_rates(ax, bx, index) * pop, axis=0)) - target

    return _solve(gap, grid, np.log(pop.T @ _rates(ax, bx, grid)) - target[:, None], kt)


def match_life_expectancy(
    ax: Array, bx: Array, kt: Array, rates: Array, ages: Array, series: str
) -> tuple[Array, Array]:
    """The index that gives each year's life expectancy, and the years for which none does."""
    target, grid = first_expectancy(rates, ages, series), _grid(bx, kt)

    def expectancy(index: Array) -> Array:
        return first_expectancy(_rates(ax, bx, index), ages, series)

    gaps = expectancy(grid) / target[:, None] - 1
    kt, unmatched = _solve(lambda index: expectancy(index) / target - 1, grid, gaps, kt)

    def reported(mx: Array) -> Array:
        return expectancy_from_start(reported_survival(mx, ages, series))

    widest = np.diff(ages).max(initial=1)  # No risk passes 1 unless rate × width does.
    if widest * max(rates.max(), _rates(ax, bx, kt).max()) > 1 or ages[:2].tolist() == [0, 5]:
        target, step = reported(rates), 1e-4 / np.abs(bx).max()
        for _ in range(_STEPS_TO_R if is_like_r() else 0):  # Newton's, from our root to R's.
            here, near = (reported(_rates(ax, bx, index)) for index in (kt, kt + step))
            kt = kt + np.where(unmatched, 0, step * (target - here) / (near - here))
    return kt, unmatched


def _rates(ax: Array, bx: Array, index: Array) -> Array:
    return np.exp(ax[:, None] + bx[:, None] * index)


def _grid(bx: Array, kt: Array) -> Array:
    return _GRID * (np.abs(kt).max() + _WIDEST_CHANGE / np.abs(bx).max())


def _solve(gap: Gap, grid: Array, gaps: Array, kt: Array) -> tuple[Array, Array]:
    """Find each year's root, given its ``gaps`` on the grid; or, if none, its closest approach.

    Where ``bx`` has both signs there can be two roots. Like R, we take the one nearest to the
    midpoint of the year's unadjusted index and the previous year's result.
    """
    crosses = np.signbit(gaps[:, :-1]) != np.signbit(gaps[:, 1:])
    first, last = crosses.argmax(axis=1), len(grid) - 2 - crosses[:, ::-1].argmax(axis=1)
    brackets = np.array([[grid[first], grid[first + 1]], [grid[last], grid[last + 1]]])
    unsolved = ~crosses.any(axis=1)
    if unsolved.any():
        nearest = np.abs(gaps).argmin(axis=1).clip(1, len(grid) - 2)
        low, high = grid[nearest - 1], grid[nearest + 1]
        turn = _turning_points(gap, low, high)
        # Two close roots can hide on either side of the turn, between points of the grid.
        brackets = np.where(unsolved, [[low, turn], [high, turn]], brackets)
        unsolved &= np.signbit(gap(turn)) == np.signbit(gaps[:, 0])
    lower = _bracketed_roots(gap, *brackets[0])
    if np.array_equal(*brackets):
        return lower, unsolved
    upper = _bracketed_roots(gap, *brackets[1])
    chosen = [kt[0]]
    for unadjusted, below, above in zip(kt.tolist(), lower.tolist(), upper.tolist(), strict=True):
        guess = (chosen[-1] + unadjusted) / 2
        if 1 / 3 < (guess - below) / (above - guess or np.nan) < 3:
            note(["lca_root"])
        chosen.append(below if chosen[-1] + unadjusted < below + above else above)
    return np.array(chosen[1:]), unsolved


def _turning_points(gap: Gap, low: Array, high: Array) -> Array:
    step = 1e-4 * (high - low)
    return _bracketed_roots(lambda x: gap(x + step) - gap(x - step), low, high)


def _bracketed_roots(gap: Gap, old: Array, new: Array) -> Array:
    """Anderson and Björck's false position, for all years at once. No bracket, no move."""
    old_gap, new_gap = gap(old), gap(new)
    precision = 1e-9 * np.abs(new - old)
    active = old_gap * new_gap < 0
    new = np.where(active | (np.abs(new_gap) <= np.abs(old_gap)), new, old)
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(_MOST_STEPS):
            step = np.where(active, new_gap * (old - new) / (new_gap - old_gap), 0)
            active = np.abs(step) > precision
            if not active.any():
                return new + step
            latest_gap = gap(new + step)
            crossed, shrink = latest_gap * new_gap < 0, 1 - latest_gap / new_gap
            old = np.where(crossed, new, old)
            old_gap = np.where(crossed, new_gap, old_gap * np.where(shrink > 0, shrink, 0.5))
            new, new_gap = new + step, latest_gap
    return new
