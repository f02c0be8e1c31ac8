"""Backtest the contenders on Lam and Wang's target years, and keep each one's scores on disk."""

from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from validation.ensemble.contenders import (
    ENSEMBLE,
    POOLED,
    PROTOCOL_ONLY,
    Model,
    contenders,
    remembered,
)
from validation.ensemble.populations import LAM_WANG, SERIES, load

TARGET_YEARS, HORIZONS, LEVELS = range(2007, 2017), (5, 10, 15, 20), (80, 95)
_PATHS = 200


def in_protocol(type: str, country: str, series: str) -> bool:
    return country in LAM_WANG[type] and (type == "fertility" or series == "male")


def _targets(data: dm.DemogData) -> list[int]:
    return [year for year in TARGET_YEARS if year in data.years]


def _backtest(model: Model, data: Any, series: str, level: int, joint: bool = False) -> Any:
    return dm.backtest(
        {"model": model},
        data,
        series,
        h=HORIZONS,
        level=level,
        target_years={name: _targets(one) for name, one in data.items()}
        if joint
        else _targets(data),
        joint=["model"] if joint else [],
        n_jobs=1,
        progress=False,
    )


def single_scores(name: str, model: Model, data: dm.DemogData, series: str) -> pd.DataFrame:
    """A model's scores on one population, by horizon."""
    model = remembered(model)
    columns: dict[str, Any] = {}
    for level in LEVELS:
        result = _backtest(model, data, series, level)
        scores = result.scores(by="horizon").loc["model"]
        columns |= {
            "rmse": scores["rmse"],
            "cells": scores["cells"],
            "failed": len(result.failures),
        }
        columns |= {f"{kind} {level}": scores[kind] for kind in ("coverage", "interval_score")}
        if name == ENSEMBLE:
            columns[f"indicator {level}"] = _indicator_coverage(model, data, series, level)
    return pd.DataFrame(columns).rename_axis("horizon")


def _indicator_coverage(model: Model, data: dm.DemogData, series: str, level: int) -> pd.Series:
    """How often the interval held the observed life expectancy or total fertility, in percent."""
    indicator = dm.e0 if data.type == "mortality" else dm.tfr
    # A life table cannot close on an age without deaths.
    closes = (data.rate[series].iloc[-1] > 0) | (data.type == "fertility")
    years = [year for year in _targets(data) if closes[year]]
    observed, held = indicator(data.select(years=years), series), {}
    for origin in sorted({year - h for year in years for h in HORIZONS}):
        reached = [year for year in years if year - origin in HORIZONS]
        fit = model(data.select(years=data.years[data.years <= origin]), series)
        forecast = fit.forecast(reached[-1] - origin, level)
        bounds = indicator(forecast, PI=True, nsim=_PATHS, seed=origin)
        for year in reached:
            within = bounds.loc[year, "lower"] <= observed[year] <= bounds.loc[year, "upper"]
            held[year - origin, year] = 100.0 * within
    return pd.Series(held).groupby(level=0).mean()


def pooled_scores(countries: dict[str, dm.DemogData], series: str) -> pd.DataFrame:
    """The RMSE of the ensemble when it is given all countries at once."""
    result = _backtest(dm.ensemble, countries, series, LEVELS[0], joint=True)
    scores = result.scores(by=["population", "horizon"]).loc["model", ["rmse", "cells"]]
    return scores.rename_axis(["country", "horizon"])


def _jobs(type: str) -> Iterator[tuple[dict[str, str], Callable[[], pd.DataFrame]]]:
    countries = load(type, TARGET_YEARS[-1])
    for series in SERIES[type]:
        for country, data in countries.items():
            for name, model in contenders(type).items():
                if name not in PROTOCOL_ONLY[type] or in_protocol(type, country, series):
                    labels = {"model": name, "series": series, "country": country}
                    yield labels, partial(single_scores, name, model, data, series)
        yield {"model": POOLED, "series": series}, partial(pooled_scores, countries, series)


def all_scores(type: str, folder: Path, only: Collection[str] | None, resume: bool) -> pd.DataFrame:
    """A row for each model, series, country and horizon.

    Models outside ``only`` are not run, but their scores from an earlier run are shown.
    """
    folder.mkdir(parents=True, exist_ok=True)
    tables = []
    for labels, job in _jobs(type):
        file = folder / f"{'-'.join([type, *labels.values()])}.csv"
        if (only is None or labels["model"] in only) and not (resume and file.exists()):
            job().to_csv(file)
        if file.exists():
            tables.append(pd.read_csv(file).assign(**labels))
    scores = pd.concat(tables, ignore_index=True)
    members = zip(scores["country"], scores["series"], strict=True)
    return scores.assign(protocol=np.array([in_protocol(type, *member) for member in members]))
