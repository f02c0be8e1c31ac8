"""Read the files of the Human Mortality Database and of those that share its layout."""

from collections.abc import Iterable

from pydemography.core.data._data import DemogData
from pydemography.io.databases._join import join_files
from pydemography.io.databases._search import find_files
from pydemography.io.files._source import PathLike


def read_hmd(
    path: PathLike | Iterable[PathLike], *more: PathLike, country: str | None = None
) -> DemogData:
    """Read mortality data from files of HMD, or of the Japanese or Canadian databases.

    Files are recognised by their content, so they may be renamed, stripped of their titles or
    saved again by a spreadsheet. Rates come from a file of rates where there is one, else from
    deaths divided by exposures, else from life tables. An age group or a period is labelled by its
    first year.

    Parameters
    ----------
    path, *more : path, or list of paths
        A folder, a zip, or files of rates, deaths, exposures, populations or life tables. In a
        folder or a zip, the period files of the finest grouping are read.
    country : str, optional
        A code or a name, where the files hold several countries.

    Returns
    -------
    DemogData
        Of type ``"mortality"``, or ``"population"`` for exposures or populations alone.

    Examples
    --------
    >>> from importlib.resources import files
    >>> denmark = dm.read_hmd(files("pydemography.io") / "samples" / "denmark")
    >>> denmark.label, denmark.rate["male"].shape
    ('Denmark', (100, 39))
    """
    return join_files(find_files([path, *more], country, "mortality"), country, "mortality")
