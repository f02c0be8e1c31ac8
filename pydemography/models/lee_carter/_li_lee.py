"""``li_lee``: Li and Lee's (2005) model of populations that share a trend."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, age_index, year_index
from pydemography.core._checks import check_choice
from pydemography.core._errors import DataError, FitError, FitWarning, warn
from pydemography.core._like_r import remembers
from pydemography.core.data._calendar import year_step
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._inputs import exposures_of, training_data
from pydemography.core.data._populations import SeriesNames, populations_of
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.core.running._threads import one_thread
from pydemography.models.lee_carter._li_lee_estimate import (
    Factors,
    by_least_squares,
    by_likelihood,
)
from pydemography.models.lee_carter._li_lee_fit import LiLeeFit

_NAME, _SEXES = "li_lee", ["female", "male"]
_FEWEST_YEARS = 5
Estimator = Callable[[Array, Array], Factors]
_ESTIMATORS: dict[str, Estimator] = {"poisson": by_likelihood, "svd": by_least_squares}


@remembers
def li_lee(
    data: DemogData | Mapping[str, DemogData],
    series: SeriesNames = None,
    *,
    method: str | None = None,
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = 100,
) -> LiLeeFit:
    """Fit Li and Lee's augmented common factor model, whose forecasts do not drift apart.

    Each population's log rate is ``ax + Bx * Kt + bx * kt``. The common factor is a Lee–Carter
    model of the pooled rates, and each population's own factor is fitted to that model's residuals.

    Parameters
    ----------
    data : DemogData or mapping of DemogData
        Mortality; of several countries, by name.
    series : str or list of str, optional
        The series of each data set; by default the first. One series of one data set is fitted
        together with both sexes.
    method : {"poisson", "svd"}, optional
        Maximum likelihood, which takes zero and missing rates, and is the default where there are
        exposures; or principal components of the log rates, as in the paper.
    years, ages : numbers, optional
        By default those that all the populations have. Losing years so gives a warning.
    max_age : float, optional
        Older ages are pooled into an open group.

    Returns
    -------
    LiLeeFit
        Its ``forecast`` and ``simulate`` give their results by population.

    Examples
    --------
    >>> fit = dm.li_lee(dm.sample_mortality(), ["female", "male"], ages=range(60, 91))
    >>> fit.forecast(h=50)["male"].rate.shape
    (31, 50)
    """
    members, method = training_members(data, series, method, years, ages, max_age)
    with one_thread():
        return fitted_by(_ESTIMATORS[method], members, method)


def training_members(
    data: object,
    series: SeriesNames,
    method: str | None,
    years: Labels,
    ages: Labels,
    max_age: float | None,
) -> tuple[dict[str, DemogData], str]:
    """Each population on the same ages and years, and the method that is to fit them."""
    found = populations_of(data, series, _NAME, ["mortality"])
    if len(found) == 1 and set(_SEXES) <= set(found[0].source.series):
        # The total may join the sexes: it doubles their pooled deaths, which changes no estimate.
        found = populations_of(found[0].source, [*_SEXES, found[0].series], _NAME)
    if len(found) < 2:
        raise DataError(
            f"{_NAME} needs two or more populations: give data of both sexes, or a dict of "
            "data by country. For one population, use lca."
        )
    if years is None:
        years = sorted(set.intersection(*(set(each.source.years.tolist()) for each in found)))
        if not years:
            raise DataError(f"{_NAME} needs populations that share some years.")
        _warn_of_lost_years(found, years)
    if max_age is not None and ages is None:
        max_age = min(max_age, *(each.source.ages[-1] for each in found))
    if method is None:
        method = "poisson" if all(each.series in each.source.pop for each in found) else "svd"
    check_choice("method", method, _ESTIMATORS)
    members = {}
    for each in found:
        try:
            members[each.name] = training_data(
                each.source, each.series, _NAME, years=years, ages=ages, max_age=max_age
            )
            _check_member(members[each.name], next(iter(members.values())), method)
        except DataError as error:
            raise DataError(f"{each.name}: {error}") from None
    return members, method


def _warn_of_lost_years(found: Sequence[Any], shared: list[float]) -> None:
    spans = {each.name: each.source.years for each in found}
    if (lost := np.setdiff1d(np.concatenate(list(spans.values())), shared)).size:
        shortest = min(spans, key=lambda name: len(spans[name]))
        warn(
            f"{_NAME} fits only the years that all populations share, {describe_runs(shared)}, and "
            f"leaves out {describe_runs(lost)}. {shortest} has the fewest. Drop it to fit more "
            "years, or give years= to accept these."
        )


def _check_member(data: DemogData, first: DemogData, method: str) -> None:
    for field in ("ages", "years"):
        if not np.array_equal(own := getattr(data, field), other := getattr(first, field)):
            raise DataError(
                f"The {field} are {describe_runs(own)}, but the first population's are "
                f"{describe_runs(other)}. Choose those that all have with {field}=."
            )
    year_step(data.years, _NAME)
    if len(data.years) < _FEWEST_YEARS:
        raise DataError(f"{_NAME} needs {_FEWEST_YEARS} years or more, not {len(data.years)}.")
    usable = data.rate.arrays[data.series[0]] > 0
    if method == "poisson" or data.pop:
        usable &= exposures_of(data, None, _NAME, "use method='svd'") > 0
    if method == "svd" and not usable.all():
        raise DataError(
            f"Rates or exposures are zero or missing in "
            f"{describe_cells(~usable, data.ages, data.years)}. Use method='poisson', which needs "
            "exposures, or a lower max_age, or smooth_demogdata."
        )
    for field, labels, counts in (
        ("years", data.years, usable.sum(0)),
        ("ages", data.ages, usable.sum(1)),
    ):
        if (few := counts < min(2, *usable.shape)).any():
            raise DataError(
                f"The {field} {describe_runs(labels[few])} have almost no deaths to fit. "
                f"Leave them out with {field}=."
            )


def fitted_by(estimator: Estimator, members: dict[str, DemogData], method: str) -> LiLeeFit:
    """Estimate the model, and put labels on it."""
    first, every = next(iter(members.values())), members.values()
    rates = np.array([data.rate.arrays[data.series[0]] / data.per for data in every])
    pop = np.ones_like(rates)  # Without exposures, the populations count alike.
    if all(data.pop for data in every):
        pop = np.array([data.pop.arrays[data.series[0]] for data in every])
    if not np.nanmax(np.abs(np.diff(rates, axis=2)), initial=0) > 0:
        raise FitError("The rates are the same in every year, so there is no trend to fit.")
    common, own = estimator(rates, pop)
    ages, years = age_index(first.ages), year_index(first.years)
    names = pd.Index(list(members), name="population")
    ax, bx, kt = (np.column_stack(parts) for parts in list(zip(*own, strict=True))[:3])
    fit = LiLeeFit(
        Bx=pd.Series(common.bx, ages, name="Bx"),
        Kt=pd.Series(common.kt, years, name="Kt"),
        ax=pd.DataFrame(ax + np.log([data.per for data in every]), ages, names),
        bx=pd.DataFrame(bx, ages, names),
        kt=pd.DataFrame(kt, years, names),
        data=members,
        method=method,
    )
    unsettled = [not (common.converged and factor.converged) for factor in own]
    if any(unsettled):
        warn(
            f"The likelihood of {', '.join(names[unsettled])} has no maximum that could be found. "
            "This happens where some ages have very few deaths. Fit fewer ages, or smooth the "
            "data.",
            FitWarning,
        )
    if (walks := fit.ar["phi"].to_numpy() == 1).any():
        warn(
            f"The own index of {', '.join(names[walks])} does not return to a level, so it is "
            "forecast as a random walk without drift: its gap from the others stays as it is, and "
            "its interval keeps widening. It may not belong in this group.",
            FitWarning,
        )
    return fit
