"""The least change that makes forecasts add up, by age. Arrays have the forecasts first."""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array


class Covariance(NamedTuple):
    """Of the forecasts' errors at each age: a diagonal, plus ``factors @ factors.T``."""

    diagonal: Array  # Ages × forecasts.
    factors: Array  # Ages × forecasts × factors.


def covariance_of(errors: Array, correlated: bool) -> Covariance:
    """From past errors of ages × forecasts × years, with the correlations shrunk towards zero.

    The share of the shrinkage is Schäfer and Strimmer's, as in Wickramasuriya et al. (2019).
    """
    years, variance = errors.shape[2], (errors**2).mean(axis=2)
    largest = variance.max(axis=1, keepdims=True)
    variance = np.maximum(variance, np.where(largest > 0, 1e-12 * largest, 1))
    if not correlated:
        return Covariance(variance, errors[..., :0])
    # Sums over all pairs of forecasts are found from pairs of years, which are far fewer.
    scaled = errors / np.sqrt(variance)[..., None]
    squares = scaled**2
    products = ((scaled.swapaxes(1, 2) @ scaled) ** 2).sum((1, 2)) - (squares.sum(2) ** 2).sum(1)
    fourths = (squares.sum(1) ** 2).sum(1) - (squares**2).sum((1, 2))
    doubt = (fourths - products / years) / (years * (years - 1))
    share = np.clip(doubt / np.maximum(products / years**2, 1e-300), 1e-9, 1)[:, None]
    return Covariance(share * variance, errors * np.sqrt((1 - share) / years)[..., None])


def gain_of(weights: Array, covariance: Covariance) -> Array:
    """How much of each total's excess over its parts is added to each part.

    ``weights`` and the result are ages × years × totals × parts; the years may be one for all.
    The covariance has the totals first. The parts are the generalised least-squares estimates.
    """
    totals = weights.shape[2]
    diagonal, factors = covariance.diagonal[:, None], covariance.factors[:, None]
    of_excess = factors[:, :, :totals] - weights @ factors[:, :, totals:]
    weighted = weights * diagonal[:, :, None, totals:]
    variance = weighted @ weights.swapaxes(2, 3) + of_excess @ of_excess.swapaxes(2, 3)
    variance += diagonal[:, :, :totals, None] * np.eye(totals)
    return np.linalg.solve(variance, weighted - of_excess @ factors[:, :, totals:].swapaxes(2, 3))
