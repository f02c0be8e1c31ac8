"""The classes and functions that a saved file may name: only this package's numerical ones."""

import importlib
from typing import Any

_PREFIX = "pydemography."
# None of these reads or writes files, or reaches R.
_FOLDERS = (
    "core",
    "life",
    "actuarial",
    "projection",
    "smoothing",
    "timeseries",
    "components",
    "gp",
    "models",
    "evaluation",
)
_NEVER = ("core.running._exports", "evaluation._cache", "evaluation._workers")


def name_of(member: Any) -> str | None:
    """``"module:name"``, if a file may name this class or function."""
    module, name = getattr(member, "__module__", None), getattr(member, "__qualname__", "")
    if not (isinstance(module, str) and module.startswith(_PREFIX) and name.isidentifier()):
        return None
    module = module.removeprefix(_PREFIX)
    return f"{module}:{name}" if _is_allowed(module) else None


def named(text: str) -> Any:
    """The class or function of this name, or ``None`` if it is unknown or not allowed."""
    module, _, name = text.partition(":")
    if not _is_allowed(module):
        return None
    try:
        member = getattr(importlib.import_module(_PREFIX + module), name, None)
    except ImportError:
        return None
    # A module's names include whatever it imports, so the member itself must be ours too.
    return member if name_of(member) else None


def _is_allowed(module: str) -> bool:
    is_plain = all(part.isidentifier() for part in module.split("."))
    return is_plain and module.partition(".")[0] in _FOLDERS and module not in _NEVER
