"""``hdfpca``: components of each population's curves, then factors of their scores."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pydemography.components._long_run import component_signs, flat_top
from pydemography.components._table import panel_of
from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_count, check_level
from pydemography.core._errors import DataError, OptionError
from pydemography.core._like_r import differs, is_like_r, remembers
from pydemography.core._limits import check_paths
from pydemography.core.data._calendar import future_years
from pydemography.core.display._describe import describe_fields
from pydemography.core.display._sealed import Sealed
from pydemography.core.running._threads import one_thread
from pydemography.models.functional._curves import complete_table
from pydemography.models.functional._rate_fit import score_paths
from pydemography.models.shared._scores import Forecaster, mean_of
from pydemography.timeseries.shared._protocol import SeriesFit

Tables = dict[Any, pd.DataFrame] | list[pd.DataFrame]
_LAGS = 5  # Of the autocovariances whose products give the factors.


class Stage(NamedTuple):
    """One reduction: ``basis`` has the mean, then the components; ``varprop`` is cumulative."""

    basis: Array
    coef: Array
    varprop: Array

    def rebuilt(self, scores: Array) -> Array:
        return self.basis[:, 0] + scores @ self.basis[:, 1:].T


def _stage(rows: Array, matrix: Array, count: int) -> Stage:
    from scipy.linalg import eigh  # R's routine, whose signs matter where R mixes populations.

    values, vectors = eigh(matrix, driver="evr")
    values, axes = values[::-1].clip(0), vectors[:, : -count - 1 : -1]
    axes, mean = axes * (1 if is_like_r() else component_signs(axes)), rows.mean(axis=0)
    shares = values.cumsum()[:count] / values.sum()
    return Stage(np.column_stack([mean, axes]), (rows - mean) @ axes, shares)


def _components(rows: Array, count: int, q: float) -> Stage:
    lags = np.subtract.outer(np.arange(len(rows)), np.arange(len(rows)))
    weights = np.where(lags == 0, 1, flat_top((np.abs(lags) + 1) / q))  # As in R, a lag later.
    if (halfway := (lags > 0) & (lags + 1 == q / 2)).any() and not differs("hdfpca_kernel"):
        weights[halfway] = 0
    centred = rows - rows.mean(axis=0)
    return _stage(rows, centred.T @ weights @ centred, count)


def _factors(rows: Array, count: int) -> Stage:
    lagged = np.hstack([rows[k:].T @ rows[:-k] / (len(rows) - k) for k in range(1, _LAGS + 1)])
    return _stage(rows, lagged @ lagged.T, count)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FactorForecast(Sealed):
    """The forecast of ``hdfpca``.

    Attributes
    ----------
    forecast, lower, upper : list or dict of pandas.DataFrame
        For each population, points × years.
    level : float
    """

    forecast: Tables
    lower: Tables
    upper: Tables
    level: float
    _draws: int

    def __repr__(self) -> str:
        title, populations = "Forecast of a functional factor model", len(self.forecast)
        return describe_fields(title, populations=populations, interval=f"{self.level:g}%")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FactorFit(Sealed):
    """The fit of ``hdfpca``.

    Attributes
    ----------
    y, fitted : list or dict of pandas.DataFrame
        For each population, points × years.
    model : dict
        ``"model1"`` has each population's components, and ``"model2"`` each score's factors: as
        ``basis``, ``coef`` and ``varprop``.
    m, p, order, r : int
        The numbers of populations, points, components and factors.
    """

    y: Tables
    model: dict[str, list[Stage]]
    m: int
    p: int
    order: int
    r: int

    @property
    def _tables(self) -> list[pd.DataFrame]:
        y = vars(self)["y"]
        return list(y.values()) if isinstance(y, dict) else y

    def _labelled(self, curves: Array, ahead: bool = True) -> Tables:
        """From populations × years × points."""
        points, years = self._tables[0].axes
        if ahead:
            years = pd.Index(future_years(years.to_numpy(), curves.shape[1]), name=years.name)
        tables = [pd.DataFrame(each.T, points, years) for each in curves]
        y = vars(self)["y"]
        return dict(zip(y, tables, strict=True)) if isinstance(y, dict) else tables

    def _curves(self, factors: Array, mixed: bool = False) -> Array:
        """Populations × ... × years × points, from components × ... × years × factors."""
        first, second = self.model.values()
        scores = np.stack([x.rebuilt(y) for x, y in zip(second, factors, strict=True)], axis=-1)
        # R reads the years × populations as populations × years.
        scores = scores.reshape(self.m, -1, self.order) if mixed else np.moveaxis(scores, -2, 0)
        return np.array([x.rebuilt(y) for x, y in zip(first, scores, strict=True)])

    @property
    def fitted(self) -> Tables:
        return self._labelled(self._curves(np.array([x.coef for x in self.model["model2"]])), False)

    def forecast(
        self, h: int = 3, level: float = 80, *, B: int = 50, seed: Seed = None
    ) -> FactorForecast:
        """Forecast the factors by automatic ARIMA, and rebuild the curves.

        The interval comes from ``B`` draws of the curves' residuals, and of the factors' errors in
        forecasts of the second half of the years. So ``h`` must be below half the number of years.
        """
        count, h = check_paths(check_count("B", B, 2), self.m * self.p, h)
        if h >= (years := self._tables[0].shape[1]) / 2:
            raise OptionError(f"h must be below half of the {years} years, not {h}. Lower it.")
        return self._forecast(h, check_level(level), count, seed)

    def _forecast(self, h: int, level: float, count: int, seed: Seed) -> FactorForecast:
        tail, rng = 0.5 - level / 200, np.random.default_rng(seed)
        factors = np.array([each.coef for each in self.model["model2"]])
        years = factors.shape[1]
        point, errors = np.empty((self.order, h, self.r)), np.empty((self.order, count, h, self.r))
        for k, j in np.ndindex(self.order, self.r):
            series, half = factors[k, :, j], years // 2
            point[k, :, j] = _arima_forecast(series, h)
            past = np.array([_arima_forecast(series[:end], h) for end in range(half, 2 * half)])
            for step in range(h):
                missed = series[half + step : 2 * half] - past[: half - step, step]
                errors[k, :, step, j] = rng.choice(missed, count)
        sample = self._with_residuals(point[:, None] + errors, rng)
        as_in_r = not differs("hdfpca_forecast")
        lower, upper = np.quantile(sample, [1 - tail, tail] if as_in_r else [tail, 1 - tail], 1)
        return FactorForecast(
            forecast=self._labelled(self._curves(point, mixed=as_in_r)),
            lower=self._labelled(lower),
            upper=self._labelled(upper),
            level=level,
            _draws=count,
        )

    def _with_residuals(self, factors: Array, rng: np.random.Generator) -> Array:
        """Populations × draws × years × points: the curves, plus past residuals at each point."""
        fitted = self._curves(np.array([each.coef for each in self.model["model2"]]))
        residuals, curves = np.array(self._tables).swapaxes(1, 2) - fitted, self._curves(factors)
        picks = rng.integers(fitted.shape[1], size=curves.shape)
        return curves + np.take_along_axis(residuals[:, None], picks, axis=2)

    def simulate(self, h: int = 3, nsim: int = 100, seed: Seed = None) -> dict[Any, Array]:
        """Draw joint paths × points × years, by each population's name or its place in the list."""
        nsim, h = check_paths(nsim, self.m * self.p, h)
        rng, y = np.random.default_rng(seed), vars(self)["y"]
        factors = [score_paths(map(_arima, x.coef.T), h, nsim, rng) for x in self.model["model2"]]
        paths = self._with_residuals(np.array(factors), rng).swapaxes(2, 3)
        return dict(zip(y if isinstance(y, dict) else range(self.m), paths, strict=True))

    def __repr__(self) -> str:
        sizes = {"populations": self.m, "points": self.p, "components": self.order}
        return describe_fields("Functional factor model", **sizes, factors=self.r)


