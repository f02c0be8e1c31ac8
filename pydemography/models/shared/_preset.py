"""What the presets of the registry's models share."""

from typing import Any

from pydemography.core.data._data import DemogData
from pydemography.smoothing._few_deaths import steadied

Preset = tuple[DemogData, dict[str, Any]]  # What a model's function is called with.


def smoothed(data: DemogData) -> DemogData:
    """Smoothed rates with no gaps, and no excess of deaths in a small population."""
    from pydemography.smoothing._smooth import smooth_demogdata  # Most models need none of it.

    return smooth_demogdata(steadied(data), weight=bool(data.pop), anchors=lacks_ends(data))


def lacks_ends(data: DemogData) -> bool:
    """Whether R's smoothing of fertility would leave the youngest or oldest ages missing."""
    if data.type != "fertility":
        return False
    grouped = data.ages[-1] - data.ages[0] >= len(data.ages)
    return grouped or not all(
        (rate.iloc[[0, -1]] > 0).all(axis=None) for rate in data.rate.values()
    )
