"""Warn where a free period term and a cohort term fit well together but part in the forecast."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import FitWarning, warn
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_runs
from pydemography.models.cohort._lexis import by_cell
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
            "rates: it and the period term cancel in the data, but need not in a forecast. Use "
            "plat or apc, or rh with approx_const=True.",
            FitWarning,
        )
    elif abs(after - before) > _CHANGE_OF_PACE:
        warn(
            f"{name} forecasts a change of {after:+.1%} a year at ages "
            f"{describe_runs(data.ages[-_OLDEST:])}, against {before:+.1%} lately, as younger "
            "cohorts reach them. Compare it with plat or apc before relying on it.",
            FitWarning,
        )


def _pace(predictor: Array) -> float:
    """The slope over the columns of the mean over ages, or NaN if few columns have one."""
    level = predictor.mean(axis=0)
    known = np.flatnonzero(np.isfinite(level))
    return np.polyfit(known, level[known], 1)[0] if len(known) >= _FEWEST_YEARS else np.nan
