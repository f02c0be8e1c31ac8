"""StMoMo's models of several indexes at once: ``mrwd`` and ``iarima``."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array, Seed, year_index
from pydemography.core._checks import check_count, check_level, normal_quantile
from pydemography.core._errors import DataError, FitError, OptionError
from pydemography.core._limits import check_paths
from pydemography.core.data._calendar import future_years
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._sealed import Sealed
from pydemography.timeseries.shared._calendar import on_calendar
from pydemography.timeseries.shared._protocol import SeriesFit

Levels = float | Sequence[float]
RANDOM_WALK = "Random walk with drift"


def check_levels(level: Any) -> tuple[float, ...]:
    """One level or several, lowest first."""
    several = np.iterable(level) and not isinstance(level, str) and len(list(level)) > 0
    return tuple(sorted({check_level(each) for each in (level if several else [level])}))


@dataclass(frozen=True, eq=False, repr=False)
class IndexForecast(Sealed):
    """The forecast of ``mrwd`` or ``iarima``.

    Attributes
    ----------
    mean, lower, upper : pandas.DataFrame
        Indexes × years. With several levels, ``lower[95]`` is the table of one.
    level : float or tuple of float
    model : MrwdFit or IarimaFit

    Examples
    --------
    >>> dm.mrwd([1, 3, 2, 4]).forecast(2, level=[80, 95]).upper[95].shape
    (1, 2)
    """

    mean: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    level: float | tuple[float, ...]
    model: "IndexFit"

    def __repr__(self) -> str:
        return describe_fields("Forecast of indexes", years=describe_runs(self.mean.columns))


@dataclass(frozen=True, eq=False, repr=False)
class IndexFit(Sealed, ABC):
    """A model of the indexes ``x``, a table of indexes × years."""

    x: pd.DataFrame

    @abstractmethod
    def _moments(self, h: int) -> tuple[Array, Array]:
        """The means and the variances, each indexes × years."""

    @abstractmethod
    def _simulate(self, h: int, nsim: int, seed: Seed) -> Array: ...

    def forecast(self, h: int = 10, level: Levels = 80) -> IndexForecast:
        """Forecast ``h`` years, with a normal interval at one ``level`` or at several."""
        levels, (mean, variance) = check_levels(level), self._moments(check_count("h", h))
        years = year_index(future_years(self.x.columns.to_numpy(), mean.shape[1]))
        centre, spread = (pd.DataFrame(x, self.x.index, years) for x in (mean, np.sqrt(variance)))
        lower, upper = (
            pd.concat({x: centre + side * normal_quantile(x) * spread for x in levels}, axis=1)
            for side in (-1, 1)
        )
        if len(levels) == 1:
            return IndexForecast(centre, lower[levels[0]], upper[levels[0]], levels[0], self)
        return IndexForecast(centre, lower, upper, levels, self)

    def simulate(self, h: int = 10, nsim: int = 100, seed: Seed = None) -> Array:
        """Draw paths × indexes × years. R draws one path, and calls its length ``nsim``."""
        nsim, h = check_paths(nsim, len(self.x), h)
        return self._simulate(h, nsim, seed)

    def _described(self, title: str, **fields: Any) -> str:
        return describe_fields(title, years=describe_runs(self.x.columns), **fields)


@dataclass(frozen=True, eq=False, repr=False)
class MrwdFit(IndexFit):
    """A multivariate random walk with drift.

    Attributes
    ----------
    drift : pandas.Series
        Each index's mean step.
    sigma : pandas.DataFrame
        The covariance of the steps.
    x, fitted, residuals : pandas.DataFrame
        The indexes, their one-step forecasts and the errors, indexes × years.

    Examples
    --------
    >>> dm.mrwd([1, 3, 2, 4]).drift.tolist()
    [1.0]
    """

    drift: pd.Series
    sigma: pd.DataFrame

    @property
    def fitted(self) -> pd.DataFrame:
        return self.x.shift(axis=1).add(self.drift, axis=0)

    @property
    def residuals(self) -> pd.DataFrame:
        return self.x - self.fitted

    def _moments(self, h: int) -> tuple[Array, Array]:
        ahead = np.arange(1, h + 1)
        mean = self._stored("x")[:, -1:] + np.outer(self.drift, ahead)
        return mean, np.outer(np.diag(self.sigma), ahead)

    def _simulate(self, h: int, nsim: int, seed: Seed) -> Array:
        steps = np.random.default_rng(seed).multivariate_normal(self.drift, self.sigma, (nsim, h))
        return self._stored("x")[:, -1:] + steps.cumsum(axis=1).transpose(0, 2, 1)

    def __repr__(self) -> str:
        return self._described(RANDOM_WALK, drift=", ".join(f"{x:.4g}" for x in self.drift))


@dataclass(frozen=True, eq=False, repr=False)
class IarimaFit(IndexFit):
    """Independent ARIMA models.

    Attributes
    ----------
    x : pandas.DataFrame
        Indexes × years.
    models : dict
        Each index's fit, with ``order``, ``coef`` and ``sigma2``.

    Examples
    --------
    >>> dm.iarima([1, 3, 2, 4, 6], order=(0, 1, 0)).models[1].coef.round(2).to_dict()
    {'drift': 1.25}
    """

    models: dict[Any, SeriesFit]

    def _moments(self, h: int) -> tuple[Array, Array]:
        each = [model.forecast(h) for model in self.models.values()]
        return np.array([x.mean for x in each]), np.array([x.variance for x in each])

    def _simulate(self, h: int, nsim: int, seed: Seed) -> Array:
        rng = np.random.default_rng(seed)
        return np.stack([model.simulate(h, nsim, rng) for model in self.models.values()], axis=1)

    def __repr__(self) -> str:
        names = (getattr(model, "method", "") for model in self.models.values())
        return self._described("Independent ARIMA models", models="; ".join(names))


def mrwd(x: ArrayLike) -> MrwdFit:
    """Fit a multivariate random walk with drift.

    Parameters
    ----------
    x : DataFrame, Series or array
        Indexes × years, such as a fit's ``kt``. Steps to and from a missing year do not count.

    Returns
    -------
    MrwdFit

    Examples
    --------
    >>> walk = dm.mrwd(dm.cbd(dm.sample_mortality(), "male", ages_fit=range(55, 90)).kt)
    >>> walk.sigma.shape, walk.forecast(5).mean.shape
    ((2, 2), (2, 5))
    """
    table = index_table(x)
    steps = table.diff(axis=1).T
    if len(steps.dropna()) < 2 or table.iloc[:, -1].isna().any():
        raise FitError(
            "mrwd needs two steps between neighbouring years, and every index in the last year. "
            "Give indexes × years, without missing years at the end."
        )
    return MrwdFit(table, steps.mean().rename("drift"), steps.dropna().cov())


def iarima(
    x: ArrayLike,
    order: ArrayLike | None = None,
    *,
    include_constant: ArrayLike = True,
    **search: Any,
) -> IarimaFit:
    """Fit an ARIMA model to each index.

    Parameters
    ----------
    x : DataFrame, Series or array
        Indexes × years, such as a fit's ``kt``.
    order, include_constant
        (p, d, q), and whether there is a mean or a drift: one value, or one for each index.
        Without ``order``, ``auto_arima`` chooses.
    **search
        Options of ``auto_arima``.

    Returns
    -------
    IarimaFit

    Examples
    --------
    >>> kt = dm.cbd(dm.sample_mortality(), "male", ages_fit=range(55, 90)).kt
    >>> dm.iarima(kt, [(1, 1, 0), (0, 1, 1)]).models[2].order
    (0, 1, 1)
    """
    return each_fitted(arima_of, x, order, include_constant, search)


def index_table(x: Any) -> pd.DataFrame:
    """Indexes × evenly spaced years. What has no labels counts from 1."""
    if isinstance(x, pd.DataFrame):
        table = x.T if x.shape[1] == 1 or x.index.name == "year" else x
        rows = dict(table.iterrows())
    else:
        is_table = np.iterable(x) and any(np.ndim(row) for row in x)
        rows = dict(enumerate(x if is_table else [x], 1))
    each = [on_calendar(row) for row in rows.values()]
    if len({len(one.values) for one in each}) != 1:
        raise DataError("x needs one or more indexes of the same length, as indexes × years.")
    years = year_index(each[0].start + each[0].step * np.arange(len(each[0].values)))
    return pd.DataFrame([one.values for one in each], pd.Index(list(rows), name="term"), years)


def orders_of(order: Any, constant: Any, count: int, prefix: str = "") -> list[tuple[Any, bool]]:
    """The order of each index, and whether it has a constant."""
    try:
        orders = [None] * count if order is None else np.broadcast_to(order, (count, 3)).tolist()
        return list(zip(orders, np.broadcast_to(constant, count).tolist(), strict=True))
    except ValueError:
        raise OptionError(
            f"{prefix}order is one (p, d, q), or one for each of the {count} period indexes; "
            f"{prefix}include_constant is also one value, or one for each index."
        ) from None


def each_fitted(
    fitter: Callable[..., SeriesFit], x: Any, order: Any, constant: Any, search: Any
) -> IarimaFit:
    if search and order is not None:
        raise OptionError(
            f"{min(search)} is an option of auto_arima. Leave it out, or leave out order."
        )
    table = index_table(x)
    rows = zip(table.iterrows(), orders_of(order, constant, len(table)), strict=True)
    return IarimaFit(table, {term: fitter(row, *form, search) for (term, row), form in rows})


def arima_of(y: Any, order: Any, constant: bool, search: Any, is_clipped: bool = False) -> Any:
    from pydemography.timeseries import arima, auto_arima  # They load the compiler.

    if order is None:
        return auto_arima(y, **search)
    try:  # As in R, a series that starts with clipped cohorts gets no least-squares start.
        method = "ML" if is_clipped else "CSS-ML"
        return arima(y, order, include_constant=bool(constant), method=method)
    except FitError:  # StMoMo stops where least squares starts from a non-stationary model.
        return arima(y, order, include_constant=bool(constant), method="ML")
