"""Keep BLAS to one thread, since its threads slow down work on small matrices."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController


@lru_cache
def _libraries(scipy_is_loaded: bool) -> list[Any]:
    # Finding the libraries takes milliseconds. SciPy brings a BLAS of its own, so look again then.
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_thread() -> Iterator[None]:
    """A context in which BLAS uses one thread. It spares the survey that ``limit`` makes."""
    counts = [(each, each.num_threads) for each in _libraries("scipy.linalg" in sys.modules)]
    counts = [(library, count) for library, count in counts if count != 1]
    for library, _ in counts:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, count in counts:
            library.set_num_threads(count)
