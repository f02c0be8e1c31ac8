"""The methods that judge a kriging model: cross-validation, and its criteria at any parameters."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice
from pydemography.core._errors import OptionError
from pydemography.gp.km._covariance import Covariance
from pydemography.gp.km._criteria import Objective
from pydemography.gp.km._cross_validation import (
    CrossValidation,
    HeldOut,
    LeaveOneOut,
    check_folds,
    cross_validate,
    leave_one_out,
)
from pydemography.gp.km._problem import KmProblem, kernel_parameters
from pydemography.gp.shared._dense import DenseSolution
from pydemography.gp.shared._points import as_vector


def is_universal(kriging_type: object) -> bool:
    return check_choice("type", kriging_type, ("UK", "SK")) == "UK"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KmDiagnostics:
    """The part of ``KmFit`` that needs no new points."""

    y: pd.Series
    covariance: Covariance
    _problem: KmProblem
    _solution: DenseSolution
    _strength: float
    _made_by: str

    def leaveOneOut(self, type: str = "UK", *, trend_reestim: bool = False) -> LeaveOneOut:
        """Predict each observation from the others. R's ``leaveOneOut.km``.

        Parameters
        ----------
        type : {"UK", "SK"}
            Whether ``sd`` holds the uncertainty of the trend.
        trend_reestim : bool
            Estimate the trend again without each point.

        Returns
        -------
        LeaveOneOut
            ``mean`` and ``sd``. Of a noisy observation, ``sd`` includes its noise.

        Examples
        --------
        >>> fit = dm.km("~1", [0, 1, 2, 3], [1, 3, 2, 4], coef_cov=2, coef_var=1)
        >>> fit.leaveOneOut("UK").to_frame().shape
        (4, 2)
        """
        return self._leave_one_out(is_universal(type), trend_reestim)

    def _leave_one_out(self, universal: bool, trend_reestim: bool) -> LeaveOneOut:
        return leave_one_out(
            HeldOut(self._solution, universal, trend_reestim), self.y, self._made_by
        )

    def cv(
        self, folds: Any, type: str = "UK", *, trend_reestim: bool = True, light: bool = False
    ) -> CrossValidation:
        """Predict each fold from the other points. R's ``cv``.

        Parameters
        ----------
        folds : list of lists of int
            Positions in the design, counted from 0.
        type, trend_reestim
            As for ``leaveOneOut``.
        light : bool
            Leave out the covariance between folds.

        Returns
        -------
        CrossValidation

        Examples
        --------
        >>> fit = dm.km("~1", [0, 1, 2, 3], [1, 3, 2, 4], coef_cov=2, coef_var=1)
        >>> fit.cv([[0, 2], [1, 3]]).mean[1].index.tolist()
        [1, 3]
        """
        universal, folds = is_universal(type), check_folds(folds, len(self.y))
        return self._cross_validate(folds, universal, trend_reestim, light)

    def _cross_validate(
        self, folds: list[Array], universal: bool, trend_reestim: bool, light: bool
    ) -> CrossValidation:
        held_out = HeldOut(self._solution, universal, trend_reestim)
        return cross_validate(held_out, self.y, folds, light, self._made_by)

    def logLikFun(self, param: Any) -> float:
        """The log-likelihood at other parameters, less any penalty.

        Parameters
        ----------
        param : array_like
            ``coef_cov``. With an estimated nugget, the process's share of the variance follows;
            with a given nugget or noise, its variance. The rest take their best values.

        Examples
        --------
        >>> fit = dm.km("~1", [0, 1, 2, 3, 4], [1, 2, 4, 4, 3])
        >>> fit.logLikFun(2 * fit.covariance.range_val) < fit.loglik
        True
        """
        return self._criterion_at("logLikFun", param)

    def logLikGrad(self, param: Any) -> Array:
        """The gradient of ``logLikFun``."""
        return self._criterion_at("logLikGrad", param)

    def leaveOneOutFun(self, param: Any) -> float:
        """The mean squared leave-one-out error at another ``coef_cov``."""
        return self._criterion_at("leaveOneOutFun", param)

    def leaveOneOutGrad(self, param: Any) -> Array:
        """The gradient of ``leaveOneOutFun``."""
        return self._criterion_at("leaveOneOutGrad", param)

    def _criterion_at(self, name: str, param: Any) -> Any:
        objective = replace(
            self._problem.objective,
            variance_is_free=True,
            strength=self._strength,
            method="LOO" if name.startswith("leave") else "PMLE" if self._strength else "MLE",
        )
        return self._score(name, objective, *_covariance_from(objective, param))

    def _score(self, name: str, objective: Objective, covariance: Covariance, values: Array) -> Any:
        score = objective.score(covariance, slopes=name.endswith("Grad"))
        if name.endswith("Fun"):
            return float(score.value)
        slopes = score.slopes[: len(values)] / values
        if covariance.nugget_estim:  # The nugget is 1 - alpha times the total.
            slopes[-1] -= score.slopes[-1] / (1 - values[-1])
        return slopes


def _covariance_from(objective: Objective, param: Any) -> tuple[Covariance, Array]:
    """Read DiceKriging's vector of parameters."""
    covariance, names = objective.covariance, objective.covariance.param_names
    if not names:
        raise OptionError("A model with your own kernel has no parameters to vary.")
    share, size = covariance.nugget_estim, len(names)
    if share or not objective.profiled:
        if objective.method == "LOO":
            raise OptionError("The leave-one-out criterion is for models without nugget or noise.")
        names = [*names, "alpha" if share else "sd2"]
    values = as_vector(param, "param", len(names), ", ".join(names), least="positive")
    if share and values[-1] >= 1:
        raise OptionError("alpha, the last of param, is a share of the variance: below 1.")
    return covariance._with(
        param=kernel_parameters(values[:size], "param", covariance, repeat=False),
        sd2=float(np.append(values, 1.0)[size]),
        nugget=1 - values[-1] if share else covariance.nugget,
    ), values
