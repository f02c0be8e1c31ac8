"""Twins of ftsa's functional autocorrelation and its test of stationarity."""

from typing import Any

import pandas as pd

import pydemography as dm
from pydemography.components._dependence import StationarityTest, check_test_options, checked_lags
from pydemography.components._table import complete_curves
from pydemography.core._arrays import Seed
from pydemography.r._run import invoke, run
from pydemography.r._twin import twin

# R only prints its findings, so they are read from the function's variables as it ends.
_TEST = """
test <- T_stationary
body(test) <- call("{", body(test), quote(environment()))
utils::capture.output(found <- do.call(test, c(list(curves), arguments)))
with(found, list(
  statistic = if (pivotal) T_N0 else statT_N,
  d = d,
  outcome = if (use_table) critical_values[significance, d] else p_values
))
"""


@twin(dm.facf)
def facf(fun_data: Any, lag_value_range: Any) -> pd.Series:
    """``dm.facf``, computed by ftsa. It takes ages × years.

    >>> dm.r.facf(dm.sample_fertility().rate["female"])
    """
    curves = complete_curves(fun_data, "facf").to_numpy()
    lags = checked_lags(lag_value_range, curves.shape[1])
    return pd.Series(invoke("facf", curves.T, lags, needs=["ftsa"]).array, lags, name="facf")


@twin(dm.T_stationary)
def T_stationary(sample: Any, h: float | None, seed: Seed, **options: Any) -> StationarityTest:
    """``dm.T_stationary``, computed by ftsa.

    >>> dm.r.T_stationary(dm.sample_fertility().rate["female"], L=15)
    """
    curves = complete_curves(sample, "T_stationary").to_numpy()
    years, use_table = curves.shape[1], options["use_table"]
    has_kernel, pivotal = options["Ker1"] or options["Ker2"], options["pivotal"]
    check_test_options(
        options["cumulative_var"], h, has_kernel, pivotal, use_table, options["significance"]
    )
    options |= {"h": h or years**0.5, "Ker2": not options["Ker1"]}
    found = run(_TEST, needs=["ftsa"], seed=seed, curves=curves, arguments=options)
    outcome = found["outcome"].scalar
    return StationarityTest(
        statistic=found["statistic"].scalar,
        p_value=None if use_table else outcome,
        critical_value=outcome if use_table else None,
        d=int(found["d"].scalar),
        N=years,
        pivotal=pivotal,
        MC_rep=options["MC_rep"],
    )
