"""The models that the command line offers, set up to work on raw data."""

from dataclasses import dataclass
from typing import Any

import pydemography as dm

TWINS = ("lca", "lee_miller", "bms", "fdm", "random_walk", "drift", "surface_gp")
MODELS = ("ensemble", *TWINS, "dynamic_fdm", "spline_gp")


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
        if self.name in ("fdm", "dynamic_fdm"):
            data = side.smooth_demogdata(data, weight=bool(data.pop))
        return getattr(side, self.name)(data, series, **options)
