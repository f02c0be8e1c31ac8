"""Two of ftsa's procedures that refit ``ftsm`` many times."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pydemography.components._grid import observed_curves
from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError
from pydemography.core._like_r import differs, remembers
from pydemography.core.data._calendar import future_years
from pydemography.models.functional._curves import Curves, read_curves, warn_of_gaps
from pydemography.models.functional._estimate import Recipe
from pydemography.models.functional._scores import Start, score_means
from pydemography.timeseries._registry import Method

CRITERIA = ("mae", "mse", "mape")
_FEWEST_TRAINING_YEARS = 3
_LEAST_ROUNDED_ERROR = 1e-4
_R_OPTIMIZE_TOLERANCE = 2.0**-13


def ftsmweightselect(
    data: Any,
    ncomp: int = 6,
    *,
    ntestyear: int,
    errorcriterion: str = "mae",
    method: Method = "ets",
) -> float:
    """Choose ``beta`` for ``ftsm(weight=True)`` by the one-step errors of the last years.

    The search is Brent's, as in R, and finds a local minimum.

    Parameters
    ----------
    data : pandas.DataFrame
        Curves, as for ``ftsm``.
    ncomp : int
        The order of the model.
    ntestyear : int
        How many of the last years to forecast, each from the years before it.
    errorcriterion : {"mae", "mse", "mape"}
    method : str or function
        The forecaster of the scores.

    Returns
    -------
    float

    Examples
    --------
    >>> curves = dm.sample_fertility().rate["female"]
    >>> 0 < dm.ftsmweightselect(curves, 2, ntestyear=3, method="rwdrift") < 1
    True
    """
    check_choice("errorcriterion", errorcriterion, CRITERIA)
    curves = read_curves(data)
    warn_of_gaps(curves)
    tested = check_count("ntestyear", ntestyear)

    @cache
    def error(beta: float) -> float:
        return weight_error(beta, curves, ncomp, tested, errorcriterion, method)

    def search(criterion: Callable[[float], float]) -> float:
        from scipy.optimize import minimize_scalar  # Slow to import.

        options = {"xatol": _R_OPTIMIZE_TOLERANCE}
        return float(minimize_scalar(criterion, bounds=(0, 1), method="bounded", options=options).x)

    # R rounds the error to six places. That steers its search, and flattens a small error.
    beta = search(lambda beta: round(error(beta), 6))
    if error(beta) > _LEAST_ROUNDED_ERROR or not differs("rounded_weight_search"):
        return beta
    return min(beta, search(error), key=error)


def weight_error(
    beta: float, curves: Curves, ncomp: int, ntestyear: int, criterion: str, method: Method = "ets"
) -> float:
    """The mean one-step error in the last years, with this ``beta``."""
    present = np.flatnonzero(observed_curves(curves.values))
    if len(present) - ntestyear < _FEWEST_TRAINING_YEARS:
        raise DataError(
            f"ntestyear={ntestyear} leaves too few of the {len(present)} years to fit. Lower it."
        )
    tested = present[-ntestyear:]
    actual = curves.values[:, tested]
    if criterion == "mape" and np.any(actual == 0):
        raise DataError("Percentage errors need values that are not zero. Use 'mae' or 'mse'.")
    recipe = Recipe(ncomp, weight=True, beta=float(beta))
    errors = np.hstack([_next_curve(curves.head(size), recipe, method) for size in tested]) - actual
    scale = actual / 100 if criterion == "mape" else 1
    return float(np.nanmean(np.abs(errors / scale) ** (2 if criterion == "mse" else 1)))


@remembers
def ftsmiterativeforecasts(
    object: Any, components: int, iteration: int = 20, *, method: Method = "ets"
) -> pd.DataFrame:
    """Forecast one year at a time, refitting ``ftsm`` with each forecast added to the data.

    Parameters
    ----------
    object : pandas.DataFrame
        Curves, as for ``ftsm``.
    components : int
        The order of the model.
    iteration : int
        The number of years.
    method : str or function
        The forecaster of the scores.

    Returns
    -------
    pandas.DataFrame
        Points × future years.

    Examples
    --------
    >>> curves = dm.sample_fertility().rate["female"]
    >>> dm.ftsmiterativeforecasts(curves, 2, 3, method="rwdrift").shape
    (35, 3)
    """
    recipe, past = Recipe(components), read_curves(object)
    warn_of_gaps(past)
    curves = past
    for year in future_years(past.years, check_count("iteration", iteration)):
        values = np.hstack([curves.values, _next_curve(curves, recipe, method)])
        curves = Curves(past.x, np.append(curves.years, year), values)
    forecasts = curves.frame(curves.values).iloc[:, len(past.years) :]
    forecasts.attrs["_made_by"] = "ftsmiterativeforecasts"
    return forecasts


def _next_curve(curves: Curves, recipe: Recipe, method: Method) -> Array:
    start = Start(curves, recipe.decompose(curves, terms_only=True))
    return start.rebuilt(score_means(start, 1, method))
