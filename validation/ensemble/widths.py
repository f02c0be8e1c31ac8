"""Tune the intervals: a quantile regression of the size of past errors, pooled over countries."""

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._checks import normal_quantile
from pydemography.models.ensemble._constants import SETTINGS, Constants
from pydemography.models.ensemble._record import LONG_RECORD, combine, rule_weights
from pydemography.models.ensemble._rules import fit_rules
from pydemography.models.ensemble._smoothing import fading, interpolation
from pydemography.models.ensemble._spread import sampling_noise
from pydemography.models.ensemble._widths import (
    JUMP_OFF_NOISE,
    errors_of,
    fertility_level,
    log_reach,
    volatility,
)
from validation.ensemble.trends import Case

SD_KNOTS = {"mortality": (30, 90), "fertility": (15, 30, 45)}
_HORIZONS = (1, 2, 5, 10, 20)
_EVERY_AGE = {"mortality": 7, "fertility": 3}  # Neighbouring ages add little.
# Before this, the typical decline rests on less than a decade, and errs as no later one does.
_FIRST_ORIGIN = {"mortality": 1961, "fertility": 0}
NOISIEST = 0.2  # With fewer than five deaths or births, a log rate says little of the trend.
_DENSITY = 0.45  # Of the log size of a normal error, at its 80% point.
_KNOWN = ["target", "horizon", "error", "noise"]


def past_errors(case: Case, trends: Constants) -> dict[str, pd.DataFrame]:
    """A row for each error, with the terms that may explain its size.

    ``trends`` has a value for each origin, from the years until then, so the errors are those of
    a forecaster who knew no more: they hold the change in the typical trend too.
    """
    surface, record, type = case.surface, case.record, case.surface.type
    rules = fit_rules(surface, case.origins, {**SETTINGS[type], **trends})
    members = rules.log_rates(record.horizons)
    forecast = combine(members, rule_weights(record, members, rules)[0])
    known, met = (errors_of(surface, one, forecast) for one in (record, case.future))
    expected = sampling_noise(forecast, surface.latest_exposure(case.origins))
    horizons, frames = record.horizons[:, None, None], {}
    for part, errors in met.items():
        # The intervals allow for the noise of today's exposures, so tuning does too.
        noise = expected if part == "rates" else errors.noise
        rows = slice(None, None, _EVERY_AGE[type])
        jump_off = JUMP_OFF_NOISE[type] if part == "rates" else 1
        columns = {
            "target": case.future.targets[:, None],
            "horizon": horizons,
            "error": errors.error[:, rows],
            "noise": (1 + jump_off) * noise[:, rows],
            "growth": log_reach(type, horizons),
            "volatility": volatility(record, known[part], rules.years),
        }
        if type == "fertility":
            columns["level"] = fertility_level(surface, case.origins, record.horizons)
        if part == "index":
            columns["sd"] = np.ones(1)
        else:
            hats = interpolation(surface.ages[rows], np.array(SD_KNOTS[type]))
            columns |= {f"sd@{age}": hats[:, [i]] for i, age in enumerate(SD_KNOTS[type])}
        wanted = np.isfinite(columns["target"]) & np.isin(horizons, _HORIZONS)
        wanted = wanted & (columns["noise"] < NOISIEST) & (rules.years >= _FIRST_ORIGIN[type])
        cells = np.stack(np.broadcast_arrays(*columns.values()), -1)[wanted]
        frames[part] = pd.DataFrame(cells, columns=list(columns))
    return frames


def tune_widths(errors: dict[str, pd.DataFrame], year: float) -> Constants:
    """The constants of the intervals, from the errors that were known in ``year``."""
    return {
        f"{part}_{name}": np.exp(value) if name.startswith("sd") else value
        for part, frame in errors.items()
        for name, value in log_sd_terms(frame, year).items()
    }


def needed_log_sd(error: Array, noise: Array) -> Array:
    """The least error in the trend at which the 80% interval would have held each outcome."""
    return np.log(np.maximum((error / normal_quantile(80)) ** 2 - noise, 1e-5)) / 2


def log_sd_terms(frame: pd.DataFrame, year: float) -> pd.Series:
    """The coefficients under which 80% of the errors known in ``year`` lie in their intervals."""
    frame = frame[frame["target"] <= year]
    target, _, error, noise = frame[_KNOWN].to_numpy().T
    terms, weight = frame.drop(columns=_KNOWN), fading(year - target, LONG_RECORD)
    needed = needed_log_sd(error, noise)
    kept = terms.columns
    while True:
        found = pd.Series(quantile_regression(terms[kept].to_numpy(), needed, weight, 0.8), kept)
        # An unsettled population is not surer than a calm one, whatever a short record says.
        wrong = kept[kept.isin(["volatility", "level"]) & (found < 0)]
        if wrong.empty:
            return found.reindex(terms.columns, fill_value=0)
        kept = kept.drop(wrong)


def quantile_regression(design: Array, values: Array, weight: Array, share: float) -> Array:
    """Step along the regression of the excess of misses, until there is none to explain."""
    weighted = design.T * weight
    regress = np.linalg.solve(weighted @ design + 0.01 * np.eye(design.shape[1]), weighted)
    found = regress @ np.maximum(values, np.median(values))
    for _ in range(30):
        below = 0.5 + 0.5 * np.tanh((design @ found - values) / 0.05)
        found += regress @ (share - below) / _DENSITY
    return found
