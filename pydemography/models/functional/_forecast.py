"""Forecasts of a functional model: their variance, their paths, and their update."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_index, year_index
from pydemography.core._checks import check_count, normal_quantile
from pydemography.core._errors import FitWarning, OptionError, warn
from pydemography.core._like_r import differs
from pydemography.core._limits import check_paths
from pydemography.core.data._calendar import future_years
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths, paths_like
from pydemography.models.functional._scores import (
    Start,
    bootstrap_as_in_r,
    one_step_forecasts,
    replacement,
    resampled_score_errors,
)
from pydemography.models.functional._variance import (
    Variance,
    score_deviations,
    variance_parts,
    with_residuals,
)
from pydemography.models.shared._scores import forecast_of, forecasters
from pydemography.timeseries._registry import Method
from pydemography.timeseries.shared._protocol import SeriesFit, SeriesForecast

_Tables = tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]  # Rates, lower and upper bounds.
_LABELS = ("type", "label", "series", "per", "method", "history", "model", "_advice")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FunctionalForecast(Forecast):
    """The forecast of ``fdm`` or ``ftsm``: a ``Forecast`` with R's further fields.

    Attributes
    ----------
    coeff : dict
        The forecast of each score, such as ``coeff["beta1"]``, with its ``model``.
    var : Variance
        The parts of the forecast variance.
    fitted, error : pandas.DataFrame
        One-step forecasts of the past curves and their errors, on the model's scale.
    coeff_error : pandas.DataFrame
        One-step errors of the scores.
    bootsamp : Paths or None
        The sample behind bootstrap intervals, on the scale of the rates.

    Examples
    --------
    >>> fit = dm.fdm(dm.sample_mortality(), "male", order=2)
    >>> forecast = fit.forecast(5, method="rwdrift")
    >>> list(forecast.coeff), forecast.var.total.shape
    (['beta1', 'beta2'], (100, 5))
    """

    coeff: dict[str, SeriesForecast]
    bootsamp: Paths | None = None
    _start: Start
    _centre: Array  # The point forecast on the model's scale.
    _variance: Mapping[str, Array]
    _one_step: Array  # Years × scores.
    _origins: Mapping[str, SeriesForecast] = field(default_factory=dict)

    _editable = ("coeff",)  # As in R, before `update`.
    _drawings = ("components", "variance")

    @property
    def mean(self) -> pd.DataFrame:
        """The point forecast: ftsa's name for ``rate``."""
        return self.rate

    @cached_property
    def var(self) -> Variance:
        ages, parts = self.rate.index, dict(self._variance)
        coeff = pd.DataFrame(parts.pop("coeff"), index=self.rate.columns, columns=list(self.coeff))
        labelled: dict[str, Any] = {
            name: pd.Series(values, index=ages, name=name)
            if values.ndim == 1
            else pd.DataFrame(values, index=ages, columns=self.rate.columns)
            for name, values in parts.items()
        }
        return Variance(coeff=coeff, **labelled)

    @cached_property
    def fitted(self) -> pd.DataFrame:
        return self._start.curves.frame(self._start.rebuilt(self._one_step))

    @cached_property
    def error(self) -> pd.DataFrame:
        return self._start.curves.values - self.fitted

    @cached_property
    def coeff_error(self) -> pd.DataFrame:
        errors = self._start.terms[2] - self._one_step
        return pd.DataFrame(errors, index=self._start.years, columns=list(self.coeff))

    def models(self, select: int | Sequence[int] | None = None) -> dict[str, SeriesFit]:
        """The fit of each score, or of those in ``select``, which counts from 1."""
        numbers = np.arange(1, len(self.coeff) + 1)
        wanted = numbers if select is None or np.array_equal(select, 0) else select
        if not np.isin(wanted, numbers).all():
            raise OptionError(f"select counts the scores from 1 to {len(numbers)}; not {select!r}.")
        chosen = compress(self.coeff.items(), np.isin(numbers, wanted))
        return {name: score.model for name, score in chosen}

    def update(self, **coeff: Any) -> "FunctionalForecast":
        """A new forecast, after some forecasts of scores are replaced.

        Replace them here by name, or first in ``coeff`` itself, as in R. Intervals are normal.

        Parameters
        ----------
        **coeff
            For each score to replace: a method's name, a function from a series to a fit, a fit,
            or a fit's forecast.

        Returns
        -------
        FunctionalForecast

        Examples
        --------
        >>> fit = dm.fdm(dm.sample_mortality(), "male", order=2)
        >>> fit.forecast(5, method="rwdrift").update(beta2="rw").models()["beta2"].method
        'Random walk'
        """
        given, start = {**self.coeff, **coeff}, self._start
        if strays := set(given) ^ set(start.names):
            raise OptionError(
                f"The scores are {', '.join(start.names)}; they do not match "
                f"{', '.join(map(str, sorted(strays)))}."
            )
        return self.model._updated(self, given)

    def _with_scores(self, given: Mapping[str, Any]) -> "FunctionalForecast":
        start = self._start
        scores = {
            key: replacement(start, key, given[key], self._origins[key]) for key in start.names
        }
        labels = {name: getattr(self, name) for name in _LABELS}
        return combine(start, scores, len(self.years), self.level, labels)

    def simulate(  # type: ignore[override]
        self,
        nsim: int = 100,
        seed: Seed = None,
        *,
        bootstrap: bool = False,
        adjust_modelvar: bool = True,
        all_errors: bool = False,
    ) -> Paths:
        """Draw paths about this forecast: paths of the scores, plus past residual curves.

        Parameters
        ----------
        nsim : int
        seed : int or numpy.random.Generator, optional
        bootstrap : bool
            Resample the score models' residuals, instead of drawing normal errors.
        adjust_modelvar : bool
            Rescale by ``var.adj_factor``, as the intervals are.
        all_errors : bool
            Add the errors of the mean curve and of observation, which R's paths leave out.
            The paths' quantiles then match the intervals.

        Returns
        -------
        Paths
            Paths × ages × years.

        Examples
        --------
        >>> fit = dm.fdm(dm.sample_mortality(), "male", order=2)
        >>> fit.forecast(5, method="rwdrift").simulate(20, seed=1).shape
        (20, 100, 5)
        """
        options = {"bootstrap": bootstrap, "adjust_modelvar": adjust_modelvar}
        options["all_errors"] = all_errors
        return self.model._paths_about(self, nsim=nsim, seed=seed, **options)

    def _draw(self, nsim: int, seed: Seed, **options: Any) -> Paths:
        nsim, _ = check_paths(nsim, *self._centre.shape)
        draws = self._deviations(nsim, np.random.default_rng(seed), **options)
        draws += self._centre
        return paths_like(self, path_rates(self._start, draws))

    def _deviations(
        self,
        nsim: int,
        rng: np.random.Generator,
        bootstrap: bool = False,
        adjust_modelvar: bool = True,
        all_errors: bool = False,
    ) -> Array:
        """Paths less the point forecast, on the model's scale."""
        h, parts = len(self.years), self._variance
        scores = np.zeros((nsim, len(self._origins), h))
        for index, score in enumerate(self._origins.values()):
            scores[:, index] = score_deviations(score, nsim, rng, bootstrap)
        draws = with_residuals(self._start, scores, rng)
        if all_errors:
            draws += np.sqrt(parts["mean"])[:, None] * rng.standard_normal((nsim, 1, 1))
        if adjust_modelvar:
            draws *= np.sqrt(parts["adj_factor"])[:, None]
        if all_errors and parts["observ"].any():
            draws += np.sqrt(parts["observ"])[:, None] * rng.standard_normal(draws.shape)
        return draws

    def _path_variance(
        self, bootstrap: bool = False, adjust_modelvar: bool = True, all_errors: bool = False
    ) -> Array:
        """The variance of ``_deviations``, ages × years."""
        parts = self._variance
        variance = parts["model"] + (parts["error"] + all_errors * parts["mean"])[:, None]
        factor = parts["adj_factor"][:, None] if adjust_modelvar else 1
        return variance * factor + all_errors * parts["observ"][:, None]


