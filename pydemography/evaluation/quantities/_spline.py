"""The quantities of the spline model."""

from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
)
from pydemography.models.spline._fit import SplineGPFit


@names_quantities
def _spline_gp_fit(fit: SplineGPFit) -> Quantities:
    return {
        "ages": Quantity(fit.ages, "exact"),
        "years": Quantity(fit.years, "exact"),
        **{
            name: Quantity(getattr(fit, name).to_numpy())
            for name in ("knots", "trend", "loglik", "fitted")
        },
    }
