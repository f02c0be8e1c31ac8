"""Estimate ``km``'s covariance, and warn where the result cannot be trusted."""

from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pydemography.core._errors import FitWarning, warn
from pydemography.core.running._threads import one_thread
from pydemography.gp.km._covariance import Covariance
from pydemography.gp.km._cross_validation import HeldOut
from pydemography.gp.km._problem import KmProblem
from pydemography.gp.km._search import Search
from pydemography.gp.shared._dense import DenseSolution

_MOST_POINTS_ON_ONE_THREAD = 500
_MOST_TRUSTED_CONDITION = 1e14


class Estimate(NamedTuple):
    """A covariance with its solution, the criterion there, and the strength of any penalty."""

    covariance: Covariance
    solution: DenseSolution
    criterion: float | None
    strength: float = 0.0


def _held_out_error(found: Estimate) -> float:
    errors, _ = HeldOut(found.solution, universal=False, trend_reestim=False).singles()
    return float(errors @ errors)


def _optimise(search: Search, strength: float) -> Estimate:
    objective = replace(search.problem.objective, strength=strength)
    optimum = search.run(objective)
    if not optimum.converged:
        warn(
            f"km stopped after {search.problem.control.maxit} iterations, before it reached the "
            "optimum. Allow more with control={'maxit': ...}.",
            FitWarning,
        )
    return Estimate(*objective.fitted(optimum.point), strength)


def _best(problem: KmProblem) -> Estimate:
    """The best covariance. Among penalties, it is the one with the least leave-one-out error."""
    objective, strengths = problem.objective, problem.strengths.tolist()
    if not problem.estimates_covariance:
        return Estimate(objective.covariance, objective.data.solve(objective.covariance), None)
    if not objective.free.any():
        found = replace(objective, strength=strengths[0]).fitted(np.zeros(0))
        return Estimate(*found, strengths[0])
    search = Search(problem, np.random.default_rng(problem.options.seed))
    estimates = (_optimise(search, strength) for strength in strengths)
    return min(estimates, key=_held_out_error) if len(strengths) > 1 else next(estimates)


def estimate(problem: KmProblem) -> Estimate:
    with one_thread() if len(problem.design) <= _MOST_POINTS_ON_ONE_THREAD else nullcontext():
        found = _best(problem)
    if found.solution.condition > _MOST_TRUSTED_CONDITION:
        warn(
            "The covariance matrix is nearly singular, so rounding affects the likelihood and the "
            "standard deviations. Add a small nugget, such as 1e-8 times the response's "
            "variance, or choose a rougher covtype.",
            FitWarning,
        )
    return found
