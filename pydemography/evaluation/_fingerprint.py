"""A digest of all that decides what a model computes, the same in every process."""

import copyreg
import dis
import hashlib
import importlib
import logging
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

_PACKAGE = Path(__file__).parent.parent
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
# What Python notes in a class as it runs, or about where the class stands in its file.
_CLASS_NOTES = {
    "__dict__",
    "__weakref__",
    "__slotnames__",
    "__firstlineno__",
    "__annotations__",
    "__dataclass_fields__",
    "__dataclass_params__",
    "_abc_impl",
}

Parts = tuple[tuple[str, str, str], ...]


def fingerprint(*values: Any) -> str:
    """Digest values by content. Raises whatever pickling would, for what has no content to read.

    A user's function or class counts with its code and every value that it refers to. Installed
    libraries count by name and version, and this package by its source.
    """
    reader = _Reader()
    reader.read(values)
    releases = [_release(library) for library in sorted(reader.libraries)]
    return hashlib.sha256(repr((reader.digest.digest(), releases)).encode()).hexdigest()


def imported_parts(model: Any) -> Parts:
    """What a worker would import of a model from the user's modules, with its fingerprint here."""
    reader = _Reader()
    try:
        reader.read(model)
        return tuple((*place, _fingerprint_at(*place)) for place in sorted(reader.imported))
    except Exception:  # With no content to read, there is nothing to hold a worker to.
        return ()


@cache
def parts_agree(parts: Parts) -> bool:
    """Whether this process has the same parts. Asked once, since fits may change them later."""
    try:
        return all(_fingerprint_at(module, name) == digest for module, name, digest in parts)
    except Exception:
        return False


def _fingerprint_at(module: str, name: str) -> str:
    reader = _Reader()
    reader.read(getattr(importlib.import_module(module), name))
    return reader.digest.hexdigest()


