"""The quantities of the dynamic functional model."""

import numpy as np

from pydemography.core.forecasts._forecast import Forecast
from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
    quantities_of,
)
from pydemography.evaluation.quantities._samples import (
    bound_errors,
)
from pydemography.models.dynamic._fit import DynamicFit
from pydemography.models.dynamic._forecast import DynamicForecast


@names_quantities
def _dynamic_fit(fit: DynamicFit) -> Quantities:
    quantities = {
        "order": Quantity(fit.order, "exact"),
        "differences": Quantity(fit.differences.to_numpy(), "exact"),
    }
    for name in ("basis", "coeff", "varprop", "fitted"):
        quantities[name] = Quantity(getattr(fit, name).to_numpy())
    if fit.order_errors is not None:
        kind = "optimised" if fit._plan.learner_name == "nnet" else "closed_form"
        quantities["order_errors"] = Quantity(fit.order_errors.to_numpy(), kind)
    return quantities


@names_quantities
def _dynamic_forecast(forecast: DynamicForecast) -> Quantities:
    quantities = quantities_of(forecast, Forecast)
    errors = bound_errors(np.log(forecast._bounds))
    for name, error in zip(("log lower", "log upper"), errors, strict=True):
        quantities[name] = Quantity(quantities[name].values, "random", error)
    return quantities
