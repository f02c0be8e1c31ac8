"""The long-run covariance of a series of curves, and its principal components."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography.components._table import complete_curves
from pydemography.core._arrays import Array
from pydemography.core._errors import FitWarning, warn
from pydemography.core.running._threads import one_thread

_BARTLETT_SQUARE_INTEGRAL = 2 / 3
_LEAST_SHARE = 1e-12  # An eigenvalue below this share of the first is rounding error.


def lags_between(count: int) -> Array:
    """The distance between each two of so many times."""
    return np.abs(np.subtract.outer(np.arange(count), np.arange(count)))


def flat_top(x: Array) -> Array:
    """Politis's kernel: 1 up to a half, then falling to 0 at 1."""
    return np.minimum(np.maximum(2 - 2 * x, 0), 1)


def weighted_covariance(curves: Array, weights: Array) -> Array:
    """The sum of the autocovariances at all lags, given a weight for each two times."""
    centred = curves - curves.sum(axis=1, keepdims=True) / curves.shape[1]
    covariance = centred @ weights @ centred.T
    covariance /= 2 * curves.shape[1]
    return covariance + covariance.T


def plug_in_bandwidth(curves: Array) -> float:
    """Rice and Shang's bandwidth of the Bartlett kernel, from flat-top pilot estimates."""
    count = curves.shape[1]
    lags = lags_between(count)
    pilot = flat_top(lags / count**0.2)
    level = weighted_covariance(curves, pilot)
    # As in ftsa, lag 0 counts once in the estimate of the bias.
    bias = weighted_covariance(curves, pilot * np.maximum(lags, 1))
    spread = (np.sum(level**2) + np.trace(level) ** 2) * _BARTLETT_SQUARE_INTEGRAL
    return float(np.cbrt(2 * count * np.sum(bias**2) / spread))


def bartlett_covariance(curves: Array, bandwidth: float) -> Array:
    return weighted_covariance(curves, np.maximum(1 - lags_between(curves.shape[1]) / bandwidth, 0))


@dataclass(frozen=True, eq=False)
class DynamicComponents:
    """The mean curve, and the eigenvectors and eigenvalues of the long-run covariance."""

    mean: Array
    basis: Array
    eigen_values: Array
    bandwidth: float

    @classmethod
    def from_eigen(
        cls, curves: Array, values: Array, vectors: Array, bandwidth: float
    ) -> "DynamicComponents":
        """Keep, of eigenpairs in falling order, those that are more than rounding error."""
        kept = values > _LEAST_SHARE * values[0]
        basis = vectors[:, kept] * component_signs(vectors[:, kept])
        return cls(curves.mean(axis=1), basis, values[kept], bandwidth)

    def scores(self, curves: Array, order: int) -> Array:
        """Years × components."""
        return (curves.T - self.mean) @ self.basis[:, :order]


def dynamic_components(curves: Array) -> DynamicComponents:
    """The dynamic principal components of complete curves, ages × years."""
    bandwidth = plug_in_bandwidth(curves)
    values, vectors = np.linalg.eigh(bartlett_covariance(curves, bandwidth))
    return DynamicComponents.from_eigen(curves, values[::-1], vectors[:, ::-1], bandwidth)


def labelled_covariance(covariance: Array, ages: pd.Index, bandwidth: float) -> pd.DataFrame:
    table = pd.DataFrame(covariance, index=ages, columns=ages)
    table.attrs["bandwidth"] = bandwidth
    return table


def long_run_covariance_estimation(dat: Any, *, C0: float = 3, H: int = 3) -> pd.DataFrame:
    """Estimate the sum of the autocovariances of a series of curves at all lags.

    The weights are Bartlett's, with the plug-in bandwidth of Rice and Shang (2017).

    Parameters
    ----------
    dat : pandas.DataFrame or matrix
        Ages × years.
    C0, H
        Accepted as in R. They do not change the result, in R or here.

    Returns
    -------
    pandas.DataFrame
        Ages × ages, with the bandwidth in ``attrs["bandwidth"]``.

    Examples
    --------
    >>> dm.long_run_covariance_estimation(dm.sample_mortality().rate["male"].loc[60:64]).shape
    (5, 5)
    """
    table = complete_curves(dat, "long_run_covariance_estimation")
    if (C0, H) != (3, 3):
        warn("As in R, C0 and H have no effect: the pilot bandwidth is n ** 0.2.", FitWarning)
    curves = table.to_numpy()
    with one_thread():
        bandwidth = plug_in_bandwidth(curves)
        return labelled_covariance(bartlett_covariance(curves, bandwidth), table.index, bandwidth)


def component_signs(basis: Array) -> Array:
    """The sign for each column of ``basis`` that makes it the same whoever computed it."""
    # Uneven weights, so that a component that is odd or even about its middle still has a sign.
    weights = np.sqrt(np.arange(1.0, len(basis) + 1))
    return np.where(weights @ np.nan_to_num(basis) ** 3 < 0, -1.0, 1.0)
