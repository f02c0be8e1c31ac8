"""The solver for one evenly spaced series: likelihood and gradient in quadratic time.

Its covariance is a Toeplitz matrix, which Durbin's and Trench's recursions invert. Missing values
are then swept out of the inverse, one at a time.
"""

import math

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._compile import compiled


@compiled
def _durbin(autocovariance: Array, whitener: Array) -> tuple[float, float]:
    """Fill the longest prediction-error filter; return its variance and the log determinant."""
    variance = autocovariance[0]
    whitener[0], log_determinant = 1.0, math.log(variance)
    for order in range(1, len(autocovariance)):
        error = 0.0
        for lag in range(order):
            error += whitener[lag] * autocovariance[order - lag]
        reflection = -error / variance
        whitener[order] = 0.0
        for low in range(order // 2 + 1):
            near, far = whitener[low], whitener[order - low]
            whitener[low], whitener[order - low] = near + reflection * far, far + reflection * near
        variance *= 1 - reflection * reflection
        log_determinant += math.log(variance)
    return variance, log_determinant


@compiled
def _invert(autocovariance: Array, inverse: Array) -> float:
    """Fill the inverse of the Toeplitz matrix, and return the matrix's log determinant."""
    size = len(autocovariance)
    forward, backward = np.empty(size), np.empty(size)
    variance, log_determinant = _durbin(autocovariance, forward)
    for row in range(size):
        inverse[0, row] = inverse[row, 0] = forward[row] / variance
        backward[row] = forward[size - 1 - row]
    for row in range(1, size):
        gain, loss = forward[row] / variance, backward[row - 1] / variance
        above, below, later = inverse[row - 1], inverse[row, 1:], forward[1:]
        for column in range(size - 1):
            below[column] = above[column] + gain * later[column] - loss * backward[column]
    return log_determinant


@compiled
def _add_multiple(target: Array, multiple: float, source: Array) -> None:
    for index in range(len(target)):
        target[index] += multiple * source[index]


@compiled
def profile_loss(
    autocovariance: Array, series: Array, inverse: Array, gradient: Array
) -> tuple[float, float]:
    """Minus the log-likelihood of a zero-mean series, at the best multiple of the covariance.

    Returns it and that multiple, and fills its ``gradient`` with respect to each lag's covariance.
    ``series`` is NaN where missing. ``inverse`` is square working space.
    """
    size = count = len(series)
    log_determinant = _invert(autocovariance, inverse)
    for gap in range(size):
        if math.isnan(series[gap]):
            swept, count = inverse[gap].copy(), count - 1
            log_determinant += math.log(swept[gap])
            for row in range(size):
                _add_multiple(inverse[row], -swept[row] / swept[gap], swept)
    weights, squares = np.zeros(size), 0.0
    for row in range(size):
        gradient[row] = 0.0
        if not math.isnan(series[row]):
            _add_multiple(weights, series[row], inverse[row])
    for row in range(size):
        if not math.isnan(series[row]):
            squares += weights[row] * series[row]
    scale = squares / count
    for row in range(size):
        pull, precisions, later = weights[row] / scale, inverse[row, row:], weights[row:]
        for lag in range(size - row):
            gradient[lag] += precisions[lag] - pull * later[lag]
    gradient[0] /= 2
    return 0.5 * (count * (math.log(2 * math.pi * scale) + 1) + log_determinant), scale
