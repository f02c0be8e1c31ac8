"""One fit of a backtest: fit, forecast, and check what the model gave."""

import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import FitError, FitWarning, warn
from pydemography.core._like_r import own_record
from pydemography.core.data._cells import are_middles, widths_between
from pydemography.core.data._data import DemogData
from pydemography.core.data._populations import Populations
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._plausibility import check_forecast, outlook_of
from pydemography.core.running._threads import one_thread
from pydemography.evaluation._plan import Model

_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


@dataclass(frozen=True, eq=False)
class Trial:
    """All that a fit is given. The data end at the origin, so the future cannot reach it."""

    model: Model
    training: dict[str, DemogData]
    series: str
    h: int
    level: float
    wanted: dict[str, tuple[Array, Array]]  # The ages and years to return, by data set.
    by: tuple[str, ...] = ()  # Of the user's `Populations`, which a joint model is given again,
    keys: Mapping[str, Any] = field(default_factory=dict)  # under these keys.
    like_r: bool = False  # The caller's setting, which workers do not share.

    @property
    def data(self) -> Any:
        if not self.model.joint:
            return next(iter(self.training.values()))
        if self.by:
            return Populations({self.keys[x]: one for x, one in self.training.items()}, self.by)
        return dict(self.training)


@dataclass(frozen=True, eq=False)
class Curves:
    """One population's forecast, without the fit that made it."""

    ages: Array
    values: Array  # Rate, lower and upper × years × ages.
    pooled: bool  # The model pooled the older ages into the last of these.
    origin: tuple[str, float]  # The forecast's `_made_by` and `_sensitivity`.


@dataclass(eq=False)
class Outcome:
    """For each data set, curves or the reason why there are none."""

    curves: dict[str, Curves] = field(default_factory=dict)
    errors: dict[str, tuple[str, str]] = field(default_factory=dict)
    warnings: list[tuple[str, str]] = field(default_factory=list)
    seconds: float = 0.0
    differences: tuple[str, ...] = ()


class _Listener:
    """Gathers warnings by thread. Filters belong to the process, so its threads share one set."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._collectors: dict[int, list[list[tuple[str, str]]]] = {}
        self._settings = ExitStack()

    @contextmanager
    def gathering(self, caught: list[tuple[str, str]]) -> Iterator[None]:
        thread = threading.get_ident()
        with self._lock:
            if not self._collectors:
                self._start()
            self._collectors.setdefault(thread, []).append(caught)
        try:
            yield
        finally:
            with self._lock:
                self._collectors[thread].pop()
                if not self._collectors[thread]:
                    del self._collectors[thread]
                if not self._collectors:
                    self._settings.close()

    def _start(self) -> None:
        self._settings.enter_context(one_thread())
        self._settings.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always")
        for category in _FOR_DEVELOPERS:
            warnings.simplefilter("ignore", category)
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], *where: Any) -> None:
            collectors = self._collectors.get(threading.get_ident())
            if not collectors:
                show(message, category, *where)
            elif (note := (category.__name__, str(message))) not in collectors[-1]:
                collectors[-1].append(note)

        warnings.showwarning = collect  # type: ignore[assignment]


_LISTENER = _Listener()


def run_trial(trial: Trial) -> Outcome:
    """Fit and forecast. Whatever goes wrong is returned, not raised."""
    outcome, start, model = Outcome(), time.perf_counter(), trial.model
    with _LISTENER.gathering(outcome.warnings), own_record(trial.like_r) as met:
        try:
            fit = model.fit(trial.data, trial.series)
            if not hasattr(fit, "forecast"):
                raise FitError(
                    f"The model returned a {type(fit).__name__}, not a fit with a forecast method."
                )
            forecast = fit.forecast(h=trial.h, level=trial.level, **model.forecast_options)
        except Exception as error:
            outcome.errors = dict.fromkeys(trial.wanted, (type(error).__name__, str(error)))
        else:
            for source in trial.wanted:
                try:
                    outcome.curves[source] = _curves(_pick(forecast, source, trial), source, trial)
                except Exception as error:
                    outcome.errors[source] = type(error).__name__, str(error)
    outcome.seconds, outcome.differences = time.perf_counter() - start, tuple(sorted(met))
    return outcome


def _pick(forecast: Any, source: str, trial: Trial) -> Any:
    """One population's forecast, from a model that may have forecast several."""
    several = len(trial.training) > 1
    if not isinstance(forecast, Mapping):
        if several:
            raise FitError("A joint model must forecast a mapping from population to Forecast.")
        return forecast
    keys = [source] if several else [trial.series, source, trial.training[source].label]
    for key in (*keys, trial.keys.get(source, source)):
        if key in forecast:
            return forecast[key]
    raise FitError(f"The model forecast {', '.join(map(repr, forecast))}, but not {keys[0]!r}.")


