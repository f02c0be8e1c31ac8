"""The quantities of the ensemble."""

from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
    quantities_of,
)
from pydemography.models.ensemble._fit import Ensemble, Ensembles


@names_quantities
def _ensemble(fit: Ensemble) -> Quantities:
    return {
        "members": Quantity(fit.weights.index.to_numpy(str), "exact"),
        "weights": Quantity(fit.weights.to_numpy()),
        "shock_years": Quantity(fit.shock_years, "exact"),
    }


@names_quantities
def _ensembles(fits: Ensembles) -> Quantities:
    return {
        f"{name} {field}": quantity
        for name, fit in fits.items()
        for field, quantity in quantities_of(fit).items()
    }
