"""``adjust_rates``: scale rates, shift them in age, or lead them to a long-term improvement."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from pydemography.actuarial._contracts import ALL_DIE
from pydemography.actuarial._records import series_in
from pydemography.core._arrays import Array, Seed, age_year_frame, read_only
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, OptionError
from pydemography.core.data._data import DemogData
from pydemography.core.data._populations import Populations
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import derive_each
from pydemography.core.forecasts._late import LateInterval
from pydemography.core.forecasts._paths import Paths
from pydemography.life._table import LifeTable

ByAge: TypeAlias = float | pd.Series
Rates = TypeVar("Rates", DemogData, Forecast, Paths, Mapping[Any, Any])
_NEUTRAL = {"scale": 1, "age_shift": 0, "long_term": None}
_LIMITS = {"scale": (0, 20, "0.9 for 90%"), "long_term": (-0.2, 0.2, "0.015 for 1.5% a year")}
_FURTHEST_SHIFT = 50


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AdjustedForecast(LateInterval):
    """A forecast whose rates, interval and paths are another's last ages, times some factors."""

    _source: Forecast
    _factors: Array

    def simulate(self, nsim: int = 100, seed: Seed = None, **options: Any) -> Paths:
        """The model's paths, adjusted as the forecast is."""
        return self._derive(self._source.simulate(nsim, seed, **options))

    def _derive(self, paths: Paths) -> Paths:
        return _adjusted_paths(paths, self.ages, self._factors)

    def _interval(self) -> dict[str, pd.DataFrame]:
        bounds = {name: getattr(self._source, name).to_numpy() for name in ("lower", "upper")}
        return {
            name: age_year_frame(bound[-len(self.ages) :] * self._factors, self.ages, self.years)
            for name, bound in bounds.items()
        }


def adjust_rates(
    x: Rates,
    *,
    scale: ByAge | Mapping[str, ByAge] = 1,
    age_shift: int | Mapping[str, int] = 0,
    long_term: ByAge | Mapping[str, ByAge] | None = None,
    converge: int = 20,
) -> Rates:
    """Scale rates, shift them in age, or lead a forecast to a long-term rate of improvement.

    ``scale`` and ``long_term`` may be a Series by age after the shift: each value holds until the
    next age. They and ``age_shift`` may be a dict by series, which leaves other series as they are.

    Parameters
    ----------
    x : DemogData, Forecast, Paths, a period LifeTable, or a mapping of them
    scale : float
        The factor on the central rates: 0.9 for 90% of the table.
    age_shift : int
        Each age gets the rate of the age this many years above it: -2 treats people as two years
        younger. The ages of the result move with their rates, so no rate is invented.
    long_term : float, optional
        The yearly fall of the rates in the long run: 0.015 for 1.5%. The first forecast year
        keeps its rates.
    converge : int
        The years in which the model's own improvement changes to ``long_term``, by equal steps.

    Returns
    -------
    The same type as ``x``, or data for a life table
        A forecast's interval and paths move by the same factors as its rates. Its observed
        ``history`` stays as it is, or is dropped if the ages move.

    Examples
    --------
    >>> forecast = dm.lca(dm.sample_mortality(), "male", ages=range(55, 95)).forecast(h=30)
    >>> rate = dm.adjust_rates(forecast, scale=0.9, long_term=0.015).rate.loc[70]
    >>> round(float(1 - rate[2042] / rate[2041]), 4)
    0.015
    """
    options = {"scale": scale, "age_shift": age_shift, "long_term": long_term}
    parts = list(x.values()) if isinstance(x, Mapping) else []
    held = set(series_in(x)).union(*map(series_in, parts))
    for name, value in options.items():
        if isinstance(value, Mapping) and (unknown := [key for key in value if key not in held]):
            raise OptionError(
                f"{name} names the series {unknown[0]!r}, which the rates do not have. For values "
                "by age, give a pandas Series."
            )
    return _adjusted(x, options, check_count("converge", converge))


