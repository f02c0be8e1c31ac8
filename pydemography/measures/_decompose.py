"""``decompose``: a gap or a change in life expectancy, by age and by cause."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_index, year_index
from pydemography.core._checks import check_choice
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._cells import check_same_cells
from pydemography.core.data._data import DemogData
from pydemography.core.data._populations import Populations, is_cause, warn_of_unnamed_causes
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import draw_of
from pydemography.life._source import by_population, key_names
from pydemography.life._survival import Survival, expectancies, survival, survivors
from pydemography.measures._lifespans import at_next_age, checked_table
from pydemography.measures._rates import (
    Rates,
    Source,
    Table,
    member_of,
    of_series,
    rates_from,
    shared_years,
)

NAME = "decompose"
PARTS = "parts of life expectancy"  # The result's name, by which `plot` knows it.
_CURE = "Give both the same ages, with select() or max_age."


def decompose(
    a: Source,
    b: Source | None = None,
    series: str | Sequence[str] | None = None,
    *,
    years: float | Sequence[float] | None = None,
    method: str = "arriaga",
    causes: bool | None = None,
    age: float | None = None,
    max_age: float | None = None,
    PI: bool = False,
    level: float | None = None,
    nsim: int = 500,
    seed: Seed = None,
) -> Table:
    """Each age's part of ``b``'s life expectancy minus ``a``'s. The parts sum to the difference.

    Parameters
    ----------
    a, b : DemogData, Forecast, Paths, or a mapping of them
        Mortality. Without ``b``, ``a`` is compared with itself in another year or series. For the
        interval of two populations of one joint forecast, give it whole, and their keys as series.
    series : str or a pair of them, optional
        One for both, or ``a``'s and ``b``'s. By default the first that both have.
    years : number or a pair of them, optional
        Likewise. By default each year that both have; if one has a single year, the other's years
        are each compared with it.
    method : {"arriaga", "stepwise"}
        Arriaga's, which shares an age's part among causes by the change in their rates; or
        stepwise replacement from young to old and cause by cause, as the mean of both directions.
    causes : bool, optional
        Whether mappings hold causes of death. By default they do if ``Populations.by`` says so,
        or if they share their exposures. Other mappings are compared key by key.
    age, max_age, PI, level, nsim, seed
        As in ``lifespan_inequality``.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        Years of life, by age. Several years, or causes, are the columns; with both, the year is in
        the index. ``dm.plots.plot`` draws the result.

    Examples
    --------
    >>> parts = dm.measures.decompose(dm.sample_mortality(), series=("male", "female"), years=2012)
    >>> round(float(parts.sum()), 1), int(parts.idxmax()) > 60
    (4.0, True)
    """
    check_choice("method", method, ("arriaga", "stepwise"))
    names, dates = _pair("series", series), _pair("years", years)
    if b is None and names[0] == names[1] and dates[0] == dates[1]:
        raise OptionError("Give b, or two series or two years to compare: years=(1980, 2010).")
    given = a, a if b is None else b
    sides = list(map(of_series, given, names))
    # A name that has picked a mapping's member may be a region's, and no series.
    chosen = [
        None if isinstance(x, Mapping) and n in x else n for x, n in zip(given, names, strict=True)
    ]
    streams = np.random.default_rng(seed)
    seeds: dict[int, int] = {}

    def rates_of(one: Any, side: int, name: str | None) -> Rates:
        # Forecasts of one model share a seed, and so their paths; those of two are independent.
        own = seeds.setdefault(draw_of(one), int(streams.integers(2**31)))
        simulated = PI and isinstance(one, Forecast)
        rates = rates_from(one, name, NAME, "mortality", simulated, level, nsim, own)
        return rates.select(years=dates[side]).for_life_table(age, max_age)

    def measure(first: Any, second: Any) -> Table:
        keys = list(first) if isinstance(first, Mapping) else [None]
        members = [[member_of(x, key) for key in keys] for x in (first, second)]
        shared = _shared_series(members[0][0], members[1][0])
        both = [[rates_of(x, n, chosen[n] or shared) for x in members[n]] for n in range(2)]
        if PI and all(side[0].is_observed for side in both):
            raise OptionError(
                "PI=True needs a forecast: observed rates have no prediction interval."
            )
        return _decomposed(both[0], both[1], keys, method)

    several = [x for x in sides if isinstance(x, Mapping)]
    if not several:
        return measure(*sides)
    if len(several) == 2 and set(sides[0]) != set(sides[1]):  # type: ignore[arg-type]
        raise DataError(
            "a and b must have the same keys. Use select() to keep the keys that both have."
        )
    if not (_are_causes(several[0]) if causes is None else causes):
        pairs = {key: [member_of(side, key) for side in sides] for key in several[0]}
        return by_population(lambda pair: measure(*pair), pairs, key_names(several[0]))
    if len(several) < 2:
        raise DataError("A decomposition by cause needs the causes of both a and b.")
    return measure(*sides)


def _pair(name: str, given: Any) -> tuple[Any, Any]:
    if isinstance(given, str) or not np.iterable(given):
        return given, given
    if len(pair := tuple(given)) != 2:
        raise OptionError(
            f"{name} must be one value for both a and b, or a pair; not {given!r}. Use select()."
        )
    return pair[0], pair[1]


def _shared_series(a: Any, b: Any) -> str | None:
    ours, theirs = (np.atleast_1d(getattr(x, "series", ())).tolist() for x in (a, b))
    return next((name for name in ours if name in theirs), None)


def _are_causes(group: Mapping[Any, Any]) -> bool:
    if isinstance(group, Populations) and group.by != ("population",):
        warn_of_unnamed_causes(group)
        marked = list(map(is_cause, group.by))
        if any(marked) and not all(marked):
            raise DataError(f"{NAME} takes the causes of one place at a time. Select that place.")
        return all(marked)
    pasts = [getattr(one, "history", one) for one in group.values()]
    if all(isinstance(past, DemogData) and past.pop for past in pasts):
        return all(past.pop == pasts[0].pop for past in pasts)
    warn(
        "The data have no exposures, so the keys are assumed to be causes of death. "
        "Say what they are with causes=True or causes=False."
    )
    return True


def _decomposed(a: list[Rates], b: list[Rates], keys: list[Any], method: str) -> Table:
    first, second = a[0].data, b[0].data
    check_same_cells(
        first._replace(period=second.period, as_of=second.as_of), second, ("a", "b"), _CURE
    )
    for side in (a, b):
        for other in side[1:]:
            check_same_cells(side[0].data, other.data, ("One cause", "another"), _CURE)
    if min(len(first.years), len(second.years)) > 1:
        years = shared_years(first, second, "a and b")
    else:
        years = max(second.years, first.years, key=len)
    a, b = (
        [x.select(years=years if len(side[0].data.years) > 1 else side[0].data.years) for x in side]
        for side in (a, b)
    )
    old, new = (np.array([x.values for x in side]) for side in (a, b))
    if 1 < old.shape[-1] != new.shape[-1] > 1:
        raise DataError("a and b must have the same number of paths.")
    old, new = np.broadcast_arrays(old, new)
    if len(keys) > 2:
        sums = np.nansum(old[..., 0], axis=2)
        top = sums.sum(axis=1).argmax()
        if np.allclose(2 * sums[top], sums.sum(axis=0), rtol=0.01):
            warn(
                f"The rates of {keys[top]!r} are the sum of the other causes, so deaths count "
                "twice. If it holds all causes, leave it out with select()."
            )
    totals = [_total(side) for side in (a, b)]
    parts = _parts(old, new, totals[0], totals[1], method)  # Cause, age, year, version.
    spread = max(totals, key=lambda x: (not x.has_point, x.draws is not None))
    ages = age_index(first.ages)
    if keys == [None] and len(years) == 1:
        return spread.labelled(parts[0, :, 0], PARTS, ages)
    if keys == [None]:
        return spread.labelled(parts[0], PARTS, ages, year_index(years))
    rows = ages if len(years) == 1 else pd.MultiIndex.from_product([year_index(years), ages])
    by_row = parts.transpose(2, 1, 0, 3).reshape(len(rows), len(keys), -1)
    return spread.labelled(by_row, PARTS, rows, pd.Index(keys, name="cause", tupleize_cols=False))


def _total(causes: list[Rates]) -> Rates:
    first = causes[0]
    values = sum(x.values for x in causes[1:]) + first.values
    data = first.data._replace(rate={first.series: values[..., 0]}, count={})
    return replace(first, data=data, draws=None if first.draws is None else values[..., 1:])


def _parts(old: Array, new: Array, a: Rates, b: Rates, method: str) -> Array:
    tables, ages = [checked_table(x) for x in (a, b)], a.data.ages
    ex = [expectancies(table) for table in tables]
    alive = [survivors(table.qx) for table in tables]
    later = [at_next_age(np.nan_to_num(x)) for x in ex]

    def replaced(start: int, series: str) -> list[Survival]:
        """The tables on the way from one side to the other, as each cause is replaced in turn."""
        gone, come = (old, new) if start == 0 else (new, old)
        mixed = (come[:n].sum(axis=0) + gone[n:].sum(axis=0) for n in range(1, len(old)))
        return [tables[start], *(survival(mx, ages, series) for mx in mixed), tables[1 - start]]

    def steps(start: int, younger: int) -> Array:
        """Their effects, with the younger ages from one side and the older from the other."""
        way = replaced(start, (a, b)[start].series)
        worth = [x.lived + (1 - x.qx) * later[1 - younger] for x in way]
        return np.array([alive[younger] * (after - before) for before, after in pairwise(worth)])

    if method == "stepwise":
        parts = (steps(0, younger=1) - steps(1, younger=0)) / 2
    else:
        parts, change = steps(0, younger=0), new - old
        total = change.sum(axis=0)
        # Where the causes' changes cancel, there is nothing to share by.
        shared = np.abs(total) > 1e-3 * np.abs(change).sum(axis=0)
        parts = np.where(shared, parts.sum(axis=0) * change / np.where(shared, total, 1), parts)
    return np.where(np.isnan(ex[0][0] + ex[1][0]), np.nan, parts)
