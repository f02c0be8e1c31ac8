"""Twins of the readers: R parses the numbers."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pydemography as dm
from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice
from pydemography.core._errors import OptionError, ReadError
from pydemography.core.data._data import DEFAULT_LAMBDA, DemogData
from pydemography.io.databases._file import FERTILITY_KINDS, Block, Profile, value_columns
from pydemography.io.databases._join import join_files
from pydemography.io.databases._search import find_files, is_file_name
from pydemography.io.files._grid import SPACES, decode, text_grid
from pydemography.io.files._source import PathLike, file_source
from pydemography.io.rformat._layout import data_from_r
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._ages import age_of
from pydemography.io.tables.labels._headings import COUNTRY_HEADINGS
from pydemography.io.tables.sheets._sheet import long_header, sheet_below
from pydemography.r._run import invoke, run
from pydemography.r._twin import twin

_READ = """
file <- tempfile()
writeLines(c("", "", lines), file)
reader <- if (is_fertility) HMDHFDplus::readHFD else HMDHFDplus::readHMD
rows <- tryCatch(reader(file, fixup = FALSE), finally = unlink(file))
if (nzchar(code)) rows <- rows[rows[[country_column]] == code, ]
first_year <- function(labels) as.numeric(sub("[-+].*", "", labels))
year <- rows[[year_column]]
cells <- list(first_year(rows[[age_column]]), first_year(year))
matrices <- function(kept) {
  places <- lapply(cells, "[", kept)
  lapply(columns, function(column) tapply(as.numeric(rows[[column]][kept]), places, c))
}
list(
  ages = sort(unique(cells[[1]])), years = sort(unique(cells[[2]])),
  after = matrices(!grepl("-$", year)), before = matrices(!grepl("[+]$", year))
)
"""


@twin(dm.read_hmd)
def read_hmd(
    path: PathLike | Iterable[PathLike], more: tuple[PathLike, ...], country: str | None
) -> DemogData:
    """``dm.read_hmd``, with each file parsed by R's ``HMDHFDplus::readHMD``.

    The files are chosen and joined by our rules, as R has none. They must be plain text.

    >>> dm.r.read_hmd("downloads/JPN")
    """
    return _read([path, *more], country, "mortality")


@twin(dm.read_hfd)
def read_hfd(path: PathLike | Iterable[PathLike], country: str | None) -> DemogData:
    """``dm.read_hfd``, with each file parsed by R's ``HMDHFDplus::readHFD``.

    >>> dm.r.read_hfd("downloads/asfrRR.txt", "JPN")
    """
    if is_file_name(country):
        return _read([path, country], None, "fertility")
    return _read([path], country, "fertility")


def _read(paths: list[Any], country: str | None, type: str) -> DemogData:
    return join_files(find_files(paths, country, type), country, type, _block_from_r)


def _block_from_r(found: Profile, country: str | None) -> Block:
    name, content = found.source.name, found.source.read()
    text = "" if content.startswith(b"PK") else decode(name, content)
    grid = text_grid(name, text)
    header = long_header(grid, [{"year"}, {"age"}])
    if header is None or grid.delimiter != SPACES:
        raise ReadError(f"R reads only columns separated by spaces, unlike {name}. Use our reader.")
    sheet, code = sheet_below(grid, header).of_country(country)
    headings = [_cells.key(cell) for cell in sheet.header]
    value = run(
        _READ,
        needs=["HMDHFDplus"],
        lines="\n".join(text.split("\n")[header:]),
        is_fertility=found.kind in FERTILITY_KINDS,
        code=code,
        country_column=1 + (sheet.find(COUNTRY_HEADINGS) or 0),
        year_column=1 + headings.index("year"),
        age_column=1 + headings.index("age"),
        columns={series: 1 + column for series, column in value_columns(found, headings).items()},
    )

    def tables(which: str) -> dict[str, Array]:
        return {series: matrix.array for series, matrix in value[which].items()}

    ages, years = value["ages"].array, value["years"].array
    return Block(name, ages, years, tables("after"), found, code, tables("before"))


@twin(dm.read_demogdata)
def read_demogdata(file: Any, popfile: Any, type: str, per: float, **options: Any) -> DemogData:
    """``dm.read_demogdata``, computed by R.

    >>> dm.r.read_demogdata("Mx_1x1.txt", "Exposures_1x1.txt", label="Japan")
    """
    check_choice("type", type, DEFAULT_LAMBDA)
    if file is None and popfile is None:
        raise OptionError("Give file (the rates), popfile (the populations), or both.")
    if type == "population" and popfile is None:
        file, popfile = None, file
    if options["lambda_"] is None:
        options["lambda_"] = DEFAULT_LAMBDA[type]
    value = invoke(
        "read.demogdata",
        file=_local_file(file),
        popfile=_local_file(popfile),
        type="population" if file is None else type,
        **options,
    )
    # R makes NA of ages such as 1-4 and keeps periods as text, but the dimnames have both.
    ages, years = value["pop" if file is None else "rate"][0].attribute("dimnames").values
    labels = {
        "age": [age_of(age) for age in ages.texts],
        "year": [_cells.year_of(year) for year in years.texts],
    }
    if any(None in axis for axis in labels.values()):
        raise ReadError("R found no years and ages in the first two columns. Check skip.")
    return data_from_r(value.with_members(labels), per)


def _local_file(path: PathLike | None) -> str | None:
    """R would open a URL, and wait on a file named "stdin"."""
    return None if path is None else str(Path(file_source(path).name).absolute())
