"""Pool the upper ages of data, as R does."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._cells import with_last
from pydemography.core.data._data import DemogData
from pydemography.core.data._labels import locate
from pydemography.core.display._describe import describe_runs


def pool_ages(data: DemogData, max_age: float) -> DemogData:
    """Sum the exposures from ``max_age`` upwards, and take the weighted mean of the rates."""
    last = locate("ages", checked_age(max_age), data.ages)[0]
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
    widths = with_last(data.age_widths[: last + 1], data.age_widths[last:].sum())
    return data._replace(ages=data.ages[: last + 1], age_widths=widths, **pooled)


def pooled_above(values: Array, size: int) -> Array:
    """The first ``size`` rows, with the sum of those beyond added to the last."""
    pooled = values[:size].copy()
    pooled[-1] += np.nansum(values[size:], axis=0)
    return pooled


def cap_ages(data: DemogData, max_age: float | None) -> DemogData:
    """End the data at the age group that holds ``max_age``: pooled if possible, else cut."""
    if max_age is None or checked_age(max_age) >= data.ages[-1]:
        return data
    kept = data.ages[data.ages <= max_age]
    if kept.size == 0:
        raise DataError(
            f"max_age is {max_age:g}, below the data's ages {describe_runs(data.ages)}. Raise it."
        )
    if _can_pool(data):
        return pool_ages(data, kept[-1])
    warn(
        f"The data have no exposures to pool the ages above {kept[-1]:g} with, so those ages are "
        "dropped. To keep them, raise max_age; to silence this, cut the data with "
        "select(ages=...)."
    )
    return data.select(ages=kept)


def checked_age(max_age: float) -> float:
    if not isinstance(max_age, int | float | np.number) or np.isnan(max_age):
        raise OptionError(f"max_age must be one number, not {max_age!r}.")
    return max_age


def _can_pool(data: DemogData) -> bool:
    return data.type == "migration" or data.rate.arrays.keys() <= data.pop.arrays.keys()


def _total(values: Array) -> Array:
    """Column sums over the cells that are present; missing where none is."""
    return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
