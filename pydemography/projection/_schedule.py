"""The one form of every input: values by age and period, and perhaps a source of paths."""

from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import draw_of
from pydemography.projection._ages import overlaps
from pydemography.projection._base import Base

_OLD_AGE = 85  # From here, a missing or zero death rate means that too few were alive.


@dataclass(frozen=True, eq=False)
class Schedule:
    """One sex's rates per person, or its net migrants, a year: ages × periods."""

    type: str
    ages: Array
    widths: Array
    years: Array
    period: float
    values: Array
    about: str
    observed: int = 0  # The first columns, which are data.
    forecast: Forecast | None = None  # Of the other columns.
    joint: tuple[Any, Any] | None = None  # What draws it with others, and its key there.
    share: float = 1  # This sex's part of the migrants.
    earlier: "Schedule | None" = None  # The data behind an assumption.

    @property
    def is_random(self) -> bool:
        return self.forecast is not None and hasattr(self.forecast.model, "simulate")

    def weights(self, years: Array, step: int) -> Array:
        """Each period's share in the steps that start in these years: steps × periods."""
        return overlaps(years, step, self.years, self.period) / step

    def future(self, base: Base, paths: Array | None = None) -> Array:
        """The mean of each step of the projection: ages × steps × paths."""
        weights = self.weights(base.step_years, base.step)
        if (lacking := weights.sum(axis=1) < 1 - 1e-9).any():
            raise self._lacks(base, base.step_years[lacking])
        used = np.flatnonzero(weights.any(axis=0))
        values = self.values[:, used, None]
        if paths is not None and (drawn := used >= self.observed).any():
            first, last = used[drawn][[0, -1]] - self.observed
            known, values = values, np.empty((*values.shape[:2], len(paths)))
            values[:, ~drawn] = known[:, ~drawn]
            values[:, np.argmax(drawn) :] = paths[:, :, first : last + 1].transpose(1, 2, 0)
            values[:, np.argmax(drawn) :] *= _unit(self.forecast)
        if not np.isfinite(values.sum()):
            values = _filled(values, self.ages, self.type)
        if (bad := np.array(~np.isfinite(values).all(axis=2))).any():
            raise DataError(
                f"The {self.type} is missing or infinite in "
                f"{describe_cells(bad, self.ages, self.years[used])}. Smooth the data, or pool the "
                "oldest ages with set_upperage."
            )
        is_one_each = len(used) == base.steps and (weights.max(axis=1) == 1).all()
        return values if is_one_each else weights[:, used] @ values

    def past(self, years: Array, step: int) -> tuple[Array, Array]:
        """Earlier steps' values, ages × steps, and how many years each is from any known values."""
        if self.earlier is not None:
            return self.earlier.past(years, step)
        known = np.flatnonzero(np.isfinite(self.values).all(axis=0))
        weights = self.weights(years, step)[:, known]
        gaps = np.abs(years[:, None] - self.years[known])
        lacking = ~weights.any(axis=1)
        weights[lacking, gaps.argmin(axis=1)[lacking]] = 1
        weights /= weights.sum(axis=1, keepdims=True)
        return self.values[:, known] @ weights.T, gaps.min(axis=1) * lacking

    def _lacks(self, base: Base, years: Array) -> DataError:
        last = base.step_years[-1] + base.step - 1
        cure = "Give data for those years, or start from a later population."
        if years[0] + base.step > self.years[-1] + self.period:
            h = (
                len(self.years)
                - self.observed
                + np.ceil((last - self.years[-1] + 1) / self.period)
                - 1
            )
            cure = f"Forecast it with h={h:g}, give the fit itself, or lower to."
        return DataError(
            f"The projection needs {self.type} for {base.step_years[0]:g}-{last:g}, but it has "
            f"{describe_runs(self.years)}. {cure}"
        )


def from_data(data: DemogData, series: str, about: str) -> Schedule:
    values = _filled(data.rate.arrays[series] * _unit(data), data.ages, data.type)
    cells = _first_ages(data, data._ages_are_middles), data.age_widths, data.years, data.period
    return Schedule(data.type, *cells, values, about, observed=len(data.years))


