"""The future of a linear model that has one shock a year."""

from dataclasses import dataclass

import numpy as np

from pydemography.core._arrays import Array


@dataclass(frozen=True, eq=False)
class State:
    """The state in the first future year: ``mean``, plus ``shock`` times that year's shock, plus
    an error of variance ``uncertainty``. Variances are in units of the shocks'."""

    transition: Array
    observe: Array
    shock: Array
    mean: Array
    uncertainty: Array

    def future(self, h: int) -> tuple[Array, Array, Array]:
        """The forecast, the responses to a shock, and the loadings of the state's error."""
        loadings = future_loadings(self.transition, self.observe, h)
        return loadings @ self.mean, loadings @ self.shock, loadings @ square_root(self.uncertainty)


def future_loadings(transition: Array, observe: Array, h: int) -> Array:
    """How each of ``h`` years depends on the state in the first."""
    loadings = observe[None]
    while len(loadings) < h:
        loadings = np.concatenate([loadings, loadings @ transition])
        transition = transition @ transition
    return loadings[:h]


def square_root(variance: Array) -> Array:
    """A matrix whose product with its transpose is ``variance``; rounding errors get no column."""
    if not abs(variance).max(initial=0) > 1e-13:
        return variance[:, :0]
    values, vectors = np.linalg.eigh(variance)
    return vectors[:, values > 1e-13] * np.sqrt(values[values > 1e-13])
