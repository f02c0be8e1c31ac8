"""Lam and Wang's model: at each age, a natural cubic spline plus a Gaussian process in time."""

from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_index, age_year_frame
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import OptionError
from pydemography.core._like_r import remembers
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._inputs import training_data
from pydemography.core.display._describe import describe_runs
from pydemography.core.running._threads import one_thread
from pydemography.gp.series._kernels import LAG_KERNELS, parameter_names
from pydemography.gp.shared._points import as_numbers
from pydemography.gp.shared._zeros import ZEROS
from pydemography.models.spline._estimate import (
    fit_kernels,
    fit_splines,
    place_knots,
    response,
    year_grid,
)
from pydemography.models.spline._fit import SplineGPFit
from pydemography.models.spline._process import condition_ages


@remembers
def spline_gp(
    data: DemogData,
    series: str | None = None,
    *,
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = 100,
    kernel: str = "spectral_mixture",
    components: int = 2,
    knots: int = 4,
    max_length: float | None = None,
    zeros: str = "omit",
    trend_uncertainty: bool = False,
    params: Any = None,
    multistart: int = 16,
    seed: Seed = 0,
) -> SplineGPFit:
    """Fit Lam and Wang's (2021) model to log mortality or fertility rates.

    Each age has a natural cubic spline in time, fitted by least squares, and a Gaussian process
    with noise, fitted to what is left by maximum likelihood. Missing cells are left out.

    Parameters
    ----------
    data : DemogData
    series : str, optional
        May be left out where the data have one.
    years, ages : sequence of numbers, optional
        The part of the data to fit.
    max_age : float or None
        Older ages are pooled into this one.
    kernel : str
        ``"spectral_mixture"``, ``"gauss"`` (the squared exponential), ``"periodic"``,
        ``"rational_quadratic"``, ``"matern3_2"`` or ``"matern5_2"``.
    components : int
        The number of the spectral mixture's components.
    knots : int
        The number of knots, at even quantiles of an age's observed years. An age with fewer than
        three years for each knot gets fewer knots.
    max_length : float, optional
        The longest length scale, in years. By default a tenth of the years' span, so that slower
        change is left to the spline. The periodic kernel has no such scale.
    zeros : {"omit", "count"}
        Leave rates of zero out, or let them count as evidence of a low rate.
    trend_uncertainty : bool
        The default of the fit's ``forecast`` and ``simulate``.
    params : pandas.DataFrame or dict, optional
        Kernel parameters to use in place of estimates, named as in a fit's ``params``: a row for
        each age, or one set for all.
    multistart : int
        The number of starts at each age.
    seed : int or numpy.random.Generator
        For the starts. The default is fixed, so a fit is the same in every run.

    Returns
    -------
    SplineGPFit

    Examples
    --------
    >>> fit = dm.spline_gp(dm.sample_mortality(), "male", ages=range(60, 90))
    >>> fit.forecast(h=10, level=95).rate.shape
    (30, 10)
    """
    check_choice("kernel", kernel, LAG_KERNELS)
    components = check_count("components", components) if kernel == "spectral_mixture" else 1
    knots, multistart = check_count("knots", knots), check_count("multistart", multistart)
    train = training_data(data, series, "spline_gp", years=years, ages=ages, max_age=max_age)
    counts_zeros = check_choice("zeros", zeros, ZEROS) == "count"
    log_rates = response(train, counts_zeros)
    names = parameter_names(kernel, components)
    values = None if params is None else _given_params(params, names, train.ages)
    with one_thread():
        places = place_knots(train, log_rates, knots)
        grid = year_grid(train.years)
        trend, coefficients = fit_splines(train.years, log_rates, places)
        if values is None:
            search = max_length, multistart, seed
            values = fit_kernels(kernel, components, grid, log_rates - trend, *search)
        signal, loglik = condition_ages(kernel, values, grid, log_rates - trend)
    index = age_index(train.ages)
    return SplineGPFit(
        params=pd.DataFrame(values, index=index, columns=names),
        loglik=pd.Series(loglik, index=index, name="loglik"),
        knots=pd.DataFrame([dict(enumerate(row, start=1)) for row in places], index=index),
        trend=age_year_frame(trend, train.ages, train.years),
        fitted=age_year_frame(trend + signal, train.ages, train.years),
        kernel=kernel,
        data=train,
        _grid=grid,
        _coefficients=coefficients,
        _counts_zeros=counts_zeros,
        _trend_uncertainty=bool(trend_uncertainty),
    )


def _given_params(params: Any, names: list[str], ages: Array) -> Array:
    if not isinstance(params, pd.DataFrame | pd.Series | dict) or set(params.keys()) != set(names):
        raise OptionError(f"params must be a DataFrame or a dict with exactly the names {names}.")
    if isinstance(params, pd.DataFrame):
        if not params.index.is_unique or not np.isin(ages, params.index).all():
            raise OptionError(f"params needs one row for each of the ages {describe_runs(ages)}.")
        params = params.loc[ages]
    columns = [as_numbers(params[name], name, OptionError).ravel() for name in names]
    for name, column in zip(names, columns, strict=True):
        if len(column) not in (1, len(ages)):
            raise OptionError(f"{name} needs one value, or one for each of the {len(ages)} ages.")
        if (column < 0).any() or (not name.startswith("frequency") and not column.all()):
            raise OptionError(f"{name} must be positive, but it holds {column.min():g}.")
    return np.column_stack([np.broadcast_to(column, len(ages)) for column in columns])
