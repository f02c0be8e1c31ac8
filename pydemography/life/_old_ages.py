"""``close_ages``: extend death rates to the end of life by a law of mortality."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, overload

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_year_frame, read_only
from pydemography.core._errors import DataError, warn
from pydemography.core._like_r import remembers
from pydemography.core._limits import check_paths
from pydemography.core.data._cells import is_open, widths_between, with_last
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._extract import pooled_above
from pydemography.core.data._inputs import check_data, rates_of
from pydemography.core.data._populations import Populations
from pydemography.core.display._describe import describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import derive_each
from pydemography.core.forecasts._late import LateInterval
from pydemography.core.forecasts._paths import Paths
from pydemography.life._closing import NAME, Closing, closing_of
from pydemography.life._laws import Line, straight_trend

# Fits the law to rates per person, with or without exposures. The bridge has one that runs R.
Fitter = Callable[[Closing, Array, Array | None], Line]
_PATHS_FOR_BOUNDS, _SEED_FOR_BOUNDS = 1000, 0
_FEW_PATHS = 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClosedForecast(LateInterval):
    """A forecast whose oldest ages follow a law of mortality, as do those of its paths."""

    _open: Forecast
    _closing: Closing

    def simulate(self, nsim: int = 100, seed: Seed = None, **options: Any) -> Paths:
        """The model's paths, each closed by its own fit of the law in each year."""
        check_paths(nsim, len(self.ages), len(self.years))
        return self._derive(self._open.simulate(nsim, seed, **options))

    def _derive(self, paths: Paths) -> Paths:
        return _closed_paths(paths, self._closing, self.series)

    def _interval(self) -> dict[str, pd.DataFrame]:
        return _closed_interval(self._open, self._closing, self._stored("rate"))


@overload
def close_ages(x: DemogData, method: str = ..., **options: Any) -> DemogData: ...
@overload
def close_ages(x: Forecast, method: str = ..., **options: Any) -> Forecast: ...
@overload
def close_ages(x: Paths, method: str = ..., **options: Any) -> Paths: ...
@overload
def close_ages(
    x: Mapping[str, Forecast], method: str = ..., **options: Any
) -> Mapping[str, Forecast]: ...
@overload
def close_ages(x: Mapping[str, Paths], method: str = ..., **options: Any) -> dict[str, Paths]: ...
@remembers  # type: ignore[misc]
def close_ages(
    x: DemogData | Forecast | Paths | Mapping[str, Any],
    method: str = "kannisto",
    *,
    fit_ages: Labels = None,
    from_age: float | None = None,
    max_age: int = 120,
    weight: bool = True,
    m110: float | None = None,
) -> DemogData | Forecast | Paths | Mapping[str, Any]:
    """Replace and extend the death rates of the oldest ages by a law, fitted to each year.

    Parameters
    ----------
    x : DemogData, Forecast, Paths, or a mapping of them
        Mortality.
    method : {"kannisto", "gompertz", "coale_kisker"}
        The logit of the rate is a line in age, so that rates level off below 1; or its log is; or
        the yearly rise of its log changes by equal steps, so as to reach ``m110`` at age 110.
    fit_ages : numbers, optional
        By default 80 to 94 (for Coale and Kisker, to 88), but never the last age, which may be an
        open group. Where the rates end before 86, the ten years below their last age.
    from_age : float, optional
        The first age that gets the law's rate. By default the one after ``fit_ages``; for Coale
        and Kisker's own ages, 85.
    max_age : int
        The last age of the result, 110 or more: life tables hold its rate for the rest of life.
    weight : bool
        Fit data that have exposures by Poisson likelihood, as the HMD does. Otherwise, and for
        forecasts and paths, the line is fitted by least squares.
    m110 : float, optional
        For Coale and Kisker: by default 0.8 for women, 1 for men and 0.9 for both.

    Returns
    -------
    The same type as ``x``
        A forecast simulates closed paths, and 1,000 of them give its interval at the new ages.
        In a forecast or a path, the oldest rates do not drift up while the fitted ones fall.

    Examples
    --------
    >>> closed = dm.close_ages(dm.sample_mortality())
    >>> closed.rate["female"].loc[[90, 100, 120], 2012].round(2).tolist()
    [0.16, 0.37, 0.87]
    """
    plan = partial(
        closing_of, method=method, fit_ages=fit_ages, from_age=from_age, max_age=max_age, m110=m110
    )
    return closed(x, plan, bool(weight), Closing.line)


