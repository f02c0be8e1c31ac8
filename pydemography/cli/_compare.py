"""``pydemography compare``."""

from argparse import Namespace

import pydemography as dm
from pydemography.cli._files import read_data, steps
from pydemography.cli._models import FUNCTIONAL, NamedModel


def run(options: Namespace) -> int:
    data = read_data(options)
    h = steps(data, options.horizon)
    return 0 if print_comparison(options.model, data, h, options.level) else 1


def print_comparison(model: str, data: dm.DemogData, h: int, level: float) -> bool:
    """Fit and forecast on both sides, print the differences, and say whether all agree."""
    sides = []
    for side in (dm, dm.r):
        stages = {}
        if model in FUNCTIONAL:
            stages["smoothing"] = side.smooth_demogdata(data, weight=bool(data.pop))
        fit = NamedModel(model, in_r=side is dm.r)(data, data.series[0])
        sides.append({**stages, "fit": fit, "forecast": fit.forecast(h, level)})
    table = dm.compare(*sides)
    print(table.to_string(index=False, float_format="{:.2g}".format))
    apart = int((~table.ok).sum())
    print(
        f"{apart} of {len(table)} quantities differ from R's by more than their tolerance. "
        "The manual's migration guide lists the deliberate differences."
        if apart
        else f"All {len(table)} quantities agree with R's."
    )
    return not apart
