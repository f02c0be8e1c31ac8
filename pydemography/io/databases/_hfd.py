"""Read the files of the Human Fertility Database."""

from collections.abc import Iterable

from pydemography.core.data._data import DemogData
from pydemography.io.databases._join import join_files
from pydemography.io.databases._search import find_files, is_file_name
from pydemography.io.files._source import PathLike


def read_hfd(path: PathLike | Iterable[PathLike], country: str | None = None) -> DemogData:
    """Read fertility data from HFD's files by year and age: asfrRR, birthsRR and exposRR.

    Rates are per woman, and the one series is ``"female"``. The open groups ``12-`` and ``55+``
    are the ages 12 and 55.

    Parameters
    ----------
    path : path, or list of paths
        A folder, a zip, or the files themselves. They are recognised by their content.
    country : str, optional
        A code or a name, where the files hold several countries.

    Returns
    -------
    DemogData
        Of type ``"fertility"``, or ``"population"`` for exposures alone.

    Examples
    --------
    >>> from importlib.resources import files
    >>> dm.read_hfd(files("pydemography.io") / "samples" / "fertility").rate["female"].shape
    (35, 60)
    """
    if is_file_name(country):  # As in read_hmd(rates, exposures).
        return join_files(find_files([path, country], None, "fertility"), None, "fertility")
    return join_files(find_files([path], country, "fertility"), country, "fertility")
