"""The models that the command line offers, set up to work on raw data."""

from dataclasses import dataclass
from typing import Any

import pydemography as dm

TWINS = ("lca", "lee_miller", "bms", "fdm", "random_walk", "drift", "surface_gp")
MODELS = ("ensemble", *TWINS, "dynamic_fdm", "spline_gp")
FUNCTIONAL = ("fdm", "dynamic_fdm")


@dataclass(frozen=True)
class NamedModel:
    """``model(data, series)``, natively or in R. It fills or smooths where the model must."""

    name: str
    in_r: bool = False

    def __call__(self, data: "dm.DemogData", series: str) -> Any:
        side = dm.r if self.in_r else dm
        options: dict[str, Any] = {}
        if self.name == "drift":
            return side.random_walk(data, series, drift=True)
        if self.name in ("lca", "lee_miller", "bms"):
            options = {"interpolate": True, "max_age": None, "years": data.years}
        if self.name == "lca" and (data.type == "fertility" or not data.pop):
            options["adjust"] = "none"
        if self.name in FUNCTIONAL:
            # Natively for both sides, so that a comparison of fits starts from the same curves.
            data = dm.smooth_demogdata(data, weight=bool(data.pop), anchors=_lacks_ends(data))
        return getattr(side, self.name)(data, series, **options)


def _lacks_ends(data: "dm.DemogData") -> bool:
    """Whether R's smoothing of fertility would leave the youngest or oldest ages missing."""
    if data.type != "fertility":
        return False
    grouped = data.ages[-1] - data.ages[0] >= len(data.ages)
    return grouped or not all(
        (rate.iloc[[0, -1]] > 0).all(axis=None) for rate in data.rate.values()
    )
