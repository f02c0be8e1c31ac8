"""Smooth each year's curve by the chosen method. Years that use the same ages go together."""

from collections import defaultdict

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import FitError
from pydemography.smoothing._loess import FEWEST_NEIGHBOURS, local_regressions, neighbours
from pydemography.smoothing._options import Options
from pydemography.smoothing._penalised import Curves, penalised_splines

_BATCH = 64  # Curves smoothed at once, which bounds the memory in use.
_NEGLIGIBLE = 1e-9  # A weight, relative to the mean.


def smooth_curves(
    ages: Array, y: Array, weights: Array, options: Options, names: list[str]
) -> tuple[Array, Array]:
    """Fits and standard errors, ages of the grid × years. A year with no data stays missing."""
    x, grid = ages**options.power, options.grid**options.power
    used = np.isfinite(y) & (weights > _NEGLIGIBLE * weights.mean(axis=0))
    weighted = (weights > 0).sum(axis=0)
    alike = defaultdict(list)
    for year in np.flatnonzero(used.any(axis=0)):
        alike[used[:, year].tobytes(), weighted[year]].append(year)

    columns, batches = [], []
    for (_, count), years in alike.items():
        rows = used[:, years[0]]
        _check_enough(int(rows.sum()), options, names[years[0]])
        size = min(max(min(round(0.8 * count), options.k), 4), int(rows.sum()))
        for start in range(0, len(years), _BATCH):
            columns.append(batch := years[start : start + _BATCH])
            batches.append(Curves(x[rows], y.T[batch][:, rows], weights.T[batch][:, rows], size))
    if options.method in ("mspline", "spline") and not options.interpolate:
        results = penalised_splines(batches, grid, rising_from=options.b**options.power)
    else:
        results = [_smooth_batch(batch, grid, options) for batch in batches]
    fits, errors = np.full((2, y.shape[1], len(grid)), np.nan)
    for batch, result in zip(columns, results, strict=True):
        fits[batch], errors[batch] = result
    return fits.T, errors.T


def _check_enough(points: int, options: Options, name: str) -> None:
    fewest = 2 if options.interpolate else 4
    if points < fewest:
        raise FitError(
            f"Smoothing needs {fewest} ages with a usable rate, but {name} has {points}. Leave "
            "that year out with select(years=...), or pool years or series. Zero rates, and with "
            "weights rates of 1 or more per person, are not usable."
        )
    is_loess = options.method == "loess" and not options.interpolate
    if is_loess and neighbours(points, options.span) <= FEWEST_NEIGHBOURS:  # It would interpolate.
        least = np.ceil(100 * (FEWEST_NEIGHBOURS + 1) / points) / 100
        raise FitError(
            f"span={options.span:g} leaves too few of the {points} usable ages of {name} for a "
            f"local parabola. Use a span of at least {least:g}."
        )


def _smooth_batch(batch: Curves, grid: Array, options: Options) -> tuple[Array, Array]:
    x, y, weights, _ = batch
    rising_from = options.b**options.power
    if options.interpolate:
        fits = np.array([np.interp(grid, x, curve, np.nan, np.nan) for curve in y])
        return fits, np.zeros_like(fits)
    if options.method == "loess":
        return local_regressions(x, y, weights, grid, span=options.span)

    # Median splines load numba and SciPy, which the other methods do without.
    from pydemography.smoothing._median_spline import median_splines, rising_median_splines

    lambda_ = options.lambda_
    if options.method == "msplinecobs":
        return rising_median_splines(
            x, y, weights, grid, rising_from=rising_from, knots=options.k, lambda_=lambda_
        )
    if options.weight != "binomial":
        weights = np.ones_like(weights)
    weights = weights / weights.mean(axis=1, keepdims=True)
    knots = 20 if lambda_ else 6
    return median_splines(x, y, weights, grid, shape="concave", knots=knots, lambda_=lambda_)
