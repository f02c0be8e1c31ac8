"""Add the parts of a group up, and compare each part's counts with the group's rates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pydemography.core._arrays import Array
from pydemography.core.data._data import DemogData
from pydemography.models.ensemble._ratio_prior import Prior, prior_for
from pydemography.models.ensemble._smoothing import TINY, bell, local_mean
from pydemography.models.ensemble._surface import Surface

# A part's own disaster lifts its deaths by this many standard deviations, and this much in logs.
_SHOCK, _LEAST_SHOCK, _YEARS_AROUND = 4.5, 0.1, 3


class Group(NamedTuple):
    """One series of all the parts. Arrays are parts × ages × years, and zero where unknown."""

    total: DemogData
    events: Array
    exposure: Array


class Comparison(NamedTuple):
    """The parts' counts beside those that the group's rates give them: parts × spans × bands."""

    prior: Prior
    observed: Array
    expected: Array
    shocks: list[Array]  # Each part's own disasters, by year.
    latest: Array  # The exposures to expect, parts × ages.


def form_a_group(parts: Sequence[DemogData]) -> bool:
    """Whether data sets of one series each can be added up: exposures, and the same cells."""
    first = parts[0]
    return len(parts) > 1 and all(
        (one.series, one.period, one.years[-1]) == (first.series, first.period, first.years[-1])
        and np.array_equal(one.ages, first.ages)
        and np.array_equal(one.age_widths, first.age_widths)
        and (one.pop.arrays.get(one.series[0], np.zeros(1)) > 0).any()
        for one in parts
    )


def group_of(parts: Sequence[DemogData], left_out: Sequence[Array] = ()) -> Group:
    """``left_out`` has, for each part, the years to treat as missing."""
    first, name = parts[0], parts[0].series[0]
    years = np.unique(np.concatenate([one.years for one in parts]))
    events, people = np.full((2, len(parts), len(first.ages), len(years)), np.nan)
    for place, one in enumerate(parts):
        columns, pop = np.searchsorted(years, one.years), one.pop.arrays[name]
        people[place][:, columns] = pop
        events[place][:, columns] = np.where(pop == 0, 0, one.rate.arrays[name] * pop / one.per)
    for place, own in enumerate(left_out):
        events[place][:, np.isin(years, own)] = np.nan
    known = np.isfinite(events)
    events, exposure = np.where(known, events, 0), np.where(known, people, 0)
    pop = exposure.sum(0)
    rate = events.sum(0) / np.where(pop > 0, pop, np.nan)
    if not known.all():
        rate *= _allowance_for_gaps(events, exposure, known, np.nan_to_num(rate))
    tables = {"rate": {name: first.per * rate}, "pop": {name: pop}, "count": {}}
    account = (f"The total of {len(parts):,} populations.",)
    total = first._replace(
        **tables, obs_var={}, serate={}, years=years, label="Total", account=account
    )
    return Group(total, events, exposure)


def _allowance_for_gaps(events: Array, exposure: Array, known: Array, rate: Array) -> Array:
    """Keep the group's rates from jumping when a part with high or low rates is missing."""
    usual = exposure.sum(2) / np.maximum(known.sum(2), 1)
    people = np.where(known, exposure, usual[..., None])
    allowance = np.ones_like(rate)
    for _ in range(5):
        level = events.sum((1, 2)) / (np.tensordot(exposure, rate * allowance, 2) + TINY)
        everyone, present = (
            (np.tensordot(level, x, 1) + TINY) / (x.sum(0) + TINY) for x in (people, exposure)
        )
        allowance = everyone / present
    return allowance


def compare_with_group(group: Group, surface: Surface, detect_shocks: bool) -> Comparison:
    """``surface`` is what the group's ensemble learnt from: its years, and exposures in persons."""
    total, name = group.total, group.total.series[0]
    columns = np.searchsorted(total.years, surface.years)
    pop = total.pop.arrays[name][:, columns]
    unit = np.median(surface.exposure[pop > 0] / pop[pop > 0])
    events, exposure = unit * group.events[..., columns], unit * group.exposure[..., columns]
    rate = np.nan_to_num(total.rate.arrays[name][:, columns]) / total.per
    lags = np.rint((total.years[-1] - surface.years) / surface.step).astype(int)
    prior = prior_for(total.type, surface.ages, events.sum((0, 2)), lags, surface.step)
    observed, expected = prior.bands @ events, prior.bands @ (exposure * rate)
    shocks = _own_shocks(observed.sum(1), expected.sum(1))
    shocks &= detect_shocks and total.type == "mortality"
    observed, expected = (prior.spans @ x.swapaxes(1, 2) for x in (observed, expected))
    years = [surface.years[found] for found in shocks]
    return Comparison(prior, observed, expected, years, _latest(surface.ages, exposure))


def _own_shocks(deaths: Array, due: Array) -> Array:
    """Mark each part's own disasters, such as an earthquake, in parts × years."""
    ratio = (deaths + 0.5) / (due + 0.5)
    around = np.pad(ratio, [(0, 0), (_YEARS_AROUND,) * 2], "reflect")
    usual = np.median(sliding_window_view(around, 2 * _YEARS_AROUND + 1, axis=1), axis=2)
    rise = np.sqrt(ratio) - np.sqrt(usual)  # The root of a Poisson count has a fixed variance.
    sd = np.maximum(0.5 / np.sqrt(due + 0.5), 1.48 * np.median(np.abs(rise), 1, keepdims=True))
    return (rise > _SHOCK * sd) & (ratio > usual * np.exp(_LEAST_SHOCK))


def _latest(ages: Array, exposure: Array) -> Array:
    weights = 0.5 ** np.arange(exposure.shape[2])[::-1]
    present = exposure.any(axis=1) * weights
    recent = (exposure @ weights) / (present.sum(1, keepdims=True) + TINY)
    return local_mean(bell(ages, 1.5), recent.T, np.ones((len(ages), 1))).T + 1e-3
