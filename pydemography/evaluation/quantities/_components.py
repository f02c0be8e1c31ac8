"""The quantities of the tests of stationarity, and of multilevel components."""

import numpy as np

from pydemography.components._dependence import StationarityTest
from pydemography.components._multilevel import ComponentCounts, MultilevelComponents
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


@names_quantities
def _component_counts(counts: ComponentCounts) -> Quantities:
    return {name: Quantity(count, "exact") for name, count in counts._asdict().items()}


@names_quantities
def _multilevel_components(result: MultilevelComponents) -> Quantities:
    found = {}
    for name, value in vars(result).items():
        if name.startswith(("phi", "scores")):  # A component of no variance is arbitrary.
            sizes = getattr(result, f"lambda{name[-1]}")
            value = value.loc[:, sizes[value.columns] > 1e-12 * sizes.max()]
        elif name.startswith("lambda"):  # The last are rounding error, so compare their sums.
            value = value.cumsum()
        found[name] = Quantity(np.asarray(value), "exact" if name[0] == "K" else "closed_form")
    return found
