"""``forecast --by``: every region, and their whole."""

import warnings
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import pandas as pd

import pydemography as dm
from pydemography.cli._actuarial import closed
from pydemography.cli._defaults import inputs_of, usual_closing
from pydemography.cli._files import output_paths, read_populations, steps, write_results
from pydemography.cli._forecast import index_of, period_name
from pydemography.core._errors import warn
from pydemography.core.data._populations import is_cause, name_of_key
from pydemography.core.forecasts._joint import derive_each
from pydemography.models._registry import model_named
from pydemography.plots._canvas import unshown_panel
from pydemography.plots._populations import plot_spread

WHOLE = "All together"
_MOST_PRINTED, _MOST_WARNINGS = 60, 5
_PATHS_IN_ALL, _PATHS = 30_000, (200, 500)


class Outlook(NamedTuple):
    data: dm.Populations
    fit: Any  # The joint fit, or None where each population has its own.
    forecast: dm.JointForecast
    name: str  # Of the index: life expectancy or total fertility.
    indexes: dict[Any, pd.DataFrame]  # Empty, if the ages give none.
    whole: pd.DataFrame | None


def run(options: Namespace) -> int:
    paths = output_paths(options.out, "forecast", inputs_of(options))
    found = outlook_of(options)
    forecast = found.forecast
    print(forecast)
    if found.indexes:
        table, year = last_year(found), period_name(_first(forecast).years[-1], _first(forecast))
        print(f"\n{found.name} in {year}, with its {options.level:g}% interval")
        print(table.to_string(float_format="{:.2f}".format, max_rows=_MOST_PRINTED))
    axes = unshown_panel()
    if found.indexes:
        plot_spread(forecast, ax=axes)
    else:
        (forecast.whole or _first(forecast)).plot("fan", ax=axes)
    write_results(paths, rates_table(found), axes)
    return 0


def _first(group: Mapping[Any, Any]) -> Any:
    return next(iter(group.values()))


def outlook_of(options: Namespace) -> Outlook:
    data = read_populations(options)
    with _few_warnings():
        ends = [one.years[-1] for one in data.values()]
        h, behind = (steps(_first(data), x) for x in (options.horizon, max(ends) - min(ends)))
        fit, forecast = _forecast(data, options, h + behind)
        if behind:  # Every population is shown for the same years.
            years = _first(forecast).years
            forecast = dm.extract_years(forecast, years[years > max(ends)][:h])
        if getattr(options, "close_ages", None):
            forecast = derive_each(forecast, lambda one: closed(one, options))
        nsim = min(max(_PATHS_IN_ALL // len(data), _PATHS[0]), _PATHS[1])
        name, whole = index_of(forecast.whole or _first(forecast), nsim)
        each = {} if whole is None else {key: index_of(x, nsim)[1] for key, x in forecast.items()}
    indexes = {key: index for key, index in each.items() if index is not None}
    return Outlook(data, fit, forecast, name, indexes, whole if forecast.whole else None)


def _forecast(data: dm.Populations, options: Namespace, h: int) -> tuple[Any, dm.JointForecast]:
    series = _first(data).series[0]
    adds_up = _adds_up(data, series)
    if options.model == "ensemble":
        fit = dm.ensemble(data, series, add_up=adds_up)
        return fit, fit.forecast(h, options.level)
    apart = {}
    for key, one in data.items():
        try:
            forecast = model_named(options.model)(one, series).forecast(h, options.level)
        except dm.DemographyError as error:
            raise type(error)(f"{name_of_key(key)}: {error}") from None
        apart[key] = (
            forecast if getattr(options, "close_ages", None) else usual_closing(forecast, one)
        )
    if not adds_up:
        return None, dm.JointForecast(apart)
    causes = any(map(is_cause, data.by))
    return None, dm.reconcile(apart, "bottom_up", causes=causes)


def _adds_up(data: dm.Populations, series: str) -> bool:
    if len(data) < 2:
        return False
    if len({one.years[-1] for one in data.values()}) > 1:
        warn("The populations are not added up, since they end in different years. Give --years.")
        return False
    try:
        data.select(series=series, years=_first(data).years[-1]).total()
    except dm.DataError as error:
        warn(f"The populations are not added up. {error}")
        return False
    return True


@contextmanager
def _few_warnings() -> Iterator[None]:
    """Hundreds of regions may each give the same warning."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    kinds: dict[type[Warning], dict[str, None]] = {}
    for one in caught:
        kinds.setdefault(one.category, {})[str(one.message)] = None
    for kind, messages in kinds.items():
        for message in list(messages)[:_MOST_WARNINGS]:
            warn(message, kind)
        if (more := len(messages) - _MOST_WARNINGS) > 0:
            warn(f"There are {more:,} more warnings of this kind.", kind)


def last_year(found: Outlook) -> pd.DataFrame:
    """Each population's index in the last year of the forecast, from the highest."""
    names = pd.Index(map(name_of_key, found.indexes))
    table = pd.DataFrame([x.iloc[-1] for x in found.indexes.values()], names)
    table = table.sort_values("mean", ascending=False)
    if found.whole is not None:
        table = pd.concat([found.whole.iloc[[-1]].set_axis([WHOLE]), table])
    return table.rename_axis(" and ".join(found.data.by))


def rates_table(found: Outlook) -> pd.DataFrame:
    """Every rate and bound, after a column for each part of the keys. The whole comes last."""
    by, frames = found.data.by, []
    forecasts = list(found.forecast.items())
    if found.forecast.whole is not None:
        forecasts.append(((WHOLE,) * len(by), found.forecast.whole))
    for key, forecast in forecasts:
        frame = forecast.to_frame()
        for place, part in enumerate(key if isinstance(key, tuple) else (key,)):
            frame.insert(place, by[place], part, allow_duplicates=True)
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)
