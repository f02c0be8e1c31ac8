"""The quantities of monotone splines."""

import numpy as np

from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
)
from pydemography.smoothing._monotone import SplineFunction, SplinePoints


@names_quantities
def _spline_points(result: SplinePoints) -> Quantities:
    return {"x": Quantity(result.x), "y": Quantity(result.y)}


@names_quantities
def _spline_function(result: SplineFunction) -> Quantities:
    thirds = (result.x[:-1] + np.outer([1 / 3, 2 / 3], np.diff(result.x))).ravel()
    return {"values": Quantity(result(thirds)), "slopes": Quantity(result(thirds, 1))}
