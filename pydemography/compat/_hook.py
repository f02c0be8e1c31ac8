"""Apply the tables of ``_moved`` and ``_upgrades`` to each module as it is imported.

A pickle finds a class by its module and name, and hands the stored fields to ``__setstate__``.
So this hook answers for the modules and names that are gone, and gives a ``__setstate__`` to each
class whose fields have changed. The rest of the package knows nothing of earlier releases.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from pydemography.compat._moved import FORMER_FIELDS, MOVED, MOVED_NAMES
from pydemography.compat._upgrades import UPGRADES, State, Upgrade

_PREFIX = "pydemography."
_LOAD = "io.saved._file"  # It lies below compat/, so it cannot import the earlier formats.
_AMENDED = {name.partition(":")[0] for name in (*MOVED_NAMES, *FORMER_FIELDS, *UPGRADES, _LOAD)}


def install() -> None:
    sys.meta_path.insert(0, _Finder())


def find(name: str) -> Any:
    """What ``"module:name"`` below ``pydemography`` stands for today."""
    module, _, member = name.partition(":")
    return getattr(importlib.import_module(_PREFIX + module), member)


class _Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        own = name.removeprefix(_PREFIX)
        if own == name or (own not in MOVED and own not in _AMENDED):
            return None
        others = (x for x in sys.meta_path if hasattr(x, "find_spec") and type(x) is not _Finder)
        spec = next(filter(None, (x.find_spec(name, path, target) for x in others)), None)
        if spec is None and own not in MOVED:
            return None
        spec = spec or ModuleSpec(name, None)
        spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    """Runs a module's own loader, if the module still exists, and then amends the module."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        own = module.__name__.removeprefix(_PREFIX)
        if self._loader is not None:
            module.__loader__ = module.__spec__.loader = self._loader
            self._loader.exec_module(module)
        _answer_for_moved_names(module, own)
        for name in (x for x in FORMER_FIELDS | UPGRADES if x.startswith(f"{own}:")):
            kind = getattr(module, name.partition(":")[2])
            _upgrade_on_loading(kind, FORMER_FIELDS.get(name, {}), UPGRADES.get(name))
        if own == _LOAD:
            module.EARLIER_FORMATS[1] = find("compat._format_1:listed")


def _answer_for_moved_names(module: ModuleType, own: str) -> None:
    lazy = vars(module).get("__getattr__")

    def __getattr__(name: str) -> Any:
        if moved := MOVED_NAMES.get(f"{own}:{name}"):
            return find(moved)
        for home in () if name.startswith("__") else MOVED.get(own, "").split():
            if hasattr(found := importlib.import_module(_PREFIX + home), name):
                return getattr(found, name)
        if lazy is None:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return lazy(name)

    vars(module)["__getattr__"] = __getattr__


def _upgrade_on_loading(kind: Any, former: dict[str, Any], upgrade: Upgrade | None) -> None:
    restore = getattr(kind, "__setstate__", lambda made, state: made.__dict__.update(state))

    def __setstate__(made: Any, state: State) -> None:
        state = {former.get(name, name): x for name, x in state.items() if former.get(name, name)}
        restore(made, upgrade(made, state) if upgrade else state)

    kind.__setstate__ = __setstate__
    kind._former_fields = getattr(kind, "_former_fields", {}) | former
