"""Forecast mortality and fertility by age, with the numbers of R's demography package."""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# The public names are those of __init__.pyi. Each loads on first use, which keeps start-up short.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
