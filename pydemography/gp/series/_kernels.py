"""Kernels of one time series, compiled: the six of Lam and Wang, with their derivatives.

A kernel's parameters are a log variance, a log length and, for some, a frequency or a log shape.
A spectral mixture repeats the three for each component.
"""

import math

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core.numerics._compile import compiled

LAG_KERNELS = {
    "spectral_mixture": ("variance", "length", "frequency"),
    "periodic": ("variance", "length", "frequency"),
    "rational_quadratic": ("variance", "length", "alpha"),
    "gauss": ("variance", "length"),
    "matern3_2": ("variance", "length"),
    "matern5_2": ("variance", "length"),
}
_MIXTURE, _PERIODIC, _RATIONAL, _GAUSS, _MATERN_3_2, _MATERN_5_2 = range(6)


def kernel_code(kernel: str) -> int:
    """The number by which compiled code knows a kernel."""
    return list(LAG_KERNELS).index(kernel)


@compiled
def _mixture(params: Array, step: float, values: Array, slopes: Array) -> None:
    for first in range(0, len(params), 3):
        angle, rate = (
            2 * math.pi * params[first + 2] * step,
            (step / math.exp(params[first + 1])) ** 2,
        )
        turn_cos, turn_sin, squeeze = math.cos(angle), math.sin(angle), math.exp(-rate)
        # Each lag follows from the last by a rotation and a shrinking, with no further functions.
        real, imaginary, shrink = math.exp(params[first]), 0.0, math.sqrt(squeeze)
        for lag in range(len(values)):
            values[lag] += real
            slopes[first, lag] = real
            slopes[first + 1, lag] = real * rate * lag * lag
            slopes[first + 2, lag] = -imaginary * 2 * math.pi * step * lag
            if abs(real) + abs(imaginary) < 1e-30:
                shrink = 0.0
            real, imaginary = (
                shrink * (real * turn_cos - imaginary * turn_sin),
                shrink * (real * turn_sin + imaginary * turn_cos),
            )
            shrink *= squeeze


@compiled
def _single(code: int, lag: float, length: float, extra: float) -> tuple[float, float, float]:
    """A log correlation, and its derivatives in the log length and in ``extra``."""
    if code == _PERIODIC:
        angle = math.pi * lag * extra
        decay = 2 * (math.sin(angle) / length) ** 2
        return -decay, 2 * decay, -2 * math.pi * lag * math.sin(2 * angle) / length**2
    squared = (lag / length) ** 2
    if code == _GAUSS:
        return -squared / 2, squared, 0.0
    if code == _RATIONAL:
        alpha = math.exp(extra)
        base = 1 + squared / (2 * alpha)
        decay = alpha * math.log(base)
        return -decay, squared / base, squared / (2 * base) - decay
    if code == _MATERN_3_2:
        scaled = math.sqrt(3 * squared)
        return math.log1p(scaled) - scaled, scaled**2 / (1 + scaled), 0.0
    scaled = math.sqrt(5 * squared)
    factor = 1 + scaled + scaled**2 / 3
    return math.log(factor) - scaled, scaled**2 * (1 + scaled) / (3 * factor), 0.0


@compiled
def fill_autocovariance(
    code: int, params: Array, step: float, values: Array, slopes: Array
) -> None:
    """Fill ``values`` at the lags 0, ``step``, ..., and ``slopes``, parameters × lags."""
    for lag in range(len(values)):
        values[lag] = 0.0
    if code == _MIXTURE:
        _mixture(params, step, values, slopes)
        return
    length = math.exp(params[1])
    for lag in range(len(values)):
        logarithm, by_length, by_extra = _single(code, lag * step, length, params[-1])
        value = math.exp(params[0] + logarithm) if logarithm > -70 else 0.0
        values[lag], slopes[0, lag], slopes[1, lag] = value, value, value * by_length
        if len(params) == 3:
            slopes[2, lag] = value * by_extra


@compiled
def _fill_rows(code: int, params: Array, step: float, values: Array, slopes: Array) -> None:
    for row in range(len(params)):
        fill_autocovariance(code, params[row], step, values[row], slopes)


def autocovariances(kernel: str, params: Array, step: float, lags: int) -> Array:
    """For each row of ``params``, the covariance at ``lags`` lags that are ``step`` apart."""
    values, slopes = np.empty((len(params), lags)), np.empty((params.shape[1], lags))
    _fill_rows(kernel_code(kernel), np.array(params, float, order="C"), float(step), values, slopes)
    return values


def parameter_names(kernel: str, components: int) -> list[str]:
    """The names of a kernel's natural parameters, then of the noise."""
    names = LAG_KERNELS[kernel]
    if kernel != "spectral_mixture":
        return [*names, "noise"]
    return [f"{name}_{k + 1}" for k in range(components) for name in names] + ["noise"]


def to_natural(kernel: str, params: Array, noise: Array, span: float) -> Array:
    """Rows of natural parameters, from ones whose units are the ``noise`` and the ``span``."""
    names = np.array(LAG_KERNELS[kernel])
    parts = params.reshape(len(params), -1, len(names))
    parts = np.take_along_axis(parts, np.argsort(parts[:, :, -1:], axis=1), axis=1)
    parts[:, :, names != "frequency"] = np.exp(parts[:, :, names != "frequency"])
    parts[:, :, 0] *= noise[:, None]
    if kernel != "periodic":  # Its length is a share of the period.
        parts[:, :, 1] *= span
    parts[:, :, names == "frequency"] /= span
    return np.column_stack([parts.reshape(len(params), -1), noise])


def from_natural(kernel: str, natural: Array) -> Array:
    """Rows of parameters for ``autocovariances``, from natural ones that end with the noise."""
    params = natural[:, :-1].copy()
    logged = np.resize(np.array(LAG_KERNELS[kernel]) != "frequency", params.shape[1])
    params[:, logged] = np.log(params[:, logged])
    return params
