"""Learners of a score from its past: the network, least squares, or a user's own."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np
from scipy.linalg import lapack

from pydemography.core._arrays import Array, read_only
from pydemography.core._errors import FitError

Predictor = Callable[[Array], Array]

COLLINEAR = 1e-9
_START_RANGE = 0.7  # As in nnet.
_MODULUS, _MULTIPLIER, _WARM_UP = 2**31 - 1, 48271, 10


class Learner(Protocol):
    def train(self, x: Array, y: Array) -> Predictor:
        """Learn from cases × inputs, and return the function from inputs to forecasts."""


@lru_cache(maxsize=256)
def starting_weights(seed: int, repeats: int, count: int) -> Array:
    """Restarts × weights. Park and Miller's generator is one that R can repeat exactly."""
    state, states = seed % (_MODULUS - 1) + 1, []
    for _ in range(_WARM_UP + repeats * count):
        state = state * _MULTIPLIER % _MODULUS
        states.append(state)
    uniform = np.reshape(states[_WARM_UP:], (repeats, count)) / _MODULUS
    return read_only(_START_RANGE * (2 * uniform - 1))


@dataclass(frozen=True)
class Network:
    """The average of ``repeats`` networks of ``size`` hidden nodes, with weight decay."""

    size: int
    decay: float
    repeats: int
    seed: int

    def train(self, x: Array, y: Array) -> Predictor:
        from pydemography.models.dynamic._network import mean_output

        starts = starting_weights(self.seed, self.repeats, self.size * (x.shape[1] + 2) + 1)
        weights = self._weights(starts, np.ascontiguousarray(x), np.ascontiguousarray(y))
        return lambda new: mean_output(weights, self.size, np.ascontiguousarray(new))

    def _weights(self, starts: Array, x: Array, y: Array) -> Array:
        from pydemography.models.dynamic._network import train

        weights = starts.copy()
        train(weights, x, y, self.size, self.decay)
        return weights


@dataclass(frozen=True)
class LeastSquares:
    """Regression through the origin. DirRec's inputs are collinear, which does no harm."""

    def train(self, x: Array, y: Array) -> Predictor:
        return self._coefficients(x, y).__rmatmul__

    def _coefficients(self, x: Array, y: Array) -> Array:
        # The shortest solution, by pivoted QR, which is four times as quick as by the SVD.
        cases, inputs = x.shape
        padded, pivots = np.concatenate([y, np.zeros(inputs)]), np.zeros(inputs, np.intc)
        solved = lapack.dgelsy(x, padded[: max(cases, inputs)], pivots, COLLINEAR, 64 * inputs)
        return solved[1][:inputs]


@dataclass(frozen=True)
class UserLearner:
    """A user's object with ``fit`` and ``predict``. Only copies of it are fitted."""

    model: Any

    def train(self, x: Array, y: Array) -> Predictor:
        model = copy.deepcopy(self.model)
        model.fit(x.copy(), y.copy())
        return partial(_checked_prediction, model)


def _checked_prediction(model: Any, x: Array) -> Array:
    values = np.asarray(model.predict(x.copy()), dtype=float).ravel()
    if len(values) != len(x) or not np.isfinite(values).all():
        raise FitError(
            f"{type(model).__name__}.predict must give one finite number for each of {len(x)} "
            f"rows, but gave {len(values)} values, {np.isfinite(values).sum()} of them finite."
        )
    return values
