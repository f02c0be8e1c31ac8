"""The bounds of a bootstrap interval, and how far chance can move them."""

from statistics import NormalDist

import numpy as np

from pydemography.core._arrays import Array

REACH = 5 * 2**0.5  # In standard errors: how far apart two estimates may lie in a comparison.


def bounds_with_reach(ordered: Array, tail: float) -> Array:
    """The quantiles at ``tail`` and 1 − ``tail``, along a sorted last axis, which they replace.

    A new first axis holds them at ranks that chance makes lower, as they are, and at higher ranks.
    """
    count = ordered.shape[-1]
    reach = REACH * (tail * (1 - tail) / count) ** 0.5
    places = np.clip(np.add.outer([-reach, 0, reach], [tail, 1 - tail]), 0, 1) * (count - 1)
    below = np.minimum(places.astype(int), count - 2)
    values = ordered[..., below] * (below + 1 - places) + ordered[..., below + 1] * (places - below)
    lower, bounds, higher = np.moveaxis(values, -2, 0)
    if reach > tail:  # The sample has no ranks that far out, so a normal tail stands in.
        z = -NormalDist().inv_cdf(tail)
        lower = np.minimum(lower, bounds - np.diff(bounds) / (2 * z) * reach / NormalDist().pdf(z))
    return np.array([lower, bounds, higher])
