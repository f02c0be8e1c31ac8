"""Generate the bundled synthetic fertility sample: ``python -m validation.fertility_sample``.

It imitates a European country of some 30 million: a baby boom, a bust, later motherhood and a
partial recovery. No real population's data enter it.
"""

from pathlib import Path

import numpy as np

from pydemography.core._arrays import Array

FOLDER = Path(__file__).parent.parent / "pydemography" / "io" / "samples" / "fertility"
AGES = np.arange(15, 50)
YEARS = np.arange(1960, 2020)
SEED = 1960

_KNOTS = [1960, 1964, 1970, 1976, 1984, 1992, 2000, 2009, 2019]
_TOTAL = [2.60, 2.80, 2.35, 1.80, 1.62, 1.72, 1.68, 1.90, 1.68]
_MEAN_AGE = [28.0, 27.6, 26.9, 26.7, 27.3, 28.4, 29.4, 30.2, 31.2]
_SPREAD = [5.8, 5.7, 5.5, 5.2, 5.0, 5.0, 5.2, 5.3, 5.2]


def _course(values: list[float], shock: float, random: np.random.RandomState) -> Array:
    """A rounded line through the knots, plus persistent shocks."""
    line = np.interp(np.arange(YEARS[0] - 2, YEARS[-1] + 3), _KNOTS, values)
    shocks = np.convolve(random.normal(0, shock, len(YEARS)), 0.7 ** np.arange(12))
    return np.convolve(line, np.ones(5) / 5, "valid") + shocks[: len(YEARS)]


def _expected_rates(random: np.random.RandomState) -> Array:
    """A gamma curve over age, which grows more symmetric as motherhood gets later."""
    total, mean = _course(_TOTAL, 0.025, random), _course(_MEAN_AGE, 0.04, random)
    spread = _course(_SPREAD, 0.02, random)
    age = AGES[:, None] + 0.5
    origin = np.interp(YEARS, [1960, 1980, 2019], [13, 11, -30])
    shape, scale = ((mean - origin) / spread) ** 2, spread**2 / (mean - origin)
    log_curve = (shape - 1) * np.log((age - origin) / (mean - origin)) - (age - mean) / scale
    curve = np.exp(log_curve) / (1 + np.exp((age - 44) / 1.6)) / (1 + np.exp((16.5 - age) / 0.9))
    return total * curve / curve.sum(axis=0)


def _exposures(random: np.random.RandomState) -> Array:
    """Cohorts of women that swell with the baby boom and thin slowly with age."""
    cohorts = np.arange(YEARS[0] - AGES[-1], YEARS[-1] - AGES[0] + 1)
    sizes = 200_000 * (1 + 0.25 * np.exp(-(((cohorts - 1962) / 12) ** 2)))
    sizes *= np.exp(random.normal(0, 0.015, len(cohorts)))
    born = YEARS - AGES[:, None] - cohorts[0]
    return np.round(sizes[born] * np.exp(-0.001 * (AGES[:, None] - AGES[0])))


def _text(title: str, column: str, values: Array, decimals: int) -> str:
    lines = [f"Synthetic, {title}", "Simulated: no real population", f"Year  Age {column:>11}"]
    for year, by_age in zip(YEARS, values.T, strict=True):
        lines += [f"{year} {a:4} {x:11.{decimals}f}" for a, x in zip(AGES, by_age, strict=True)]
    return "\n".join(lines) + "\n"


def sample_files() -> dict[str, str]:
    """The text of each file, by name."""
    random = np.random.RandomState(SEED)  # Unlike Generator's, its stream is frozen.
    expected, exposures = _expected_rates(random), _exposures(random)
    births = np.maximum(random.poisson(expected * exposures), 1)  # Log models need no zeros.
    return {
        "asfrRR.txt": _text(
            "Period fertility rates by calendar year and age", "ASFR", births / exposures, 8
        ),
        "exposRR.txt": _text(
            "Female population exposure by calendar year and age", "Exposure", exposures, 2
        ),
    }


if __name__ == "__main__":
    for name, text in sample_files().items():
        (FOLDER / name).write_text(text, encoding="ascii", newline="\n")
