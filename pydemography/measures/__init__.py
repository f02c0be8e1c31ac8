"""What demographers and actuaries report from rates: of data, forecasts or simulated paths."""

from pydemography.core.running._exports import lazy_exports as _lazy_exports

__getattr__, __dir__, __all__ = _lazy_exports(__name__, __file__)
