"""ftsa's procedures for any curves: updates, autoregression and bootstraps."""

from typing import Any

import pandas as pd

import pydemography as dm
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from pydemography.models.functional._curves import transformed_curves
from validation.case import Run


def _curves(run: Run) -> pd.DataFrame:
    curves = transformed_curves(run.data)
    return curves.frame(curves.values)


def _split(run: Run, seen: int) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    """The past curves, and the start and the rest of the last one."""
    curves = _curves(run)
    return curves.iloc[:, :-1], curves.iloc[:seen, -1], curves.iloc[seen:, -1]


def dynupdate(run: Run, seen: int = 4, **options: Any) -> dict[str, Quantity]:
    parts = _split(run, seen)
    with run.timed():
        found = dm.dynupdate(*parts, seed=1, **options)
    wanted = ("low", "up") if options.get("interval") else ("forecasts", "errormae", "errormape")
    return {name: quantities_of(found)[name] for name in wanted}


def dynamic_FLR(run: Run, seen: int = 4, **options: Any) -> Any:
    parts = _split(run, seen)
    with run.timed():
        return dm.dynamic_FLR(*parts, seed=1, **options)


def farforecast(run: Run, **options: Any) -> Any:
    curves = _curves(run)
    with run.timed():
        return dm.farforecast(curves, **options)


def fbootstrap(run: Run, **options: Any) -> Any:
    curves = _curves(run)
    with run.timed():
        return dm.fbootstrap(curves, seed=1, **options)


def pcscorebootstrapdata(run: Run, **options: Any) -> Any:
    curves = _curves(run)
    with run.timed():
        return dm.pcscorebootstrapdata(curves, seed=1, **options)
