"""Backtest the contenders of a league, and keep each one's scores on disk."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import pydemography as dm
from validation import datasets
from validation.ensemble.contenders import (
    ENSEMBLE,
    Model,
    contenders,
    old_age_contenders,
    remembered,
)
from validation.ensemble.populations import AGES, FIRST_YEAR, LAM_WANG, SERIES
from validation.ensemble.tuning import HeldOut

TARGET_YEARS, HORIZONS, LEVELS = range(2007, 2017), (5, 10, 15, 20), (80, 95)


class League(NamedTuple):
    """Models that forecast the same cells, in Lam and Wang's ten countries."""

    type: str
    series: tuple[str, ...]
    ages: range
    targets: Sequence[int]
    models: Callable[[], dict[str, Model]]

    def load(self, country: str) -> dm.DemogData:
        folder = "hmd" if self.type == "mortality" else "hfd-pooled-2021"
        data = datasets.load(f"{folder}/{country} years={FIRST_YEAR}:{self.targets[-1]}")
        return data.select(ages=self.ages, series=SERIES[self.type])  # A model may use both sexes.


LEAGUES = {
    type: League(type, (series,), AGES[type], TARGET_YEARS, partial(contenders, type))
    for type, series in (("mortality", "male"), ("fertility", "female"))
} | {
    "old-ages": League(
        "mortality", ("female", "male"), range(55, 90), (2011, 2016), old_age_contenders
    )
}


def single_scores(
    model: Model, data: dm.DemogData, series: str, targets: Sequence[int]
) -> pd.DataFrame:
    """A model's scores on one population, by horizon."""
    models, years = {"model": remembered(model)}, [year for year in targets if year in data.years]
    columns: dict[str, Any] = {}
    for level in LEVELS:
        result = dm.backtest(
            models,
            data,
            series,
            h=HORIZONS,
            level=level,
            target_years=years,
            n_jobs=1,
            progress=False,
        )
        scores = result.scores(by="horizon").loc["model"]
        columns |= {"rmse": scores["rmse"], "cells": scores["cells"]}
        columns |= {f"{kind} {level}": scores[kind] for kind in ("coverage", "interval_score")}
    return pd.DataFrame(columns).rename_axis("horizon")


def all_scores(
    name: str, folder: Path, only: Collection[str] | None, resume: bool, every: int = 1
) -> pd.DataFrame:
    """A row for each model, series, country and horizon of a league.

    Models outside ``only`` are not run, but their scores from an earlier run are shown. The
    targets are the last year and every ``every``-th before it.
    """
    folder.mkdir(parents=True, exist_ok=True)
    league, tables = LEAGUES[name], []
    targets = [year for year in league.targets if (league.targets[-1] - year) % every == 0]
    for country in sorted(LAM_WANG[league.type]):
        data = league.load(country)
        for series in league.series:
            for label, model in (league.models() | {ENSEMBLE: HeldOut(country)}).items():
                file = folder / f"{name}-{label}-{series}-{country}-{len(targets)}-years.csv"
                if (only is None or label in only) and not (resume and file.exists()):
                    single_scores(model, data, series, targets).to_csv(file)
                if file.exists():
                    tables.append(
                        pd.read_csv(file).assign(model=label, series=series, country=country)
                    )
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
