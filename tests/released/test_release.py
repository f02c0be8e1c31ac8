"""What a release offered still exists, and what it stored opens whole."""

import importlib
import json
import os
import pickle
import tempfile
import zipfile
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.compat._hook import find
from pydemography.compat._moved import FORMER_FIELDS, MOVED, MOVED_NAMES
from pydemography.compat._upgrades import UPGRADES
from pydemography.evaluation._cache import Cache
from tests.released import survey

pytestmark = pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
RELEASES = {
    path.stem: zipfile.ZipFile(path) for path in sorted(Path(__file__).parent.glob("*.zip"))
}
INTERFACES = {name: json.loads(one.read("interface.json")) for name, one in RELEASES.items()}
STORED = [
    (release, form, kind)
    for release, interface in INTERFACES.items()
    for form in ("pickle", "dm")
    if f"results.{form}" in RELEASES[release].namelist()
    for kind in sorted({name.split(":")[0] for name in interface if ":" in name} | {"paths"})
]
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


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_argument_and_flag_exists(release):
    released, today = INTERFACES[release], survey.interface()
    assert sorted(released.keys() - today.keys()) == []
    of_dict = [x for x in released if today[x] is False and hasattr(dict, x.split()[-1])]
    kept = {name: old for name, old in released.items() if old and name not in of_dict}
    faults = {name: breaks(old, today[name] or []) for name, old in kept.items()}
    # None stands for the fit's own choice, which is False unless a newer option is given.
    same_meaning = ["trend_uncertainty has another default"] * (release == "ad1c0f9")
    assert faults.pop("spline_gp: forecast") == faults.pop("spline_gp: simulate") == same_meaning
    assert {name: found for name, found in faults.items() if found} == {}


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
def released_results(release, form):
    """The results that a release stored, and the numbers that it gave for them."""
    if form == "pickle":
        return pickle.loads(RELEASES[release].read("results.pickle"))
    with tempfile.TemporaryDirectory() as folder:
        results = dm.load(RELEASES[release].extract("results.dm", folder))
    return results, released_results(release, "pickle")[1]


def assert_has_numbers(result, numbers):
    today = survey.numbers_of(result)
    assert numbers
    for key, values in numbers.items():
        np.testing.assert_allclose(today[key], values, rtol=1e-7, atol=1e-12, err_msg=key)


def assert_works(result):
    assert repr(result)
    if isinstance(result, dm.DemogData | dm.Forecast | dm.Paths):
        assert len(result.age_widths) == len(result.ages)
        assert (result.period, result.as_of) == (1, None)
    if hasattr(result, "simulate") and not hasattr(result, "leaveOneOut"):
        ahead = {"h": 2} if hasattr(result, "forecast") else {}
        paths = result.simulate(**ahead, nsim=3, seed=1)
        assert np.isfinite(list(paths.values()) if isinstance(paths, dict) else paths).all()


@needs_pandas_3
@pytest.mark.parametrize(("release", "form", "kind"), STORED)
def test_a_released_result_has_its_numbers_and_forecasts_them(release, form, kind, tmp_path):
    result, numbers = (part[kind] for part in released_results(release, form))
    assert_has_numbers(result, numbers)
    assert_works(result)
    if form == "pickle":
        dm.save(result, tmp_path / "again.dm")
        # A file holds no cached values, and ad1c0f9 had another way to this numerical Hessian.
        cached = {"var_coef/"} if release == "ad1c0f9" else set()
        kept = {key: values for key, values in numbers.items() if key not in cached}
        assert_has_numbers(dm.load(tmp_path / "again.dm"), kept)


@needs_pandas_3
@pytest.mark.parametrize("form", ["pickle", "dm"])
@pytest.mark.parametrize(
    "kind", ["li_lee forecast", "closed joint forecast", "coherentfdm forecast"]
)
def test_a_released_joint_forecast_draws_the_paths_of_a_new_one(kind, form):
    stored, new = released_results("6542a4b", form)[0][kind], survey.all_results()[kind]
    assert type(stored) is type(new)
    old_paths, new_paths = (
        x.simulate(3, 1)["male"][:, :5] for x in (stored, new)
    )  # Unclosed ages.
    np.testing.assert_allclose(old_paths, new_paths, rtol=1e-3)


