"""Net migration, as what births and deaths leave unexplained of a change in population."""

from typing import Any, NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, warn
from pydemography.core._like_r import remembers
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import check_data, rates_of
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.life._survival import reported_survival
from pydemography.projection._components import (
    SEXES,
    aged,
    check_single_ages,
    cohort_risks,
    male_share,
    mothers_ages,
    population_at,
    warn_of_person_years,
)

_METHOD = "netmigration"


class Accounts(NamedTuple):
    """What is known of the years that have everything. Tables are ages × years."""

    population: DemogData  # In all its years.
    years: Array
    mx: dict[str, Array]
    fertility: Array  # Per woman.
    women: Array

    def people(self, sex: str, later: int = 0) -> Array:
        """The population at the start of the years, or ``later`` years on."""
        return _in_years(self.population.pop.arrays[sex], self.population, self.years + later)


@remembers
def netmigration(
    mort: DemogData,
    fert: DemogData,
    startyearpop: DemogData | None = None,
    *,
    mfratio: float = 1.05,
) -> DemogData:
    """Estimate net migration by age and sex from populations, births and deaths.

    Parameters
    ----------
    mort : DemogData
        Female and male death rates by single age from 0. The last age is open.
    fert : DemogData
        Fertility rates, in any unit. Without exposures or births of their own, they are applied
        to the women of ``mort``.
    startyearpop : DemogData, optional
        Populations at the start or the end of each year, as their ``as_of`` says. By default the
        exposures of ``mort`` are used, with a warning.
    mfratio : float
        Boys born per girl.

    Returns
    -------
    DemogData
        Of type ``"migration"``. ``rate`` holds net numbers of people, by their age at the end of
        the year, and ``pop`` the population at its start. A year needs next year's population.

    Examples
    --------
    >>> migration = dm.netmigration(dm.sample_mortality(), dm.sample_fertility())
    >>> migration.series, int(migration.years[-1])
    (('female', 'male', 'total'), 2011)
    """
    boys, known = male_share(mfratio), accounts(mort, fert, startyearpop)
    births = np.sum(known.fertility * known.women, axis=0)
    pop, net = {sex: known.people(sex) for sex in SEXES}, {}
    for sex, share in zip(SEXES, (1 - boys, boys), strict=True):
        risks = cohort_risks(known.mx[sex], sex, reported_survival)
        survivors = aged(pop[sex], births * share) * (1 - risks)
        net[sex] = known.people(sex, later=1) - survivors
    for table in (pop, net):
        table["total"] = table["female"] + table["male"]
    if (missing := np.isnan(net["total"])).any():
        warn(
            f"Net migration is missing in {describe_cells(missing, mort.ages, known.years)}, "
            "because rates or populations are missing. Leave those years out with select()."
        )
    about: dict[str, Any] = {"label": known.population.label, "as_of": known.population.as_of}
    return DemogData(
        type="migration", ages=mort.ages, years=known.years, rate=net, pop=pop, **about
    )


def accounts(mort: DemogData, fert: DemogData, startyearpop: DemogData | None) -> Accounts:
    """Check the inputs, and line them up by year."""
    check_data(mort, f"{_METHOD}'s mort", ["mortality"])
    check_data(fert, f"{_METHOD}'s fert", ["fertility"])
    check_single_ages(mort.ages, _METHOD)
    population = population_at(mort if startyearpop is None else startyearpop, mort.ages, _METHOD)
    population = _at_the_start(population)
    years = np.intersect1d(mort.years, fert.years)
    years = years[np.isin(years, population.years) & np.isin(years + 1, population.years)]
    if years.size == 0:
        raise DataError(
            f"No year has mortality ({describe_runs(mort.years)}), fertility "
            f"({describe_runs(fert.years)}), and populations at its start and a year later "
            f"({describe_runs(population.years)}). Give data by single year that overlap."
        )
    mx = {sex: _in_years(rates_of(mort, sex, _METHOD), mort, years) / mort.per for sex in SEXES}
    known = Accounts(population, years, mx, np.empty(0), np.empty(0))
    fertility, women = _fertility_and_women(fert, mort, known)
    missing = np.isnan(fertility * women)
    if missing.any():
        warn(
            f"Births are missing in {describe_cells(missing, fert.ages, years)}. They count as "
            "zero, and a year with none at all is missing."
        )
    skipped = missing & ~missing.all(axis=0)
    fertility, women = (np.where(skipped, 0, table) for table in (fertility, women))
    return known._replace(fertility=fertility, women=women)


def _at_the_start(population: DemogData) -> DemogData:
    """The end of a year is the start of the next. As in R, its middle stands in for its start."""
    if population.as_of is None:
        warn_of_person_years(
            _METHOD,
            "They are used as populations at the start of each year, as in R, though they are "
            "half a year later. Give populations as startyearpop.",
        )
    elif population.as_of == "middle":
        warn(
            f"{_METHOD} treats the mid-year populations as those at the start of each year, so "
            "births and deaths are half a year too early. Give populations of 1 January or "
            "31 December as startyearpop."
        )
    if population.as_of != "end":
        return population
    years, pop = population.years + 1, population.pop.arrays
    return population._replace(years=years, pop=pop, as_of="start")


def _fertility_and_women(fert: DemogData, mort: DemogData, known: Accounts) -> tuple[Array, Array]:
    """Two tables whose product is the births by the mother's age."""
    series = "female" if "female" in fert.series else fert.series[0]
    if series in fert.count and not (series in fert.rate and series in fert.pop):
        births = _in_years(fert.count.arrays[series], fert, known.years)
        return births, np.ones(births.shape)
    rates = _in_years(rates_of(fert, series, _METHOD), fert, known.years) / fert.per
    if series in fert.pop:
        return rates, _in_years(fert.pop.arrays[series], fert, known.years)
    if "female" in mort.pop:
        women = _in_years(mort.pop.arrays["female"], mort, known.years)
    else:
        women = (known.people("female") + known.people("female", later=1)) / 2
    ages, rows = mothers_ages(fert.ages, mort.ages)
    return rates, np.add.reduceat(women[ages], np.flatnonzero(np.diff(rows, prepend=-1)), axis=0)


def _in_years(values: Array, data: DemogData, years: Array) -> Array:
    return values[:, np.searchsorted(data.years, years)]
