"""xarray, which is optional."""

from types import ModuleType

from pydemography.core._errors import DemographyError


class MissingExtraError(DemographyError, ImportError):
    """An optional dependency is not installed."""


def xarray() -> ModuleType:
    try:
        import xarray
    except ImportError:
        raise MissingExtraError("to_xarray needs xarray. Install it: pip install xarray") from None
    return xarray
