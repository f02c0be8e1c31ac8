"""The Lee–Carter model and its variants: Lee–Miller and Booth–Maindonald–Smith."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, age_index, year_index
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, FitWarning, OptionError, warn
from pydemography.core._like_r import differs, remembers
from pydemography.core.data._calendar import year_step
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._inputs import check_data, exposures_of, training_data
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.core.running._threads import one_thread
from pydemography.models.lee_carter._breaks import trend_breaks
from pydemography.models.lee_carter._estimate import Estimate, estimate, unusable
from pydemography.models.lee_carter._fit import MDEV_NAMES, MDEVS_NAMES, LeeCarterFit
from pydemography.smoothing._few_deaths import check_fit

_FEWEST_YEARS = 3
_LEE_MILLER_START = 1950


@remembers
def lca(
    data: DemogData,
    series: str | None = None,
    *,
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = 100,
    adjust: str = "dt",
    chooseperiod: bool = False,
    minperiod: int = 20,
    breakmethod: str = "bai",
    scale: bool = False,
    restype: str = "logrates",
    interpolate: bool = False,
) -> LeeCarterFit:
    """Fit the Lee–Carter model, ``log rate = ax + bx * kt``, to mortality or fertility.

    Parameters
    ----------
    data : DemogData
    series : str, optional
        By default the first.
    years, ages : numbers, optional
        By default all. The years must be evenly spaced.
    max_age : float
        Older ages are pooled into an open group.
    adjust : {"dt", "dxt", "e0", "none"}
        Refit ``kt`` to each year's total deaths (Lee and Carter), its deaths by age (Booth,
        Maindonald and Smith) or its life expectancy (Lee and Miller). The first two need exposures.
    chooseperiod : bool
        Fit only the recent years in which ``kt`` is close to a line.
    minperiod : int
        The fewest years that ``chooseperiod`` may leave.
    breakmethod : {"bai", "bms"}
        Choose by the last structural break (Bai and Perron), or by the lowest ratio of deviances.
    scale : bool
        Rescale so that ``kt`` falls by 1 a year on average.
    restype : {"logrates", "rates", "deaths"}
        The scale of ``fitted`` and ``residuals``.
    interpolate : bool
        Replace each zero or missing rate by the mean of that age's nearest earlier and later ones.

    Returns
    -------
    LeeCarterFit

    Examples
    --------
    >>> dm.lca(dm.sample_mortality(), "male", ages=range(60, 100))
    Lee–Carter model of male mortality for Denmark
      years:              1974-2012
      ages:               60-99
      adjustment:         dt
      variance explained: ...%
    """
    train = lca_data(data, series, years, ages, max_age)
    check_options(train, adjust, chooseperiod, minperiod, breakmethod, restype)
    restype = used_restype(train, restype, chooseperiod)
    check_cells(train, adjust, interpolate)
    with one_thread():
        first, mdevs = 0, None
        if chooseperiod and breakmethod == "bai":
            breaks = trend_breaks(_estimate_from(train, 0, adjust).kt)
            latest = min(len(train.years) - minperiod, _latest_first_year(train))
            first = max((at for at in breaks if at <= latest), default=0)
        elif chooseperiod:
            mdevs = _deviances_by_first_year(train, adjust)
            ratios = mdevs.to_numpy()[: max(len(train.years) - minperiod, 1), 2]
            first = int(np.nan_to_num(ratios, nan=np.inf).argmin())
        if first:
            train = train.select(years=train.years[first:])
        found = _estimate_from(train, 0, adjust)
    _warn_of_changes(train, found, adjust)
    check_fit("lca", train, lambda: np.exp(found.ax[:, None] + np.outer(found.bx, found.kt)))
    unit = -np.diff(found.kt).mean() if scale else 1
    ages_at = age_index(train.ages)
    return LeeCarterFit(
        ax=pd.Series(found.ax, index=ages_at, name="ax"),
        bx=pd.Series(found.bx * unit, index=ages_at, name="bx"),
        kt=pd.Series(found.kt / unit, index=year_index(train.years), name="kt"),
        varprop=found.varprop,
        mdev=None if found.mdev is None else pd.Series(found.mdev, index=MDEV_NAMES),
        mdevs=mdevs,
        data=train._replace(rate={train.series[0]: found.rates}) if interpolate else train,
        adjust=adjust,
        restype=restype,
    )


def bms(
    data: DemogData,
    series: str | None = None,
    *,
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = 100,
    minperiod: int = 20,
    breakmethod: str = "bms",
    scale: bool = False,
    restype: str = "logrates",
    interpolate: bool = False,
) -> LeeCarterFit:
    """Fit Booth, Maindonald and Smith's variant: ``lca`` with ``"dxt"`` and a chosen period.

    Parameters
    ----------
    data, series, years, ages, max_age, minperiod, breakmethod, scale, restype, interpolate
        As in ``lca``.

    Returns
    -------
    LeeCarterFit

    Examples
    --------
    >>> fit = dm.bms(dm.sample_mortality(), "male", ages=range(60, 100))
    >>> len(fit.years) > 20
    True
    """
    exposures_of(check_data(data, "bms"), series, "bms", "use ensemble or lee_miller")
    return lca(
        data,
        series,
        years=years,
        ages=ages,
        max_age=max_age,
        adjust="dxt",
        chooseperiod=True,
        minperiod=minperiod,
        breakmethod=breakmethod,
        scale=scale,
        restype=restype,
        interpolate=interpolate,
    )


@remembers
def lee_miller(
    data: DemogData,
    series: str | None = None,
    *,
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = 100,
    scale: bool = False,
    restype: str = "logrates",
    interpolate: bool = False,
) -> LeeCarterFit:
    """Fit Lee and Miller's variant: from 1950, adjusted to ``e0``, jumping off from actual rates.

    Fertility is not adjusted.

    Parameters
    ----------
    years : numbers, optional
        By default those from 1950.
    data, series, ages, max_age, scale, restype, interpolate
        As in ``lca``.

    Returns
    -------
    LeeCarterFit

    Examples
    --------
    >>> fit = dm.lee_miller(dm.sample_mortality(), "male", ages=range(60, 100))
    >>> fit.adjust, fit.jumpchoice
    ('e0', 'actual')
    """
    shape: dict[str, Any] = {"ages": ages, "max_age": max_age, "scale": scale, "restype": restype}
    fit = lca(data, series, **lee_miller_options(data, years), **shape, interpolate=interpolate)
    return replace(fit, jumpchoice="actual")


def lca_data(
    data: DemogData, series: str | None, years: Labels, ages: Labels, max_age: float | None
) -> DemogData:
    """The cells to fit. R reads only the first and the last of the years."""
    train = training_data(data, series, "lca", years=years, ages=ages, max_age=max_age)
    spanned = data.years[(data.years >= train.years[0]) & (data.years <= train.years[-1])]
    if len(spanned) == len(train.years) or differs("lca_years"):
        return train
    return training_data(data, series, "lca", years=spanned, ages=ages, max_age=max_age)


def used_restype(data: DemogData, restype: str, chooseperiod: bool) -> str:
    """R forgets it when it chooses the period, and counts deaths whatever the rates' unit."""
    matters = restype != "logrates" and (chooseperiod or (restype == "deaths" and data.per != 1))
    return "logrates" if matters and not differs("lca_restype") and chooseperiod else restype