@needs_pandas_3
@pytest.mark.parametrize("form", ["pickle", "dm"])
def test_a_renamed_field_takes_its_new_name(form):
    stored = released_results("6542a4b", form)[0]["backtest"]
    assert "_tolerances" not in vars(stored) and list(vars(stored)["_origins"]) == ["lca"]


def test_every_row_of_compat_leads_somewhere():
    lines = files("pydemography.compat").joinpath("format_1.txt").read_text().splitlines()
    in_format_1 = [line.split()[0] for line in lines if not line.startswith("#")]
    for name in (*MOVED_NAMES, *in_format_1):
        assert callable(find(name))
    for name in (*UPGRADES, *FORMER_FIELDS):
        assert f"{find(name).__module__}:{find(name).__name__}" == f"pydemography.{name}"


@pytest.mark.parametrize("module", MOVED)
def test_a_moved_module_imports(module):
    for name in (module, *MOVED[module].split()):
        assert importlib.import_module(f"pydemography.{name}")


@pytest.mark.parametrize("release", RELEASES)
def test_an_entry_of_the_released_backtest_cache_opens(release, tmp_path):
    archive = RELEASES[release]
    archive.extractall(tmp_path, [name for name in archive.namelist() if name.startswith("cache")])
    (entry,) = (tmp_path / "cache").iterdir()
    (curves,) = Cache(entry.parent, []).load(entry.stem).curves.values()
    today = dm.lca(survey.results()["data"].select(years=range(1989, 2010))).forecast(2)
    np.testing.assert_allclose(curves.values[0].T, today.rate, rtol=1e-9)


@pytest.fixture(params=RELEASES)
def stored(request):
    """Files that users' programs wrote with the release, from the bundled Danish sample."""
    if not os.environ.get("PYDEMOGRAPHY_RELEASED"):
        pytest.skip("PYDEMOGRAPHY_RELEASED names no folder of released files")
    return Path(os.environ["PYDEMOGRAPHY_RELEASED"], request.param)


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


def assert_its_model_forecasts_it(forecast):
    again = forecast.model.forecast(len(forecast.years), forecast.level)
    for name in ("rate", "lower", "upper"):
        np.testing.assert_allclose(getattr(again, name), getattr(forecast, name), rtol=1e-7)
    assert_works(forecast)


@needs_pandas_3
def test_stored_forecasts_open_whole(stored):
    found = sorted(stored.glob("*-forecast.pickle"))
    assert len(found) >= 6
    for file in found:
        assert_its_model_forecasts_it(forecast := pickle.loads(file.read_bytes()))
        measure = dm.tfr if forecast.type == "fertility" else dm.flife_expectancy
        assert measure(forecast, PI=True, nsim=10, seed=1).notna().all(axis=None)
        assert forecast.plot() and forecast.summary() is not None


@pytest.mark.parametrize("stored", ["6542a4b"], indirect=True)
@pytest.mark.parametrize(
    ("file", "end"), [("results.dm", "-forecast"), ("every-kind.dm", " forecast")]
)
def test_saved_files_open_whole(stored, file, end):
    results = dm.load(stored / file)
    for result in results.values():
        assert_works(result)
    fits = {x: results.get(x.removesuffix(end) + "-fit" * (end[0] == "-")) for x in results}
    pairs = [(fit, results[x]) for x, fit in fits.items() if x.endswith(end) and fit is not None]
    assert len(pairs) >= 8
    for fit, forecast in pairs:
        first = next(iter(forecast.values())) if isinstance(forecast, dict) else forecast
        again = fit.forecast(
            len(first.years if hasattr(first, "rate") else first.mean), first.level
        )
        for name in ("lower", "upper"):
            ours = next(iter(again.values())) if isinstance(again, dict) else again
            np.testing.assert_allclose(getattr(ours, name), getattr(first, name), rtol=1e-7)
