"""Twins of smoothing and of monotone interpolation."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import pydemography as dm
from pydemography.core._arrays import Array, read_only
from pydemography.core._errors import OptionError
from pydemography.core._like_r import is_like_r
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import exposures_of
from pydemography.r._run import invoke, run
from pydemography.r._twin import twin
from pydemography.smoothing._groups import points_of
from pydemography.smoothing._monotone import (
    SplineFunction,
    SplinePoints,
    spline_grid,
    spline_points,
)
from pydemography.smoothing._options import NAME, Options, checked_options
from pydemography.smoothing._smooth import smoothed_data


@twin(dm.smooth_demogdata)
def smooth_demogdata(data: DemogData, **given: Any) -> DemogData:
    """``dm.smooth_demogdata``, computed by R, which has no anchors and no binomial options.

    >>> dm.r.smooth_demogdata(dm.sample_mortality().select(series="male"))
    """
    options = checked_options(data, **given)
    if given["anchors"] or "binomial" in (given["weight"], given["obs_var"]):
        raise OptionError(
            "R has no anchors, and no binomial weights or variance. Leave them out, or use the "
            "native smooth_demogdata."
        )
    points = points_of(data, options.groups, options.grid)
    by_series = {series: _smooth_series(points.data, series, options) for series in data.rate}
    rate, pop, variance, serate = (
        {series: tables[i] for series, tables in by_series.items()} for i in range(4)
    )
    pop = {series: values for series, values in pop.items() if series in data.pop}
    if not np.array_equal(points.data.ages, data.ages):  # R would misplace the groups' bounds.
        pop = points.pop
    return smoothed_data(points, options.grid, rate, pop=pop, obs_var=variance, serate=serate)


def _smooth_series(data: DemogData, series: str, options: Options) -> tuple[Array, ...]:
    """R's rates, exposures, observational variance and standard errors."""
    theoretical = options.obs_var == "theoretical" and not options.interpolate
    rates = data.rate.arrays[series]
    if series in data.pop or theoretical or (options.weight and options.method != "cspline"):
        exposures = exposures_of(data, series, NAME)
    else:  # R insists on exposures, though these options make no use of them.
        exposures = np.ones_like(rates)
    # R counts events as if fertility were per 1,000, and drops death rates above 1.
    people = 1000 / data.per if data.type == "fertility" else 1
    unit = data.per if data.type == "mortality" else 1
    given = DemogData(
        type=data.type,
        ages=data.ages,
        years=data.years,
        rate={series: rates / unit},
        pop={series: exposures * people},
        lambda_=data.lambda_,
        per=data.per / unit,
    )
    plain = ("method", "power", "b", "k", "span", "lambda_", "interpolate", "weight")
    value = invoke(
        "smooth.demogdata",
        given,
        age_grid=options.grid,
        obs_var="theoretical" if theoretical else "empirical",
        **{name: getattr(options, name) for name in plain},
    )
    rate, pop, variance, serate = (
        value[field][0].array.reshape(len(options.grid), -1)
        for field in ("rate", "pop", "obs.var", "serate")
    )
    # R extrapolates exposures, often to below zero, and divides these standard errors by the rate.
    edges = options.groups.edges
    inside = (options.grid + 1 > edges[0]) & (options.grid < edges[-1])
    if not is_like_r():
        pop = np.where(inside[:, None], pop if data.type == "migration" else np.maximum(pop, 0), 0)
    if theoretical:
        return rate * unit, pop / people, variance, serate / unit if is_like_r() else serate * rate
    return rate * unit, pop / people, variance * unit**2, serate


@twin(dm.cm_spline)
def cm_spline(
    x: ArrayLike, y: ArrayLike | None, n: int | None, xmin: float | None, xmax: float | None
) -> SplinePoints:
    """``dm.cm_spline``, computed by R.

    >>> dm.r.cm_spline([0, 1, 2, 3], [0, 0, 10, 10], n=3)
    """
    knots, values = spline_points(x, y)
    grid = spline_grid(knots, 3 * np.shape(x)[0] if n is None else n, xmin, xmax)
    value = invoke("cm.spline", knots, values, n=len(grid), xmin=grid[0], xmax=grid[-1])
    return SplinePoints(read_only(value["x"].array), read_only(value["y"].array))


@twin(dm.cm_splinefun)
def cm_splinefun(x: ArrayLike, y: ArrayLike | None) -> SplineFunction:
    """``dm.cm_splinefun``, as a function that R evaluates.

    >>> dm.r.cm_splinefun([0, 1, 2, 3], [0, 0, 10, 10])(1.5)
    """
    knots, values = spline_points(x, y)
    return SplineFunction(knots, values, partial(_evaluate, knots, values))


def _evaluate(knots: Array, values: Array, at: Array, deriv: int) -> Array:
    return run("cm.splinefun(x, y)(at, deriv)", x=knots, y=values, at=at, deriv=deriv).array