def path_rates(start: Start, draws: Array) -> Array:
    """Paths on the scale of the rates. In R, they are 0 at the ages that the forecast lacks."""
    rates = start.scale.rates(draws, floor=0)
    if np.isnan(start.terms[0]).any() and not differs("ages_of_last_year"):
        rates[np.isnan(rates)] = 0
    return rates


def labels_of(data: DemogData, fit: Any, method: str) -> dict[str, Any]:
    """The fields that say whose rates a forecast continues."""
    names = {"type": data.type, "label": data.label, "series": data.series[0], "per": data.per}
    return names | {"history": data, "model": fit, "method": method}


def forecast_curves(
    start: Start,
    labels: Mapping[str, Any],
    *,
    h: int,
    level: float,
    method: Method | Sequence[Method],
    pimethod: str,
    B: int,
    usedata: int | None,
    seed: Seed,
    **options: Any,
) -> FunctionalForecast:
    """Forecast each score, and from them the curves."""
    used = slice(0 if usedata is None else -check_count("usedata", usedata, 2), None)
    chosen = forecasters(start.names, method, options)
    scores = [start.scores(i, each.skips_outliers)[used] for i, each in enumerate(chosen)]
    years = start.curves.years[used]
    coeff = {
        each.name: forecast_of(each.fit_values(series, years), h, level, each.name)
        for each, series in zip(chosen, scores, strict=True)
    }
    if pimethod == "parametric":
        return combine(start, coeff, h, level, labels)
    B, _ = check_paths(check_count("B", B, 2), len(start.curves.x), h)
    rng = np.random.default_rng(seed)
    is_possible = np.isfinite(start.curves.values).all() and coeff and method in ("ets", "arima")
    if not differs("functional_bootstrap") and is_possible:
        centre = start.rebuilt(np.column_stack([score._moments[0] for score in coeff.values()]))
        sample = bootstrap_as_in_r(start.curves, len(start.names), str(method), h, B, rng)
        return combine(start, coeff, h, level, labels, sample - centre)
    errors = resampled_score_errors(scores, years, chosen, h, B, rng)
    return combine(start, coeff, h, level, labels, with_residuals(start, errors, rng))


