"""The bridge: each function here is the twin of a native one, computed by R through rpy2."""

from pydemography.core.running._exports import lazy_exports as _lazy_exports

__getattr__, __dir__, __all__ = _lazy_exports(__name__, __file__)
