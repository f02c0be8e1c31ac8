"""A network with one layer of logistic nodes and a linear output, as R's ``nnet`` has it.

The weights are in nnet's order: each hidden node's bias and inputs, then the output's. The
criterion has many minima, so the search has nnet's settings too, and ends at the same one.
Loops run along the cases, which are padded so that they fill the processor's vector registers.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._compile import compiled
from pydemography.timeseries.search._bfgs import Bfgs, Settings

_BLOCK = 16
_SETTINGS = Settings(tolerance=1e-8, floor=1e-4, most=100)
_SATURATION = 15.0

# Sums may be reordered, so that they vectorise.
_vectorised = partial(compiled, fastmath={"reassoc", "contract", "nsz"})


class Training(NamedTuple):
    """The cases and the penalty, and the arrays that a forward pass fills."""

    inputs: Array
    target: Array
    decay: float
    hidden: Array
    errors: Array


@_vectorised
def _logistic(x: float) -> float:
    """By a Padé approximant of exp(x / 32), exact to rounding; exp itself would not vectorise."""
    r = x * (1 / 32)
    square = r * r
    even = 1 + square * (5 / 44 + square * (1 / 792 + square * (1 / 665280)))
    odd = r * (1 / 2 + square * (1 / 66 + square * (1 / 15840)))
    up, down = even + odd, even - odd
    for _ in range(5):
        up, down = up * up, down * down
    value = up / (up + down)
    value = 1.0 if x > _SATURATION else value
    return 0.0 if x < -_SATURATION else value


@_vectorised
def _forward(weights: Array, inputs: Array, hidden: Array, output: Array) -> None:
    """Fill ``hidden``, nodes × cases, and ``output``. The first row of ``inputs`` is all ones."""
    width, cases = inputs.shape
    last = len(hidden) * width
    bias = weights[last]
    for case in range(cases):
        output[case] = bias
    for node in range(len(hidden)):
        bias = weights[node * width]
        for case in range(cases):
            hidden[node, case] = bias
        for row in range(1, width):
            weight = weights[node * width + row]
            for case in range(cases):
                hidden[node, case] += weight * inputs[row, case]
        weight = weights[last + 1 + node]
        for case in range(cases):
            value = _logistic(hidden[node, case])
            hidden[node, case] = value
            output[case] += weight * value


@_vectorised
def _loss(weights: Array, training: Training) -> float:
    """The penalised sum of squares. The errors are 0 in the padding."""
    inputs, target, decay, hidden, errors = training
    _forward(weights, inputs, hidden, errors)
    total = 0.0
    for case in range(len(errors)):
        error = (errors[case] - target[case]) * inputs[0, case]
        errors[case] = error
        total += error * error
    for i in range(len(weights)):
        total += decay * weights[i] * weights[i]
    return total


@_vectorised
def _gradient(weights: Array, training: Training, slopes: Array) -> None:
    """Back-propagate the errors of the last forward pass, which uses up ``hidden``."""
    inputs, _, decay, hidden, errors = training
    width, cases = inputs.shape
    last = len(hidden) * width
    total = 0.0
    for case in range(cases):
        total += errors[case]
    slopes[last] = total
    for node in range(len(hidden)):
        total = 0.0
        for case in range(cases):
            share = errors[case] * hidden[node, case]
            total += share
            hidden[node, case] = share * (1 - hidden[node, case])
        slopes[last + 1 + node] = total
        for row in range(width):
            total = 0.0
            for case in range(cases):
                total += hidden[node, case] * inputs[row, case]
            slopes[node * width + row] = total * weights[last + 1 + node]
    for i in range(len(weights)):
        slopes[i] = 2 * (slopes[i] + decay * weights[i])


_SEARCH = Bfgs(_loss, _gradient)


@compiled
def _padded(x: Array) -> Array:
    """Inputs × cases, below a row that is 1 for a case and 0 for the padding."""
    inputs = np.zeros((x.shape[1] + 1, (len(x) + _BLOCK - 1) // _BLOCK * _BLOCK))
    for case in range(len(x)):
        inputs[0, case] = 1.0
        for row in range(x.shape[1]):
            inputs[row + 1, case] = x[case, row]
    return inputs


def train(weights: Array, x: Array, y: Array, size: int, decay: float) -> None:
    """Train a network from each row of ``weights``, in place, on cases × inputs."""
    inputs = _padded(x)
    cases = inputs.shape[1]
    target = np.append(y, np.zeros(cases - len(y)))
    training = Training(inputs, target, float(decay), np.empty((size, cases)), np.empty(cases))
    units = np.ones(weights.shape[1])
    for start in weights:
        _SEARCH.minimise(training, start, units, _SETTINGS)


@compiled
def mean_output(weights: Array, size: int, x: Array) -> Array:
    """The average output, for each case, of the networks in the rows of ``weights``."""
    inputs = _padded(x)
    hidden, output = np.empty((size, inputs.shape[1])), np.empty(inputs.shape[1])
    mean = np.zeros(len(x))
    for restart in range(len(weights)):
        _forward(weights[restart], inputs, hidden, output)
        for case in range(len(x)):
            mean[case] += output[case] / len(weights)
    return mean
