"""Estimate each age's spline by least squares, and its kernel by maximum likelihood."""

import numpy as np

from pydemography.core._arrays import Array, Seed
from pydemography.core._errors import DataError, FitWarning, OptionError, warn
from pydemography.core.data._calendar import calendar_step
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import log_rates_of, rates_of
from pydemography.core.display._describe import describe_runs
from pydemography.gp.series._kernels import to_natural
from pydemography.gp.series._natural_spline import quantile_knots, spline_basis
from pydemography.gp.series._search import fit_series
from pydemography.gp.shared._points import as_vector
from pydemography.gp.shared._zeros import working_log_rates
from pydemography.models.spline._process import YearGrid

_YEARS_PER_KNOT = 3
_LEAST_NOISE = 1e-12
# Removing a spline leaves slow waves in the residuals, which a longer memory would carry forward.
_LONGEST_SHARE_OF_SPAN = 0.1


def response(data: DemogData, counts_zeros: bool) -> Array:
    """What is modelled, ages × years; NaN in the cells that are left out."""
    if counts_zeros:
        return working_log_rates(rates_of(data, None, "spline_gp"))
    return log_rates_of(data, None, "spline_gp")


def year_grid(years: Array) -> YearGrid:
    step = float(calendar_step(years))
    places = (years - years[0]) / step
    if not np.allclose(places, places.round(), rtol=0, atol=1e-6):
        raise DataError(
            f"spline_gp needs years on an even grid, which may have gaps, but the data have "
            f"{describe_runs(years)}. Choose such years with years=..."
        )
    return YearGrid(step, places.round().astype(int))


def place_knots(data: DemogData, log_rates: Array, wanted: int) -> list[Array]:
    observed = np.isfinite(log_rates)
    counts = np.minimum(observed.sum(axis=1) // _YEARS_PER_KNOT, wanted)
    if len(data.years) < _YEARS_PER_KNOT:
        raise DataError(f"spline_gp needs at least 3 years, but the data have {len(data.years)}.")
    if not counts.all():
        raise DataError(
            f"spline_gp needs 3 years with a positive rate at each age, but ages "
            f"{describe_runs(data.ages[counts == 0])} have fewer. Leave them out with ages=..., "
            "or pool the oldest with max_age."
        )
    if (counts < wanted).any():
        warn(
            f"Ages {describe_runs(data.ages[counts < wanted])} have fewer than "
            f"{_YEARS_PER_KNOT * wanted} years with a positive rate, so their splines have fewer "
            f"than {wanted} knots. Leave them out with ages=..., or ask for fewer knots.",
            FitWarning,
        )
    return [quantile_knots(data.years[row], n) for row, n in zip(observed, counts, strict=True)]


def fit_splines(years: Array, log_rates: Array, knots: list[Array]) -> tuple[Array, list[Array]]:
    trend, coefficients = np.empty(log_rates.shape), []
    for age, (values, places) in enumerate(zip(log_rates, knots, strict=True)):
        basis, observed = spline_basis(years, places), np.isfinite(values)
        coefficients.append(np.linalg.lstsq(basis[observed], values[observed], rcond=None)[0])
        trend[age] = basis @ coefficients[-1]
    return trend, coefficients


def _longest_length(max_length: float | None, span: float, step: float) -> float:
    if max_length is None:
        return max(_LONGEST_SHARE_OF_SPAN * span, 2 * step)
    longest = as_vector(max_length, "max_length", 1, "years").item()
    if longest < step:
        raise OptionError(f"max_length is in years, and at least the data's step of {step:g}.")
    return longest


def _on_grid(grid: YearGrid, residuals: Array) -> Array:
    # Rates that the spline fits exactly have no likelihood to maximise; any small scatter will do.
    exact = np.nanmax(np.abs(residuals), axis=1, keepdims=True) ** 2 < _LEAST_NOISE
    series = np.full((len(residuals), grid.size), np.nan)
    series[:, grid.places] = residuals + exact * _LEAST_NOISE**0.5 * (-1) ** grid.places
    return series


def fit_kernels(
    kernel: str,
    components: int,
    grid: YearGrid,
    residuals: Array,
    max_length: float | None,
    starts: int,
    seed: Seed,
) -> Array:
    """Ages × the kernel's natural parameters, which end with the noise."""
    span = grid.step * (grid.size - 1)
    longest = _longest_length(max_length, span, grid.step) / span
    found, noise = fit_series(kernel, components, _on_grid(grid, residuals), longest, starts, seed)
    return to_natural(kernel, found, noise, span)