def _curves(forecast: Any, source: str, trial: Trial) -> Curves:
    training, (target_ages, years) = trial.training[source], trial.wanted[source]
    tables: list[Any] = [getattr(forecast, name, None) for name in ("rate", "lower", "upper")]
    if not all(
        isinstance(table, pd.DataFrame)
        and table.index.equals(tables[0].index)
        and table.columns.equals(tables[0].columns)
        for table in tables
    ):
        raise FitError(
            f"forecast() returned a {type(forecast).__name__}, not a Forecast whose rate, lower "
            "and upper are DataFrames of ages × years. See Forecast.from_arrays."
        )
    _check_meaning(forecast, training, trial)
    own_ages, own_years = (labels.to_numpy(dtype=float) for labels in tables[0].axes)
    _check_labels(own_ages, own_years, years, training)
    rows = np.flatnonzero(np.isin(own_ages, target_ages))
    if not rows.size:
        raise FitError(f"The forecast has none of the target ages {describe_runs(target_ages)}.")
    columns = np.searchsorted(own_years, years)
    values = np.stack([table.to_numpy(dtype=float).T[columns] for table in tables])
    if trial.like_r:  # Scores need R's swapped bounds in order.
        values[1:] = np.minimum(*values[1:]), np.maximum(*values[1:])
    places = np.searchsorted(training.ages, own_ages[rows])
    values = _in_groups(values, own_ages, rows, training.age_widths[places], training)
    latest = training.rate.arrays[trial.series][places, -1]
    _check_values(values, training.ages[places], years, latest)
    # A Forecast with its history has checked itself; any other result is checked here.
    if not isinstance(forecast, Forecast) or forecast.history is None:
        widths = widths_between(own_ages)
        outlook = outlook_of(tables, widths, trial.level, training.type, training.per)
        if outlook is not None:
            check_forecast(outlook, training, trial.series, "The forecast")
    # As after max_age, the model's last age may hold older ages that the data keep apart.
    history = getattr(forecast, "history", None)
    last_width = history.age_widths[-1] if isinstance(history, DemogData) else 0
    pooled = rows[-1] == len(own_ages) - 1 and last_width > training.age_widths[places[-1]]
    origin = getattr(forecast, "_made_by", ""), float(getattr(forecast, "_sensitivity", 1.0))
    return Curves(training.ages[places], values, bool(pooled), origin)


def _in_groups(values: Array, ages: Array, rows: Array, widths: Array, data: DemogData) -> Array:
    """The rate and bounds × years of the groups that start at ``rows``, from finer ages if any."""
    grouped = values[..., rows]
    if np.isin(ages, data.ages).all() or are_middles(data.ages):
        return grouped
    spans, ends = widths_between(ages), np.searchsorted(ages, ages[rows] + widths)
    for group in np.flatnonzero(ends > rows + 1):
        inside = slice(rows[group], ends[group])
        weights = np.broadcast_to(spans[inside], values[0, :, inside].shape)
        if data.type == "mortality":  # The years that the life table's people live at each age.
            rates = np.maximum(values[0, :, inside] / data.per, np.finfo(float).eps)
            hazards = rates * weights
            dying = -np.expm1(-hazards)
            if widths[group] == np.inf:
                dying[:, -1] = 1
            weights = np.exp(hazards - hazards.cumsum(axis=1)) * dying / rates
        grouped[..., group] = (values[..., inside] * weights).sum(axis=2) / weights.sum(axis=1)
    return grouped


def _check_meaning(forecast: Any, training: DemogData, trial: Trial) -> None:
    expected: dict[str, Any] = {"level": trial.level}
    # Without a history, the other labels of a Forecast may be only its defaults.
    if getattr(forecast, "history", None) is not None:
        expected |= {"series": trial.series, "type": training.type, "per": training.per}
    for name, value in expected.items():
        if getattr(forecast, name, value) != value:
            raise FitError(f"The forecast has {name} {getattr(forecast, name)!r}, not {value!r}.")


def _check_labels(own_ages: Array, own_years: Array, years: Array, training: DemogData) -> None:
    steps = np.diff(own_ages)
    # Smoothing may turn age groups into a finer curve, which is pooled into the data's groups.
    is_finer = min(len(own_ages), len(training.ages)) > 1 and steps.max() < max(
        np.diff(training.ages)
    )
    if (steps <= 0).any() or not (is_finer or np.isin(own_ages, training.ages).all()):
        raise FitError(
            f"The forecast has the ages {describe_runs(own_ages)}, but the data have "
            f"{describe_runs(training.ages)}."
        )
    rising = (np.diff(own_years, prepend=training.years[-1]) > 0).all()
    if not rising or not np.isin(years, own_years).all():
        raise FitError(
            f"The forecast has the years {describe_runs(own_years)}, but should follow the origin "
            f"{training.years[-1]:g} and hold {describe_runs(years)}."
        )


def _check_values(values: Array, ages: Array, years: Array, latest: Array) -> None:
    has_interval = not np.isnan(values[1:]).all()
    checked = values if has_interval else values[:1]
    # A model may have nothing to say about an age whose last rate was zero or missing.
    lacking: Any = (np.isinf(checked) | (np.isnan(checked) & (latest > 0))).any(axis=0)
    for wrong, fault in (
        (lacking, "is missing or infinite"),
        (values[1] > values[2], "has its lower bound above the upper"),
    ):
        if wrong.any():
            cure = "" if wrong.any(axis=0).all() else " target_ages can leave those ages out."
            raise FitError(f"The forecast {fault} in {describe_cells(wrong.T, ages, years)}.{cure}")
    if not (values[0] > 0).any():
        raise FitError("The forecast has no positive rate. Give plain rates, not logs.")
    if not has_interval:
        warn("The forecast has no interval, so its interval scores are missing.", FitWarning)
