"""Near ties: fits that a change in the eighth digit of the series would replace by others.

The likelihood's search starts from the least squares estimate. For some orders those squares have
no minimum: they fall on and on along a narrow valley, where the MA part is not invertible. Rounding
decides where that search stops, and so which peak of the likelihood is climbed. The peaks' AICc can
lie ten apart, so a small gap in AICc does not show a tie. Only fitting those orders again does.
ARFIMA's d comes from the same squares. It can move by 0.03, and so lead to another peak too.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pydemography.core._arrays import Array

_NUDGE = 1e-8  # Times the series' standard deviation.
_FEWEST_NUDGES, _MOST_NUDGES = 4, 20

# For each fit, the other fits that nudges give. They are made only when they are read.
Ties = dict[Any, Iterator[Any]]
TIES: ContextVar[Ties | None] = ContextVar("ties", default=None)


@dataclass
class Trials:
    """What the fits of one series, and of its nudged copies, have found. Keys are models."""

    settled: dict[Any, Any] = field(default_factory=dict)  # These estimates need no second trial.
    peaks: dict[Any, set[float]] = field(default_factory=dict)  # Where the others have ended.

    def nudges(self, x: Array) -> Iterator[Array]:
        """Noise in the eighth digit, always the same: none if all has settled, and many rows once
        a model has reached two peaks."""
        for count in range(_MOST_NUDGES if self.peaks else 0):
            if count == _FEWEST_NUDGES and max(map(len, self.peaks.values())) < 2:
                return
            yield _NUDGE * x.std() * np.random.default_rng(count).standard_normal(len(x))


TRIALS: ContextVar[Trials | None] = ContextVar("trials", default=None)


@contextmanager
def holding(variable: ContextVar[Any], value: Any) -> Iterator[Any]:
    """Let the fits made inside fill in ``value``, which is `Ties` or `Trials`."""
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)
