"""How the ensemble's errors go together: over ages, over years and between populations."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.models.ensemble._smoothing import TINY, matern

# The years of errors that the prior correlations are worth.
_PRIOR_YEARS = 5.0
_PRIOR_SHARED, _PRIOR_PERSISTENCE, _PRIOR_BETWEEN = 0.25, 0.75, 0.5
_PRIOR_LENGTH = {"mortality": 15.0, "fertility": 5.0}


def time_correlation(horizons: Array, persistence: float | Array) -> Array:
    """That of fractional Brownian motion: a random walk at 1/2, a wrong slope at 1."""
    first, second = (x ** (2 * persistence) for x in (horizons[:, None], horizons[None]))
    apart = np.abs(horizons[:, None] - horizons) ** (2 * persistence)
    return (first + second - apart) / (2 * np.sqrt(first * second))


def _as_correlation(covariance: Array) -> Array:
    sd = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sd, sd)


def age_correlation(
    type: str, positions: Array, errors: Array, noise: Array, weights: Array
) -> Array:
    """The correlation of standardised errors over ages, with the sampling noise taken out.

    This is one EM step from a smooth prior, which stays in force at ages too noisy to tell.
    """
    prior = _PRIOR_SHARED + (1 - _PRIOR_SHARED) * matern(positions, _PRIOR_LENGTH[type])
    total, count = _PRIOR_YEARS * prior, len(errors)
    for error, variance, weight in zip(errors, noise, weights, strict=True):
        if weight.any():
            mean_noise = weight.sum() / ((1 / variance) @ weight)
            gain = np.linalg.solve(prior + np.diag(mean_noise + 0.05), prior).T
            # A cell far noisier than is usual at its age, a missing one above all, says little.
            signal = gain @ (error * np.sqrt(np.minimum(2 * mean_noise[:, None] / variance, 1)))
            total += ((signal * weight) @ signal.T + weight.sum() * (prior - gain @ prior)) / count
    return _as_correlation(total)


def error_persistence(horizons: Array, errors: Array, noise: Array, weights: Array) -> float:
    """The exponent under which errors at different horizons are correlated as they were."""
    trust = np.sqrt(weights)[:, None, :] / (1 + noise)
    seen, plain = (trust * errors).reshape(len(horizons), -1), trust.reshape(len(horizons), -1)
    signal = (trust * (errors**2 - noise)).reshape(len(horizons), -1) @ plain.T
    pairs = np.triu((signal > 0) & (signal.T > 0), 1)
    if not pairs.any():
        return _PRIOR_PERSISTENCE
    found = np.clip((seen @ seen.T)[pairs] / np.sqrt((signal * signal.T)[pairs]), -1, 1)
    evidence = (plain @ plain.T)[pairs] / errors.shape[1]
    grid = np.linspace(0.2, 0.95, 31)
    misfit = (time_correlation(horizons, grid[:, None, None])[:, pairs] - found) ** 2 @ evidence
    years = evidence.mean()
    blend = np.average([grid[np.argmin(misfit)], _PRIOR_PERSISTENCE], weights=[years, _PRIOR_YEARS])
    return float(blend)


def population_correlation(errors: Array, noise: Array, prior: float = _PRIOR_BETWEEN) -> Array:
    """The correlation between populations, with the sampling noise taken out.

    Both arrays are populations × cells, weighted so that a year adds up to 1, and zero where a
    population has no error.
    """
    own = np.maximum(errors**2 @ (errors != 0).T - noise @ (errors != 0).T, TINY)
    found = np.clip(errors @ errors.T / np.sqrt(own * own.T), -1, 1)
    # The prior counts for one typical year, and for more where noise hides the errors.
    evidence = np.sqrt(own * own.T) / (1 + noise.sum(1).max() / _PRIOR_YEARS**2)
    found = (evidence * found + prior) / (evidence + 1)
    np.fill_diagonal(found, 1)
    values, vectors = np.linalg.eigh(found)
    return _as_correlation(vectors * np.maximum(values, 0.01) @ vectors.T)


def correlation_with_the_rest(errors: Array, noise: Array) -> list[float]:
    """Each population's correlation with the mean of all the others, from the same arrays."""
    total, total_noise, others = errors.sum(0), noise.sum(0), len(errors) - 1
    return [
        float(
            population_correlation(
                np.array([own, (total - own) / others]),
                np.array([own_noise, (total_noise - own_noise) / others**2]),
                np.sqrt(_PRIOR_BETWEEN),
            )[0, 1]
        )
        for own, own_noise in zip(errors, noise, strict=True)
    ]


def symmetric_root(correlation: Array) -> Array:
    """The square root under which each variable is led by the innovation in its own place."""
    values, vectors = np.linalg.eigh(correlation)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
