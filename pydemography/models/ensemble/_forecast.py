"""Label the ensemble's log rates as a forecast, or as paths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import normal_quantile
from pydemography.core.data._data import DemogData
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths, future_paths
from pydemography.core.running._threads import one_thread
from pydemography.models.ensemble._paths import Link, Sampler, draw
from pydemography.models.ensemble._spread import Spread

ADVICE = (
    "Check long_term, weights and members if you gave them. Otherwise look at the last years of "
    "the data, and name any that are wrong in exclude_years."
)


class Course(NamedTuple):
    """One population's future: log rates per person, horizons × ages, and their spread."""

    data: DemogData
    horizons: Array  # Years after the jump-off.
    log_rates: Array
    spread: Spread
    link: Link


def forecast_of(course: Course, level: float, model: object) -> Forecast:
    data, horizons, centre, spread, _ = course
    normal = normal_quantile(level)
    lower = np.minimum(spread.quantile(centre, horizons, -normal), centre)
    upper = np.maximum(spread.quantile(centre, horizons, normal), centre)
    rate, lower, upper = (data.per * np.exp(logs.T) for logs in (centre, lower, upper))
    return Forecast.from_arrays(
        data, None, rate, lower, upper, level, method="Ensemble", model=model, _advice=ADVICE
    )


def paths_of(courses: Sequence[Course], nsim: int, seed: Seed, sampled: bool) -> list[Paths]:
    """Joint paths of populations that were fitted together."""
    all_rates = [np.empty((nsim, *course.log_rates.T.shape)) for course in courses]
    with one_thread():
        samplers = [
            Sampler(data.type, spread, link, centre, horizons, sampled)
            for data, horizons, centre, spread, link in courses
        ]
        for start, batch in draw(samplers, nsim, np.random.default_rng(seed)):
            for course, rates, logs in zip(courses, all_rates, batch, strict=True):
                rates[start : start + len(logs)] = course.data.per * np.exp(logs).transpose(0, 2, 1)
    return [
        future_paths(course.data, rates) for course, rates in zip(courses, all_rates, strict=True)
    ]
