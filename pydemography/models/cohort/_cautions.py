"""Warn where a forecast is not what its fit leads a user to expect."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import FitWarning, warn
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_runs
from pydemography.models.cohort._lexis import by_cell, cohort_sums
from pydemography.models.cohort._parameters import Parameters, Terms

# Both limits were read off fits to each HMD country's last 50 years.
_CANCELLING = 2.0
_CHANGE_OF_PACE = 0.02
_OLDEST, _RECENT, _AHEAD = 5, 20, 30
_FEWEST_YEARS = 10  # For a pace to mean anything.


def warn_of_parting(
    name: str, terms: Terms, data: DemogData, values: Parameters, future: Array
) -> None:
    """``future`` is the mean predictor without its offset, from the last fitted year on."""
    if terms.b0x is None or not len(terms.free):
        return
    past = values.predictor()
    cohorts = values.b0x[:, None] * by_cell(values.gc, len(values.ax))
    own, whole = np.ma.masked_invalid([cohorts, past]).var(axis=2).mean(axis=1)
    step = data.years[1] - data.years[0]
    before = _pace(past[-_OLDEST:, -_RECENT:]) / step
    after = _pace(future[-_OLDEST:, : _AHEAD + 1]) / step
    if own > _CANCELLING**2 * whole:
        warn(
            f"The cohort term of {name} moves {np.sqrt(own / whole):.1f} times as much as the "
            "rates: it and the period term cancel in the data, but may not cancel in a forecast. "
            "Use plat or apc, or rh with approx_const=True.",
            FitWarning,
        )
    elif abs(after - before) > _CHANGE_OF_PACE:
        warn(
            f"{name} forecasts a change of {after:+.1%} a year at ages "
            f"{describe_runs(data.ages[-_OLDEST:])}, against {before:+.1%} in recent years, as "
            "younger cohorts reach them. Compare it with plat or apc before relying on it.",
            FitWarning,
        )


def warn_of_weights(
    terms: Terms, data: DemogData, weights: Array, jumpchoice: str, observed: Array
) -> None:
    """Weights shape the fit alone: neither the indexes' models nor the jump-off see them."""
    by_year = weights.max(axis=0)
    if terms.bx.size and (light := (by_year > 0) & (by_year < 0.99 * by_year.max())).any():
        warn(
            f"Years {describe_runs(data.years[light])} have less weight than others, but this "
            "barely moves the forecast: each keeps its own kt, which counts in full in the drift. "
            "Give a year weight 0 to leave it out, or use kt_lookback.",
            FitWarning,
        )
    if jumpchoice != "actual":
        return
    unweighted = (weights[:, -1] == 0) & (observed > 0)
    if weights[:, -1].any():  # Clipped cohorts are left out for having few cells, not bad ones.
        unweighted &= by_cell(cohort_sums(weights) > 0, len(weights))[:, -1]
    if unweighted.any():
        warn(
            f"jumpchoice='actual' starts from the observed rates of {data.years[-1]:g}, which have "
            f"no weight at ages {describe_runs(data.ages[unweighted])}. Whatever was unusual in "
            "that year stays in the forecast. Use jumpchoice='fit', or end years_fit earlier.",
            FitWarning,
        )


def _pace(predictor: Array) -> float:
    """The slope over the columns of the mean over ages, or NaN if few columns have one."""
    level = predictor.mean(axis=0)
    known = np.flatnonzero(np.isfinite(level))
    return np.polyfit(known, level[known], 1)[0] if len(known) >= _FEWEST_YEARS else np.nan
