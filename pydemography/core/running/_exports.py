"""Load a package's public names on first use, which keeps start-up short."""

import copyreg
import importlib
import sys
from types import ModuleType
from typing import Any

import lazy_loader


def lazy_exports(package: str, file: str) -> Any:
    """``__getattr__``, ``__dir__`` and ``__all__`` for the names in the package's ``.pyi``."""
    exports = lazy_loader.attach_stub(package, file)
    pickle_by_name(type(sys.modules[package]))
    return exports


def pickle_by_name(module_type: type[ModuleType]) -> None:
    """Let a function that names such a module reach joblib's and dask's workers."""
    if module_type is not ModuleType:  # cloudpickle knows plain modules already.
        copyreg.pickle(module_type, lambda module: (importlib.import_module, (module.__name__,)))
