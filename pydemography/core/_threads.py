"""Keep BLAS to one thread, since its threads slow down work on small matrices."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController


@lru_cache
def _controller(scipy_is_loaded: bool) -> ThreadpoolController:
    # Finding the libraries takes milliseconds. SciPy brings a BLAS of its own, so look again then.
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """A context in which BLAS uses one thread."""
    return _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")
