"""Small populations, in which many cells have no deaths.

A model of log rates leaves those cells out or fills them from others, so it sees too many deaths.
"""

from collections.abc import Callable

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, FitWarning, warn
from pydemography.core.data._data import DemogData
from pydemography.life._survival import first_expectancy

_RECENT_YEARS = 10
_OLDEST_COUNTED = 90  # Even large countries have no deaths at some higher ages.
_MOST_EMPTY_CELLS = 0.02
_MOST_YEARS_LOST = 0.3
_PRIOR_DEATHS = 25  # As if true rates lay within about 20% of the smooth surface.
_CURE = (
    "Use dm.preset('{model}'), as the command line does: it counts the cells with no deaths. "
    "ensemble and lc count them too."
)


def _counts(data: DemogData, series: str) -> tuple[Array, Array]:
    """Deaths and exposures. Both are 0 where either is missing."""
    rates, pop = data.rate.arrays[series] / data.per, data.pop.arrays[series]
    known = np.isfinite(rates * pop)
    return np.where(known, rates * pop, 0), np.where(known, pop, 0)


def has_few_deaths(data: DemogData, series: str) -> bool:
    if data.type != "mortality" or series not in data.pop:
        return False
    recent = data.rate.arrays[series][: data.ages.searchsorted(_OLDEST_COUNTED), -_RECENT_YEARS:]
    return bool(np.count_nonzero(recent == 0) > _MOST_EMPTY_CELLS * recent.size)


def excess_of(data: DemogData, series: str, fitted: Array) -> str | None:
    """In words, how far fitted rates overstate the last years' deaths, if they do."""
    deaths, pop = (x[:, -_RECENT_YEARS:] for x in _counts(data, series))
    expected = pop * fitted[:, -_RECENT_YEARS:] / data.per
    expected = np.where(np.isnan(expected), deaths, expected)
    with np.errstate(invalid="ignore"):
        pooled = np.column_stack([deaths.sum(1), expected.sum(1)]) / pop.sum(1, keepdims=True)
    # The two tables end together, so that the oldest ages' few lives do not decide.
    pooled[(data.ages > _OLDEST_COUNTED) & ~(deaths.sum(1) >= 5)] = np.nan
    try:
        observed, modelled = first_expectancy(pooled, data.ages, series)
    except DataError:  # These ages make no life table.
        return None
    if not observed - modelled > _MOST_YEARS_LOST:
        return None
    return (
        f"{expected.sum():,.0f} deaths in the last {deaths.shape[1]} years, against "
        f"{deaths.sum():,.0f} observed, and a life expectancy of {modelled:.1f}, against "
        f"{observed:.1f}"
    )


def check_smoothing(data: DemogData, series: str, smooth: Array) -> tuple[str, ...]:
    """Warn of too many deaths. The line for the data's account lets later fits warn too."""
    if not has_few_deaths(data, series) or not (excess := excess_of(data, series, smooth)):
        return ()
    line = f"{_heading(series)}: they give {excess}. Cells with no deaths carry no weight."
    warn(f"{line} {_CURE.format(model='fdm')}", FitWarning)
    return (line,)


def check_fit(model: str, data: DemogData, fitted: Callable[[], Array]) -> None:
    """Warn if a fit to one series, or the smoothing before it, gives too many deaths."""
    series, cure = data.series[0], _CURE.format(model=model)
    for line in data.account:
        if line.startswith(_heading(series)):
            warn(f"{line} So {model} puts life expectancy too low. {cure}", FitWarning)
    if has_few_deaths(data, series) and (excess := excess_of(data, series, fitted())):
        warn(
            f"{model} puts life expectancy too low in this small population: it fits {excess}. "
            f"Cells with no deaths have no log rate. {cure}",
            FitWarning,
        )


def _heading(series: str) -> str:
    return f"The smoothed {series} rates are too high for this small population"


def steadied(data: DemogData) -> DemogData:
    """A small population's rates, drawn towards a smooth surface that has the observed deaths.

    The fewer deaths a cell expects, the further it moves. Large populations are left as they are.
    """
    rates = dict(data.rate.arrays)
    small = [series for series in rates if has_few_deaths(data, series)]
    for series in small:
        deaths, pop = _counts(data, series)
        surface = _surface(deaths, pop, data.ages, data.years)
        rates[series] = data.per * (deaths + _PRIOR_DEATHS) / (pop + _PRIOR_DEATHS / surface)
    return data._replace(rate=rates, count={}) if small else data


def _surface(deaths: Array, pop: Array, ages: Array, years: Array) -> Array:
    """A standard curve, times ratios of observed to expected deaths in nearby cells."""
    ageing = 3e-5 * np.exp(0.095 * ages)
    curve = np.where(ages == 0, 5e-3, 3e-4 + ageing / (1 + ageing))
    surface = np.repeat(curve[:, None], len(years), axis=1)
    position = 10 * np.sqrt(np.maximum(ages, 0))  # Childhood's rates change fastest.
    pattern = _kernel(position, 2), np.ones((len(years), len(years)))
    level = np.ones((len(ages), len(ages))), np.eye(len(years))
    trends = _kernel(position, 10), _kernel(years, 6)
    for over_ages, over_years in (level, pattern, trends) * 3 + (level,):
        # One more death on each side keeps the ratio near 1 where nobody lives.
        observed, expected = (over_ages @ x @ over_years + 1 for x in (deaths, pop * surface))
        surface = surface * observed / expected
    return surface


def _kernel(x: Array, width: float) -> Array:
    return np.exp(-0.5 * (np.subtract.outer(x, x) / width) ** 2)
