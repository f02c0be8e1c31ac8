"""Fit several populations: as parts of a group or each in its own right, and add them up."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._cells import check_same_cells
from pydemography.core.data._data import DemogData
from pydemography.core.data._populations import Population, Populations, name_of_key, places_of
from pydemography.core.data._total import unnamed_whole
from pydemography.core.forecasts._adding import last_exposures, shares_of, total_past
from pydemography.models.ensemble._family import Family
from pydemography.models.ensemble._fit import Ensemble
from pydemography.models.ensemble._group import (
    Comparison,
    compare_with_group,
    form_a_group,
    group_of,
)
from pydemography.models.ensemble._long_term import LongTerm
from pydemography.models.ensemble._parts import Part, Sum
from pydemography.models.ensemble._ratios import Ratio, estimate_ratios, freedom_of
from pydemography.models.ensemble._regions import Regions
from pydemography.models.ensemble._training import Training

_SEXES = ("female", "male")
# A population can stand alone if it has this many events a year, or if it drifts from its group in
# a decade by this many standard errors of a year's count. With the fewest events it never can.
_MANY_EVENTS, _CLEAR_DRIFT, _FEWEST_EVENTS = 30_000, 6.0, 300
_FAR_APART = 0.45  # In logs. Rates so far from the group's are of another kind of population.
_SAME_CELLS = "Populations that add up need the same cells: cut them with select()."


@dataclass(frozen=True)
class Fitter:
    """The ensemble under the user's options."""

    prepare: Callable[[DemogData], Training]
    estimate: Callable[[list[Training], Sequence[tuple[int, int]]], list[Ensemble]]
    detect_shocks: bool
    n_jobs: int | None


class Borrowing(NamedTuple):
    """One series of a group."""

    training: Training
    comparison: Comparison
    ratios: list[Ratio]


def by_series(populations: dict[Any, Population]) -> dict[str, dict[Any, DemogData]]:
    found: dict[str, dict[Any, DemogData]] = {}
    for key, one in populations.items():
        found.setdefault(one.series, {})[key] = one.data
    return found


def borrowings(
    populations: dict[Any, Population], fitter: Fitter, borrow: bool | None
) -> dict[str, Borrowing]:
    """Each series' group and ratios, or nothing if each population has its own ensemble."""
    if borrow is False:
        return {}
    series = {name: list(parts.values()) for name, parts in by_series(populations).items()}
    places = len({one.key for one in populations.values()})
    if not all(len(parts) == places and form_a_group(parts) for parts in series.values()):
        if borrow:
            raise DataError(
                "borrow=True needs two or more populations with exposures, and with the same "
                "series, ages and last year. Cut them with select()."
            )
        return {}
    found = {}
    for name, parts in series.items():
        group = group_of(parts)
        training = fitter.prepare(group.total)
        comparison = compare_with_group(group, training.surface, fitter.detect_shocks)
        if any(map(len, shocks := comparison.shocks)):  # They would move the group's rates too.
            group = group_of(parts, shocks)
            training = replace(fitter.prepare(group.total), data=training.data)
            comparison = compare_with_group(group, training.surface, False)._replace(shocks=shocks)
        ratios = estimate_ratios(*comparison[:3], fitter.n_jobs)
        found[name] = Borrowing(training, comparison, ratios)
    return {} if borrow is None and all(map(_are_unlike, found.values())) else found


def _are_unlike(borrowing: Borrowing) -> bool:
    """Whether three in four populations can stand alone, or half are far from the group."""
    training, comparison, ratios = borrowing
    weights = training.surface.expected[:, -1] / training.surface.expected[:, -1].sum()
    if np.median([np.sqrt(ratio.mean(0)[0] ** 2 @ weights) for ratio in ratios]) > _FAR_APART:
        return True
    events = comparison.expected[:, :3].sum(2).max(1)  # The latest year may be missing.
    decade = max(round(10 / training.surface.step), 1)
    drift = np.array([ratio.drift(decade, weights) for ratio in ratios])
    drift *= np.sqrt(events / freedom_of(events / events.sum()))
    in_need = int(((events < _MANY_EVENTS) & (drift < _CLEAR_DRIFT)).sum())
    return bool(events.min() >= _FEWEST_EVENTS) and in_need <= (len(events) + 1) // 4


