"""Download a country's data from the Human Mortality and Human Fertility Databases."""

from functools import partial

import pandas as pd

from pydemography.core._arrays import as_labels, year_index
from pydemography.core._errors import ReadError
from pydemography.core.data._data import DemogData
from pydemography.io.databases._file import SEXES, profile
from pydemography.io.databases._join import join_files
from pydemography.io.download._fetch import Fetcher
from pydemography.io.files._grid import read_grid
from pydemography.io.files._source import PathLike, Source
from pydemography.io.tables.sheets._numbers import read_numbers
from pydemography.io.tables.sheets._sheet import long_header, sheet_below


def hmd_mx(
    country: str,
    username: str | None = None,
    password: str | None = None,
    label: str | None = None,
    *,
    cache: PathLike | bool = True,
    refresh: bool = False,
    timeout: float = 60,
    progress: bool | None = None,
    base_url: str | None = None,
) -> DemogData:
    """Download death rates and exposures, by single age and year, from HMD.

    Parameters
    ----------
    country : str
        HMD's code, such as ``"JPN"`` or ``"GBR_NP"``.
    username, password : str, optional
        By default the environment variables ``HMD_USERNAME`` and ``HMD_PASSWORD``. They are not
        needed for files in the cache.
    label : str, optional
        By default the code.
    cache : bool or path
        Where to keep the files: by default ``PYDEMOGRAPHY_CACHE``, else the user's cache folder.
    refresh : bool
        Download the files even if the cache has them.
    timeout : float
        The seconds to wait for the server. A whole file may take ten times as long.
    progress : bool, optional
        Show a progress bar: by default, on a terminal.
    base_url : str, optional
        Another site with HMD's layout. The credentials go to it.

    Returns
    -------
    DemogData

    Examples
    --------
    >>> norway = dm.hmd_mx("NOR", label="Norway")  # doctest: +SKIP
    """
    fetcher = Fetcher("HMD", cache, refresh, timeout, progress, base_url)
    parse = partial(_data, ["death rates", "exposures"], country if label is None else label)
    return fetcher.get(country, ["Mx_1x1", "Exposures_1x1"], parse, username, password)


def hmd_pop(
    country: str,
    username: str | None = None,
    password: str | None = None,
    label: str | None = None,
    *,
    cache: PathLike | bool = True,
    refresh: bool = False,
    timeout: float = 60,
    progress: bool | None = None,
    base_url: str | None = None,
) -> DemogData:
    """Download the populations on 1 January, by single age, from HMD.

    Where the territory changed, the year has the population of the new one.

    Parameters
    ----------
    country, username, password, label, cache, refresh, timeout, progress, base_url
        As in ``hmd_mx``.

    Returns
    -------
    DemogData
        Of type ``"population"``.

    Examples
    --------
    >>> dm.hmd_pop("NOR").pop["female"]  # doctest: +SKIP
    """
    fetcher = Fetcher("HMD", cache, refresh, timeout, progress, base_url)
    parse = partial(_data, ["population"], country if label is None else label)
    return fetcher.get(country, ["Population"], parse, username, password)._replace(lambda_=0)


def hmd_e0(
    country: str,
    username: str | None = None,
    password: str | None = None,
    *,
    cache: PathLike | bool = True,
    refresh: bool = False,
    timeout: float = 60,
    progress: bool | None = None,
    base_url: str | None = None,
) -> pd.DataFrame:
    """Download HMD's own period life expectancy at birth.

    Parameters
    ----------
    country, username, password, cache, refresh, timeout, progress, base_url
        As in ``hmd_mx``.

    Returns
    -------
    pandas.DataFrame
        By year, with the columns ``female``, ``male`` and ``total``.

    Examples
    --------
    >>> dm.hmd_e0("NOR").tail()  # doctest: +SKIP
    """
    fetcher = Fetcher("HMD", cache, refresh, timeout, progress, base_url)
    return fetcher.get(country, ["E0per"], _life_expectancy, username, password)


def hfd_asfr(
    country: str,
    username: str | None = None,
    password: str | None = None,
    label: str | None = None,
    *,
    cache: PathLike | bool = True,
    refresh: bool = False,
    timeout: float = 60,
    progress: bool | None = None,
    base_url: str | None = None,
) -> DemogData:
    """Download fertility rates and exposures, by single age and year, from HFD.

    Parameters
    ----------
    country : str
        HFD's code, such as ``"JPN"`` or ``"FRATNP"``.
    username, password : str, optional
        By default the environment variables ``HFD_USERNAME`` and ``HFD_PASSWORD``.
    label, cache, refresh, timeout, progress, base_url
        As in ``hmd_mx``.

    Returns
    -------
    DemogData
        Rates are per woman.

    Examples
    --------
    >>> dm.tfr(dm.hfd_asfr("NOR"))  # doctest: +SKIP
    """
    fetcher = Fetcher("HFD", cache, refresh, timeout, progress, base_url)
    kinds = ["fertility rates", "female exposures"]
    parse = partial(_data, kinds, country if label is None else label)
    return fetcher.get(country, ["asfrRR", "exposRR"], parse, username, password)


def _data(kinds: list[str], label: str, sources: list[Source]) -> DemogData:
    files = [profile(source) for source in sources]
    for found, kind in zip(files, kinds, strict=True):
        if found.kind != kind:
            raise ReadError(f"{found.source.name} holds {found.kind}, not {kind}.")
    return join_files(files, None, None)._replace(label=label)


def _life_expectancy(sources: list[Source]) -> pd.DataFrame:
    grid = read_grid(sources[0])
    row = long_header(grid, [{"year"}, *({sex} for sex in SEXES)])
    sheet = None if row is None else sheet_below(grid, row)
    if sheet is None or [heading.lower() for heading in sheet.header] != ["year", *SEXES]:
        raise ReadError(f"{grid.name} does not have the columns Year, Female, Male and Total.")
    columns = dict(zip(SEXES, read_numbers(sheet, [1, 2, 3]), strict=True))
    return pd.DataFrame(columns, index=year_index(as_labels(sheet.years(0))))
