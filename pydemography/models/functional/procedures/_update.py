"""Shang and Hyndman's ways to forecast the rest of a curve whose start has been seen."""

from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_choice, check_count, check_level
from pydemography.core._errors import DataError, OptionError
from pydemography.core._like_r import differs, remembers
from pydemography.core._limits import check_paths
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._sealed import Sealed
from pydemography.core.running._threads import one_thread
from pydemography.models.functional._curves import Curves, complete_table
from pydemography.models.functional._estimate import Recipe
from pydemography.models.functional._fit import FunctionalFit
from pydemography.models.functional._scores import Start, score_means
from pydemography.models.functional.procedures._shared import (
    R_DIGITS,
    checked_number,
    split_curve,
)
from pydemography.models.shared._scores import forecasters, mean_of
from pydemography.timeseries._registry import Method

METHODS = ("ts", "block", "ols", "pls", "ridge")
_LEAST_GRID = 1000
_SINGULAR = np.finfo(float).eps ** 0.5  # As in R's generalised inverse.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CurveUpdate(Sealed):
    """The result of ``dynupdate``. Fields that its options do not give are None.

    Attributes
    ----------
    forecasts : pandas.Series
        The rest of the curve.
    errormse, errormae, errormape : float
        Its errors against ``holdoutdata``, rounded to six places as in R.
    low, up : pandas.Series
        Its interval.
    bootsamp : pandas.DataFrame
        Points × replications. ``boot_samp`` is R's other name for it.

    Examples
    --------
    >>> curves = dm.sample_fertility().rate["female"]
    >>> dm.dynupdate(curves.iloc[:, :-1], curves.iloc[:30, -1], method="ols").forecasts.shape
    (5,)
    """

    forecasts: pd.Series
    errormse: float | None = None
    errormae: float | None = None
    errormape: float | None = None
    low: pd.Series | None = None
    up: pd.Series | None = None
    bootsamp: pd.DataFrame | None = None
    _method: str
    _level: float

    @property
    def boot_samp(self) -> pd.DataFrame | None:
        return self.bootsamp

    def __repr__(self) -> str:
        errors = {name: getattr(self, f"error{name}") for name in ("mse", "mae", "mape")}
        lines = {name: f"{value:g}" for name, value in errors.items() if value is not None}
        if self.low is not None:
            lines["interval"] = f"{self._level:g}%"
        points = describe_runs(self.forecasts.index)
        return describe_fields(f"Update of a curve by {self._method}", points=points, **lines)


@dataclass(frozen=True, eq=False)
class Request:
    """The checked arguments of ``dynupdate``."""

    table: pd.DataFrame
    new: Array
    rest: Array | None
    method: str
    fmethod: Method
    recipe: Recipe
    penalty: float
    interval: str | None  # The kind of interval, if one is wanted.
    level: float
    B: int

    def labelled(self, found: dict[str, Array], value: bool) -> "CurveUpdate | pd.Series":
        points = self.table.index[len(self.new) :]
        fields: dict[str, Any] = {
            name: pd.DataFrame(x, points) if name == "bootsamp" else pd.Series(x, points, name=name)
            for name, x in found.items()
        }
        if self.rest is not None:
            errors = np.abs(self.rest - found["forecasts"])
            with np.errstate(divide="ignore", invalid="ignore"):
                shares = np.where(errors > 0, 100 * errors / np.abs(self.rest), 0)
            losses = {"errormse": errors**2, "errormae": errors, "errormape": shares}
            fields |= {name: round(float(x.mean()), R_DIGITS) for name, x in losses.items()}
        if value and self.interval is None:
            fields["forecasts"].attrs["_made_by"] = f"dynupdate: {self.method}"
            return fields["forecasts"]
        return CurveUpdate(**fields, _method=self.method, _level=self.level)


