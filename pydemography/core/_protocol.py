"""What every fitted model can do."""

from typing import Any, Protocol, runtime_checkable

from pydemography.core._arrays import Seed


@runtime_checkable
class Fit(Protocol):
    """A fitted model: what ``model(data, series)`` returns.

    Any object with these two methods works in backtests, the ensemble and the plots.

    Examples
    --------
    >>> isinstance(dm.lca(dm.sample_mortality(), "male", max_age=90, interpolate=True), dm.Fit)
    True
    """

    def forecast(self, h: int, level: float) -> Any:
        """Forecast ``h`` years: a ``Forecast``, or a mapping of them for several populations."""

    def simulate(self, h: int, nsim: int, seed: Seed) -> Any:
        """Draw rates, paths × ages × years, or a mapping of them for several populations."""


class Engine(Protocol):
    """Computes a fit's methods elsewhere. The bridge puts one in the ``_engine`` of R's fits."""

    def run(self, method: str, fit: Any, /, **options: Any) -> Any:
        """Compute ``fit.<method>(**options)``."""
