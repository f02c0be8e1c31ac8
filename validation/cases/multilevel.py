"""The multilevel functional model, against ftsa's ``MFDM`` and JAGS."""

from typing import Any

import pydemography as dm
from pydemography.evaluation.quantities._registry import Quantity
from validation.case import Run

_EFFECTIVE_DRAWS = 100  # Of JAGS's 1,000, which follow each other closely.


def MFDM(run: Run, **options: Any) -> Any:
    return dm.MFDM(*(run.data.rate[x] for x in ("female", "male", "total")), seed=1, **options)


def multilevel_fdm(run: Run, **options: Any) -> dict[str, Quantity]:
    """Our fitted log rates against their posterior mean by JAGS."""
    fits: Any = dm.multilevel_fdm(run.data, ["female", "male"], **options)
    found = {}
    for sex, fit in fits.items():
        error = run.given(f"{sex} sd")[0] / _EFFECTIVE_DRAWS**0.5
        found[sex] = Quantity(fit.fitted.to_numpy(), "random", error)
    return found
