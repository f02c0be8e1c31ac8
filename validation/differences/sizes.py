"""How much each difference from R changes its example, and the guide's tables of them."""

import re
import warnings
from pathlib import Path

import numpy as np

import pydemography as dm
from pydemography.core import _differences
from validation.differences.examples import EXAMPLES

GUIDE = Path(__file__).parents[2] / "docs" / "migration.md"
_TABLES = re.compile(r"(?s)(?<=<!-- differences -->\n).*(?=<!-- end of differences -->)")
_LEAST_CHANGE = 1e-4  # Below it lie the errors of searches.


def measure(name: str) -> float:
    """The median change, as a share of the larger number. R gives what ``like_r`` does not."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.DemographyWarning)
        ours = np.asarray(EXAMPLES[name](dm), dtype=float)
        with dm.like_r():
            side = dm if _differences.DIFFERENCES[name].undone else dm.r
            theirs = np.asarray(EXAMPLES[name](side), dtype=float)
    with np.errstate(invalid="ignore"):
        changes = np.abs(ours - theirs) / np.maximum(np.abs(ours), np.abs(theirs))
    return float(f"{np.median(changes[changes > _LEAST_CHANGE]):.2g}")


def record(sizes: dict[str, float]) -> None:
    path = Path(_differences.__file__)
    text = path.read_text(encoding="utf-8")
    for name, size in sizes.items():
        text = re.sub(rf'(?<=Difference\("{name}", )[^,]+', f"{size:g}", text)
        _differences.DIFFERENCES[name] = _differences.DIFFERENCES[name]._replace(size=size)
    path.write_text(text, encoding="utf-8")
    GUIDE.write_text(guide(), encoding="utf-8")


def guide() -> str:
    """The migration guide, with its tables made from the one in the code."""
    table, lines = dm.differences(), []
    for title, undone in (("Undone by `like_r`", True), ("Not undone", False)):
        lines += [f"### {title}", "", "| Name | Size | In R | Here |", "|---|---|---|---|"]
        for name, row in table[table["like_r"] == undone].iterrows():
            size = f"{100 * row['size']:.3g}% of {row['measured_on']}"
            lines.append(f"| `{name}` | {size} | {row['in_r']} | {row['here']} |")
        lines.append("")
    return _TABLES.sub(lambda _: "\n".join(lines), GUIDE.read_text(encoding="utf-8"))
