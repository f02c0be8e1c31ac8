"""Twins of the functions that build and cut data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import pydemography as dm
from pydemography.core.data import _build
from pydemography.core.data._cells import cells_of
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._labels import locate
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.io.rformat._layout import (
    data_from_r,
    forecast_fields_from_r,
    forecast_to_r,
    series_to_r,
)
from pydemography.life._cut import Cut
from pydemography.life._source import Source
from pydemography.r._run import invoke, run
from pydemography.r._twin import twin

_BUILD = """
parts <- lapply(names(pop), function(name) {
  given <- list(rate[[name]], pop[[name]], ages, years, type, label, name)
  if (type == "population") given[[1]] <- pop[[name]]
  do.call(demogdata, c(given, lambda = lambda))
})
result <- parts[[1]]
if (type != "population") result$rate <- do.call(c, lapply(parts, `[[`, "rate"))
result$pop <- if (has_pop) setNames(do.call(c, lapply(parts, `[[`, "pop")), names(pop))
result
"""


def labels_for_r(name: str, wanted: Labels, labels: Any) -> Any:
    """The ages or years that a request means, spelled out; ``None`` keeps R's default."""
    return None if wanted is None else labels[locate(name, wanted, labels)].astype(float)


@twin(dm.demogdata)
def demogdata(**options: Any) -> DemogData:
    """``dm.demogdata``, built by R.

    >>> dm.r.demogdata([[0.01, 0.009]], ages=[60], years=[2000, 2001])
    """
    given = _build.demogdata(**options)
    ones = np.ones((len(given.ages), len(given.years)))  # R insists on exposures.
    built = run(
        _BUILD,
        rate={series_to_r(series): rates for series, rates in given.rate.arrays.items()},
        pop={series_to_r(series): given.pop.arrays.get(series, ones) for series in given.series},
        has_pop=bool(given.pop),
        ages=given.ages,
        years=given.years,
        type=given.type,
        label=options["label"],
        **{"lambda": options["lambda_"]},
    )
    return data_from_r(built, given.per)._replace(**cells_of(given))


def _cut_in_r(source: Source, function: str, labels: Any, **options: Any) -> Cut:
    """``labels`` gives R's second argument from the data or a forecast."""
    if isinstance(source, Mapping):
        return {name: _cut_in_r(x, function, labels, **options) for name, x in source.items()}  # type: ignore[misc]
    if isinstance(source, DemogData):
        return data_from_r(invoke(function, source, labels(source), **options))
    cut = invoke(function, forecast_to_r(source), labels(source), **options)
    with unchecked():
        return Forecast(**forecast_fields_from_r(cut, source.per))


@twin(dm.extract_years)
def extract_years(data: Source, years: Labels) -> Cut:
    """``dm.extract_years``, computed by R.

    >>> dm.r.extract_years(dm.sample_mortality(), range(1980, 1990))
    """
    return _cut_in_r(data, "extract.years", lambda x: labels_for_r("years", years, x.years))


@twin(dm.extract_ages)
def extract_ages(data: Source, ages: Labels, combine_upper: bool) -> Cut:
    """``dm.extract_ages``, computed by R.

    >>> dm.r.extract_ages(dm.sample_mortality(), range(60, 91))
    """
    options = {"combine_upper": combine_upper}
    return _cut_in_r(data, "extract.ages", lambda x: labels_for_r("ages", ages, x.ages), **options)


@twin(dm.set_upperage)
def set_upperage(data: Source, max_age: float) -> Cut:
    """``dm.set_upperage``, computed by R, which cannot pool the ages of a forecast.

    >>> dm.r.set_upperage(dm.sample_mortality(), 85)
    """
    return _cut_in_r(data, "set.upperage", lambda _: max_age)
