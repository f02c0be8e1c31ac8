"""A user's own members: fit them to all years and at past origins, and read their forecasts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import FitError, FitWarning, OptionError, silenced, warn
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.models.ensemble._training import Training

Model = Callable[..., Any]
Members = Mapping[str, Model] | Iterable[Model]
# How many years back the members are refitted, as far as the data allow.
_LOOK_BACK = np.array([20, 15, 12, 10, 7, 5, 3, 1])
_FEWEST_YEARS = 8


def checked_members(members: Members) -> dict[str, Model]:
    """The members by name. Those of a list are named after their functions."""
    named: dict[str, Any] = {}
    if isinstance(members, Mapping):
        named = {str(name): model for name, model in members.items()}
    elif isinstance(members, Iterable) and not isinstance(members, str):
        for model in members:
            name = getattr(getattr(model, "func", model), "__name__", "member").strip("<>")
            named[f"{name}_{len(named) + 1}" if name in named else name] = model
    if not named or not all(map(callable, named.values())):
        raise OptionError(
            "members is a mapping from names to models, or a list of models, such as "
            "{'default': dm.ensemble, 'mine': my_model}. Each is called as model(data, series), "
            "so give the functions, not their fits."
        )
    return named


@dataclass(frozen=True)
class UserMembers:
    """The members' fits to the years up to ``last_year``."""

    fits: dict[str, Any]
    data: DemogData
    last_year: float
    step: float

    def log_rates(self, horizons: Array) -> dict[str, Array]:
        """Each member's log rates per person, horizons × ages × one origin."""
        years = self.last_year + horizons
        rates = np.array([self._rates(name, years) for name in self.fits])
        usable = np.isfinite(rates) & (rates > 0)
        if not usable.any(axis=0).all():
            cells = describe_cells(~usable.any(axis=0).T, self.data.ages, years)
            raise FitError(
                f"No member forecasts a positive rate for {cells}. Add one that does, such as "
                "dm.ensemble, or choose fewer ages with select(ages=...)."
            )
        logs = np.log(np.where(usable, rates / self.data.per, 1))
        # Where a member has no log rate, the mean of the others is used.
        logs = np.where(usable, logs, logs.sum(0) / usable.sum(0))
        return dict(zip(self.fits, logs[..., None], strict=True))

    def _rates(self, name: str, years: Array) -> Array:
        try:
            steps = round((years[-1] - self.last_year) / self.step)
            with unchecked():  # The combination is checked, and has intervals of its own.
                rate = self.fits[name].forecast(steps, 80).rate
            ages, own_years = rate.index.to_numpy(float), rate.columns.to_numpy(float)
        except Exception as error:
            raise FitError(
                f"The member {name!r} gave no Forecast from forecast(h, level): {error}"
            ) from error
        if not np.array_equal(ages, self.data.ages):
            raise FitError(
                f"The member {name!r} forecasts the ages {describe_runs(ages)}, but the data have "
                f"{describe_runs(self.data.ages)}. Give all members the same ages: cut the data "
                "with extract_ages, or raise the member's max_age."
            )
        found = np.isclose(own_years, years[:, None], rtol=0, atol=1e-6)
        if not found.any(axis=1).all():
            raise FitError(
                f"The member {name!r} forecasts the years {describe_runs(own_years)}, but should "
                f"continue from {self.last_year:g} to {years[-1]:g}."
            )
        return rate.to_numpy(float).T[found.argmax(axis=1)]


def fit_members(members: dict[str, Model], training: Training, last_year: float) -> UserMembers:
    data, fits = _data_until(training, last_year), {}
    for name, model in members.items():
        try:
            fits[name] = model(data, data.series[0])
        except Exception as error:
            raise FitError(f"The member {name!r} could not be fitted: {error}") from error
    return UserMembers(fits, data, last_year, training.surface.step)


def _data_until(training: Training, last_year: float) -> DemogData:
    """The data to a year in use. Years left out before it are filled in from their neighbours."""
    data = training.data
    out = np.isin(data.years, [*training.excluded, *training.shocks])
    span = (data.years >= data.years[~out][0]) & (data.years <= last_year)
    data, out = data.select(years=data.years[span]), out[span]
    if not out.any():
        return data
    name, years = data.series[0], data.years
    rates, kept = data.rate.arrays[name].copy(), np.flatnonzero(~out)
    following = np.searchsorted(years[kept], years[out])
    before, after = kept[following - 1], kept[following]
    share = (years[out] - years[before]) / (years[after] - years[before])
    rates[:, out] = (1 - share) * rates[:, before] + share * rates[:, after]
    return data._replace(rate={name: rates}, count={})


def past_forecasts(
    members: dict[str, Model], training: Training, horizons: Array
) -> tuple[Array, dict[str, Array]]:
    """The past origins at which all members could be fitted, and their forecasts from them."""
    years, step = training.surface.years, training.surface.step
    columns = len(years) - 1 - np.unique(np.ceil(_LOOK_BACK / step).astype(int))[::-1]
    origins, forecasts, problem = [], [], f"that takes more than {_FEWEST_YEARS} years of data."
    for origin in years[columns[columns >= _FEWEST_YEARS - 1]]:
        try:
            with silenced():  # The fit to all years gives the same ones, once.
                forecasts.append(fit_members(members, training, origin).log_rates(horizons))
            origins.append(origin)
        except FitError as error:
            problem = str(error)
    if not origins:
        warn(
            "The members could not be tried on earlier years, so their weights are not learnt and "
            f"the intervals have the typical width: {problem}",
            FitWarning,
        )
    none = np.empty((len(horizons), len(training.data.ages), 0))
    stacked = {name: np.dstack([none, *(past[name] for past in forecasts)]) for name in members}
    return np.array(origins, dtype=float), stacked
