"""Beyaztas and Shang's model: dynamic principal components, with scores forecast by learners."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, read_only
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, OptionError
from pydemography.core._like_r import remembers
from pydemography.core.data._calendar import year_step
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._inputs import rates_of, training_data
from pydemography.core.display._describe import describe_cells
from pydemography.core.numerics._transform import box_cox
from pydemography.core.running._threads import one_thread
from pydemography.models.dynamic._estimate import Plan
from pydemography.models.dynamic._fit import DynamicFit
from pydemography.models.dynamic._strategies import first_best, longest_horizon
from pydemography.smoothing._few_deaths import check_fit


@remembers
def dynamic_fdm(
    data: DemogData,
    series: str | None = None,
    *,
    strategy: str = "recursive",
    learner: Any = None,
    order: int | None = None,
    max_order: int = 6,
    max_lags: int = 4,
    by_horizon: bool = True,
    differences: int | None = None,
    size: int | Sequence[int] = (1, 2, 3),
    decay: float | Sequence[float] = (1.0, 0.1),
    repeats: int = 5,
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = None,
    seed: Seed = 0,
) -> DynamicFit:
    """Fit Beyaztas and Shang's dynamic functional model to mortality or fertility.

    Parameters
    ----------
    data : DemogData
        Usually from ``smooth_demogdata``. Rates are transformed by its ``lambda_``.
    series : str, optional
        The first by default.
    strategy : {"recursive", "direct", "dirrec"}
        Iterate a one-step model; learn a model for each horizon; or learn one for each horizon
        that also sees the forecasts of the shorter ones.
    learner : "nnet", "linear" or an object with ``fit(X, y)`` and ``predict(X)``, optional
        By default the paper's: least squares for DirRec, and otherwise the network.
    order : int, optional
        The number of components. By default, cross-validation chooses up to ``max_order``.
    max_order, max_lags : int
        Validation chooses the lags of each score and horizon, up to ``max_lags``.
    by_horizon : bool
        False makes the recursive strategy keep its best one-step model for all horizons, so that
        the forecast does not jump from one model to another.
    differences : {None, 0, 1}
        Learn each score's changes (1) or its level (0), in which a network cannot follow a
        trend. By default, a KPSS test decides for each score.
    size, decay : number or list
        The network's hidden nodes and weight decay. Validation chooses among several.
    repeats : int
        The number of restarts that a network is averaged over.
    years, ages : numbers, optional
        Those to keep.
    max_age : float, optional
        Pool the kept ages from this one upwards.
    seed : int or numpy.random.Generator, optional
        Sets the networks' starting weights.

    Returns
    -------
    DynamicFit

    Examples
    --------
    >>> fit = dm.dynamic_fdm(dm.sample_mortality(), "male", ages=range(60, 90), strategy="dirrec")
    >>> fit.forecast(h=10).rate.shape
    (30, 10)
    """
    plan = Plan(
        strategy=strategy,
        learner=learner,
        max_lags=max_lags,
        by_horizon=by_horizon,
        differences=differences,
        size=size,
        decay=decay,
        repeats=repeats,
        seed=seed,
    )
    train = training_data(data, series, "dynamic_fdm", years=years, ages=ages, max_age=max_age)
    fit = fit_by_plan(train, plan, order, max_order)
    check_fit("dynamic_fdm", train, lambda: fit._as_rates(fit.fitted.to_numpy()))
    return fit


def fit_by_plan(train: DemogData, plan: Plan, order: int | None, max_order: int) -> DynamicFit:
    max_order = check_count("max_order", max_order)
    curves, errors = _checked_curves(train, plan.max_lags), None
    with one_thread():
        parts = plan.components(curves)
        available = len(parts.eigen_values)
        if order is None:
            squares = plan.order_errors(curves, min(max_order, available))
            errors = pd.Series(squares, pd.RangeIndex(1, len(squares) + 1, name="order"))
            order = int(first_best(squares)) + 1
    if (order := check_count("order", order)) > available:
        raise OptionError(f"order is {order}, but these curves have {available} components.")
    return DynamicFit(
        data=train, order=order, order_errors=errors, _curves=curves, _parts=parts, _plan=plan
    )


def _checked_curves(train: DemogData, max_lags: int) -> Array:
    year_step(train.years, "dynamic_fdm")
    curves = box_cox(rates_of(train, None, "dynamic_fdm"), train.lambda_)
    if (unusable := ~np.isfinite(curves)).any():
        raise DataError(
            f"dynamic_fdm needs complete curves, but rates are zero or missing in "
            f"{describe_cells(unusable, train.ages, train.years)}. "
            "Fill them by smooth_demogdata, lower max_age, or choose other ages."
        )
    if (lacking := 1 - longest_horizon(len(train.years), max_lags)) > 0:
        raise DataError(
            f"dynamic_fdm needs {len(train.years) + lacking} or more years for {max_lags} lags, "
            f"but the data have {len(train.years)}. Use more years, or lower max_lags."
        )
    if not np.ptp(curves, axis=1).any():
        raise DataError(
            "dynamic_fdm needs rates that change over time, but all years are the same."
        )
    return read_only(curves)
