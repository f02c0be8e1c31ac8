"""How a part's log ratio to its group may vary over age and time, before its counts are seen.

The ratio is a sum of five states, each a curve over age. Each state's covariance is a mix of a few
patterns, and the group's own data say how much there is of each.
"""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.models.ensemble._smoothing import interpolation, matern

# The states and their half-lives in years. The trend is the yearly step of the slow state.
HALF_LIVES = {"lasting": np.inf, "slow": 40.0, "trend": 8.0, "passing": 3.0, "yearly": 0.0}
SEEN = np.array([1.0, 1.0, 0.0, 1.0, 1.0])
_SLOW, _TREND = 1, 2
# A first guess at the standard deviation that each state gives the log ratio.
_GUESS = np.array([0.05, 0.05, 0.03, 0.015, 0.01])
# Counts are added up in bands of ages and spans of years. The latest spans are the shortest.
_BANDS = {
    "mortality": (1, 15, 25, 35, 45, 53, 60, 66, 72, 78, 84, 90),
    "fertility": (18, 20, 22, 24, 26, 28, 30, 32, 34, 37, 40),
}
_MOST_BANDS = 13
_SPANS = (1, 2, 3, 4, 6, 8, 11, 15, 20, 25, 30)
_LENGTH = {"mortality": 25.0, "fertility": 7.0}
_LIFE_STAGES = {"mortality": (20.0, 55.0, 90.0), "fertility": (17.0, 29.0, 43.0)}


class Prior(NamedTuple):
    """The cells in which counts are added up, and the covariances that may hold between them."""

    bands: Array  # Bands × ages: 1 where an age is in a band.
    spans: Array  # Spans × years, alike.
    to_ages: Array  # Ages × bands: the smooth curve with given means in the bands.
    over_ages: Array  # Patterns × bands × bands.
    over_years: Array  # Sources × spans × spans. A source is the news that moves one state.
    with_states: Array  # Sources × states × spans: how the last year's states go with the past.
    of_states: Array  # Sources × states × states.
    transition: Array  # States × states, from one year or period to the next.
    news: Array  # The variance of each source's news in a year or period.
    guess: Array  # Sources × patterns: variances.


def prior_for(type: str, ages: Array, counts: Array, lags: Array, step: float) -> Prior:
    """``counts`` are the group's, by age. ``lags`` are the periods from each year to the last."""
    bands = np.eye(len(ages))
    if len(ages) > _MOST_BANDS:
        bands = _members(np.searchsorted(_BANDS[type], ages, side="right"))
    weights = bands * (counts + 1e-9)
    weights /= weights.sum(1, keepdims=True)
    smooth = matern(ages, _LENGTH[type]) + 1 + 0.3 * np.diag(ages < 1)
    between = weights @ smooth @ weights.T + 1e-9 * np.eye(len(bands))
    to_ages = np.linalg.solve(between, weights @ smooth).T
    over_ages = _age_patterns(type, weights @ ages)

    edges = np.array(_SPANS[: 11 if step == 1 else 6])
    place = np.searchsorted(edges, lags - lags.min(), side="right")
    spans = _members(place)[: len(np.unique(place[place < len(edges)]))]
    means = spans / spans.sum(1, keepdims=True)
    transition, news, of_states = _dynamics(step)
    powers = np.array([np.linalg.matrix_power(transition, n) for n in range(lags.max() + 1)])
    lagged = np.einsum("lab,sbc,c->sal", powers, of_states, SEEN)
    over_years = means @ (SEEN @ lagged)[:, np.abs(lags[:, None] - lags)] @ means.T
    guess = np.outer(_GUESS**2, np.ones(len(over_ages)) / 2)
    guess[:, -1] /= 10
    covariances = over_ages, over_years, lagged[..., lags] @ means.T, of_states
    return Prior(bands, spans, to_ages, *covariances, transition, news, guess)


def _members(labels: Array) -> Array:
    return (np.unique(labels)[:, None] == labels).astype(float)


def _age_patterns(type: str, ages: Array) -> Array:
    """A level, a tilt, smooth curves in each stage of life, and what each band has alone."""
    if type == "mortality":  # Regions differ most at working ages, and little in old age.
        tilt = np.interp(ages, [40, 100], [1.5, 0])
    else:  # Births come earlier or later.
        tilt = np.clip((29 - ages) / 5, -2, 2.5)
    stages = interpolation(ages, np.array(_LIFE_STAGES[type])).T
    curves = [np.outer(stage, stage) * matern(ages, _LENGTH[type]) for stage in stages]
    return np.array([np.ones((len(ages),) * 2), np.outer(tilt, tilt), *curves, np.eye(len(ages))])


def _dynamics(step: float) -> tuple[Array, Array, Array]:
    """The transition, and each source's news and lasting covariance, for a ratio of variance 1."""
    kept = [0.5 ** (step / years) if years else 0.0 for years in HALF_LIVES.values()]
    transition = np.diag(kept)
    transition[_SLOW, _TREND] = step
    states = np.array([np.diag(one) for one in np.eye(len(kept))])
    fading = transition[1:, 1:]
    settling = np.linalg.inv(np.eye(fading.size) - np.kron(fading, fading))  # Lyapunov's equation.
    for state in states[1:]:
        state[1:, 1:] = (settling @ state[1:, 1:].ravel()).reshape(fading.shape)
    news = 1 / (SEEN @ states @ SEEN)
    return transition, news * np.isfinite(list(HALF_LIVES.values())), states * news[:, None, None]
