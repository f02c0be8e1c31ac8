"""How the registry calls ``fdm`` on raw data."""

from dataclasses import replace
from typing import Any

from pydemography.core._like_r import remembers
from pydemography.core.data._data import DemogData
from pydemography.models.functional import _model
from pydemography.models.functional._fdm_fit import FdmFit
from pydemography.models.shared._preset import Preset, lacks_ends, smoothed

_ANCHORED = "Anchors at ages 13 and 52 fill the outer ages."


def prepared(data: DemogData) -> Preset:
    smooth = smoothed(data)
    return smooth._replace(account=(*data.account, _ANCHORED)) if lacks_ends(data) else smooth, {}


@remembers
def fdm(data: DemogData, series: str | None, **options: Any) -> FdmFit:
    """Anchored fertility is not R's anyway, and does better if no score is differenced twice."""
    fit = _model.fdm(data, series, **options)
    return replace(fit, _max_d=1) if _ANCHORED in data.account else fit
