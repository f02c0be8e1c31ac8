"""``JointForecast``: the forecasts of several populations from one model."""

import copyreg
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._errors import DataError
from pydemography.core.data._cells import describe_ages
from pydemography.core.data._populations import ByKey, describe_keys, find_key
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._adding import Exposures
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths, paths_like
from pydemography.core.forecasts._protocol import JointFit
from pydemography.core.forecasts._summary import FitSummary


class JointForecast(Plottable, dict[Any, Forecast]):
    """A dict from each population to its ``Forecast``, with joint paths.

    Parameters
    ----------
    forecasts : mapping of Forecast
    model : JointFit, optional
        The fit whose ``simulate`` draws the populations together. Without one, each forecast draws
        its own paths, independent of the others'.
    whole : Forecast, optional
        The forecast that the parts add up to.
    exposures : mapping of arrays, optional
        The exposures by which they add up: for each population, ages × years or ages × 1.

    Examples
    --------
    >>> forecast = dm.ensemble(dm.sample_mortality(), ["female", "male"]).forecast(h=5)
    >>> forecast["male"].rate.shape, list(forecast.simulate(nsim=10, seed=1))
    ((100, 5), ['female', 'male'])
    """

    _fit: Any = None
    _whole: Forecast | None = None
    _exposures: dict[Any, Array] | None = None
    _source: "JointForecast | None" = None  # What these forecasts were cut or closed from.
    _members: dict[Any, Forecast]  # As they were made: a program may change the dict.
    _items: dict[Any, Forecast]  # The dict itself, in pickles and saved files alone.

    def __init__(
        self,
        forecasts: Mapping[Any, Forecast],
        model: Any = None,
        *,
        whole: Forecast | None = None,
        exposures: Mapping[Any, Array] | None = None,
    ) -> None:
        members = dict(forecasts)
        if not members or not all(isinstance(one, Forecast) for one in members.values()):
            raise DataError("A JointForecast takes a Forecast for each of one or more populations.")
        dict.update(self, members)
        vars(self).update(_members=members, _fit=model, _whole=whole)
        if exposures is not None:
            vars(self)["_exposures"] = dict(exposures)

    def __missing__(self, key: Hashable) -> Forecast:
        return self[find_key(self, key, "forecast")]

    @property
    def _first(self) -> Forecast:
        return next(iter(self.values()))

    @property
    def _has_model(self) -> bool:
        """Whether one model draws the paths of all."""
        return self._fit is not None or self._source is not None

    @property
    def model(self) -> JointFit:
        """The fit that made these forecasts."""
        return self._first.model if self._fit is None else self._fit

    @property
    def whole(self) -> Forecast | None:
        """The forecast that the parts add up to, if they were made to."""
        return self._whole

    @property
    def exposures(self) -> Mapping[Any, pd.DataFrame] | None:
        """By population, the exposures by which the rates add up to ``whole``: ages × years."""
        if self._exposures is None:
            return None
        return Exposures(self._exposures, self._first.ages, self._first.years)

    def simulate(self, nsim: int = 100, seed: Seed = None, **options: Any) -> dict[Any, Paths]:
        """Draw joint paths: path i of each population is one joint draw.

        Parameters
        ----------
        nsim : int
        seed : int or numpy.random.Generator, optional
        **options
            Further options of the model's ``simulate``.

        Returns
        -------
        dict
            By population: rates, paths × ages × years.

        Examples
        --------
        >>> forecast = dm.li_lee(dm.sample_mortality(), ["female", "male"]).forecast(h=5)
        >>> forecast.simulate(nsim=10, seed=1)["male"].shape
        (10, 100, 5)
        """
        joint = self._joint_paths(nsim, seed, **options)
        alone = [x for x, one in self.items() if x not in joint or self._members[x] is not one]
        streams = np.random.default_rng(seed).spawn(len(alone)) if alone else []
        for key, stream in zip(alone, streams, strict=True):
            joint[key] = self[key].simulate(nsim, stream, **options)
        return ByKey({key: joint[key] for key in self})

    def _joint_paths(self, nsim: int, seed: Seed, **options: Any) -> dict[Any, Paths]:
        members: dict[Any, Any] = self._members
        if self._source is not None:
            paths = self._source.simulate(nsim, seed, **options)
            return {key: one._derive(paths[key]) for key, one in members.items()}
        if self._fit is None:
            return {}
        first = next(iter(members.values()))
        shared = {k: x for k, x in first._simulate_options.items() if k != "population"}
        paths = self._fit.simulate(len(first.years), nsim, seed, **shared | options)
        return {key: paths_like(one, paths[key]) for key, one in members.items()}

    def to_frame(self) -> pd.DataFrame:
        """A tidy table: ``population``, ``year``, ``age``, ``rate``, ``lower``, ``upper``."""
        frames = [forecast.to_frame() for forecast in self.values()]
        table = pd.concat(frames, ignore_index=True)
        keys = pd.Index(list(self), tupleize_cols=False)
        table.insert(0, "population", keys.repeat([len(frame) for frame in frames]))
        return table

    def summary(self) -> FitSummary | pd.DataFrame:
        """The summary of the fit behind these forecasts."""
        return self.model.summary() if hasattr(self.model, "summary") else self._first.summary()

    def __repr__(self) -> str:
        if not self:
            return "JointForecast({})"
        first = self._first
        return describe_fields(
            f"{first.method} forecast of {first.type}",
            populations=describe_keys(self),
            years=describe_runs(first.years),
            ages=describe_ages(first),
            interval=f"{first.level:g}%",
        )

    def __reduce_ex__(self, protocol: Any) -> Any:
        return copyreg.__newobj__, (type(self),), self.__getstate__()  # type: ignore[attr-defined]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_items": dict(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        dict.update(self, vars(self).pop("_items"))


def draw_of(forecast: Any) -> int:
    """One number for all forecasts of a joint fit. With one seed, their paths are joint."""
    model = getattr(forecast, "model", forecast)
    return id(getattr(model, "_draws_with", model))


def derive_each(
    forecasts: Mapping[Any, Forecast], change: Callable[[Forecast], Forecast]
) -> JointForecast:
    """Change each forecast into one whose ``_derive`` changes its paths alike. They stay joint."""
    whole = getattr(forecasts, "whole", None)
    result = JointForecast(
        {key: change(one) for key, one in forecasts.items()},
        whole=None if whole is None else change(whole),
    )
    if hasattr(forecasts, "simulate"):
        vars(result).update(_source=forecasts, _fit=getattr(forecasts, "model", None))
    return result
