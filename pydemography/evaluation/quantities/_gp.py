"""The quantities of kriging."""

import numpy as np

from pydemography.evaluation._tolerances import kind_of
from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
)
from pydemography.gp.km._cross_validation import CrossValidation, LeaveOneOut
from pydemography.gp.km._fit import KmFit
from pydemography.gp.km._prediction import KmPrediction


@names_quantities
def _leave_one_out(result: LeaveOneOut) -> Quantities:
    return {
        name: Quantity(getattr(result, name), kind_of(result._made_by)) for name in ("mean", "sd")
    }


@names_quantities
def _cross_validation(result: CrossValidation) -> Quantities:
    values = {
        "mean": np.concatenate(result.mean),
        "cvcov_list": np.concatenate([np.ravel(block) for block in result.cvcov_list]),
        "cvcov_mat": result.cvcov_mat,
    }
    return {
        name: Quantity(v, kind_of(result._made_by)) for name, v in values.items() if v is not None
    }


@names_quantities
def _km_fit(fit: KmFit) -> Quantities:
    quantities = {
        "terms": Quantity(np.array(fit.trend_coef.index, dtype=str), "exact"),
        "F": Quantity(fit.F.to_numpy()),
    }
    if fit._problem.objective.free.any() and fit.criterion is not None:
        # A better peak than R's has other parameters, so only the criterion is compared.
        loss = np.log(fit.criterion) if fit.method == "LOO" else -fit.criterion
        name = "log of leave-one-out error" if fit.method == "LOO" else "minus loglik"
        bounds = Quantity(np.append(fit.lower, fit.upper))
        return {**quantities, "bounds": bounds, name: Quantity(loss, "criterion")}
    values = {"loglik": fit.loglik, "trend_coef": fit.trend_coef, "sd2": fit.covariance.sd2}
    return quantities | {
        name: Quantity(value, kind_of(fit._made_by)) for name, value in values.items()
    }


@names_quantities
def _km_prediction(result: KmPrediction) -> Quantities:
    table = result.to_frame()
    if result.sd is not None:
        # At an observed point the variance is zero but for rounding, which a root magnifies.
        exact = (result.sd**2 < 1e-13 * result._sd2).to_numpy()
        table.loc[exact, "sd"] = 0.0
        for bound in ("lower95", "upper95"):
            table[bound] = np.where(exact, result.mean, table[bound])
    quantities = {
        name: Quantity(table[name].to_numpy(), kind_of(result._made_by)) for name in table
    }
    if result.cov is not None:
        # Measured against the variances, since most covariances are near zero.
        variances = result.cov.to_numpy().diagonal()
        quantities["cov"] = Quantity(
            result.cov.to_numpy() + variances.max(), kind_of(result._made_by)
        )
    return quantities