def _adjusted(x: Any, options: dict[str, Any], converge: int, key: Any = None) -> Any:
    if isinstance(x, Mapping):
        if not x or not all(isinstance(one, Forecast) for one in x.values()):
            members = {key: _adjusted(one, options, converge, key) for key, one in x.items()}
            return Populations(members, x.by) if isinstance(x, Populations) else members
        keys = iter([*x, None])  # The parts are changed in their order, and then the whole.
        joint = derive_each(x, lambda one: _adjusted(one, options, converge, next(keys)))
        if any(isinstance(value, Mapping) for value in options.values()):
            vars(joint)["_whole"] = None  # The parts no longer add up to it.
        return joint
    if isinstance(x, LifeTable) and x.type == "period":
        cells: dict[str, Any] = {
            "ages": x.ages,
            "years": x.years,
            "label": x.label,
            "open_age": True,
        }
        x = DemogData(type="mortality", rate={x.series: x.mx}, **cells)

    def plan(rates: Array, series: Any) -> tuple[Array, Array]:
        chosen = {
            name: value.get(key, value.get(series, _NEUTRAL[name]))
            if isinstance(value, Mapping)
            else value
            for name, value in options.items()
        }
        return _factors(x, rates, converge, **chosen)

    if isinstance(x, Paths) and x._is_labelled:
        is_led = options["long_term"] is not None
        return _adjusted_paths(x, *plan(np.median(x[:], axis=0) if is_led else x[0], x.series))
    if isinstance(x, DemogData) and x.rate:
        if options["long_term"] is not None:
            raise OptionError("long_term needs a forecast. Forecast the rates first.")
        return _adjusted_data(x, {name: plan(rates, name) for name, rates in x.rate.arrays.items()})
    if not isinstance(x, Forecast):
        raise DataError(
            "adjust_rates takes rates as data, a period life table, a forecast, or the paths that "
            f"simulate gives; not {type(x).__name__}. If you have a fit, take its forecast()."
        )
    ages, factors = plan(x._stored("rate"), x.series)
    adjusted = object.__new__(AdjustedForecast)  # The model's rates were checked when it made them.
    kept = {field.name for field in fields(Forecast)} - {"rate", "lower", "upper"}
    vars(adjusted).update(
        {name: getattr(x, name) for name in kept},
        rate=age_year_frame(x._stored("rate")[-len(ages) :] * factors, ages, x.years),
        history=x.history if np.array_equal(ages, x.ages) else None,
        age_widths=read_only(x.age_widths[-len(ages) :].copy()),
        _source=x,
        _factors=factors,
    )
    return adjusted


def _factors(
    x: Any, rates: Array, converge: int, scale: ByAge, age_shift: int, long_term: ByAge | None
) -> tuple[Array, Array]:
    """The ages after the shift, and the factors on their rates: ages × years."""
    shift = check_count("age_shift", age_shift, -_FURTHEST_SHIFT)
    if shift and (np.any(np.diff(x.ages) != 1) or shift > min(_FURTHEST_SHIFT, x.ages[-1])):
        raise OptionError(f"age_shift needs single ages, and is at most {_FURTHEST_SHIFT} years.")
    ages = x.ages[x.ages >= shift] - shift
    rates = rates[-len(ages) :]
    factors = _by_age("scale", scale, ages) * np.ones(rates.shape)
    if long_term is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            own = np.nan_to_num(np.diff(np.log(rates)), nan=0, posinf=0, neginf=0)
        wanted = np.log1p(-_by_age("long_term", long_term, ages)) * np.diff(x.years)
        weights = np.minimum((x.years[1:] - x.years[0]) / converge, 1)
        factors[:, 1:] *= np.exp(np.cumsum(weights * (wanted - own), axis=1))
    if x.type == "mortality":  # A table that ends with a risk of 1 still does.
        is_last = np.isnan(np.pad(rates[1:], ((0, 1), (0, 0)), constant_values=np.nan))
        factors[is_last & (rates == ALL_DIE * x.per)] = 1
    return ages, factors


def _by_age(name: str, given: ByAge, ages: Array) -> Array:
    low, high, example = _LIMITS[name]
    steps = given if isinstance(given, pd.Series) else pd.Series([given])
    is_numeric = len(steps) and steps.dtype.kind in "fiu" and steps.index.dtype.kind in "fiu"
    if not is_numeric or not steps.between(low, high, inclusive="neither").all():
        raise OptionError(
            f"{name} is a number between {low} and {high}, such as {example}, or a Series of them "
            "by age."
        )
    steps = steps.sort_index()
    return steps.to_numpy()[np.maximum(steps.index.searchsorted(ages, "right") - 1, 0), None]


def _adjusted_paths(paths: Paths, ages: Array, factors: Array) -> Paths:
    about = {name: getattr(paths, name) for name in ("period", "as_of", "type", "series")}
    about["age_widths"] = paths.age_widths[-len(ages) :]
    return Paths(paths[:, -len(ages) :] * factors, ages, paths.years, paths.per, **about)


def _adjusted_data(data: DemogData, plans: dict[str, tuple[Array, Array]]) -> DemogData:
    """The rates are no longer observed ones, so they lose their counts and errors."""
    ages = next(iter(plans.values()))[0]
    if not all(np.array_equal(ages, each) for each, _ in plans.values()):
        raise OptionError(
            "The series of one data set share their ages. To give them different shifts, pass a "
            "dict with the data of each series."
        )
    last = slice(-len(ages), None)
    rate = {name: data.rate.arrays[name][last] * factors for name, (_, factors) in plans.items()}
    pop = {name: values[last] for name, values in data.pop.arrays.items()}
    cells = {"ages": ages, "age_widths": data.age_widths[last]}
    return data._replace(**cells, rate=rate, pop=pop, count=None, obs_var=None, serate=None)
