"""The recommended forecast: simple trends from one smooth jump-off, weighted by their record."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict, Unpack, overload

import numpy as np
import pandas as pd

from pydemography.core._errors import OptionError
from pydemography.core._like_r import remembers
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._populations import (
    Population,
    SeriesNames,
    by_key,
    is_several,
    populations_of,
)
from pydemography.core.running._jobs import check_jobs
from pydemography.core.running._threads import one_thread
from pydemography.models.ensemble._estimate import Weights, estimate
from pydemography.models.ensemble._fit import Ensemble, Ensembles
from pydemography.models.ensemble._long_term import Judgement, checked_long_terms
from pydemography.models.ensemble._regions import Regions
from pydemography.models.ensemble._several import (
    Fitter,
    added_up,
    borrowings,
    check_adding,
    parts_of,
    places_in,
)
from pydemography.models.ensemble._training import prepare, years_to_exclude
from pydemography.models.ensemble._user_members import Members, checked_members


class _Options(TypedDict, total=False):
    members: Members | None
    weights: Weights
    exclude_years: Labels
    detect_shocks: bool
    long_term: Judgement
    convergence: float | None
    add_up: bool
    borrow: bool | None
    n_jobs: int | None


@overload
def ensemble(
    data: DemogData, series: str | None = None, **options: Unpack[_Options]
) -> Ensemble: ...
@overload
def ensemble(
    data: DemogData, series: list[str] | tuple[str, ...], **options: Unpack[_Options]
) -> Ensembles: ...
@overload
def ensemble(
    data: Mapping[Any, DemogData], series: SeriesNames = None, **options: Unpack[_Options]
) -> Ensembles: ...
@remembers
def ensemble(  # type: ignore[misc]
    data: DemogData | Mapping[Any, DemogData],
    series: SeriesNames = None,
    *,
    members: Members | None = None,
    weights: Weights = None,
    exclude_years: Labels = None,
    detect_shocks: bool = True,
    long_term: Judgement = None,
    convergence: float | None = None,
    add_up: bool = False,
    borrow: bool | None = None,
    n_jobs: int | None = None,
) -> Ensemble | Ensembles:
    """Fit the recommended forecast of mortality or fertility. It needs no tuning.

    Several simple trends start from one smoothed jump-off, and are weighted by their errors in
    the training years. Where fertility or child mortality is still high, the forecast follows
    other countries' demographic transitions. Intervals are for observed rates, life expectancy
    and total fertility. Their widths are those of past errors in many countries, scaled by this
    population's state.

    Parameters
    ----------
    data : DemogData, Populations or mapping
        Rates, with exposures or without; zeros and gaps are fine.
    series : str or list, optional
        The first by default. Several series, or several data sets by key, are forecast
        together: they do not drift apart, and their paths are correlated.
    members : mapping or list, optional
        Models to combine instead of the default members: any ``model(data, series)``. To keep
        the default ones beside your own, make ``dm.ensemble`` a member.
    weights : mapping, optional
        Fixed weights by member, instead of learnt ones. Members not named get none.
    exclude_years : numbers, optional
        Years to leave out. The forecast still starts after the last year of the data.
    detect_shocks : bool
        Also leave out years in which the total jumps away from its trend, as in a pandemic.
    long_term : float or mapping, optional
        Your own view. For fertility, total fertility in the unit of the rates. For mortality, life
        expectancy at the first age, or the share by which rates fall each year: ``0.015``, or
        interpolated between ages, ``{85: 0.015, 110: 0}``. Each may be a path by year, such as
        ``{2040: 1.5, 2070: 1.8}``. Several populations may each have theirs, by name.
    convergence : float, optional
        The years after the data from which ``long_term`` holds in full: 20 by default.
    add_up : bool
        Make the populations add up to ``forecast.whole``, and the sexes to their total, in the
        forecast and in every path. They add by the last year's exposures: ``forecast.exposures``.
    borrow : bool, optional
        Whether each population is forecast as the group's total times its own ratio to it, which
        is shrunk by as much as its counts require. By default regions are, and large or unlike
        populations are not. It needs exposures, and the same ages and last year in all.
    n_jobs : int, optional
        Workers for the ratios of many regions. They run on joblib's backend, such as dask.

    Returns
    -------
    Ensemble
        With ``members``, ``weights``, ``shock_years``, ``jump_off``, ``forecast``, ``simulate``
        and ``summary``. For several populations, a mapping of these, whose methods return mappings.

    Examples
    --------
    >>> fit = dm.ensemble(dm.sample_mortality(), "female")
    >>> fit.weights.index.tolist()
    ['typical_decline', 'common_trend', 'recent_trend', 'usual_shape', 'long_trend']
    >>> fit.forecast(h=20).rate.shape
    (100, 20)
    >>> fit = dm.ensemble(dm.sample_fertility(), long_term=1.6, convergence=15)
    >>> round(float(dm.tfr(fit.forecast(h=15)).iloc[-1]), 3)
    1.6
    >>> sexes = dm.ensemble(dm.sample_mortality(), ["female", "male"], add_up=True)
    >>> sexes.forecast(h=5).whole.series
    'total'
    """
    populations = by_key(data, series, populations_of(data, series, "ensemble"))
    group = {key: one.data for key, one in populations.items()}
    several = is_several(data, series)
    models = None if members is None else checked_members(members)
    flags = {"detect_shocks": detect_shocks, "add_up": add_up}
    for name, flag in (flags if borrow is None else flags | {"borrow": borrow}).items():
        if not isinstance(flag, bool | np.bool_):
            raise OptionError(f"{name} is True or False, not {flag!r}.")
    if (add_up or borrow) and not several:
        raise OptionError(
            "add_up and borrow are for several populations: give Populations, or a list of series."
        )
    check_jobs(n_jobs)
    views = checked_long_terms(long_term, convergence, group, several)
    long_terms = dict(zip(group, views, strict=True))
    known = np.unique(np.concatenate([one.years for one in group.values()]))
    exclude = years_to_exclude(exclude_years, known)
    fitter = Fitter(
        lambda one: prepare(one, exclude, detect_shocks),
        lambda trainings, couples: estimate(trainings, models, weights, couples),
        detect_shocks,
        n_jobs,
    )
    places = places_in(data, add_up)
    exposures = check_adding(populations) if add_up else None
    has_causes = len(set(places.values())) < len(places)
    if borrow is None and (models is not None or has_causes):
        borrow = False
    with one_thread():
        fits: Any
        if found := borrowings(populations, fitter, borrow):
            named = long_term.keys() if isinstance(long_term, Mapping | pd.Series) else ()
            by_name = set(named) == set(group)
            fits = parts_of(populations, found, fitter, long_terms, add_up and not by_name)
        else:
            trainings = list(map(fitter.prepare, group.values()))
            couples = _couples(list(populations.values()))
            own = zip(group, fitter.estimate(trainings, couples), strict=True)
            fits = {key: replace(fit, _long_term=long_terms[key]) for key, fit in own}
        if exposures is not None:
            return added_up(populations, fits, exposures, places, fitter)
    return Regions(fits) if found else Ensembles(fits) if several else next(iter(fits.values()))


def _couples(populations: Sequence[Population]) -> list[tuple[int, int]]:
    """The places of the women and the men of each population whose mortality is forecast."""
    places: dict[str, list[int]] = {"female": [], "male": []}
    for place, one in enumerate(populations):
        if one.source.type == "mortality" and one.series in places:
            places[one.series].append(place)
    only_two = all(len(found) == 1 for found in places.values())
    return [
        (women, men)
        for women in places["female"]
        for men in places["male"]
        if populations[women].key == populations[men].key
        or (only_two and populations[women].source.label == populations[men].source.label)
    ]
