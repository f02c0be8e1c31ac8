"""Lag polynomials: stationarity, invertibility and partial autocorrelations."""

from collections.abc import Iterable

import numpy as np

from pydemography.core._arrays import Array


def partial_autocorrelations(ar: list[float]) -> list[float] | None:
    """Run the Durbin-Levinson recursion backwards. None if the process is not stationary."""
    partials: list[float] = []
    while ar:
        last = ar[-1]
        if not -1 < last < 1:
            return None
        partials.insert(0, last)
        ar = [(ar[i] + last * ar[-2 - i]) / (1 - last * last) for i in range(len(ar) - 1)]
    return partials


def from_partials(partials: Iterable[float]) -> list[float]:
    """The AR coefficients that have these partial autocorrelations."""
    ar: list[float] = []
    for last in partials:
        ar = [a - last * ar[-1 - i] for i, a in enumerate(ar)] + [last]
    return ar


def roots_beyond(ar: Iterable[float], radius: float, sign: float = 1.0) -> bool:
    """Whether every root of 1 - sign (ar1 z + ar2 z^2 + ...) lies outside a circle."""
    stretched = [sign * value * radius**lag for lag, value in enumerate(ar, 1)]
    return partial_autocorrelations(stretched) is not None


def make_invertible(ma: Array) -> bool:
    """Reflect the roots inside the unit circle, in place; say if there were any.

    The autocorrelations, and so the likelihood, stay the same.
    """
    if not len(ma) or roots_beyond(ma.tolist(), 1.0, sign=-1.0):
        return False
    if len(ma) == 1:
        ma[0] = 1 / ma[0]
        return True
    companion = np.eye(len(ma), k=-1)
    companion[0] = -ma
    polynomial = [1 + 0j]
    for inverse_root in np.linalg.eigvals(companion).tolist():
        factor = inverse_root if abs(inverse_root) <= 1 else 1 / inverse_root
        polynomial = [
            a - factor * b for a, b in zip([*polynomial, 0], [0, *polynomial], strict=True)
        ]
    ma[:] = [value.real for value in polynomial[1:]]
    return True


def divide(series: Array, coefficients: Array) -> Array:
    """Divide a power series by 1 + c1 z + c2 z^2 + ..., keeping its length."""
    lags, quotient = coefficients.tolist(), series.tolist()
    for t in range(1, len(quotient)):
        quotient[t] -= sum(c * quotient[t - lag] for lag, c in enumerate(lags[:t], 1))
    return np.array(quotient)
