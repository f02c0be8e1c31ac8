"""How the registry calls the age-period-cohort models on raw data."""

import numpy as np

from pydemography.core._errors import DataError, DataWarning, silenced
from pydemography.core.data._cells import is_open
from pydemography.core.data._data import DemogData
from pydemography.models.cohort import _model
from pydemography.models.shared._preset import Preset

_OLD_AGES = 55, 89
_OLD = 40  # Data that start here or later were cut to old ages by their user.
_HIGHEST_AGE = 100
_YEARS = 50  # Straight trends do not hold across wars and centuries.
_CLIP = 3


def lc(data: DemogData) -> Preset:
    return _cut(data, 0, _HIGHEST_AGE), {}


def cbd(data: DemogData) -> Preset:
    youngest, oldest = (_OLD, _HIGHEST_AGE) if data.ages[0] >= _OLD else _OLD_AGES
    return _cut(data, youngest, min(oldest, data.ages[-2]) if is_open(data) else oldest), {}


def with_cohorts(data: DemogData) -> Preset:
    old = cbd(data)[0]
    return old, {"clip": int(_CLIP // (old.ages[1] - old.ages[0]))}


def with_age_shape(data: DemogData) -> Preset:
    """Offset the bend in the age curve. A cohort term would take it for a trend, and extend it."""
    old, options = with_cohorts(data)
    with silenced(DataWarning):  # The model's own fit gives them.
        straight = _model.cbd(old)
    weights = straight.wxt
    deaths, fitted = (
        (weights * x).sum(axis=1) for x in (straight.Dxt, straight.predict(type="deaths"))
    )
    return old, options | {"oxt": np.log((deaths + 1) / (fitted + 1)).to_numpy()}


def m8(data: DemogData) -> Preset:
    """Only about the middle age does the cohort term carry that bend without a false trend."""
    old, options = with_cohorts(data)
    return old, options | {"xc": float(old.ages.mean())}


def rh(data: DemogData) -> Preset:
    old, options = with_cohorts(data)
    return old, options | {"approx_const": True}


m6 = m7 = with_age_shape
plat = with_cohorts


def _cut(data: DemogData, youngest: float, oldest: float) -> DemogData:
    ages = data.ages[(data.ages >= youngest) & (data.ages <= oldest)]
    if len(ages) < 2:
        raise DataError(
            f"This model is fitted to ages {youngest:g}-{oldest:g}, and the data have fewer than "
            "two of them. Give more ages, or choose a model such as lca."
        )
    return data.select(ages=ages, years=data.years[data.years > data.years[-1] - _YEARS])
