"""The command line, ``pydemography``."""

from pydemography.cli._main import main

__all__ = ["main"]
