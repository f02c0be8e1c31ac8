"""The step between years or periods, and those that follow."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError
from pydemography.core.display._describe import describe_runs


def calendar_step(years: Array) -> float:
    """The length of a period among rising years, which may have gaps."""
    steps = years[1:] - years[:-1]
    if len(steps) == 0:
        return 1
    if len(steps) > 3 and steps[0] < steps[1] and np.all(steps[1:] == steps[1]):
        raise DataError(
            f"The first period, from {years[0]:g}, is shorter than the others of {steps[1]:g} "
            f"years. Leave it out with select(years=range({years[1]:g}, {years[-1] + 1:g}))."
        )
    return (np.gcd.reduce(steps) if steps.dtype.kind == "i" else steps.min()).item()


def is_even(steps: Array) -> bool:
    """Whether all steps are the same, apart from rounding."""
    return bool((steps == steps[:1]).all()) or np.allclose(steps, steps[0])


def year_step(years: Array, method: str) -> float:
    """The distance between evenly spaced years; other years are refused."""
    steps = years[1:] - years[:-1]
    if not is_even(steps):
        raise DataError(
            f"{method} needs evenly spaced years, but the data have {describe_runs(years)}. "
            "Choose an unbroken span with select(years=...)."
        )
    return steps[0].item() if len(steps) else 1


def future_years(years: Array, h: int) -> Array:
    """The ``h`` years, or periods, that follow the data, in the unit of its calendar."""
    return years[-1] + calendar_step(years) * np.arange(1, check_count("h", h) + 1)
