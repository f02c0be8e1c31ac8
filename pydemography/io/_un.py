"""The files of the UN's R packages (wpp2019 and its like) that need more than one table's rules."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._errors import ReadError
from pydemography.io.files._grid import read_grid
from pydemography.io.files._source import existing_path, file_source
from pydemography.io.tables._request import Request
from pydemography.io.tables._sources import tables_in
from pydemography.io.tables._table import Table
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import span_of
from pydemography.io.tables.labels._meanings import Meaning
from pydemography.io.tables.sheets._numbers import read_numbers
from pydemography.io.tables.sheets._sheet import sheet_below

# For each type, the files of its numbers and of their populations.
_FILES = {
    "mortality": (["mxF", "mxM"], ["popF", "popM"]),
    "fertility": (["percentASFR"], ["popF"]),
    "migration": (["migration"], []),
    "population": (["popF", "popM"], []),
}


def un_folder(paths: list[Any], request: Request) -> tuple[list[Path], list[Path]] | None:
    """The files of one type of data, and of their populations, if the path is such a folder."""
    folder = existing_path(paths[0])
    if len(paths) > 1 or not (_found(folder, "mxF") or _found(folder, "percentASFR")):
        return None
    if request.type is None:
        raise ReadError(
            f"{folder} holds several kinds of the UN's data. Choose one with type='mortality', "
            "'fertility', 'migration' or 'population'."
        )
    numbers, people = (
        [file for name in names for file in _found(folder, name, request.projections)]
        for names in _FILES[request.type]
    )
    if not numbers:
        raise ReadError(f"{folder} has no {_FILES[request.type][0][0]}.txt. Download it too.")
    return numbers, people


def _found(folder: Path, name: str, projections: bool = False) -> list[Path]:
    names = [name, f"{name}projMed"][: 1 + projections]
    files = (folder / f"{x}.txt{packed}" for x in names for packed in ("", ".gz"))
    return [file for file in files if file.is_file()]


def un_tables(paths: list[Any], request: Request) -> list[Table] | None:
    """Fertility rates from ``percentASFR`` and ``tfr``; net migration, which has no ages."""
    files = [existing_path(path) for path in paths]
    totals = [file for file in files if re.search("(?i)(?<![a-z])tfr", file.name)]
    rest = [file for file in files if file not in totals]
    kind = len(rest) == 1 and re.search("(?i)percent_?asfr|^migration\\.", rest[0].name)
    if not kind or (request.holds and request.holds.type != "fertility"):
        return None
    file, type = rest[0], "migration" if kind[0].lower() == "migration." else "fertility"
    if (found := _by_period(file)) is None or (type == "migration") == ("age" in found[0]):
        return None
    labels, values = found
    if type == "migration":
        labels, values = labels.assign(age="0+"), values * 1000
        request.account.add("The numbers are net migrants of all ages, in each whole period.")
    else:
        totals = totals or _found(file.parent, "tfr", request.projections)
        values = values * _births_per_share(file, labels, totals).reindex(columns=values.columns)
        request.account.add(
            f"The rates are the percentages of {file.name}, times the total fertility of "
            f"{' and '.join(x.name for x in totals)}, divided by the width of the age group."
        )
    request = replace(request, holds=Meaning("rate", type, per=1))
    return tables_in(pd.concat([labels, values], axis=1), request, str(file))


def _births_per_share(file: Path, labels: pd.DataFrame, totals: list[Path]) -> pd.DataFrame:
    found = list(filter(None, map(_by_period, totals)))
    if not found:
        raise ReadError(
            f"{file} holds percentages of total fertility. Give the UN's tfr.txt with it, in a "
            "list, or put that file beside it."
        )
    tfr = pd.concat([values.set_index(names["country_code"]) for names, values in found], axis=1)
    if tfr.columns.has_duplicates or tfr.index.has_duplicates:
        raise ReadError(f"{totals[-1]} repeats a period or a country. Give one variant.")
    widths = [span.end - span.start if (span := span_of(x)) else np.nan for x in labels["age"]]
    return tfr.reindex(labels["country_code"]).set_index(labels.index).div(widths, axis=0) / 100


def _by_period(file: Path) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """The labels and the numbers of a file in the packages' layout."""
    grid = read_grid(file_source(file))
    if "country_code" not in grid.rows[0]:
        return None
    sheet = sheet_below(grid, 0)
    places = [place for place, cell in enumerate(sheet.header) if _cells.period_of(cell)]
    if not places:
        return None
    labels = {sheet.header[place]: list(sheet.columns[place]) for place in range(places[0])}
    values = zip((sheet.header[c] for c in places), read_numbers(sheet, places, "."), strict=True)
    return pd.DataFrame(labels), pd.DataFrame(dict(values))
