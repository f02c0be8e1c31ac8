"""The arguments of ``pydemography project``."""

import argparse
import re
from pathlib import Path
from typing import Any

from pydemography.cli._data_arguments import DATES, _choice

COMPONENTS = {
    "mortality": "death rates or deaths; life expectancy; or both (default: from PATH)",
    "fertility": "birth rates or births; total fertility; or both (default: from PATH)",
    "migration": "net migrants: a file, or per year; 0 for none (default: estimated from PATH)",
}
_NUMBER = r"\s*[-+]?[\d_]*\.?\d+(?:e\+?\d+)?\s*"
_POINT = re.compile(rf"\s*(\d{{4}})\s*[=:]({_NUMBER})")


def add_projection(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "An assumption is a number, or a path such as 2030=1.6,2050=1.8. Example: pydemography "
        "project people.csv --mortality deaths.csv --fertility births.csv 2050=1.8 --to 2070"
    )
    add = parser.add_argument
    add("path", nargs="*", metavar="PATH", help="the population by age and sex")
    add("--population", "--pop", nargs="+", default=[], metavar="PATH", help="the same as PATH")
    for name, words in COMPONENTS.items():
        add(f"--{name}", nargs="+", default=[], metavar="FILE|ASSUMPTION", help=words)
    add("--to", type=int, metavar="YEAR", help="the last year (default: 50 years ahead)")
    add("--base", type=int, metavar="YEAR", help="leave out later data (default: the last year)")
    add(
        "--variant",
        nargs="+",
        action="append",
        default=[],
        metavar=("NAME", "COMPONENT=ASSUMPTION"),
        help="a variant of your own, as in: --variant 'More children' fertility=2.1",
    )
    add(
        "--nsim", type=int, default=1000, help="simulated paths; 0 for no intervals (default: 1000)"
    )
    add("--level", type=float, default=80, help="the intervals' percentage (default: 80)")
    add("--seed", type=int, default=1, help="the seed of the paths (default: 1)")
    add("--mfratio", type=float, default=1.05, help="boys born per girl (default: 1.05)")
    add("--label", help="the population's name in the results")
    add("--by", action="append", metavar="COLUMN", help="project each region, and their total")
    add(
        "--where",
        type=_choice,
        action="append",
        metavar="COLUMN=LABEL",
        help="select rows by any column",
    )
    add("--country", help="the country's code or name, if the files hold several")
    add("--as-of", choices=(*DATES, "person-years"), help="when in the year people were counted")
    add(
        "--out",
        type=Path,
        default=Path("output"),
        help="a folder, or an .xlsx file with the page beside it (default: output)",
    )


def assumption_in(text: str) -> Any:
    """A number or a path by year; or ``None``, for what must be a file."""
    if re.fullmatch(_NUMBER, text):
        return float(text)
    points = [_POINT.fullmatch(part) for part in text.split(",")]
    return {int(x[1]): float(x[2]) for x in points if x} if all(points) else None
