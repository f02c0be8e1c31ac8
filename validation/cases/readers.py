"""The readers, against R's on the same files."""

from pathlib import Path
from typing import Any

import pydemography as dm
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from validation.case import Run
from validation.datasets import source_path


def loaded(run: Run) -> dict[str, Quantity]:
    """``read_hmd``, ``read_hfd`` or ``read_rds``, as every other case gets its data."""
    return quantities_of(run.data) | {"lambda": Quantity(run.data.lambda_, "exact")}


def read_file(run: Run, folder: str, file: str, country: str | None = None) -> dict[str, Quantity]:
    read = dm.read_hfd if "RR" in file else dm.read_hmd
    with run.timed():
        data = read(_path(folder, file), country=country)
    tables = (data.rate or data.count or data.pop).arrays
    quantities = {"ages": Quantity(data.ages, "exact"), "years": Quantity(data.years, "exact")}
    for number, values in enumerate(tables.values(), 1):
        quantities[f"column {number}"] = Quantity(values, "closed_form")
    return quantities


def read_demogdata(
    run: Run, folder: str, file: str | None = None, popfile: str | None = None, **options: Any
) -> dict[str, Quantity]:
    paths = [_path(folder, name) if name else None for name in (file, popfile)]
    with run.timed():
        data = dm.read_demogdata(paths[0], paths[1], **options)
    return quantities_of(data) | {"lambda": Quantity(data.lambda_, "exact")}


def _path(folder: str, file: str) -> Path:
    return source_path(folder) / file
