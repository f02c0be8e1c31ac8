"""The arguments of ``smooth_demogdata``, checked and with their defaults filled in."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, OptionError
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import check_data, rates_of
from pydemography.smoothing._ages import AgeGroups, age_groups, single_ages

NAME = "smooth_demogdata"
_METHODS = ("mspline", "msplinecobs", "cspline", "spline", "loess")
_DEFAULT_METHOD = {"mortality": "mspline", "fertility": "cspline", "migration": "loess"}


@dataclass(frozen=True)
class Options:
    """How to smooth. ``grid`` holds the single ages of the result."""

    method: str
    groups: AgeGroups
    grid: Array
    power: float
    b: float
    k: int
    span: float
    lambda_: float
    interpolate: bool
    weight: bool | str
    obs_var: str
    anchors: bool


def checked_options(
    data: DemogData,
    method: str | None,
    *,
    age_grid: Iterable[float] | None,
    power: float | None,
    b: float,
    k: int,
    span: float,
    lambda_: float,
    interpolate: bool,
    weight: bool | str | None,
    obs_var: str,
    anchors: bool,
) -> Options:
    """Refuse what cannot be smoothed as asked, and settle the defaults for this type of data."""
    check_data(data, NAME, _DEFAULT_METHOD)
    rates_of(data, None, NAME)
    method = _DEFAULT_METHOD[data.type] if method is None else method
    check_choice("method", method, _METHODS)
    check_choice("obs_var", obs_var, ("empirical", "theoretical", "binomial"))
    if not (
        weight is None or _is_flag(weight) or (isinstance(weight, str) and weight == "binomial")
    ):
        raise OptionError(f"weight must be True, False or 'binomial', not {weight!r}.")
    for name, flag in (("interpolate", interpolate), ("anchors", anchors)):
        if not _is_flag(flag):
            raise OptionError(f"{name} must be True or False, not {flag!r}.")
    if anchors and data.type != "fertility":
        raise OptionError(f"anchors are for fertility, but these are {data.type} data.")
    if data.type == "migration" and (obs_var != "empirical" or weight == "binomial"):
        raise OptionError("Migration has no theoretical variance. Leave out obs_var and weight.")

    if data.type == "fertility" and any((r > data.per).any() for r in data.rate.arrays.values()):
        raise DataError(
            f"Some rates mean more than one birth a year per woman, as per={data.per:g}. "
            "If they are per 1,000 women, make the data with per=1000."
        )

    groups = age_groups(data)
    grid = single_ages(groups, age_grid)
    power = _number("power", (0.4 if data.type == "mortality" else 1) if power is None else power)
    if power != 1 and min(grid[0], groups.centres[0]) < 0:
        raise OptionError("Ages below zero have no power. Use power=1, or an age_grid from 0.")
    unweighted = interpolate or data.type == "migration"
    return Options(
        method=method,
        groups=groups,
        grid=grid,
        power=power,
        b=np.inf if method == "spline" or b == np.inf else _number("b", b, "at least 0"),
        k=check_count("k", k, minimum=3),
        span=_number("span", span),
        lambda_=_number("lambda_", lambda_, "finite"),
        interpolate=bool(interpolate),
        weight=False if unweighted else True if weight is None else weight,
        obs_var=obs_var,
        anchors=bool(anchors),
    )


def _is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def _number(name: str, value: Any, rule: str = "above 0") -> float:
    number = float(value) if isinstance(value, Real) and not _is_flag(value) else np.nan
    if np.isfinite(number) and {"above 0": number > 0, "at least 0": number >= 0}.get(rule, True):
        return number
    raise OptionError(f"{name} must be a number that is {rule}, not {value!r}.")
