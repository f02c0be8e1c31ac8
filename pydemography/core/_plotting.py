"""The ``plot`` method of every result: the one import that points up the layout."""

from typing import Any


class Plottable:
    """Gives a result its ``plot`` method."""

    def plot(self, *args: Any, **options: Any) -> Any:
        """Draw this object and return the matplotlib axes or figure. See ``dm.plots.plot``."""
        from pydemography.plots import plot

        return plot(self, *args, **options)
