"""Take from ``DemogData`` what a method needs, or say what is missing."""

from collections.abc import Collection

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._extract import cap_ages

RATE_TYPES = ("mortality", "fertility")


def check_data(data: object, method: str, types: Collection[str] = RATE_TYPES) -> DemogData:
    """Return ``data`` if it is ``DemogData`` of one of these types."""
    if not isinstance(data, DemogData):
        cure = "Make it with read, read_hmd, read_hfd, read_table or demogdata."
        if hasattr(data, "forecast"):
            cure = "This is a fit: did you mean its .forecast()?"
        raise DataError(f"{method} takes DemogData, not {type(data).__name__}. {cure}")
    if data.type not in types:
        raise DataError(
            f"{method} needs {' or '.join(types)} data, but these are {data.type} data."
        )
    return data


def rates_of(data: DemogData, series: str | None, method: str) -> Array:
    """The rates of a series, ages × years."""
    name = data._series_name(series)
    if name not in data.rate.arrays:
        held = "counts" if name in data.count.arrays else "exposures"
        raise DataError(
            f"{method} needs rates, but the data have only {held}. "
            "Read a file of rates with them, or both counts and exposures."
        )
    return data.rate.arrays[name]


def exposures_of(data: DemogData, series: str | None, method: str, cure: str = "") -> Array:
    """The exposures of a series, ages × years. ``cure`` is a way to do without them."""
    name = data._series_name(series)
    if name not in data.pop.arrays:
        raise DataError(
            f"{method} needs exposures (pop), which the data lack. "
            f"Read the file of exposures with the rates{f', or {cure}' if cure else ''}."
        )
    return data.pop.arrays[name]


def training_data(
    data: object,
    series: str | None,
    method: str,
    *,
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = None,
    types: Collection[str] = RATE_TYPES,
) -> DemogData:
    """One series with rates, cut to ``years`` and ``ages``, then pooled above ``max_age``."""
    checked = check_data(data, method, types)
    rates_of(checked, series, method)
    cut = checked.select(years=years, ages=ages, series=checked._series_name(series))
    return cap_ages(cut, max_age)


def log_rates_of(data: DemogData, series: str | None, method: str) -> Array:
    """Log rates, ages × years, with NaN for the zero and missing cells."""
    rates = rates_of(data, series, method)
    return np.log(np.where(rates > 0, rates, np.nan))
