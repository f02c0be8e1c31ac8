"""`coherentfdm` with many scores, among which some ARFIMA fit may be decided by rounding.

R does not agree with itself on such a score, so it has no one answer. R's model then stands in for
that score alone, and the report says so. All else is the user's own forecast.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import pydemography as dm
from pydemography.core._arrays import Array
from pydemography.evaluation.quantities._registry import Quantity
from pydemography.timeseries.autoregressive._arfima import ArfimaFit, arfima_at
from validation.case import SAME_ESTIMATES, Run

H = 10
_NUDGES = 60


def _models_of_r(numbers: Array) -> Iterator[tuple[float, Array, Array]]:
    """d, and the AR and MA coefficients, of each group's scores in turn."""
    while len(numbers):
        p, q = numbers[:2].astype(int)
        yield numbers[2], numbers[3 : 3 + p], numbers[3 + p : 3 + p + q]
        numbers = numbers[3 + p + q :]


def _differ(one: ArfimaFit, other: ArfimaFit) -> bool:
    gap = one.forecast(H).upper - other.forecast(H).upper
    return abs(gap).max() > SAME_ESTIMATES * one.x.std()


def _rounding_decides(ours: ArfimaFit, theirs: ArfimaFit) -> bool:
    """Whether noise in the eighth digit moves our own fit, to one that has R's orders."""
    if _differ(ours, dm.timeseries.arfima(ours.x)):  # Then the noise is not what moves it.
        return False
    noise = 1e-8 * ours.x.std() * np.random.default_rng(1).normal(size=(_NUDGES, len(ours.x)))
    refits = (dm.timeseries.arfima(ours.x + row) for row in noise)
    return any(fit.order[::2] == theirs.order[::2] and _differ(ours, fit) for fit in refits)


def coherentfdm(run: Run, **options: Any) -> dict[str, Quantity]:
    future = dm.coherentfdm(run.data, **options).forecast(H)
    given = _models_of_r(run.given("models"))
    replaced: dict[str, dict[str, Any]] = {}
    for group, part in future.ratio.items():
        for (name, ours), model in zip(part.models().items(), given, strict=False):
            if isinstance(ours, ArfimaFit):
                theirs = arfima_at(ours._calendar, *model)
                if _differ(ours, theirs) and _rounding_decides(ours, theirs):
                    replaced.setdefault(group, {})[name] = theirs
    if replaced:
        count = sum(map(len, replaced.values()))
        run.note(f"Rounding decides the model of {count} of the ratios' scores: R's stands in")
        future = future.update(ratio=replaced)
    mean, lower, upper = (
        np.hstack([np.log(getattr(x, name).to_numpy()) for x in future.values()])
        for name in ("rate", "lower", "upper")
    )
    values = {"mean": mean, "below": mean - lower, "above": upper - mean}
    return {name: Quantity(x, "optimised") for name, x in values.items()}
