"""``smooth_demogdata``: smooth each year's rates over age."""

from collections.abc import Iterable

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import FitError, warn
from pydemography.core._like_r import differs, remembers
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import exposures_of
from pydemography.core.display._describe import describe_runs
from pydemography.core.numerics._transform import box_cox, inverse_box_cox
from pydemography.core.running._threads import one_thread
from pydemography.smoothing._ages import interpolate_rows
from pydemography.smoothing._anchors import held_level, with_anchors
from pydemography.smoothing._curves import smooth_curves
from pydemography.smoothing._few_deaths import check_smoothing
from pydemography.smoothing._groups import Points, points_of
from pydemography.smoothing._options import NAME, Options, checked_options
from pydemography.smoothing._variance import empirical_variance, precisions, sampling_variance

_ZERO_IN_RESIDUALS = np.exp(-10)  # What R takes a zero rate for, after a weighted fit.


@remembers
def smooth_demogdata(
    data: DemogData,
    method: str | None = None,
    *,
    age_grid: Iterable[float] | None = None,
    power: float | None = None,
    b: float = 65,
    k: int = 30,
    span: float = 0.2,
    lambda_: float = 1e-10,
    interpolate: bool = False,
    weight: bool | str | None = None,
    obs_var: str = "empirical",
    anchors: bool = False,
) -> DemogData:
    """Smooth each year's rates over age, as R's ``smooth.demogdata`` does.

    Mortality and fertility are smoothed on the log scale. Zero and missing rates carry no weight,
    and a year with no data stays missing.

    Parameters
    ----------
    data : DemogData
        Mortality, fertility or migration. Every series is smoothed.
    method : {"mspline", "spline", "cspline", "msplinecobs", "loess"}, optional
        ``"mspline"``, the default for mortality, is a penalised spline that rises above age ``b``,
        and ``"spline"`` the same without the constraint. ``"cspline"``, the default for fertility,
        is a concave median spline, and ``"msplinecobs"`` a median spline that rises above ``b``.
        ``"loess"``, the default for migration, is locally quadratic.
    age_grid : numbers, optional
        The result has every whole age in their range; by default, in the range of the data.
    power : float, optional
        Curves are smoothed against age to this power: 0.4 for mortality, otherwise 1.
    b : float
        The age above which ``"mspline"`` and ``"msplinecobs"`` never fall.
    k : int
        The size of the basis of ``"mspline"`` and ``"spline"``; the knots of ``"msplinecobs"``.
    span : float
        The share of the ages in each local fit of ``"loess"``.
    lambda_ : float
        The penalty of the median splines. Zero chooses their knots by AIC instead, and a negative
        value chooses the penalty by Schwarz's criterion.
    interpolate : bool
        Interpolate linearly instead of smoothing.
    weight : bool or "binomial", optional
        ``True``, the default except for migration, weights by deaths or births; ``"cspline"``
        ignores it, as in R. ``"binomial"`` gives every method Hyndman and Ullah's weights, N m / (1
        - m).
    obs_var : {"empirical", "theoretical", "binomial"}
        The observational variance: from the residuals, on the scale of the rates; or, on the log
        scale, 1 / (N m); or Hyndman and Ullah's (1 - m) / (N m).
    anchors : bool
        For fertility, add Hyndman and Ullah's points of 0.001 births per 1,000 women at ages 13
        and 52 if the data do not reach them. No age is then left missing.

    Returns
    -------
    DemogData
        By single age: smooth ``rate``, ``pop``, ``obs_var``, and ``serate``, the standard error
        of the smooth log rate (for migration, of the curve itself).

    Examples
    --------
    >>> smooth = dm.smooth_demogdata(dm.sample_mortality())
    >>> smooth.rate["female"].loc[65:, 2012].is_monotonic_increasing
    True
    """
    options = checked_options(
        data,
        method,
        age_grid=age_grid,
        power=power,
        b=b,
        k=k,
        span=span,
        lambda_=lambda_,
        interpolate=interpolate,
        weight=weight,
        obs_var=obs_var,
        anchors=anchors,
    )
    points = points_of(data, options.groups, options.grid)
    rate, variance, serate = {}, {}, {}
    with one_thread():
        for series in data.rate:
            rate[series], serate[series] = _smooth_series(points.data, series, options)
            variance[series] = _observational_variance(points.data, series, rate[series], options)
    if obs_var == "theoretical" and not interpolate and not differs("smoothing_errors"):
        serate = {series: errors / rate[series] for series, errors in serate.items()}
    _warn_of_missing_ages(rate, options.grid, data.type)
    smooth = smoothed_data(points, options.grid, rate, obs_var=variance, serate=serate)
    if not np.array_equal(smooth.ages, data.ages):
        return smooth
    lines = [x for name in rate for x in check_smoothing(data, name, smooth.rate.arrays[name])]
    return smooth._replace(account=(*smooth.account, *lines)) if lines else smooth


