"""``pydemography compare``."""

from argparse import Namespace

import pydemography as dm
from pydemography.cli._files import read_data
from pydemography.cli._models import NamedModel


def run(options: Namespace) -> int:
    data = read_data(options)
    return 0 if print_comparison(options.model, data, options.horizon, options.level) else 1


def print_comparison(model: str, data: dm.DemogData, h: int, level: float) -> bool:
    """Fit and forecast on both sides, print the differences, and say whether all agree."""
    sides = []
    for in_r in (False, True):
        fit = NamedModel(model, in_r)(data, data.series[0])
        sides.append({"fit": fit, "forecast": fit.forecast(h, level)})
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
