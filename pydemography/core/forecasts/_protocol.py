"""What every fitted model can do."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

from pydemography.core._arrays import Array, Seed
from pydemography.core.forecasts._forecast import Forecast


@runtime_checkable
class Fit(Protocol):
    """A fitted model: what ``model(data, series)`` returns.

    Any object with these two methods works in backtests, the ensemble and the plots.

    Examples
    --------
    >>> isinstance(dm.lca(dm.sample_mortality(), "male", max_age=90, interpolate=True), dm.Fit)
    True
    """

    def forecast(self, h: int, level: float) -> Forecast:
        """Forecast ``h`` years."""

    def simulate(self, h: int, nsim: int, seed: Seed) -> Array:
        """Draw rates, paths × ages × years."""


class _Joint(type(Protocol)):  # type: ignore[misc]
    """Both protocols have the same two methods, so those alone cannot tell them apart."""

    def __instancecheck__(cls, fit: Any) -> bool:
        if cls in type(fit).__mro__:
            return True
        if cls is not JointFit or not isinstance(fit, Fit):
            return False
        return getattr(fit, "_is_joint", isinstance(fit, Mapping) or hasattr(fit, "populations"))


@runtime_checkable
class JointFit(Protocol, metaclass=_Joint):
    """A model fitted to several populations: ``Fit``, with its results by name.

    A fit of your own is one if it extends this class, is a mapping, or has ``populations``.

    Examples
    --------
    >>> isinstance(dm.ensemble(dm.sample_mortality(), ["female", "male"]), dm.JointFit)
    True
    >>> isinstance(dm.ensemble(dm.sample_mortality(), "male"), dm.JointFit)
    False
    """

    def forecast(self, h: int, level: float) -> Mapping[str, Forecast]:
        """Forecast ``h`` years of each population."""

    def simulate(self, h: int, nsim: int, seed: Seed) -> Mapping[str, Array]:
        """Draw joint paths of rates: for each population, paths × ages × years."""
