"""Time whole processes, from a cold shell."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from validation import datasets
from validation.benchmark.section import Section
from validation.reference import ONE_THREAD

_R_JOB = Path(__file__).parents[2] / "r" / "forecast.R"
_RUNS = 7


def _seconds(command: list[str], **environment: str) -> float:
    started = time.perf_counter()
    subprocess.run(
        command, check=True, capture_output=True, env=os.environ | ONE_THREAD | environment
    )
    return time.perf_counter() - started


def _medians(*commands: list[str]) -> list[float]:
    """Runs take turns, so that a busy moment weighs on each command alike."""
    rounds = [[_seconds(command) for command in commands] for _ in range(_RUNS)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def startup() -> Section:
    """Import, and a whole forecast from the command line."""
    section = Section("From a cold shell", ["Job", "Ours, s", "Beside", "Theirs, s", "Target"])
    python = [sys.executable, "-c"]
    for source in ("import pydemography", "from pydemography import lca, read_hmd"):
        ours, theirs = _medians([*python, source], [*python, "import pandas"])
        cells = [f"`{source}`", f"{ours:.2f}", "`import pandas`", f"{theirs:.2f}", "at most 1.5×"]
        section.add(cells, ours <= 1.5 * theirs)
    japan = str(datasets.source_path("hmd/JPN"))
    with tempfile.TemporaryDirectory() as out:
        forecast = [sys.executable, "-m", "pydemography", "forecast", japan, "--out", out]
        for model, r_model in (("ensemble", "lca"), ("lca", "lca"), ("fdm", "fdm")):
            job = [*forecast, "--model", model]
            ours, theirs = _medians(job, ["Rscript", str(_R_JOB), japan, r_model, out])
            name, beside = f"`pydemography forecast --model {model}`", f"`Rscript`, {r_model}"
            section.add([name, f"{ours:.2f}", beside, f"{theirs:.2f}", "less"], ours < theirs)
        first = _seconds(job, NUMBA_CACHE_DIR=str(Path(out, "empty")))
    section.remark = f"The first `--model fdm` after installing compiles, and takes {first:.0f} s."
    print(section.remark)
    return section
