"""The forecasters' warnings, which a model of many scores may hide.

Python's own filters are global, so they would hide the warnings of other threads too.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pydemography.core._errors import FitWarning, warn

_SHOWN = ContextVar("shown", default=True)


def remark(message: str) -> None:
    """Warn of something in the fit of one series, unless such warnings are hidden."""
    if _SHOWN.get():
        warn(message, FitWarning)


@contextmanager
def remarks(shown: bool) -> Iterator[None]:
    """Show or hide the warnings of the fits made inside."""
    token = _SHOWN.set(shown)
    try:
        yield
    finally:
        _SHOWN.reset(token)
