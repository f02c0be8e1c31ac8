"""The quantities of the tests of stationarity."""

from pydemography.components._dependence import StationarityTest
from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
)


@names_quantities
def _stationarity_test(result: StationarityTest) -> Quantities:
    quantities = {"d": Quantity(result.d, "exact")}
    if result.p_value is None:  # R rounds this statistic to six decimals.
        quantities["critical_value"] = Quantity(result.critical_value)
        return quantities | {"statistic": Quantity(round(result.statistic, 6))}
    error = ((result.p_value * (1 - result.p_value) + 1 / result.MC_rep) / result.MC_rep) ** 0.5
    quantities["p_value"] = Quantity(result.p_value, "random", error)
    return quantities | {"statistic": Quantity(result.statistic)}