def lee_miller_options(data: DemogData, years: Labels) -> dict[str, Any]:
    """The years and the adjustment that make ``lca`` Lee and Miller's."""
    check_data(data, "lee_miller")
    if years is None:
        years = data.years[data.years >= _LEE_MILLER_START]
        if len(years) < _FEWEST_YEARS:
            raise DataError(
                f"lee_miller fits the years from {_LEE_MILLER_START}, but the data have "
                f"{describe_runs(data.years)}. Name others with years=..."
            )
    return {"years": years, "adjust": "e0" if data.type == "mortality" else "none"}


def check_options(
    data: DemogData, adjust: str, chooseperiod: bool, minperiod: int, breakmethod: str, restype: str
) -> None:
    """Refuse options that are unknown, or that these data cannot serve."""
    check_choice("adjust", adjust, ("dt", "dxt", "e0", "none"))
    check_choice("breakmethod", breakmethod, ("bai", "bms"))
    check_choice("restype", restype, ("logrates", "rates", "deaths"))
    if adjust == "e0" and data.type != "mortality":
        raise OptionError(
            f'adjust="e0" matches life expectancy, which {data.type} lacks. Use adjust="none".'
        )
    if adjust in ("dt", "dxt"):
        exposures_of(data, None, f'adjust="{adjust}"', 'use adjust="none"')
    if restype == "deaths":
        exposures_of(data, None, 'restype="deaths"', 'use restype="logrates"')
    if chooseperiod and breakmethod == "bms":
        exposures_of(data, None, 'breakmethod="bms"', 'use breakmethod="bai"')
    year_step(data.years, "lca")
    fewest = check_count("minperiod", minperiod, _FEWEST_YEARS) if chooseperiod else _FEWEST_YEARS
    if len(data.years) < fewest:
        raise DataError(
            f"lca needs at least {fewest} years, but the data have {describe_runs(data.years)}. "
            f"Use more years{', or a lower minperiod' if chooseperiod else ''}."
        )


