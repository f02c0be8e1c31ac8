"""Near ties: fits that a change in the eighth digit of the series would replace by others.

The likelihood's search starts from the least squares estimate. For some orders those squares have
no minimum: they fall on and on along a narrow valley, where the MA part is not invertible. Rounding
decides where that search stops, and so which peak of the likelihood is climbed. The peaks' AICc can
lie ten apart, so a small gap in AICc does not show a tie. Only fitting those orders again does.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from pydemography.core._arrays import Array

_NUDGE = 1e-8  # Times the series' standard deviation.
_NUDGES = 5  # Each finds a tie about half of the time.

# For each fit, the other fits that nudges give. They are made only when they are read.
Ties = dict[Any, Iterator[Any]]
TIES: ContextVar[Ties | None] = ContextVar("ties", default=None)
# The estimates of one series by model, with None where least squares did not settle.
Settled = dict[tuple[Any, ...], Any]
SETTLED: ContextVar[Settled | None] = ContextVar("settled", default=None)


@contextmanager
def _holding(variable: ContextVar[Any], value: dict[Any, Any]) -> Iterator[Any]:
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


def noting_ties() -> Any:
    """A context that gives the `Ties` of the ARFIMA fits made inside."""
    return _holding(TIES, {})


def reusing(settled: Settled) -> Any:
    """A context in which each model that settles is estimated only once."""
    return _holding(SETTLED, settled)


def nudges(x: Array) -> Array:
    """A few rows of noise in the eighth digit, always the same."""
    return _NUDGE * x.std() * np.random.default_rng(0).standard_normal((_NUDGES, len(x)))
