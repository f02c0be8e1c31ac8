"""Twins of life tables, life expectancy and total fertility."""

from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._arrays import Seed, as_labels, year_index
from pydemography.core._checks import check_choice
from pydemography.core._errors import OptionError
from pydemography.core._like_r import is_like_r
from pydemography.core.data._data import DemogData, Labels
from pydemography.io.rformat._layout import series_from_r
from pydemography.io.rformat._rvalue import RValue, r_list, r_matrix
from pydemography.life._expectancy import Request, make_request
from pydemography.life._source import Source, by_year, check_simulated, resolve
from pydemography.life._table import (
    COLUMNS,
    DEFAULT_MAX_AGE,
    TABLE_TYPES,
    LifeTable,
    cohort_starts,
    labelled_table,
)
from pydemography.models.functional._coherent_forecast import CoherentForecast
from pydemography.r._run import invoke, run
from pydemography.r._twin import taken, twin
from pydemography.r.convert._registry import decodes, encodes
from pydemography.r.twins._data import labels_for_r
from pydemography.r.twins._paths import simulate_in_r

# Applies `measure` to the data, then to the data with each simulated path as its rates.
_FOR_EACH_PATH = """
of_path <- function(path) {
  data$rate[[1]][] <- path
  measure(data)
}
list(mean = measure(data), draws = if (!is.null(paths)) apply(paths, 3, of_path))
"""
_EXPECTANCY = """
measure <- function(data) {
  as.numeric(life.expectancy(data, years = years, type = type, age = age, max.age = max_age))
}
"""
_TFR = "measure <- function(data) as.numeric(tfr(data))\n"


@twin(dm.lifetable)
def lifetable(
    data: Source, series: str | None, years: Labels, ages: Labels, max_age: float | None, type: str
) -> LifeTable:
    """``dm.lifetable``, computed by R.

    >>> dm.r.lifetable(dm.sample_mortality(), "female").ex
    """
    cohort = check_choice("type", type, TABLE_TYPES) == "cohort"
    rates, forecast = resolve(data, series, "lifetable", "mortality", cohort)
    max_age = min(DEFAULT_MAX_AGE if max_age is None else max_age, rates.ages[-1])
    first_ages, starts = labels_for_r("ages", ages, rates.ages), None
    if cohort and first_ages is not None and len(first_ages) == 1 and (forecast or not is_like_r()):
        span = rates.ages[(rates.ages >= first_ages[0]) & (rates.ages <= max_age)]
        starts = cohort_starts(rates.select(ages=span), years, forecast)
    wanted = labels_for_r("years", years, rates.years) if starts is None else starts
    table = invoke("lifetable", rates, years=wanted, ages=first_ages, max_age=max_age, type=type)
    return _labelled(table, forecast)


@decodes("lifetable")
def _table_from_r(value: RValue, per: float | None) -> LifeTable:
    return _labelled(value, None)


def _labelled(value: RValue, forecast: Any) -> LifeTable:
    rates, type = value["mx"].array, value["type"].scalar
    columns = {name: value[name].array if name in value else rates * np.nan for name in COLUMNS}
    names = value["mx"].attribute("dimnames")
    ages = as_labels([float(text.rstrip("+")) for text in names[0].texts])
    labels = year_index(as_labels(value["year"].array))
    if type == "cohort":
        if len(value["age"].array) > 1:
            starts = as_labels([float(text.split()[-1]) for text in names[1].texts])
            labels = pd.Index(starts, name="start_age")
        followed = ~np.isnan(columns["lx"]).all(axis=0)
        followed |= is_like_r() and len(value["age"].array) == 1
        columns, labels = {name: x[:, followed] for name, x in columns.items()}, labels[followed]
    data = DemogData(
        type="mortality",
        label=value["label"].scalar,
        ages=ages,
        years=labels.to_numpy(),
        rate={series_from_r(value["series"].scalar): columns["mx"]},
    )
    return labelled_table(columns, data, labels, type, forecast)


