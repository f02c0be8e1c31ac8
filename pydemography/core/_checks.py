"""Checks of the arguments that many functions share."""

from collections.abc import Collection
from numbers import Integral, Real
from statistics import NormalDist

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._describe import describe_runs
from pydemography.core._errors import DataError, OptionError


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def check_count(name: str, value: object, minimum: int = 1) -> int:
    """Return ``value`` as an int if it is a whole number of at least ``minimum``."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or int(value) < minimum:  # type: ignore[call-overload]
        raise OptionError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def check_level(level: object) -> float:
    """Return the level of an interval, in percent."""
    if isinstance(level, bool) or not isinstance(level, Real) or not 1 <= float(level) < 100:
        raise OptionError(
            f"level is one percentage, at least 1 and below 100, such as 80 or 95; not {level!r}."
        )
    return float(level)


def normal_quantile(level: float) -> float:
    """The half-width, in standard deviations, of a central interval of ``level`` percent."""
    return NormalDist().inv_cdf(0.5 + check_level(level) / 200)


def year_step(years: Array, method: str) -> float:
    """The distance between evenly spaced years; other years are refused."""
    steps = np.diff(years)
    if len(steps) == 0:
        return 1
    if not np.allclose(steps, steps[0]):
        raise DataError(
            f"{method} needs evenly spaced years, but the data have {describe_runs(years)}. "
            "Choose an unbroken span with select(years=...)."
        )
    return steps[0].item()


def future_years(years: Array, h: int) -> Array:
    """The ``h`` years, or periods, that follow the data, in the unit of its calendar."""
    steps = np.diff(years)
    if len(steps) > 3 and steps[0] < steps[1] and np.all(steps[1:] == steps[1]):
        raise DataError(
            f"The first period, from {years[0]:g}, is shorter than the others of {steps[1]:g} "
            f"years. Leave it out with select(years=range({years[1]:g}, {years[-1] + 1:g}))."
        )
    step = np.gcd.reduce(steps) if steps.dtype.kind == "i" else steps.min(initial=np.inf)
    return years[-1] + (step if len(steps) else 1) * np.arange(1, check_count("h", h) + 1)
