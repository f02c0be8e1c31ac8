"""The way from the scale that a model works on back to rates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._transform import box_cox, inverse_box_cox

LEAST_RATE = 1e-9  # As in R.


@dataclass(frozen=True)
class Scale:
    """A Box–Cox scale, or with no ``lambda_`` that of the values themselves."""

    lambda_: float | None = None
    is_signed: bool = True  # Net migration and plain curves may be negative; rates may not.

    def of(self, rates: Any) -> Array:
        values = np.asarray(rates)
        return values if self.lambda_ is None else box_cox(values, self.lambda_)

    def rates(self, values: Array, floor: float = LEAST_RATE) -> Array:
        rates = values if self.lambda_ is None else inverse_box_cox(values, self.lambda_)
        if self.lambda_ is not None and self.lambda_ < 0:  # This scale ends at an infinite rate.
            rates = np.where(values >= -1 / self.lambda_, np.inf, rates)
        if self.is_signed or (floor == 0 and self.lambda_ == 0):
            return rates
        return np.maximum(rates, floor)
