"""Aue, Norinho and Hörmann's forecast of curves, by a vector autoregression of their scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography import timeseries
from pydemography.core._arrays import Array, age_year_frame
from pydemography.core._checks import check_choice, check_count, check_level
from pydemography.core._errors import DataError, FitError, FitWarning, OptionError, warn
from pydemography.core._like_r import differs, remembers
from pydemography.core.data._calendar import future_years
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._sealed import Sealed
from pydemography.core.running._threads import one_thread
from pydemography.models.functional._curves import Curves, complete_table
from pydemography.models.functional._estimate import Recipe
from pydemography.timeseries.shared._remarks import remarks

_POWERS_OF_TIME = {"const": [0], "trend": [1], "both": [0, 1], "none": []}
_MOST_GROWTH = 10  # Of an explosive model's deviations within the forecast, before a warning.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FarForecast(Sealed):
    """The result of ``farforecast``.

    Attributes
    ----------
    point_fore : pandas.DataFrame
        Points × future times.
    order_select : pandas.Series
        The chosen number of lags, ``p``, and of components, ``d``.
    PI_lb, PI_ub : pandas.DataFrame or None
        The interval.

    Examples
    --------
    >>> curves = dm.sample_fertility().rate["female"]
    >>> dm.farforecast(curves, 3, Dmax_value=3, Pmax_value=2).order_select.index.tolist()
    ['p', 'd']
    """

    point_fore: pd.DataFrame
    order_select: pd.Series
    PI_lb: pd.DataFrame | None = None
    PI_ub: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return describe_fields(
            "Forecast by functional autoregression",
            years=describe_runs(self.point_fore.columns),
            order="{} lags of {} components".format(*self.order_select),
        )


def labelled(table: pd.DataFrame, orders: Any, **tables: Array) -> FarForecast:
    years = future_years(table.columns.to_numpy(), tables["point_fore"].shape[1])
    frames = {name: age_year_frame(values, table.index, years) for name, values in tables.items()}
    return FarForecast(order_select=pd.Series(orders, ["p", "d"], dtype=int), **frames)


def checked_table(object: Any, var_type: str, Dmax_value: int, Pmax_value: int) -> pd.DataFrame:
    terms = len(_POWERS_OF_TIME[check_choice("var_type", var_type, _POWERS_OF_TIME)])
    d, p = check_count("Dmax_value", Dmax_value), check_count("Pmax_value", Pmax_value, 0)
    table = complete_table(object, "farforecast")
    if d > len(table) or (needed := max(p * (d + 1) + terms, d) + 1) > table.shape[1]:
        raise OptionError(
            f"Dmax_value is {d}, but the curves have {len(table)} points. Lower it."
            if d > len(table)
            else f"{p} lags of {d} components need {needed} curves, but there are "
            f"{table.shape[1]}. Lower Dmax_value or Pmax_value."
        )
    return table


@remembers
def farforecast(
    object: Any,
    h: int = 10,
    *,
    var_type: str = "const",
    Dmax_value: int,
    Pmax_value: int,
    level: float = 80,
    PI: bool = False,
) -> FarForecast:
    """Forecast curves by a vector autoregression of their principal component scores.

    The numbers of lags and components are those with the least final prediction error.

    Parameters
    ----------
    object : pandas.DataFrame or matrix
        Complete curves, with a column for each time.
    h : int
    var_type : {"const", "trend", "both", "none"}
        The autoregression's further terms.
    Dmax_value, Pmax_value : int
        The most components and lags to try.
    PI, level
        Add an interval: quantiles of past one-step errors, which widen with the horizon as the
        autoregression's standard errors do.

    Returns
    -------
    FarForecast

    Examples
    --------
    >>> curves = dm.sample_fertility().rate["female"]
    >>> dm.farforecast(curves, 3, Dmax_value=3, Pmax_value=2, PI=True).PI_ub.shape
    (35, 3)
    """
    table = checked_table(object, var_type, Dmax_value, Pmax_value)
    h, level, powers = check_count("h", h), check_level(level), _POWERS_OF_TIME[var_type]
    curves = Curves(table.index.to_numpy(), table.columns.to_numpy(), table.to_numpy())
    with one_thread():
        parts = Recipe(Dmax_value).decompose(curves)
        p, d = _best_orders(curves.values, parts.coeff[:, 1:], int(Pmax_value), powers)
        parts = parts.first(d)
        model = _Autoregression(parts.coeff[:, 1:], p, powers)
        point = parts.basis[:, :1] + parts.basis[:, 1:] @ model.forecast(h).T
        _warn_if_explosive(model, h)
        if not PI:
            return labelled(table, (p, d), point_fore=point)
        errors = _past_errors(curves, d, min(p, 1), powers)
    noise = np.mean((curves.values - parts.basis @ parts.coeff.T) ** 2, axis=1)
    variance = model.variances(parts.basis[:, 1:], h) + noise[:, None]
    growth = np.sqrt(variance / np.where(variance[:, :1] > 0, variance[:, :1], 1))
    if h > 1 and not differs("farforecast_interval"):
        growth = np.ones_like(growth)
    low, high = np.quantile(errors, 0.5 + np.array([-1, 1]) * level / 200, axis=0)[..., None]
    bounds = {"PI_lb": point + low * growth, "PI_ub": point + high * growth}
    return labelled(table, (p, d), point_fore=point, **bounds)


class _Autoregression:
    """Scores, times × components, regressed on their last ``lags`` values and on powers of time."""

    def __init__(self, scores: Array, lags: int, powers: list[int]) -> None:
        self.scores, self.lags, self.powers = scores, lags, powers
        design = self._design(scores, np.arange(lags, len(scores)))
        self.coefficients = np.linalg.lstsq(design, scores[lags:], rcond=None)[0]
        self.residuals = scores[lags:] - design @ self.coefficients

    def _design(self, scores: Array, times: Array) -> Array:
        past = [scores[times - lag] for lag in range(1, self.lags + 1)]
        return np.hstack([*past, (times[:, None] + 1.0) ** np.array(self.powers)])

    def forecast(self, h: int) -> Array:
        path = np.vstack([self.scores, np.empty((h, self.scores.shape[1]))])
        for time in range(len(self.scores), len(path)):
            path[time] = self._design(path, np.array([time])) @ self.coefficients
        return path[-h:]

    @property
    def companion(self) -> Array:
        """What takes the stacked last values one step on."""
        width, size = self.scores.shape[1], self.scores.shape[1] * self.lags
        matrix = np.eye(max(size, width), k=-width)
        matrix[:width, :size] = self.coefficients[:size].T
        return matrix

    def variances(self, basis: Array, h: int) -> Array:
        """Points × horizons."""
        width, companion = self.scores.shape[1], self.companion
        response, steps = np.eye(len(companion), width) @ self.residuals.T, []
        for _ in range(h):
            steps.append(np.mean((basis @ response[:width]) ** 2, axis=1))
            response = companion @ response
        return np.cumsum(steps, axis=0).T


def _warn_if_explosive(model: _Autoregression, h: int) -> None:
    root = np.abs(np.linalg.eigvals(model.companion)).max()
    if root > _MOST_GROWTH ** (1 / h):
        warn(
            f"The autoregression is explosive: its deviations grow by {root - 1:.0%} a step. "
            "Lower h, Dmax_value or Pmax_value, or use ftsm.",
            FitWarning,
        )


def _best_orders(values: Array, scores: Array, most: int, powers: list[int]) -> tuple[int, int]:
    """The lags and components whose prediction error, with the variance left out, is least."""
    variances = np.linalg.svd(values.T - values.mean(axis=1), compute_uv=False) ** 2
    left_out = (variances.sum() - np.cumsum(variances)) / (len(scores) - 1)
    criteria = np.full((most + 1, scores.shape[1]), np.inf)
    for p, last in np.ndindex(criteria.shape):
        try:
            residuals = _residuals(scores[:, : last + 1], p, powers)
        except FitError:
            continue
        count, used = len(residuals), p * (last + 1)
        spread = residuals.var(axis=0, ddof=1).sum()
        criteria[p, last] = (count + used) / (count - used) * spread + left_out[last]
    lags, index = np.unravel_index(criteria.argmin(), criteria.shape)
    return int(lags), int(index) + 1


def _residuals(scores: Array, lags: int, powers: list[int]) -> Array:
    if lags == 0:
        return scores
    if scores.shape[1] > 1:
        return _Autoregression(scores, lags, powers).residuals
    with remarks(shown=False):  # As in R, one score is rated by its exact likelihood.
        return timeseries.arima(scores[:, 0], (lags, 0, 0), method="ML").residuals.to_numpy()


def _past_errors(curves: Curves, order: int, lags: int, powers: list[int]) -> Array:
    """Times × points: one-step errors after the first fifth of the curves, each from a new fit."""
    count, errors = len(curves.years), []
    for size in range(max(round(count / 5), lags * (order + 1) + len(powers), order, 2), count):
        parts = Recipe(order).decompose(curves.head(size))
        scores = _Autoregression(parts.coeff[:, 1:], lags, powers).forecast(1)[0]
        errors.append(curves.values[:, size] - parts.basis @ np.r_[1, scores])
    if len(errors) < 2:
        raise DataError(f"{count} curves leave too few past errors for PI. Lower Dmax_value.")
    return np.array(errors)
