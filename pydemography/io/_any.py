"""``read``: choose the reader by what a path holds."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, overload

from pydemography.core._errors import OptionError, ReadError, warn
from pydemography.core.data._cells import INFER
from pydemography.core.data._data import DemogData
from pydemography.core.data._populations import Populations
from pydemography.io._un import un_folder, un_tables
from pydemography.io.databases._file import OtherLayoutError, is_database_file
from pydemography.io.databases._join import join_each_country, join_files
from pydemography.io.databases._search import find_files
from pydemography.io.files._frames import as_frame
from pydemography.io.files._grid import R_MAGIC
from pydemography.io.files._source import PathLike, Source, existing_path, file_source, members
from pydemography.io.saved._file import is_saved_work
from pydemography.io.tables._layout import Layout
from pydemography.io.tables._request import Request, for_people, request_of
from pydemography.io.tables._sources import data_of, notes_of_inference, populations_of, tables_in
from pydemography.io.tables._table import Table, tables_from
from pydemography.io.tables.labels import _cells

_TABLE_NAME = re.compile(
    r"(?!.*(?:meta.?data|read.?me)).*\.(?:csv|tsv|txt|xlsx?|ods|px|json)(?:\.gz)?", re.I
)
_Found = DemogData | Populations | list[Table]


@overload
def read(
    path: PathLike | Iterable[PathLike] | Any,
    *,
    pop: PathLike | DemogData | Any = None,
    type: str | None = None,
    holds: str | None = None,
    where: Mapping[str, Any] | None = None,
    per: float | None = None,
    series: str | None = None,
    country: str | None = None,
    sheet: str | int | None = None,
    projections: bool = False,
    by: None = None,
    open_age: bool | float | None = None,
    as_of: str | None = INFER,
    layout: Layout | Mapping[str, Any] | PathLike | None = None,
    pop_layout: Layout | Mapping[str, Any] | PathLike | None = None,
) -> DemogData: ...
@overload
def read(
    path: PathLike | Iterable[PathLike] | Any,
    *,
    pop: PathLike | DemogData | Any = None,
    type: str | None = None,
    holds: str | None = None,
    where: Mapping[str, Any] | None = None,
    per: float | None = None,
    series: str | None = None,
    country: str | None = None,
    sheet: str | int | None = None,
    projections: bool = False,
    by: str | Sequence[str],
    open_age: bool | float | None = None,
    as_of: str | None = INFER,
    layout: Layout | Mapping[str, Any] | PathLike | None = None,
    pop_layout: Layout | Mapping[str, Any] | PathLike | None = None,
) -> Populations: ...
def read(
    path: PathLike | Iterable[PathLike] | Any,
    *,
    pop: PathLike | DemogData | Any = None,
    type: str | None = None,
    holds: str | None = None,
    where: Mapping[str, Any] | None = None,
    per: float | None = None,
    series: str | None = None,
    country: str | None = None,
    sheet: str | int | None = None,
    projections: bool = False,
    by: str | Sequence[str] | None = None,
    open_age: bool | float | None = None,
    as_of: str | None = INFER,
    layout: Layout | Mapping[str, Any] | PathLike | None = None,
    pop_layout: Layout | Mapping[str, Any] | PathLike | None = None,
) -> DemogData | Populations:
    """Read deaths, births, populations, rates or life tables by age and year, as downloaded.

    The layout is found from the content. The result's ``account`` says what was understood: the
    columns, the unit, what was left out and why, and each conversion. If a file is ambiguous, the
    error names the argument to give.

    Parameters
    ----------
    path : path, list of paths, or table
        Text, a workbook, a zip or an object saved by R; files or a folder of HMD or HFD; or a
        table of pandas, polars or Arrow. Several files may each hold a sex or some years.
    pop : path, table or DemogData, optional
        Exposures or populations. Those of 1 January or 31 December are turned into person-years.
    type : {"mortality", "fertility", "migration", "population"}, optional
        Where the file does not say, or holds several.
    holds : str, optional
        What the numbers are, whatever the file says: ``"deaths"``, ``"mx"``, ``"qx"``, ``"lx"``,
        ``"births"``, ``"asfr"``, ``"exposure"``, ``"population"``, ``"population_jan1"`` or
        ``"population_dec31"``. A second, as in ``"deaths,population_dec31"``, describes ``pop``.
    where : mapping, optional
        A label, or a list of them, for any column: ``{"geo": "UK"}``. It applies to ``pop`` too.
    per : float, optional
        The file's rates are per this many people, where it does not say.
    series : str, optional
        The series to keep; or its name, where the file has no column of them.
    country : str, optional
        A code or a name, where the file has several.
    sheet : str or int, optional
        A sheet of a workbook, or an object in an ``.rda`` file.
    projections : bool
        Keep the years that are projected or not yet complete.
    by : str or list of str, optional
        The column that tells regions, countries or causes of death apart. A list gives keys that
        are tuples.
    open_age : bool, optional
        Whether the last age holds all older ones, where its label does not say.
    as_of : {"start", "middle", "end", None}, optional
        The date in each year on which the file's populations were counted, or ``None`` for
        person-years.
    layout, pop_layout : Layout, mapping or path, optional
        Where the file, or ``pop``, has its headings, ages, years, sexes and values. State only
        what is not recognised; ``inspect`` shows what is.

    Returns
    -------
    DemogData, or Populations with ``by``
        Death rates are central rates per person. Fertility rates keep their unit, which is ``per``.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"age": ["90 years", "91 years"], "year": 2020, "qx": [0.2, 0.4]})
    >>> dm.read(table).rate["total"][2020].round(3).tolist()
    [0.222, 0.5]
    """
    said: dict[str, Any] = {"type": type, "holds": holds, "per": per, "open_age": open_age}
    picks: dict[str, Any] = {"where": where, "series": series, "country": country, "sheet": sheet}
    request = request_of("read", layout, as_of, projections=projections, by=by, **said, **picks)
    return finished(read_as_asked(path, pop, pop_layout, request), series)


def finished(data: Any, series: str | None) -> Any:
    """The series that was asked for, with death rates per person."""
    if isinstance(data, Populations):
        return Populations({key: finished(x, series) for key, x in data.items()}, data.by)
    if series is not None:
        data = data.select(series=series)
    if data.type != "mortality" or data.per == 1:
        return data
    rates = {name: values / data.per for name, values in data.rate.arrays.items()}
    errors = {name: values / data.per for name, values in data.serate.arrays.items()}
    account = (*data.account, f"The rates are divided by {data.per:,.0f}, to be per person.")
    return data._replace(rate=rates, serate=errors, per=1, account=account)


def read_any(path: Any, pop: Any = None, pop_layout: Any = None, **options: Any) -> Any:
    """``read`` for a command: rates keep their unit, and some doubts only warn."""
    return read_as_asked(path, pop, pop_layout, request_of("command", **options))


def read_as_asked(path: Any, pop: Any, pop_layout: Any, request: Request) -> Any:
    by = request.by
    if pop is not None and request.holds is not None and request.holds.field == "pop":
        request = replace(request, holds=None)
    paths = list(path) if isinstance(path, list | tuple) else [path]
    if paths and _is_path(paths[0]) and (files := un_folder(paths, request)):
        paths, pop = files[0], (files[1] or None) if pop is None else pop
    if pop is not None and not pop_layout and _are_databases([*paths, pop], request):
        paths, pop = [*paths, pop], None
    found = _found(paths, request)
    if isinstance(found, Populations) and pop is None:
        return Populations({key: _as_stated(x, request) for key, x in found.items()}, found.by)
    if isinstance(found, DemogData) and pop is None:
        data = _as_stated(found, request)
        return Populations({data.label: data}, by) if by else data
    tables, people = _as_tables(found, request), []
    if pop is not None:
        second = for_people(request, pop_layout)
        given = list(pop) if isinstance(pop, list | tuple) else [pop]
        people = _as_tables(_found(given, second), second)
    return (populations_of if by else data_of)(tables, people, request)


def _as_stated(data: DemogData, request: Request) -> DemogData:
    """Data that a reader of their own made, with what the caller says of their cells."""
    if request.type not in (None, data.type) and data.type != "population":
        raise ReadError(f"The file holds {data.type} data, not {request.type} data.")
    stated: dict[str, Any] = {} if request.open_age is None else {"open_age": request.open_age}
    if request.people and request.people.day:
        stated["as_of"] = _cells.AS_OF[request.people.day]
    names = ("as_of" if name == "as_of" else "age_widths" for name in stated)
    outdated = [note for name in names for note in notes_of_inference(data, name)]
    account = [sentence for sentence in data.account if sentence not in outdated]
    return data._replace(**stated, account=account) if stated else data


def _as_tables(found: _Found, request: Request) -> list[Table]:
    return found if isinstance(found, list) else tables_in(found, request)


def _is_path(given: object) -> bool:
    return not isinstance(given, DemogData | Populations | list | tuple) and as_frame(given) is None


def _has_table_options(request: Request) -> bool:
    has_holds = request.holds is not None and not request.is_pop and request.type != "population"
    has_day = request.people and request.people.day not in (None, _cells.START)
    picks = request.where or request.per or request.sheet is not None
    return bool(has_holds or has_day or picks or request.layout != Layout())


def _are_databases(paths: list[Any], request: Request) -> bool:
    """Whether all are files in a database's layout, and no option asks to read them otherwise."""
    if _has_table_options(request) or not all(map(_is_path, paths)):
        return False
    files = [existing_path(path) for path in paths]
    return all(members(file) is None and is_database_file(file_source(file)) for file in files)