@encodes
def _table_to_r(table: LifeTable) -> RValue:
    labels = {"age": table.ages, "year": table.years}
    columns = {name: r_matrix(getattr(table, name)) for name in COLUMNS}
    about = {"series": table.series, "type": table.type, "label": table.label}
    return r_list(labels | columns | about, "lifetable")


@twin(dm.flife_expectancy)
def flife_expectancy(
    data: Source, series: str | None, PI: bool, nsim: int, seed: Seed, **options: Any
) -> pd.Series | pd.DataFrame:
    """``dm.flife_expectancy``, computed by R.

    >>> dm.r.flife_expectancy(dm.sample_mortality(), "male", age=65)
    """
    asked = taken(options, "years", "type", "age", "max_age")
    request = make_request(data, series, **asked)
    forecast, paths = request.forecast, None
    check_simulated(forecast, PI, options)
    if isinstance(data, CoherentForecast) and series == "total" and series not in data:
        return _of_both_sexes(data, request, PI, nsim, seed)
    # R pools the upper ages of data itself. A forecast has no exposures, and is only cut.
    rates = resolve(data, series, "e0", "mortality")[0] if forecast is None else request.data
    if PI and forecast is not None:
        simulated = simulate_in_r(forecast, nsim, seed, **options)
        paths = request.with_paths(np.moveaxis(np.asarray(simulated), 0, -1))
    last = request.data.ages[-1]
    settings = {"years": request.years, "type": asked["type"], "age": request.age, "max_age": last}
    result = run(_EXPECTANCY + _FOR_EACH_PATH, data=rates, paths=paths, **settings)
    return _by_year(result, request.years, request.name, forecast)


def _of_both_sexes(
    forecast: CoherentForecast, request: Request, PI: bool, nsim: int, seed: Seed
) -> pd.Series | pd.DataFrame:
    """R's own total, which weighs the sexes equally at every age."""
    if request.cohort or request.data.ages[-1] < forecast.product.ages[-1]:
        raise OptionError("R has a total of both sexes only by period, and up to the last age.")
    result = invoke(
        "flife.expectancy", forecast, seed=seed, series="total", age=request.age, PI=PI, nsim=nsim
    )
    rows = np.searchsorted(forecast.product.years, request.years)
    mean = (result["mean"] if PI else result).array[rows]
    index = by_year(
        mean, request.years, request.name, request.forecast, mean[:, None] if PI else None
    )
    if PI:
        index["lower"], index["upper"] = (result[name].array[rows] for name in ("lower", "upper"))
        index.attrs["nsim"] = nsim
    return index


def _by_year(result: RValue, years: Any, name: str, forecast: Any) -> pd.Series | pd.DataFrame:
    draws = result["draws"].array.reshape(len(years), -1) if "draws" in result else None
    return by_year(result["mean"].array, years, name, forecast, draws)


@twin(dm.life_expectancy)
def life_expectancy(**options: Any) -> pd.Series | pd.DataFrame:
    """``dm.life_expectancy``, computed by R.

    >>> dm.r.life_expectancy(dm.sample_mortality(), "male", age=65)
    """
    return flife_expectancy(**options)


@twin(dm.e0)
def e0(**options: Any) -> pd.Series | pd.DataFrame:
    """``dm.e0``, computed by R.

    >>> dm.r.e0(dm.sample_mortality(), "male")
    """
    options["age"] = 0
    return flife_expectancy(**options)


@twin(dm.tfr)
def tfr(
    data: Source, series: str | None, PI: bool, nsim: int, seed: Seed, **options: Any
) -> pd.Series | pd.DataFrame:
    """``dm.tfr``, computed by R.

    >>> dm.r.tfr(dm.sample_fertility())
    """
    rates, forecast = resolve(data, series, "tfr", "fertility")
    check_simulated(forecast, PI, options)
    paths = None
    if PI and forecast is not None:
        paths = np.moveaxis(np.asarray(simulate_in_r(forecast, nsim, seed, **options)), 0, -1)
    result = run(_TFR + _FOR_EACH_PATH, data=rates, paths=paths)
    return _by_year(result, rates.years, "tfr", forecast)
