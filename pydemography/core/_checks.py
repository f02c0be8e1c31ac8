"""Checks of the arguments that many functions share."""

from collections.abc import Collection
from numbers import Integral, Real
from statistics import NormalDist

from pydemography.core._errors import OptionError

_WHOLE, _REAL = (int, Integral), (float, int, Real)  # The abstract classes are slow to test.
# The largest value of an argument, by its name.
MOST = {
    "h": 10_000,
    "Each horizon in h": 10_000,
    **dict.fromkeys(("nsim", "B", "n_boot"), 10**7),
}


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def check_count(name: str, value: object, minimum: int = 1) -> int:
    """Return ``value`` as an int if it is a whole number of at least ``minimum``."""
    whole = isinstance(value, _WHOLE) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or int(value) < minimum:  # type: ignore[call-overload]
        raise OptionError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    count: int = int(value)  # type: ignore[call-overload]
    if count > MOST.get(name, count):
        raise OptionError(f"{name} is at most {MOST[name]:,}, not {count:,}. Lower it.")
    return count


def check_level(level: object) -> float:
    """Return the level of an interval, in percent."""
    if isinstance(level, bool) or not isinstance(level, _REAL) or not 1 <= float(level) < 100:
        raise OptionError(
            "level must be one percentage, at least 1 and below 100, such as 80 or 95; not "
            f"{level!r}."
        )
    return float(level)


def normal_quantile(level: float) -> float:
    """The half-width, in standard deviations, of a central interval of ``level`` percent."""
    return NormalDist().inv_cdf(0.5 + check_level(level) / 200)
