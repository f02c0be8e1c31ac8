"""Add populations, or causes of death, into one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
from pydemography.core.data._cells import check_same_cells
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_runs

_CURE = "A total needs the same cells in all parts. Use select(), or pool with set_upperage."


def total_of(parts: Mapping[str, DemogData], causes: bool = False) -> DemogData:
    """The series that all the parts have, summed. Causes share their exposures."""
    (name, first), *others = parts.items()
    if not others:
        return first
    for other_name, other in others:
        check_same_cells(first, other, (name, other_name), _CURE)
        if not np.array_equal(first.years, other.years):
            raise DataError(
                f"{name} has the years {describe_runs(first.years)}, but {other_name} has "
                f"{describe_runs(other.years)}. {_CURE}"
            )

    def stacked(field: str) -> dict[str, Array]:
        tables = [getattr(part, field).arrays for part in parts.values()]
        shared = [series for series in tables[0] if all(series in each for each in tables)]
        return {series: np.array([each[series] for each in tables]) for series in shared}

    pop, units = stacked("pop"), np.array([first.per / part.per for part in parts.values()])
    rate = {}
    for series, rates in stacked("rate").items():
        rates = rates * units[:, None, None]
        if causes or first.type == "migration":  # Migration's "rates" are numbers of people.
            rate[series] = rates.sum(axis=0)
        elif series in pop:
            rate[series] = weighted_rate(rates, pop[series])
        else:
            raise DataError(
                f"The total of {series} rates needs every population's exposures (pop) as weights. "
                "Read them with the rates."
            )
    if causes and any(not np.allclose(x, x[0], rtol=1e-6, equal_nan=True) for x in pop.values()):
        raise DataError(
            f"Causes of death share one population, but the exposures of {name} differ from "
            "another's. Give each cause the same exposures. If the keys are not causes, say what "
            "they are with by=."
        )
    total = {series: x[0] if causes else x.sum(axis=0) for series, x in pop.items()}
    count = {series: x.sum(axis=0) for series, x in stacked("count").items()}
    if not (rate or total or count):
        raise DataError("No series is in every population, so they have no total.")
    account = (f"The total of {len(parts):,} {'causes' if causes else 'populations'}.",)
    tables = {"rate": rate, "pop": total, "count": count, "obs_var": None, "serate": None}
    return first._replace(**tables, label="Total", account=account)


def weighted_rate(rates: Array, pop: Array) -> Array:
    """The rate of the populations on the first axis, together. One with no people has no weight."""
    exposure = pop.sum(axis=0)
    return np.where(pop == 0, 0, rates * pop).sum(axis=0) / np.where(exposure > 0, exposure, np.nan)


def unnamed_whole(exposures: Mapping[Any, Array]) -> dict[Any, list[Any]]:
    """A nation under its own name among its regions: it has the people of all the others."""
    largest = max(exposures, key=lambda key: exposures[key].sum())
    others = [key for key in exposures if key != largest]
    apart = np.abs(exposures[largest] - sum(exposures[key] for key in others)).sum()
    return {largest: others} if len(others) > 1 and apart < 0.005 * exposures[largest].sum() else {}
