"""Time pydemography beside R: the same data and options, warm, one thread each."""

import math
import statistics
import time
import tracemalloc
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import scipy.linalg  # noqa: F401  (so that its BLAS is there to be limited)

from pydemography.core._threads import one_thread
from validation import datasets
from validation.arguments import parser_with_data, write_report
from validation.case import Case, Run, evaluate, families, read_family
from validation.judge import judge
from validation.reference import Reference, lacking_for, run_live
from validation.report import markdown_table


class Row(NamedTuple):
    """A step of the benchmark, measured."""

    name: str
    seconds: float
    megabytes: float
    r: Reference
    target: float
    fault: str

    @property
    def ratio(self) -> float:
        return self.r.seconds / self.seconds

    def cells(self) -> list[str]:
        times = [f"{1000 * seconds:,.1f}" for seconds in (self.seconds, self.r.seconds)]
        memory = [f"{megabytes:,.1f}" for megabytes in (self.megabytes, self.r.megabytes)]
        verdict = self.fault or ("yes" if self.ratio >= self.target else "NO")
        return [self.name, *times, f"{self.ratio:,.1f}×", f"{self.target:g}×", *memory, verdict]


HEADER = [
    "Step",
    "Ours, ms",
    "R, ms",
    "Ratio",
    "Target",
    "Ours, MB",
    "R, MB",
    "Equal and on target",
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
    if not batch(1):
        raise SystemExit(f"{case.name} times nothing: wrap its work in `with run.timed():`.")
    whole = time.process_time() - started
    times = [batch(math.ceil(0.2 / whole)) for _ in range(5 if whole < 2 else 3)]
    tracemalloc.start()
    batch(1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return statistics.median(times), peak / 2**20


def run_step(family: str, step: dict[str, Any]) -> Row:
    case = Case(family, step["call"], step["data"], step.get("options", {}))
    reference = run_live(family, [case], timed=True)[1][case.name]
    with one_thread():
        fault = judge(case, reference).reason  # This also warms our side up.
        seconds, megabytes = (math.nan, math.nan) if fault else measure(case, reference)
    if megabytes > step.get("most_megabytes", math.inf):
        fault = f"over {step['most_megabytes']} MB"
    return Row(step["name"], seconds, megabytes, reference, step.get("target", 1), fault)


def main(argv: Sequence[str] | None = None) -> int:
    parser = parser_with_data("validation.benchmark", __doc__)
    parser.add_argument("--family", nargs="+", choices=families(), default=families())
    parser.add_argument("--match", default="", help="only the steps whose name has this text")
    parser.add_argument("--report", type=Path, default=Path("output/benchmark.md"))
    options = parser.parse_args(argv)
    if not options.data:
        parser.error("the benchmark runs on HMD and HFD files: give --data")
    rows = []
    for family in options.family:
        if lacking := lacking_for(family):
            parser.error(f"the benchmark of {family} needs {', '.join(lacking)}")
        for step in read_family(family).get("benchmarks", []):
            if options.match in step["name"]:
                rows.append(run_step(family, step))
                print(*rows[-1].cells(), sep=" | ", flush=True)
    ratios = [row.ratio for row in rows if row.ratio > 0]
    if not ratios:
        parser.error("no step was measured")
    summary = f"Geometric mean of {len(ratios)} ratios: {statistics.geometric_mean(ratios):.1f}×."
    print(summary)
    table = markdown_table(HEADER, [row.cells() for row in rows])
    write_report(options.report, f"# Speed beside R\n\n{table}\n\n{summary}\n")
    return int(any(row.fault or not row.ratio >= row.target for row in rows))


if __name__ == "__main__":
    raise SystemExit(main())
