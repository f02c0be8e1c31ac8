"""Let life tables, life expectancy and total fertility take data and forecasts alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, year_index
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core._like_r import differs
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import check_data, exposures_of, rates_of
from pydemography.core.data._populations import (
    Populations,
    describe_keys,
    name_of_key,
    split_series,
)
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.core.forecasts._protocol import Fit
from pydemography.life._cohort import with_history

Source = DemogData | Forecast | Mapping[str, Forecast]
_YEARS_FOR_SEX_RATIO = 5
_SEXES = {"female", "male", "total"}


def resolve(
    source: Source | Fit, series: str | None, method: str, type: str, cohort: bool = False
) -> tuple[DemogData, Forecast | None]:
    """The rates of one series as data, and the forecast that they come from, if any."""
    if isinstance(source, Mapping):
        source, series = _member(source, series), None
    forecast = source if isinstance(source, Forecast) else None
    if forecast is not None:
        source = with_history(forecast) if cohort else forecast._as_data()
    elif hasattr(source, "_as_data"):  # A fit that gives its fitted rates.
        source = source._as_data()
    data = check_data(source, method, [type])
    rates, name = rates_of(data, series, method), data._series_name(series)
    data = data.select(series=name)
    if type == "mortality" and data.per != 1:
        data = data._replace(rate={name: rates / data.per}, per=1)
    return data, forecast


def _member(forecasts: Mapping[str, Forecast], series: str | None) -> Forecast:
    key = next(iter(forecasts), "") if series is None else series
    if series is None and len(forecasts) > 1 and not set(forecasts) <= _SEXES:
        warn(
            f"There are {len(forecasts):,} populations, and this result is of the first, "
            f"{name_of_key(key)}. Choose one by its key, as in x[{key!r}]."
        )
    if key in forecasts:
        return forecasts[key]
    name = name_of_key(key).lower()
    for known, forecast in forecasts.items():
        if name_of_key(known).lower() == name:
            return forecast
    if name == "total" and (whole := getattr(forecasts, "whole", None)) is not None:
        return whole
    if name == "total" and {"female", "male"} <= forecasts.keys():
        return _both_sexes(forecasts["female"], forecasts["male"])
    raise DataError(f"The forecasts have no {series!r}; they have {describe_keys(forecasts)}.")


def are_populations(source: object, series: object) -> bool:
    """Whether these are several data sets, of which ``series`` does not choose one."""
    members = source.values() if isinstance(source, Mapping) else ()
    is_data = bool(members) and all(isinstance(one, DemogData) for one in members)
    return is_data and series not in list(source) and not set(source) <= _SEXES  # type: ignore[call-overload]


def by_population(
    function: Callable[[Any], Any], populations: Any, names: Sequence[str] = ()
) -> Any:
    """The result of each population, under an outer index of their keys."""
    results = {}
    for key, one in populations.items():
        try:
            results[key] = function(one)
        except DataError as error:
            raise DataError(f"{name_of_key(key)}: {error}") from None
    return stacked(results, names or key_names(populations))


def key_names(x: Mapping[Any, Any]) -> Sequence[str]:
    """What the parts of a mapping's keys are."""
    if isinstance(x, Populations):
        return x.by
    sizes = {len(key) if isinstance(key, tuple) else 1 for key in x}
    if (size := max(sizes)) == 1 or len(sizes) > 1:
        return ["population"]
    names = [f"key{n + 1}" for n in range(size)]
    if all(split_series(key, getattr(one, "series", None)) is not None for key, one in x.items()):
        return [*(names[:-1] if size > 2 else ["population"]), "series"]
    return names


def stacked(results: dict[Any, Any], names: Sequence[str]) -> Any:
    keys = [name_of_key(x) if isinstance(x, tuple) and len(names) == 1 else x for x in results]
    table = pd.concat(list(results.values()), keys=keys, names=list(names))
    table.attrs = dict(next(iter(results.values())).attrs)
    return table


