"""Cut data by year or age, pooling the upper ages as R does."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._data import DemogData, Labels
from pydemography.core._describe import describe_runs
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core._labels import locate


def extract_years(data: DemogData, years: Labels) -> DemogData:
    """Keep some years: the same as ``data.select(years=years)``.

    Parameters
    ----------
    data : DemogData
    years : numbers

    Returns
    -------
    DemogData

    Examples
    --------
    >>> dm.extract_years(dm.sample_mortality(), [1980, 1990]).years.tolist()
    [1980, 1990]
    """
    return data.select(years=years)


def extract_ages(data: DemogData, ages: Labels, *, combine_upper: bool = True) -> DemogData:
    """Keep some ages, and pool the older ones into the last.

    Parameters
    ----------
    data : DemogData
    ages : numbers
    combine_upper : bool
        Make the last age an open group. That needs exposures: without them the older ages are
        dropped, with a warning.

    Returns
    -------
    DemogData

    Examples
    --------
    >>> dm.extract_ages(dm.sample_mortality(), range(60, 91)).ages[[0, -1]].tolist()
    [60, 90]
    """
    kept = data.ages[locate("ages", ages, data.ages)]
    return (cap_ages(data, kept[-1]) if combine_upper else data).select(ages=kept)


def set_upperage(data: DemogData, max_age: float) -> DemogData:
    """Pool the ages from ``max_age`` upwards into one open group.

    Exposures are summed, and the rate is their weighted mean, with missing rates counted as zero.

    Parameters
    ----------
    data : DemogData
        With exposures.
    max_age : float
        One of the data's ages.

    Returns
    -------
    DemogData

    Examples
    --------
    >>> int(dm.set_upperage(dm.sample_mortality(), 85).ages[-1])
    85
    """
    last = locate("ages", _checked_age(max_age), data.ages)[0]
    if last == len(data.ages) - 1:
        return data
    if not _can_pool(data):
        raise DataError(
            "Pooling the upper ages needs exposures (pop), which the data lack. "
            "Read them with the rates, or drop the upper ages with select(ages=...)."
        )

    def with_top(values: Array, top: Array) -> Array:
        return np.vstack([values[:last], top])

    pooled = {
        field: {name: values[: last + 1] for name, values in arrays.items()}
        for field, arrays in data._arrays().items()
    }
    for field in ("pop", "count"):
        for name, values in getattr(data, field).arrays.items():
            pooled[field][name] = with_top(values, _total(values[last:]))
    for name, rates in data.rate.arrays.items():
        if data.type == "migration":  # Its "rates" are numbers of people.
            top = _total(rates[last:])
        else:
            exposure = pooled["pop"][name][-1]
            events = _total(rates[last:] * data.pop.arrays[name][last:])
            top = events / np.where(exposure > 0, exposure, np.nan)
        pooled["rate"][name] = with_top(rates, top)
    return data._replace(ages=data.ages[: last + 1], **pooled)


def cap_ages(data: DemogData, max_age: float | None) -> DemogData:
    """End the data at the age group that holds ``max_age``: pooled if possible, else cut."""
    if max_age is None or _checked_age(max_age) >= data.ages[-1]:
        return data
    kept = data.ages[data.ages <= max_age]
    if kept.size == 0:
        raise DataError(
            f"max_age is {max_age:g}, below the data's ages {describe_runs(data.ages)}. Raise it."
        )
    if _can_pool(data):
        return set_upperage(data, kept[-1])
    warn(
        f"The data have no exposures to pool the ages above {kept[-1]:g} with, so those ages are "
        "dropped. Cut them with select(ages=...) to silence this."
    )
    return data.select(ages=kept)


def _checked_age(max_age: float) -> float:
    if not isinstance(max_age, int | float | np.number) or np.isnan(max_age):
        raise OptionError(f"max_age must be one number, not {max_age!r}.")
    return max_age


def _can_pool(data: DemogData) -> bool:
    return data.type == "migration" or data.rate.arrays.keys() <= data.pop.arrays.keys()


def _total(values: Array) -> Array:
    """Column sums over the cells that are present; missing where none is."""
    return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
