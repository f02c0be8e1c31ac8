"""What each tuned constant earns, in countries and years that it was not tuned on.

This works on the tuner's own arrays, with normal errors, so it only ranks one choice over another.
"""

import numpy as np
import pandas as pd

from pydemography.core._checks import normal_quantile
from pydemography.evaluation._scores import interval_score
from validation.ensemble.eras import FIRST_ORIGIN
from validation.ensemble.populations import GROUPS
from validation.ensemble.tuning import Tuning, all_cases, tuning_without
from validation.ensemble.widths import log_sd_terms, past_errors

_VINTAGE_YEARS = 10


def _held_out(type: str, group: tuple[str, ...], zeroed: str = "") -> dict[str, pd.DataFrame]:
    """A group's errors, with the other groups' trends."""
    tuning, frames = tuning_without(type, group), []
    for case in all_cases(type):
        if case.country in group:
            trends = tuning.trends_in(case.years)
            trends = {name: value * (name != zeroed) for name, value in trends.items()}
            frames.append(past_errors(case, trends))
    joined = {part: pd.concat([frame[part] for frame in frames]) for part in frames[0]}
    return {
        part: rows[rows["target"] - rows["horizon"] >= FIRST_ORIGIN]
        for part, rows in joined.items()
    }


def _width_loss(tuning: Tuning, rows: pd.DataFrame, part: str, dropped: list[str]) -> float:
    """The sum of the 80% interval scores, each over the root of its horizon."""
    known, total = tuning.errors[part].drop(columns=dropped), 0.0
    decades = (rows["target"] - rows["horizon"] - FIRST_ORIGIN) // _VINTAGE_YEARS
    for decade, some in rows.groupby(decades.to_numpy()):
        found = log_sd_terms(known, FIRST_ORIGIN + _VINTAGE_YEARS * decade)
        half = normal_quantile(80) * np.sqrt(np.exp(2 * some[found.index] @ found) + some["noise"])
        total += (interval_score(some["error"], -half, half, 80) / some["horizon"] ** 0.5).sum()
    return total


def worth(type: str) -> pd.Series:
    """By how many percent the loss rises without each constant. Trends are judged by the mean
    absolute error, and widths by the interval score, of the rates or the index that they serve.
    """
    losses: dict[str, np.ndarray] = {}

    def add(name: str, without: float, whole: float) -> None:
        losses[name] = losses.get(name, 0) + np.array([without, whole])

    for group in GROUPS[type]:
        tuning, whole = tuning_without(type, group), _held_out(type, group)
        for name in tuning.trends:
            part = "rates" if name == "postponement" or type == "mortality" else "index"
            both = _held_out(type, group, name)[part], whole[part]
            add(name, *((rows["error"].abs() / rows["horizon"] ** 0.5).sum() for rows in both))
        for part, rows in whole.items():
            full = _width_loss(tuning, rows, part, [])
            for term in rows.columns.intersection(["growth", "volatility", "level"]):
                add(f"{part}_{term}", _width_loss(tuning, rows, part, [term]), full)
    return pd.Series({name: 100 * (without / full - 1) for name, (without, full) in losses.items()})