@dataclass(frozen=True)
class _Mixture:
    """Simulates the rates of both sexes together."""

    female: Forecast
    male: Forecast
    female_share: Array
    coherent: Any = None  # As in R, the men's ratio is then the inverse of the women's.

    def mix(self, female: Any, male: Any) -> Any:
        return female * self.female_share + male * (1 - self.female_share)

    def simulate(self, h: int, nsim: int, seed: Seed, **options: Any) -> Array:
        if self.coherent is not None:
            rng, parts = np.random.default_rng(seed), self.coherent
            product, ratio = (
                x.simulate(nsim, rng, **options) for x in (parts.product, parts.ratio["female"])
            )
            return self.mix(product * ratio, product / ratio)
        shared = int(np.random.default_rng(seed).integers(2**31))  # One draw of the joint model.
        return self.mix(
            *(sex.simulate(nsim, shared, **options) for sex in (self.female, self.male))
        )


def _both_sexes(female: Forecast, male: Forecast) -> Forecast:
    """Total rates, if the sex ratio at each age stays at its median of the last years."""
    if female.history is None or male.history is None:
        raise DataError("The total of two forecasts needs the data that they were fitted to.")
    for field in ("ages", "years", "level", "per"):
        if not np.array_equal(getattr(female, field), getattr(male, field)):
            raise DataError(
                f"The total needs forecasts of the sexes that agree in {field}. Make both from "
                "the same data, with the same h and level."
            )
    shared = np.intersect1d(female.history.years, male.history.years)  # bms chooses each its own.
    pasts = [history.select(years=shared) for history in (female.history, male.history)]
    women, men = (
        exposures_of(past, None, "The total of both sexes")[:, -_YEARS_FOR_SEX_RATIO:]
        for past in pasts
    )
    share = pd.DataFrame(women).div(women + men).median(axis=1).fillna(0.5).to_numpy()[:, None]
    coherent = getattr(female, "_whole", None)
    if not hasattr(coherent, "ratio") or differs("both_sexes"):
        mixture = _Mixture(female, male, share)
    else:
        mixture = _Mixture(female, male, np.full_like(share, 0.5), coherent)
    total = mixture.mix(*(rates_of(past, None, "The total") for past in pasts))
    history = pasts[0]._replace(rate={"total": total}, pop={}, count={}, obs_var={}, serate={})
    rate = mixture.mix(female.rate, male.rate)
    labels: dict[str, Any] = {"label": female.label, "per": female.per, "method": female.method}
    with unchecked():  # Each sex has been checked, and the interval comes from paths alone.
        plain = Forecast(rate, rate, rate, female.level, **labels, history=history, model=mixture)
        return replace(plain, **female._origin)


def check_simulated(forecast: Forecast | None, PI: bool, options: Mapping[str, Any]) -> None:
    """Refuse an interval of observed data, and options that only a simulation would take."""
    if PI and forecast is None:
        raise OptionError("PI=True needs a forecast: observed rates have no prediction interval.")
    if options and not PI:
        raise OptionError(
            f"Unknown option {', '.join(options)}. The options of simulate need PI=True."
        )


def simulated_rates(forecast: Forecast, nsim: int, seed: Seed, **options: Any) -> Array:
    """Simulated rates as ages × years × paths."""
    paths = forecast.simulate(check_count("nsim", nsim, 2), seed, **options)
    return np.moveaxis(np.asarray(paths), 0, -1)


def by_year(
    values: Array, years: Array, name: str, forecast: Forecast | None, draws: Array | None = None
) -> pd.Series | pd.DataFrame:
    """Label an index by year; with ``draws`` (years × paths), add the forecast's interval."""
    index = year_index(years)
    if forecast is None:
        return pd.Series(values, index=index, name=name)
    if draws is None:
        result = pd.Series(values, index=index, name=name)
    else:
        tail = 0.5 - forecast.level / 200
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=1)
        result = pd.DataFrame({"mean": values, "lower": lower, "upper": upper}, index=index)
        result.attrs.update(name=name, level=forecast.level, nsim=draws.shape[1])
    result.attrs.update(forecast._origin)
    return result
