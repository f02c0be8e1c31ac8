"""Compile the recursions that arrays cannot express."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba on first use, and cache the result wherever a folder is writable."""
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # A read-only install, and no home folder either.
        return numba.njit(error_model="numpy")(function)
