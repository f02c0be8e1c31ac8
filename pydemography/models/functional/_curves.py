"""Prepare curves: transformed, checked, and on their true calendar."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.components._grid import missing_ends, observed_curves, observed_points
from pydemography.components._table import as_matrix, complete_curves
from pydemography.core._arrays import Array, age_year_frame, as_labels, read_only
from pydemography.core._errors import DataError, warn
from pydemography.core._like_r import differs, is_like_r
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.core.numerics._transform import box_cox
from pydemography.timeseries.shared._calendar import on_calendar

TYPES = ("mortality", "fertility", "migration")


@dataclass(frozen=True, eq=False)
class Curves:
    """Points × evenly spaced years. A year that the data lack is a column of NaN."""

    x: Array
    years: Array
    values: Array

    def frame(self, values: Array) -> pd.DataFrame:
        return age_year_frame(values, self.x, self.years)

    def head(self, count: int) -> "Curves":
        return replace(self, years=self.years[:count], values=self.values[:, :count])


def curves_on_calendar(x: Array, years: Array, values: Array) -> Curves:
    """Give the years that are absent their columns."""
    if np.all(np.diff(years) == 1):
        return Curves(x, as_labels(years), read_only(values))
    calendar = on_calendar(pd.Series(0.0, index=years))
    if np.sum(np.diff(calendar.given) == 1) < (len(years) - 1) / 2:
        raise DataError(
            f"The years {describe_runs(years)} are too uneven to forecast: most of their calendar "
            "is missing. Choose evenly spaced ones with select(years=...)."
        )
    if len(years) < len(calendar.values) and not differs("absent_years"):
        adjacent = years[-1] - calendar.step * np.arange(len(years))[::-1]
        return Curves(x, as_labels(adjacent), read_only(values))
    spread = np.full((len(x), len(calendar.values)), np.nan)
    spread[:, calendar.given] = values
    full = calendar.start + calendar.step * np.arange(len(calendar.values))
    return Curves(x, as_labels(full), read_only(spread))


def read_curves(y: Any) -> Curves:
    """Take a table with a column for each curve. Labels that are not numbers become 1, 2, ..."""
    if isinstance(y, Curves):
        return y
    if (values := as_matrix(y)) is None:
        raise DataError(
            "The curves must be a DataFrame or matrix of numbers, with a column for each time; "
            f"not {y!r:.60}. For DemogData, use fdm."
        )
    labels = (y.index, y.columns) if isinstance(y, pd.DataFrame) else (None, None)
    x = _axis("rows", labels[0], len(values))
    years = _axis("columns", labels[1], values.shape[1])
    if np.isinf(values).any():
        raise DataError(
            f"The curves are infinite in {describe_cells(np.isinf(values), x, years)}. "
            "Mark those cells as missing, with NaN."
        )
    return curves_on_calendar(x, years, values)


def complete_table(y: Any, method: str, fewest: int = 3, is_series: bool = True) -> pd.DataFrame:
    """Curves with no gaps, labelled. Unless they are a series, their own labels do not matter."""
    if not is_series and isinstance(y, pd.DataFrame):
        y = y.set_axis(range(y.shape[1]), axis=1)
    curves = read_curves(y)
    return complete_curves(curves.frame(curves.values), method, fewest)


def _axis(name: str, labels: pd.Index | None, size: int) -> Array:
    numbers = np.arange(1.0, size + 1)
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        dates = labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels
        if dates.year.is_unique:
            numbers = dates.year.to_numpy(float)
        elif (dates.freq is None and not _is_regular(dates)) or not dates.is_monotonic_increasing:
            raise DataError(
                f"The dates of the {name} must rise evenly. Sort them, and add those that are "
                "missing with reindex()."
            )
    elif labels is not None and labels.nlevels == 1:
        read = np.asarray(pd.to_numeric(labels.to_numpy(object), errors="coerce"), dtype=float)
        numbers = read if np.isfinite(read).all() else numbers
    if np.any(np.diff(numbers) <= 0):
        raise DataError(f"The labels of the {name} must rise without repeats. Use sort_index().")
    return as_labels(numbers)


def _is_regular(dates: pd.DatetimeIndex) -> bool:
    """Whether no step is much longer than another, which allows for months of unequal length."""
    steps = dates[1:] - dates[:-1]
    return bool(steps.max() < 1.5 * steps.min())


def transformed_curves(data: DemogData, transform: bool = True) -> Curves:
    """The curves of data with one series. Rates that have no transform become missing."""
    rates = data.rate.arrays[data.series[0]]
    values = box_cox(rates, data.lambda_) if transform else rates
    if transform and data.lambda_ <= 0 and np.any(rates < 0):
        raise DataError(
            f"Negative values have no Box–Cox transform with lambda_ {data.lambda_:g}. "
            "Use transform=False, or data whose lambda_ is 1."
        )
    return curves_on_calendar(data.ages, data.years, np.where(np.isinf(values), np.nan, values))


def warn_of_gaps(curves: Curves, data: DemogData | None = None) -> None:
    """Say which cells the model cannot simply interpolate along their curve."""
    if np.isfinite(curves.values).all() or not observed_curves(curves.values).any():
        return
    cure = _gap_cure(data)
    if (unseen := ~observed_points(curves.values)).any():
        warn(
            f"No year has a usable value at ages {describe_runs(curves.x[unseen])}, so the fit "
            f"and its forecasts are missing there. {cure}"
        )
    if (ends := missing_ends(curves.values)).any():
        remedy = "The fit takes those from the nearest years."
        if is_like_r():
            remedy = "As in R, each is stretched over the ages of the last year, which distorts it."
        warn(
            "Curves lack their first or last values in "
            f"{describe_cells(ends, curves.x, curves.years)}. {remedy} {cure}"
        )


def _gap_cure(data: DemogData | None) -> str:
    """What to do about cells that have no usable rate."""
    if data is None:
        return "Fill those cells, or leave their rows out."
    if data.type == "fertility":
        return (
            "Leave those ages out with ages=, or fill them by "
            "smooth_demogdata(data, anchors=True) on the raw data."
        )
    if data.obs_var:
        return "The data are already smooth, so lower max_age, or choose other ages."
    return "Lower max_age, choose other ages, or fill zero and missing rates by smooth_demogdata."
