"""Simulated paths: an array that knows its ages and years."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array, as_labels, tidy_frame
from pydemography.core._like_r import Remembering
from pydemography.core.data._calendar import future_years
from pydemography.core.data._cells import cells_of, settle_cells
from pydemography.core.data._data import DemogData
from pydemography.core.display._xarray import xarray

if TYPE_CHECKING:
    import xarray as xr


class Paths(np.ndarray, Remembering):
    """Simulated values, paths × ages × years: a NumPy array with ``ages`` and ``years``.

    ``per``, ``age_widths``, ``period``, ``as_of``, ``type`` and ``series`` are as in the data; the
    last two are ``None`` where they are not known. Slices and arithmetic give plain arrays, so that
    no label becomes wrong. Paths of the cohort models also have ``kt_s``, ``gc_s`` and ``fitted``.

    Examples
    --------
    >>> paths = dm.random_walk(dm.sample_mortality().select(ages=range(60, 90))).simulate(5, 20, 1)
    >>> paths.shape, paths.years.tolist()
    ((20, 30, 5), [2013, 2014, 2015, 2016, 2017])
    """

    ages: Array
    years: Array
    per: float
    age_widths: Array
    period: float
    as_of: str | None
    type: str | None
    series: str | None
    # What drove the paths: a model's object, then the arguments of its method `drivers`.
    _drivers: tuple[Any, ...] = ()

    def __new__(
        cls,
        values: ArrayLike,
        ages: ArrayLike,
        years: ArrayLike,
        per: float = 1,
        *,
        age_widths: ArrayLike | None = None,
        period: float | None = None,
        as_of: str | None = None,
        type: str | None = None,
        series: str | None = None,
    ) -> "Paths":
        paths = np.asarray(values).view(cls)
        paths.ages, paths.years, paths.per = as_labels(ages), as_labels(years), per
        if paths.shape[1:] != (len(paths.ages), len(paths.years)):
            raise ValueError(f"Paths of shape {paths.shape} do not match their ages and years.")
        given: dict[str, Any] = {"age_widths": age_widths, "period": period, "as_of": as_of}
        cells, _ = settle_cells(type, paths.ages, paths.years, np.asarray(paths)[:20], **given)
        vars(paths).update(cells, type=type, series=series)
        return paths

    @property
    def _is_labelled(self) -> bool:
        return hasattr(self, "ages")  # A reshaped view or a copy is not.

    @property
    def kt_s(self) -> pd.DataFrame | None:
        """The simulated period indexes: ``kt_s[1]`` is the first term's, paths × years."""
        return self._driver("kt_s")

    @property
    def gc_s(self) -> pd.DataFrame | None:
        """The simulated cohort index, paths × years of birth."""
        return self._driver("gc_s")

    @property
    def fitted(self) -> Array | None:
        """The rates of the fitted years that go with each path, paths × ages × years."""
        return self._driver("fitted")

    def _driver(self, name: str) -> Any:
        if not self._drivers:
            return None
        return getattr(self._drivers[0].drivers(*self._drivers[1:]), name)

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain[()] if plain.ndim == 0 else plain

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not self._is_labelled:
            return np.asarray(self).__reduce_ex__(protocol)
        return Paths, (np.asarray(self), self.ages, self.years, self.per), vars(self)

    def __setstate__(self, state: Any) -> None:
        vars(self).update(state)

    def to_frame(self) -> pd.DataFrame:
        """A tidy table with the columns ``path``, ``year``, ``age`` and ``value``."""
        values = np.asarray(self).transpose(1, 0, 2).reshape(len(self.ages), -1)
        frame = tidy_frame(self.ages, np.tile(self.years, len(self)), value=values)
        frame.insert(0, "path", np.repeat(np.arange(len(self)), self[0].size))
        return frame

    def to_xarray(self) -> "xr.DataArray":
        """A labelled array, path × age × year. Needs xarray.

        Examples
        --------
        >>> paths = dm.random_walk(dm.sample_fertility()).simulate(5, 20, 1).to_xarray()
        >>> paths.sel(age=30).median("path").shape
        (5,)
        """
        labels = {"path": np.arange(len(self)), "age": self.ages, "year": self.years}
        return xarray().DataArray(np.array(self), labels, list(labels), "value")


def paths_like(x: Any, values: ArrayLike) -> Paths:
    """Label paths × ages × years like a forecast, or like other paths."""
    paths = Paths(values, x.ages, x.years, x.per, type=x.type, series=x.series, **cells_of(x))
    if drivers := getattr(values, "_drivers", ()):
        paths._drivers = drivers
    return paths


def future_paths(data: DemogData, rates: Array) -> Paths:
    """Label paths × ages × years as the rates that follow ``data``, in its unit."""
    years = future_years(data.years, rates.shape[2])
    series = data.series[0] if len(data.series) == 1 else None
    return Paths(rates, data.ages, years, data.per, type=data.type, series=series, **cells_of(data))
