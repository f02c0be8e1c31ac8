"""Reconcile point forecasts and paths, and draw the paths of separate models together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import normal_quantile
from pydemography.core._errors import OptionError
from pydemography.core._limits import check_paths
from pydemography.core.data._populations import ByKey
from pydemography.core.forecasts._adding import common_seed, remembered
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import JointForecast
from pydemography.core.forecasts._paths import Paths, paths_like

_LEAST_SHARE = 0.01  # Of its own forecast, for a part that would be made negative.
_MOST_KEPT = 30_000_000  # Simulated rates, for the next population's use.
WHOLE = "<whole>"  # The key of a whole that the user gave none.


class Reconciled(NamedTuple):
    rates: dict[Any, Array]
    raised: int  # The cells that would have been negative.


@dataclass(frozen=True, eq=False, repr=False)
class Reconciliation:
    """The fit behind reconciled forecasts. Its paths add up as they do."""

    method: str
    _forecasts: dict[Any, Forecast]  # Those that count: the totals, then the parts.
    _joint: JointForecast | None  # Whose model draws them together.
    _loadings: Array | None  # Otherwise, each one's correlation with what all share.
    _ages_weights: Array
    _parts: list[Any]
    _totals: list[Any]  # Those that have a forecast come first.
    _weights: Array  # Ages × years × totals × parts. The years may be one for all.
    _gain: Array | None  # The same, for the totals that have a forecast.
    _like: dict[Any, Forecast]  # Each result's labels.

    _is_joint = True

    def reconciled(self, rates: Mapping[Any, Array]) -> Reconciled:
        """From each forecast's paths × ages × years, those of every part and total."""
        stacked = np.array([rates[key] for key in self._forecasts]).transpose(2, 3, 0, 1)
        given, raised = len(self._forecasts) - len(self._parts), 0
        parts = stacked[:, :, given:]
        if self._gain is not None:
            excess = stacked[:, :, :given] - self._weights[:, :, :given] @ parts
            moved = parts + self._gain.swapaxes(2, 3) @ excess
            raised = int((moved < 0).sum())
            parts = np.where(moved < 0, _LEAST_SHARE * parts, moved)
        every = np.concatenate([self._weights @ parts, parts], axis=2).transpose(2, 3, 0, 1)
        return Reconciled(dict(zip([*self._totals, *self._parts], every, strict=True)), raised)

    def draw(self, nsim: int, seed: int, **options: Any) -> dict[Any, Array]:
        if self._joint is None:
            return self.reconciled(self._coupled(nsim, seed, options)).rates
        paths = dict(self._joint.simulate(nsim, seed, **options))
        if WHOLE in self._forecasts:
            paths[WHOLE] = _paths_of(self._forecasts[WHOLE], nsim, seed, options)
        return self.reconciled(paths).rates

    def _coupled(self, nsim: int, seed: int, options: dict[str, Any]) -> dict[Any, Array]:
        """Each model's own paths, in an order that puts high ones with high ones."""
        assert self._loadings is not None
        rng, paths = np.random.default_rng(seed), {}
        common = rng.standard_normal(nsim)
        for (key, forecast), loading in zip(self._forecasts.items(), self._loadings, strict=True):
            own = _paths_of(forecast, nsim, common_seed(rng), options)
            wanted = loading * common + np.sqrt(1 - loading**2) * rng.standard_normal(nsim)
            by_level = np.argsort(own.sum(axis=2) @ self._ages_weights)
            paths[key] = own[by_level[np.argsort(np.argsort(wanted))]]
        return paths

    def paths(self, h: int, nsim: int, seed: Seed, options: dict[str, Any]) -> dict[Any, Array]:
        ages, years = next(iter(self._forecasts.values())).rate.shape
        nsim, h = check_paths(nsim, ages * len(self._like), h)
        if h != years:
            raise OptionError(f"The reconciled forecasts have {years} years, so h must be {years}.")
        seed = common_seed(seed)
        if nsim * ages * h * len(self._like) > _MOST_KEPT:
            return self.draw(nsim, seed, **options)
        key = nsim, seed, repr(options)
        return remembered(self, "paths", key, lambda: self.draw(nsim, seed, **options))

    def simulate(self, h: int, nsim: int = 100, seed: Seed = None, **options: Any) -> ByKey:
        """Each population's paths. Those of one number add up."""
        paths = self.paths(h, nsim, seed, options)
        return ByKey(
            {k: paths_like(x, paths[k].copy()) for k, x in self._like.items() if k != WHOLE}
        )

    def __repr__(self) -> str:
        return f"Reconciliation of {len(self._parts):,} parts by {self.method}"


@dataclass(frozen=True, eq=False)
class Member:
    """One population of a reconciliation, as the model of its forecast."""

    reconciliation: Reconciliation
    key: Any

    def simulate(self, h: int, nsim: int = 100, seed: Seed = None, **options: Any) -> Paths:
        """Its paths. With one seed, they belong with those of the other populations."""
        paths = self.reconciliation.paths(h, nsim, seed, options)[self.key]
        return paths_like(self.reconciliation._like[self.key], paths.copy())


def _paths_of(forecast: Forecast, nsim: int, seed: int, options: dict[str, Any]) -> Array:
    if hasattr(forecast.model, "simulate"):
        return np.asarray(forecast.simulate(nsim, seed, **options))
    # A forecast without a model has only its bounds: each path keeps to one quantile of them.
    rate, lower, upper = (forecast._stored(name) for name in ("rate", "lower", "upper"))
    normal = np.random.default_rng(seed).standard_normal((nsim, 1, 1))
    width = np.where(normal > 0, upper - rate, rate - lower) / normal_quantile(forecast.level)
    return np.maximum(rate + normal * width, _LEAST_SHARE * rate)
