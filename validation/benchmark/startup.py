"""Time whole processes, from a cold shell."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pydemography as dm
from validation import datasets
from validation.benchmark.section import Section
from validation.reference import ONE_THREAD

_R_JOB = Path(__file__).parents[2] / "r" / "forecast.R"
_RUNS = 5
_MOST_FIRST_TO_LATER = 3


def _seconds(command: list[str], folder: str | None = None, **environment: str) -> float:
    # Without bytecode every run would be slow, and the first would hardly stand out.
    variables = os.environ | ONE_THREAD | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, cwd=folder, env=variables)
    return time.perf_counter() - started


def _medians(*commands: list[str]) -> list[float]:
    """Runs take turns, so that a busy moment weighs on each command alike."""
    rounds = [[_seconds(command) for command in commands] for _ in range(_RUNS)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def _read_only_install(folder: str) -> None:
    """A copy of the package in which no cache can be written, even by an administrator."""
    package = Path(folder, "pydemography")
    shutil.copytree(Path(dm.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for each in [package, *filter(Path.is_dir, package.rglob("*"))]:
        (each / "__pycache__").touch()  # A file stands where the folder would go.


def _first_and_later(job: list[str], is_read_only: bool) -> list[float]:
    """The medians of three first runs, each with no compiled code, and of the runs after them."""
    rounds = []
    with tempfile.TemporaryDirectory() as folder:
        variables = {}
        if is_read_only:
            _read_only_install(folder)
            # An installer leaves bytecode, so a run that is not timed makes it.
            variables = {"PYTHONPATH": folder, "PYTHONPYCACHEPREFIX": str(Path(folder, "bytecode"))}
            _seconds(job, folder, **variables, XDG_CACHE_HOME=str(Path(folder, "untimed")))
        for number in range(3):
            name = "XDG_CACHE_HOME" if is_read_only else "NUMBA_CACHE_DIR"
            variables[name] = str(Path(folder, f"cache{number}"))
            where = folder if is_read_only else None
            rounds.append([_seconds(job, where, **variables) for _ in range(2)])
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def startup() -> Section:
    """Import, and a whole forecast and report from the command line."""
    section = Section("From a cold shell", ["Job", "Ours, s", "Beside", "Theirs, s", "Target"])
    python = [sys.executable, "-c"]
    for source in ("import pydemography", "from pydemography import lca, read_hmd"):
        ours, theirs = _medians([*python, source], [*python, "import pandas"])
        cells = [f"`{source}`", f"{ours:.2f}", "`import pandas`", f"{theirs:.2f}", "at most 1.5×"]
        section.add(cells, ours <= 1.5 * theirs)
    japan = str(datasets.source_path("hmd/JPN").resolve())
    with tempfile.TemporaryDirectory() as out:
        forecast = [sys.executable, "-m", "pydemography", "forecast", japan, "--out", out]
        # As among the steps, R's long runs are made once.
        in_r = {x: _seconds(["Rscript", str(_R_JOB), japan, x, out]) for x in ("lca", "fdm")}
        for model, r_model in (("ensemble", "lca"), ("lca", "lca"), ("fdm", "fdm")):
            job = [*forecast, "--model", model]
            (ours,), theirs = _medians(job), in_r[r_model]
            name, beside = f"`pydemography forecast --model {model}`", f"`Rscript`, {r_model}"
            section.add([name, f"{ours:.2f}", beside, f"{theirs:.2f}", "less"], ours < theirs)
        report = [*forecast[:3], "report", japan, "--out", str(Path(out, "report.html"))]
        ours, plain = _medians(report, forecast)
        cells = ["`pydemography report`", f"{ours:.2f}", "`forecast` alone", f"{plain:.2f}"]
        section.add([*cells, "less than `Rscript`, lca"], ours < in_r["lca"])
        for name, is_read_only in (("First `--model fdm`", False), ("The same, read-only", True)):
            first, later = _first_and_later(job, is_read_only)
            target = f"at most {_MOST_FIRST_TO_LATER}×"
            cells = [name, f"{first:.2f}", "the next run", f"{later:.2f}", target]
            section.add(cells, first <= _MOST_FIRST_TO_LATER * later)
    return section
