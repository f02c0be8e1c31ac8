"""The Diebold–Mariano test of equal forecast accuracy."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, FitWarning, OptionError, warn
from pydemography.core.display._describe import describe_fields
from pydemography.core.display._sealed import Sealed

_ALTERNATIVES = {
    "two.sided": "the two differ in accuracy",
    "less": "the first is more accurate",
    "greater": "the second is more accurate",
}


@dataclass(frozen=True, repr=False)
class DieboldMariano(Sealed):
    """What ``dm_test`` returns.

    Attributes
    ----------
    statistic : float
        Negative where the first forecast has the smaller loss.
    p_value : float
    alternative, varestimator : str
    h, power
        The horizon and the power that were used: R's ``parameter``.
    """

    statistic: float
    p_value: float
    alternative: str
    varestimator: str
    h: int
    power: float

    def __repr__(self) -> str:
        return describe_fields(
            "Diebold-Mariano test",
            statistic=f"{self.statistic:.4g}",
            p_value=f"{self.p_value:.4g}",
            alternative=_ALTERNATIVES[self.alternative],
            horizon=self.h,
            power=f"{self.power:g}",
        )


def dm_test(
    e1: ArrayLike,
    e2: ArrayLike,
    *,
    alternative: str = "two.sided",
    h: int = 1,
    power: float = 2,
    varestimator: str = "acf",
) -> DieboldMariano:
    """Test whether two series of forecast errors are equally large, as ``forecast::dm.test`` does.

    The statistic has the small-sample correction of Harvey, Leybourne and Newbold, and is
    referred to Student's t.

    Parameters
    ----------
    e1, e2 : array-like
        The errors of two methods, in time order.
    alternative : {"two.sided", "less", "greater"}
        ``"less"`` is that the first method is the more accurate.
    h : int
        The horizon of the forecasts: autocovariances below this lag enter the variance.
    power : float
        The loss is ``abs(error) ** power``.
    varestimator : {"acf", "bartlett"}
        Bartlett's weights keep the variance positive. If that of ``"acf"`` is not, the test falls
        back to ``h=1`` with a warning.

    Returns
    -------
    DieboldMariano
        ``statistic`` and ``p_value``.

    Examples
    --------
    >>> test = dm.dm_test([0.1, -0.2, 0.1, 0.3, -0.1], [0.5, -0.4, 0.6, 0.2, -0.7])
    >>> test.statistic < 0, test.p_value < 0.1
    (True, True)
    """
    from scipy.special import stdtr

    *_, difference, alternative = checked_test(e1, e2, alternative, h, power, varestimator)
    n, h = len(difference), int(h)
    mean = float(difference.sum()) / n
    variance = _variance_of_mean(difference - mean, h, varestimator)
    if variance <= 0:
        warn(
            f"The variance at h={h} is not positive, so the test uses h=1. "
            'Try varestimator="bartlett".',
            FitWarning,
        )
        h, variance = 1, _variance_of_mean(difference - mean, 1, varestimator)
    correction = math.sqrt((n - h) * (n - h + 1)) / n
    statistic = correction * mean / math.sqrt(variance) if variance else math.nan
    below, above = stdtr(n - 1.0, np.array([statistic, -statistic])).tolist()
    p_value = {"two.sided": 2 * min(below, above), "less": below, "greater": above}[alternative]
    return DieboldMariano(statistic, float(p_value), alternative, varestimator, h, power)


def checked_test(
    e1: ArrayLike, e2: ArrayLike, alternative: str, h: int, power: float, varestimator: str
) -> tuple[Array, Array, Array, str]:
    """The errors as vectors, the gap in their losses, and the alternative as R spells it."""
    alternative = "two.sided" if alternative in ("two_sided", "two-sided") else alternative
    check_choice("alternative", alternative, _ALTERNATIVES)
    check_choice("varestimator", varestimator, ("acf", "bartlett"))
    check_power(power)
    first, second = (finite_numbers(name, e).ravel("F") for name, e in (("e1", e1), ("e2", e2)))
    if len(first) != len(second):
        raise DataError(
            f"e1 has {len(first)} errors and e2 has {len(second)}; they must have the same length."
        )
    if check_count("h", h) >= len(first):
        raise DataError(f"The test needs more than h={h} errors, but has {len(first)}.")
    difference = np.abs(first) ** power - np.abs(second) ** power
    if not np.count_nonzero(difference - difference[0]):
        raise DataError(
            "The two losses differ by the same amount throughout, so the test has no variance. "
            "Are these the errors of two different methods?"
        )
    return first, second, difference, alternative


def check_power(power: object) -> None:
    """Refuse a power that gives no loss function."""
    if not isinstance(power, (int, float, Real)) or not 0 < float(power) < np.inf:
        raise OptionError(f"power must be a positive number, such as 1 or 2; not {power!r}.")


def finite_numbers(name: str, values: ArrayLike) -> Array:
    """Values as an array of floats, none missing."""
    try:
        numbers = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be numbers, not {values!r:.80}.") from None
    if not numbers.size:
        raise DataError(f"{name} is empty.")
    if np.count_nonzero(np.isfinite(numbers)) < numbers.size:
        raise DataError(
            f"{name} has {np.sum(~np.isfinite(numbers))} missing or infinite values. "
            "Leave those positions out of every argument."
        )
    return numbers


def _variance_of_mean(centred: Array, h: int, varestimator: str) -> float:
    padded = np.concatenate([centred, np.zeros(h - 1)])
    square, *products = np.correlate(padded, centred).tolist()
    if varestimator == "bartlett":
        products = [(1 - lag / h) * product for lag, product in enumerate(products, 1)]
    return (square + 2 * sum(products)) / len(centred) ** 2
