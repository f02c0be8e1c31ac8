"""Where a functional forecast starts, and the forecasts of its scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pydemography.components._principal import Decomposition
from pydemography.core._arrays import Array, year_index
from pydemography.core._errors import FitError, OptionError
from pydemography.models.functional._curves import Curves
from pydemography.models.shared._scale import Scale
from pydemography.models.shared._scores import Forecaster, forecast_of, forecasters, mean_of
from pydemography.timeseries._registry import Method
from pydemography.timeseries.shared._base import BaseFit
from pydemography.timeseries.shared._protocol import SeriesFit, SeriesForecast

_FEWEST_ERRORS = 2
_SHORTEST_WINDOW = 3


@dataclass(frozen=True, eq=False)
class Start:
    """All that a forecast needs of a fit: its terms, moved to the jump-off, and its scale."""

    curves: Curves
    parts: Decomposition
    jumpchoice: str = "fit"
    adjust: bool = False
    observ: Array | float = 0.0  # The observational variance, by point.
    skipped: Array | bool = False  # The years whose scores count as missing.
    scale: Scale = Scale()  # noqa: RUF009

    @cached_property
    def terms(self) -> tuple[Array, Array, Array]:
        """The curve at scores of zero, the basis that the scores multiply, and the scores."""
        parts, skip = self.parts, int("mean" in self.parts.effects)
        basis, scores = parts.basis[:, skip:], parts.coeff[:, skip:]
        if self.jumpchoice == "fit":
            return parts.basis[:, :skip].sum(axis=1), basis, scores
        last = np.flatnonzero(~np.isnan(parts.coeff[:, 0]))[-1]
        actual = self.curves.values[:, last]
        origin = np.where(np.isnan(actual), parts.basis @ parts.coeff[last], actual)
        return origin, basis, scores - scores[last]

    @cached_property
    def names(self) -> list[str]:
        effects = self.parts.effects
        order = self.parts.basis.shape[1] - len(effects)
        return ["level"] * ("level" in effects) + [f"beta{k + 1}" for k in range(order)]

    @cached_property
    def years(self) -> pd.Index:
        return year_index(self.curves.years)

    @cached_property
    def residuals(self) -> Array:
        return self.curves.values - self.parts.basis @ self.parts.coeff.T

    def scores(self, index: int, skip_outliers: bool = False) -> Array:
        """One score in each year."""
        values = self.terms[2][:, index]
        return np.where(self.skipped, np.nan, values) if skip_outliers else values

    def series(self, index: int, skip_outliers: bool = False) -> pd.Series:
        return pd.Series(self.scores(index, skip_outliers), self.years, name=self.names[index])

    def rebuilt(self, scores: Array) -> Array:
        """Points × years, from years × scores."""
        return self.terms[0][:, None] + self.terms[1] @ scores.T


def score_means(
    start: Start, h: int, method: Method, memory: dict[bytes, Array] | None = None, **options: Any
) -> Array:
    """Years × scores, with no variance or labels. Scores in ``memory`` are not forecast again."""
    memory, means = {} if memory is None else memory, np.empty((h, len(start.names)))
    for index, each in enumerate(forecasters(start.names, method, options)):
        scores = start.scores(index)
        if (key := scores.astype(np.float32).tobytes()) not in memory:
            memory[key] = mean_of(each.fit_values(scores, start.curves.years), h, each.name)
        means[:, index] = memory[key]
    return means


def replacement(start: Start, name: str, given: Any, old: SeriesForecast) -> SeriesForecast:
    """Whatever the user gave in place of a score's forecast, as a checked forecast."""
    if given is old:
        return old
    h = len(old.mean)
    if not isinstance(given, SeriesForecast):
        if not isinstance(given, SeriesFit):
            (forecaster,) = forecasters([name], given, {})
            given = forecaster.fit(start.series(start.names.index(name), forecaster.skips_outliers))
        given = forecast_of(given, h, old.level, name)
    if np.shape(given.mean) != (h,) or np.shape(given.variance) != (h,):
        raise OptionError(
            f"The forecast of {name} must cover {h} years, not {np.size(given.mean)}."
        )
    model = old.model if given.model is None else given.model
    last = np.asarray(getattr(model, "x", [0.0]), dtype=float)
    if start.jumpchoice == "actual" and len(last) == len(start.terms[2]) and abs(last[-1]) > 1e-8:
        raise OptionError(
            f"With jumpchoice='actual', scores are measured from the last year. Fit the model of "
            f"{name} to the scores minus their last value, or give a method instead of a fit."
        )
    return replace(given, level=old.level, model=model)


