"""Read a person's own table: CSV, Excel or a DataFrame, long or wide."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pydemography.core.data._cells import INFER
from pydemography.core.data._data import DemogData
from pydemography.io.files._source import PathLike
from pydemography.io.tables._request import for_people, request_of
from pydemography.io.tables._sources import data_of, tables_in


def read_table(
    path: PathLike | pd.DataFrame,
    type: str | None = None,
    *,
    pop: PathLike | pd.DataFrame | None = None,
    values: str | None = None,
    series: str | None = None,
    label: str | None = None,
    per: float | None = None,
    country: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    pop_sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    open_age: bool | float | None = None,
    as_of: str | None = INFER,
    layout: Any = None,
    pop_layout: Any = None,
) -> DemogData:
    """Read rates, or counts and exposures, from a CSV file, an Excel sheet or a DataFrame.

    A long table has the columns ``year`` and ``age``, perhaps ``sex`` or ``series``, and values
    under headings such as ``rate``, ``deaths``, ``births``, ``exposure``, ``female`` or
    ``male_deaths``. A wide table has ages down and years across, or the reverse. The encoding,
    the delimiter, the decimal mark and titles above the header are found from the content.
    It reads whatever tables ``read`` does, and its rates keep their unit.

    Parameters
    ----------
    path : path or DataFrame
    type : {"mortality", "fertility", "migration", "population"}, optional
        By default what the headings say, else mortality. It must be given for plain rates at the
        ages of childbearing.
    pop : path or DataFrame, optional
        A second table, of exposures or populations.
    values : {"rate", "deaths", "births", "exposure", "qx"}, optional
        What the numbers are where their headings do not say: by default what the title or the
        file's name says, else rates.
    series : str, optional
        The name of the series where the table gives none: by default ``"female"`` for fertility,
        else ``"total"``.
    label : str, optional
        By default the country that the table names.
    per : float, optional
        Rates are per this many people: 1, unless the heading or title says "per 1,000" or so.
    country : str, optional
        Which to read, where a column names several.
    columns : mapping, optional
        New names for headings, such as ``{"Gestorbene": "deaths"}``.
    sheet, pop_sheet : str or int, optional
        The sheets of a workbook that has several. ``pop_sheet`` holds the exposures.
    decimal : {".", ","}, optional
        Needed only where numbers such as ``1,234`` are ambiguous.
    encoding : str, optional
        Needed only for text that is not Unicode or Windows-1252.
    open_age, as_of, layout, pop_layout : optional
        As in ``read``.

    Returns
    -------
    DemogData

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"year": 2020, "age": [60, 61], "deaths": [5, 8], "exposure": 1000})
    >>> dm.read_table(table, type="mortality").rate["total"][2020].tolist()
    [0.005, 0.008]
    """
    options = {"type": type, "holds": values, "per": per, "series": series, "country": country}
    texts = {"sheet": sheet, "columns": columns, "decimal": decimal, "encoding": encoding}
    request = request_of("read_table", layout, as_of, open_age=open_age, **options, **texts)
    tables, people = tables_in(path, request), []
    if pop is not None or pop_sheet is not None:
        second = for_people(request, pop_layout, pop_sheet)
        people = tables_in(path if pop is None else pop, second)
    data = data_of(tables, people, request)
    return data if label is None else data._replace(label=label)
