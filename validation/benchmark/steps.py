"""Time each step beside R: the same data and options, warm, one thread each."""

import math
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import scipy.linalg  # noqa: F401  (so that its BLAS is there to be limited)

from pydemography.core.running._threads import one_thread
from validation import datasets
from validation.benchmark.section import Section
from validation.case import Case, Run, evaluate, read_family
from validation.case import families as every_family
from validation.judge import judge
from validation.reference import Reference, lacking_for, run_live

# Its 58 steps stay the same, so that releases can be compared. A new step names its own "group".
_MAIN_GROUP = "demography, ftsa and DiceKriging"
_OWN_MEAN = {
    "portfolio": "lifecontingencies and MortCast",
    "cohort": "StMoMo",
    "curves": "ftsa's further procedures",
}
_MEAN_TARGETS = {_MAIN_GROUP: 50, "StMoMo": 30}
_LEAST_RATIO = 5  # For each step of the main group.


class Row(NamedTuple):
    """A step of the benchmark, measured."""

    name: str
    seconds: float
    megabytes: float
    r: Reference
    target: float
    fault: str
    group: str = _MAIN_GROUP

    @property
    def ratio(self) -> float:
        return self.r.seconds / self.seconds

    def cells(self) -> list[str]:
        times = [f"{1000 * seconds:,.2f}" for seconds in (self.seconds, self.r.seconds)]
        memory = [f"{megabytes:,.1f}" for megabytes in (self.megabytes, self.r.megabytes)]
        return [self.name, *times, f"{self.ratio:,.1f}×", f"{self.target:g}×", *memory]


HEADER = [
    "Step",
    "Ours, ms",
    "R, ms",
    "Ratio",
    "Target",
    "Ours, MB",
    "R, MB",
]


def measure(case: Case, reference: Reference) -> tuple[float, float]:
    """The median processor time of a warm case's timed part, and its peak of allocated memory."""
    data = datasets.load(case.data)

    def batch(runs: int) -> float:
        run = Run(data, reference.values)
        for _ in range(runs):
            evaluate(case, run)
        return run.seconds / runs

    started = time.process_time()
    times = [batch(1)]
    if not times[0]:
        raise SystemExit(f"{case.name} times nothing: wrap its work in `with run.timed():`.")
    whole = time.process_time() - started
    if whole < 20:  # As on R's side, a run this long is made once.
        times = [batch(math.ceil(0.2 / whole)) for _ in range(5 if whole < 2 else 3)]
    return statistics.median(times), peak_megabytes(lambda: batch(1))


def peak_megabytes(work: Callable[[], object]) -> float:
    """The most memory that Python and NumPy hold for this work at any moment."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def run_step(step: dict[str, Any], case: Case, reference: Reference) -> Row:
    with one_thread():
        fault = judge(case, reference).reason  # This also warms our side up.
        seconds, megabytes = (math.nan, math.nan) if fault else measure(case, reference)
    if megabytes > step.get("most_megabytes", math.inf):
        fault = f"over {step['most_megabytes']} MB"
    group = _group_of(case.family, step)
    target = max(step.get("target", 1), _LEAST_RATIO if group == _MAIN_GROUP else 1)
    return Row(step["name"], seconds, megabytes, reference, target, fault, group)


def _group_of(family: str, step: dict[str, Any]) -> str:
    """The mean in which a step counts."""
    return step.get("group") or _OWN_MEAN.get(family, _MAIN_GROUP)


def _rows(family: str, match: str) -> Iterator[Row]:
    """One R process serves a family, since loading its packages takes longer than most steps."""
    chosen = [step for step in read_family(family).get("benchmarks", []) if match in step["name"]]
    if not chosen:
        return
    if lacking := sorted({name for step in chosen for name in lacking_for(family, step["call"])}):
        raise SystemExit(f"The benchmark of {family} needs {', '.join(lacking)}.")
    cases = [Case(family, step["call"], step["data"], step.get("options", {})) for step in chosen]
    references = run_live(family, cases, timed=True)[1]
    for step, case in zip(chosen, cases, strict=True):
        yield run_step(step, case, references[case.name])


def steps(families: list[str], match: str) -> Section:
    """The catalogue's benchmarks. A mean has its target only when every step is in it."""
    section = Section("Each step beside R", HEADER)
    ratios: dict[str, list[float]] = {}
    for family in families:
        for row in _rows(family, match):
            section.add(row.cells(), row.ratio >= row.target, row.fault)
            if row.ratio > 0:
                ratios.setdefault(row.group, []).append(row.ratio)
    if not ratios:
        raise SystemExit("No step was measured.")
    for group, some in ratios.items():
        mean, target = statistics.geometric_mean(some), _MEAN_TARGETS.get(group)
        section.remark += f"{group}: the geometric mean of {len(some)} ratios is {mean:.1f}×"
        if target and len(some) == _count(group):
            section.remark += f" (target {target}×)"
            section.missed += mean < target
        section.remark += f", and the least {min(some):.1f}×. "
    print(section.remark)
    return section


def _count(group: str) -> int:
    return sum(
        _group_of(family, step) == group
        for family in every_family()
        for step in read_family(family).get("benchmarks", [])
    )