class _Reader:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.libraries: set[str] = set()
        self.imported: set[tuple[str, str]] = set()
        self._open: list[int] = []  # The objects being read, to end cycles.
        self._code_seen: dict[Any, int] = {}

    def _write(self, *words: object) -> None:
        self.digest.update(repr(words).encode())

    def _enter(self, module: str) -> bool:
        """Note a module, and say whether it is the user's, whose content has to be read."""
        self._write(module)
        if not (users := _is_users(module)):
            self.libraries.add(module.partition(".")[0])
        return users

    def _note_import(self, module: str, name: str) -> None:
        if module != "__main__" and hasattr(sys.modules.get(module), name):
            self.imported.add((module, name))

    def read(self, value: Any) -> None:
        if type(value) in _PLAIN:
            self._write(value)
        elif id(value) in self._open:
            self._write("cycle", self._open.index(id(value)))
        else:
            self._open.append(id(value))
            self._read_object(value)
            self._open.pop()

    def _read_object(self, value: Any) -> None:
        if type(value) in (list, tuple):
            self._write(type(value).__name__, len(value))
            for item in value:
                self.read(item)
        elif type(value) is dict or isinstance(value, type(type.__dict__)):
            self.read(("dict", *value.items()))
        elif type(value) in (set, frozenset):
            self._write("set", sorted(map(fingerprint, value)))
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            self._write(value.dtype.descr, value.shape)
            self.digest.update(value.tobytes())
        elif isinstance(value, pd.DataFrame | pd.Series):  # Their inner layout varies.
            self.read((value.to_numpy(), [axis.tolist() for axis in value.axes]))
        elif isinstance(value, CodeType):
            self._write(value.co_code, value.co_names, value.co_varnames, value.co_exceptiontable)
            self.read((value.co_consts, value.co_argcount, value.co_kwonlyargcount))
        elif isinstance(value, ModuleType):
            self._write(self._enter(value.__name__) and _source(value))
        elif isinstance(value, FunctionType | type):
            self._read_definition(value)
        else:
            self._read_instance(value)

    def _read_definition(self, value: Any) -> None:
        if value in self._code_seen:
            self._write("again", self._code_seen[value])
            return
        self._code_seen[value] = len(self._code_seen)
        # A wrapper may bear another function's module, but its globals are its own.
        module = getattr(value, "__globals__", {}).get("__name__", value.__module__)
        users = self._enter(module)
        self._write(value.__qualname__)
        if users:
            self._note_import(module, value.__qualname__)
        if isinstance(value, FunctionType):
            enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
            if users:
                self.read((value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)))
                self._read_references(value, enclosed)
            if users or "<locals>" in value.__code__.co_qualname:
                self.read(enclosed)
        elif users:
            members = {name: item for name, item in vars(value).items() if name not in _CLASS_NOTES}
            self.read((value.__bases__, members))

    def _read_references(self, function: FunctionType, enclosed: list[Any]) -> None:
        """The globals that a function uses, and what it may take from the user's modules."""
        steps = list(_instructions(function.__code__))
        names = dict.fromkeys(step.argval for step in steps if step.opcode in dis.hasname)
        used = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        found = {name: function.__globals__[name] for name in used if name in function.__globals__}
        for step in steps:
            if step.opname == "IMPORT_NAME":
                found[f"import {step.argval}"] = importlib.import_module(step.argval)
        self.read(found)
        modules = [item for item in (*found.values(), *enclosed) if _is_users_module(item)]
        for module in modules:
            members = {name: vars(module)[name] for name in names if name in vars(module)}
            self.read(members)
            for name in members:
                self._note_import(module.__name__, name)
            modules += [m for m in members.values() if _is_users_module(m) and m not in modules]

    def _read_instance(self, value: Any) -> None:
        if isinstance(value, property):
            self.read((value.fget, value.fset))
        elif isinstance(value, staticmethod | classmethod):
            self.read(value.__func__)
        elif isinstance(value, cached_property):
            self.read(value.func)
        elif isinstance(value, logging.Logger):
            self._write("logger")
        elif hasattr(type(value), "__call__") and hasattr(value, "__wrapped__"):  # noqa: B004
            # Such as a cached or compiled function, whose own state changes as it is used.
            self.read((type(value), value.__wrapped__))
            if _is_users(type(value).__module__):
                self.read(vars(value))
        else:
            reducers: Mapping[type, Any] = copyreg.dispatch_table
            reducer = reducers.get(type(value))
            parts = reducer(value) if reducer else value.__reduce_ex__(4)
            if not isinstance(parts, str):
                parts = [list(part) if isinstance(part, Iterator) else part for part in parts]
            self.read((type(value), parts))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_users_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and _is_users(value.__name__)


def _is_users(module: str | None) -> bool:
    """Whether a module is the user's own, and not this package, Python's or an installed one."""
    top = (module or "__main__").partition(".")[0]
    if top in (_PACKAGE.name, "__main__"):
        return top == "__main__"
    file = getattr(sys.modules.get(top), "__file__", None)
    if file is None:
        return top not in sys.stdlib_module_names
    return not _is_installed(file)


@cache
def _is_installed(file: str) -> bool:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return any(Path(file).is_relative_to(folder) for folder in folders)


def _source(module: ModuleType) -> str:
    file = getattr(module, "__file__", None)
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else ""


@cache
def _release(top: str) -> str:
    """What stands for the code of a library."""
    if top == _PACKAGE.name:
        from importlib.metadata import version

        digest = hashlib.sha256()
        for file in sorted(f for f in _PACKAGE.rglob("*") if f.suffix in (".py", ".R", ".json")):
            digest.update(file.read_bytes())
        return " ".join([digest.hexdigest(), *map(version, ("numpy", "scipy", "pandas"))])
    if top in sys.stdlib_module_names:
        return sys.version
    library = sys.modules[top]
    installed = Path(str(library.__file__)).stat().st_mtime_ns  # For those without a version.
    return f"{getattr(library, '__version__', None)} {installed}"
