"""The ``plot`` method of every result: the one import that points up the layout."""

from typing import TYPE_CHECKING, Any

from pydemography.core.display._sealed import Sealed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Plottable(Sealed):
    """A sealed result with a ``plot`` method."""

    @property
    def _drawings(self) -> tuple[str, ...]:
        """Its rows of ``DRAWINGS`` in ``plots/_drawings.py``. The first is its default."""
        return ()

    def plot(self, *args: Any, **options: Any) -> "Axes | Figure":
        """Draw this object and return the matplotlib axes or figure. See ``dm.plots.plot``."""
        from pydemography.plots import plot

        return plot(self, *args, **options)


class ProductAndRatios(Plottable):
    """A result that is drawn by its parts: a ``product``, and a ``ratio`` for each group."""
