"""How the registry calls ``spline_gp`` on raw data."""

from pydemography.core.data._data import DemogData
from pydemography.models.shared._preset import Preset

_YEARS = {"mortality": 70, "fertility": 40}
_FEWEST_PERIODS = 12
_SPARSE = 0.01  # With a larger share of zeros, an age's deaths are too few to show two bends.


def spline_gp(data: DemogData) -> Preset:
    recent = max(int((data.years > data.years[-1] - _YEARS[data.type]).sum()), _FEWEST_PERIODS)
    years = data.years[-recent:]
    sparse = (data.rate[data.series[0]][years] == 0).mean(axis=None) > _SPARSE
    return data, {
        "years": years,
        # The latest trend of fertility never lasts, so it is left to the process, where it fades.
        "knots": 1 if data.type == "fertility" else 3 if sparse else 4,
        "kernel": "matern3_2",
        "max_length": 30,
        "zeros": "count",
        "trend_uncertainty": True,
        "multistart": 3,
    }
