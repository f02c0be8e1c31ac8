"""Forecast mortality and fertility by age, with the numbers of R's demography package."""

from pydemography.compat._hook import install as _install_compat
from pydemography.core.running._exports import lazy_exports as _lazy_exports

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = _lazy_exports(__name__, __file__)
_install_compat()
