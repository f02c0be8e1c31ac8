"""How the registry calls the Lee–Carter models on raw data."""

from pydemography.core.data._data import DemogData
from pydemography.models.shared._preset import Preset
from pydemography.smoothing._few_deaths import steadied


def filled(data: DemogData) -> Preset:
    return steadied(data), {"interpolate": True, "max_age": None, "years": data.years}


def lca(data: DemogData) -> Preset:
    unadjusted = {"adjust": "none"} if data.type == "fertility" or not data.pop else {}
    data, options = filled(data)
    return data, options | unadjusted
