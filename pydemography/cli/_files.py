"""Read the data that a command names, and write its results."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pydemography.core._checks import check_level
from pydemography.core._data import DemogData
from pydemography.core._errors import OptionError
from pydemography.core._inputs import training_data
from pydemography.io._any import read_any
from pydemography.io._write import atomic_path, write_csv

_FIRST_YEAR, _FEWEST_YEARS, _OPEN_AGE, _FERTILE_AGES = 1950, 20, 100, (15, 49)


def read_data(options: Namespace) -> DemogData:
    """The one series to model, cut as asked or by the defaults."""
    check_level(options.level)
    data = read_any(options.path, country=options.country, type=options.type)
    series = options.series or ("total" if "total" in data.series else None)
    years, ages, max_age = options.years, options.ages, None
    if years is None and (data.years >= _FIRST_YEAR).sum() >= _FEWEST_YEARS:
        years = data.years[data.years >= _FIRST_YEAR]
    if ages is None and data.type == "fertility":
        ages = data.ages[(data.ages >= _FERTILE_AGES[0]) & (data.ages <= _FERTILE_AGES[1])]
    elif ages is None and data.pop:
        max_age = _OPEN_AGE
    elif ages is None:
        ages = data.ages[data.ages <= _OPEN_AGE]
    return training_data(data, series, options.command, years=years, ages=ages, max_age=max_age)


def output_paths(out: Path, name: str, inputs: Sequence[str] = ()) -> tuple[Path, Path]:
    """Where the table and the figure go. Called first, so that a bad place wastes no work."""
    is_file = out.suffix.lower() in (".csv", ".png") and not out.is_dir()
    table = out if is_file else out / f"{name}.csv"
    table = table.with_suffix(".csv") if table.suffix.lower() == ".png" else table
    if table.exists() and any(Path(path).exists() and table.samefile(path) for path in inputs):
        raise OptionError(f"--out would overwrite the input {table}. Choose another place.")
    if table.parent.exists() and not table.parent.is_dir():
        raise OptionError(f"--out is a folder or a .csv file, but {table.parent} is another file.")
    return table, table.with_suffix(".png")


def write_results(paths: tuple[Path, Path], table: pd.DataFrame, drawing: Any) -> None:
    """Write a table, and a matplotlib figure or the figure of some axes."""
    paths[0].parent.mkdir(parents=True, exist_ok=True)
    write_csv(table, paths[0])
    with atomic_path(paths[1]) as temporary:
        drawing.figure.savefig(temporary, dpi=130, pil_kwargs={"compress_level": 1})
    print(f"\nWrote {paths[0]} and {paths[1]}")
