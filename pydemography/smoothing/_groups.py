"""Death rates of age groups whose middle age misleads: the first group, and an open last one.

Most deaths below age 5 are infants', and an open group holds people of any age. Each is restated as
rates that do belong to one age, before the curve is fitted.
"""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import warn
from pydemography.core._like_r import differs
from pydemography.core.data._cells import is_open
from pydemography.core.data._data import DemogData
from pydemography.smoothing._ages import AgeGroups, groups_from_edges, spread_exposures

# Rates at ages 1-4, 5-9, 10-14 and above, as shares of the infant rate, at five levels of the
# hazard of dying in childhood. They are the medians of all the years of eleven HMD populations:
# AUS, BEL, CHE, DEUTW, ESP, FRATNP, HUN, JPN, LVA, POL and USA.
_CHILD_EDGES = np.array([0.0, 1, 5, 10, 15])
_CHILD_HAZARDS = np.log([0.003, 0.01, 0.03, 0.1, 0.3])
_CHILD_SHARES = np.array(
    [
        [0.051, 0.051, 0.042, 0.079, 0.166],
        [0.026, 0.025, 0.020, 0.024, 0.036],
        [0.030, 0.026, 0.017, 0.020, 0.022],
        [0.082, 0.079, 0.035, 0.035, 0.033],
    ]
)
_YOUNGEST_OPEN_AGE = 60  # Below it, rates do not follow Gompertz's law to the end of life.
_SLOPES = (0.07, 0.14)  # The usual range of the rise of old people's log rates, per year of age.
_LEAST_EXCESS = (
    1.05  # An open group whose rate is nearer than this to a closed one's is left alone.
)
_YEARS_LEFT = np.arange(100)


class Points(NamedTuple):
    """What is smoothed, and what the result takes from the groups."""

    data: DemogData  # Each rate is labelled by the age that it belongs to.
    pop: dict[str, Array]  # On the grid.
    last_age: dict[str, Array]  # By year: the factor that makes the grid's last age an open group.
    ends_open: bool

    def reopened(self, rates: dict[str, Array]) -> dict[str, Array]:
        """Smooth rates, with the last age open again where the data's was."""
        return {
            name: np.vstack([values[:-1], values[-1] * self.last_age.get(name, 1)])
            for name, values in rates.items()
        }


def points_of(data: DemogData, groups: AgeGroups, grid: Array) -> Points:
    """The points to fit curves through, and the exposures at single ages."""
    ages, edges = groups.centres, groups.edges
    rate, pop, last_age = dict(data.rate.arrays), dict(data.pop.arrays), {}
    spread = {name: spread_exposures(values, edges, grid) for name, values in pop.items()}
    ends_open = is_open(data) and grid[-1] >= edges[-2]
    if data.type == "mortality":
        for name, values in data.rate.arrays.items() if is_open(data) else ():
            if (top := _open_group(values / data.per, groups, grid[-1])) is None:
                continue
            if not differs("outer_groups"):
                continue
            rate[name] = np.vstack([values[:-1], top.closed_rate * data.per])
            if ends_open:
                last_age[name] = top.last_age
            if name in pop:
                spread[name] = top.spread(pop[name][-1], spread[name], grid - edges[-2])
        if 0 <= edges[0] < 1 and edges[1] >= 2 and differs("outer_groups"):
            ages, rate, pop = _with_infants(groups, rate, pop, data.per)
    tables = {"rate": rate, "pop": pop, "count": None, "obs_var": None, "serate": None}
    return Points(data._replace(ages=ages, **tables), spread, last_age, ends_open)


def _with_infants(
    groups: AgeGroups, rate: dict[str, Array], pop: dict[str, Array], per: float
) -> tuple[Array, dict[str, Array], dict[str, Array]]:
    """Split the first group into 0, 1-4, 5-9, ..., keeping the hazard of dying in it."""
    end = np.floor(groups.edges[1])
    warn(
        f"The first age group, 0-{end - 1:g}, hides the infant death rate, so its deaths are "
        "split by age in the usual pattern of the HMD. Give age 0 separately if you can."
    )
    edges = np.append(_CHILD_EDGES[end > _CHILD_EDGES], end)
    widths = np.diff(edges)[:, None]

    def split(first: Array) -> Array:
        level = np.log(np.maximum(first * end / per, 1e-9))
        later = [np.interp(level, _CHILD_HAZARDS, row) for row in _CHILD_SHARES[: len(widths) - 1]]
        shares = np.array([np.ones_like(first), *later])
        return shares * first * end / (widths * shares).sum(axis=0)

    return (
        np.append(groups_from_edges(edges).centres, groups.centres[1:]),
        {name: np.vstack([split(values[0]), values[1:]]) for name, values in rate.items()},
        {name: np.vstack([values[0] * widths / end, values[1:]]) for name, values in pop.items()},
    )


class _OpenGroup(NamedTuple):
    """The Gompertz curves, one for each year, that give an open group its observed rate."""

    closed_rate: Array  # At the middle of a closed group.
    last_age: Array
    lived: Array  # The share of the exposure at each single age from the group's first.

    def spread(self, total: Array, exposures: Array, offsets: Array) -> Array:
        """The exposures, with the group's shared out by survival. The last age takes the rest."""
        inside = (offsets >= 0) & (offsets < len(self.lived))
        shares = self.lived[offsets[inside].astype(int)]
        if offsets[-1] >= 0 and inside[-1]:
            shares[-1] = self.lived[int(offsets[-1]) :].sum(axis=0)
        result = exposures.copy()
        result[inside] = np.where(np.isnan(shares), exposures[inside], shares * total)
        return result


def _open_group(rates: Array, groups: AgeGroups, last_age: float) -> _OpenGroup | None:
    """The open group, if its rate is far from that of a closed one. The grid has ``last_age``."""
    first, width = groups.edges[-2], int(groups.edges[-1] - groups.edges[-2])
    if width < 2 or first < _YOUNGEST_OPEN_AGE or first % 1 or len(rates) < 3:
        return None
    known = (rates[-3:] > 0).all(axis=0)
    if not known.any():
        return None
    logs, (before, previous, middle) = np.log(rates[-3:, known]), groups.centres[-3:]
    slope = np.clip(np.median(logs[1] - logs[0]) / (previous - before), *_SLOPES)
    # The log rate of an open group, for each log rate at its first age.
    starts = np.linspace(-8, 2, 201)
    pooled = -np.log(_years_lived(starts, slope).sum(axis=0))

    expected = np.median(logs[1]) + slope * (first - previous)
    if_closed, if_open = expected + slope * (middle - first), np.interp(expected, starts, pooled)
    if if_open - if_closed < np.log(_LEAST_EXCESS) and last_age >= first + width - 1:
        return None
    start = np.interp(np.log(np.where(rates[-1] > 0, rates[-1], np.nan)), pooled, starts)
    last = np.minimum(start + slope * (last_age - first), starts[-1])
    lived = _years_lived(start, slope)
    factor = np.exp(np.interp(last, starts, pooled) - last)
    return _OpenGroup(
        np.where(rates[-1] > 0, np.exp(start + slope * (middle - first)), rates[-1]),
        np.where(np.isnan(factor), np.nanmedian(factor), factor),
        lived / lived.sum(axis=0),
    )


def _years_lived(start: Array, slope: float) -> Array:
    """At each single age, by someone alive at the first, where the log rate is ``start``."""
    rates = np.exp(start + slope * _YEARS_LEFT[:, None])
    return np.exp(rates - np.cumsum(rates, axis=0)) * -np.expm1(-rates) / rates
