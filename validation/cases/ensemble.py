"""The ensemble. R has none, so it is only timed, beside R's usual forecast of the same cells."""

import pydemography as dm
from pydemography.evaluation.quantities._registry import Quantity
from validation.case import Run


def ensemble(run: Run, h: int) -> dict[str, Quantity]:
    with run.timed():
        forecast = dm.ensemble(run.data).forecast(h)
    return {"ages": Quantity(forecast.ages, "exact"), "years": Quantity(forecast.years, "exact")}
