"""The Box–Cox transformation, with the conventions of R's forecast package."""

import numpy as np

from pydemography.core._arrays import Array


def box_cox(values: Array, lambda_: float) -> Array:
    """Transform values. With ``lambda_`` 0 this is the log, and zero gives minus infinity."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if lambda_ == 0:
            return np.log(values)
        if lambda_ < 0:
            values = np.where(values < 0, np.nan, values)
        return (np.sign(values) * np.abs(values) ** lambda_ - 1) / lambda_


def inverse_box_cox(values: Array, lambda_: float) -> Array:
    """Undo ``box_cox``. With a positive ``lambda_``, low values give negative results."""
    if lambda_ == 0:
        return np.exp(values)
    base = values * lambda_ + 1
    if lambda_ < 0:
        base = np.where(base < 0, np.nan, base)
    return np.sign(base) * np.abs(base) ** (1 / lambda_)
