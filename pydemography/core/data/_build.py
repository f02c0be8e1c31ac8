"""Build ``DemogData`` from arrays or DataFrames."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, warn
from pydemography.core.data._cells import INFER
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_runs

_LEADING_NUMBER = re.compile(r"\s*(-?\d+(?:\.\d+)?)\s*(?:[+-]\s*\d*)?\s*")
_OLDEST_AGE = 150
_COUNTED = {"mortality": "deaths", "fertility": "births"}
_TURN_IT = "Ages must be the rows and years the columns: transpose it, with .T."


def demogdata(
    data: Any,
    pop: Any = None,
    ages: Any = None,
    years: Any = None,
    type: str = "mortality",
    label: str = "",
    name: str | None = None,
    lambda_: float | None = None,
    *,
    per: float = 1,
    open_age: bool | float | None = None,
    as_of: str | None = INFER,
    period: float | None = None,
) -> DemogData:
    """Build demographic data from matrices of ages × years.

    Parameters
    ----------
    data : array, DataFrame, or a mapping of them by series
        Rates. For ``type="population"``, give ``None`` here and the numbers as ``pop``.
    pop : the same, optional
        Exposures or populations.
    ages, years : numbers, optional
        By default the index and the columns of the DataFrames, which must agree.
    type : {"mortality", "fertility", "migration", "population"}
    label : str
        The country or region.
    name : str, optional
        The series of a single matrix: by default ``"female"`` for fertility, else ``"total"``.
    lambda_ : float, optional
        The Box–Cox parameter: by default 0 for mortality, 0.4 for fertility, else 1.
    per : float
        Rates are per this many people.
    open_age : bool, optional
        Whether the last age holds all older ones. Labels such as ``"85+"`` say so themselves.
    as_of : {"start", "middle", "end", None}, optional
        The date in each year at which ``pop`` was counted, or ``None`` for person-years.
    period : float, optional
        The years that a column covers. If one of these three is not given, it is inferred, and
        written in the result's ``account``.

    Returns
    -------
    DemogData

    Examples
    --------
    >>> rates = [[0.010, 0.009], [0.020, 0.019]]
    >>> dm.demogdata(rates, ages=[60, 61], years=[2000, 2001], name="male").series
    ('male',)
    """
    if type == "population":
        data, pop = None, data if pop is None else pop
    if name is None and isinstance(data, Mapping) and len(data) == 1:
        name = next(iter(data))
    name = name or ("female" if type == "fertility" else "total")
    rate, exposure = _by_series(data, name), _by_series(pop, name)
    if rate and exposure and {key.lower() for key in rate} != {key.lower() for key in exposure}:
        raise DataError(
            f"The rates have the series {', '.join(rate)}, but pop has {', '.join(exposure)}. "
            "Give both for the same series."
        )
    frames = [x for x in (*rate.values(), *exposure.values()) if isinstance(x, pd.DataFrame)]
    for frame in frames:
        _refuse_turned_names(frame)
    if open_age is None and any(str(x.index[-1]).endswith("+") for x in frames if len(x)):
        open_age = True
    built = DemogData(
        open_age=open_age,
        as_of=as_of,
        period=period,
        type=type,
        label=label,
        ages=_axis("ages", ages, [frame.index for frame in frames]),
        years=_axis("years", years, [frame.columns for frame in frames]),
        rate={key: _plain(values) for key, values in rate.items()},
        pop={key: _plain(values) for key, values in exposure.items()},
        per=per,
        lambda_=lambda_,
    )
    if built.ages[0] > _OLDEST_AGE:
        raise DataError(
            f"The ages are {describe_runs(built.ages)}, and the years {describe_runs(built.years)}."
            f" {_TURN_IT}"
        )
    for series, rates in built.rate.arrays.items():
        if type in _COUNTED:
            _refuse_counts(built, series, rates / per)
            _warn_of_a_turned_square(built, rates)
    return built


def _refuse_turned_names(frame: pd.DataFrame) -> None:
    rows, columns = (str(axis.name).lower().rstrip("s") for axis in frame.axes)
    if rows == "year" or columns == "age":
        raise DataError(f"The table has years as rows and ages as columns. {_TURN_IT}")


def _refuse_counts(data: DemogData, series: str, rates: Array) -> None:
    """Rates at the highest ages may be large by chance, so those do not count."""
    values = rates[data.ages < 90]
    largest = np.nanmax(values, initial=0)
    is_whole = data.per == 1 and largest >= 2 and not np.nansum(values % 1)
    fault = (
        f"The {series} rates reach {largest * data.per:,.6g}, which is impossible for a "
        f"{data.type} rate per {data.per:,g} can. If they are counts of {_COUNTED[data.type]}, "
        "divide them by the exposures; if they are per 1,000 or 100,000, say so with per=."
    )
    if (data.type == "mortality" and (is_whole or largest > 20)) or largest > 1000:
        raise DataError(fault)
    if data.type == "fertility" and largest > 1:  # R keeps fertility per 1,000, and never says so.
        warn(fault)


def _warn_of_a_turned_square(data: DemogData, rates: Array) -> None:
    """A square table has the right shape either way, but rates differ more by age than by year."""
    if len(data.ages) != len(data.years) or len(data.ages) < 5:
        return
    logs = np.ma.log(np.ma.masked_invalid(rates))
    by_age, by_year = (logs.mean(axis=axis).std() for axis in (1, 0))
    if by_year > max(3 * by_age, 0.3):
        warn(
            "The rates differ far more by year than by age: rows and columns may be swapped. "
            f"{_TURN_IT}"
        )


def _by_series(given: Any, name: str) -> dict[str, Any]:
    if given is None:
        return {}
    return {str(k): v for k, v in given.items()} if isinstance(given, Mapping) else {name: given}


def _plain(values: Any) -> Any:
    if isinstance(values, pd.DataFrame):
        return np.where(values.isna(), np.nan, values.to_numpy())
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values


def _axis(name: str, given: Any, indexes: list[pd.Index]) -> Any:
    """The ages or years: those given, or else those that every DataFrame has."""
    if given is not None:
        # A default index carries no meaning; any other must not contradict what is given.
        indexes = [index for index in indexes if not index.equals(pd.RangeIndex(len(index)))]
    found = [_label_numbers(index) for index in indexes]
    if given is None and (not found or any(labels is None for labels in found)):
        raise DataError(
            f"The {name} are unknown. Pass {name}=..., or a DataFrame with ages as its index and "
            "years as its columns."
        )
    known = [labels for labels in found if labels is not None]
    chosen = known[0] if given is None else given
    for labels in known:
        if not np.array_equal(labels, chosen):
            raise DataError(
                f"The {name} disagree: {describe_runs(chosen)} against {describe_runs(labels)}. "
                f"Give every table the same {name} in the same order, or pass plain arrays."
            )
    return chosen


def _label_numbers(index: pd.Index) -> Array | None:
    """Labels such as ``5``, ``"1-4"`` and ``"110+"`` as their first numbers."""
    matches = [_LEADING_NUMBER.fullmatch(str(label)) for label in index]
    return np.array([float(m[1]) for m in matches if m]) if all(matches) else None
