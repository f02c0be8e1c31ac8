"""A step of the cohort-component method, of one year or of five, for many paths at once.

Arrays are ages × sexes × regions × paths, and an axis of length 1 holds for all. Flows are by
cohort, at its age at the end of the step: row 0 is the step's births, and the last row joins the
two oldest groups. Half of a cohort's migrants are there for the whole step, and half for none.
"""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.projection._components import aged

# Above this mean, a uniform number with the binomial's mean and variance stands in for it. It is
# ten times quicker to draw, and sums over cohorts and years are normal either way.
_MANY_DEATHS = 4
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
    end, deaths = np.zeros_like(cohorts), np.empty_like(cohorts)

    def settle(rows: slice) -> None:
        exposed, present, survival = cohorts[rows], cohorts[rows], rates.survival[rows]
        if migrants[rows].any():
            migrants[rows] = _possible(migrants[rows], present, survival, rates.whole is not None)
            exposed, present = exposed + migrants[rows] / 2, present + migrants[rows]
        np.minimum(_deaths(exposed, survival, rng), present, out=deaths[rows])
        np.subtract(present, deaths[rows], out=end[rows])

    settle(slice(1, None))
    births = sexes * (early_births + _births(end[:, 0], rates.fertility)) / 2
    cohorts[0] = births if rng is None else rng.poisson(np.minimum(births, 1e18))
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
    migrants = cohorts * plan.pattern
    rest = plan.number + plan.rate * people.sum(axis=(0, 1)) - migrants.sum(axis=(0, 1))
    if rest.any():
        migrants += rest * spread(cohorts, plan.shape)
    if plan.by_age.any():
        migrants += plan.by_age
    return migrants


def _possible(migrants: Array, cohorts: Array, survival: Array, linked: bool) -> Array:
    """Nobody leaves who is not there."""
    fewest = -2 * cohorts * survival / (1 + survival)
    if (migrants >= fewest).all():
        return migrants
    possible = np.maximum(migrants, fewest)
    if linked:  # Those who could not leave one region do not arrive in the others.
        spare, excess = possible - fewest, (possible - migrants).sum(axis=2, keepdims=True)
        possible -= np.minimum(excess * _shares(spare, 2), spare)
    return possible


def _deaths(exposed: Array, survival: Array, rng: np.random.Generator | None) -> Array:
    """By chance, deaths are binomial. A fraction of a person takes its expected share."""
    mean = exposed * (1 - survival)
    if rng is None:
        return mean
    deaths = np.sqrt(mean * survival)
    deaths *= (rng.random(mean.shape, np.float32) - np.float32(0.5)) * np.float32(12**0.5)
    deaths += mean
    if (few := mean < _MANY_DEATHS).any():
        people, expected = exposed[few], mean[few]
        whole, risk = np.minimum(people, 1e18).astype(np.int64), expected / (people + _TINY)
        deaths[few] = rng.binomial(whole, risk) + np.maximum(expected - whole * risk, 0)
    return deaths
