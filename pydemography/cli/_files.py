"""Read the data that a command names, and write its results."""

import math
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pydemography.cli._defaults import usual_cut
from pydemography.core._checks import check_level
from pydemography.core._errors import OptionError
from pydemography.core.data._calendar import calendar_step
from pydemography.core.data._data import DemogData
from pydemography.core.data._populations import Populations
from pydemography.io._any import read_any
from pydemography.io.files._write import atomic_path, write_csv

_OTHER_FORMATS = (".xlsx", ".xls", ".txt", ".tsv", ".json", ".rds", ".rda", ".pdf", ".svg", ".jpg")


def read_data(options: Namespace) -> DemogData:
    """The one series to model, cut as asked or by the defaults."""
    if getattr(options, "by", None):
        raise OptionError(
            f"{options.command} takes one population. Pick it with --where, not --by."
        )
    check_level(options.level)
    return _cut(read_whole(options), options)


def read_populations(options: Namespace) -> Populations:
    """The populations that ``--by`` tells apart, each cut as ``read_data`` cuts one."""
    check_level(options.level)
    whole = read_whole(options)
    return Populations({key: _cut(data, options) for key, data in whole.items()}, whole.by)


def _cut(data: DemogData, options: Namespace) -> DemogData:
    return usual_cut(data, options.series, options.years, options.ages, options.command)


def read_whole(options: Namespace) -> Any:
    """``DemogData``, or with ``--by`` ``Populations``."""
    pop, pop_layout = (getattr(options, name, None) for name in ("pop", "pop_layout"))
    return read_any(options.path, pop, pop_layout, **reading_options(options))


def reading_options(options: Namespace) -> dict[str, Any]:
    where: dict[str, Any] = {}
    for column, label in getattr(options, "where", None) or []:
        where.setdefault(column, []).append(label)
    names = ("type", "holds", "per", "country", "sheet", "by", "open_age", "layout")
    given: dict[str, Any] = {name: getattr(options, name, None) for name in names}
    if as_of := getattr(options, "as_of", None):
        given["as_of"] = None if as_of == "person-years" else as_of
    return given | {"where": where or None, "projections": getattr(options, "projections", False)}


def steps(data: DemogData, years_ahead: int) -> int:
    """The horizon in the data's own periods, which models count in."""
    return math.ceil(years_ahead / calendar_step(data.years))


def output_paths(out: Path, name: str, inputs: Sequence[str] = ()) -> tuple[Path, Path]:
    """Where the table and the figure go. Called first, so that a bad place wastes no work."""
    if out.suffix.lower() in _OTHER_FORMATS and not out.is_dir():
        raise OptionError(f"--out is a folder or a .csv file; {out.suffix} files are not written.")
    is_file = out.suffix.lower() in (".csv", ".png") and not out.is_dir()
    table = out if is_file else out / f"{name}.csv"
    table = table.with_suffix(".csv") if table.suffix.lower() == ".png" else table
    if table.exists() and any(Path(path).exists() and table.samefile(path) for path in inputs):
        raise OptionError(f"--out would overwrite the input {table}. Choose another place.")
    if table.parent.exists() and not table.parent.is_dir():
        raise OptionError(
            f"--out is a folder or a .csv file, but {table.parent} is a file, not a folder."
        )
    return table, table.with_suffix(".png")


def write_results(paths: tuple[Path, Path], table: pd.DataFrame, drawing: Any) -> None:
    """Write a table, and a matplotlib figure or the figure of some axes."""
    paths[0].parent.mkdir(parents=True, exist_ok=True)
    write_csv(table, paths[0])
    with atomic_path(paths[1]) as temporary:
        drawing.figure.savefig(temporary, dpi=130, pil_kwargs={"compress_level": 1})
    print(f"\nWrote {paths[0]} and {paths[1]}")