def check_cells(data: DemogData, adjust: str, interpolate: bool) -> None:
    """Refuse cells that a model of log rates cannot use, naming them and the cures."""
    _refuse_empty_ages(data)
    gaps = unusable(data.rate.arrays[data.series[0]])
    if interpolate:
        return
    if gaps.any():
        lowest = data.ages[gaps.any(axis=1)][0]
        pool = f"max_age={lowest - 1:g} or less" if lowest > 80 else "max_age, for old ages"
        raise DataError(
            f"lca takes logs, but rates are zero or missing in "
            f"{describe_cells(gaps, data.ages, data.years)}. Fill them with interpolate=True, pool "
            f"them ({pool}), leave them out with ages= or years=, or smooth the data first with "
            "smooth_demogdata."
        )
    if adjust in ("dt", "dxt") and np.isnan(pop := data.pop.arrays[data.series[0]]).any():
        raise DataError(
            f"Exposures are missing in {describe_cells(np.isnan(pop), data.ages, data.years)}. "
            'Fill them with interpolate=True, or use adjust="none".'
        )


def _refuse_empty_ages(data: DemogData) -> None:
    empty = unusable(data.rate.arrays[data.series[0]]).all(axis=1)
    if empty.any():
        raise DataError(
            f"At ages {describe_runs(data.ages[empty])}, the rate is zero or missing in each of "
            f"the years {describe_runs(data.years)}, so even interpolate=True has nothing to fill "
            "it from. Leave those ages out with ages=, pool them with max_age, or smooth the data."
        )


def _estimate_from(data: DemogData, first: int, adjust: str) -> Estimate:
    series = data.series[0]
    pop = data.pop.arrays[series][:, first:].copy() if data.pop else None
    rates = data.rate.arrays[series][:, first:].copy()
    return estimate(rates, pop, data.ages, series, adjust, data.per)


def _latest_first_year(data: DemogData) -> int:
    """The position of the last year from which every age still has a rate to fit."""
    usable = ~unusable(data.rate.arrays[data.series[0]])
    return int((usable * np.arange(len(data.years))).max(axis=1).min())


def _deviances_by_first_year(data: DemogData, adjust: str) -> pd.DataFrame:
    """Refit from each first year. A period in which some age has no rate has no deviance."""
    table: Array = np.full((len(data.years) - 2, 3), np.nan)
    for first in range(min(len(table), _latest_first_year(data) + 1)):
        table[first, 1::-1] = _estimate_from(data, first, adjust).mdev
    with np.errstate(divide="ignore", invalid="ignore"):
        table[:, 2] = table[:, 0] / table[:, 1]
    return pd.DataFrame(table, index=year_index(data.years[:-2]), columns=MDEVS_NAMES)


def _warn_of_changes(data: DemogData, found: Estimate, adjust: str) -> None:
    gaps = unusable(data.rate.arrays[data.series[0]])
    if gaps.any():
        warn(
            f"Interpolated zero or missing rates in {describe_cells(gaps, data.ages, data.years)}."
        )
    if found.unmatched.any():
        warn(
            f'With adjust="{adjust}", no kt matches {describe_runs(data.years[found.unmatched])} '
            'exactly, since bx has both signs; the closest is used. adjust="none" avoids this.',
            FitWarning,
        )
