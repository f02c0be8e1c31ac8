"""Check the forecasts to reconcile, and find the weights by which they add up."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._cells import check_same_cells
from pydemography.core.data._populations import name_of_key
from pydemography.core.data._total import unnamed_whole
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.core.forecasts._adding import last_exposures, shares_of
from pydemography.core.forecasts._forecast import Forecast
from pydemography.models.reconcile._fit import WHOLE
from pydemography.models.reconcile._hierarchy import totals_among

_CURE = "Fit the same ages and last year, and forecast with the same h and level."
_MOST_MISMATCH = 0.02  # Between a total's exposures and those of its parts.


class Structure(NamedTuple):
    parts: list[Any]  # The smallest.
    totals: dict[Any, list[Any]]  # Those that have a forecast come first.
    whole: Any
    exposures: dict[Any, Array]  # Of parts and totals: ages × years, or ages × 1.
    weights: Array  # Ages × years × totals × parts.
    causes: bool


def checked_forecasts(forecasts: object) -> dict[Any, Forecast]:
    """The forecasts by key, with the whole of a joint forecast."""
    given = dict(forecasts) if isinstance(forecasts, Mapping) else {}
    if len(given) < 2 or not all(isinstance(one, Forecast) for one in given.values()):
        raise DataError(
            "reconcile takes a mapping of two or more forecasts, such as "
            "{key: dm.lca(data).forecast(h=10) for key, data in regions.items()}."
        )
    (first_key, first), *_ = given.items()
    if first.type not in ("mortality", "fertility"):
        raise DataError(f"reconcile takes forecasts of mortality or fertility, not {first.type}.")
    if (whole := getattr(forecasts, "whole", None)) is not None:
        given[WHOLE] = whole
    for key, one in given.items():
        names = name_of_key(first_key), name_of_key(key)
        check_same_cells(first, one, names, _CURE)
        for field in ("years", "level", "type", "per"):
            if not np.array_equal(getattr(first, field), getattr(one, field)):
                ours, theirs = (
                    describe_runs(x.years) if field == "years" else getattr(x, field)
                    for x in (first, one)
                )
                raise DataError(f"{names[0]} has {field} {ours}, but {names[1]} {theirs}. {_CURE}")
        if (lacking := ~np.isfinite(one._stored("rate"))).any():
            cells = describe_cells(lacking, one.ages, one.years)
            raise DataError(
                f"The forecast {key!r} has no rate in {cells}. Use a model that allows for zero "
                "and missing rates, or pool those ages."
            )
    return given


def structure_of(
    forecasts: Mapping[Any, Forecast],
    given: dict[Any, Forecast],
    groups: Mapping[Any, Iterable[Any]] | None,
    exposures: Mapping[Any, Any] | None,
    causes: bool | None,
) -> Structure:
    totals = totals_among(forecasts, groups)
    parts = [key for key in forecasts if key not in totals]
    stated = getattr(forecasts, "exposures", None) if exposures is None else exposures
    if causes is None:
        causes = exposures is None and _share_their_people(given, bool(totals) or WHOLE in given)
    people = {key: _exposures(key, given[key], stated, causes) for key in parts}
    if not causes and groups is None and (found := unnamed_whole(people)):
        totals = {k: [x for x in inside if x not in found] for k, inside in totals.items()} | found
        parts = [key for key in parts if key not in found]
    whole = next((key for key, inside in totals.items() if len(inside) == len(parts)), WHOLE)
    if whole == WHOLE:
        totals[WHOLE] = parts
    else:
        given.pop(WHOLE, None)
    totals = dict(sorted(totals.items(), key=lambda item: item[0] not in given))
    shape = np.broadcast_shapes(*(x.shape for x in people.values()))
    weights, place = (
        np.zeros((*shape, len(totals), len(parts))),
        {x: n for n, x in enumerate(parts)},
    )
    for row, (key, inside) in enumerate(totals.items()):
        own = [np.broadcast_to(people[part], shape) for part in inside]
        shares = 1.0 if causes else np.moveaxis(shares_of(own), 0, -1)
        weights[:, :, row, [place[part] for part in inside]] = shares
        people[key] = own[0] if causes else np.sum(own, axis=0)
        if stated is None and key in given:
            _check_total(key, given[key], people[key])
    return Structure(parts, totals, whole, people, weights, causes)


def _known_exposures(forecast: Forecast) -> Array | None:
    past = forecast.history
    if (
        past is None
        or forecast.series not in past.pop
        or not np.isin(forecast.ages, past.ages).all()
    ):
        return None
    return last_exposures(past, forecast.series, past.label)[past.ages.searchsorted(forecast.ages)]


def _share_their_people(given: dict[Any, Forecast], has_total: bool) -> bool:
    first, *others = map(_known_exposures, given.values())
    if first is None or next(iter(given.values())).type != "mortality":
        return False
    are_same = all(other is not None and np.array_equal(first, other) for other in others)
    if are_same and not has_total:
        warn(
            "The forecasts have the same exposures, so they are assumed to be causes of death, and "
            "their rates are summed. Say what they are with causes=True or causes=False."
        )
    return are_same


def _exposures(key: Any, forecast: Forecast, stated: Any, causes: bool) -> Array:
    if stated is None:
        if (known := _known_exposures(forecast)) is None and not causes:
            raise DataError(
                f"Adding up rates needs exposures, but the data of {key!r} have none at its ages. "
                "Read them with the rates, or give exposures=."
            )
        return np.ones((len(forecast.ages), 1)) if known is None else known
    table = stated.get(key) if isinstance(stated, Mapping) else None
    values = np.array([np.nan])
    if isinstance(table, pd.Series):
        values = table.reindex(forecast.ages).to_numpy(float)[:, None]
    elif isinstance(table, pd.DataFrame):
        values = table.reindex(index=forecast.ages, columns=forecast.years).to_numpy(float)
    if not (np.isfinite(values) & (values >= 0)).all():
        raise OptionError(
            f"exposures needs, for {key!r}, a Series by age or a DataFrame of ages × years, with a "
            f"number for ages {describe_runs(forecast.ages)} in {describe_runs(forecast.years)}."
        )
    return values


def _check_total(key: Any, forecast: Forecast, of_parts: Array) -> None:
    own = _known_exposures(forecast)
    if own is not None and abs(of_parts.sum() / own.sum() - 1) > _MOST_MISMATCH:
        warn(
            f"The parts of {key!r} have {of_parts.sum() / own.sum():.0%} of its exposures, but are "
            "made to add up to it. Check that no part is missing or counted twice."
        )