def checked_request(data: Any, newdata: Any, holdoutdata: Any, **given: Any) -> Request:
    method, interval = check_choice("method", given["method"], METHODS), given["interval"]
    pimethod = check_choice("pimethod", given["pimethod"], ("parametric", "nonparametric"))
    if interval and method not in ("block", "pls"):
        raise OptionError(f"Intervals come from method 'block' or 'pls', not from {method!r}.")
    is_penalised_sample = interval and method == "pls"
    if is_penalised_sample and given["pcdmethod"] != "classical":
        raise OptionError("The interval of 'pls' has classical components. Leave pcdmethod out.")
    table = complete_table(data, "dynupdate")
    new, rest = split_curve(table.index, newdata, holdoutdata, int(method not in ("ts", "block")))
    robust, ngrid = given["robust_lambda"], given["ngrid"]
    fmethod = given["fmethod"]
    if method == "block" and robust not in (None, 3) and not differs("dynupdate_options"):
        robust = None
    if is_penalised_sample and fmethod not in (None, "ets") and not differs("dynupdate_options"):
        fmethod = None
    recipe = Recipe(
        check_count("order", given["order"]),
        given["pcdmethod"],
        lambda_=(3 if method == "block" else 2.33) if robust is None else robust,
        ngrid=max(_LEAST_GRID, table.shape[1]) if ngrid is None else ngrid,
    )
    return Request(
        table,
        new,
        rest,
        method,
        fmethod or ("ets" if is_penalised_sample else "arima"),
        recipe,
        checked_number("lambda_", given["lambda_"], 0),
        pimethod if interval else None,
        check_level(given["level"]),
        check_paths(check_count("B", given["B"], 2), len(table), 1)[0],
    )


@overload
def dynupdate(  # type: ignore[overload-overlap]
    data: Any,
    newdata: Any = None,
    holdoutdata: Any = None,
    *,
    value: Literal[True],
    interval: Literal[False] = False,
    **options: Any,
) -> pd.Series: ...
@overload
def dynupdate(
    data: Any, newdata: Any = None, holdoutdata: Any = None, **options: Any
) -> CurveUpdate: ...
@remembers  # type: ignore[misc]
def dynupdate(
    data: Any,
    newdata: Any = None,
    holdoutdata: Any = None,
    *,
    method: str = "ts",
    fmethod: Method | None = None,
    pcdmethod: str = "classical",
    ngrid: int | None = None,
    order: int = 6,
    robust_lambda: float | None = None,
    lambda_: float = 0.01,
    value: bool = False,
    interval: bool = False,
    level: float = 80,
    pimethod: str = "parametric",
    B: int = 1000,
    seed: Seed = None,
) -> CurveUpdate | pd.Series:
    """Forecast the rest of the next curve, whose first values have arrived.

    Parameters
    ----------
    data : pandas.DataFrame or matrix
        The complete curves, with a column for each time.
    newdata, holdoutdata : numbers, optional
        The start of the next curve; and its rest, to measure the errors against.
    method : {"ts", "block", "ols", "ridge", "pls"}
        Ignore the new values; cut the series into curves that end with them; or regress them on
        the mean and the components, freely, with a penalty on the coefficients, or with one on
        their distance from the scores' forecasts.
    fmethod : str or function, optional
        The forecaster of the scores: ``"arima"``, but ``"ets"`` for the interval of ``"pls"``.
    pcdmethod, ngrid, order, robust_lambda
        The ``method``, ``ngrid``, ``order`` and ``lambda_`` of ``ftsm``. By default the grid
        has 1,000 points, and the last is 2.33, but 3 for ``"block"``.
    lambda_ : float
        The weight of the penalty.
    value : bool
        Return the forecasts alone, unless there is an interval.
    interval, level, pimethod, B, seed
        Add an interval, for ``"block"`` or ``"pls"``. That of ``"pls"`` is always a bootstrap.

    Returns
    -------
    CurveUpdate or pandas.Series

    Examples
    --------
    >>> curves = dm.sample_fertility().rate["female"]
    >>> past, last = curves.iloc[:, :-1], curves.iloc[:, -1]
    >>> dm.dynupdate(past, last.loc[:29], last.loc[30:], method="pls", order=2).errormae < 0.01
    True
    """
    request = checked_request(**locals())
    with one_thread():
        if method == "block":
            found = _moved_block(request, seed)
        elif interval:
            found = _penalised_sample(request, np.random.default_rng(seed))
        else:
            found = {"forecasts": _regressed(request)}
    return request.labelled(found, value)


def _numbered(values: Array) -> Curves:
    return Curves(np.arange(len(values)), np.arange(values.shape[1]), values)


