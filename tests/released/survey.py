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


@cache
def later_results():
    """The kinds that came with ``save``, and the options that make a result hold other classes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _later_results(results()) if hasattr(dm, "save") else {}


def all_results():
    return results() | later_results()


def _later_results(found):
    points = pd.DataFrame({"x": np.linspace(0, 1, 8)})
    both, men = found["data"], found["data"].select(series="male")
    few, sexes = men.select(ages=range(80, 85), years=range(2003, 2013)), ["female", "male"]
    rates, wave = men.rate["male"], np.sin(5 * points["x"])
    partly_seen = rates.iloc[:, :-1], rates.iloc[:4, -1]
    holed = few.rate["male"].copy()
    holed.iloc[1, 2] = np.nan
    holed = dm.DemogData(type=few.type, ages=few.ages, years=few.years, rate={"male": holed})
    uneven = {"few": few, "fewer": few.select(years=range(2003, 2011))}
    fits = {
        "m7": dm.m7(both, clip=2),
        "li_lee": dm.li_lee(both, sexes),
        "ensemble of members": dm.ensemble(men, members=[dm.lca, dm.random_walk]),
        "long-term ensemble": dm.ensemble(men, long_term=0.01),
        "least squares": dm.dynamic_fdm(men, learner="linear", order=1),
        "dense surface_gp": dm.surface_gp(few, solver="dense", multistart=1),
        "segmented surface_gp": dm.surface_gp(men, segments=[84], multistart=1),
        "holed surface_gp": dm.surface_gp(holed, multistart=1),
        "uneven surface_gp": dm.surface_gp(uneven, multistart=1),
    }
    forecasts = {f"{name} forecast": fit.forecast(3) for name, fit in fits.items()}
    others = {
        "bootstrap": dm.lc(both).bootstrap(3, seed=1),
        "closed forecast": dm.close_ages(found["lca forecast"]),
        "closed joint forecast": dm.close_ages(forecasts["li_lee forecast"]),
        "cut forecast": dm.set_upperage(dm.lca(both).forecast(3), 85),
        "noisy walk": dm.random_walk(both, noise=True),
        "dynupdate": dm.dynupdate(*partly_seen, method="ols"),
        "dynamic_FLR": dm.dynamic_FLR(*partly_seen),
        "farforecast": dm.farforecast(rates, 2, Dmax_value=2, Pmax_value=1),
        "fbootstrap": dm.fbootstrap(rates, nb=20, seed=1),
        "score bootstrap": dm.pcscorebootstrapdata(rates, 5, "mean", seed=1),
        "scaled km": dm.km("~x", points, wave, scaling=True, seed=1),
        "km cross-validation": found["km"].cv([[0, 1], [2, 3]]),
        "spline points": dm.cm_spline([1, 2, 3], [1, 4, 9], n=5),
        "variance": found["ftsm forecast"].var,
        "forecast by a function": found["ftsm"].forecast(2, method=dm.timeseries.rwdrift),
        "stmomo": dm.stmomo(men, period_age_fun=["1"]),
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
    for kind, result in all_results().items():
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
        point = next(name for name in ("rate", "mean", "forecast") if hasattr(ahead, name))
        parts["next"] = getattr(ahead, point)
    return {
        f"{name}/{inner}": values
        for name, part in parts.items()
        for inner, values in numbers_of(part, depth - 1).items()
    }


def write(path):
    warnings.simplefilter("ignore")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr("interface.json", json.dumps(interface()))
        numbers = {name: numbers_of(result) for name, result in all_results().items()}
        archive.writestr("results.pickle", pickle.dumps((all_results(), numbers)))
        with tempfile.TemporaryDirectory() as folder:
            if hasattr(dm, "save"):
                dm.save(all_results(), Path(folder, "results.dm"))
                archive.write(Path(folder, "results.dm"), "results.dm")
            dm.backtest({"lca": dm.lca}, results()["data"], origins=[2009], h=2, cache=folder)
            for file in Path(folder).rglob("*.npz"):
                archive.write(file, f"cache/{file.relative_to(folder)}")


if __name__ == "__main__":
    write(Path(__file__).with_name(f"{sys.argv[1]}.zip"))
