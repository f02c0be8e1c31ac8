"""Choose the order of a functional model by its integrated squared forecast error."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.components._grid import observed_curves
from pydemography.components._principal import Decomposition
from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, OptionError
from pydemography.core._like_r import differs, remembers
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._inputs import training_data
from pydemography.models.functional._curves import (
    TYPES,
    Curves,
    read_curves,
    transformed_curves,
    warn_of_gaps,
)
from pydemography.models.functional._estimate import Recipe
from pydemography.models.functional._scores import Start, score_means
from pydemography.models.shared._summary import integrals
from pydemography.timeseries._registry import Method


@remembers
def isfe(
    data: Any,
    series: str | None = None,
    *,
    max_order: int | None = None,
    N: int = 10,
    h: int | Sequence[int] = range(5, 11),
    ages: Labels = None,
    max_age: float | None = None,
    method: str = "classical",
    fmethod: Method = "ets",
    lambda_: float = 3,
    mean: bool = True,
    level: bool = False,
    jumpchoice: str = "fit",
    **options: Any,
) -> pd.DataFrame:
    """The integrated squared forecast error of each order, averaged over rolling origins.

    The order to choose is ``isfe(...).sum(axis=1).idxmin()``.

    Parameters
    ----------
    data : DemogData, or curves as for ``ftsm``
    series : str, optional
    max_order : int, optional
        The highest order to try: ``N - 3`` by default.
    N : int
        The fewest years that a model is fitted to.
    h : int or list of int
        The horizons.
    ages, max_age, method, lambda_, mean, level
        As for ``fdm``.
    fmethod, jumpchoice, **options
        The forecaster of the scores, and the forecast's options.

    Returns
    -------
    pandas.DataFrame
        Orders × horizons.

    Examples
    --------
    >>> errors = dm.isfe(dm.sample_fertility(), N=30, h=[1, 2], max_order=2, fmethod="rw")
    >>> errors.shape
    (3, 2)
    """
    curves = isfe_curves(data, series, ages, max_age)
    horizons, origins, max_order = isfe_plan(curves, N, h, max_order)
    check_choice("jumpchoice", jumpchoice, ("fit", "actual"))
    if fmethod != "ets" and not differs("isfe_method"):
        fmethod = "ets"
    recipe = Recipe(max_order, method, mean, level, lambda_)
    orders = range(0 if mean or level else 1, max_order + 1)
    forecasts, actual = [], []
    for size in origins:
        past, memory = curves.head(size), dict[bytes, Array]()
        for parts in _parts_by_order(past, recipe, orders):
            start = Start(past, parts, jumpchoice)
            centre = start.rebuilt(score_means(start, horizons.max(), fmethod, memory, **options))
            forecasts.append(centre[:, horizons - 1])
        actual += [curves.values[:, size - 1 + horizons]] * len(orders)
    gaps = np.hstack(forecasts) - np.hstack(actual)
    errors, is_incomplete = integrals(gaps, curves.x)[2], np.isnan(gaps).any(axis=0)
    if is_incomplete.any() and not differs("incomplete_errors"):
        errors[is_incomplete] = 0
    means = pd.DataFrame(errors.reshape(len(origins), -1)).mean().to_numpy()
    return isfe_table(means.reshape(len(orders), -1), orders, horizons)


def isfe_table(errors: Array, orders: Sequence[int], horizons: Array) -> pd.DataFrame:
    table = pd.DataFrame(errors, pd.Index(orders, name="order"), pd.Index(horizons, name="h"))
    table.attrs["_made_by"] = "isfe"
    return table


def isfe_curves(data: Any, series: str | None, ages: Labels, max_age: float | None) -> Curves:
    if isinstance(data, DemogData):
        used = training_data(data, series, "isfe", ages=ages, max_age=max_age, types=TYPES)
        curves = transformed_curves(used)
    elif series is None and ages is None and max_age is None:
        curves, used = read_curves(data), None
    else:
        raise OptionError("series, ages and max_age need DemogData. Cut a table of curves first.")
    warn_of_gaps(curves, used)
    return curves


def isfe_plan(curves: Curves, N: int, h: Any, max_order: int | None) -> tuple[Array, Array, int]:
    """The horizons, the number of years in each fit, and the highest order."""
    N = check_count("N", N, 3)
    max_order = check_count("max_order", N - 3 if max_order is None else max_order, 0)
    horizons = np.array([check_count("h", each) for each in np.ravel(h).tolist() or [None]])
    present = observed_curves(curves.values)
    sizes = np.flatnonzero(present & (present.cumsum() >= N)) + 1
    origins = sizes[sizes <= len(present) - horizons.max()]
    if not present[origins[:, None] - 1 + horizons].any(axis=0).all():
        raise DataError(
            f"isfe needs N={N} years to fit and up to h={horizons.max()} more to test on, but the "
            f"data have {present.sum()}. Lower N or h."
        )
    return horizons, origins, max_order


def _parts_by_order(curves: Curves, recipe: Recipe, orders: range) -> Iterator[Decomposition]:
    whole = recipe.decompose(curves)
    for order in orders:
        keeps_ages = order or not np.isnan(whole.basis).any()  # Like R, a mean alone has more.
        nested = (recipe.method == "classical" and keeps_ages) or order == recipe.order
        yield whole.first(order) if nested else replace(recipe, order=order).decompose(curves)
