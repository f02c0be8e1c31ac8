"""Hamiltonian Monte Carlo by nutpie, an optional dependency, and the diagnostics of its chains."""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._errors import FitError, FitWarning, silenced, warn
from pydemography.gp.shared._dense import SingularCovarianceError

LogDensity = Callable[[Array], tuple[float, Array]]

_HIGHEST_R_HAT = 1.05
_JITTER = 0.3


def _library(name: str) -> Any:
    try:
        with silenced(FutureWarning):  # ArviZ announces its next release.
            return importlib.import_module(name)
    except ImportError as error:
        raise FitError(
            f"Hamiltonian Monte Carlo needs {name}: pip install nutpie, or this package's extra "
            "'bayes'. method='map' uses the same priors and needs nothing more."
        ) from error


def sample(
    density: LogDensity, centre: Array, chains: int, draws: int, tune: int, seed: Seed
) -> tuple[Array, int]:
    """Points, chains × draws × coordinates, from chains that start around ``centre``.

    The second result is how many of the draws' trajectories diverged.
    """
    nutpie = _library("nutpie")

    def safe_density(point: Array) -> tuple[float, Array]:
        # The first, untuned steps leap to where numbers overflow; such a step is rejected.
        try:
            with np.errstate(all="ignore"):
                return density(point)
        except (SingularCovarianceError, ArithmeticError):
            return -np.inf, np.zeros(len(point))

    def initial_point(chain_seed: int) -> Array:
        return centre + np.random.default_rng(chain_seed).uniform(-_JITTER, _JITTER, len(centre))

    model = _library("nutpie.compiled_pyfunc").from_pyfunc(
        len(centre),
        lambda: safe_density,
        lambda *seeds: lambda point: {"point": point.copy()},
        [np.dtype("float64")],
        [centre.shape],
        ["point"],
        make_initial_point_fn=initial_point,
    )
    trace = nutpie.sample(
        model,
        chains=chains,
        draws=draws,
        tune=tune,
        seed=int(np.random.default_rng(seed).integers(2**31)),
        cores=1,  # The density holds Python's lock, so more threads would only wait.
        target_accept=0.9,
        save_warmup=False,
        progress_bar=False,
    )
    return np.asarray(trace.posterior["point"]), int(
        np.sum(np.asarray(trace.sample_stats["diverging"]))
    )


def chain_diagnostics(draws: pd.DataFrame, chains: int) -> pd.DataFrame:
    """Rank-normalised R-hat and effective sample sizes of each column that varies."""
    arviz, rows = _library("arviz"), {}
    for name in draws.columns[draws.max() > draws.min()]:
        values = draws[name].to_numpy().reshape(chains, -1)
        tail = arviz.ess(values, method="tail", prob=(0.05, 0.95))
        rows[name] = float(arviz.rhat(values)), float(arviz.ess(values)), float(tail)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["r_hat", "ess_bulk", "ess_tail"])


def warn_of_poor_chains(diagnostics: pd.DataFrame, divergent: int, total: int) -> None:
    if diagnostics["r_hat"].max() > _HIGHEST_R_HAT:
        warn(
            f"The chains disagree: R-hat is {diagnostics['r_hat'].max():.2f} for "
            f"{diagnostics['r_hat'].idxmax()}. Raise draws and tune.",
            FitWarning,
        )
    if divergent > total / 100:
        warn(
            f"{divergent} of {total} trajectories diverged, so the draws may miss part of the "
            "posterior. Raise tune, or give narrower priors.",
            FitWarning,
        )
