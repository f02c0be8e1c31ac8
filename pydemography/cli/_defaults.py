"""What a command works on: the files that it names, and the usual years and ages."""

from argparse import Namespace

import numpy as np

from pydemography.core.data._calendar import calendar_step
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._extract import cap_ages
from pydemography.core.data._inputs import check_data, rates_of
from pydemography.core.forecasts._forecast import Forecast

_FIRST_YEAR, _FEWEST_YEARS, _OPEN_AGE, _FERTILE_AGES = 1950, 20, 100, (15, 49)
LOWEST_OPEN_AGE = 80  # Rates that end sooner say little about life expectancy.
_SEXES = ("female", "male")


def usual_cut(
    data: DemogData,
    series: str | None,
    years: Labels = None,
    ages: Labels = None,
    command: str = "forecast",
) -> DemogData:
    """The data cut as asked or by the defaults: the series to model first, then the sexes."""
    series, max_age = series or ("total" if "total" in data.series else None), None
    recent = data.years[data.years >= _FIRST_YEAR]
    if years is None and recent.size and recent.size * calendar_step(recent) >= _FEWEST_YEARS:
        years = recent
    if ages is None and data.type == "fertility":
        ages = data.ages[(data.ages >= _FERTILE_AGES[0]) & (data.ages <= _FERTILE_AGES[1])]
    elif ages is None and data.pop:
        max_age = _OPEN_AGE
    elif ages is None:
        ages = data.ages[data.ages <= _OPEN_AGE]
    rates_of(check_data(data, command), series, command)
    chosen = data._series_name(series)
    sexes = [x for x in _SEXES if x in data.rate and (x in data.pop) == (chosen in data.pop)]
    cut = data.select(years=years, ages=ages, series=dict.fromkeys([chosen, *sexes]))
    return cap_ages(cut, max_age)


def usual_closing(forecast: Forecast, data: DemogData) -> Forecast:
    """Extend a forecast whose model left out the data's oldest ages: a life table needs them."""
    if forecast.type != "mortality" or not LOWEST_OPEN_AGE <= forecast.ages[-1] < data.ages[-1]:
        return forecast
    if forecast.ages[-1] >= _OPEN_AGE or (np.diff(forecast.ages) != 1).any():
        return forecast
    from pydemography.life._old_ages import close_ages

    return close_ages(forecast)


def inputs_of(options: Namespace) -> list[str]:
    return [*options.path, *filter(None, [options.pop])]
