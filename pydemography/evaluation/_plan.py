"""Turn the arguments of a backtest into the list of fits to make."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._calendar import future_years
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._labels import locate
from pydemography.core.data._populations import Populations, name_of_key, populations_of
from pydemography.core.display._describe import describe_runs
from pydemography.models._registry import MODELS, model_named

ByPopulation = Labels | Mapping[str, Labels]


@dataclass(frozen=True, eq=False)
class Model:
    """A model, and how to call it."""

    name: str
    fit: Callable[..., Any]
    forecast_options: Mapping[str, Any]
    joint: bool


@dataclass(frozen=True, eq=False)
class Population:
    """One series of one data set, and the cells to forecast."""

    name: str
    source: str  # The data's key in the mapping, which several series may share.
    data: DemogData
    series: str
    ages: Array
    targets: dict[float, tuple[Array, Array]]  # From origin to its horizons and their years.


@dataclass(frozen=True, eq=False)
class Task:
    """One fit: a model at an origin, on one population or, if it is joint, on several."""

    model: Model
    origin: float
    series: str
    inputs: tuple[Population, ...]

    @property
    def scored(self) -> list[Population]:
        return [population for population in self.inputs if self.origin in population.targets]


def checked_models(
    models: object, forecast_options: Mapping[str, Any] | None, joint: str | Collection[str]
) -> list[Model]:
    """The models, each with its options."""
    if isinstance(models, str | list | tuple):
        names = [models] if isinstance(models, str) else models
        models = {name: name for name in names} if all(isinstance(x, str) for x in names) else {}
    if not isinstance(models, Mapping) or not models:
        raise OptionError(
            'models must map names to models, such as {"Lee-Carter": dm.lca}, or list some of '
            f"{', '.join(MODELS)}."
        )
    models = {name: model_named(x) if isinstance(x, str) else x for name, x in models.items()}
    for name, fit in models.items():
        if not isinstance(name, str):
            raise OptionError(f"The name of a model must be text, not {name!r}.")
        if not callable(fit):
            raise OptionError(
                f"Model {name!r} is a {type(fit).__name__}, but must be a function of "
                "(data, series) that returns a fit: dm.lca, not dm.lca(data)."
            )
    options = {} if forecast_options is None else forecast_options
    if not isinstance(options, Mapping) or not all(
        isinstance(given, Mapping) and not {"h", "level"} & set(given) for given in options.values()
    ):
        raise OptionError(
            "forecast_options must map a model's name to its options other than h and level, "
            'such as {"Lee-Carter": {"jumpchoice": "actual"}}.'
        )
    if not isinstance(joint, Collection):
        raise OptionError(f"joint must list the names of models, not {joint!r}.")
    joint = [joint] if isinstance(joint, str) else joint
    check_names("forecast_options", options, models)
    check_names("joint", joint, models)
    return [
        Model(name, fit, dict(options.get(name, {})), name in joint) for name, fit in models.items()
    ]


def check_names(argument: str, names: Iterable[Any], known: Collection[str]) -> None:
    """Refuse a name that is not among the known ones."""
    for name in names:
        if name not in known:
            raise OptionError(
                f"{argument} names {name!r}, which is not among {', '.join(map(repr, known))}."
            )


def checked_horizons(h: Any) -> Array:
    """A number stands for every horizon up to it."""
    if isinstance(h, str) or not np.iterable(h):
        return np.arange(1, check_count("h", h) + 1)
    horizons = np.unique([check_count("Each horizon in h", step) for step in h])
    if not horizons.size:
        raise OptionError("h is empty: give a number, or horizons such as [5, 10].")
    return horizons


def plan_populations(
    data: object,
    series: str | Iterable[str] | None,
    *,
    origins: ByPopulation,
    horizons: Array,
    window: int | None,
    target_years: ByPopulation,
    target_ages: ByPopulation,
) -> list[Population]:
    """Each data set with each series, and what is to be forecast from which origin."""
    members = populations_of(data, series, "backtest")
    text = name_of_key if isinstance(data, Populations) else str
    labels = [text(one.key) if one.key is not None else one.source.label for one in members]
    sources = {label or "population": None for label in labels}
    _warn_of_smoothed([one.source for one in members])
    populations = []
    for label, (name, key, held, one) in zip(labels, members, strict=True):
        source = label or "population"
        chosen = [
            _for_source(argument, given, source, sources)
            for argument, given in (
                ("origins", origins),
                ("target_years", target_years),
                ("target_ages", target_ages),
            )
        ]
        try:
            targets = _targets(held.years, chosen[0], chosen[1], horizons, window)
            ages = held.ages[locate("ages", chosen[2], held.ages)]
        except DataError as error:
            if key is None and not label:
                raise
            raise DataError(f"{source}: {error}") from None
        name = name if len(members) > len(sources) else source
        populations.append(Population(name, source, held, one, ages, targets))
    if series is None and len({population.series for population in populations}) > 1:
        raise OptionError("The data sets start with different series: say which, with series=.")
    return populations


def plan_tasks(models: list[Model], populations: list[Population]) -> list[Task]:
    """The fits, by origin, so that every model is met early and a cut of the data is reused."""
    tasks = []
    for origin in sorted({origin for population in populations for origin in population.targets}):
        for population in populations:
            if origin in population.targets:
                tasks += [
                    Task(model, origin, population.series, (population,))
                    for model in models
                    if not model.joint
                ]
        for series in dict.fromkeys(population.series for population in populations):
            begun = tuple(
                population
                for population in populations
                if population.series == series and population.data.years[0] <= origin
            )
            together = [Task(model, origin, series, begun) for model in models if model.joint]
            tasks += [task for task in together if task.scored]
    return tasks


def _warn_of_smoothed(sources: list[DemogData]) -> None:
    if any(held.obs_var for held in sources):
        warn(
            "The data are already smoothed, so forecasts are scored against smoothed rates, and "
            "their variances were estimated from later years too. Give the raw data and smooth "
            "inside the model: lambda data, series: dm.fdm(dm.smooth_demogdata(data), series)."
        )


def _for_source(argument: str, given: Any, source: str, sources: Collection[str]) -> Labels:
    if not isinstance(given, Mapping):
        return given
    by_name = {str(x) if str(x) in sources else name_of_key(x): own for x, own in given.items()}
    check_names(argument, by_name, sources)
    if source not in by_name:
        raise OptionError(f"{argument} is given by population, but has no entry for {source!r}.")
    return by_name[source]


def _targets(
    years: Array, origins: Labels, target_years: Labels, horizons: Array, window: int | None
) -> dict[float, tuple[Array, Array]]:
    reach = future_years(years, int(horizons[-1]))[horizons - 1] - years[-1]
    goals = years[locate("years", target_years, years)]
    if origins is not None:
        starts = years[locate("years", origins, years)]
    elif target_years is not None:
        starts = np.unique(goals[:, None] - reach)
    else:
        starts = years[(years >= years[-1] - reach[-1]) & np.isin(years + reach[0], years)]
    if not starts.size or (origins is None and starts[0] <= years[0]):
        raise DataError(
            f"The years {describe_runs(years)} are too few to forecast {horizons[-1]} steps ahead. "
            "Lower h, or choose the origins with origins=."
        )
    starts = starts[np.isin(starts, years)]
    if window is not None and starts.size and (years <= starts[0]).sum() < window:
        raise DataError(
            f"A window of {window} years does not fit before the origin {starts[0]:g}: the data "
            f"have {describe_runs(years)}. Shorten the window, or start later."
        )
    targets = {}
    for origin in starts.tolist():
        kept = np.isin(origin + reach, goals)
        if kept.any():
            targets[origin] = horizons[kept], origin + reach[kept]
    if not targets:
        raise DataError(
            f"No forecast from the origins {describe_runs(starts)} at horizons "
            f"{describe_runs(horizons)} falls in the years {describe_runs(goals)}. An origin is "
            "the last year that a model sees: choose earlier ones."
        )
    return targets
