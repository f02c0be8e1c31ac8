"""Forecasters of one series: those of a model's scores, each usable alone."""

import lazy_loader as _lazy_loader

# The public names are those of __init__.pyi. Each loads on first use, which keeps start-up short.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
