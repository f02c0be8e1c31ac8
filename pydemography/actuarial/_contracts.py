"""Expected present values of payments that depend on a life. Years of age are the first axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, OptionError
from pydemography.life._survival import survival, survivors

TIMINGS = {"annuity": ("advance", "arrears", "continuous"), "insurance": ("arrears", "continuous")}
_LONGEST = 200
ALL_DIE = 2  # The rate of a last age whose qx is 1: all die in it, on average at its middle.
_MOST_PAYMENTS_A_YEAR = 366


class Lives(NamedTuple):
    """The risk of dying in each year from now. The last risk holds for every later year too."""

    qx: Array
    beyond: Array  # The share who outlive the last age that has a rate of its own.


def lives_of(mx: Array, first_age: float, series: str, is_whole: bool) -> Lives:
    """The life table's risks; in its open group, those of a constant rate.

    Unless ``is_whole``, the rates end with the contract, and their last age is not open.
    """
    if not is_whole:
        mx = np.concatenate([mx, np.ones_like(mx[:1])])
    table = survival(mx, first_age + np.arange(len(mx)), series)
    rows = np.arange(len(mx)).reshape((-1,) + (1,) * (mx.ndim - 1))
    ended = np.zeros(mx.shape, dtype=bool) if table.ended is None else table.ended
    last = np.maximum(np.sum(~ended, axis=0, keepdims=True) - 1, 0)
    final = np.take_along_axis(mx, last, axis=0)
    qx = np.where(rows < last, table.qx, np.where(final == ALL_DIE, 1, -np.expm1(-final)))
    if table.unknown is not None:
        qx = np.where(table.unknown, np.nan, qx)
    beyond = np.take_along_axis(np.cumprod(1 - qx, axis=0), last, axis=0)[0]
    return Lives(qx, np.where(is_whole | (last[0] < len(mx) - 1), beyond, 0))


@dataclass(frozen=True)
class Contract:
    """An annuity of 1 a year, or an insurance of 1, from ``start`` years on until ``end``."""

    kind: str
    interest: float
    start: int
    end: float
    timing: str
    frequency: int

    def value(self, qx: Array) -> Array:
        """The expected present value. Deaths are spread evenly over each year of age."""
        discount, last = 1 / (1 + self.interest), len(qx) - 1
        alive, dying = self._year_values()
        years = np.arange(len(qx)).reshape((-1,) + (1,) * (qx.ndim - 1))
        terms = discount**years * survivors(qx) * (alive + dying * qx)
        total = terms[self.start : int(min(self.end, last))].sum(axis=0)
        first, ratio = max(self.start, last), discount * (1 - qx[-1])
        if self.end <= first:
            return total
        # From the last year on, the terms are a geometric series.
        if np.isfinite(self.end):
            powers = np.arange(first - last, self.end - last)
            return total + terms[-1] * np.power.outer(ratio, powers).sum(axis=-1)
        if (ratio >= 1).any():
            raise DataError(
                f"At interest={self.interest:g}, the last age's death rate is too low for the "
                f"{self.kind} to have a finite value. Extend the rates with close_ages."
            )
        return total + terms[-1] * ratio ** (first - last) / (1 - ratio)

    def payments(self) -> tuple[Array, Array]:
        """When in the year payments are made, and each one's share of the year's amount."""
        if self.timing == "continuous":
            nodes, shares = np.polynomial.legendre.leggauss(12)  # Exact to rounding.
            return (nodes + 1) / 2, shares / 2
        times = (np.arange(self.frequency) + (self.timing == "arrears")) / self.frequency
        return times, np.full(self.frequency, 1 / self.frequency)

    def _year_values(self) -> tuple[float, float]:
        """A year's payments, valued at its start, are the first plus the second times its risk."""
        times, shares = self.payments()
        worth = shares * (1 + self.interest) ** -times
        return (worth.sum(), float(-worth @ times)) if self.kind == "annuity" else (0, worth.sum())


def contract_of(
    kind: str, interest: float, term: int | None, deferment: int, timing: str, frequency: int
) -> Contract:
    """Check the terms of a contract."""
    if isinstance(interest, bool) or not isinstance(interest, Real) or not -0.5 < interest < 1:
        raise OptionError(
            f"interest is one yearly rate, as a fraction: 0.03 for 3%; not {interest!r}."
        )
    check_choice("timing", timing, TIMINGS[kind])
    start, frequency = check_count("deferment", deferment, 0), check_count("frequency", frequency)
    years = 0 if term is None else check_count("term", term)
    if start + years > _LONGEST:
        raise OptionError(
            f"deferment and term are in years, and their sum must be at most {_LONGEST}. For the "
            "whole of life, leave out term."
        )
    if frequency > (1 if timing == "continuous" else _MOST_PAYMENTS_A_YEAR):
        raise OptionError(
            f"frequency is the number of payments in a year, at most {_MOST_PAYMENTS_A_YEAR}; not "
            f"{frequency}. Leave it out with timing='continuous'."
        )
    end = np.inf if term is None else start + years
    return Contract(kind, float(interest), start, end, timing, frequency)


def checked_quantiles(quantiles: float | Sequence[float] | None) -> list[float]:
    """Probabilities, as a list."""
    listed = [] if quantiles is None else list(np.atleast_1d(np.asarray(quantiles, dtype=object)))
    if not all(isinstance(each, Real) and 0 < float(each) < 1 for each in listed):
        raise OptionError(
            f"quantiles are between 0 and 1, such as 0.995 for 99.5%; not {quantiles!r}."
        )
    return [float(each) for each in listed]