def closed(
    x: object, plan: Callable[[Array], Closing], weight: bool, fit: Fitter, name: str | None = None
) -> Any:
    """Close whatever ``x`` is. ``plan`` gives the closing that suits its ages."""
    if isinstance(x, Mapping):
        if x and all(isinstance(one, Forecast) for one in x.values()):
            return derive_each(x, lambda one: closed(one, plan, weight, fit))
        members = {key: closed(one, plan, weight, fit, key) for key, one in x.items()}
        return Populations(members, x.by) if isinstance(x, Populations) else members
    if isinstance(x, Paths) and x._is_labelled:
        return _closed_paths(x, plan(x.ages), x.series or name, fit)
    if isinstance(x, Forecast):
        check_data(x._as_data(), NAME, ["mortality"])
        return _closed_forecast(x, plan(x.ages), weight, fit)
    if not isinstance(x, DemogData):
        raise DataError(
            f"{NAME} takes data, forecasts, or the paths that simulate gives; not "
            f"{type(x).__name__}. Label an array with Paths(values, ages, years)."
        )
    rates_of(check_data(x, NAME, ["mortality"]), None, NAME)
    return _closed_data(x, plan(x.ages), weight, fit)


def _closed_data(
    data: DemogData, closing: Closing, weight: bool, fit: Fitter, quiet: bool = False
) -> DemogData:
    rate, pop = {}, {}
    for name, values in data.rate.arrays.items():
        exposures = data.pop.arrays.get(name)
        line = fit(closing, values / data.per, exposures if weight else None)
        if not quiet:
            observed = np.isfinite(values).sum(axis=0) > 0
            _check_years(line, closing, observed, data.years, name)
        new = closing.new_rates(line, name) * data.per
        rate[name] = np.vstack([values[: closing.kept], new])
        if exposures is not None:
            pop[name] = _extended_exposures(
                exposures, rate[name] / data.per, closing.ages, is_open(data)
            )
    rows = np.minimum(np.arange(len(closing.ages)), len(data.ages) - 1)
    held = {
        field: {name: values[rows] for name, values in getattr(data, field).arrays.items()}
        for field in ("obs_var", "serate")
    }
    made_by = "close_ages" if weight and pop else data._made_by
    cells = {"ages": closing.ages, "age_widths": _widths(data, closing)}
    return data._replace(**cells, rate=rate, pop=pop, count=None, _made_by=made_by, **held)


def _widths(x: DemogData | Forecast | Paths, closing: Closing) -> Array:
    """The groups that keep their rates keep their widths, but only the last is open."""
    widths = with_last(widths_between(closing.ages), np.inf).copy()
    widths[: closing.kept] = np.minimum(widths[: closing.kept], x.age_widths[: closing.kept])
    return widths


def _check_years(line: Line, closing: Closing, wanted: Array, years: Array, name: str) -> None:
    unknown, ages = np.isnan(line.level), describe_runs(closing.fit_ages)
    cure = "Choose other fit_ages, or smooth the data first."
    if unknown.all():
        raise DataError(
            f"No year of {name} has enough usable rates at ages {ages} to fit the law. {cure} "
            "If the rates are per 1,000, make the data with per=1000."
        )
    for wrong, fault in (
        (
            unknown & wanted,
            "are too few to fit the law, so the rates of the oldest ages are missing",
        ),
        (
            line.slope == 0,
            "do not rise with age, so the rates of the oldest ages are held constant",
        ),
    ):
        if wrong.any():
            warn(f"In {describe_runs(years[wrong])}, {name} rates at ages {ages} {fault}. {cure}")


