"""Start R, once, and let one thread at a time use it."""

import os
import shutil
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata, util
from pathlib import Path
from typing import Any

from pydemography.core._errors import BridgeError, silenced

R_PACKAGES = ("demography", "ftsa", "DiceKriging")
_INSTALL_RPY2 = 'Install it from the project\'s folder with: pip install ".[r]"'
_OLDEST_R_FOR_RPY2_36 = (4, 5)


class _State:
    lock = threading.RLock()
    rinterface: Any = None
    forked = False


def _forget_r_after_fork() -> None:
    # The child has a copy of R whose locks and threads may be in any state.
    _State.lock, _State.forked = threading.RLock(), _State.rinterface is not None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_r_after_fork)


@contextmanager
def session() -> Iterator[Any]:
    """Hold R, started and silent, and give rpy2's low-level interface."""
    with _State.lock:
        if _State.forked:
            raise BridgeError(
                "This process was forked after R had started, and R cannot be used in it. Start "
                'workers with multiprocessing.get_context("spawn"), or with joblib.'
            )
        if _State.rinterface is None:
            _State.rinterface = _start()
        from rpy2.rinterface_lib import openrlib

        with openrlib.rlock, _silence():
            yield _State.rinterface


@contextmanager
def _silence() -> Iterator[None]:
    from rpy2.rinterface_lib import callbacks

    # By hand, since rpy2 3.6 renamed its helper for this and warns of the old name.
    kept = callbacks.consolewrite_print, callbacks.consolewrite_warnerror
    callbacks.consolewrite_print = callbacks.consolewrite_warnerror = lambda text: None
    try:
        yield
    finally:
        callbacks.consolewrite_print, callbacks.consolewrite_warnerror = kept


def rpy2_version() -> str | None:
    """The installed rpy2's version."""
    try:
        return metadata.version("rpy2") if util.find_spec("rpy2") else None
    except (ImportError, ValueError):
        return None


def r_home() -> Path:
    """R's folder, checked here since R ends the whole process when it starts in a bad one."""
    home, source = os.environ.get("R_HOME"), "R_HOME is"
    if not home and (program := shutil.which("R")):
        answer = subprocess.run([program, "RHOME"], capture_output=True, text=True, check=False)
        home, source = answer.stdout.strip().rpartition("\n")[2], "`R RHOME` gives"
    if not home and os.name == "nt" and rpy2_version():
        from rpy2.situation import get_r_home  # It also asks the registry.

        home, source = get_r_home(), "The registry gives"
    if not home:
        raise BridgeError(
            "R was not found: R_HOME is not set and there is no R on the PATH. Install R from "
            "CRAN, or set R_HOME to the folder that `R RHOME` prints."
        )
    if not (Path(home) / "library" / "base").is_dir():
        raise BridgeError(
            f"{source} {home!r}, which holds no R. Set R_HOME to the folder that `R RHOME` prints."
        )
    return Path(home)


def r_version(home: Path) -> str:
    """The version of the R in this folder, without starting it."""
    lines = (home / "library" / "base" / "DESCRIPTION").read_text(errors="replace").splitlines()
    return next(line.split()[1] for line in lines if line.startswith("Version:"))


def _start() -> Any:
    version = rpy2_version()
    if version is None:
        raise BridgeError(f"The bridge to R needs rpy2, which is not installed. {_INSTALL_RPY2}")
    home = r_home()
    os.environ.setdefault("R_HOME", str(home))
    try:
        with silenced():  # rpy2's remarks on threads and the environment.
            from rpy2 import rinterface

            with _silence():
                rinterface.initr()
            rinterface.baseenv["identity"](rinterface.StrSexpVector(["ready"]))
    except Exception as error:
        raise BridgeError(_why_rpy2_failed(version, r_version(home), error)) from error
    return rinterface


def _why_rpy2_failed(version: str, installed_r: str, error: Exception) -> str:
    def numbers(text: str) -> tuple[int, ...]:
        return tuple(int(part) for part in text.split(".")[:2])

    if numbers(version) >= (3, 6) and numbers(installed_r) < _OLDEST_R_FOR_RPY2_36:
        return (
            f"rpy2 {version} is too new for R {installed_r} ({error}). "
            'Install a newer R, or an older rpy2 with: pip install "rpy2==3.5.17"'
        )
    return (
        f"rpy2 {version} could not start R {installed_r} ({error}). Build it again for this R "
        "with: pip install --force-reinstall --no-cache-dir --no-binary rpy2 rpy2"
    )


def is_installed(package: str) -> bool:
    """Whether R has this package."""
    with session() as rinterface:
        found = rinterface.baseenv["system.file"](package=rinterface.StrSexpVector([package]))
        return bool(found[0])


def available(*packages: str) -> bool:
    """Whether the bridge works here: rpy2 starts R, and R has these packages.

    Parameters
    ----------
    *packages : str
        By default demography. ``pydemography doctor`` says what is missing.

    Returns
    -------
    bool

    Examples
    --------
    >>> dm.r.available("demography", "DiceKriging")  # doctest: +SKIP
    True
    """
    try:
        return all(is_installed(package) for package in packages or ("demography",))
    except BridgeError:
        return False
