"""Score forecasts of a group's parts, 1 to 10 years ahead."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.life._survival import first_expectancy

YEARS, PATHS = 10, 200
Forecasts = Mapping[Any, dm.Forecast]
Method = Callable[[dm.Populations, str], Forecasts]


def alone(group: dm.Populations, series: str) -> Forecasts:
    return {key: dm.ensemble(one, series).forecast(YEARS) for key, one in group.items()}


def smoothed_ratio(group: dm.Populations, series: str) -> Forecasts:
    """The total's forecast times a ratio that is smoothed and shrunk by fixed rules."""
    total = group.total()
    whole, ages = dm.ensemble(total, series).forecast(YEARS), total.ages
    width, memory = (12, 7) if total.type == "mortality" else (2, 2)
    near = np.exp(-0.5 * ((ages[:, None] - ages) / width) ** 2)
    recent = 0.5 ** ((total.years[-1] - total.years) / memory)
    forecasts = {}
    for key, one in group.items():
        observed, expected = (
            (x.rate[series] * one.pop[series]).fillna(0).to_numpy() @ recent for x in (one, total)
        )
        level = (observed.sum() + 200) / (expected.sum() + 200)
        rate = whole.rate.mul((near @ observed + 100 * level) / (near @ expected + 100), axis=0)
        forecasts[key] = dm.Forecast(rate, rate * np.nan, rate * np.nan, type=total.type)
    return forecasts


def together(**options: Any) -> Method:
    return lambda group, series: dm.ensemble(group, series, **options).forecast(YEARS)


def index_of(data: dm.DemogData, rates: np.ndarray) -> np.ndarray:
    """Total fertility or life expectancy, of ages × columns."""
    rates = np.nan_to_num(rates)
    if data.type == "fertility":
        return rates.sum(axis=0)
    rates[-1] = np.maximum(rates[-1], 0.3)  # A small county may have no death at the last age.
    return first_expectancy(rates, data.ages, data.series[0])


def score(group: dm.Populations, series: str, origins: Iterable[int], method: Method) -> pd.Series:
    """Means over the parts, the origins and the years ahead. Coverage is of 80% intervals.

    The index is life expectancy or total fertility. A part's gap is its index less the mean of all
    parts, so the error that all share with the nation's forecast is not in it.
    """
    group, rows = group.select(series=series), []
    first = next(iter(group.values())).years[0]
    for origin in origins:
        forecasts = method(group.select(years=range(first, origin + 1)), series)
        truths = group.select(years=range(origin + 1, origin + YEARS + 1))
        cells = pd.DataFrame([_cell_scores(truths[key], forecasts[key]) for key in group]).mean()
        rows.append(dict(cells) | _index_scores(truths, forecasts))
    return pd.DataFrame(rows).mean()


def _cell_scores(truth: dm.DemogData, forecast: dm.Forecast) -> dict[str, float]:
    observed, exposure = (x[truth.series[0]].to_numpy() for x in (truth.rate, truth.pop))
    rate, lower, upper = (x.to_numpy() for x in (forecast.rate, forecast.lower, forecast.upper))
    known = exposure > 0
    count, due = (observed * exposure)[known], (rate * exposure)[known]
    inside = np.where(np.isnan(lower), np.nan, (lower <= observed) & (observed <= upper))[known]
    return {
        "deviance": 2 * (count * np.log(np.where(count > 0, count, 1) / due) - count + due).mean(),
        "rates covered": 100 * inside.mean(),
    }


def _index_scores(truths: dm.Populations, forecasts: Forecasts) -> dict[str, float]:
    like = next(iter(truths.values()))

    def indexes(rates: Iterable[Any]) -> np.ndarray:
        """Parts × paths × years."""
        by_age = [np.moveaxis(np.asarray(x), -2, 0).reshape(len(like.ages), -1) for x in rates]
        return np.array([index_of(like, x).reshape(-1, YEARS) for x in by_age])

    found = [
        indexes(one.rate[like.series[0]] for one in truths.values()),
        indexes(forecasts[key].rate for key in truths),
    ]
    if next(iter(forecasts.values())).model is not None:
        joint = (
            forecasts if isinstance(forecasts, dm.JointForecast) else dm.JointForecast(forecasts)
        )
        found.append(indexes(joint.simulate(PATHS, seed=1).values()))
    scores = {}
    for name, values in (("index", found), ("gap", [x - x.mean(axis=0) for x in found])):
        observed, point, *paths = values
        scores[f"{name} error"] = np.abs(point - observed).mean()
        for draws in paths:
            low, high = np.quantile(draws, [0.1, 0.9], axis=1, keepdims=True)
            scores[f"{name} covered"] = 100 * ((low <= observed) & (observed <= high)).mean()
    return scores
