"""The exceptions and warnings of the package."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
_silenced: ContextVar[tuple[type[Warning], ...]] = ContextVar("silenced", default=())


class DemographyError(Exception):
    """The base of every error that pydemography raises on purpose."""


class OptionError(DemographyError, ValueError):
    """An argument has a value that the function does not take."""


class DataError(DemographyError, ValueError):
    """The data lack something that the call needs, or cannot be right."""


class ReadError(DataError):
    """A file cannot be read as the data that were asked for."""


class FitError(DemographyError, ValueError):
    """A model cannot be fitted to these data."""


class DownloadError(DemographyError, OSError):
    """A database did not give the file that was asked for."""


class LoginError(DownloadError):
    """A database refused the credentials, or none were given."""


class BridgeError(DemographyError, RuntimeError):
    """R cannot be used: rpy2, R or one of R's packages is missing."""


class RError(BridgeError):
    """R raised an error. The message is R's."""


class DemographyWarning(UserWarning):
    """The base of every warning of pydemography."""


class DataWarning(DemographyWarning):
    """The data were changed or partly left out, or look wrong."""


class FitWarning(DemographyWarning):
    """A fit finished, but may not be what was wanted."""


class PlausibilityWarning(DemographyWarning):
    """A forecast or a life table is far from what a demographer would accept."""


class RWarning(DemographyWarning):
    """R gave a warning. The message is R's."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn, blaming the first line outside this package."""
    if issubclass(category, _silenced.get()):
        return
    level, frame = 2, sys._getframe(1)
    while frame.f_back is not None and _is_ours(frame):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def silenced(category: type[Warning] = Warning) -> Iterator[None]:
    """Drop warnings of this category, in this thread alone.

    ``warnings.catch_warnings`` restores the filters of the whole process, so two threads that use
    it can leave a filter set for good. Our own warnings need no filter. Those of other libraries
    get one that matches only here, and only that one is removed.
    """
    token = _silenced.set((*_silenced.get(), category))
    filters: Any = [] if issubclass(category, DemographyWarning) else warnings.filters
    entry = ("ignore", _WhereSilenced(category), category, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        _silenced.reset(token)
        if entry in filters:
            filters.remove(entry)


class _WhereSilenced:
    """Stands for a filter's pattern. It matches any message in a thread that is silenced."""

    def __init__(self, category: type[Warning]) -> None:
        self.category = category

    def match(self, message: str) -> bool:
        return self.category in _silenced.get()


def _is_ours(frame: FrameType) -> bool:
    """In the package, or in what Python puts between its calls, such as a dataclass's init."""
    code = frame.f_code
    is_generated = code.co_filename == "<string>" and code.co_name == "__init__"
    is_between = frame.f_globals.get("__name__") in ("dataclasses", "functools")
    return code.co_filename.startswith(_PACKAGE_FOLDER) or is_generated or is_between