def one_step_forecasts(start: Start, coeff: Mapping[str, SeriesForecast]) -> Array:
    """Years × scores, with NaN in the years that a score's model did not see."""
    table = np.empty((len(start.curves.years), len(coeff)))
    for index, score in enumerate(coeff.values()):
        table[:, index] = _by_year(score.model, start.curves.years)
    return table


def _by_year(model: SeriesFit, years: Array) -> Array:
    if isinstance(model, BaseFit) and model._calendar.spans(years):
        return model._fitted_values()
    fitted = model.fitted
    if isinstance(fitted, pd.Series):
        if np.array_equal(fitted.index, years):
            return fitted.to_numpy()
        if fitted.index.isin(years).all():
            return fitted.reindex(years).to_numpy()
    if np.shape(fitted) != (len(years),):
        raise OptionError(
            "A score model's fitted values must be indexed by year, or have one value for each of "
            f"the {len(years)} years. Fit it to the Series of scores, not to a part of its values."
        )
    return np.asarray(fitted, dtype=float)


def resampled_score_errors(
    scores: Sequence[Array],
    years: Array,
    forecasters: Sequence[Forecaster],
    h: int,
    draws: int,
    rng: np.random.Generator,
) -> Array:
    """Hyndman and Shang's bootstrap: draws × scores × horizons, from the past errors of each."""
    first = max(len(scores), _SHORTEST_WINDOW)
    samples = np.empty((draws, len(scores), h))
    for index, (series, forecaster) in enumerate(zip(scores, forecasters, strict=True)):
        errors = _past_errors(series, years, forecaster, first, h)
        counts = np.isfinite(errors).sum(axis=0)
        if counts.min() < _FEWEST_ERRORS:
            raise OptionError(
                f"Bootstrap intervals resample past errors at each horizon, and {len(series)} "
                f"years give them for h up to {np.argmax(counts < _FEWEST_ERRORS)}, not {h}. "
                "Lower h, or use pimethod='parametric'."
            )
        known_first = np.sort(errors, axis=0)
        samples[:, index] = known_first[rng.integers(counts, size=(draws, h)), np.arange(h)]
    # Beyond one step, the errors of neighbouring origins overlap. They tell of a few events, so a
    # sign that they share is no evidence of bias.
    samples[..., 1:] *= rng.choice([-1, 1], samples[..., 1:].shape)
    return samples


def bootstrap_as_in_r(
    curves: Curves, order: int, method: Method, h: int, draws: int, rng: np.random.Generator
) -> Array:
    """Draws × points × horizons, from plain components of the curves, whatever the fit was.

    Every horizon has the errors of the last, and the draws take the horizons' means in turn.
    """
    count, mean = len(curves.years), curves.values.mean(axis=1, keepdims=True)
    order, centred = order if count - order >= h else 1, curves.values - mean
    basis = np.linalg.svd(centred.T, full_matrices=False)[2][:order].T
    scores, turns = basis.T @ centred, np.arange(draws * h).reshape(h, draws).T % h
    future = np.empty((draws, order, h))
    for index, each in enumerate(forecasters([f"beta{k + 1}" for k in range(order)], method, {})):
        errors = _past_errors(scores[index], curves.years, each, order, h)[:, -1]
        if not np.isfinite(errors).any():
            raise OptionError(f"{count} years have no past errors at h={h}. Lower h.")
        means = mean_of(each.fit_values(scores[index], curves.years), h, each.name)
        future[:, index] = means[turns] + rng.choice(errors[np.isfinite(errors)], (draws, h))
    years = rng.integers(count, size=(draws, len(mean), h))
    return mean + basis @ future + (centred - basis @ scores)[np.arange(len(mean))[:, None], years]


def _past_errors(series: Array, years: Array, forecaster: Forecaster, first: int, h: int) -> Array:
    """Origins × horizons, from models refitted to the years up to each origin."""
    values = np.concatenate([series, np.full(h, np.nan)])
    errors = np.full((len(series), h), np.nan)
    for size in range(first, len(series)):
        if np.isnan(values[size - 1]):
            continue
        try:
            model = forecaster.fit_values(series[:size], years[:size])
        except FitError:  # The window is still too short for this method.
            continue
        errors[size] = values[size : size + h] - mean_of(model, h, forecaster.name)
    return errors
