"""The quantities of data, forecasts and summaries."""

import numpy as np

from pydemography.core.data._data import DemogData
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import JointForecast
from pydemography.core.forecasts._summary import FitSummary
from pydemography.core.numerics._transform import box_cox
from pydemography.evaluation._tolerances import kind_of
from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
    quantities_of,
)


@names_quantities
def _demog_data(data: DemogData) -> Quantities:
    quantities = {"ages": Quantity(data.ages, "exact"), "years": Quantity(data.years, "exact")}
    # R's data keep no counts beside their rates.
    for field in ("rate" if data.rate else "count", "pop", "obs_var", "serate"):
        kind = "closed_form" if field == "pop" else kind_of(data._made_by)
        for name, values in getattr(data, field).arrays.items():
            quantity = Quantity(values, kind)
            if kind == "smoothed" and field == "rate":  # That tolerance is on log rates.
                quantity = Quantity(box_cox(values, 0), kind)
            elif kind == "smoothed":
                quantity = Quantity(values, "optimised")
            quantities[f"{field}[{name}]"] = quantity
    return quantities


@names_quantities
def _forecast(forecast: Forecast) -> Quantities:
    quantities = {
        "ages": Quantity(forecast.ages, "exact"),
        "years": Quantity(forecast.years, "exact"),
    }
    kind, unit = kind_of(forecast._made_by), forecast._sensitivity
    for name in ("rate", "lower", "upper"):
        values = getattr(forecast, name).to_numpy()
        if forecast.type == "migration":  # Net numbers of people, which have no log.
            quantities[name] = Quantity(values, kind, unit)
            continue
        with np.errstate(divide="ignore", invalid="ignore"):
            quantities[f"log {name}"] = Quantity(np.log(values), kind, unit)
    return quantities


@names_quantities
def _joint_forecast(joint: JointForecast) -> Quantities:
    whole = [] if joint.whole is None else [("whole:", joint.whole)]
    return {
        f"{name} {label}": quantity
        for name, forecast in [*joint.items(), *whole]
        for label, quantity in quantities_of(forecast).items()
    }


@names_quantities
def _fit_summary(result: FitSummary) -> Quantities:
    return {scale: Quantity(row.to_numpy()) for scale, row in result.averages.iterrows()}
