"""Refuse a dense problem that cannot fit in memory, before it starts."""

from pathlib import Path

import psutil

from pydemography.core._errors import FitError
from pydemography.core._limits import gigabytes

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 2**27


def available_memory() -> int:
    """The bytes that this process may still take, within its container's limit if it has one."""
    available = int(psutil.virtual_memory().available)
    for path in _CONTAINER_LIMITS:
        try:
            limit = int(Path(path).read_text())
        except (OSError, ValueError):  # No such file, or the word "max".
            continue
        available = min(available, max(limit - psutil.Process().memory_info().rss, 0))
    return available


def check_size(numbers: float, work: str, cure: str) -> None:
    """Refuse ``work`` that holds this many numbers at once. ``cure`` is a sentence."""
    needed = 8 * numbers
    if needed > _ALWAYS_FITS and needed > (available := available_memory()):
        raise FitError(
            f"{work} would take about {gigabytes(int(needed))} of memory, but only "
            f"{available // 10**8 / 10:,.1f} GB is free. {cure}"
        )


def check_memory(points: int, cure: str, matrices: float = 4) -> None:
    """Refuse work that holds this many ``matrices`` of points × points."""
    work = f"The dense covariance matrices of {points:,} points"
    check_size(matrices * int(points) ** 2, work, cure)
