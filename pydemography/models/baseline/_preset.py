"""How the registry calls the baselines on raw data."""

from pydemography.core.data._data import DemogData
from pydemography.models.shared._preset import Preset


def frozen(data: DemogData) -> Preset:
    return data, {"noise": True}


def drift(data: DemogData) -> Preset:
    return data, {"drift": True, "noise": True}
