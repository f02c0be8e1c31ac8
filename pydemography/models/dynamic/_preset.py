"""How the registry calls ``dynamic_fdm`` on raw data."""

from typing import Any

from pydemography.core.data._data import DemogData
from pydemography.models.dynamic._strategies import longest_horizon, training_count
from pydemography.models.shared._preset import Preset, smoothed

_USUAL_LAGS = 4


def dynamic_fdm(data: DemogData) -> Preset:
    """One model for all horizons, which gives a smooth path, and the lags that the years allow."""
    lags = longest_horizon(training_count(len(data.years)), 1)
    options: dict[str, Any] = {"by_horizon": False, "max_lags": max(1, min(lags, _USUAL_LAGS))}
    if data.type == "fertility":  # It has no lasting trend, and learned changes would give it one.
        options["differences"] = 0
    else:  # With less decay, a network can take a few bad years for a lasting state.
        options |= {"differences": 1, "decay": 3}
    return smoothed(data), options
