"""A step of the cohort-component method, of one year or of five, for many paths at once.

Arrays are ages × sexes × regions × paths, and an axis of length 1 holds for all. Flows are by
cohort, at its age at the end of the step: row 0 is the step's births, and the last row joins the
two oldest groups. Half of a cohort's migrants are there for the whole step, and half for none.
"""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.projection._components import aged

_MANY_DEATHS = 10  # Above this mean, the normal distribution stands in for the binomial.
_SMALL_COHORT = 0.2  # Of the mean cohort.
_TINY = 1e-300


class Migration(NamedTuple):
    """A step's net migrants: ``by_age``, and then a total that is spread over ages and sexes."""

    by_age: Array
    number: Array  # The total is this number, plus `rate` times the population.
    rate: Array
    pattern: Array  # Each cohort's own net rate. What it leaves of the total follows `shape`.
    shape: Array


class Rates(NamedTuple):
    """What drives a step."""

    survival: Array
    fertility: Array  # Births in the step per woman: ages × regions × paths.
    boys: Array  # Their share of births.
    migration: Migration
    whole: Migration | None  # The nation's migration, if that of its regions must add up to it.


class Flows(NamedTuple):
    people: Array  # At the end of the step.
    births: Array  # Sexes × regions × paths.
    deaths: Array
    migrants: Array
    unmet: Array  # Emigrants who were asked for but not there: regions × paths.


def advance(people: Array, rates: Rates, rng: np.random.Generator | None) -> Flows:
    """The population a step later, and its flows. With ``rng``, births and deaths are by chance."""
    sexes = np.array([1 - rates.boys, rates.boys]).reshape(2, 1, 1)
    # Births depend on migrants and the newborn's migrants on births, so these are first estimated.
    early_births = _births(people[:, 0], rates.fertility)
    cohorts = aged(people, sexes * early_births)
    migrants = _migrants(rates.migration, cohorts, people)
    if rates.whole is not None:
        nation = cohorts.sum(axis=2, keepdims=True)
        wanted = _migrants(rates.whole, nation, people.sum(axis=2, keepdims=True))
        migrants += (wanted - migrants.sum(axis=2, keepdims=True)) * _shares(cohorts, 2)
    asked = migrants.sum(axis=(0, 1))
    end, deaths = np.empty_like(cohorts), np.empty_like(cohorts)

    def settle(rows: slice) -> None:
        end[rows], deaths[rows], migrants[rows] = _settle(
            cohorts[rows], migrants[rows], rates.survival[rows], rates.whole is not None, rng
        )

    settle(slice(1, None))
    end[0] = 0
    births = sexes * (early_births + _births(end[:, 0], rates.fertility)) / 2
    cohorts[0] = births if rng is None else _chance(births, rng)
    settle(slice(1))
    return Flows(end, cohorts[0], deaths, migrants, migrants.sum(axis=(0, 1)) - asked)


def implied_migrants(people: Array, later: Array, births: Array, survival: Array) -> Array:
    """The net migrants with whom ``advance`` would turn one population into the next."""
    return (later - aged(people, births) * survival) / ((1 + survival) / 2)


def spread(cohorts: Array, shape: Array) -> Array:
    """Each cohort's share of the migrants. It follows the shape, but a small cohort gets less."""
    small = _SMALL_COHORT * cohorts.mean(axis=(0, 1)) + _TINY
    return _shares(shape * np.minimum(cohorts / small + 1e-9, 1), (0, 1))


def _births(women: Array, fertility: Array) -> Array:
    return np.einsum("a...,a...->...", women, fertility)


def _shares(weights: Array, axis: int | tuple[int, ...]) -> Array:
    weights = weights + _TINY  # Where all are 0, the shares are equal.
    weights /= weights.sum(axis=axis, keepdims=True)
    return weights


def _migrants(plan: Migration, cohorts: Array, people: Array) -> Array:
    own = cohorts * plan.pattern
    rest = plan.number + plan.rate * people.sum(axis=(0, 1)) - own.sum(axis=(0, 1))
    own += rest * spread(cohorts, plan.shape)
    own += plan.by_age
    return own


def _settle(
    cohorts: Array, migrants: Array, survival: Array, linked: bool, rng: np.random.Generator | None
) -> tuple[Array, Array, Array]:
    """Survivors, deaths and migrants. Nobody leaves who is not there."""
    fewest = -2 * cohorts * survival / (1 + survival)
    if (migrants < fewest).any():
        possible = np.maximum(migrants, fewest)
        if linked:  # Those who could not leave one region do not arrive in the others.
            spare = possible - fewest
            excess = (possible - migrants).sum(axis=2, keepdims=True)
            possible -= np.minimum(excess * _shares(spare, 2), spare)
        migrants = possible
    exposed, present = cohorts + migrants / 2, cohorts + migrants
    deaths = exposed * (1 - survival)
    if rng is not None:
        deaths = _chance_deaths(deaths, exposed, survival, rng)
    np.minimum(deaths, present, out=deaths)
    return present - deaths, deaths, migrants


def _chance(births: Array, rng: np.random.Generator) -> Array:
    return rng.poisson(np.minimum(births, 1e18))


def _chance_deaths(mean: Array, exposed: Array, survival: Array, rng: np.random.Generator) -> Array:
    """Binomial deaths. A fraction of a person takes its expected share."""
    deaths = np.sqrt(mean * survival)
    deaths *= rng.standard_normal(mean.shape, dtype=np.float32)
    deaths += mean
    few = (mean < _MANY_DEATHS) & (mean > 0)
    if few.any():
        people, expected = exposed[few], mean[few]
        whole, risk = np.minimum(people, 1e18).astype(np.int64), expected / people
        deaths[few] = rng.binomial(whole, risk) + expected - whole * risk
    return np.maximum(deaths, 0, out=deaths)
