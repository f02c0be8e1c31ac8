"""A fitted dynamic functional model, its forecasts and its bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pydemography.components._long_run import DynamicComponents
from pydemography.core._arrays import Array, Seed, age_index, age_year_frame, year_index
from pydemography.core._checks import check_count, check_level
from pydemography.core._errors import OptionError
from pydemography.core._limits import check_paths
from pydemography.core.data._calendar import future_years
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._paths import Paths, future_paths
from pydemography.core.running._threads import one_thread
from pydemography.models.dynamic._bootstrap import error_variance, resampled_errors
from pydemography.models.dynamic._estimate import Plan
from pydemography.models.dynamic._forecast import DynamicForecast
from pydemography.models.dynamic._strategies import ScoreForecast, longest_horizon
from pydemography.models.shared._quantiles import bounds_with_reach
from pydemography.models.shared._scale import LEAST_RATE, Scale
from pydemography.models.shared._scores import forecast_of
from pydemography.models.shared._summary import FitSummary, summarise_fit
from pydemography.timeseries._registry import Method
from pydemography.timeseries.shared._protocol import SeriesForecast

_ADVICE = (
    "Fit with by_horizon=False, and with decay=3 for mortality or differences=0 for fertility; "
    "or use ensemble, the recommended model."
)


class _Future(NamedTuple):
    """One score's forecast, and the function ``(nsim, rng)`` that draws its paths."""

    mean: Array
    variance: Array
    draw: Callable[[int, np.random.Generator], Array]
    model: Any = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DynamicFit(Plottable):
    """Transformed rates decomposed as ``basis @ coeff.T``, plus residuals.

    Attributes
    ----------
    data : DemogData
        The one series that was fitted.
    y, fitted, residuals : pandas.DataFrame
        Ages × years, on the model's scale.
    basis, coeff : pandas.DataFrame
        The columns ``mean``, ``phi1``, ... by age, and ``mean``, ``beta1``, ... by year.
    varprop : pandas.Series
        Each component's share of the long-run variance.
    order : int
    order_errors : pandas.Series or None
        The cross-validated mean squared error of each order, if the order was chosen.
    differences : pandas.Series
        For each score: 1 if its changes are learned, 0 if its level is.
    bandwidth : float
        That of the long-run covariance.
    strategy : str

    Examples
    --------
    >>> fit = dm.dynamic_fdm(dm.sample_mortality(), "male", ages=range(60, 90), order=2)
    >>> fit.basis.columns.tolist()
    ['mean', 'phi1', 'phi2']
    """

    data: DemogData
    order: int
    order_errors: pd.Series | None
    _curves: Array
    _parts: DynamicComponents
    _plan: Plan
    _learned: dict[int, list[ScoreForecast]] = field(default_factory=dict, init=False)

    _drawings = ("components", "fitted", "residuals")

    @property
    def series(self) -> str:
        return self.data.series[0]

    @property
    def ages(self) -> Array:
        return self.data.ages

    @property
    def years(self) -> Array:
        return self.data.years

    @property
    def strategy(self) -> str:
        return self._plan.strategy

    @property
    def bandwidth(self) -> float:
        return self._parts.bandwidth

    @property
    def y(self) -> pd.DataFrame:
        return age_year_frame(self._curves, self.ages, self.years)

    @property
    def basis(self) -> pd.DataFrame:
        values = np.column_stack([self._parts.mean, self._parts.basis[:, : self.order]])
        return pd.DataFrame(values, age_index(self.ages), ["mean", *self._numbered("phi")])

    @property
    def coeff(self) -> pd.DataFrame:
        values = np.column_stack([np.ones(len(self.years)), self._scores()])
        return pd.DataFrame(values, year_index(self.years), ["mean", *self._numbered("beta")])

    @property
    def varprop(self) -> pd.Series:
        shares = self._parts.eigen_values / self._parts.eigen_values.sum()
        return pd.Series(shares[: self.order], self._numbered("phi"), name="varprop")

    @property
    def differences(self) -> pd.Series:
        counts = [int(self._plan.is_differenced(series)) for series in self._scores().T]
        return pd.Series(counts, self._numbered("beta"), name="differences")

    @property
    def fitted(self) -> pd.DataFrame:
        return age_year_frame(self._rebuilt(self._scores()).T, self.ages, self.years)

    @property
    def residuals(self) -> pd.DataFrame:
        return self.y - self.fitted

    def forecast(
        self,
        h: int = 10,
        level: float = 80,
        *,
        method: Method | None = None,
        B: int = 1000,
        seed: Seed = 0,
        **options: Any,
    ) -> DynamicForecast:
        """Forecast each score, and from them the rates, with bootstrap intervals.

        Parameters
        ----------
        h, level
            The years ahead, and the interval's coverage in percent.
        method : str or callable, optional
            A classical forecaster of the scores, as for ``fdm``, in place of the strategy.
        B : int
            The number of bootstrap replications.
        seed : int or numpy.random.Generator, optional
        **options
            Options of ``method``.

        Returns
        -------
        DynamicForecast

        Examples
        --------
        >>> fit = dm.dynamic_fdm(dm.sample_mortality(), "male", ages=range(60, 90), order=2)
        >>> fit.forecast(2).years.tolist(), fit.forecast(5, method="rwdrift").rate.shape
        ([2013, 2014], (30, 5))
        """
        (B, h), level = check_paths(check_count("B", B, 2), len(self.ages), h), check_level(level)
        with one_thread():
            futures = self._futures(h, method, options)
            centre = self._rebuilt(np.column_stack([future.mean for future in futures])).T
            sample = self._sample(futures, B, np.random.default_rng(seed))
        sample.sort(axis=-1)
        bounds = self._as_rates(bounds_with_reach(sample, 0.5 - level / 200).transpose(0, 3, 2, 1))
        years = year_index(future_years(self.years, h))
        coeff = [
            SeriesForecast(pd.Series(mean, years), pd.Series(variance, years), level, model)
            for mean, variance, _, model in futures
        ]
        learner = "nnet" if self._plan.learner_name == "nnet" else "linear"
        return DynamicForecast.from_arrays(
            self.data,
            None,
            self._as_rates(centre),
            bounds[1, 0],
            bounds[1, 1],
            level,
            method="Beyaztas–Shang",
            model=self,
            coeff=dict(zip(self._numbered("beta"), coeff, strict=True)),
            choices=self._choices(h) if method is None else None,
            _bounds=bounds,
            _advice=_ADVICE,
            _simulate_options={"method": method, **options},
            _made_by=f"dynamic_fdm: {learner if method is None else 'scores'}",
        )

    def simulate(
        self,
        h: int = 10,
        nsim: int = 100,
        seed: Seed = None,
        *,
        method: Method | None = None,
        **options: Any,
    ) -> Paths:
        """Draw rates, paths × ages × years, from the bootstrap behind the intervals.

        Examples
        --------
        >>> fit = dm.dynamic_fdm(dm.sample_mortality(), "male", ages=range(60, 90), order=2)
        >>> fit.simulate(5, 20, seed=1).shape
        (20, 30, 5)
        """
        nsim, h = check_paths(nsim, len(self.ages), h)
        with one_thread():
            futures = self._futures(h, method, options)
            sample = self._sample(futures, nsim, np.random.default_rng(seed))
        rates = self._as_rates(sample).transpose(2, 1, 0)
        return future_paths(self.data, rates)

    def summary(self) -> FitSummary:
        """The fit, and its errors averaged over the years and integrated over the ages."""
        scales = {"curves": (self._curves, self.fitted.to_numpy())}
        return summarise_fit(repr(self), self.ages, self.years, scales)

    def __repr__(self) -> str:
        place = f" for {self.data.label}" if self.data.label else ""
        return describe_fields(
            f"Dynamic functional model of {self.series} {self.data.type}{place}",
            years=describe_runs(self.years),
            ages=describe_runs(self.ages),
            order=f"{self.order}{' (cross-validated)' * (self.order_errors is not None)}",
            long_run_variance=" ".join(f"{share:.1%}" for share in self.varprop),
            bandwidth=f"{self.bandwidth:.3g}",
            strategy=f"{self.strategy}, by {self._plan.learner_name}",
        )

    def _numbered(self, stem: str) -> list[str]:
        return [f"{stem}{number + 1}" for number in range(self.order)]

    def _scores(self) -> Array:
        return self._parts.scores(self._curves, self.order)

    def _rebuilt(self, scores: Array) -> Array:
        """Years × ages, from years × scores."""
        return self._parts.mean + scores @ self._parts.basis[:, : self.order].T

    def _as_rates(self, values: Array) -> Array:
        power = self.data.lambda_
        return Scale(power, is_signed=False).rates(values, LEAST_RATE if power > 0 else 0)

    def _futures(self, h: int, method: Method | None, options: dict[str, Any]) -> list[_Future]:
        if method is not None:
            scores = self.coeff.drop(columns="mean").items()
            return [self._classical(series, h, method, options) for _, series in scores]
        if options:
            raise OptionError(
                f"{', '.join(options)}: further options belong to a classical forecaster. "
                "Name it with method=, or give the strategy's options to dynamic_fdm."
            )
        return [
            _Future(each.table[-1].copy(), error_variance(each.errors), partial(_drawn, each))
            for each in self._learn(h)
        ]

    def _classical(self, series: pd.Series, h: int, method: Method, options: Any) -> _Future:
        model = self._plan.classical(series, method, **options)
        future = forecast_of(model, h, 80, str(series.name))
        draw = partial(model.simulate, h, bootstrap=True)
        return _Future(future.mean.to_numpy(), future.variance.to_numpy(), draw, model)

    def _learn(self, h: int) -> list[ScoreForecast]:
        years = len(self.years)
        longest = longest_horizon(years, self._plan.max_lags)
        if h > longest and self.strategy != "recursive":
            raise OptionError(
                f"h is {h}, but {years} years have too few cases to learn from beyond {longest} "
                "years ahead. Lower h or max_lags, use more years, or use strategy='recursive'."
            )
        if h not in self._learned:
            self._learned[h] = [self._plan.forecast(each, years, h) for each in self._scores().T]
        return self._learned[h]

    def _choices(self, h: int) -> pd.DataFrame:
        settings = ("size", "decay") if self._plan.learner_name == "nnet" else ()
        rows = [
            (lags, *(getattr(learner, name) for name in settings))
            for score in self._learn(h)
            for lags, learner in score.chosen
        ]
        labels = [self._numbered("beta"), range(1, h + 1)]
        index = pd.MultiIndex.from_product(labels, names=["score", "horizon"])
        return pd.DataFrame(rows, index, ["lags", *settings])

    def _sample(self, futures: list[_Future], nsim: int, rng: np.random.Generator) -> Array:
        """Years × ages × paths: drawn scores, plus the residual curve of a drawn year."""
        scores = np.array([future.draw(nsim, rng) for future in futures]).transpose(2, 0, 1)
        rest = self._curves - self._parts.basis[:, : self.order] @ self._scores().T
        sample = self._parts.basis[:, : self.order] @ np.ascontiguousarray(scores)
        for curves in sample:
            curves += rest.take(rng.integers(len(self.years), size=nsim), axis=1)
        return sample


def _drawn(score: ScoreForecast, nsim: int, rng: np.random.Generator) -> Array:
    return score.table[-1] + resampled_errors(score.errors, nsim, rng)
