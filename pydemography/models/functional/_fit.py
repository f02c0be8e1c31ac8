"""The fit of any set of curves. ``_fdm_fit`` adds what demographic rates need."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pydemography.components._grid import observed_curves
from pydemography.components._principal import Decomposition, further_components
from pydemography.core._arrays import Array, Seed, age_index, year_index
from pydemography.core._checks import check_choice, check_count, check_level
from pydemography.core._like_r import differs, remembers
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._paths import Paths
from pydemography.models.functional._curves import Curves
from pydemography.models.functional._estimate import Recipe
from pydemography.models.functional._forecast import FunctionalForecast, forecast_curves
from pydemography.models.functional._scores import Start
from pydemography.models.shared._summary import FitSummary, summarise_fit
from pydemography.timeseries._registry import Method

_PATH_OPTIONS = ("bootstrap", "adjust_modelvar", "all_errors")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FunctionalFit(Plottable):
    """Curves decomposed as ``basis @ coeff.T``, plus residuals.

    Attributes
    ----------
    y, fitted, residuals : pandas.DataFrame
        Points × years. A year that the data lack is a column of NaN.
    basis : pandas.DataFrame
        The columns ``mean``, ``level`` if asked for, and ``phi1``, ``phi2``, ...
    coeff : pandas.DataFrame
        By year: ``mean``, which is 1, ``level``, and ``beta1``, ``beta2``, ...
    varprop : pandas.Series
        Each component's share of the variance.
    eigen_values : numpy.ndarray
    mean_se : pandas.Series
        The standard error of the mean curve.
    weights, wt : pandas.Series
        Each year's weight in the components.
    outliers : numpy.ndarray
        The years that a robust method finds outlying.
    v : pandas.Series
        Each year's integrated squared residual.
    basis2, coeff2 : pandas.DataFrame
        The components beyond ``order``, and their scores.
    order : int
    method : str

    Examples
    --------
    >>> curves = dm.sample_fertility().rate["female"]
    >>> dm.ftsm(curves, order=2).basis.columns.tolist()
    ['mean', 'phi1', 'phi2']
    """

    _curves: Curves
    _parts: Decomposition
    _recipe: Recipe

    _drawings = ("components", "fitted", "residuals")

    @property
    def order(self) -> int:
        return self._recipe.order

    @property
    def method(self) -> str:
        return self._recipe.method

    @property
    def years(self) -> Array:
        return self._curves.years

    @property
    def outliers(self) -> Array:
        return self.years[self._parts.outlying]

    @property
    def eigen_values(self) -> Array:
        return self._parts.eigen_values

    @property
    def y(self) -> pd.DataFrame:
        return self._curves.frame(self._curves.values)

    @property
    def basis(self) -> pd.DataFrame:
        return self._by_point(self._parts.basis, [*self._parts.effects, *self._numbered("phi")])

    @property
    def coeff(self) -> pd.DataFrame:
        return self._by_year(self._parts.coeff, [*self._parts.effects, *self._numbered("beta")])

    @property
    def fitted(self) -> pd.DataFrame:
        return self._curves.frame(self._parts.basis @ self._parts.coeff.T)

    @property
    def residuals(self) -> pd.DataFrame:
        return self.y - self.fitted

    @property
    def varprop(self) -> pd.Series:
        return pd.Series(self._parts.varprop, self._numbered("phi"), name="varprop")

    @property
    def mean_se(self) -> pd.Series:
        return pd.Series(self._parts.mean_se, age_index(self._curves.x), name="mean_se")

    @property
    def weights(self) -> pd.Series:
        return pd.Series(self._parts.weights, year_index(self.years), name="weights")

    wt = weights

    @property
    @remembers
    def v(self) -> pd.Series:
        differs("functional_remainder")
        return pd.Series(self._parts.v, year_index(self.years), name="v")

    @property
    def basis2(self) -> pd.DataFrame:
        return self._by_point(self._further[0], self._numbered("phi", self._further[0].shape[1]))

    @property
    def coeff2(self) -> pd.DataFrame:
        return self._by_year(self._further[1], self._numbered("beta", self._further[1].shape[1]))

    def forecast(
        self,
        h: int = 10,
        level: float = 80,
        *,
        method: Method | Sequence[Method] = "ets",
        jumpchoice: str = "fit",
        pimethod: str = "parametric",
        B: int = 100,
        usedata: int | None = None,
        adjust: bool = True,
        seed: Seed = None,
        **options: Any,
    ) -> FunctionalForecast:
        """Forecast each score, and from them the curves.

        Parameters
        ----------
        h : int
            The number of years.
        level : float
            The interval's coverage, in percent.
        method : str or function, or a list with one for each score
            ``"ets"``, ``"arima"``, ``"ar"``, ``"arfima"``, ``"ets.na"``, ``"struct"``,
            ``"rwdrift"``, ``"rw"``, or a function from a Series to a ``timeseries.SeriesFit``.
        jumpchoice : {"fit", "actual"}
            Start from the fitted or the observed curve of the last year.
        pimethod : {"parametric", "nonparametric"}
            Normal intervals, or a bootstrap of ``B`` draws with this ``seed``.
        usedata : int, optional
            Fit the forecasters to the last so many years only.
        adjust : bool
            Rescale the variance at each point so that it matches the past one-step errors.
        **options
            For the method. ``model``, ``damped`` and ``stationary`` may be lists, by score.

        Returns
        -------
        FunctionalForecast

        Examples
        --------
        >>> curves = dm.sample_fertility().rate["female"]
        >>> dm.ftsm(curves, order=2).forecast(3, method="rw").mean.shape[1]
        3
        """
        options |= checked_request(h, level, jumpchoice, pimethod)
        options |= {"method": method, "B": B, "usedata": usedata, "seed": seed}
        return self._forecast(jumpchoice, adjust, **options)

    def _forecast(self, jumpchoice: str, adjust: bool, **options: Any) -> FunctionalForecast:
        return forecast_curves(self._start(jumpchoice, adjust), self._labels(), **options)

    def _updated(self, forecast: FunctionalForecast, coeff: dict[str, Any]) -> FunctionalForecast:
        return forecast._with_scores(coeff)

    def _paths_about(self, forecast: FunctionalForecast, **options: Any) -> Paths:
        return forecast._draw(**options)

    def simulate(self, h: int = 10, nsim: int = 100, seed: Seed = None, **options: Any) -> Paths:
        """Draw future curves, paths × points × years.

        Parameters
        ----------
        h, nsim : int
        seed : int or numpy.random.Generator, optional
        **options
            Those of ``forecast``, such as ``jumpchoice``, and of the forecast's ``simulate``.

        Returns
        -------
        Paths

        Examples
        --------
        >>> fit = dm.fdm(dm.sample_mortality(), "male", order=2)
        >>> fit.simulate(5, 20, 1, method="rwdrift").shape
        (20, 100, 5)
        """
        drawing, forecasting = split_path_options(options)
        return self.forecast(h, **forecasting).simulate(nsim, seed, **drawing)

    def summary(self) -> FitSummary:
        """The fit, and its errors averaged over the years and integrated over the points."""
        scales = {"curves": (self._curves.values, self.fitted.to_numpy())}
        return summarise_fit(repr(self), self._curves.x, self.years, scales)

    def __repr__(self) -> str:
        present = observed_curves(self._curves.values)
        lines = {"years": describe_runs(self.years[present]), "ages": describe_runs(self._curves.x)}
        kind = f"weighted, beta {self._recipe.beta:g}" if self._recipe.weight else self.method
        lines["order"] = f"{self.order} ({kind})"
        if self.order:
            lines["variance"] = " ".join(f"{share:.1%}" for share in self._parts.varprop)
        if self.method != "classical":
            lines["outlying_years"] = ", ".join(f"{year:g}" for year in self.outliers) or "none"
        return describe_fields(self._title(), **lines)

    @cached_property
    def _further(self) -> tuple[Array, Array]:
        values, remainder = self._curves.values, self._parts.remainder
        if remainder is None:
            return np.empty((len(values), 0)), np.empty((len(self.years), 0))
        return further_components(
            remainder, ~np.isnan(self._parts.basis[:, 0]), observed_curves(values)
        )

    def _numbered(self, stem: str, further: int | None = None) -> list[str]:
        first, count = (0, self.order) if further is None else (self.order, further)
        return [f"{stem}{first + number + 1}" for number in range(count)]

    def _by_point(self, values: Array, names: list[str]) -> pd.DataFrame:
        return pd.DataFrame(values, index=age_index(self._curves.x), columns=names)

    def _by_year(self, values: Array, names: list[str]) -> pd.DataFrame:
        return pd.DataFrame(values, index=year_index(self.years), columns=names)

    def _title(self) -> str:
        return "Functional time series model"

    def _labels(self) -> dict[str, Any]:
        return {"type": "curves", "series": "y", "method": "Functional", "model": self}

    def _start(self, jumpchoice: str, adjust: bool, observ: Array | float = 0.0) -> Start:
        return Start(self._curves, self._parts, jumpchoice, adjust, observ)


def checked_request(h: int, level: float, jumpchoice: str, pimethod: str) -> dict[str, Any]:
    check_choice("jumpchoice", jumpchoice, ("fit", "actual"))
    check_choice("pimethod", pimethod, ("parametric", "nonparametric"))
    return {"h": check_count("h", h), "level": check_level(level), "pimethod": pimethod}


def split_path_options(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options of a forecast's ``simulate``, and those of the forecast itself."""
    drawing = {key: value for key, value in options.items() if key in _PATH_OPTIONS}
    return drawing, {key: value for key, value in options.items() if key not in drawing}
