"""The two data sets that come with the package."""

from functools import cache
from pathlib import Path

from pydemography.core.data._data import DemogData
from pydemography.io.databases._hfd import read_hfd
from pydemography.io.databases._hmd import read_hmd

SAMPLES = Path(__file__).with_name("samples")


@cache
def sample_mortality() -> DemogData:
    """Danish mortality by sex and age (0 to 99+), 1974–2012, with deaths and person-years.

    The source is Statistics Denmark, by way of the data set ``M.dk`` in R's package Epi. Fifteen
    cells, all of children, have no deaths.

    Returns
    -------
    DemogData

    Examples
    --------
    >>> dm.sample_mortality().series
    ('female', 'male', 'total')
    """
    return read_hmd(SAMPLES / "denmark")


@cache
def sample_fertility() -> DemogData:
    """Synthetic fertility by age (15 to 49), 1960–2019, per woman, with exposures.

    The numbers are simulated and describe no real population.

    Returns
    -------
    DemogData

    Examples
    --------
    >>> dm.sample_fertility().label
    'Synthetic'
    """
    return read_hfd(SAMPLES / "fertility")
