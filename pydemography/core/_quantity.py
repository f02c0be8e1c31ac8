"""What a result offers for comparison with R's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pydemography.core._arrays import Array


@dataclass(frozen=True)
class Quantity:
    """Numbers to compare, and how they were found.

    A result's ``_quantities()`` method returns these by name.

    Attributes
    ----------
    values
        Numbers of any shape, or text for the kind ``"exact"``.
    kind
        A row of the tolerance table in ``evaluation/_tolerances.py``.
    unit
        What a difference is divided by, for the kinds that need one: the standard error of
        ``values`` for ``"random"``, and their sensitivity to the root for ``"root"``.
    """

    values: Any
    kind: str = "closed_form"
    unit: Any = 1.0


def component_signs(basis: Array) -> Array:
    """The sign for each column of ``basis`` that makes it the same whoever computed it."""
    # Uneven weights, so that a component that is odd or even about its middle still has a sign.
    weights = np.sqrt(np.arange(1.0, len(basis) + 1))
    return np.where(weights @ np.nan_to_num(basis) ** 3 < 0, -1.0, 1.0)
