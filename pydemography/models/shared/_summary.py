"""The errors of fitted or forecast curves, by age and by year, as R's summaries give them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, age_index, year_index
from pydemography.core._like_r import differs
from pydemography.core.forecasts._summary import FitSummary as FitSummary

_INTEGRATION_POINTS = 1000
_COLUMNS_AT_ONCE = 128  # So that the grid stays in the processor's cache.
_BY_AGE = pd.Index(["ME", "MAE", "MSE", "MPE", "MAPE"])
_BY_YEAR = pd.Index(["IE", "IAE", "ISE", "IPE", "IAPE"])


def curve_errors(
    actual: Array, estimate: Array, ages: Array, years: Array
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Errors (estimate less actual) averaged over years, and integrated over ages.

    The first table, by age, has ME, MAE, MSE, MPE and MAPE; the second, by year, has IE, IAE,
    ISE, IPE and IAPE. Percentage errors are fractions. Cells that are not finite are left out.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        error = estimate - actual
        share = error / actual
    return error_tables(error, share, ages, years)


def error_tables(
    error: Array, share: Array, ages: Array, years: Array
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of ``curve_errors``, from the errors and the relative errors."""
    both = np.hstack([error, share])
    as_in_r = not np.isfinite(both).all() and not differs("incomplete_errors")
    both[~np.isfinite(both)] = np.nan

    by_age = _measures(error, share) if as_in_r else _measures(*np.hsplit(both, 2))
    mean, size, square = integrals(both, ages).reshape(3, 2, -1)
    by_year = np.column_stack([mean[0], size[0], square[0], mean[1], size[1]])
    if as_in_r:
        by_year[np.isnan(error).any(axis=0)] = np.nan
    return (
        pd.DataFrame(by_age, age_index(ages), _BY_AGE.view(), copy=False),
        pd.DataFrame(by_year, year_index(years), _BY_YEAR.view(), copy=False),
    )


def _measures(error: Array, share: Array) -> Array:
    tables = np.array([error, np.abs(error), error**2, share, np.abs(share)])
    known = ~np.isnan(tables)
    with np.errstate(invalid="ignore"):
        return (np.where(known, tables, 0).sum(axis=2) / known.sum(axis=2)).T


def integrals(curves: Array, ages: Array) -> Array:
    """Three rows: the integral of each column, of its size and of its square.

    Each is taken on a fine grid, from the natural spline through the cells that the column has.
    """
    # Not at the top, since SciPy is slow to import and most callers only fit.
    from pydemography.components._grid import alike_columns, cubic_spline

    means = np.full((3, curves.shape[1]), np.nan)
    for rows, columns in alike_columns(np.isfinite(curves)):
        if len(known := ages[rows]) < 2:
            continue
        points = np.linspace(known[0], known[-1], _INTEGRATION_POINTS)
        for batch in np.array_split(columns, -(-len(columns) // _COLUMNS_AT_ONCE)):
            fine = cubic_spline(known, curves[:, batch][rows], points, natural=True)
            ones = np.ones(len(points))
            means[:, batch] = ones @ fine, ones @ np.abs(fine), np.einsum("ij,ij->j", fine, fine)
    return means * (np.ptp(ages) / _INTEGRATION_POINTS)


def summarise_fit(
    description: str, ages: Array, years: Array, scales: Mapping[str, tuple[Array, Array]]
) -> FitSummary:
    """Summarise a fit from its actual and fitted values on each scale."""
    errors = {scale: curve_errors(*pair, ages, years) for scale, pair in scales.items()}
    by_age = {scale: tables[0] for scale, tables in errors.items()}
    return FitSummary(description, by_age, {scale: tables[1] for scale, tables in errors.items()})


def summarise_log_fit(
    description: str, ages: Array, years: Array, log_rates: Array, log_fitted: Array
) -> FitSummary:
    """Summarise a model of log rates, on that scale and on the scale of the rates."""
    scales = {
        "rates": (np.exp(log_rates), np.exp(log_fitted)),
        "log rates": (log_rates, log_fitted),
    }
    return summarise_fit(description, ages, years, scales)
