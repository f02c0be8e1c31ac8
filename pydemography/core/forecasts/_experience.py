"""What human mortality and fertility have been, with a margin: the bounds of the plausible."""

import numpy as np

from pydemography.core._arrays import Array

# The most years that someone of an age can expect to live. Japanese women have had about 88, 25,
# 9, 2.6 and 1.4; forecasts are allowed another century of progress.
_AGES = (0, 65, 85, 100, 110)
_OBSERVED_YEARS_LEFT = (93, 30, 13, 6, 4)
_FORECAST_YEARS_LEFT = (108, 45, 25, 12, 8)

FEWEST_YEARS_AT_BIRTH = 10  # Sweden's famine of 1773 left 18.
FASTEST_FALL_IN_MORTALITY = 0.05  # A year, for all ages together. Japan kept up 0.035.
HIGHEST_DEATH_RATE = 3  # Up to age 100, where about 0.5 is usual.
TOTAL_FERTILITY = (0.8, 2.3)  # A forecast may reach these from wherever it starts.
HIGHEST_TOTAL_FERTILITY = 12  # The Hutterites had about 10.
# A year, in logs: in the transition, fertility and mortality often fall by a fifth in five years.
PACE_IN_TRANSITION = 0.045
_HIGH_FERTILITY, _SLOWEST_FALL, _LONGEST_STALL, _FALLING_SINCE = 3.5, 0.005, 20, 1990


def most_years_left(ages: Array, forecast: bool) -> Array:
    return np.interp(ages, _AGES, _FORECAST_YEARS_LEFT if forecast else _OBSERVED_YEARS_LEFT)


def fertility_stalls(totals: Array, change: Array, last_year: float, years: Array) -> Array:
    """Where high fertility has hardly fallen for decades, though it has been falling everywhere.

    ``change`` is that of log total fertility since the data's last year.
    """
    overdue = years - max(last_year, _FALLING_SINCE) - _LONGEST_STALL
    return (totals > _HIGH_FERTILITY) & (overdue >= 10) & (change > -_SLOWEST_FALL * overdue)


def noise_of(values: Array) -> Array:
    """The usual size of a year's chance variation, along the last axis; shocks count little."""
    if values.shape[-1] < 5:
        return np.full(values.shape[:-1], np.nan)
    steps = values[..., 1:] - values[..., :-1]
    bends = np.abs(steps[..., 1:] - steps[..., :-1])
    bends.sort()  # NaN goes last.
    middle = bends[..., bends.shape[-1] // 2]
    if np.isnan(bends[..., -1]).any():
        known = np.sum(~np.isnan(bends), axis=-1, keepdims=True)
        middle = np.where(known >= 3, np.take_along_axis(bends, known // 2, -1), np.nan)[..., 0]
    # A second difference has six times the variance, and a normal's median size is 0.6745.
    return middle / (0.6745 * 6**0.5)
