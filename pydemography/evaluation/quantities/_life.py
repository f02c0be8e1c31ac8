"""The quantities of life tables."""

import numpy as np

from pydemography.evaluation._tolerances import kind_of
from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
)
from pydemography.life._table import COLUMNS, LifeTable


@names_quantities
def _life_table(result: LifeTable) -> Quantities:
    names = COLUMNS if result.type == "period" else COLUMNS[:-1]  # R's cohorts have no rx.
    tables = {name: getattr(result, name).to_numpy() for name in names}
    tables["dx"] = np.where(np.isnan(tables["lx"]), np.nan, tables["dx"])  # As R, past the end.
    return {"years": Quantity(result.years, "exact")} | {
        name: Quantity(values, kind_of(result._made_by), result._sensitivity * np.fmax(values, 1))
        for name, values in tables.items()
    }
