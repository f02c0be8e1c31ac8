"""Results of every kind, and the interface that they and the package offer.

Run with a release on the path, this writes what `test_release.py` holds later code to:

    PYTHONPATH=<a checkout of the release> python tests/released/survey.py <commit>
"""

import argparse
import importlib
import inspect
import json
import pickle
import sys
import tempfile
import warnings
import zipfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.cli import _main

PACKAGES = ("pydemography", "pydemography.r", "pydemography.timeseries", "pydemography.plots")


@cache
def results():
    """One small result of each kind, by name."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _results()


def _results():
    both = dm.sample_mortality().select(ages=range(78, 90), years=range(1989, 2013))
    men = both.select(series="male")
    curves, points = np.log(men.rate["male"]), pd.DataFrame({"x": np.linspace(0, 1, 8)})
    fits = {
        "lca": dm.lca(men),
        "bms": dm.bms(men),
        "random_walk": dm.random_walk(men, drift=True),
        "fdm": dm.fdm(dm.smooth_demogdata(men), order=2),
        "robust fdm": dm.fdm(men, order=1, method="M"),
        "ftsm": dm.ftsm(curves, order=1),
        "coherentfdm": dm.coherentfdm(both, order1=1, order2=1),
        "dynamic_fdm": dm.dynamic_fdm(men),
        "spline_gp": dm.spline_gp(men.select(ages=range(80, 83))),
        "surface_gp": dm.surface_gp(men),
        "joint surface_gp": dm.surface_gp(both, ["female", "male"]),
        "ensemble": dm.ensemble(men),
        "joint ensemble": dm.ensemble({"all": both.select(series="total"), "men": men}),
        "fertility ensemble": dm.ensemble(dm.sample_fertility().select(years=range(1990, 2020))),
    }
    for name in ("ar", "arfima", "auto_arima", "ets", "ets_na", "rwdrift", "struct"):
        fits[name] = getattr(dm.timeseries, name)(curves.mean())
    forecasts = {f"{name} forecast": fit.forecast(3, 80) for name, fit in fits.items()}
    km = dm.km("~1", points, np.sin(5 * points["x"]), seed=1)
    earlier = dm.lca(men.select(years=range(1989, 2010))).forecast(3)
    others = {
        "data": both,
        "life table": dm.lifetable(men),
        "paths": fits["lca"].simulate(2, 3, 1),
        "summary": fits["lca"].summary(),
        "fplsr": dm.fplsr(curves, order=2),
        "km": km,
        "km prediction": km.predict(points + 0.05, type="UK"),
        "leave one out": km.leaveOneOut(type="UK"),
        "surface prediction": fits["surface_gp"].predict(),
        "improvement": fits["surface_gp"].improvement(),
        "backtest": dm.backtest({"lca": dm.lca}, men, origins=[2008, 2009], h=2),
        "errors": dm.compare_demogdata(men, earlier),
        "dm_test": dm.dm_test(np.sin(np.arange(20)), np.cos(np.arange(20) / 3)),
        "stationarity": dm.T_stationary(curves, L=5, J=20, MC_rep=20, seed=1),
    }
    return fits | forecasts | others


def public_attributes(result):
    return [name for name in dir(result) if not name.startswith("_")]


def parameters(function):
    """Each parameter's name, kind and default."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default)] for x in listed
    ]


def interface():
    """Each public name, each attribute of a result and each flag, with what it takes."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            member = getattr(package, name)
            found[f"{package.__name__}.{name}"] = callable(member) and parameters(member)
    for kind, result in results().items():
        if not isinstance(result, np.ndarray) and type(result) is not dict:
            for name in public_attributes(result):
                member = inspect.getattr_static(result, name, None)
                found[f"{kind}: {name}"] = inspect.isfunction(member) and parameters(member)
    actions = _main._parser()._actions
    commands = next(x for x in actions if isinstance(x, argparse._SubParsersAction)).choices
    for command, parser in commands.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                found[f"pydemography {command} {flag}"] = False
                found |= {f"pydemography {command} {flag} {x}": False for x in _choices(action)}
    return found


def _choices(action):
    return action.choices or (_main.MODELS if action.dest == "model" else ())


def numbers_of(result, depth=3):
    """The tables of a result, and of the forecast of a fit, as plain arrays by name."""
    if isinstance(result, pd.DataFrame | pd.Series):
        return {"": pd.DataFrame(result).select_dtypes("number").to_numpy(float)}
    if isinstance(result, np.ndarray | float):
        return {"": np.asarray(result)} if np.asarray(result).dtype.kind in "if" else {}
    if depth == 0:
        return {}
    if isinstance(result, Mapping):
        parts = dict(result)
    elif type(result).__module__.startswith("pydemography"):
        names = [x for x in public_attributes(result) if x not in ("model", "history")]
        parts = {name: getattr(result, name) for name in names}
    else:
        return {}
    if hasattr(result, "forecast") and hasattr(result, "simulate"):
        ahead = result.forecast(2, 80)
        ahead = next(iter(ahead.values())) if isinstance(ahead, Mapping) else ahead
        parts["next"] = ahead.rate if hasattr(ahead, "rate") else ahead.mean
    return {
        f"{name}/{inner}": values
        for name, part in parts.items()
        for inner, values in numbers_of(part, depth - 1).items()
    }


def write(path):
    warnings.simplefilter("ignore")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr("interface.json", json.dumps(interface()))
        numbers = {name: numbers_of(result) for name, result in results().items()}
        archive.writestr("results.pickle", pickle.dumps((results(), numbers)))
        with tempfile.TemporaryDirectory() as folder:
            dm.backtest({"lca": dm.lca}, results()["data"], origins=[2009], h=2, cache=folder)
            for file in Path(folder).rglob("*.npz"):
                archive.write(file, f"cache/{file.relative_to(folder)}")


if __name__ == "__main__":
    write(Path(__file__).with_name(f"{sys.argv[1]}.zip"))
