"""Compile the recursions that arrays cannot express, with a cache that heals itself."""

import functools
import gc
import hashlib
import math
import pickle
import types
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import is_jitted, overload

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives infinity, as in NumPy.
_OPTIONS = {"error_model": "numpy"}
_CONSTANTS = (int, float, str, tuple, np.generic, np.ndarray)


def compiled(function: Function, **options: Any) -> Function:
    """Compile with numba on first use. Python and other compiled functions can both call it."""
    kernel = _Kernel(function, _OPTIONS | options)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return kernel.run(*arguments)
        except Exception as error:
            if not kernel.is_cache_fault(error, arguments):
                raise
        kernel.heal(arguments)
        return kernel.run(*arguments)

    overload(call, jit_options=kernel.options, strict=False)(lambda *_: function)
    vars(call)["kernel"] = kernel
    return call  # type: ignore[return-value]


def inlined(function: Function) -> Function:
    """A part of a compiled function, written into it. Its code is then optimised one time less."""
    part = numba.njit(inline="always", **_OPTIONS)(function)
    part.kernel = _Kernel(function, _OPTIONS)
    return part


class _Kernel:
    """A function, and numba's version of it."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self.function, self.options = function, options
        # Read at import, since an upgrade may replace the file while this process runs.
        self.source = _digest_of_file(function.__code__.co_filename)
        self.run: Any = self._first_run

    def _first_run(self, *arguments: Any) -> Any:
        self.run, is_collecting = self._numbas_version(), gc.isenabled()
        gc.disable()  # The compiler makes many objects, and collections slow it by a sixth.
        try:
            return _on_a_large_stack(self.run, arguments)
        finally:
            if is_collecting:
                gc.enable()

    def _numbas_version(self) -> Any:
        try:
            run = self._dispatcher(cache=True)
        except (RuntimeError, OSError):  # No folder can take the cache.
            return self._dispatcher(cache=False)
        if not is_jitted(run):  # NUMBA_DISABLE_JIT is set.
            return np.errstate(all="ignore")(self.function)
        self._delete_outdated(Path(run.stats.cache_path))
        return run

    def is_cache_fault(self, error: Exception, arguments: tuple[Any, ...]) -> bool:
        """A damaged file can raise any error. It does so before the function is ready to run."""
        if not is_jitted(self.run) or isinstance(error, numba.NumbaError):
            return False
        return isinstance(error, OSError) or _types_of(arguments) not in self.run.signatures

    def heal(self, arguments: tuple[Any, ...]) -> None:
        """Write the cache afresh, or do without it."""
        try:
            run = self._dispatcher(cache=True)
            run.recompile()  # This empties the cache.
            run.compile(_types_of(arguments))
        except (RuntimeError, OSError):
            run = self._dispatcher(cache=False)
        self.run = run

    def _dispatcher(self, cache: bool) -> Any:
        """Numba notices changes to the function's own file only. So the name under which it
        caches the function holds a digest of all that goes into the machine code."""
        old = self.function
        named = types.FunctionType(old.__code__, old.__globals__, None, None, old.__closure__)
        named.__qualname__ = self._name
        return numba.njit(cache=cache, **self.options)(named)

    @functools.cached_property
    def _name(self) -> str:
        digest = hashlib.sha256(repr([np.__version__, *self._ingredients()]).encode())
        return f"{self.function.__name__}@{digest.hexdigest()[:12]}"

    def _ingredients(self) -> Iterator[Any]:
        """Its source, the constants and named tuples that it uses, and those of its callees."""
        yield self.source, _OWN_SOURCE
        for value in _used_by(self.function):
            callee = getattr(value, "kernel", None)
            if isinstance(callee, _Kernel) and callee is not self:
                yield callee._name
            elif isinstance(value, _CONSTANTS):
                yield pickle.dumps(value) if isinstance(value, np.ndarray) else value
            elif isinstance(value, type):
                yield getattr(value, "_fields", None)

    def _delete_outdated(self, folder: Path) -> None:
        module = Path(self.function.__code__.co_filename).stem
        for path in folder.glob(f"{module}.{self.function.__name__}@*.nb[ic]"):
            if self._name not in path.name:
                with suppress(OSError):
                    path.unlink()


def _on_a_large_stack(function: Any, arguments: tuple[Any, ...]) -> Any:
    return function(*arguments)


# Python keeps its frames in small chunks, and gives each back to the system once it is empty. The
# compiler's deep calls cross their borders very often. A large frame makes one chunk for all.
_on_a_large_stack.__code__ = _on_a_large_stack.__code__.replace(co_stacksize=2**16)


def _used_by(function: Any) -> list[Any]:
    """The globals that it names, also as ``module.name``, its closure and its annotations."""
    names, codes = [], [function.__code__]
    for code in codes:
        names += code.co_names
        codes += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
    used = [function.__globals__.get(name) for name in names]
    modules = [vars(value) for value in used if isinstance(value, types.ModuleType)]
    used += [module.get(name) for module in modules for name in names]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    return [*used, *function.__annotations__.values()]


def _digest_of_file(path: str) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:  # In an archive, the release stands for the source.
        from pydemography import __version__

        return __version__


_OWN_SOURCE = _digest_of_file(__file__)


def _types_of(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(numba.typeof, arguments))


@compiled
def log(x: float) -> float:
    """The logarithm. ``math.log`` raises an error at zero or below, but only when not compiled."""
    return math.log(x) if x > 0 else -math.inf if x == 0 else math.nan