def smoothed_data(
    points: Points, grid: Array, rate: dict[str, Array], **tables: dict[str, Array]
) -> DemogData:
    """The data by single age, with these tables in place of their own."""
    made_by = f"smooth_demogdata: {points.data.type}"
    tables = {"pop": points.pop, "rate": points.reopened(rate), **tables}
    cells = {"open_age": points.ends_open, "_ages_are_middles": False}
    return points.data._replace(ages=grid, **cells, _made_by=made_by, **tables)


def _scale(data: DemogData) -> float:
    """The Box–Cox parameter of the scale that is smoothed."""
    return data.lambda_ if data.type == "migration" else 0


def _smooth_series(data: DemogData, series: str, options: Options) -> tuple[Array, Array]:
    ages, y = data.ages.astype(float), box_cox(data.rate.arrays[series], _scale(data))
    weights = _weights(data, series, options) * ~np.isinf(y)
    if not (np.isfinite(y) & (weights > 0)).any():
        raise FitError(
            f"The series {series!r} has no usable rate: all are zero or missing, lack exposures, "
            "or are 1 or more per person. Check `per`, or leave it out with select(series=...)."
        )
    if options.anchors:
        ages, y, weights = with_anchors(ages, y, weights, data.per)
    names = [f"{series} {year}" for year in data.years]
    fits, errors = smooth_curves(ages, y, weights, options, names)
    if options.anchors:
        fits, errors = held_level(fits), held_level(errors)
    with np.errstate(over="ignore"):
        rate = inverse_box_cox(fits, _scale(data))
    if np.isinf(rate).any():
        raise FitError(
            f"The curve of {names[np.isinf(rate).any(axis=0).argmax()]} overflows where it is "
            "extrapolated. Use a narrower age_grid, or fewer ages."
        )
    return rate, errors


def _weights(data: DemogData, series: str, options: Options) -> Array:
    binomial = options.weight == "binomial"
    needless = options.method == "cspline" and not binomial and series not in data.pop
    if not options.weight or needless:
        return np.ones_like(data.rate.arrays[series])
    return _precisions(data, series, binomial, "use weight=False")


def _precisions(data: DemogData, series: str, binomial: bool, cure: str) -> Array:
    pop = exposures_of(data, series, NAME, cure)
    return precisions(data.rate.arrays[series] / data.per, pop, binomial=binomial)


def _observational_variance(data: DemogData, series: str, smooth: Array, options: Options) -> Array:
    ages, grid = data.ages.astype(float), options.grid
    if options.interpolate:
        return np.zeros_like(smooth)
    if options.obs_var != "empirical":
        cure = "use obs_var='empirical'"
        precision = _precisions(data, series, options.obs_var == "binomial", cure)
        return sampling_variance(precision, ages, grid)
    observed, scale = data.rate.arrays[series], _scale(data)
    if options.weight:
        unit = data.per if data.type == "mortality" else 1
        observed = np.where(observed == 0, _ZERO_IN_RESIDUALS * unit, observed)
    with np.errstate(invalid="ignore"):
        fitted = inverse_box_cox(interpolate_rows(grid, box_cox(smooth, scale), ages), scale)
    return empirical_variance(observed - fitted, ages, grid)


def _warn_of_missing_ages(rates: dict[str, Array], grid: Array, type_: str) -> None:
    missing = np.isnan(np.hstack(list(rates.values())))
    ages = grid[missing[:, ~missing.all(axis=0)].any(axis=1)].astype(int)
    if len(ages):
        cure = "anchors=True" if type_ == "fertility" else "method='mspline'"
        warn(
            f"Smoothed rates are missing at ages {describe_runs(ages)} in some or all years, since "
            f"this method stops at the outermost usable rates. Use {cure}, or leave them out."
        )
