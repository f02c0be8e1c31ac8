"""Compile the recursions that arrays cannot express."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba on first use, and cache the result wherever a folder is writable."""
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # A read-only install, and no home folder either.
        return numba.njit(error_model="numpy")(function)


class WhenBusy:
    """Calls ``slow``, which interprets ``function``, until compiling it pays; then calls ``fast``.

    A small job so never waits for the compiler. Both must give the same numbers, bit for bit.
    """

    patience = 0.5  # Seconds of interpreting. A benchmark sets it to 0.

    def __init__(
        self, function: Callable[..., Any], slow: Callable[..., Any], fast: Callable[..., Any]
    ) -> None:
        self.__wrapped__, self._slow, self._fast = function, slow, fast
        self._spent = math.inf if _is_cached(function) else 0.0

    def __call__(self, *arguments: Any) -> Any:
        if self._spent >= self.patience:
            return self._fast(*arguments)
        started = time.thread_time()
        result = self._slow(*arguments)
        self._spent += time.thread_time() - started
        return result


def _is_cached(function: Callable[..., Any]) -> bool:
    try:
        folder = Path(numba.njit(cache=True)(function).stats.cache_path)
    except (RuntimeError, AttributeError):  # No folder for a cache; or compiling is turned off.
        return False
    module = function.__module__.rpartition(".")[2]
    return any(folder.glob(f"{module}.{function.__qualname__}-*.nbi"))
