"""How unequal lifespans are, and how sure an observed life expectancy is."""

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, year_index
from pydemography.core._checks import check_choice, normal_quantile
from pydemography.core._errors import DataError, warn
from pydemography.core.data._cells import warn_of_gaps
from pydemography.core.display._describe import describe_runs
from pydemography.life._plausibility import check_table
from pydemography.life._survival import Survival, expectancies, group_widths, survival, survivors
from pydemography.life._table import warn_of_unknown
from pydemography.measures._rates import One, Rates, Series, Source, Table, for_each, rates_from

_MEASURES = pd.Index(["years_lost", "gini", "modal_age"], name="measure")
_YOUNGEST_MODE = 15  # Where many children die, most deaths of any one age are at age 0.
_DEATHS_AT_THE_MODE = 0.6  # By Gompertz's law, as a share of its survivors over their expectancy.
_LIVED_BY_INFANTS = 0.1


def checked_table(rates: Rates) -> Survival:
    """The life table of every version of the rates, with ``life_expectancy``'s warnings."""
    data = rates.data
    point = survival(data.rate.arrays[rates.series], data.ages, rates.series)
    warn_of_gaps(data, "the life table")
    warn_of_unknown(expectancies(point)[0], data.years)
    check_table(data, point, data.years, rates.forecast)
    return survival(rates.values, data.ages, rates.series)


def at_next_age(values: Array) -> Array:
    return np.concatenate([values[1:], np.zeros_like(values[:1])])


def _lived_by_the_dying(table: Survival, ages: Array) -> tuple[Array, Array]:
    """The width of each group, infinite where the table closes, and the years lived in it."""
    widths = np.append(group_widths(ages), 1).reshape(-1, 1, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        years = np.where(table.qx > 0, (table.lived - widths * (1 - table.qx)) / table.qx, 0)
    return np.where(table.qx >= 1, np.inf, widths), years


def lifespan_inequality(
    x: Source,
    series: Series = None,
    *,
    age: float | None = None,
    max_age: float | None = None,
    PI: bool = False,
    level: float | None = None,
    nsim: int = 500,
    seed: Seed = None,
) -> pd.DataFrame:
    """Years of life lost, the Gini coefficient and the modal age at death, by year.

    Parameters
    ----------
    x : DemogData, Forecast, Paths, or a mapping of them
        Mortality.
    series : str or list of str, optional
        By default the first.
    age : float, optional
        Measure the remaining years of those who reach this age.
    max_age : float, optional
        The open age group, as in ``flife_expectancy``.
    PI : bool
        Add a forecast's interval, from ``nsim`` simulated paths. Paths always give one.
    level : float, optional
        By default the forecast's, or 80.
    nsim : int
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    pandas.DataFrame
        ``years_lost`` is e†, the mean life expectancy at the moment of death. ``modal_age`` is
        that of adults, interpolated by Kannisto's formula. With an interval, the index is
        ``measure`` and ``year``, and the columns are ``mean``, ``lower`` and ``upper``.

    Examples
    --------
    >>> table = dm.measures.lifespan_inequality(dm.sample_mortality(), "female")
    >>> table.loc[2012, ["years_lost", "gini"]].round(1).tolist()
    [9.7, 0.1]
    """

    def measure(one: One, name: str | None) -> Table:
        rates = rates_from(one, name, "lifespan_inequality", "mortality", PI, level, nsim, seed)
        rates = rates.for_life_table(age, max_age)
        values = _inequality(checked_table(rates), rates.data.ages)
        if (unknown := np.isnan(values[:, 2]).any(axis=1) & ~np.isnan(values[:, 0, 0])).any():
            warn(
                f"The modal age is missing for {describe_runs(rates.data.years[unknown])}: most "
                "deaths are at the first or last ages. Include younger ages, or use close_ages."
            )
        return rates.labelled(
            values, "lifespan inequality", year_index(rates.data.years), _MEASURES
        )

    return for_each(measure, x, series)


def _inequality(table: Survival, ages: Array) -> Array:
    alive, expectancy = survivors(table.qx), expectancies(table)
    deaths, ex = alive * table.qx, np.nan_to_num(expectancy)
    widths, years = _lived_by_the_dying(table, ages)
    lost = np.sum(deaths * (ex + years / widths * (at_next_age(ex) - ex)), axis=0)
    # The Gini coefficient is 1 less the integral of squared survival, over life expectancy.
    # The last term is exact both for deaths that are spread evenly and for an open group.
    stay = alive - deaths
    squared = stay * (alive * table.lived + deaths * years) + deaths**2 * years / (
        2 - years / widths
    )
    gini = 1 - squared.sum(axis=0) / expectancy[0]
    hidden = _DEATHS_AT_THE_MODE * deaths[-1] / np.where(ex[-1] > 0, ex[-1], np.inf)
    values = np.stack([lost, gini, _modal_age(deaths / widths, hidden, ages)], axis=1)
    return np.where(np.isnan(expectancy[0])[:, None], np.nan, values)


def _modal_age(density: Array, hidden: Array, ages: Array) -> Array:
    """``hidden`` is the highest density of deaths that the open group may hold."""
    adult = (ages >= min(_YOUNGEST_MODE, ages[-1]))[:, None, None]
    peak = np.argmax(np.where(adult, density, -1), axis=0)
    before, top, after = (
        np.take_along_axis(density, np.clip(peak + step, 0, len(ages) - 1)[None], axis=0)[0]
        for step in (-1, 0, 1)
    )
    width = np.append(np.diff(ages), 1)[peak]
    inside = (peak > 0) & (peak < len(ages) - 2) & (top > hidden) & (top >= before)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            inside, ages[peak] + width * (top - before) / (2 * top - before - after), np.nan
        )


