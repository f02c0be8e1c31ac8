"""How many differences make a series stationary, by tests at the 5% level."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.timeseries.shared._calendar import is_constant

# The 5% points of Dickey and Fuller's statistic with a constant (Fuller 1976), by sample size.
_DICKEY_FULLER = {25: -3.0, 50: -2.93, 100: -2.89, 250: -2.88, 500: -2.87, np.inf: -2.86}


def _long_run_variance(errors: Array, lags: int) -> float:
    total = errors @ errors
    for lag in range(1, lags + 1):
        total += 2 * (1 - lag / (lags + 1)) * (errors[lag:] @ errors[:-lag])
    return float(total / len(errors))


def _kpss(x: Array) -> bool:
    """Kwiatkowski, Phillips, Schmidt and Shin (1992)."""
    errors, n = x - x.mean(), len(x)
    sums = errors.cumsum()
    return bool(sums @ sums > 0.463 * n * n * _long_run_variance(errors, int(3 * n**0.5 / 13)))


def _first_t_ratio(y: Array, *columns: Array) -> tuple[float, Array]:
    """Regress on these columns and a constant; return the first's t ratio, and the errors."""
    inverse = np.linalg.pinv(design := np.column_stack([*columns, np.ones(len(y))]))
    coef = inverse @ y
    errors = y - design @ coef
    variance = errors @ errors / (len(y) - len(coef)) * (inverse[0] @ inverse[0])
    return (float(coef[0] / np.sqrt(variance)) if variance > 0 else np.nan), errors


def _adf(x: Array) -> bool:
    """Dickey and Fuller (1979), with one lagged difference."""
    changes = np.diff(x)
    if len(changes) < 5:
        return False
    limit = next(point for size, point in _DICKEY_FULLER.items() if len(changes) < size)
    return _first_t_ratio(changes[1:], x[1:-1], changes[:-1])[0] > limit


def _pp(x: Array) -> bool:
    """Phillips and Perron (1988), with MacKinnon's (1991) critical value."""
    n = len(x) - 1
    if n < 3:
        return False
    ratio, errors = _first_t_ratio(np.diff(x), x[:-1])
    short, long = errors @ errors / n, _long_run_variance(errors, int(4 * (n / 100) ** 0.25))
    spread = x[1:].var() / n
    if not long * spread > 0:
        return False
    statistic = np.sqrt(short / long) * ratio - (long - short) / (2 * np.sqrt(long * spread))
    return bool(statistic > -2.8621 - 2.738 / n - 8.36 / n**2)


TESTS = {"kpss": _kpss, "adf": _adf, "pp": _pp}


def differences_needed(observed: Array, test: str, most: int) -> int:
    """Difference until the test finds no unit root. As in R, it skips over missing years."""
    d = 0
    while d < most and not is_constant(observed) and TESTS[test](observed):
        d, observed = d + 1, observed[1:] - observed[:-1]
    return d
