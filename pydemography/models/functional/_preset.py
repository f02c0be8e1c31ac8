"""How the registry calls ``fdm`` on raw data."""

from pydemography.core.data._data import DemogData
from pydemography.models.shared._preset import Preset, smoothed


def fdm(data: DemogData) -> Preset:
    return smoothed(data), {}
