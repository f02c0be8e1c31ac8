"""Shang's multilevel model on arrays: common and own components, and their scores' posterior."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pydemography.components._long_run import component_signs
from pydemography.core._arrays import Array
from pydemography.core._errors import FitError

_PRIOR = 1e-3  # The shape and the rate of every precision's gamma prior.


class Levels(NamedTuple):
    """All scores lie side by side: the common ones, then each population's own."""

    means: Array  # Populations × points.
    centred: Array  # Populations × years × points.
    loadings: Array  # Populations × points × scores, and zero for other populations' scores.
    owner: Array  # Of each score: a population's number, or -1.
    shares: Array  # Of each score: its share of the variance at its level.


def _components(rows: Array, wanted: float) -> tuple[Array, Array]:
    """As many as bring their share of the variance nearest to the one wanted."""
    _, singular, axes = np.linalg.svd(rows, full_matrices=False)
    if not singular[0] > 1e-12:
        raise FitError(
            "The curves must change over time, and the change must differ between populations."
        )
    shares = singular**2 / np.sum(singular**2)
    basis = axes[: np.argmin(np.abs(shares.cumsum() - wanted)) + 1].T
    return basis * component_signs(basis), shares[: basis.shape[1]]


def levels_of(curves: Array, whole: Array, common_share: float, own_share: float) -> Levels:
    """``curves`` is populations × points × years, and ``whole`` their aggregate."""
    means, trend = curves.mean(axis=2), whole.T - whole.mean(axis=1)
    centred = (curves - means[..., None]).swapaxes(1, 2)
    found = [_components(trend, common_share)]
    trend = trend @ found[0][0] @ found[0][0].T
    found += [_components(rows - trend, own_share) for rows in centred]
    bases, shares = zip(*found, strict=True)
    owner = np.repeat(np.arange(-1, len(curves)), [len(each) for each in shares])
    used = (owner == np.arange(len(curves))[:, None]) | (owner < 0)
    return Levels(means, centred, np.hstack(bases) * used[:, None], owner, np.concatenate(shares))


def posterior(levels: Levels, rng: np.random.Generator | None) -> Iterator[tuple[Array, Array]]:
    """Gibbs draws of the scores, years × scores, and of each population's noise variance.

    Given the variances, all scores are jointly normal. Given the scores, each precision is gamma.
    Without ``rng``, expected values replace the draws, and converge to the variational posterior.
    """
    centred, loadings = levels.centred, levels.loadings
    (groups, years, points), count = centred.shape, len(levels.owner)
    grams, projections = loadings.swapaxes(1, 2) @ loadings, centred @ loadings
    totals = np.sum(centred**2, axis=(1, 2))
    shapes = _PRIOR + np.repeat([years * points, years], [groups, count]) / 2
    precisions = np.repeat([100 * years * points / totals.mean(), 1], [groups, count])
    while True:
        noise, prior = precisions[:groups], precisions[groups:]
        covariance = np.linalg.inv(np.tensordot(noise, grams, 1) + np.diag(prior))
        scores = np.tensordot(noise, projections, 1) @ covariance
        if rng is not None:
            scores += rng.standard_normal(scores.shape) @ np.linalg.cholesky(covariance).T
        products = scores.T @ scores + years * covariance * (rng is None)
        errors = totals - 2 * np.tensordot(projections, scores) + np.tensordot(grams, products)
        rates = _PRIOR + np.append(errors.clip(0), products.diagonal()) / 2
        precisions = (shapes if rng is None else rng.gamma(shapes)) / rates
        yield scores, 1 / precisions[:groups]
