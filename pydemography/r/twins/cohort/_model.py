"""The age-period-cohort models, fitted by StMoMo to the same cells and weights."""

from collections.abc import Iterable, Sequence
from typing import Unpack

import pandas as pd

from pydemography.core._arrays import age_year_frame
from pydemography.core.data._data import DemogData
from pydemography.core.data._labels import checked_labels
from pydemography.models.cohort import _forms
from pydemography.models.cohort._constraints import ConstFun
from pydemography.models.cohort._fit import CohortFit
from pydemography.models.cohort._fitting import FitOptions
from pydemography.models.cohort._forms import AgeFun
from pydemography.r._run import invoke
from pydemography.r.twins.cohort._engine import fit_in_r


def stmomo(
    data: DemogData,
    series: str | None = None,
    *,
    link: str = "log",
    static_age_fun: bool = True,
    period_age_fun: AgeFun | Sequence[AgeFun] | None = "NP",
    cohort_age_fun: AgeFun | None = None,
    const_fun: ConstFun | None = None,
    **options: Unpack[FitOptions],
) -> CohortFit:
    """``dm.stmomo``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.stmomo(data, "male")  # doctest: +SKIP
    """
    form = _forms.own(link, static_age_fun, period_age_fun, cohort_age_fun, const_fun)
    return fit_in_r(form, data, series, options)


def lc(
    data: DemogData,
    series: str | None = None,
    *,
    link: str = "log",
    const: str = "sum",
    **options: Unpack[FitOptions],
) -> CohortFit:
    """``dm.lc``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.lc(data, "male")  # doctest: +SKIP
    """
    return fit_in_r(_forms.lc(link, const), data, series, options)


def apc(
    data: DemogData, series: str | None = None, *, link: str = "log", **options: Unpack[FitOptions]
) -> CohortFit:
    """``dm.apc``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.apc(data, "male", clip=3)  # doctest: +SKIP
    """
    return fit_in_r(_forms.apc(link), data, series, options)


def cbd(
    data: DemogData,
    series: str | None = None,
    *,
    link: str = "logit",
    **options: Unpack[FitOptions],
) -> CohortFit:
    """``dm.cbd``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.cbd(data, "male")  # doctest: +SKIP
    """
    return fit_in_r(_forms.cbd(link), data, series, options)


def m6(
    data: DemogData,
    series: str | None = None,
    *,
    link: str = "logit",
    **options: Unpack[FitOptions],
) -> CohortFit:
    """``dm.m6``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.m6(data, "male", clip=3)  # doctest: +SKIP
    """
    return fit_in_r(_forms.m6(link), data, series, options)


def m7(
    data: DemogData,
    series: str | None = None,
    *,
    link: str = "logit",
    **options: Unpack[FitOptions],
) -> CohortFit:
    """``dm.m7``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.m7(data, "male", clip=3)  # doctest: +SKIP
    """
    return fit_in_r(_forms.m7(link), data, series, options)


def m8(
    data: DemogData,
    series: str | None = None,
    *,
    link: str = "logit",
    xc: float | None = None,
    **options: Unpack[FitOptions],
) -> CohortFit:
    """``dm.m8``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.m8(data, "male", clip=3, xc=110)  # doctest: +SKIP
    """
    return fit_in_r(_forms.m8(link, xc), data, series, options)


def rh(
    data: DemogData,
    series: str | None = None,
    *,
    link: str = "log",
    cohort_age_fun: str = "1",
    approx_const: bool = False,
    **options: Unpack[FitOptions],
) -> CohortFit:
    """``dm.rh``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.rh(data, "total", clip=3)  # doctest: +SKIP
    """
    return fit_in_r(_forms.rh(link, cohort_age_fun, approx_const), data, series, options)


def plat(
    data: DemogData,
    series: str | None = None,
    *,
    link: str = "log",
    reduced: bool = True,
    **options: Unpack[FitOptions],
) -> CohortFit:
    """``dm.plat``, computed by StMoMo. The fit forecasts, simulates and bootstraps in R too.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 80))
    >>> dm.r.plat(data, "male", clip=3)  # doctest: +SKIP
    """
    return fit_in_r(_forms.plat(link, reduced), data, series, options)


def gen_weight_mat(
    ages: Iterable[float],
    years: Iterable[float],
    *,
    clip: int = 0,
    zero_cohorts: Iterable[float] | float | None = None,
) -> pd.DataFrame:
    """``dm.gen_weight_mat``, computed by StMoMo.

    Examples
    --------
    >>> dm.r.gen_weight_mat(range(60, 70), range(2000, 2010), clip=3)  # doctest: +SKIP
    """
    rows, columns = checked_labels("ages", ages), checked_labels("years", years)
    unwanted = list(zero_cohorts) if isinstance(zero_cohorts, Iterable) else zero_cohorts
    weights = invoke("genWeightMat", rows, columns, clip, unwanted, needs=("StMoMo",))
    return age_year_frame(weights.array, rows, columns)
