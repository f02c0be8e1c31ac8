"""What a release offered still exists, and what it stored opens whole."""

import json
import os
import pickle
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.compat._moved import MOVED
from pydemography.evaluation._cache import Cache
from tests.released import survey

pytestmark = pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
RELEASE = zipfile.ZipFile(Path(__file__).with_name("ad1c0f9.zip"))
INTERFACE = json.loads(RELEASE.read("interface.json"))
needs_pandas_3 = pytest.mark.skipif(
    int(pd.__version__.split(".")[0]) < 3, reason="pandas 2 cannot open the pickles of pandas 3"
)


def breaks(released, today):
    """How a signature refuses a call that the released one took, or gives it another meaning."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(today)}
    faults = []
    for place, (name, kind, default) in enumerate(released):
        if name.startswith("_"):  # A private field of a dataclass.
            continue
        if kind.startswith("VAR"):
            faults += [kind] * (kind not in [other for _, other, _ in today])
        elif name not in by_name:
            faults.append(f"{name} is gone")
        elif kind != "KEYWORD_ONLY" and by_name[name][:2] != (place, kind):
            faults.append(f"{name} has moved")
        elif default is not None and by_name[name][2] != default:
            faults.append(f"{name} has another default")
    known = {name for name, _, _ in released}
    required = [x for x, kind, default in today if default is None and not kind.startswith("VAR")]
    return faults + [f"{name} is now required" for name in required if name not in known]


def test_every_released_name_argument_and_flag_exists():
    today = survey.interface()
    assert sorted(INTERFACE.keys() - today.keys()) == []
    of_dict = [
        name for name in INTERFACE if today[name] is False and hasattr(dict, name.split()[-1])
    ]
    kept = {name: old for name, old in INTERFACE.items() if old and name not in of_dict}
    faults = {name: breaks(old, today[name] or []) for name, old in kept.items()}
    # None now stands for the fit's own choice, which is False unless a newer option is given.
    same_meaning = ["trend_uncertainty has another default"]
    assert {name: found for name, found in faults.items() if found} == {
        "spline_gp: forecast": same_meaning,
        "spline_gp: simulate": same_meaning,
    }


def test_a_changed_signature_is_seen():
    def seen(function):
        return breaks(survey.parameters(lambda a, b=1, *, c=2: 0), survey.parameters(function))

    assert seen(lambda a, b=1, d=0, *, e=0, c=2: 0) == []
    assert seen(lambda a, *, b=1, c=3, d: 0) == [
        "b has moved",
        "c has another default",
        "d is now required",
    ]


@cache
def released_results():
    return pickle.loads(RELEASE.read("results.pickle"))


@needs_pandas_3
@pytest.mark.parametrize("name", sorted({x.split(":")[0] for x in INTERFACE if ":" in x}))
def test_a_released_pickle_has_its_numbers_and_forecasts_them(name):
    result, numbers = (part[name] for part in released_results())
    today = survey.numbers_of(result)
    assert numbers
    for key, values in numbers.items():
        np.testing.assert_allclose(today[key], values, rtol=1e-7, atol=1e-12, err_msg=key)
    assert repr(result)
    if hasattr(result, "simulate") and name != "km":
        ahead = {"h": 2} if hasattr(result, "forecast") else {}
        paths = result.simulate(**ahead, nsim=3, seed=1)
        assert np.isfinite(list(paths.values()) if isinstance(paths, dict) else paths).all()


@pytest.mark.parametrize("module", MOVED)
def test_a_moved_module_imports(module):
    assert vars(__import__(f"pydemography.{module}", fromlist=["_"]))


def test_an_entry_of_the_released_backtest_cache_opens(tmp_path):
    RELEASE.extractall(tmp_path)
    (entry,) = (tmp_path / "cache").iterdir()
    (curves,) = Cache(entry.parent, []).load(entry.stem).curves.values()
    today = dm.lca(survey.results()["data"].select(years=range(1989, 2010))).forecast(2)
    np.testing.assert_allclose(curves.values[0].T, today.rate, rtol=1e-9)


@pytest.fixture
def stored():
    """Files that users' programs wrote with the release, from the bundled Danish sample."""
    if not os.environ.get("PYDEMOGRAPHY_RELEASED"):
        pytest.skip("PYDEMOGRAPHY_RELEASED names no folder of released files")
    return Path(os.environ["PYDEMOGRAPHY_RELEASED"], "ad1c0f9")


@needs_pandas_3
def test_stored_data_open_whole(stored):
    data = pickle.loads((stored / "data.pickle").read_bytes())
    assert data == dm.sample_mortality().select(ages=data.ages, years=data.years)
    for other in (
        dm.read_rds(stored / "data.rds"),
        dm.read_table(stored / "data.csv", "mortality"),
    ):
        for series in data.series:
            np.testing.assert_allclose(other.rate[series], data.rate[series], rtol=1e-12)
            np.testing.assert_allclose(other.pop[series], data.pop[series], rtol=1e-12)
    table = pickle.loads((stored / "lifetable.pickle").read_bytes())
    np.testing.assert_allclose(table.ex, dm.lifetable(data, table.series).ex, rtol=1e-12)


@needs_pandas_3
@pytest.mark.parametrize("model", ["bms", "ensemble", "fdm", "lca", "random_walk", "surface_gp"])
def test_stored_forecasts_open_whole(stored, model):
    forecast = pickle.loads((stored / f"{model}-forecast.pickle").read_bytes())
    again = forecast.model.forecast(len(forecast.years), forecast.level)
    for name in ("rate", "lower", "upper"):
        np.testing.assert_allclose(getattr(again, name), getattr(forecast, name), rtol=1e-3)
    measure = dm.tfr if forecast.type == "fertility" else dm.flife_expectancy
    assert measure(forecast, PI=True, nsim=10, seed=1).notna().all(axis=None)
    assert forecast.plot() and forecast.summary() is not None