def from_forecast(forecast: Forecast, joint: tuple[Any, Any] | None, past: Any = None) -> Schedule:
    """A forecast, after the data that it was fitted to."""
    past = forecast.history if past is None else past
    years, values = forecast.years, forecast._stored("rate") * _unit(forecast)
    about = f"the {forecast.method.replace('Ensemble', 'ensemble')} forecast"
    if isinstance(past, DemogData) and past.rate and np.array_equal(past.ages, forecast.ages):
        rates = past.rate.arrays.get(forecast.series, next(iter(past.rate.arrays.values())))
        kept = past.years < years[0]
        years, values = (
            np.append(past.years[kept], years),
            np.c_[rates[:, kept] * _unit(past), values],
        )
        about += f" from the data of {describe_span(past)}"
    ages = _first_ages(forecast, getattr(past, "_ages_are_middles", False))
    cells = ages, forecast.age_widths, years, forecast.period
    observed, values = len(years) - len(forecast.years), _filled(values, ages, forecast.type)
    return Schedule(forecast.type, *cells, values, about, observed, forecast, joint)


def describe_span(data: DemogData) -> str:
    return describe_runs(np.arange(data.years[0], data.years[-1] + data.period))


def _unit(x: Any) -> float:
    """What turns values into rates per person, or into migrants a year."""
    return 1 / (x.period if x.type == "migration" else x.per)


def _first_ages(x: Any, are_middles: bool) -> Array:
    """R labels a group by its middle: 17 or 17.5 for 15-19."""
    widths = np.where(np.isfinite(x.age_widths), x.age_widths, 1)
    return (x.ages // widths * widths).astype(int) if are_middles else x.ages


def _filled(values: Array, ages: Array, type: str) -> Array:
    """Fill the gaps that have a plain meaning: ages with almost nobody alive, or no mothers."""
    values = values.copy()
    if type == "mortality":
        for row in np.flatnonzero(ages[1:] >= _OLD_AGE) + 1:
            is_gap = np.isnan(values[row])
            if row == len(ages) - 1:  # Or nobody in the open group would ever die.
                is_gap |= values[row] == 0
                values[row] = np.where(is_gap, values[-10:-1].max(axis=0), values[row])
            else:
                values[row] = np.where(is_gap, values[row - 1], values[row])
    elif type == "fertility":
        known = ~np.isnan(values)
        inside = np.logical_or.accumulate(known) & np.logical_or.accumulate(known[::-1])[::-1]
        is_outer = ((ages < 20) | (ages >= 45)).reshape((-1,) + (1,) * (values.ndim - 1))
        values[~inside & is_outer & known.any(axis=0)] = 0
    return values


def draw_paths(
    schedules: list[Schedule], nsim: int, rng: np.random.Generator, underlying: bool
) -> list[Array | None]:
    """Each schedule's paths. Those of one model are drawn together, and others independently.

    ``underlying`` asks for rates without the noise of chance, from the models that can give them.
    """
    seeds: dict[int, int] = {}
    drawn: dict[int, Any] = {}
    paths: list[Array | None] = []
    for one in schedules:
        if one.forecast is None or not one.is_random:
            paths.append(None)
            continue
        joint: tuple[Any, Any] = one.joint or (one.forecast, None)
        source, key = joint
        if id(source) not in drawn:
            model = source.model if one.joint is None else source
            draw = draw_of(source) if one.joint is None else id(source)
            seed = seeds.setdefault(draw, int(rng.integers(2**31)))
            models = [source.model, *(x.model for x in source.values())] if one.joint else [model]
            can = all("sampling_noise" in _options_of(each) for each in models)
            options = {"sampling_noise": False} if underlying and can else {}
            drawn[id(source)] = source.simulate(nsim, seed, **options)
        paths.append(np.asarray(drawn[id(source)] if key is None else drawn[id(source)][key]))
    return paths


def _options_of(model: Any) -> Any:
    return signature(model.simulate).parameters if hasattr(model, "simulate") else ()
