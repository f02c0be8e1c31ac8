"""Fit the members, learn their weights and the spread, and join the populations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import OptionError
from pydemography.models.ensemble._coherence import linked, tied
from pydemography.models.ensemble._constants import constants_for
from pydemography.models.ensemble._fit import Ensemble
from pydemography.models.ensemble._record import (
    Record,
    build_record,
    combine,
    learn_weights,
    past_errors,
    past_horizons,
    rule_weights,
)
from pydemography.models.ensemble._rules import Rules, at_one_stage, fit_rules, pool
from pydemography.models.ensemble._smoothing import TABLE_YEARS
from pydemography.models.ensemble._training import Training
from pydemography.models.ensemble._transition import MEMBER
from pydemography.models.ensemble._user_members import (
    Model,
    UserMembers,
    fit_members,
    past_forecasts,
)
from pydemography.models.ensemble._widths import Errors, learn_spread

Weights: TypeAlias = Mapping[str, float] | pd.Series | None


class _Estimate(NamedTuple):
    fit: Ensemble
    record: Record
    errors: dict[str, Errors]


def estimate(
    trainings: list[Training],
    models: dict[str, Model] | None,
    weights: Weights,
    couples: Sequence[tuple[int, int]],
) -> list[Ensemble]:
    """Each population's fit. ``couples`` are the places of a population's women and men."""
    if models is None:
        estimates = _default_members(trainings, weights)
    else:
        estimates = [_user_members(training, models, weights) for training in trainings]
    fits, records, errors = map(list, zip(*estimates, strict=True))
    if len(fits) == 1:
        return fits
    persistence = float(np.mean([fit._spread.persistence for fit in fits]))
    fits = [
        replace(fit, _link=link, _spread=replace(fit._spread, persistence=persistence))
        for fit, link in zip(fits, linked(trainings, records, errors), strict=True)
    ]
    if models is not None:
        return fits
    courses = [fit._members_mean(TABLE_YEARS + fit.data.years[-1] - fit._origin) for fit in fits]
    if at_one_stage([fit._source for fit in fits]):
        coherent = tied(trainings, courses, couples)
    else:  # One trend would hold some back and drag others down. Only the sexes are tied.
        coherent = list(courses)
        for women, men in couples:
            pair = [trainings[women], trainings[men]], [courses[women], courses[men]]
            coherent[women], coherent[men] = tied(*pair, [(0, 1)])
    together = zip(fits, courses, coherent, strict=True)
    return [replace(fit, _tie=new - own) for fit, own, new in together]


def _default_members(trainings: list[Training], fixed: Weights) -> list[_Estimate]:
    constants = constants_for(trainings[0].data.type)
    group = [fit_rules(training.surface, training.origins, constants) for training in trainings]
    if len(group) > 1 and at_one_stage(group):
        group = pool(group)
    estimates = []
    for training, rules in zip(trainings, group, strict=True):
        record = build_record(training.surface, rules.years)
        forecasts = rules.log_rates(record.horizons)
        weights, errors = rule_weights(record, forecasts, rules)
        if fixed is not None:
            weights = _checked_weights(fixed, list(forecasts))
        source = rules.at_last_origin()
        estimates.append(_assemble(training, source, record, forecasts, weights, errors))
    return estimates


def _user_members(training: Training, models: dict[str, Model], fixed: Weights) -> _Estimate:
    surface = training.surface
    weights = None if fixed is None else _checked_weights(fixed, list(models))
    fitted = fit_members(models, training, float(surface.years[-1]))
    fitted.log_rates(np.array([surface.step]))  # A member that cannot forecast is refused now.
    origins, forecasts = past_forecasts(models, training, past_horizons(surface.step))
    record = build_record(surface, origins)
    errors = past_errors(record, np.array(list(forecasts.values())), surface.years[-1:])
    if weights is None:
        weights = learn_weights(errors)
    return _assemble(training, fitted, record, forecasts, weights, errors)


def _checked_weights(weights: Any, names: list[str]) -> Array:
    given = dict(weights.items()) if isinstance(weights, Mapping | pd.Series) else {}
    numbers = all(isinstance(w, Real) and 0 <= float(w) < np.inf for w in given.values())
    if not (numbers and given.keys() <= set(names) and sum(given.values()) > 0):
        raise OptionError(
            f"weights maps some of the members {', '.join(names)} to numbers that are not "
            f"negative, and not all zero; not {weights!r}."
        )
    return np.array([[given.get(name, 0)] for name in names]) / sum(given.values())


def _assemble(
    training: Training,
    source: Rules | UserMembers,
    record: Record,
    forecasts: dict[str, Array],
    weights: Array,
    errors: Array,
) -> _Estimate:
    surface, names = training.surface, pd.Index(list(forecasts), name="member")
    spread, scaled = learn_spread(
        training,
        record,
        combine(forecasts, weights),
        constants_for(surface.type),
        source if isinstance(source, Rules) else None,
    )
    kept = (names != MEMBER) | (weights[:, -1] > 0) | (not isinstance(source, Rules))
    fit = Ensemble(
        weights=pd.Series(weights[:, -1], names, name="weight")[kept],
        excluded_years=training.excluded,
        shock_years=training.shocks,
        data=training.data,
        _origin=float(surface.years[-1]),
        _source=source,
        _spread=spread,
        _past_rmse=pd.Series(np.sqrt(errors[:, -1]), names, name="past_rmse")[kept],
    )
    return _Estimate(fit, record, scaled)