def _moved_block(request: Request, seed: Seed) -> dict[str, Array]:
    values, seen = request.table.to_numpy(), len(request.new)
    series = np.r_[values.ravel(order="F")[seen:], request.new]
    curves, recipe = _numbered(series.reshape(values.shape, order="F")), request.recipe
    fit = FunctionalFit(_curves=curves, _parts=recipe.decompose(curves), _recipe=recipe)
    options: dict[str, Any] = {"method": request.fmethod, "B": request.B, "seed": seed}
    future = fit.forecast(1, request.level, pimethod=request.interval or "parametric", **options)
    found = {"forecasts": future.mean.to_numpy()[:, 0]}
    if request.interval:
        found |= {"low": future.lower.to_numpy()[:, 0], "up": future.upper.to_numpy()[:, 0]}
    if future.bootsamp is not None:
        found["bootsamp"] = future.bootsamp[..., 0].T
    return {name: each[: len(values) - seen] for name, each in found.items()}


def _regressed(request: Request) -> Array:
    curves, seen = _numbered(request.table.to_numpy()), len(request.new)
    parts = request.recipe.decompose(curves)
    prior = np.zeros(parts.basis.shape[1])
    if request.method in ("ts", "pls"):
        prior = np.r_[1, score_means(Start(curves, parts), 1, request.fmethod)[0]]
    if request.method == "ts":
        return parts.basis[seen:] @ prior
    penalty = 0 if request.method == "ols" else request.penalty
    design = parts.basis[:seen]
    inverse = np.linalg.pinv(design.T @ design + penalty * np.eye(len(prior)), _SINGULAR)
    return parts.basis[seen:] @ inverse @ (design.T @ request.new + penalty * prior)


def _penalised_sample(request: Request, rng: np.random.Generator) -> dict[str, Array]:
    """Draw the scores' forecasts that the penalty pulls towards, and add drawn residuals."""
    order, seen, B = request.recipe.order, len(request.new), request.B
    rows = request.table.to_numpy().T
    if order > min(rows.shape[1], len(rows) - 5):
        raise DataError(
            f"The interval of order {order} needs {order + 5} curves of {order} points or more, "
            f"but there are {len(rows)} of {rows.shape[1]}. Lower the order."
        )
    mean = rows.mean(axis=0)
    rows = rows - mean
    sizes = range(order + 3, len(rows) + 1)
    bases = np.array([np.linalg.svd(rows[:size], False)[2][:order] for size in sizes])
    pairs = zip(sizes, bases, strict=True)
    forecasts = np.array([_next_scores(rows[:size] @ each.T, request) for size, each in pairs])
    # Each outcome is a score on the next window's components, whose signs are arbitrary.
    signs = np.where(np.sum(bases[1:] * bases[:-1], axis=2) < 0, -1, 1)
    if (signs < 0).any() and not differs("dynupdate_signs"):
        signs = np.ones_like(signs)
    errors = signs * np.einsum("tkx,tx->tk", bases[1:], rows[sizes[0] :]) - forecasts[:-1]
    basis = bases[-1].T
    priors = forecasts[-1] + _resampled(errors, B, rng)
    # As in R, the penalty on the k-th coefficient's size is k times that on the first.
    design, ridge = basis[:seen], request.penalty * np.diag(np.arange(1.0, order + 1))
    inverse = np.linalg.pinv(design.T @ design + ridge, _SINGULAR)
    scores = ((request.new - mean[:seen]) @ design + request.penalty * priors) @ inverse
    residuals = (rows - rows @ basis @ basis.T)[:, seen:]
    sample = (mean[seen:] + scores @ basis[seen:].T + _resampled(residuals, B, rng)).T
    low, up = np.quantile(sample, 0.5 + np.array([-1, 1]) * request.level / 200, axis=1)
    return {"forecasts": sample.mean(axis=1), "low": low, "up": up, "bootsamp": sample}


def _next_scores(scores: Array, request: Request) -> list[float]:
    names = [f"beta{k + 1}" for k in range(scores.shape[1])]
    return [
        mean_of(each.fit(pd.Series(series)), 1, each.name)[0]
        for each, series in zip(forecasters(names, request.fmethod, {}), scores.T, strict=True)
    ]


def _resampled(table: Array, count: int, rng: np.random.Generator) -> Array:
    """Rows in which each column is drawn on its own."""
    return np.take_along_axis(table, rng.integers(len(table), size=(count, table.shape[1])), axis=0)