def _found(paths: list[Any], request: Request) -> _Found:
    if not paths:
        raise OptionError("No files were given. Name a file, a folder or a zip.")
    if all(map(_is_path, paths)) and (tables := un_tables(paths, request)):
        return tables
    if _are_databases(paths, request):
        return _of_database(paths, request)
    if len(paths) == 1:
        return _found_in_one(paths[0], request)
    if all(map(_is_path, paths)) and not (_has_table_options(request) or request.by):
        try:  # Saved again by a spreadsheet, perhaps.
            files = find_files(paths, request.country, _database_type(request))
        except OtherLayoutError:
            files = []
        if files:
            return join_files(files, request.country, _database_type(request))
    tables = tables_from(lambda x: _as_tables(_found_in_one(x, request), request), paths)
    if len({table.label for table in tables} - {""}) > 1 and not request.by:
        warn(f"The files seem to be of different countries: {', '.join(x.label for x in tables)}.")
    return tables


def _found_in_one(given: Any, request: Request) -> _Found:
    if isinstance(given, DemogData | Populations):
        return given
    if not _is_path(given):
        return tables_in(given, request)
    file = existing_path(given)
    if (inside := members(file)) is None:
        source = file_source(file)
        is_saved = source.read(16).startswith(R_MAGIC)
        return _of_r(source, request) if is_saved else tables_in(source, request)
    if file.is_file() and is_saved_work(file):
        raise ReadError(f"{file} was written by save. Open it with dm.load.")
    tables = [source for source in inside if _TABLE_NAME.fullmatch(source.parts[-1])]
    tables = tables or inside
    if len(tables) == 1 and not is_database_file(tables[0]):
        return tables_in(tables[0], request)
    if _has_table_options(request):
        raise OptionError(
            f"per, sheet, holds, where, as_of and layout are for one table, but {file} has "
            "several files. HMD and HFD files need none of them."
        )
    return _of_database([file], request)


def _database_type(request: Request) -> str | None:
    return request.type if request.type in ("mortality", "fertility") else None


def _of_database(paths: list[Any], request: Request) -> DemogData | Populations:
    type = _database_type(request)
    if len(request.by) > 1:
        raise OptionError("The files of HMD and HFD have one key. Give by='country'.")
    if request.by and request.country is None:
        return Populations(join_each_country(paths, type), request.by)
    return join_files(find_files(paths, request.country, type), request.country, type)


def _of_r(source: Source, request: Request) -> _Found:
    from pydemography.io.rformat._read import saved_data  # Its library is slow to load.

    name = None if request.sheet is None else str(request.sheet)
    found, label = saved_data(source, name, request.country, request.per)
    if not isinstance(found, DemogData):
        path = os.path.join(os.path.dirname(source.name), label or source.parts[-1])
        country = None if request.country == label else request.country
        return tables_in(found, replace(request, sheet=None, country=country), path)
    if request.where or (request.holds and not request.is_pop and request.type != "population"):
        raise OptionError(f"holds and where are for tables, but {source.name} holds R's own data.")
    return found
