"""Choose one of the many sets of parameters that give the same rates."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import OptionError
from pydemography.core._like_r import differs
from pydemography.models.cohort._identify import cohort_cells
from pydemography.models.cohort._lexis import by_cell, cohort_sums, margins
from pydemography.models.cohort._parameters import Parameters, Terms

ConstFun = Callable[..., Mapping[str, Any]]
ORIGINS = ("sum", "last", "first")
_HIGHEST_DEGREE = 5


def identified(
    terms: Terms, found: Parameters, weights: Array, const: str | ConstFun, ages: Array
) -> Parameters:
    """Apply the usual constraints, then the user's own. What no cell informs becomes NaN.

    ``gc`` loses each polynomial trend that the other terms can take over; beside ``ax``, each
    ``kt`` sums to zero, or is zero in its first or last year; a free age function sums to one.
    These are StMoMo's constraints for every one of its models.
    """
    has_age, has_year, _ = (sums > 0 for sums in margins(weights))
    has_cohort = cohort_sums(cohort_cells(terms, weights > 0) * 1.0) > 0
    rows = has_age if terms.has_age_parameters else np.ones(len(weights), bool)
    ax, bx, kt, b0x, gc = (np.array(values) for values in found)
    idle = (cohort_sums(weights) > 0) & ~has_cohort
    if terms.b0x is not None and idle.any() and not differs("unidentified_cohorts"):
        gc[idle] = gc[has_cohort][-1]  # gnm sets both to 0 before the constraints.
        has_cohort |= idle
    if terms.b0x is not None:
        _move_cohort_trends(terms, Parameters(ax, bx, kt, b0x, gc), rows, has_cohort)
    if terms.static:
        known = kt[:, has_year]
        ends = {"first": known[:, 0], "last": known[:, -1]}
        origin = ends.get(const, known.mean(axis=1)) if isinstance(const, str) else known.mean(1)
        ax += bx @ origin
        kt -= origin[:, None]
    if len(terms.free):
        _separate_free_terms(terms.free, bx, kt, rows, has_year)
    if terms.free_cohort:
        gc *= b0x[rows].sum()
        b0x /= b0x[rows].sum()
        b0x[~rows] = np.nan
    if terms.static:
        ax[~rows] = np.nan
    if terms.b0x is not None:
        gc[~has_cohort] = np.nan
    bx[np.ix_(~rows, terms.free)] = kt[:, ~has_year] = np.nan
    usual = Parameters(ax, bx, kt, b0x, gc)
    return usual if isinstance(const, str) else _transformed(terms, usual, const, ages, weights)


def _move_cohort_trends(terms: Terms, values: Parameters, rows: Array, known: Array) -> None:
    ax, bx, kt, b0x, gc = values
    cohorts = np.linspace(-1, 1, len(gc))
    inverse = np.linalg.pinv(bx[rows])

    def taken_over(trend: Array) -> tuple[Array, Array, bool]:
        effect = (b0x[:, None] * by_cell(trend, len(ax)))[rows]
        static = terms.static * effect.mean(axis=1)
        left = effect - static[:, None]
        periods = inverse @ left
        missed = np.abs(left - bx[rows] @ periods).max()
        return static, periods, missed <= 1e-12 * np.abs(effect).max()

    count = 0
    while count <= _HIGHEST_DEGREE and taken_over(cohorts**count)[2]:
        count += 1
    powers = np.vander(cohorts, count)
    trend = powers @ np.linalg.lstsq(powers[known], gc[known], rcond=None)[0]
    static, periods, _ = taken_over(trend)
    ax[rows] += static
    kt += periods
    gc -= trend


def _separate_free_terms(free: Array, bx: Array, kt: Array, rows: Array, years: Array) -> None:
    """Make free age functions orthogonal to the fixed ones and to each other, each of sum one.

    Beside a constant age function their sums are zero, so their absolute values sum to one.
    """
    fixed = np.delete(np.arange(len(kt)), free)
    if len(fixed):
        shared = np.linalg.lstsq(bx[rows][:, fixed], bx[rows][:, free], rcond=None)[0]
        bx[:, free] -= bx[:, fixed] @ shared
        kt[fixed] += shared @ kt[free]
    if len(free) > 1:
        triangle = np.linalg.qr(bx[rows][:, free])[1]
        turn = np.linalg.svd(triangle @ kt[free][:, years], full_matrices=False)[0].T @ triangle
        bx[:, free], kt[free] = bx[:, free] @ np.linalg.inv(turn), turn @ kt[free]
    known = bx[rows][:, free]
    sums, sizes = known.sum(axis=0), np.abs(known).sum(axis=0)
    scale = np.where(np.abs(sums) > 1e-8 * sizes, sums, np.copysign(sizes, known[0]))
    bx[:, free] /= scale
    kt[free] *= scale[:, None]


def _transformed(
    terms: Terms, usual: Parameters, const_fun: ConstFun, ages: Array, weights: Array
) -> Parameters:
    seen = (weights > 0) & ~np.isnan(usual.predictor())
    held = {name: getattr(usual, name) for name in terms.names}
    given = [held[name].copy() if name in held else None for name in usual._fields]
    returned = const_fun(*given, weights.copy(), ages.copy())
    try:
        changed = usual._replace(
            **{name: np.array(returned[name], float).reshape(held[name].shape) for name in held}
        )
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise OptionError(
            f"const_fun must return a dict with {', '.join(held)}, each in the shape it was given."
        ) from error
    if not np.allclose(changed.predictor()[seen], usual.predictor()[seen], rtol=0, atol=1e-7):
        raise OptionError(
            "const_fun changes the fitted rates, or makes them NaN. It may only move effects "
            "between terms. Parameters without data are NaN, so use np.nanmean and np.nansum."
        )
    return changed
