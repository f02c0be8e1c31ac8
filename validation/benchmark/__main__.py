"""Measure speed and memory beside R, and check that the results are equal."""

from collections.abc import Sequence
from pathlib import Path

from validation.arguments import parser_with_data, write_report
from validation.benchmark.joint_surface import joint_surface
from validation.benchmark.portfolio import portfolio
from validation.benchmark.projection import projection
from validation.benchmark.reading import reading
from validation.benchmark.regions import regions
from validation.benchmark.scaling import cores, scaling
from validation.benchmark.startup import startup
from validation.benchmark.steps import steps
from validation.case import families

# The joint fit reports the peak memory of the process, so it comes first.
_PARTS = (
    "joint",
    "steps",
    "startup",
    "reading",
    "scaling",
    "cores",
    "regions",
    "projection",
    "portfolio",
)


def main(argv: Sequence[str] | None = None) -> int:
    parser = parser_with_data("validation.benchmark", __doc__)
    parser.add_argument("--part", nargs="+", choices=_PARTS, help="default: all")
    parser.add_argument("--family", nargs="+", choices=families(), help="only these steps")
    parser.add_argument("--match", default="", help="only the steps whose name has this text")
    parser.add_argument("--report", type=Path, default=Path("output/benchmark.md"))
    options = parser.parse_args(argv)
    if not options.data:
        parser.error("the benchmark runs on HMD and HFD files: give --data")
    parts = {
        "steps": lambda: steps(options.family or families(), options.match),
        "joint": joint_surface,
        "startup": startup,
        "reading": reading,
        "scaling": scaling,
        "cores": cores,
        "regions": regions,
        "projection": projection,
        "portfolio": portfolio,
    }
    chosen = options.part or (["steps"] if options.family or options.match else _PARTS)
    sections = [parts[name]() for name in _PARTS if name in chosen]
    tables = "\n\n".join(section.markdown() for section in sections)
    write_report(options.report, f"# Speed and memory\n\n{tables}\n")
    return int(any(section.missed for section in sections))


if __name__ == "__main__":
    raise SystemExit(main())