def _arima(series: Array) -> SeriesFit:
    return Forecaster("of a factor", "arima", {}).fit_values(series, np.arange(len(series)))


def _arima_forecast(series: Array, h: int) -> Array:
    return mean_of(_arima(series), h, "a factor")


@remembers
def hdfpca(y: Any, order: int, *, q: float | None = None, r: int) -> FactorFit:
    """Reduce many populations' curves to a few factors, as Gao, Shang and Yang do.

    Parameters
    ----------
    y : list or mapping of pandas.DataFrame or matrices
        Each population's complete curves, ages × years. Results come as a list or a dict likewise.
    order : int
        The number of dynamic components of each population.
    q : float, optional
        The bandwidth of their long-run covariance. By default the root of the number of years.
    r : int
        The number of factors for each component's scores.

    Examples
    --------
    >>> rates = dm.sample_mortality().select(ages=range(60, 90)).rate
    >>> fit = dm.hdfpca({sex: rates[sex] for sex in ("female", "male")}, 1, r=1)
    >>> fit.forecast(h=2, seed=1).forecast["male"].columns.tolist()
    [2013, 2014]
    """
    tables = {k: complete_table(x, "hdfpca", _LAGS + 1) for k, x in panel_of(y, "hdfpca").items()}
    curves = np.array([each.T for each in tables.values()])
    populations, years, points = curves.shape
    order, r, q = check_count("order", order), check_count("r", r), years**0.5 if q is None else q
    if order > min(points, years - 1) or r > populations:
        raise DataError(
            f"These curves allow order={min(points, years - 1)} and r={populations} at most."
        )
    if not isinstance(q, int | float | np.number) or not 0 < q < np.inf:
        raise OptionError(f"q must be a positive number, not {q!r}.")
    with one_thread():
        first = [_components(rows, order, q) for rows in curves]
        second = [_factors(scores, r) for scores in np.array([x.coef for x in first]).T]
    return FactorFit(
        y=tables if isinstance(y, Mapping) else list(tables.values()),
        model={"model1": first, "model2": second},
        m=populations,
        p=points,
        order=order,
        r=r,
    )
