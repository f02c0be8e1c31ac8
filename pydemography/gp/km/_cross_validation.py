"""Predict each fold from the others, in closed form (Dubrule 1983; Ginsbourger and Schärer)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, OptionError
from pydemography.core.display._describe import describe_fields
from pydemography.core.display._sealed import Sealed
from pydemography.gp.shared._dense import DenseSolution


@dataclass(frozen=True, eq=False, repr=False)
class LeaveOneOut(Sealed):
    """The ``mean`` and ``sd`` of each observation, predicted from all the others."""

    mean: pd.Series
    sd: pd.Series
    _made_by: str = ""

    def to_frame(self) -> pd.DataFrame:
        """A table with the columns ``mean`` and ``sd``."""
        return pd.DataFrame({"mean": self.mean, "sd": self.sd})

    def __repr__(self) -> str:
        return f"Leave-one-out predictions\n{self.to_frame()!r}"


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Sealed):
    """Each fold, predicted from the other points.

    Attributes
    ----------
    mean : list of pandas.Series
        The predictions of each fold.
    y : pandas.Series
        All the observations.
    cvcov_list : list of pandas.DataFrame
        The covariance of each fold's errors.
    cvcov_mat : pandas.DataFrame or None
        The covariance of the errors of all folds together. It is given for simple kriging with
        the trend kept and universal kriging with the trend estimated again, unless ``light``.
    """

    mean: list[pd.Series]
    y: pd.Series
    cvcov_list: list[pd.DataFrame]
    cvcov_mat: pd.DataFrame | None
    _made_by: str = ""

    def __repr__(self) -> str:
        return describe_fields(
            "Cross-validation", folds=len(self.mean), points=sum(map(len, self.mean))
        )


def check_folds(folds: Any, points: int) -> list[Array]:
    """Folds as arrays of positions, counted from 0."""
    problem = OptionError(
        f"folds must be a list of lists of positions from 0 to {points - 1}, with none repeated "
        "in a fold and none holding every point, such as [[0, 1], [2, 3]]."
    )
    try:
        arrays = [np.asarray(fold) for fold in folds]
    except (TypeError, ValueError):
        raise problem from None
    for fold in arrays or [np.zeros(0)]:
        if fold.ndim != 1 or fold.dtype.kind not in "iu" or not 0 < len(fold) < points:
            raise problem
        if fold.min() < 0 or fold.max() >= points or len(np.unique(fold)) < len(fold):
            raise problem
    return arrays


class HeldOut:
    """The errors of held-out points: a block of a precision matrix, inverted, times weights."""

    def __init__(self, solution: DenseSolution, universal: bool, trend_reestim: bool) -> None:
        self.simple = solution.precision()
        directions = solution.trend_directions()
        reduced = self.simple - directions @ directions.T
        self.for_spread = reduced if universal else self.simple
        self.for_mean = reduced if trend_reestim else self.simple
        self.weights = solution.weights
        if trend_reestim:  # Given coefficients leave part of the trend in the weights.
            self.weights = self.weights - directions @ (
                directions.T @ (solution.factor @ solution.residuals)
            )

    def _check_trend(self, remaining: Array) -> None:
        if remaining.min() < 1e-10:
            raise DataError(
                "Without the held-out points the trend's coefficients cannot be estimated. Hold "
                "out fewer, shorten the formula, or use type='SK' with trend_reestim=False."
            )

    def singles(self) -> tuple[Array, Array]:
        """The error and its variance for each point alone."""
        mean, spread = self.for_mean.diagonal(), self.for_spread.diagonal()
        self._check_trend(np.minimum(mean, spread) / self.simple.diagonal())
        return self.weights / mean, 1 / spread

    def fold(self, rows: Array) -> tuple[Array, Array]:
        """The errors of these points, and their covariance."""
        block = np.ix_(rows, rows)
        mean, spread = self.for_mean[block], self.for_spread[block]
        for precision in (mean, spread):
            self._check_trend(
                np.linalg.eigvals(np.linalg.solve(self.simple[block], precision)).real
            )
        return np.linalg.solve(mean, self.weights[rows]), np.linalg.inv(spread)


def leave_one_out(held_out: HeldOut, y: pd.Series, made_by: str) -> LeaveOneOut:
    errors, variances = held_out.singles()
    sd = pd.Series(np.sqrt(variances), index=y.index, name="sd")
    return LeaveOneOut((y - errors).rename("mean"), sd, made_by)


def cross_validate(
    held_out: HeldOut, y: pd.Series, folds: list[Array], light: bool, made_by: str
) -> CrossValidation:
    means, blocks = [], []
    for rows in folds:
        errors, covariance = held_out.fold(rows)
        means.append((y.iloc[rows] - errors).rename("mean"))
        blocks.append(pd.DataFrame(covariance, index=y.index[rows], columns=y.index[rows]))
    if light or held_out.for_mean is not held_out.for_spread:
        return CrossValidation(means, y, blocks, None, made_by)
    every = np.concatenate(folds)
    joint = held_out.for_mean[np.ix_(every, every)]
    ends = np.cumsum([len(rows) for rows in folds])[:-1]
    for _ in range(2):  # Multiply by the block-diagonal matrix on each side.
        parts = zip(blocks, np.split(joint, ends), strict=True)
        joint = np.vstack([block.to_numpy() @ part for block, part in parts]).T
    labels = y.index[every]
    return CrossValidation(means, y, blocks, pd.DataFrame(joint, labels, labels), made_by)
