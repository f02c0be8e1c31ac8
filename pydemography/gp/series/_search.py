"""Maximum likelihood for many short series at once, each with a kernel of its own and noise.

Time is in units of the series' span and variances are multiples of the noise, so that one box of
parameters suits all data. The descent is compiled, since SciPy's takes longer over each step
than the likelihood does.
"""

import math

import numpy as np

from pydemography.core._arrays import Array, Seed
from pydemography.core.numerics._compile import compiled
from pydemography.gp.series._kernels import (
    LAG_KERNELS,
    autocovariances,
    fill_autocovariance,
    kernel_code,
)
from pydemography.gp.series._toeplitz import profile_loss
from pydemography.gp.shared._fitting import spread_points

_CANDIDATES_PER_PARAMETER = 400
_MOST_ITERATIONS = 200
_MOST_HALVINGS = 20
_LONGEST_STEP = 2.0
_ROUGH, _FINE = 1e-3, 1e-9


def search_box(kernel: str, components: int, size: int, longest: float) -> tuple[Array, Array]:
    """The bounds, then the likely values, of each parameter: two arrays of 2 × parameters."""
    step, highest = 1 / (size - 1), (size - 1) / 2
    boxes = {
        "variance": (np.log([1e-9, 1e4]), np.log([0.05, 50])),
        "length": (np.log([step / 2, longest]), np.log([step, longest])),
        "frequency": ([0, highest], [0, highest]),
        "alpha": (np.log([1e-2, 1e2]), np.log([0.1, 10])),
    }
    if kernel == "periodic":  # Its length is a share of the period, and its period must recur.
        boxes["length"] = (np.log([0.05, 20]), np.log([0.3, 3]))
        boxes["frequency"] = ([0.5, highest], [0.5, highest])
    bounds, likely = np.array([boxes[name] for name in LAG_KERNELS[kernel] * components]).transpose(
        1, 2, 0
    )
    return np.ascontiguousarray(bounds), likely


@compiled
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@compiled
def _loss(code: int, angles: Array, box: Array, series: Array, space: Array, out: Array) -> float:
    """The loss where each parameter is a sine of its angle, so that no step leaves the box.

    ``box`` holds the centres and radii. ``out`` gets the gradient, the parameters and the noise.
    """
    count, size = len(angles), len(series)
    values, by_lag, slopes = space[size], space[size + 1], space[size + 2 :]
    for index in range(count):
        out[1, index] = box[0, index] + box[1, index] * math.sin(angles[index] / box[1, index])
    fill_autocovariance(code, out[1], 1 / (size - 1), values, slopes)
    values[0] += 1.0
    loss, out[2, 0] = profile_loss(values, series, space[:size], by_lag)
    for index in range(count):
        out[0, index] = _dot(slopes[index], by_lag) * math.cos(angles[index] / box[1, index])
    return loss


@compiled
def _learn(curvature: Array, step: Array, change: Array) -> None:
    """The BFGS update of an inverse Hessian, from a step and its change in the gradient."""
    along = _dot(step, change)
    if along <= 1e-14:
        return
    bent = np.empty(len(step))
    for row in range(len(step)):
        bent[row] = _dot(curvature[row], change) / along
    gain = (1 + _dot(bent, change)) / along
    for row in range(len(step)):
        for column in range(len(step)):
            curvature[row, column] += (gain * step[row] - bent[row]) * step[column]
            curvature[row, column] -= step[row] * bent[column]


@compiled
def _descend(
    code: int, angles: Array, box: Array, series: Array, space: Array, out: Array, tolerance: float
) -> float:
    """BFGS with backtracking. It moves ``angles`` to the minimum, and returns the loss there."""
    count = len(angles)
    curvature, step, trial = np.zeros((count, count)), np.empty(count), np.empty(count)
    loss, stalls = _loss(code, angles, box, series, space, out), 0
    for index in range(count):
        curvature[index, index] = 0.5
    for _ in range(_MOST_ITERATIONS):
        gradient = out[0].copy()
        for index in range(count):
            step[index] = -_dot(curvature[index], gradient)
        share, new = min(1.0, _LONGEST_STEP / math.sqrt(_dot(step, step))), loss
        for _ in range(_MOST_HALVINGS):
            for index in range(count):
                step[index] *= share
                trial[index] = angles[index] + step[index]
            new, fall = _loss(code, trial, box, series, space, out), -_dot(step, gradient)
            if new <= loss - 1e-4 * fall:
                break
            share = max(0.1, fall / (2 * (new - loss + fall)))
        if not new < loss:
            return _loss(code, angles, box, series, space, out)
        for index in range(count):
            angles[index], gradient[index] = trial[index], out[0, index] - gradient[index]
        _learn(curvature, step, gradient)
        loss, stalls = new, (stalls + 1) * (loss - new < tolerance)
        if stalls == 2:
            break
    return loss


def _promising(kernel: str, candidates: Array, series: Array, count: int) -> Array:
    """For each series, the best ``count`` candidates by the debiased Whittle likelihood."""
    size = series.shape[1]
    tapered = autocovariances(kernel, candidates, 1 / (size - 1), size) * (
        1 - np.arange(size) / size
    )
    spectra = 2 * np.fft.rfft(tapered, 2 * size).real - tapered[:, :1] + 1
    periodograms = np.abs(np.fft.rfft(np.nan_to_num(series), 2 * size)) ** 2
    losses = np.log(periodograms @ (1 / spectra).T) + np.log(spectra).mean(axis=1)
    return candidates[np.argsort(losses, axis=1)[:, :count]]


def fit_series(
    kernel: str, components: int, series: Array, longest: float, starts: int, seed: Seed
) -> tuple[Array, Array]:
    """The kernel's parameters and the noise variance for each row of ``series``.

    The rows have mean zero, are NaN where missing, and are not all zero. No length exceeds
    ``longest``, a share of the span that is at least one step.
    """
    code, size = kernel_code(kernel), series.shape[1]
    bounds, likely = search_box(kernel, components, size, longest)
    box = np.array([bounds.mean(axis=0), np.ptp(bounds, axis=0) / 2])
    count = box.shape[1]
    candidates = spread_points(
        likely[0], likely[1], max(_CANDIDATES_PER_PARAMETER * count, starts), seed
    )
    chosen = _promising(kernel, candidates, series, starts)
    every_angle = box[1] * np.arcsin(0.999 * (chosen - box[0]) / box[1])
    space, out = np.empty((size + 2 + count, size)), np.empty((3, count))
    params, noise = np.empty((len(series), count)), np.empty(len(series))
    for row, values in enumerate(np.array(series, order="C")):
        angles = every_angle[row]
        losses = [_descend(code, start, box, values, space, out, _ROUGH) for start in angles]
        _descend(code, angles[np.argmin(losses)], box, values, space, out, _FINE)
        params[row], noise[row] = out[1], out[2, 0]
    return params, noise
