"""The age-period-cohort models, fitted by StMoMo to the same cells and weights."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

import pydemography as dm
from pydemography.core._arrays import age_year_frame
from pydemography.core.data._data import DemogData
from pydemography.core.data._labels import checked_labels
from pydemography.models.cohort import _forms
from pydemography.models.cohort._fit import CohortFit
from pydemography.r._run import invoke
from pydemography.r._twin import taken, twin
from pydemography.r.twins.cohort._engine import fit_in_r


@twin(dm.stmomo)
def stmomo(data: DemogData | None, series: str | None, **options: Any) -> CohortFit:
    """``dm.stmomo``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.stmomo(data, "male")
    """
    terms = ("link", "static_age_fun", "period_age_fun", "cohort_age_fun", "const_fun")
    form = _forms.own(*taken(options, *terms).values())
    return fit_in_r(form, data, series, options)


@twin(dm.lc)
def lc(
    data: DemogData | None, series: str | None, link: str, const: str, **options: Any
) -> CohortFit:
    """``dm.lc``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.lc(data, "male")
    """
    return fit_in_r(_forms.lc(link, const), data, series, options)


@twin(dm.apc)
def apc(data: DemogData | None, series: str | None, link: str, **options: Any) -> CohortFit:
    """``dm.apc``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.apc(data, "male", clip=3)
    """
    return fit_in_r(_forms.apc(link), data, series, options)


@twin(dm.cbd)
def cbd(data: DemogData | None, series: str | None, link: str, **options: Any) -> CohortFit:
    """``dm.cbd``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.cbd(data, "male")
    """
    return fit_in_r(_forms.cbd(link), data, series, options)


@twin(dm.m6)
def m6(data: DemogData | None, series: str | None, link: str, **options: Any) -> CohortFit:
    """``dm.m6``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.m6(data, "male", clip=3)
    """
    return fit_in_r(_forms.m6(link), data, series, options)


@twin(dm.m7)
def m7(data: DemogData | None, series: str | None, link: str, **options: Any) -> CohortFit:
    """``dm.m7``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.m7(data, "male", clip=3)
    """
    return fit_in_r(_forms.m7(link), data, series, options)


@twin(dm.m8)
def m8(
    data: DemogData | None, series: str | None, link: str, xc: float | None, **options: Any
) -> CohortFit:
    """``dm.m8``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.m8(data, "male", clip=3, xc=110)
    """
    return fit_in_r(_forms.m8(link, xc), data, series, options)


@twin(dm.rh)
def rh(
    data: DemogData | None,
    series: str | None,
    link: str,
    cohort_age_fun: str,
    approx_const: bool,
    **options: Any,
) -> CohortFit:
    """``dm.rh``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.rh(data, "total", clip=3)
    """
    return fit_in_r(_forms.rh(link, cohort_age_fun, approx_const), data, series, options)


@twin(dm.plat)
def plat(
    data: DemogData | None, series: str | None, link: str, reduced: bool, **options: Any
) -> CohortFit:
    """``dm.plat``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.plat(data, "male", clip=3)
    """
    return fit_in_r(_forms.plat(link, reduced), data, series, options)


@twin(dm.gen_weight_mat)
def gen_weight_mat(
    ages: Iterable[float],
    years: Iterable[float],
    clip: int,
    zero_cohorts: Iterable[float] | float | None,
) -> pd.DataFrame:
    """``dm.gen_weight_mat``, computed by StMoMo.

    >>> dm.r.gen_weight_mat(range(60, 70), range(2000, 2010), clip=3)
    """
    rows, columns = checked_labels("ages", ages), checked_labels("years", years)
    unwanted = list(zero_cohorts) if isinstance(zero_cohorts, Iterable) else zero_cohorts
    weights = invoke("genWeightMat", rows, columns, clip, unwanted, needs=("StMoMo",))
    return age_year_frame(weights.array, rows, columns)
