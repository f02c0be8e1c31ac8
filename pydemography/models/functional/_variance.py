"""The sources of a functional forecast's error: their variances, and draws from them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pydemography.components._grid import (
    missing_ends,
    observed_curves,
    spline_curves,
    stretched_curves,
)
from pydemography.core._arrays import Array
from pydemography.core._errors import FitWarning, OptionError, warn
from pydemography.core._like_r import differs, is_like_r
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import exposures_of
from pydemography.core.display._describe import describe_runs
from pydemography.core.display._sealed import Sealed
from pydemography.models.functional._scores import Start
from pydemography.models.shared._scores import forecast_of
from pydemography.timeseries.shared._protocol import SeriesForecast


@dataclass(frozen=True, eq=False)
class Variance(Sealed):
    """The forecast variance, on the model's scale.

    ``total`` is ``adj_factor * (mean + model + error) + observ``.

    Attributes
    ----------
    mean, error, observ : pandas.Series
        By age: the variance of the mean curve, of the residuals, and of an observation.
    model, total : pandas.DataFrame
        Ages × years: the variance that comes from the scores, and the whole.
    coeff : pandas.DataFrame
        Years × scores: the variance of each score's forecast.
    adj_factor : pandas.Series
        By age: what makes the one-step variance equal the mean squared one-step error.
    """

    mean: pd.Series
    model: pd.DataFrame
    error: pd.Series
    observ: pd.Series
    total: pd.DataFrame
    coeff: pd.DataFrame
    adj_factor: pd.Series

    def __getitem__(self, name: str) -> pd.Series | pd.DataFrame:
        return vars(self)[name].copy()


def variance_parts(start: Start, variances: Array, one_step: Array) -> dict[str, Array]:
    """The fields of ``Variance``, from the scores' forecast variances and one-step forecasts."""
    origin, basis, _ = start.terms
    parts = {
        "mean": start.parts.mean_se**2,
        "model": basis**2 @ variances.T,
        "error": _mean_square(start.residuals),
        "observ": start.observ + np.zeros(len(origin)),
        "coeff": variances,
        "adj_factor": np.ones(len(origin)),
    }
    total = parts["model"] + (parts["mean"] + parts["error"])[:, None]
    if start.adjust and basis.size:
        errors = start.curves.values - start.rebuilt(one_step)
        parts["adj_factor"] = _ratio(_mean_square(errors), total[:, 0])
        if is_like_r():
            parts["adj_factor"][np.isnan(origin)] = np.nan
    parts["total"] = total * parts["adj_factor"][:, None] + parts["observ"][:, None]
    return parts


def stored_variance(data: DemogData, is_transformed: bool) -> Array | float:
    """The observational variance that smoothing left in the data, as R takes it."""
    if not data.obs_var:
        return 0.0
    ages, deviations = data.ages, np.sqrt(np.abs(data.obs_var.arrays[data.series[0]]))
    deviations = deviations[:, observed_curves(deviations)]
    known = np.isfinite(deviations)
    if missing_ends(deviations).any() and not differs("stretched_curves"):
        deviations, known = stretched_curves(ages, deviations, len(ages)), np.ones_like(known)
    elif not known.all():
        inside = ~missing_ends(deviations) & known.any(axis=1, keepdims=True)
        deviations = np.where(inside, spline_curves(ages, deviations, ages), 0)
        known = inside
    variance = (deviations.sum(axis=1) / np.maximum(known.sum(axis=1), 1)) ** 2
    if data.type != "migration" and is_transformed and variance.max() > 1:
        pool = ", or pool those ages with set_upperage before smoothing"
        warn(
            f"As in R, intervals at ages {describe_runs(ages[variance > 1])} add an "
            f"observational variance of up to {variance.max():.3g}, which belongs to the rates "
            "and not to the model's scale. For realistic intervals, use obs_var='binomial' or "
            f"'none'{pool if data.type == 'mortality' else ''}.",
            FitWarning,
        )
    return variance


def binomial_variance(data: DemogData, start: Start) -> Array:
    """The variance of the last year's fitted rates, carried to the model's scale."""
    if data.type == "migration":
        raise OptionError("Net migration is not binomial. Use obs_var='data' or 'none'.")
    pop = exposures_of(data, None, "obs_var='binomial'", "use obs_var='none'")
    last = np.flatnonzero(observed_curves(start.curves.values))[-1]
    exposure = np.fmax(pop[:, np.abs(data.years - start.curves.years[last]).argmin()], 1)
    rates = start.scale.rates(start.parts.basis @ start.parts.coeff[last])
    power = 1 if start.scale.lambda_ is None else start.scale.lambda_
    return np.maximum(data.per - rates, 0) * rates ** (2 * power - 1) / exposure


def score_deviations(
    score: SeriesForecast, nsim: int, rng: np.random.Generator, bootstrap: bool
) -> Array:
    """Paths of the score's model about its mean, stretched if the user changed the variance."""
    variance = score._moments[1]
    own_mean, own_variance = forecast_of(
        score.model, len(variance), score.level, "a score"
    )._moments
    options = {"bootstrap": True} if bootstrap else {}
    paths = score.model.simulate(len(variance), nsim, rng, **options)
    return (np.asarray(paths) - own_mean) * np.sqrt(_ratio(variance, own_variance))


def with_residuals(start: Start, scores: Array, rng: np.random.Generator) -> Array:
    """Curves from scores (draws × scores × years), each with a past year's residual curve."""
    residuals = start.residuals
    pool = np.nan_to_num(residuals[:, ~np.isnan(residuals).all(axis=0)]).T
    years = rng.integers(len(pool), size=(len(scores), scores.shape[2]))
    curves = start.terms[1] @ scores
    curves += pool[years].transpose(0, 2, 1)
    return curves


def _mean_square(errors: Array) -> Array:
    """By row, over the cells that are present."""
    if np.isfinite(squares := np.einsum("ij,ij->i", errors, errors)).all():
        return squares / errors.shape[1]
    counts = np.isfinite(errors).sum(axis=1)
    return np.nansum(errors**2, axis=1) / np.where(counts > 0, counts, np.nan)


def _ratio(above: Array, below: Array) -> Array:
    """1 where there is nothing to compare."""
    usable = (below > 0) & ~np.isnan(above)
    return np.where(usable, above / np.where(usable, below, 1), 1.0)
