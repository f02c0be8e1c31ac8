"""Twins of ftsa's means, medians, variances and depths of curves."""

from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.components._depth import DEPTHS
from pydemography.components._summaries import positions_of
from pydemography.components._table import finite_table
from pydemography.core._arrays import Seed
from pydemography.core._checks import check_choice
from pydemography.io.rformat._rvalue import RValue
from pydemography.r._run import run
from pydemography.r._twin import twin

_CALL = """
colnames(y) <- seq_len(ncol(y))
found <- do.call(getFromNamespace(name, "ftsa"), c(list(rainbow::fts(x, y)), options))
unlist(if (is.list(found)) found[[field]] else found)
"""


def _on_curves(name: str, table: pd.DataFrame, field: str, seed: Seed, **options: Any) -> RValue:
    options = {key.replace("_", "."): value for key, value in options.items()}
    curves: dict[str, Any] = {"x": positions_of(table), "y": table.to_numpy(), "options": options}
    return run(_CALL, needs=("ftsa",), seed=seed, name=name, field=field, **curves)


def _summary(name: str, x: Any, options: dict[str, Any]) -> pd.Series:
    table = finite_table(x, f"{name}_fts", missing=True)
    found = _on_curves(f"{name}.fts", table, "y", **options)
    return pd.Series(found.array.ravel(), table.index, name=name)


@twin(dm.mean_fts)
def mean_fts(x: Any, **options: Any) -> pd.Series:
    """``dm.mean_fts``, computed by ftsa.

    >>> dm.r.mean_fts(dm.sample_fertility().rate["female"], method="FM")
    """
    return _summary("mean", x, options)


@twin(dm.median_fts)
def median_fts(x: Any, **options: Any) -> pd.Series:
    """``dm.median_fts``, computed by ftsa, which ignores ``na_rm``.

    >>> dm.r.median_fts(dm.sample_fertility().rate["female"], method="mode")
    """
    return _summary("median", x, options)


@twin(dm.var_fts)
def var_fts(x: Any, **options: Any) -> pd.Series:
    """``dm.var_fts``, computed by ftsa.

    >>> dm.r.var_fts(dm.sample_fertility().rate["female"], method="radius")
    """
    return _summary("var", x, options)


@twin(dm.sd_fts)
def sd_fts(x: Any, **options: Any) -> pd.Series:
    """``dm.sd_fts``, computed by ftsa.

    >>> dm.r.sd_fts(dm.sample_fertility().rate["female"])
    """
    return _summary("sd", x, options)


@twin(dm.quantile_fts)
def quantile_fts(x: Any, probs: Any) -> pd.DataFrame:
    """``dm.quantile_fts``, computed by ftsa.

    >>> dm.r.quantile_fts(dm.sample_fertility().rate["female"])
    """
    table, shares = finite_table(x, "quantile_fts"), np.ravel(probs).astype(float)
    found = _on_curves("quantile.fts", table, "", None, probs=shares)
    return pd.DataFrame(found.array, table.index, [f"{100 * each:g}%" for each in shares])


@twin(dm.depth_fts)
def depth_fts(x: Any, method: str, nproj: int, seed: Seed) -> pd.Series:
    """``dm.depth_fts``, computed by ftsa's unexported ``depth.FM`` and the like.

    >>> dm.r.depth_fts(dm.sample_fertility().rate["female"], method="FM")
    """
    table, name = finite_table(x, "depth_fts"), check_choice("method", method, DEPTHS)
    options = {"nproj": nproj} if name.startswith("RP") else {"trim": 0.25}
    found = _on_curves(f"depth.{name}", table, "prof", seed, **options)
    return pd.Series(found.array.ravel(), table.columns, name="depth")


@twin(dm.centre)
def centre(x: Any, type: str) -> pd.Series:
    """``dm.centre``, computed by ftsa, whose ``"median"`` and ``"trimmed"`` rank the rows.

    >>> dm.r.centre(dm.sample_fertility().rate["female"], "var")
    """
    table = finite_table(x, "centre")
    check_choice("type", type, ("mean", "var", "median", "trimmed"))
    found = run("centre(x, type)", needs=("ftsa",), x=table.to_numpy(), type=type)
    return pd.Series(found.array, table.axes[type in ("median", "trimmed")], name=type)
