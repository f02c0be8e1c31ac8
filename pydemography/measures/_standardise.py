"""``standardised_rate``: death rates made comparable across age structures."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from pydemography.core._arrays import Array, Seed, year_index
from pydemography.core._checks import check_choice, check_count, normal_quantile
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._cells import is_open
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import exposures_of
from pydemography.core.display._describe import describe_runs
from pydemography.life._survival import survival, survivors
from pydemography.measures._rates import (
    One,
    Rates,
    Series,
    Source,
    Table,
    for_each,
    rates_from,
    shared_years,
)

NAME = "standardised_rate"
# Per 100,000, in the groups 0-4, 5-9, ... Eurostat's is of 2013, and the WHO's of 2000-2025.
_STANDARDS = {
    "european": "5000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 "
    "2500 1500 1000",
    "who": "8860 8690 8600 8470 8220 7930 7610 7150 6590 6040 5370 4550 3720 2960 2210 1520 910 "
    "440 150 40 5",
}
_FEW_DEATHS = 10  # Below this, Byar's approximation gives way to the exact limits.


def standardised_rate(
    x: Source,
    series: Series = None,
    *,
    standard: str | pd.Series | DemogData = "european",
    method: str = "direct",
    per: int = 100_000,
    level: float = 95,
    nsim: int = 500,
    seed: Seed = None,
) -> pd.DataFrame:
    """The death rate by year that a standard age structure would give, with its interval.

    The ages are pooled into the groups that the data and the standard share. Data that cover only
    some ages, such as those under 75, get the standard's weights for those ages.

    Parameters
    ----------
    x : DemogData, Forecast, Paths, or a mapping of them
        Mortality.
    series : str or list of str, optional
        By default the first.
    standard : {"european", "who"}, pandas.Series or DemogData
        A Series has people by the first age of each group, and its last group is open. Data give
        each year's exposures, or those of their only year.
    method : {"direct", "indirect"}
        The indirect method suits few deaths. It needs the exposures of ``x``, and a standard that
        is data with rates and exposures, such as ``regions.total()``.
    per : int
    level : float
        Of the confidence interval of data (Dobson's; Byar's if indirect), or of the prediction
        interval of a forecast or paths.
    nsim : int
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    pandas.DataFrame
        ``mean``, ``lower`` and ``upper``; data with no exposures give only the first. The indirect
        method adds the ``observed`` and ``expected`` deaths, and their ``ratio``, the SMR.

    Examples
    --------
    >>> table = dm.measures.standardised_rate(dm.sample_mortality(), "male", standard="who")
    >>> bool(table.loc[2012, "upper"] < table.loc[2000, "lower"])
    True
    """
    is_direct = check_choice("method", method, ("direct", "indirect")) == "direct"
    check_count("per", per)

    def measure(one: One, name: str | None) -> Table:
        rates = rates_from(one, name, NAME, "mortality", hasattr(one, "lower"), level, nsim, seed)
        table = _direct(rates, standard) if is_direct else _indirect(rates, standard)
        if (unknown := table["mean"].isna().to_numpy()).any():
            warn(
                f"The standardised rate is missing for {describe_runs(table.index[unknown])}: an "
                "age group has no rate or no people. Pool the oldest ages with set_upperage."
            )
        table[table.columns[:3]] *= per
        table.attrs.update(name=f"standardised deaths per {per:,}", level=level)
        return table

    return for_each(measure, x, series)


def _direct(rates: Rates, standard: Any) -> pd.DataFrame:
    starts, people, rates = _standard_people(standard, rates)
    data, years = rates.data, year_index(rates.data.years)
    rows, weights = _shared_groups(data, starts, people, getattr(standard, "age_widths", None))
    weights = weights / weights.sum(axis=0)
    if rates.series not in data.pop:  # Within a group, the ages weigh as in the life table.
        table = survival(data.rate.arrays[rates.series], data.ages, rates.series)
        lived = (survivors(table.qx) * table.lived)[..., None]
        events = np.add.reduceat(np.where(lived > 0, rates.values * lived, 0), rows)
        total = np.sum(weights[..., None] * _over(events, np.add.reduceat(lived, rows)), axis=0)
        result = rates.labelled(total, "mean", years)
        return result.to_frame() if isinstance(result, pd.Series) else result
    deaths, exposed = (np.add.reduceat(values, rows) for values in rates.counts(NAME))
    worth, count = _over(weights, exposed), deaths.sum(axis=0)  # Of one death.
    mean = np.sum(worth * deaths, axis=0)
    scale = np.sqrt(_over(np.sum(worth**2 * deaths, axis=0), count))
    scale = np.where(count > 0, scale, _over(1, exposed.sum(axis=0)))
    lower, upper = (mean + scale * (limit - count) for limit in count_limits(count, rates.level))
    return pd.DataFrame({"mean": mean, "lower": np.maximum(lower, 0), "upper": upper}, years)


def _indirect(rates: Rates, standard: Any) -> pd.DataFrame:
    if not isinstance(standard, DemogData):
        raise OptionError(
            "The indirect method needs a standard with death rates and exposures. "
            "Give data, such as standard=regions.total()."
        )
    starts, _, rates = _standard_people(standard, rates)
    reference = rates_from(
        _years_of(standard, rates), _series_of(standard, rates), NAME, "mortality"
    )
    (rows, their_deaths), (_, their_exposed) = (
        _shared_groups(rates.data, starts, values, standard.age_widths)
        for values in reference.counts(NAME)
    )
    deaths, exposed = (np.add.reduceat(values, rows) for values in rates.counts(NAME))
    expected = np.where(exposed == 0, 0, exposed * _over(their_deaths, their_exposed)).sum(axis=0)
    observed, crude = deaths.sum(axis=0), _over(their_deaths.sum(axis=0), their_exposed.sum(axis=0))
    counts = zip(
        ("mean", "lower", "upper"), (observed, *count_limits(observed, rates.level)), strict=True
    )
    columns = {name: _over(count, expected) * crude for name, count in counts}
    columns |= {"observed": observed, "expected": expected, "ratio": _over(observed, expected)}
    return pd.DataFrame(columns, year_index(rates.data.years))


def _over(top: Any, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.nan)


def count_limits(count: Array, level: float) -> tuple[Array, Array]:
    """The confidence limits of a Poisson count."""
    z, tail, many = normal_quantile(level), 0.5 - level / 200, np.maximum(count, _FEW_DEATHS)
    byar = [
        n * (1 - 1 / (9 * n) + s * z / (3 * np.sqrt(n))) ** 3
        for n, s in ((many, -1), (many + 1, 1))
    ]
    exact = np.where(count > 0, gammaincinv(count, tail), 0), gammaincinv(count + 1, 1 - tail)
    is_few = count < _FEW_DEATHS - 1e-9
    return np.where(is_few, exact[0], byar[0]), np.where(is_few, exact[1], byar[1])


def _series_of(standard: DemogData, rates: Rates) -> str | None:
    return rates.series if len(standard.series) > 1 else None


def _years_of(standard: DemogData, rates: Rates) -> DemogData:
    return standard if len(standard.years) == 1 else standard.select(years=rates.data.years)


def _standard_people(standard: Any, rates: Rates) -> tuple[Array, Array, Rates]:
    """The first ages of its groups, its people by group and year, and the rates of those years."""
    if isinstance(standard, DemogData):
        if len(standard.years) > 1:
            rates = rates.select(years=shared_years(rates.data, standard, "x and the standard"))
        people = exposures_of(_years_of(standard, rates), _series_of(standard, rates), "A standard")
        return standard.ages, people, rates
    if not isinstance(standard, pd.Series):
        name = standard.lower() if isinstance(standard, str) else standard
        listed = np.array(_STANDARDS[check_choice("standard", name, _STANDARDS)].split(), float)
        return 5 * np.arange(len(listed)), listed[:, None], rates
    starts, people = (pd.to_numeric(x, errors="coerce") for x in (standard.index, standard))
    if not (np.all(np.diff(starts) > 0) and np.all(people >= 0) and people.sum() > 0):
        raise OptionError(
            "A standard must give the people in each age group, with none negative or missing. "
            "Index it by each group's first age, in rising order: pandas.Series([30, 50, 20], "
            "index=[0, 20, 65])."
        )
    return starts.to_numpy(), people.to_numpy(float)[:, None], rates


def _shared_groups(
    data: DemogData, starts: Array, people: Array, widths: Array | None
) -> tuple[Array, Array]:
    """The data's first row in each group that both have, and the standard's people in it."""
    end, top = (
        data.ages[-1] + data.age_widths[-1],
        np.inf if widths is None else starts[-1] + widths[-1],
    )
    has_gaps = (data.ages[:-1] + data.age_widths[:-1] < data.ages[1:]).any()
    if has_gaps or data.ages[0] < starts[0] or data.ages[-1] >= top:
        raise DataError(
            f"The ages {describe_runs(data.ages)} must have no gaps, and lie within the "
            f"standard's, {describe_runs(starts)}. Cut them with select(ages=...)."
        )
    rows = np.flatnonzero(np.isin(data.ages, starts) | (data.ages == data.ages[0]))
    if len(rows) == 1 and np.count_nonzero((starts > data.ages[0]) & (starts < end)) > 1:
        raise DataError(
            f"The groups {describe_runs(data.ages)} share no age boundary with the standard's, "
            f"{describe_runs(starts)}. Give a standard with the data's groups, or use ungroup."
        )
    # People are spread evenly within a group, but an open one goes whole to data that reach it.
    knots = np.append(starts, starts[-1] + 1 if np.isinf(top) else top)
    bounds = np.append(np.minimum(data.ages[rows], starts[-1]), np.inf if is_open(data) else end)
    below = np.vstack([np.zeros_like(people[:1]), np.cumsum(people, axis=0)])
    return rows, np.diff([np.interp(bounds, knots, column) for column in below.T], axis=1).T
