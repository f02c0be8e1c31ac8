"""Kernel densities of samples, binned as R's ``density`` and KernSmooth's ``dpik`` bin them."""

import statistics

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError

# By kernel: Silverman's factor, and the canonical bandwidth.
KERNELS = {"gaussian": (1.06, (4 * np.pi) ** -0.1), "epanechnikov": (2.34, 15**0.2)}
_BINS = 401


def _binned(places: Array, size: int) -> Array:
    """Share each value between its two nearest bins. One at the last bin is dropped, as in R."""
    left, share = np.divmod(places[places < size - 1], 1)
    bins = left.astype(int)
    return np.bincount(bins, 1 - share, size) + np.bincount(bins + 1, share, size)


def bandwidth(sample: Array, rule: str, kernel: str) -> float:
    """Silverman's rule of thumb, or Sheather and Jones's direct plug-in with two stages."""
    count, (factor, canonical) = len(sample), KERNELS[kernel]
    # Rounded exactly, since the last digit decides whether the largest value is binned.
    mean, scale = statistics.mean(sample.tolist()), statistics.variance(sample.tolist()) ** 0.5
    if rule == "DPI":
        below, share = np.divmod(np.array([0.25, 0.75]) * (count - 1), 1)
        ordered, at = np.sort(sample), below.astype(int)
        scale = min(scale, np.ptp((1 - share) * ordered[at] + share * ordered[at + 1]) / 1.349)
    if scale == 0:
        raise DataError("A row has too many equal values for a kernel density. Leave it out.")
    if rule == "Silverman":
        return factor * scale * count**-0.2
    z = (sample - mean) / scale
    step = np.ptp(z) / (_BINS - 1)
    counts = _binned((z - z.min()) / step + 1 - 1, _BINS)
    pairs = np.correlate(counts, counts, "full") / counts.sum() ** 2

    def curvature(order: int, width: float) -> float:
        u = np.abs(np.arange(1 - _BINS, _BINS)) * step / width
        weights = hermeval(u, np.eye(order + 1)[order]) * np.exp(-u * u / 2) * (u <= 4 + order)
        return pairs @ weights / np.sqrt(2 * np.pi) / width ** (order + 1)

    sixth = curvature(6, (2**5.5 / (7 * count)) ** (1 / 9))
    fourth = curvature(4, (-3 * np.sqrt(2 / np.pi) / (sixth * count)) ** (1 / 7))
    return scale * canonical * (fourth * count) ** -0.2


def density(sample: Array, points: Array, width: float, kernel: str) -> Array:
    """The density at evenly spaced points, over which it integrates to 1."""
    size = max(512, 1 << (len(points) - 1).bit_length())
    grid, step = np.linspace(points[0] - 4 * width, points[-1] + 4 * width, size, retstep=True)
    u = np.fft.fftfreq(2 * size, 1 / (2 * size)) * step / width
    weights = np.exp(-u * u / 2) if kernel == "gaussian" else (5 - u * u).clip(0)
    counts = _binned((sample - grid[0]) / step, 2 * size)
    smooth = np.fft.irfft(np.fft.rfft(counts) * np.fft.rfft(weights))[:size]
    values = np.interp(points, grid, smooth.clip(0))
    return values / (values.sum() * (points[1] - points[0]))
