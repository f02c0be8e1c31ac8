"""The checked call that decomposes curves into a mean and principal components."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from pydemography.components._grid import FEWEST_POINTS, observed_curves, observed_points
from pydemography.components._principal import (
    METHODS,
    Decomposition,
    principal_components,
    weighted_components,
)
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, FitWarning, OptionError, warn
from pydemography.core.running._threads import one_thread
from pydemography.models.functional._curves import Curves

_LEAST_GRID = 500


@dataclass(frozen=True)
class Recipe:
    """The checked options of a decomposition, under the names that ``ftsm`` gives them."""

    order: int = 6
    method: str = "classical"
    mean: bool = True
    level: bool = False
    lambda_: float = 3
    weight: bool = False
    beta: float = 0.1
    ngrid: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", check_count("order", self.order, 0))
        check_choice("method", self.method, METHODS)
        for name in ("mean", "level", "weight"):
            if getattr(self, name) not in (True, False):
                hint = " An interval's level belongs to forecast()." * (name == "level")
                raise OptionError(f"{name} is True or False, not {getattr(self, name)!r}.{hint}")
        if not (self.mean or self.level or self.order):
            raise OptionError("There is no model to fit. Ask for a mean, a level or an order.")
        if not isinstance(self.lambda_, Real) or not self.lambda_ >= 1:
            raise OptionError(
                f"lambda_ sets how far out a year must lie to be an outlier, and is at least 1; "
                f"not {self.lambda_!r}. The Box–Cox parameter is the data's own lambda_."
            )
        if not isinstance(self.beta, Real) or not 0 < self.beta < 1:
            raise OptionError(f"beta must lie between 0 and 1, not {self.beta!r}.")
        if self.weight and (self.method != "classical" or self.level or not self.mean):
            raise OptionError(
                "Geometric weights need method='classical', mean=True and level=False. "
                "Leave those as they are, or drop weight=True."
            )

    def decompose(self, curves: Curves, terms_only: bool = False) -> Decomposition:
        count = self._checked_count(curves)
        ngrid = max(_LEAST_GRID, len(curves.years))
        if self.ngrid is not None:
            ngrid = check_count("ngrid", self.ngrid, count)
        method = self.method
        if method != "classical" and self.order > count / 2:
            message = f"Robust components of order {self.order} need {2 * self.order} years"
            warn(f"{message}; classical ones are used. Lower the order.", FitWarning)
            method = "classical"
        with one_thread():
            if self.weight:
                grid = None if terms_only else ngrid
                return weighted_components(
                    curves.x, curves.values, self.order, beta=self.beta, ngrid=grid
                )
            return principal_components(
                curves.values,
                self.order,
                method=method,
                mean=self.mean,
                level=self.level,
                lambda_=self.lambda_,
                ngrid=ngrid,
            )

    def _checked_count(self, curves: Curves) -> int:
        count = int(observed_curves(curves.values).sum())
        if count < 2:
            raise DataError(
                f"A functional model needs two or more years with usable values at {FEWEST_POINTS} "
                f"or more ages, but the data have {count}. Use more years or ages."
            )
        points = int(observed_points(curves.values).sum())
        if self.order > min(count, points):
            raise OptionError(
                f"order is {self.order}, but {count} years of {points} ages have at most "
                f"{min(count, points)} components. Lower the order."
            )
        return count


def mostly_positive(parts: Decomposition) -> Decomposition:
    """Turn each component so that it is positive at most ages, as R does."""
    signs = np.where((parts.basis > 0).sum(axis=0) < len(parts.basis) / 2, -1, 1)
    signs[: len(parts.effects)] = 1
    return replace(parts, basis=parts.basis * signs, coeff=parts.coeff * signs)
