"""The check that every life table, life expectancy and total fertility passes through."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._checks import normal_quantile
from pydemography.core.data._cells import SENESCENCE, is_open
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_runs
from pydemography.core.forecasts import _experience as experience
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._plausibility import DEFAULT_ADVICE, NARROWEST, report
from pydemography.life._survival import Survival, survivors

_FEWEST_DEATHS = 25  # With these, the standard error of life expectancy is about three years.
_MOST_YEARS_FROM_THE_END = 1
# A cut matters from a quarter of a year. The margin is for the error of the estimate.
_MOST_YEARS_FROM_A_CUT = 0.2
_YEARS_AHEAD = np.arange(0.25, 120, 0.5)[:, None]
_FEWEST_PATHS = 50  # Fewer may miss the point by chance.
_LONGEST_TAIL = {"mortality": 0.35, "fertility": 4}  # From the point to a bound, over the point.


def check_table(
    data: DemogData, table: Survival, labels: Array, forecast: Forecast | None, cohort: bool = False
) -> None:
    """Warn of life tables that cannot be believed. ``table`` has a column for each label."""
    ages, series, is_forecast = data.ages[-len(table.qx) :], data.series[0], forecast is not None
    alive = survivors(table.qx)
    with np.errstate(invalid="ignore"):
        total = np.sum(alive * table.lived, axis=0)
    if table.unknown is not None:
        total[table.unknown] = np.nan
    last, columns = np.argmax(table.qx >= 1, axis=0), np.arange(len(labels))
    most = experience.most_years_left(ages, is_forecast)
    excess = alive[last, columns] * (table.lived[last, columns] - most[last])
    faults, cures = [], []
    if (
        wrong := (total > most[0]) | (total < experience.FEWEST_YEARS_AT_BIRTH) & (ages[0] == 0)
    ).any():
        worst = total[wrong][np.argmax(np.abs(total[wrong] - most[0]))]
        faults.append(
            f"life expectancy at {ages[0]:g} is outside human experience in "
            f"{describe_runs(labels[wrong])}, reaching {worst:.1f}"
        )
    if (added := _added_by_a_cut(data, table, alive)) > _MOST_YEARS_FROM_A_CUT:
        faults.append(
            f"the rates stop at age {ages[-1] + data.age_widths[-1] - 1:g}, and the table keeps "
            f"the last rate for all older ages, which makes life expectancy at {ages[0]:g} too "
            f"high by up to about {added:.1f} years"
        )
        cures.append(
            "Extend the rates with close_ages, or keep the older ages and pool them with "
            "set_upperage. If the last age includes all older ages, give the data open_age=True."
        )
    elif (wrong := (excess > _MOST_YEARS_FROM_THE_END) & ~np.isnan(total)).any():
        at = np.argmax(np.where(wrong, excess, 0))
        faults.append(
            f"the last age group lives too long in {describe_runs(labels[wrong])} "
            f"({table.lived[last[at], at]:.0f} more years from age {ages[last[at]]:g})"
        )
        cures.append(
            "If the oldest ages have few deaths, pool them with a lower max_age; "
            "if the rates stop at too young an age, extend them with close_ages."
        )
    if not cohort and series in data.pop:
        events = data.pop.arrays[series] * data.rate.arrays[series]
        deaths = np.nansum(events, axis=0)[np.searchsorted(data.years, labels)]
        if (wrong := (deaths < _FEWEST_DEATHS) & (deaths > 0) & (ages[0] < 80)).any():
            faults.append(
                f"it is based on as few as {deaths[wrong].min():.0f} deaths a year in "
                f"{describe_runs(labels[wrong])}"
            )
            cures.append("Add several years or areas together, or use smooth_demogdata.")
    if not cures:
        cures = [_advice(forecast) if forecast else "Check the unit of the rates (per)."]
    whose = f" for {data.label}" if data.label else ""
    report(f"The life table of {series} mortality{whose}", faults, " ".join(cures))


def _added_by_a_cut(data: DemogData, table: Survival, alive: Array) -> float:
    """The most years that a table gains by holding a closed last group's rate, which would rise."""
    held = np.where(np.isfinite(table.lived[-1]), table.lived[-1], 0)  # One over the last rate.
    if is_open(data) or not (matters := alive[-1] * held > _MOST_YEARS_FROM_A_CUT).any():
        return 0.0
    start = np.exp(-SENESCENCE * data.age_widths[-1] / 2) / held[matters]
    hazards = start * np.expm1(SENESCENCE * _YEARS_AHEAD) / SENESCENCE  # Gompertz's law.
    return float(np.max(alive[-1, matters] * (held[matters] - np.exp(-hazards).sum(axis=0) / 2)))


def check_total_fertility(data: DemogData, total: Array) -> None:
    if (wrong := total / data.per > experience.HIGHEST_TOTAL_FERTILITY).any():
        fault = (
            f"it reaches {np.nanmax(total) / data.per:.3g} in {describe_runs(data.years[wrong])}"
        )
        report("Total fertility", [fault], "Check the unit of the rates (per).")


def check_interval(index: pd.DataFrame, forecast: Forecast, past: Array | None) -> None:
    """Warn of a simulated interval that cannot hold. ``past`` is the index in earlier years."""
    if index.attrs["nsim"] >= _FEWEST_PATHS and forecast.level >= 50:
        name = "total fertility" if forecast.type == "fertility" else "life expectancy"
        faults = list(_interval_faults(index, forecast, past))
        report(f"The interval of {name} from the {forecast._title}", faults, _advice(forecast))


def _interval_faults(index: pd.DataFrame, forecast: Forecast, past: Array | None) -> Iterator[str]:
    (mean, lower, upper), years = index.to_numpy().T, index.index.to_numpy()
    tail = np.fmax(upper - mean, mean - lower) / normal_quantile(forecast.level)
    for wrong, fault in (
        (
            (lower > mean * (1 + 1e-9)) | (upper < mean * (1 - 1e-9)),
            "the point forecast lies outside it",
        ),
        (tail > _LONGEST_TAIL[forecast.type] * mean, "it is absurdly wide"),
    ):
        if wrong.any():
            at = np.flatnonzero(wrong)[-1]
            yield (
                f"{fault} in {describe_runs(years[wrong])} "
                f"({mean[at]:.2f}, with {lower[at]:.2f} to {upper[at]:.2f})"
            )
    if past is not None:
        noise, width = float(experience.noise_of(past[-25:])), upper[-1] - lower[-1]
        # Unlike one age's rate, an index wanders: its error grows at least as its steps add up.
        if width / 2 / normal_quantile(forecast.level) < NARROWEST * noise * len(years) ** 0.5:
            yield (
                f"it is only {width:.2g} wide in {years[-1]:g}, though the data's own noise is "
                f"{noise:.2g} from year to year"
            )


def _advice(forecast: Forecast) -> str:
    return forecast._advice or DEFAULT_ADVICE
