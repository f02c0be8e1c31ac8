"""A long vector as it is recorded: a few values, and sums that every value enters."""

from dataclasses import dataclass

import numpy as np

from pydemography.core._arrays import Array
from pydemography.evaluation._compare import difference, scale_of
from pydemography.evaluation.quantities._registry import Quantity

_PROBES = 8
_SUMS = 6
_ROUNDING = 1e-10  # The record keeps 11 digits.
LONGEST_WHOLE = 20  # A digest of fewer values would save nothing.


@dataclass(frozen=True)
class Digest:
    """Evenly spread ``probes``, and ``sums`` of all the values under fixed random weights.

    The root mean square of the differences in the sums estimates the length of the vector of
    differences, so errors cannot cancel as they do in a mean. Values enter as
    ``arcsinh(value / typical)``, so that the large do not drown the small.
    """

    size: int
    not_finite: int
    typical: float
    sums: Array
    probes: Array

    @classmethod
    def of(cls, values: Array) -> "Digest":
        finite = values[np.isfinite(values)]
        sizes = np.abs(finite[finite != 0])
        typical = float(f"{np.median(sizes):.3g}") if sizes.size else 1.0
        probes = values[_positions(values.size)]
        return cls(values.size, values.size - finite.size, typical, _sums(values, typical), probes)

    def distance(self, ours: Quantity) -> float:
        """The larger of the worst probe's difference and the root mean square of them all."""
        values, finite = ours.values, np.isfinite(ours.values)
        if (values.size, np.sum(~finite)) != (self.size, self.not_finite):
            return np.inf
        probed, positions = values.copy(), _positions(self.size)
        is_rounding = np.isclose(values[positions], self.probes, rtol=_ROUNDING, atol=0)
        probed[positions] = np.where(is_rounding, values[positions], self.probes)
        gaps = np.abs(_sums(values, self.typical) - self.sums) - _ROUNDING * (1 + np.abs(self.sums))
        length = np.sqrt(np.mean(np.fmax(gaps, 0) ** 2))
        allowed = (
            np.nansum((scale_of(ours)[finite] / np.hypot(values[finite], self.typical)) ** 2) ** 0.5
        )
        return max(difference(ours, probed), float(length / allowed) if length else 0.0)


def _positions(size: int) -> Array:
    return np.linspace(0, size - 1, _PROBES).round().astype(int)


def _sums(values: Array, typical: float) -> Array:
    # Unlike Generator's, RandomState's stream is frozen. The weights have variance 1.
    weights = np.random.RandomState(0).uniform(-(3**0.5), 3**0.5, (_SUMS, values.size))
    return weights @ np.arcsinh(np.nan_to_num(values / typical, nan=0.5, posinf=9, neginf=-9))