def life_expectancy_interval(
    x: Source,
    series: Series = None,
    *,
    age: float | None = None,
    max_age: float | None = None,
    years_lived: str = "lifetable",
    level: float = 95,
    nsim: int = 500,
    seed: Seed = None,
) -> pd.DataFrame:
    """Life expectancy by year, with Chiang's confidence interval for random variation in deaths.

    The open age group adds its variance too, as Silcocks proposed. A forecast or paths give their
    prediction interval instead.

    Parameters
    ----------
    x : DemogData, Forecast, Paths, or a mapping of them
        Mortality. Data need exposures, in people and not in thousands.
    series, age, max_age, level, nsim, seed
        As in ``lifespan_inequality``.
    years_lived : {"lifetable", "half"}
        The years that the dying live in their age group: as in ``lifetable``; or half of the group,
        and 0.1 for infants, as in England's official figures.

    Returns
    -------
    pandas.DataFrame
        ``mean``, ``lower`` and ``upper``.

    Examples
    --------
    >>> table = dm.measures.life_expectancy_interval(dm.sample_mortality(), "male")
    >>> table.loc[2012].round(1).tolist()
    [78.1, 77.9, 78.2]
    """
    name = "life_expectancy_interval"
    check_choice("years_lived", years_lived, ("lifetable", "half"))

    def measure(one: One, series: str | None) -> Table:
        rates = rates_from(one, series, name, "mortality", hasattr(one, "lower"), level, nsim, seed)
        rates = rates.for_life_table(age, max_age)
        table, ages, years = checked_table(rates), rates.data.ages, year_index(rates.data.years)
        if years_lived == "half":
            table = _by_halves(table, rates.values, ages)
        ex = expectancies(table)
        if not rates.is_observed:
            return rates.labelled(ex[0], f"e{ages[0]:g}", years)
        variance = _chiang_variance(table, np.nan_to_num(ex), rates.counts(name)[0], ages)
        mean, margin = ex[0, :, 0], normal_quantile(level) * np.sqrt(variance)
        if np.isnan(margin[~np.isnan(mean)]).any():
            raise DataError(f"{name} needs the exposures of every age that has a rate.")
        result = pd.DataFrame({"mean": mean, "lower": mean - margin, "upper": mean + margin}, years)
        result.attrs.update(name=f"e{ages[0]:g}", level=level)
        return result

    return for_each(measure, x, series)


def _by_halves(table: Survival, mx: Array, ages: Array) -> Survival:
    widths = np.append(group_widths(ages), 1).reshape(-1, 1, 1)
    is_infant = (ages == 0).reshape(widths.shape) & (widths == 1)
    lived = widths / (1 + widths * np.where(is_infant, 1 - _LIVED_BY_INFANTS, 0.5) * mx)
    closed = (table.qx < 1) & (table.lived > 0) & (lived * mx < 1)
    return table._replace(
        qx=np.where(closed, lived * mx, table.qx), lived=np.where(closed, lived, table.lived)
    )


def _chiang_variance(table: Survival, ex: Array, deaths: Array, ages: Array) -> Array:
    widths, years = _lived_by_the_dying(table, ages)
    qx, is_open = table.qx, table.qx >= 1
    years_lost = np.where(is_open, 0, widths - years) + at_next_age(ex)
    spread = np.where(is_open, table.lived**2, years_lost**2 * qx**2 * (1 - qx))
    weight = (survivors(qx) ** 2 * spread)[..., 0]
    counts = (weight > 0) & (deaths != 0)  # A model life table has rates where nobody lives.
    return np.divide(weight, deaths, out=np.zeros(weight.shape), where=counts).sum(axis=0)
