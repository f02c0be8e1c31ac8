"""The quantities of the Lee–Carter and Li–Lee models."""

import numpy as np

from pydemography.evaluation._tolerances import kind_of
from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
)
from pydemography.models.lee_carter._fit import LeeCarterFit
from pydemography.models.lee_carter._li_lee_fit import LiLeeFit


@names_quantities
def _lee_carter_fit(fit: LeeCarterFit) -> Quantities:
    kind, scale = kind_of(f"lca: {fit.adjust}"), fit.bx.sum()
    bx, kt = fit._stored("bx") / scale, fit._stored("kt") * scale
    sizes = 1 if fit.restype == "logrates" else np.fmax(fit.fitted.to_numpy(), 1)
    quantities = {
        "years": Quantity(fit.years, "exact"),
        "ax": Quantity(fit._stored("ax")),
        "bx": Quantity(bx),
        "kt": Quantity(kt, kind),
        "scale": Quantity(scale, kind),
        "varprop": Quantity(fit.varprop),
        "fitted": Quantity(fit.fitted.to_numpy(), kind, fit._index_effect() * sizes),
    }
    if fit.mdev is not None:
        deaths = np.nan_to_num(fit.data.pop.arrays[fit.series] * fit.y.to_numpy())
        # The Cauchy-Schwarz bound on the deviance's slope in the index.
        slope = 4 * np.sqrt(np.mean(bx[:, None] ** 2 * deaths) * fit.mdev.to_numpy())
        quantities["mdev"] = Quantity(fit.mdev.to_numpy(), kind, slope)
    return quantities


@names_quantities
def _li_lee_fit(fit: LiLeeFit) -> Quantities:
    kind, names = kind_of(f"li_lee: {fit.method}"), ("Bx", "Kt", "ax", "bx", "kt")
    return {name: Quantity(getattr(fit, name).to_numpy(), kind) for name in names}
