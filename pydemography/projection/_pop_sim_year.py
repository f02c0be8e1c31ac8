"""A year of ``pop_sim`` on arrays of ages × paths, in whole people."""

from typing import Any, NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._like_r import differs
from pydemography.projection._components import LEAST_RATE, SEXES, aged, cohort_risks

_LARGEST_POISSON_MEAN = 1e18  # NumPy's limit.


class Year(NamedTuple):
    """One sex's death rates and net migrants in a year, ages × paths."""

    mx: Array
    migrants: Array


class _Cohorts(NamedTuple):
    """One sex, part of the way through a year."""

    start: Array  # By age, with the first half of the migrants.
    end: Array  # By age a year later, before the deaths of infants and the births.
    risks: Array


def project_year(
    people: dict[str, Array],
    year: dict[str, Year],
    fertility: tuple[Array, Array],
    boys: float,
    rng: Any,
) -> dict[str, Array]:
    """Each sex a year later, by the steps of Hyndman and Booth (2008).

    ``fertility`` is the mothers' ages and their rates per woman. ``rng`` draws by ``poisson`` and
    ``binomial``. Each cohort dies at its own risk, except inside ``like_r``.
    """
    survive, finish = (
        (_survive, _finish) if differs("pop_sim_deaths") else (_share_deaths, _share_infants)
    )
    cohorts = {sex: survive(_joined(people[sex], year[sex], sex), year[sex], rng) for sex in SEXES}
    (ages, rates), women = fertility, cohorts["female"]
    exposure = np.maximum(women.start[ages] + women.end[ages], 0) / 2
    births = _poisson(np.sum(exposure * rates, axis=0), rng)
    sons = rng.binomial(births, boys)
    born = {"female": births - sons, "male": sons}
    ends = {sex: finish(cohorts[sex], born[sex], year[sex], rng) for sex in SEXES}
    return {sex: np.round(np.maximum(ends[sex] + year[sex].migrants / 2, 0)) for sex in SEXES}


def _joined(people: Array, year: Year, sex: str) -> _Cohorts:
    """The cohorts with half of the migrants, before any deaths."""
    oldest = year.migrants[-1:] / 2
    start = np.maximum(people + np.concatenate([year.migrants[1:-1], oldest, oldest]) / 2, 0)
    return _Cohorts(start, aged(start), cohort_risks(year.mx, sex))


def _survivors(people: Array, risks: Array, rng: Any) -> Array:
    # Half of an odd number of migrants is no whole person.
    whole = np.minimum(people, _LARGEST_POISSON_MEAN).astype(np.int64)
    return people - rng.binomial(whole, risks) - (people - whole) * risks


def _survive(cohorts: _Cohorts, year: Year, rng: Any) -> _Cohorts:
    return cohorts._replace(end=_survivors(cohorts.end, cohorts.risks, rng))


def _finish(cohorts: _Cohorts, births: Array, year: Year, rng: Any) -> Array:
    cohorts.end[0] = _survivors(np.maximum(births + year.migrants[0] / 2, 0), cohorts.risks[0], rng)
    return cohorts.end


def _share_deaths(cohorts: _Cohorts, year: Year, rng: Any) -> _Cohorts:
    """R's way: two cohorts each take half of an age's deaths, however small one of them is."""
    start, end, risks = cohorts
    exposure = (start[1:] + end[1:] * (1 - risks[1:])) / 2
    half = _poisson(exposure * year.mx[1:], rng) / 2
    end[1:] -= half
    end[2:] -= half[:-1]
    end[-1] -= half[-1]  # Nobody leaves the open group, so it takes all its own deaths.
    return _Cohorts(start, end, risks)


def _share_infants(cohorts: _Cohorts, births: Array, year: Year, rng: Any) -> Array:
    """R's way: the infants' deaths are shared between the newborn and those aged 0."""
    newborn = np.maximum(births + year.migrants[0] / 2, 0)
    dying = newborn * cohorts.risks[0]
    expected = (cohorts.start[0] + newborn - dying) / 2 * year.mx[0]
    share = dying / np.maximum(np.maximum(expected, dying), LEAST_RATE)
    deaths, end = _poisson(np.maximum(expected, dying), rng), cohorts.end
    end[0] = newborn - share * deaths
    end[1] -= (1 - share) * deaths
    return end


def _poisson(means: Array, rng: Any) -> Array:
    return rng.poisson(np.minimum(means, _LARGEST_POISSON_MEAN))
