"""Kriging at new points, and its result."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from pydemography.core._arrays import Array
from pydemography.core.display._sealed import Sealed
from pydemography.gp.km._covariance import Covariance
from pydemography.gp.shared._dense import DenseSolution, solve_lower
from pydemography.gp.shared._memory import check_size
from pydemography.gp.shared._points import coincident

_NUMBERS_AT_ONCE = 500_000
_COLUMNS = ("mean", "sd", "lower95", "upper95", "trend")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KmPrediction(Sealed):
    """The kriging distribution at new points.

    Attributes
    ----------
    mean, trend : pandas.Series
        The prediction, and the trend's part of it.
    sd, lower95, upper95 : pandas.Series or None
        With ``se_compute``. The interval is normal for simple kriging, and Student's for universal.
    cov : pandas.DataFrame or None
        With ``cov_compute``: the covariance between the new points.
    c, Tinv_c : pandas.DataFrame or None
        Unless ``light_return``: covariances, design × new points, and the same whitened.
    """

    mean: pd.Series
    trend: pd.Series
    sd: pd.Series | None = None
    lower95: pd.Series | None = None
    upper95: pd.Series | None = None
    cov: pd.DataFrame | None = None
    c: pd.DataFrame | None = None
    Tinv_c: pd.DataFrame | None = None
    _made_by: str = ""
    _sd2: float = 1.0

    def to_frame(self) -> pd.DataFrame:
        """A table with a row for each point: mean, sd, lower95, upper95, trend."""
        columns = {name: getattr(self, name) for name in _COLUMNS}
        return pd.DataFrame({name: v for name, v in columns.items() if v is not None})

    def __repr__(self) -> str:
        return f"Kriging prediction\n{self.to_frame()!r}"


@dataclass(frozen=True)
class Kriging:
    """A process conditioned on its values at ``points``."""

    points: Array
    covariance: Covariance
    solution: DenseSolution

    def cross(self, new: Array) -> Array:
        """Covariances, observed × new. A nugget is shared evenly among a point's repeats."""
        cross = self.covariance._cross(new, self.points).T  # In the order that LAPACK reads.
        if self.covariance.nugget:
            same = coincident(self.points, new)
            cross += self.covariance.nugget * same / np.maximum(same.sum(axis=0), 1)
        return cross

    def marginals(self, new: Array, trend: Array, universal: bool) -> tuple[Array, Array]:
        """Means and variances, a few points at a time so that memory stays flat."""
        step = max(_NUMBERS_AT_ONCE // len(self.points), 1)
        krige = partial(
            self.solution.krige, universal=universal, whiten=self.solution.whitener(len(new))
        )
        parts = [
            krige(self.cross(new[rows]), trend[rows], self.covariance._variances(new[rows]))
            for rows in (slice(start, start + step) for start in range(0, len(new), step))
        ]
        mean, variance = map(np.concatenate, zip(*parts, strict=True))
        return mean, variance

    def joint(self, new: Array, trend: Array, noise: Array, cond: bool) -> tuple[Array, Array]:
        """The mean and covariance to draw from, in which the nugget is new noise."""
        prior = self.covariance._matrix(new, noise)
        if not cond:
            return trend @ self.solution.coefficients, prior
        cross = self.covariance._cross(self.points, new)
        return self.solution.krige(cross, trend, prior, universal=False)

    def check_joint(self, points: int, matrices: int) -> None:
        numbers = matrices * points**2 + 2 * points * len(self.points)
        work = f"The joint covariance of {points:,} new points"
        check_size(numbers, work, "Use fewer points at a time.")


def predict(
    kriging: Kriging,
    new: pd.DataFrame,
    trend: Array,
    observed: pd.Index,
    *,
    universal: bool,
    se_compute: bool,
    cov_compute: bool,
    light_return: bool,
    bias_correct: bool,
) -> dict[str, pd.Series | pd.DataFrame]:
    """The fields of a ``KmPrediction``."""
    points, solution = new.to_numpy(), kriging.solution
    count, terms = solution.whitened_trend.shape
    if not light_return:
        work = f"The covariances of {len(new):,} new points with the design"
        check_size(3 * count * len(new), work, "Leave them out with light_return=True.")
    if cov_compute:
        kriging.check_joint(len(new), matrices=4)
    freedom = max(count - terms, 1)
    inflation = count / freedom if universal and bias_correct else 1.0
    mean, variance = kriging.marginals(points, trend, universal)
    vectors = {"mean": mean, "trend": trend @ solution.coefficients}
    if se_compute:
        sd = np.sqrt(variance * inflation)
        half_width = sd * (stdtrit(freedom, 0.975) if universal else ndtri(0.975))
        vectors |= {"sd": sd, "lower95": mean - half_width, "upper95": mean + half_width}
    fields = {name: pd.Series(v, index=new.index, name=name) for name, v in vectors.items()}
    if light_return and not cov_compute:
        return fields
    cross = kriging.cross(points)
    if cov_compute:
        joint = solution.krige(cross, trend, kriging.covariance._matrix(points), universal)[1]
        fields["cov"] = pd.DataFrame(joint * inflation, new.index, new.index, copy=False)
    if not light_return:
        for name, values in (("c", cross), ("Tinv_c", solve_lower(solution.factor, cross))):
            fields[name] = pd.DataFrame(values, observed, new.index, copy=False)
    return fields