def parts_of(
    populations: dict[Any, Population],
    found: dict[str, Borrowing],
    fitter: Fitter,
    long_terms: dict[Any, LongTerm | None],
    top_down: bool,
) -> dict[Any, Part]:
    """With ``top_down`` the parts add up to their group, which takes their one long term."""
    names, trainings = list(found), [one.training for one in found.values()]
    has_couple = trainings[0].data.type == "mortality" and set(_SEXES) <= set(names)
    couples = [(names.index("female"), names.index("male"))] if has_couple else []
    members, families, fits = by_series(populations), {}, {}
    for number, group in enumerate(fitter.estimate(trainings, couples)):
        name, shares = names[number], None
        (_, comparison, ratios), parts = found[name], members[name]
        if top_down:
            shares = shares_of(last_exposures(x, name, name_of_key(k)) for k, x in parts.items())
            group = replace(group, _long_term=long_terms[next(iter(parts))])
        sizes = comparison.expected.sum((1, 2))
        freedom = freedom_of(sizes / sizes.sum())
        families[name] = Family(group, number, tuple(ratios), comparison.latest, freedom, shares)
    for name, family in families.items():
        if has_couple and name in _SEXES:
            family = replace(family, other_sex=families["male" if name == "female" else "female"])
        for place, (key, data) in enumerate(members[name].items()):
            shocks = np.union1d(family.group.shock_years, found[name].comparison.shocks[place])
            fits[key] = Part(data, shocks, family, place, None if top_down else long_terms[key])
    return {key: fits[key] for key in populations}


def totals_of(populations: dict[Any, Population]) -> dict[Any, list[Any]]:
    """The populations that are the total of two sexes, each with the keys of these."""
    keys = {(one.key, one.series): key for key, one in populations.items()}
    return {
        key: [keys[one.key, sex] for sex in _SEXES]
        for key, one in populations.items()
        if one.series == "total" and all((one.key, sex) in keys for sex in _SEXES)
    }


def places_in(data: object, add_up: bool) -> dict[Any, Any]:
    """The place of each key of the data. Causes of death share theirs."""
    if isinstance(data, Populations):
        return places_of(data)
    if not isinstance(data, Mapping):
        return {None: None}
    if add_up and not any(isinstance(key, tuple) for key in data):
        return places_of(Populations(data))
    return {key: key for key in data}


def check_adding(populations: dict[Any, Population]) -> dict[Any, Array]:
    """The exposures by which the populations add up, if they can."""
    totals, (first, *others) = totals_of(populations), populations.values()
    series = {(x.key, x.series) for key, x in populations.items() if key not in totals}
    if any((key, "total") in series for key, name in series if name in _SEXES):
        raise OptionError("One sex and the total do not add up. Give both sexes, or one series.")
    for other in others:
        check_same_cells(first.source, other.source, (first.name, other.name), _SAME_CELLS)
        if (ours := first.source.years[-1]) != (theirs := other.source.years[-1]):
            raise DataError(
                f"{first.name} ends in {ours:g}, but {other.name} in {theirs:g}. {_SAME_CELLS}"
            )
    exposures = {
        key: last_exposures(one.source, one.series, one.name)
        for key, one in populations.items()
        if key not in totals
    }
    alike = {key: x for key, x in exposures.items() if populations[key].series == first.series}
    for key in unnamed_whole(alike) if alike else ():
        warn(
            f"{name_of_key(populations[key].key)} has the people of all the other populations, so "
            "the whole counts them twice. Leave it out: the whole is forecast anyway."
        )
    exposures |= {key: sum(exposures[sex] for sex in sexes) for key, sexes in totals.items()}
    return {key: exposures[key] for key in populations}


def added_up(
    populations: dict[Any, Population],
    fits: dict[Any, Any],
    exposures: dict[Any, Array],
    places: dict[Any, Any],
    fitter: Fitter,
) -> Regions:
    """Make totals the sums of their sexes, and add the whole. Causes share one of ``places``."""
    fits, totals = dict(fits), totals_of(populations)
    for key, sexes in totals.items():
        shares = shares_of(exposures[sex] for sex in sexes)
        fits[key] = Sum(fits[key].data, fits[key], tuple(fits[sex] for sex in sexes), shares)
    leaves = [key for key in populations if key not in totals]
    by_people: dict[Any, list[Any]] = {}
    for key in leaves:
        one = populations[key]
        by_people.setdefault((places[one.key], one.series), []).append(key)
    shares = shares_of(exposures[keys[0]] for keys in by_people.values())
    terms: dict[Any, Array] = {}
    for share, keys in zip(shares, by_people.values(), strict=True):
        for key in keys:
            # Parts that add up to their group need not be added again.
            fit = fits[key]
            term = fit.group if isinstance(fit, Part) and fit._family.shares is not None else fit
            terms[term] = terms.get(term, 0) + share
    if len(terms) == 1:
        alone = next(iter(terms))
    else:
        data = total_past([[fits[key].data for key in keys] for keys in by_people.values()])
        alone = fitter.estimate([fitter.prepare(data)], [])[0]
    whole = Sum(alone.data, alone, tuple(terms), np.array(list(terms.values())))
    return Regions(fits, whole, exposures)
