"""How net migrants are spread over ages and sexes. Age is the first axis."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.projection._engine import spread
from pydemography.projection._net_rate import Constants

# Past this age, what is left unexplained is mostly error in the data.
_FADING_AGES = (75, 95)
_BUMP_AGES, _BUMP_WIDTH = np.arange(0, 91, 15), 12


def standard_shape(ages: Array, step: int) -> Array:
    """Rogers and Castro's curve: net migrants by their age at the end of the step, in any unit.

    It has a slope for children and a peak for young adults, with the sizes of the UN's usual one.
    """
    x = ages[:, None] + (np.arange(2 * step) + 0.5) / 2
    labour = np.exp(-0.08 * (x - 20) - np.exp(-0.25 * (x - 20)))
    return (0.1 * np.exp(-0.13 * x) + 0.38 * labour).mean(axis=1)


def own_pattern(
    migrants: Array, cohorts: Array, years: Array, ages: Array, step: int, pool: Constants
) -> Array:
    """Each cohort's net rate in a step, beyond the standard shape's share of the total.

    ``migrants`` and ``cohorts`` are ages × sexes × regions × past steps. Recent steps weigh most,
    and steps with unusually many migrants least.
    """
    standard = spread(cohorts, standard_shape(ages, step)[:, None, None, None])
    standard *= migrants.sum(axis=(0, 1))
    gaps = migrants - standard
    sizes = np.abs(gaps).sum(axis=(0, 1)) / np.maximum(cohorts.sum(axis=(0, 1)), 1e-300) + 1e-12
    usual = np.minimum(1.5 * np.median(sizes, axis=1, keepdims=True) / sizes, 1)
    weights = np.exp((years - years[-1]) / pool.pattern_memory) * usual
    moved, present = (np.tensordot(_smoother(ages), x, 1) for x in (gaps, cohorts + 1e-300))
    moved *= np.interp(ages, _FADING_AGES, (1, 0))[:, None, None, None]
    pattern = np.sum(moved * weights, axis=3) / np.sum(present * weights, axis=3)
    # The pattern is kept as far as it stands out from its own changes, which are mostly noise.
    size, changes = (
        np.sum(np.abs(x) * weights, axis=(0, 1, 3)) / np.sum(present * weights, axis=(0, 1, 3))
        for x in (pattern[..., None] * present, moved - pattern[..., None] * present)
    )
    doubt = pool.pattern_doubt * step / 5 * changes**2 + (pool.pattern_size * step / 1000) ** 2
    return np.clip(pattern, -0.5, 1) * size**2 / (size**2 + doubt)


def _smoother(ages: Array) -> Array:
    """Weights of the neighbouring ages: few around 20, where rates change fast."""
    widths = np.interp(ages, (0, 12, 17, 22, 30, 50), (1.5, 2, 0.6, 0.6, 2, 3.5))
    return np.exp(-0.5 * (np.subtract.outer(ages, ages) / widths[:, None]) ** 2)


def pattern_errors(ages: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Smooth curves over age with a standard deviation of 1: ages × ``shape``."""
    bumps = np.exp(-0.5 * (np.subtract.outer(ages, _BUMP_AGES) / _BUMP_WIDTH) ** 2) + 1e-9
    bumps /= np.linalg.norm(bumps, axis=1, keepdims=True)
    return np.tensordot(bumps, rng.standard_t(5, (len(_BUMP_AGES), *shape)), 1)
