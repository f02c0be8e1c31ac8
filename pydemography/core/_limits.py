"""Sizes that are refused before any work starts. They lie far above what users bring."""

from pydemography.core._checks import check_count
from pydemography.core._errors import OptionError

MOST_SIMULATED_RATES = 500_000_000  # 4 GB: 50,000 paths of 100 ages for 100 years.


def gigabytes(size: int) -> str:
    """So many bytes, rounded up, so that a size just over a limit does not look equal to it."""
    return f"{-(-size // 10**8) / 10:,.1f} GB".replace(".0 ", " ")


def check_paths(nsim: int, ages: int, h: int) -> tuple[int, int]:
    """Return ``nsim`` and ``h`` as ints, if so many simulated rates can be held."""
    nsim, h = check_count("nsim", nsim), check_count("h", h)
    if (cells := nsim * ages * h) > MOST_SIMULATED_RATES:
        raise OptionError(
            f"{nsim:,} paths of {ages} ages for {h} years need {gigabytes(8 * cells)}; the limit "
            f"is {gigabytes(8 * MOST_SIMULATED_RATES)}. Lower nsim or h, or simulate in batches, "
            "each with its own seed."
        )
    return nsim, h
