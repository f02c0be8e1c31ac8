"""``read_demogdata``: R's reader of text files whose columns are year, age and series."""

import os
from dataclasses import replace
from numbers import Real

import numpy as np

from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import OptionError, ReadError, warn
from pydemography.core.data._cells import INFER
from pydemography.core.data._data import DEFAULT_LAMBDA, DemogData
from pydemography.core.display._describe import describe_cells
from pydemography.io.databases._pivot import Pivot
from pydemography.io.files._grid import Grid, read_grid
from pydemography.io.files._source import PathLike, file_source
from pydemography.io.tables._request import Account
from pydemography.io.tables.assembly._surface import Surface, joined
from pydemography.io.tables.cube._tidy import refuse_cohorts
from pydemography.io.tables.labels import _cells, _titles
from pydemography.io.tables.labels._ages import age_of
from pydemography.io.tables.sheets._numbers import read_numbers
from pydemography.io.tables.sheets._sheet import HEADER_WITHIN, long_header, sheet_below


def read_demogdata(
    file: PathLike | None = None,
    popfile: PathLike | None = None,
    type: str = "mortality",
    label: str = "",
    *,
    max_mx: float = 10,
    skip: int = 2,
    popskip: int | None = None,
    lambda_: float | None = None,
    scale: float = 1,
    per: float = 1,
) -> DemogData:
    """Read rates and populations as R's ``read.demogdata`` does.

    The first column is the year, the second is the age, and each other is a series. Negative
    values are missing, except for migration.

    Parameters
    ----------
    file, popfile : path, optional
        The rates, and the exposures or populations. Either may be left out.
    type : {"mortality", "fertility", "migration", "population"}
    label : str
        The country or region.
    max_mx : float
        Larger rates are set to this, with a warning. As in R, that comes before ``scale``.
    skip, popskip : int
        The lines above the header; ``popskip`` is ``skip`` by default. A header that stands
        elsewhere is still found.
    lambda_ : float, optional
        The Box–Cox parameter: by default 0 for mortality, 0.4 for fertility, else 1.
    scale : float
        The rates are divided by this: 1,000 turns rates per 1,000 into rates per person.
    per : float
        The unit of the rates, after that division.

    Returns
    -------
    DemogData

    Examples
    --------
    >>> from importlib.resources import files
    >>> folder = files("pydemography.io") / "samples" / "fertility"
    >>> dm.read_demogdata(folder / "asfrRR.txt", type="fertility", label="Sample").series
    ('asfr',)
    """
    check_choice("type", type, DEFAULT_LAMBDA)
    for name, value, least in (("max_mx", max_mx, 0), ("scale", scale, 1)):
        if not isinstance(value, Real) or not float(value) >= least:
            raise OptionError(f"{name} must be a number of at least {least}, not {value!r}.")
    if file is None and popfile is None:
        raise OptionError("Give file (the rates), popfile (the populations), or both.")
    if type == "population" and popfile is None:
        file, popfile = None, file
    check_count("skip", skip, 0)
    parts, countries, account = [], {}, Account()
    for field, path, lines in (("rate", file, skip), ("pop", popfile, popskip)):
        if path is not None:
            lines = skip if lines is None else check_count("popskip", lines, 0)
            surface, title = _read(
                path, int(lines), (field, type) == ("rate", "migration"), account
            )
            parts.append((field, surface))
            countries[_cells.key(title.country)] = f"{surface.name} is for {title.country}"
    if len(countries.keys() - {""}) > 1:
        warn(f"The files are of different countries: {'; '.join(countries.values())}.")
    if file is not None:
        _cap_and_scale(parts[0][1], np.inf if type == "migration" else max_mx, scale)
    if len(parts) == 2:
        _match_series(parts[0][1], parts[1][1])
    lambda_ = DEFAULT_LAMBDA[type] if lambda_ is None else lambda_
    as_of = {"population": "start", "exposures": None}.get(str(title.kind), INFER)
    return joined(parts, type, account, per=per, label=label, lambda_=lambda_, as_of=as_of)


def _read(
    path: PathLike, skip: int, signed: bool, account: Account
) -> tuple[Surface, _titles.Title]:
    grid = read_grid(file_source(path))
    sheet = sheet_below(grid, _header_row(grid, skip))
    year, age = sheet.find({"year"}), sheet.find({"age"})
    if year is None or age is None:
        year, age = 0, 1
    sheet = sheet.on_new_territory(year)
    columns = [column for column in range(len(sheet.header)) if column not in (year, age)]
    names = [_cells.plain(sheet.header[column]) for column in columns]
    if not names or not all(names) or len(set(names)) < len(names):
        raise ReadError(
            f"{sheet.name} has the columns {', '.join(sheet.header):.200}. After year and age, "
            "each series needs a name of its own. For a life table, use read_hmd."
        )
    pivot = Pivot(sheet.name, sheet.lines, sheet.ages(age), sheet.years(year))
    title = _titles.read_title(sheet.title)
    pivot.require_whole(is_download=bool(title.release))
    tables = {
        name: pivot.matrix(values if signed else np.where(values < 0, np.nan, values))
        for name, values in zip(names, read_numbers(sheet, columns), strict=True)
    }
    account.add(f"Read {os.path.basename(sheet.name)}: the series {', '.join(names)}, as R does.")
    if sheet.notes:
        account.add(f"{len(sheet.notes):,} lines are notes, from {sheet.notes[0]!r:.60} on.")
    if title.kind == "population":
        account.add("Its populations are of 1 January, and are used as they are, as in R.")
    refuse_cohorts(
        sheet.name, pivot.ages, pivot.years, ~np.isnan(list(tables.values())).all(axis=0)
    )
    surface = Surface(sheet.name, pivot.ages, pivot.years, tables, **sheet.cells(age, year))
    return surface, title


def _header_row(grid: Grid, skip: int) -> int:
    """The line headed Year and Age, or else the line above the first that starts with both."""
    for start in (skip, 0):
        rows = grid.rows[start : start + HEADER_WITHIN]
        named = long_header(replace(grid, rows=rows), [{"year"}, {"age"}])
        if named is not None:
            return start + named
        filled = [(line, list(filter(None, row))) for line, row in enumerate(rows) if any(row)]
        first = next((place for place, (_, row) in enumerate(filled) if _is_data(row)), 0)
        if first:
            return start + filled[first - 1][0]
    raise ReadError(
        f"{grid.name} has no header above rows that start with a year and an age. "
        "For another layout, use read_table."
    )


def _is_data(row: list[str]) -> bool:
    return len(row) > 2 and _cells.year_of(row[0]) is not None and age_of(row[1]) is not None


def _cap_and_scale(rates: Surface, max_mx: float, scale: float) -> None:
    capped = np.any([values > max_mx for values in rates.tables.values()], axis=0)
    if capped.any():
        warn(
            f"Rates above max_mx={max_mx:g} are set to it in "
            f"{describe_cells(capped, rates.ages, rates.years)}. Raise max_mx to keep them."
        )
    for name, values in rates.tables.items():
        rates.tables[name] = np.minimum(values, max_mx) / scale


def _match_series(rates: Surface, pop: Surface) -> None:
    """Pair columns by name, or else by position, as for HFD's ASFR and Exposure."""
    if rates.tables.keys() & pop.tables.keys() or len(rates.tables) != len(pop.tables):
        return
    if len(rates.tables) > 1:
        warn(f"The populations {', '.join(pop.tables)} are taken as {', '.join(rates.tables)}.")
    values = list(pop.tables.values())
    pop.tables.clear()
    pop.tables.update(zip(rates.tables, values, strict=True))
