"""The simulated indexes behind paths of rates, and the fitted rates that go with them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core.data._calendar import future_years
from pydemography.core.data._data import DemogData
from pydemography.models.cohort import _links
from pydemography.models.cohort._lexis import birth_years
from pydemography.models.cohort._parameters import Parameters


@dataclass(frozen=True, eq=False)
class Drivers:
    """Paths take ``samples`` in turn. ``kt``, paths × terms × years, and ``gc``, paths × cohorts,
    run from the first value that was not estimated to the end of ``h`` years."""

    data: DemogData
    link: str
    offset: Array
    samples: tuple[Parameters, ...]
    h: int
    kt: Array
    gc: Array

    @property
    def _years(self) -> Array:
        return np.concatenate([self.data.years, future_years(self.data.years, self.h)])

    @property
    def kt_s(self) -> pd.DataFrame | None:
        nsim, count, width = self.kt.shape
        labels = range(1, count + 1), self._years[-width:]
        columns = pd.MultiIndex.from_product(labels, names=["term", "year"])
        return _by_path(self.kt.reshape(nsim, -1), columns)

    @property
    def gc_s(self) -> pd.DataFrame | None:
        cohorts = birth_years(self.data.ages, self._years)
        return _by_path(self.gc, pd.Index(cohorts[-self.gc.shape[1] :], name="cohort"))

    @property
    def fitted(self) -> Array:
        """Central rates, paths × ages × fitted years."""
        predictors = np.empty((len(self.kt), *self.offset.shape))
        for path, (kt, gc) in enumerate(zip(self.kt, self.gc, strict=True)):
            values = self.samples[path % len(self.samples)]
            predictors[path] = values._replace(
                kt=self._completed(values.kt, kt), gc=self._completed(values.gc, gc)
            ).predictor()
        responses = _links.response(self.link, predictors + self.offset)
        return self.data.per * _links.central_rates(self.link, responses)

    def _completed(self, known: Array, later: Array) -> Array:
        filled = later[..., : -self.h]
        return np.concatenate([known[..., : known.shape[-1] - filled.shape[-1]], filled], axis=-1)


def _by_path(values: Array, columns: pd.Index) -> pd.DataFrame | None:
    rows = pd.RangeIndex(len(values), name="path")
    return pd.DataFrame(values, rows, columns, copy=True) if values.size else None
