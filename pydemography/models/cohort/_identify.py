"""Find the parameters that the cells with weight do not determine."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.models.cohort._lexis import by_cell, cohort_sums
from pydemography.models.cohort._parameters import Terms


def cohort_cells(terms: Terms, seen: Array) -> Array:
    """The cells in which the cohort index acts. In M8, those at age ``xc`` are not among them."""
    return seen & (False if terms.b0x is None else (terms.b0x != 0)[:, None])


def undetermined(terms: Terms, seen: Array) -> tuple[Array, Array]:
    """The ages and the years that have cells, but too few to fix their own parameters.

    A cohort's only cell is used up by its index, so it does not count. Leaving out an age or a year
    can leave another short, so the search is repeated.
    """
    free = np.random.default_rng(0).normal(size=terms.bx.shape)
    basis = np.linalg.qr(np.where(np.isnan(terms.bx), free, terms.bx))[0]
    per_age = terms.static + len(terms.free) + terms.free_cohort
    ages, years = np.zeros(seen.shape[0], bool), np.zeros(seen.shape[1], bool)
    while True:
        acting = cohort_cells(terms, seen)
        spare = seen & ~(acting & by_cell(cohort_sums(acting * 1.0) == 1, len(seen)))
        sizes = np.linalg.eigvalsh((spare.T[:, None] * basis.T) @ basis)
        short_years = seen.any(axis=0) & (sizes < 1e-12).any(axis=1)
        short_ages = seen.any(axis=1) & (spare.sum(axis=1) < per_age)
        if not (short_ages.any() or short_years.any()):
            return ages, years
        ages, years = ages | short_ages, years | short_years
        seen = seen & ~ages[:, None] & ~years


def count_held(terms: Terms, seen: Array) -> int:
    """How many parameters have a cell, before any constraint."""
    per_age = terms.static + len(terms.free) + terms.free_cohort
    cohorts = cohort_sums(cohort_cells(terms, seen) * 1.0) > 0
    return int(
        per_age * seen.any(axis=1).sum()
        + terms.bx.shape[1] * seen.any(axis=0).sum()
        + cohorts.sum()
    )
