"""Plots of data, fits, forecasts and backtests, drawn with matplotlib."""

from pydemography.core.running._exports import lazy_exports as _lazy_exports

__getattr__, __dir__, __all__ = _lazy_exports(__name__, __file__)