def _extended_exposures(pop: Array, rates: Array, ages: Array, was_open: bool) -> Array:
    """The last age's people go on by survival. If it was an open group, they are shared."""
    last = len(pop) - 1
    if len(ages) <= len(pop):
        return pooled_above(pop, len(ages))
    hazards = np.nan_to_num(rates[last:], nan=np.inf) * (ages[-1] - ages[-2])
    lived = np.ones(hazards.shape)
    lived[1:] = np.exp(-np.cumsum((hazards[:-1] + hazards[1:]) / 2, axis=0))
    if was_open:
        lived /= lived.sum(axis=0)
    return np.vstack([pop[:last], pop[last] * lived])


def _closed_paths(
    paths: Paths, closing: Closing, series: str | None, fit: Fitter = Closing.line
) -> Paths:
    check_paths(len(paths), len(closing.ages), len(paths.years))
    by_age, per = np.moveaxis(np.asarray(paths), 1, 0), paths.per
    line = fit(closing, by_age if per == 1 else by_age / per, None)
    ages = describe_runs(closing.fit_ages)
    if (unknown := np.isnan(line.level).any(axis=1)).any():
        raise DataError(
            f"{unknown.sum()} of the {len(paths)} paths have too few usable rates at ages {ages} "
            "to fit the law; Kannisto's needs them between 0 and 1. Choose younger fit_ages."
        )
    if (level := np.mean(line.slope == 0)) > _FEW_PATHS:
        warn(
            f"In {level:.0%} of the simulated years, rates at ages {ages} do not rise with age, "
            "so the rates of the oldest ages are held constant. Use a smoother model, or more "
            "fit_ages."
        )
    new = closing.new_rates(line, series, straight_trend(line))
    rates = np.concatenate([by_age[: closing.kept], new * per])
    about = {name: getattr(paths, name) for name in ("period", "type", "series")}
    about["age_widths"] = _widths(paths, closing)
    return Paths(np.moveaxis(rates, 0, 1), closing.ages, paths.years, per, **about)


def _closed_forecast(
    forecast: Forecast, closing: Closing, weight: bool, fit: Fitter
) -> ClosedForecast:
    rates, years, series = forecast._stored("rate"), forecast.years, forecast.series
    line = fit(closing, rates / forecast.per, None)
    _check_years(line, closing, np.isfinite(rates).sum(axis=0) > 0, years, series)
    rates = np.vstack([rates[: closing.kept], closing.new_rates(line, series, line) * forecast.per])
    history = forecast.history
    if history is not None and np.array_equal(history.ages, forecast.ages):
        history = _closed_data(history, closing, weight, Closing.line, quiet=True)
    closed = object.__new__(ClosedForecast)  # The model's own ages were checked when it made them.
    kept = {field.name for field in fields(Forecast)} - {"rate", "lower", "upper"}
    vars(closed).update(
        {name: getattr(forecast, name) for name in kept},
        rate=age_year_frame(rates, closing.ages, years),
        history=history,
        age_widths=read_only(_widths(forecast, closing)),
        _open=forecast,
        _closing=closing,
    )
    return closed


def _closed_interval(
    forecast: Forecast, closing: Closing, closed: Array
) -> dict[str, pd.DataFrame]:
    """The new ages' is from closed paths; without a model, in the proportion of the last fitted."""
    new, bounds = closed[closing.kept :], (forecast.lower.to_numpy(), forecast.upper.to_numpy())
    if hasattr(forecast.model, "simulate"):
        paths = forecast.simulate(_PATHS_FOR_BOUNDS, _SEED_FOR_BOUNDS)
        draws = _closed_paths(paths, closing, forecast.series)[:, closing.kept :]
        tail = 0.5 - forecast.level / 200
        low, high = np.quantile(draws, [tail, 1 - tail], axis=0)
        low, high = np.minimum(low, new), np.maximum(high, new)
    else:
        last = closing.rows[-1]
        low, high = (new * bound[last] / forecast._stored("rate")[last] for bound in bounds)
    return {
        name: age_year_frame(np.vstack([old[: closing.kept], more]), closing.ages, forecast.years)
        for name, old, more in zip(("lower", "upper"), bounds, (low, high), strict=True)
    }
