"""Estimate a random walk at each age, on log rates of ages × years that may have gaps."""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.data._calendar import calendar_step

_LONGEST_LAG = 15  # Long enough for steps to outgrow the noise, and short beside most data.


class Walks(NamedTuple):
    drift: Array
    drift_se: Array
    sigma: Array
    fitted: Array


def estimate(log_rates: Array, time: Array, drift: bool) -> Walks:
    """A step over a gap counts for the time that it spans."""
    before = np.pad(last_known(log_rates)[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    previous = np.where(before < 0, np.nan, np.take_along_axis(log_rates, before, axis=1))
    change = log_rates - previous
    span = np.where(np.isnan(change), np.nan, time - time[before])
    whole_span, freedom = np.nansum(span, axis=1), np.sum(~np.isnan(change), axis=1) - drift
    slope = np.nansum(change, axis=1) / whole_span if drift else np.zeros(len(log_rates))
    sigma = np.sqrt(np.nansum((change - slope[:, None] * span) ** 2 / span, axis=1) / freedom)
    fitted = previous + slope[:, None] * (time - time[before])
    return Walks(slope, drift * sigma / np.sqrt(whole_span), sigma, fitted)


def lag_for(years: int) -> int:
    return min(_LONGEST_LAG, max(years // 3, 2))


def changes_over(lag: int, log_rates: Array, time: Array, slope: Array) -> Array:
    """The changes over ``lag`` columns, less the drift."""
    level = log_rates - slope[:, None] * time
    return level[:, lag:] - level[:, :-lag]


def lasting_share(log_rates: Array, time: Array, slope: Array, sigma: Array) -> Array:
    """The share of a step's variance that lasts. The rest is noise, in the two years it joins.

    A change over k years has k lasting steps but the same noise, so the variogram's slope
    separates them. Estimates at single ages are rough, so each is the median of its neighbours',
    and at least half the calmest age's: an age with few events shares the others' shocks.
    """
    lag = lag_for(len(time))
    short, long = (
        np.ma.masked_invalid(changes_over(k, log_rates, time, slope) ** 2).mean(axis=1)
        for k in (1, lag)
    )
    absorbed = lag / len(time) if slope.any() else 0  # By the drift, fitted to the same years.
    lasting = np.ma.filled((long - short) / (lag - 1) / (1 - absorbed), np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(lasting, 4, mode="edge"), 9)
    lasting = np.ma.median(np.ma.masked_invalid(windows), axis=1).filled(np.inf)
    floor = np.min(sigma**2) / 2
    return np.clip(np.fmax(lasting, floor) / np.fmax(sigma**2, 1e-300), 0, 1)


def time_of(years: Array) -> Array:
    """The years in units of a forecast step."""
    return (years - years[0]) / calendar_step(years)


def last_known(log_rates: Array) -> Array:
    """For each cell, the column of the latest known rate up to it; -1 before the first."""
    columns = np.where(np.isnan(log_rates), -1, np.arange(log_rates.shape[1]))
    return np.maximum.accumulate(columns, axis=1)
