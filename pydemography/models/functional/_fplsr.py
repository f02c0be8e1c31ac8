"""Functional partial least squares regression: each curve on the one before it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pydemography.components._long_run import component_signs
from pydemography.components._pls import PartialFit
from pydemography.core._arrays import Array, Seed, age_year_frame
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import OptionError
from pydemography.core._like_r import differs, note, remembers
from pydemography.core.data._calendar import future_years
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.running._threads import one_thread
from pydemography.models.functional._curves import complete_table
from pydemography.models.functional._fplsr_intervals import (
    Regression,
    adjustment_factors,
    bootstrap_sample,
    delta_margin,
)
from pydemography.models.shared._summary import FitSummary, summarise_fit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FplsrFit(Plottable):
    """The result of ``fplsr``. Fields that its options do not give are None.

    Attributes
    ----------
    Ypred : pandas.DataFrame
        The forecast of the next curve, as one column.
    ypred, y : pandas.DataFrame
        The predictors and the responses: all curves but the last, and all but the first.
    fitted, residuals : pandas.DataFrame
        Ages × the years of the responses.
    meanX, meanY : pandas.Series
    B : pandas.DataFrame
        The coefficients: ages of the predictor × ages of the response.
    T, P, Q, R, projection : pandas.DataFrame
        By component: scores, loadings of predictors and of responses, weights, and the matrix
        that turns predictors into scores.
    Yscores, Xvar, Xtotvar
        From NIPALS: the responses' scores, the predictors' sum of squares that each component
        explains, and their raw sum of squares.
    lb, ub, lbadj, ubadj, lbadjfactor, ubadjfactor : pandas.Series
        The interval of ``Ypred``, the adjusted one, and the ratio between them.
    bootsamp : pandas.DataFrame
        Ages × replications.

    Examples
    --------
    >>> dm.fplsr(dm.sample_mortality().rate["male"].loc[60:80], order=2).Ypred.columns.tolist()
    [2013]
    """

    Ypred: pd.DataFrame
    ypred: pd.DataFrame
    y: pd.DataFrame
    fitted: pd.DataFrame
    residuals: pd.DataFrame
    meanX: pd.Series
    meanY: pd.Series
    B: pd.DataFrame
    T: pd.DataFrame
    P: pd.DataFrame
    Q: pd.DataFrame
    R: pd.DataFrame
    projection: pd.DataFrame
    Yscores: pd.DataFrame | None = None
    Xvar: pd.Series | None = None
    Xtotvar: float | None = None
    lb: pd.Series | None = None
    ub: pd.Series | None = None
    lbadj: pd.Series | None = None
    ubadj: pd.Series | None = None
    lbadjfactor: pd.Series | None = None
    ubadjfactor: pd.Series | None = None
    bootsamp: pd.DataFrame | None = None
    _curves: pd.DataFrame
    _model: Regression
    _alpha: float = 0.05

    _drawings = ("next curve", "fitted", "residuals")

    def forecast(self, h: int = 10) -> pd.DataFrame:
        """Forecast ``h`` curves, refitting with each forecast added: R's ``forecastfplsr``.

        Examples
        --------
        >>> dm.fplsr(dm.sample_mortality().rate["male"].loc[60:80], order=2).forecast(3).shape
        (21, 3)
        """
        years = future_years(self._curves.columns.to_numpy(), h)
        table = age_year_frame(self._next_curves(len(years)), self._curves.index, years)
        table.attrs["_made_by"] = f"fplsr: {self._model.type}"
        return table

    def _next_curves(self, h: int) -> Array:
        rows = self._curves.to_numpy().T
        with one_thread():
            for _ in range(h):
                rows = np.vstack([rows, self._model.next_curve(rows)])
        return rows[-h:].T

    def summary(self) -> FitSummary:
        """The fit, and its errors averaged over the years and integrated over the ages."""
        scales = {"curves": (self.y.to_numpy(), self.fitted.to_numpy())}
        return summarise_fit(repr(self), self.y.index.to_numpy(), self.y.columns.to_numpy(), scales)

    def __repr__(self) -> str:
        return describe_fields(
            "Functional partial least squares regression",
            years=describe_runs(self._curves.columns),
            ages=describe_runs(self._curves.index),
            order=f"{self._model.order} ({self._model.type}{', weighted' * self._model.weight})",
        )

    def _with_interval(self, found: Mapping[str, Array], alpha: float) -> "FplsrFit":
        labelled: dict[str, Any] = {
            name: (pd.DataFrame if name == "bootsamp" else pd.Series)(values, self.y.index)
            for name, values in found.items()
        }
        return replace(self, _alpha=alpha, **labelled)


def checked_table(data: Any, order: int) -> pd.DataFrame:
    table = complete_table(data, "fplsr", fewest=4)
    if order > (most := min(len(table), table.shape[1] - 3)):
        raise OptionError(
            f"order is {order}, but {table.shape[1]} years of {len(table)} ages allow at most "
            f"{most}. Lower the order."
        )
    return table


def check_interval(method: str, alpha: Any, B: int, adjust: bool, backh: int) -> tuple[int, int]:
    check_choice("method", method, ("delta", "boota"))
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise OptionError(f"alpha must lie between 0 and 1, such as 0.05; not {alpha!r}.")
    if adjust and method != "boota":
        raise OptionError("adjust=True adjusts the bootstrap's interval. Add method='boota'.")
    return check_count("B", B, 2), check_count("backh", backh)


def labelled_fit(table: pd.DataFrame, model: Regression, parts: PartialFit) -> FplsrFit:
    x, y, ages = table.iloc[:, :-1], table.iloc[:, 1:], table.index
    signs, names = component_signs(parts.R), pd.RangeIndex(1, model.order + 1, name="component")
    rows = {"T": x.columns, "P": ages, "Q": ages, "R": ages, "projection": ages}
    fields: dict[str, Any] = {}
    if parts.Yscores is not None:
        rows["Yscores"] = y.columns
        fields["Xvar"] = pd.Series(np.sum(parts.P**2, axis=0) * np.sum(parts.T**2, axis=0), names)
        fields["Xtotvar"] = float(np.sum(x.to_numpy() ** 2))
    fields |= {key: pd.DataFrame(getattr(parts, key) * signs, rows[key], names) for key in rows}
    mean_x, mean_y = x.to_numpy().mean(axis=1), y.to_numpy().mean(axis=1)
    forecasts = (mean_y + (table.to_numpy().T - mean_x) @ parts.coefficients).T
    if model.weight and not differs("fplsr_forecast"):
        forecasts[:, :-1] = (mean_y + parts.T @ parts.Q.T).T
    if model.type == "nipals" and model.order > 1 and not differs("fplsr_forecast"):
        score = (table.to_numpy()[:, -1] - mean_x) @ parts.projection[:, 0]
        forecasts[:, -1] = mean_y + score * parts.Q[:, 0]
    return FplsrFit(
        Ypred=age_year_frame(forecasts[:, -1:], ages, future_years(table.columns.to_numpy(), 1)),
        ypred=x.copy(),
        y=y.copy(),
        fitted=age_year_frame(forecasts[:, :-1], ages, y.columns),
        residuals=y - forecasts[:, :-1],
        meanX=pd.Series(mean_x, ages),
        meanY=pd.Series(mean_y, ages),
        B=pd.DataFrame(parts.coefficients, ages, ages),
        _curves=table,
        _model=model,
        **fields,
    )


@remembers
def fplsr(
    data: Any,
    *,
    order: int = 6,
    type: str = "simpls",
    unit_weights: bool = True,
    weight: bool = False,
    beta: float = 0.1,
    interval: bool = False,
    method: str = "delta",
    alpha: float = 0.05,
    B: int = 100,
    adjust: bool = False,
    backh: int = 10,
    seed: Seed = None,
) -> FplsrFit:
    """Regress each curve on the one before it by partial least squares, and forecast the next.

    Parameters
    ----------
    data : pandas.DataFrame or matrix
        Ages × years, such as log rates.
    order : int
        The number of components.
    type : {"simpls", "nipals"}
    unit_weights : bool
        For SIMPLS, give the weights unit length, and not the scores. Forecasts are the same.
    weight, beta
        Shrink each year back by the factor 1 − ``beta``.
    interval : bool
        Add an interval for the next curve, of coverage 1 − ``alpha``.
    method : {"delta", "boota"}
        By local linearisation, or by a bootstrap of ``B`` replications.
    adjust, backh
        Also rescale the bootstrap's bounds by how the last ``backh`` forecasts performed.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    FplsrFit

    Examples
    --------
    >>> fit = dm.fplsr(dm.sample_mortality().rate["male"].loc[60:80], order=2, interval=True)
    >>> bool((fit.lb < fit.Ypred[2013]).all())
    True
    """
    model = Regression(order, type, unit_weights, weight, beta)
    B, backh = check_interval(method, alpha, B, adjust, backh)
    table = checked_table(data, model.order)
    rows = table.to_numpy().T
    with one_thread():
        fit = labelled_fit(table, model, model.fit(rows[:-1], rows[1:]))
        if not interval:
            return fit
        if method == "delta":
            note(["fplsr_interval"])
            centre, margin = fit.Ypred.to_numpy()[:, 0], delta_margin(rows, model.order, alpha)
            return fit._with_interval({"lb": centre - margin, "ub": centre + margin}, alpha)
        sample = bootstrap_sample(rows, model, B, np.random.default_rng(seed))
        lower, upper = np.quantile(sample, [alpha / 2, 1 - alpha / 2], axis=1)
        found = {"lb": lower, "ub": upper, "bootsamp": sample}
        if adjust:
            down, up = adjustment_factors(rows, model, alpha, backh)
            found |= {"lbadj": lower * down, "ubadj": upper * up}
            found |= {"lbadjfactor": down, "ubadjfactor": up}
    return fit._with_interval(found, alpha)
