"""Forecast from past origins and set the forecasts beside what happened."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import closing
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._checks import check_count, check_level
from pydemography.core._errors import FitWarning, warn
from pydemography.core._like_r import is_like_r, note, remembers
from pydemography.core.data._data import DemogData
from pydemography.core.data._extract import pool_ages
from pydemography.core.data._populations import Populations, name_of_key
from pydemography.core.running._jobs import check_jobs, progress_bar
from pydemography.evaluation._backtest_result import Backtest
from pydemography.evaluation._cache import Cache
from pydemography.evaluation._plan import (
    ByPopulation,
    Model,
    Population,
    Task,
    checked_horizons,
    checked_models,
    plan_populations,
    plan_tasks,
)
from pydemography.evaluation._trial import Curves, Outcome, Trial
from pydemography.evaluation._workers import run_tasks

_FIT = ["model", "population", "origin"]


@remembers
def backtest(
    models: Mapping[str, Callable[..., Any] | str] | list[str] | tuple[str, ...] | str,
    data: DemogData | Mapping[Any, DemogData],
    series: str | Iterable[str] | None = None,
    *,
    origins: ByPopulation = None,
    h: int | Iterable[int] = 10,
    level: float = 80,
    window: int | None = None,
    target_years: ByPopulation = None,
    target_ages: ByPopulation = None,
    forecast_options: Mapping[str, Mapping[str, Any]] | None = None,
    joint: str | Collection[str] = (),
    n_jobs: int | None = None,
    progress: bool | None = None,
    cache: str | os.PathLike[str] | None = None,
) -> Backtest:
    """Fit each model to the years up to each origin, and forecast the years after it.

    A model is given nothing later than its origin, so smooth and tune inside the model. A fit that
    fails is recorded and reported, and the backtest continues.

    Parameters
    ----------
    models : mapping or list of str
        From a name to any ``model(data, series)`` whose result has ``forecast(h, level)``. The
        command line's names, such as ``"fdm"``, stand for its models, which work on raw data.
    data : DemogData, Populations or mapping
        One population, or several. The results name each by its key, as text.
    series : str or list of str, optional
        The first by default. With a list, each series of each data set is a population.
    origins : numbers or mapping, optional
        The last year of each fit, for all data sets or by name. By default, those from which
        ``target_years`` are reached; without these, the ``h`` years before the last.
    h : int or list of int
        Every horizon up to this, or just these. Years beyond the data are left out.
    level : float
        The coverage of the intervals, in percent.
    window : int, optional
        Fit to this many years, rolling forward. By default the window expands from the first year.
    target_years, target_ages : numbers or mapping, optional
        Keep only the forecasts of these years and ages. Models still see all ages.
    forecast_options : mapping, optional
        From a model's name to further arguments of its ``forecast``.
    joint : list of str
        The models to fit to all data sets at once, as ``model({name: data}, series)``.
    n_jobs : int, optional
        Worker processes; -1 is all cores. By default a run starts in this process and moves to
        all cores if it proves long. A ``joblib.parallel_config``, such as dask's, is followed.
    progress : bool, optional
        Show a progress bar. By default, for long runs on a terminal or in a notebook.
    cache : path, optional
        A folder that keeps each finished fit, so that a run resumes where it was interrupted.

    Returns
    -------
    Backtest
        ``forecasts``, ``failures``, ``warnings``, ``scores(by=...)``, ``summary()``, ``dm_test()``.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 90))
    >>> models = {"Lee-Carter": dm.lca, "Lee-Miller": dm.lee_miller}
    >>> result = dm.backtest(models, data, "male", origins=range(1995, 2003), h=10)
    >>> result.forecasts.shape
    (4800, 10)
    >>> result.summary().index.tolist()
    ['Lee-Miller', 'Lee-Carter']
    """
    entries = checked_models(models, forecast_options, joint)
    horizons, level = checked_horizons(h), check_level(level)
    window = None if window is None else check_count("window", window)
    check_jobs(n_jobs)
    populations = plan_populations(
        data,
        series,
        origins=origins,
        horizons=horizons,
        window=window,
        target_years=target_years,
        target_ages=target_ages,
    )
    outcomes = _run(
        plan_tasks(entries, populations),
        _preparer(data, populations, int(horizons[-1]), level, window),
        None if cache is None else Cache(cache, entries),
        n_jobs,
        progress,
    )
    note(name for outcome in outcomes.values() for name in outcome.differences)
    result = _assemble(outcomes, entries, populations, level)
    fits = len(entries) * sum(len(population.targets) for population in populations)
    _report(result.failures, f"of {fits} fits failed", "failures")
    _report(result.warnings, f"of {fits} fits gave warnings", "warnings")
    return result


def _preparer(
    data: object, populations: list[Population], h: int, level: float, window: int | None
) -> Callable[[Task], Trial]:
    on = is_like_r()  # Read here, since joblib prepares later tasks in threads of its own.
    sources = {population.source: population.data for population in populations}
    group: dict[str, Any] = {}
    if isinstance(data, Populations):
        group = {"by": data.by, "keys": {name_of_key(x): x for x in data}}

    @lru_cache(maxsize=len(sources))  # Tasks come by origin, so no older cut is needed again.
    def cut(source: str, origin: float) -> DemogData:
        past = sources[source].years[sources[source].years <= origin]
        return sources[source].select(years=past[-window:] if window else past)

    def prepare(task: Task) -> Trial:
        training = {one.source: cut(one.source, task.origin) for one in task.inputs}
        wanted = {one.source: (one.ages, one.targets[task.origin][1]) for one in task.scored}
        return Trial(
            task.model,
            training,
            task.series,
            h,
            level,
            wanted,
            **(group if task.model.joint else {}),
            like_r=on,
        )

    return prepare


def _run(
    tasks: list[Task],
    prepare: Callable[[Task], Trial],
    cache: Cache | None,
    n_jobs: int | None,
    progress: bool | None,
) -> dict[Task, Outcome]:
    outcomes, keys = {}, {}
    for task in tasks:
        if cache and (key := cache.key(prepare(task))):
            keys[task] = key
            if stored := cache.load(key):
                outcomes[task] = stored
    bar = progress_bar("Backtest", len(tasks), progress, len(outcomes))
    waiting = [task for task in tasks if task not in outcomes]
    with bar, closing(run_tasks(waiting, prepare, n_jobs)) as finished:
        for task, outcome in finished:
            outcomes[task] = outcome
            if cache and task in keys:
                cache.store(keys[task], outcome)
            bar.update()
    return outcomes


def _assemble(
    outcomes: dict[Task, Outcome], models: list[Model], populations: list[Population], level: float
) -> Backtest:
    by_fit = {
        (task.model, population, task.origin): outcome
        for task, outcome in outcomes.items()
        for population in task.scored
    }
    blocks, failures, notes = [], [], []
    for model in models:
        for population in populations:
            for origin in population.targets:
                outcome, fit = (
                    by_fit[model, population, origin],
                    (model.name, population.name, origin),
                )
                notes += [(*fit, *warning) for warning in outcome.warnings]
                if population.source in outcome.errors:
                    failures.append((*fit, *outcome.errors[population.source]))
                else:
                    blocks.append((model, population, origin, outcome.curves[population.source]))
    return Backtest(
        forecasts=_tidy(blocks, models, populations),
        failures=pd.DataFrame(failures, columns=[*_FIT, "error", "message"]),
        warnings=pd.DataFrame(notes, columns=[*_FIT, "warning", "message"]),
        models=tuple(model.name for model in models),
        populations=tuple(population.name for population in populations),
        level=level,
        type=populations[0].data.type,
        _origins=dict(sorted((model.name, curves.origin) for model, *_, curves in blocks)),
        _plans={population.name: population for population in populations},
    )


def _tidy(
    blocks: list[tuple[Model, Population, float, Curves]],
    models: list[Model],
    populations: list[Population],
) -> pd.DataFrame:
    """Fill each column in place, so that the forecasts are held no more than twice."""

    @lru_cache
    def observed_data(population: Population, open_age: float | None) -> DemogData:
        data = population.data.select(series=population.series)
        return data if open_age is None else pool_ages(data, open_age)

    year = np.result_type(*{population.data.years.dtype for population in populations})
    age = np.result_type(*{population.ages.dtype for population in populations})
    types: dict[str, Any] = {"model": np.int32, "population": np.int32, "origin": year}
    types |= {"horizon": np.int64, "year": year, "age": age}
    types |= dict.fromkeys(("observed", "rate", "lower", "upper"), float)
    size, start = sum(block[3].values[0].size for block in blocks), 0
    columns: dict[str, Any] = {name: np.empty(size, dtype) for name, dtype in types.items()}
    for model, population, origin, curves in blocks:
        horizons, years = population.targets[origin]
        data = observed_data(population, curves.ages[-1] if curves.pooled else None)
        cells = np.ix_(np.searchsorted(data.years, years), np.searchsorted(data.ages, curves.ages))
        observed: Array = data.rate.arrays[population.series].T[cells]
        labels = (models.index(model), populations.index(population), origin, horizons[:, None])
        values = (*labels, years[:, None], curves.ages, observed, *curves.values)
        for column, value in zip(columns.values(), values, strict=True):
            column[start : start + observed.size].reshape(observed.shape)[:] = value
        start += observed.size
    for name, named in (("model", models), ("population", populations)):
        columns[name] = pd.Categorical.from_codes(columns[name], [one.name for one in named])
    return pd.DataFrame(columns, copy=False)


def _report(table: pd.DataFrame, what: str, field: str) -> None:
    """One warning for a whole table, with the first message of each model."""
    if table.empty:
        return
    lines = [f"{len(table.drop_duplicates(_FIT))} {what}; the result's {field} lists them."]
    for model, population, origin, kind, message in table.drop_duplicates("model").to_numpy():
        lines.append(f"  {model}, {population}, origin {origin:g}: {kind}: {message}")
    warn("\n".join(lines), FitWarning)
