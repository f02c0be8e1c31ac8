"""How the forecasts of populations add up: which are totals of which, and by what exposures."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import reduce
from numbers import Integral
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_year_frame
from pydemography.core._errors import DataError
from pydemography.core.data._data import DemogData
from pydemography.core.data._populations import ByKey, describe_keys
from pydemography.core.data._total import total_of

T = TypeVar("T")
_LATEST: WeakKeyDictionary[Any, dict[str, tuple[Any, Any]]] = WeakKeyDictionary()


class Exposures(Mapping[Any, pd.DataFrame]):
    """Each population's exposures in the forecast years, as a DataFrame of ages × years."""

    def __init__(self, arrays: Mapping[Any, Array], ages: Array, years: Array) -> None:
        self._arrays, self._ages, self._years = ByKey(arrays), ages, years

    def __getitem__(self, key: Hashable) -> pd.DataFrame:
        values = np.broadcast_to(self._arrays[key], (len(self._ages), len(self._years)))
        return age_year_frame(values.copy(), self._ages, self._years)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return f"<exposures by age and year of {describe_keys(self)}>"


def last_exposures(data: DemogData | None, series: str, whose: str) -> Array:
    """The latest known exposure at each age, ages × 1."""
    pop = None if data is None else data.pop.arrays.get(series)
    if pop is None or not (pop > 0).any():
        raise DataError(
            f"Adding up rates needs exposures, but {whose} has none. Read them with the rates."
        )
    last = pop.shape[1] - 1 - np.isfinite(pop)[:, ::-1].argmax(axis=1)
    return np.nan_to_num(np.take_along_axis(pop, last[:, None], 1))


def shares_of(exposures: Iterable[Array]) -> Array:
    """Populations × ages × years. Where nobody is exposed, all count the same."""
    stacked = np.array(np.broadcast_arrays(*exposures), dtype=float)
    stacked += ~stacked.any(axis=0)
    return stacked / stacked.sum(axis=0)


def total_past(by_people: list[list[DemogData]]) -> DemogData:
    """The sum of data sets of one series each, in the years that all have.

    Each list has the causes of death of one population. Different series give ``"total"``.
    """
    every = [one for causes in by_people for one in causes]
    if not all(isinstance(one, DemogData) and one.series[0] in one.pop for one in every):
        raise DataError("A total needs the rates and exposures of every population.")
    years, names = reduce(np.intersect1d, [x.years for x in every]), {x.series[0] for x in every}
    name, labels = names.pop() if len(names) == 1 else "total", {one.label for one in every}

    def renamed(one: DemogData) -> DemogData:
        one = one.select(years=years)
        tables = {x: {name: getattr(one, x).arrays[one.series[0]]} for x in ("rate", "pop")}
        return one._replace(**tables, count=None, obs_var=None, serate=None)

    places = [total_of({str(n): renamed(x) for n, x in enumerate(one)}, True) for one in by_people]
    total = total_of({str(n): one for n, one in enumerate(places)})
    return total._replace(label=labels.pop()) if len(labels) == 1 else total


def remembered(owner: object, name: str, key: Any, compute: Callable[[], T]) -> T:
    """What all populations need is kept for the next of them, but is not stored with the fit."""
    latest = _LATEST.setdefault(owner, {})
    found = latest.get(name)
    if found is None or found[0] != key:
        found = latest[name] = key, compute()
    return found[1]


def common_seed(seed: Seed) -> int:
    """A number from which parts and totals draw paths that belong together."""
    if isinstance(seed, Integral):
        return int(seed)
    return int(np.random.default_rng(seed).integers(2**62))
