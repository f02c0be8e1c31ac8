"""The quantities of the random walks."""

from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
)
from pydemography.models.baseline._fit import RandomWalkFit


@names_quantities
def _random_walk_fit(fit: RandomWalkFit) -> Quantities:
    names = ("drift", "drift_se", "sigma", "fitted")
    return {name: Quantity(getattr(fit, name).to_numpy()) for name in names}
