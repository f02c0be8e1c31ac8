"""The quantities of the Gaussian process surface."""

import numpy as np

from pydemography.evaluation._tolerances import kind_of
from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
)
from pydemography.models.surface._fit import SurfaceFit
from pydemography.models.surface._results import _Band


@names_quantities
def _surface_fit(fit: SurfaceFit) -> Quantities:
    kind = "optimised" if fit._searched else "closed_form"
    quantities = {
        "parameter names": Quantity([str(name) for name in fit.params.index], "exact"),
        "params": Quantity(fit.params.to_numpy(), kind),
        "fitted": Quantity(fit._smoothed.mean, kind),
        "sd": Quantity(np.sqrt(fit._smoothed.variance), kind),
    }
    kind = "criterion" if fit._searched else "closed_form"
    return quantities | {"-loglik": Quantity(-fit.loglik, kind)}


@names_quantities
def _band(result: _Band) -> Quantities:
    return {
        name: Quantity(t.to_numpy(), kind_of(result._made_by))
        for name, t in result._tables().items()
    }
