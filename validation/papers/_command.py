"""What the papers' commands share: their options, and the report that they write."""

import argparse
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import pydemography as dm
from validation.arguments import parser_with_data, write_report
from validation.datasets import MissingDataError
from validation.report import markdown_table


class Paper:
    """Collects a paper's tables and figures. Read data with ``validation.datasets.load``."""

    def __init__(self, name: str, options: argparse.Namespace) -> None:
        self.folder: Path = options.out / name
        self.with_r: bool = options.with_r  # Also compute R's values, through the bridge.
        self.jobs: int = options.jobs
        self.parts: list[str] = []
        self.folder.mkdir(parents=True, exist_ok=True)

    def text(self, markdown: str) -> None:
        """Add a heading or a paragraph, and show it."""
        self.parts.append(markdown)
        print(markdown, end="\n\n", flush=True)

    def table(self, title: str, frame: pd.DataFrame, digits: int = 4) -> None:
        """Add a table, with its index, and numbers to so many significant digits."""

        def cell(value: Any) -> str:
            if isinstance(value, float):
                return "" if pd.isna(value) else f"{value:.{digits}g}"
            return " ".join(map(str, value)) if isinstance(value, tuple) else str(value)

        flat = frame if isinstance(frame.index, pd.RangeIndex) else frame.reset_index()
        rows = [[cell(value) for value in row] for row in flat.itertuples(index=False)]
        self.text(f"## {title}\n\n{markdown_table([cell(x) for x in flat.columns], rows)}")

    def figure(self, name: str, drawing: Any) -> None:
        """Save a matplotlib figure, or the figure of some axes."""
        drawing.figure.savefig(self.folder / f"{name}.png", dpi=150, bbox_inches="tight")
        self.parts.append(f"![{name}]({name}.png)")


def run_paper(
    name: str, title: str, reproduce: Callable[[Paper], None], argv: Sequence[str] | None = None
) -> int:
    """Be the command ``python -m validation.papers.<name>``."""
    parser = parser_with_data(f"validation.papers.{name}", f"Reproduce {title}.")
    parser.add_argument("--out", type=Path, default=Path("output"), help="the folder to write in")
    parser.add_argument("--with-r", action="store_true", help="add R's values, which is slower")
    parser.add_argument("--jobs", type=int, default=-1, help="cores to use (default: all)")
    paper = Paper(name, parser.parse_args(argv))
    paper.text(f"# {title}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dm.DemographyWarning)
            reproduce(paper)
    except (MissingDataError, dm.BridgeError) as error:
        parser.error(str(error))
    write_report(paper.folder / "report.md", "\n\n".join(paper.parts) + "\n")
    return 0
