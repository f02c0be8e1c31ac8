"""Functional linear regression of the rest of a curve on its start."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from pydemography.components._entropy import entropy_bootstrap
from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_choice, check_count, check_level
from pydemography.core._errors import DataError
from pydemography.core._limits import check_paths
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._sealed import Sealed
from pydemography.core.running._threads import one_thread
from pydemography.models.functional._curves import Curves, complete_table
from pydemography.models.functional._estimate import Recipe
from pydemography.models.functional.procedures._shared import (
    R_DIGITS,
    checked_number,
    split_curve,
)

_NEGLIGIBLE = 1e-12  # A component's share of the variance, below which it is rounding.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegressionUpdate(Sealed):
    """The result of ``dynamic_FLR``. Fields that its options do not give are None.

    Attributes
    ----------
    update_forecast : pandas.Series or pandas.DataFrame
        The rest of the curve; with ``pointfore=False``, points × replications.
    order_k, order_m : int
        The numbers of components of the curves' starts and of their rests.
    holdoutdata, err : pandas.Series
        The true rest, and the point forecast's ``MAFE`` and ``MSFE``, rounded as in R.
    err_boot, update_comb : pandas.DataFrame
        Points × replications: drawn past errors, and their sums with ``update_forecast``.
    update_comb_lb_ub : pandas.DataFrame
        By point: ``lower`` and ``upper``.

    Examples
    --------
    >>> curves = dm.sample_fertility().rate["female"]
    >>> dm.dynamic_FLR(curves.iloc[:, :-1], curves.iloc[:30, -1]).update_forecast.shape
    (5,)
    """

    update_forecast: pd.Series | pd.DataFrame
    order_k: int
    order_m: int
    holdoutdata: pd.Series | None = None
    err: pd.Series | None = None
    err_boot: pd.DataFrame | None = None
    update_comb: pd.DataFrame | None = None
    update_comb_lb_ub: pd.DataFrame | None = None
    _level: float = 80
    _made_by: str = ""

    def __repr__(self) -> str:
        return describe_fields(
            "Update of a curve by functional linear regression",
            points=describe_runs(self.update_forecast.index),
            orders=f"{self.order_k} for the start, {self.order_m} for the rest",
            **({} if self.err is None else {str(key): f"{x:g}" for key, x in self.err.items()}),
        )


@dataclass(frozen=True, eq=False)
class Request:
    """The checked arguments of ``dynamic_FLR``."""

    table: pd.DataFrame
    new: Array
    rest: Array | None
    shares: tuple[float, float]
    robust: Recipe | None
    bootrep: int
    level: float

    def point(self, forecast: Array, order_k: int, order_m: int) -> RegressionUpdate:
        points, fields = self.table.index[len(self.new) :], dict[str, Any]()
        if self.rest is not None:
            errors = np.abs(self.rest - forecast)
            err = pd.Series({"MAFE": errors.mean(), "MSFE": np.mean(errors**2)}).round(R_DIGITS)
            fields = {"holdoutdata": pd.Series(self.rest, points), "err": err}
        return RegressionUpdate(
            update_forecast=pd.Series(forecast, points),
            order_k=order_k,
            order_m=order_m,
            _made_by="" if self.robust is None else "robust regression",
            **fields,
        )

    def sampled(self, point: RegressionUpdate, forecasts: Array, errors: Array) -> RegressionUpdate:
        points, tails = point.update_forecast.index, 0.5 + np.array([-1, 1]) * self.level / 200
        bounds = np.quantile(forecasts + errors, tails, axis=1).T
        return replace(
            point,
            update_forecast=pd.DataFrame(forecasts, points),
            err_boot=pd.DataFrame(errors, points),
            update_comb=pd.DataFrame(forecasts + errors, points),
            update_comb_lb_ub=pd.DataFrame(bounds, points, ["lower", "upper"]),
            _level=self.level,
        )


def checked_request(dat: Any, newdata: Any, holdoutdata: Any, **given: Any) -> Request:
    table = complete_table(dat, "dynamic_FLR")
    new, rest = split_curve(table.index, newdata, holdoutdata, 1)
    if not all(np.ptp(block, axis=1).any() for block in np.split(table.to_numpy(), [len(new)])):
        raise DataError(
            f"The first {len(new)} points and the others must both change over time, for one to "
            "be regressed on the other. Give more or fewer values as newdata."
        )
    method = check_choice("pcd_method", given["pcd_method"], ("classical", "M"))
    k, m = (checked_number(x, given[x], 0, 1) for x in ("order_k_percent", "order_m_percent"))
    robust = Recipe(1, "M", mean=False, lambda_=given["robust_lambda"]) if method == "M" else None
    bootrep = check_paths(check_count("bootrep", given["bootrep"], 2), *table.shape)[0]
    return Request(table, new, rest, (k, m), robust, bootrep, check_level(given["level"]))


def dynamic_FLR(
    dat: Any,
    newdata: Any,
    holdoutdata: Any = None,
    *,
    order_k_percent: float = 0.9,
    order_m_percent: float = 0.9,
    pcd_method: str = "classical",
    robust_lambda: float = 2.33,
    bootrep: int = 100,
    pointfore: bool = True,
    level: float = 80,
    seed: Seed = None,
) -> RegressionUpdate:
    """Forecast the rest of the next curve by a regression on its start, through their components.

    Parameters
    ----------
    dat : pandas.DataFrame or matrix
        The complete curves, with a column for each time.
    newdata, holdoutdata : numbers
        The start of the next curve; and optionally its rest, to measure the errors against.
    order_k_percent, order_m_percent : float
        The shares of variance, from 0 to 1, that the components of the starts and rests explain.
    pcd_method : {"classical", "M"}
    robust_lambda : float
        The ``lambda_`` of ``ftsm``, for ``"M"``.
    pointfore : bool
        False gives an interval of ``level`` percent. Each of ``bootrep`` replications refits the
        regression to a maximum entropy bootstrap of the curves, and adds a past error.
    bootrep, level, seed

    Returns
    -------
    RegressionUpdate

    Examples
    --------
    >>> curves = dm.sample_fertility().rate["female"]
    >>> past, last = curves.iloc[:, :-1], curves.iloc[:, -1]
    >>> dm.dynamic_FLR(past, last.loc[:29], pointfore=False, seed=1).update_comb_lb_ub.shape
    (20, 2)
    """
    request = checked_request(**locals())
    values, new = request.table.to_numpy(), request.new
    with one_thread():
        start, rest = _blocks(values, len(new), request.shares, request.robust)
        point = request.point(_forecast(start, rest, new), start.order, rest.order)
        if pointfore:
            return point
        rng, count = np.random.default_rng(seed), request.bootrep
        forecasts = _forecast(start.resampled(count, rng), rest.resampled(count, rng), new)
        errors = _past_errors(values, len(new), request.shares)
    return request.sampled(point, forecasts.T, errors[rng.integers(len(errors), size=count)].T)


@dataclass(frozen=True, eq=False)
class _Block:
    """Some points of all curves, centred, and their components. Replications may lead the axes."""

    mean: Array
    centred: Array  # Points × curves.
    basis: Array
    squares: Array  # Those of the classical components, as in R.

    @property
    def order(self) -> int:
        return int(self.basis.shape[-1])

    def resampled(self, count: int, rng: np.random.Generator) -> "_Block":
        scores = self.basis.T @ self.centred
        drawn_scores, residuals = (
            entropy_bootstrap(part.ravel(), count, rng).reshape(count, *part.shape)
            for part in (scores, self.centred - self.basis @ scores)
        )
        curves = self.basis @ drawn_scores + residuals
        basis, singular, _ = np.linalg.svd(curves, full_matrices=False)
        return _Block(self.mean, curves, basis[..., : self.order], singular[:, : self.order] ** 2)


def _blocks(
    values: Array, seen: int, shares: tuple[float, float], robust: Recipe | None = None
) -> list[_Block]:
    blocks = []
    for block, share in zip(np.split(values, [seen]), shares, strict=True):
        centred = block - block.mean(axis=1, keepdims=True)
        # R's LAPACK routine, for its signs: the bootstrap pools the scores of all components.
        squares, basis = (x[..., ::-1] for x in eigh(centred @ centred.T, driver="evr"))
        explained = np.cumsum(squares) / (np.sum(squares) or 1)
        order = int(np.argmax(explained.round(2) >= share)) + 1  # R compares whole percentages.
        if robust is not None and len(block) > 1:
            curves = Curves(np.arange(len(block)), np.arange(block.shape[1]), centred)
            basis = replace(robust, order=order).decompose(curves).basis
        blocks.append(_Block(block.mean(axis=1), centred, basis[:, :order], squares[:order]))
    return blocks


def _forecast(start: _Block, rest: _Block, new: Array) -> Array:
    usable = start.squares > _NEGLIGIBLE * start.squares[..., :1]
    scores = usable * ((new - start.mean) @ start.basis) / np.where(usable, start.squares, 1)
    similarity = (start.basis @ scores[..., None]).swapaxes(-1, -2) @ start.centred
    shift = similarity @ rest.centred.swapaxes(-1, -2) @ rest.basis @ rest.basis.swapaxes(-1, -2)
    return rest.mean + shift[..., 0, :]


def _past_errors(values: Array, seen: int, shares: tuple[float, float]) -> Array:
    """Curves × points, from classical regressions on the curves before each."""
    errors = []
    for size in range(2, values.shape[1]):
        start, rest = _blocks(values[:, :size], seen, shares)
        errors.append(values[seen:, size] - _forecast(start, rest, values[:seen, size]))
    return np.array(errors)
