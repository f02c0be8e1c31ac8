"""Lam and Wang's populations and five models, and the errors of one model on one population."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from validation.datasets import load
from validation.ensemble.contenders import Model, contenders
from validation.ensemble.populations import AGES, FIRST_YEAR
from validation.ensemble.scoring import HORIZONS, TARGET_YEARS


def population(type: str, code: str) -> dm.DemogData:
    """Male mortality, or log fertility with the exposures of an earlier release."""
    ages = AGES[type]
    cut = f"years={FIRST_YEAR}:{TARGET_YEARS[-1]} ages={ages[0]}:{ages[-1]}"
    if type == "mortality":
        data: dm.DemogData = load(f"hmd/{code} {cut} series=male")
        return data
    rate = load(f"hfd-pooled-2021/{code} {cut}").rate["female"]
    pop = load(f"hfd-pooled-2017/{code} {cut}").pop["female"].reindex_like(rate)
    return dm.demogdata(rate, pop, type=type, name="female", label=code, lambda_=0)


def _lee_miller(side: Any, data: dm.DemogData, series: str) -> Any:
    return side.lee_miller(data, series, years=data.years, interpolate=True)


def as_deaths(data: dm.DemogData) -> dm.DemogData:
    """R lets Lee-Miller match a "life expectancy" of birth rates. We must relabel them for that."""
    rate, pop = data.rate["female"], data.pop["female"]
    return dm.demogdata(rate, pop, type="mortality", name="female", label=data.label)


def models() -> dict[str, Model]:
    """The models for one population, under the paper's names."""
    league = contenders("mortality")
    return {
        "LC": partial(league["LC"], adjust="none"),
        "LM": partial(_lee_miller, dm),
        "BMS": league["BMS"],
        "HU": league["HU"],
        "GPR": league["Spline"],
    }


def r_models(data: dm.DemogData) -> dict[str, Model]:
    """Those that R has. It smooths each year alone, so smoothing just once leaks nothing."""
    last_origin = TARGET_YEARS[-1] - min(HORIZONS)
    smooth = dm.r.smooth_demogdata(data.select(years=data.years[data.years <= last_origin]))
    return {
        "LC": partial(dm.r.lca, adjust="none", interpolate=True),
        "LM": partial(_lee_miller, dm.r),
        "BMS": partial(dm.r.bms, interpolate=True),
        "HU": lambda past, series: dm.r.fdm(smooth.select(years=past.years), series),
    }


def errors(name: str, model: Model, data: dm.DemogData, jobs: int) -> pd.Series:
    """The RMSE by horizon. It is missing where a fit failed, since it would cover other years."""
    result = dm.backtest(
        {name: model}, data, data.series[0], h=HORIZONS, target_years=TARGET_YEARS, n_jobs=jobs
    )
    rmse: pd.Series = result.scores(by="horizon").loc[name, "rmse"].reindex(HORIZONS)
    failed = set(result.failures["origin"])
    complete = [failed.isdisjoint(year - h for year in TARGET_YEARS) for h in HORIZONS]
    return rmse.where(np.array(complete))