def combine(
    start: Start,
    coeff: Mapping[str, SeriesForecast],
    h: int,
    level: float,
    labels: Mapping[str, Any],
    deviations: Array | None = None,
) -> FunctionalForecast:
    """Rebuild the curves and label them. The interval is normal, or that of drawn deviations."""
    means, variances = np.empty((2, h, len(coeff)))
    for index, score in enumerate(coeff.values()):
        means[:, index], variances[:, index] = score._moments
    centre, one_step = start.rebuilt(means), one_step_forecasts(start, coeff)
    parts, bootsamp = variance_parts(start, variances, one_step), None
    if deviations is None:
        tables = normal_bounds(start, centre, parts["total"], level)
    else:
        sample, tail = centre + deviations, 0.5 - level / 200
        tables = _as_rates(start, centre, *np.quantile(sample, [tail, 1 - tail], 0))
        ages, years = tables[0].axes
        bootsamp = Paths(start.scale.rates(sample), ages, years, per=labels.get("per", 1))
    steps = {f"scores: {type(score.model).__name__}" for score in coeff.values()}
    return FunctionalForecast(
        *tables,
        level,
        coeff=dict(coeff),
        bootsamp=bootsamp,
        _start=start,
        _centre=centre,
        _variance=parts,
        _one_step=one_step,
        _origins=dict(coeff),
        _made_by=" + ".join(sorted(steps)),
        **labels,
    )


def normal_bounds(start: Start, centre: Array, variance: Array, level: float) -> _Tables:
    """The forecast and its interval, labelled, on the scale of the rates."""
    half = normal_quantile(level) * np.sqrt(variance)
    tables = _as_rates(start, centre, centre - half, centre + half)
    if (endless := np.isinf(tables[2].to_numpy()).any(axis=1)).any():
        warn(
            f"The upper bounds at ages {describe_runs(start.curves.x[endless])} are infinite: the "
            "forecast's var shows why. Lower h or max_age, or use obs_var='none'.",
            FitWarning,
        )
    return tables


def _as_rates(start: Start, *tables: Array) -> _Tables:
    ages = age_index(start.curves.x)
    years = year_index(future_years(start.curves.years, tables[0].shape[1]))
    with np.errstate(over="ignore"):
        rate, lower, upper = (
            pd.DataFrame(start.scale.rates(x), ages, years, copy=False) for x in tables
        )
    return rate, lower, upper
