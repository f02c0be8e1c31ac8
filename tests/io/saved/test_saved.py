import io
import json
import pickle
import zipfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from tests.kinds import KINDS, result_of
from tests.released.survey import numbers_of

pytestmark = pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "work.dm"


@pytest.mark.parametrize("kind", KINDS)
def test_every_result_comes_back_with_the_same_numbers(kind, path):
    result = result_of(kind)
    dm.save(result, path)
    loaded = dm.load(path)
    assert type(loaded) is type(result) and repr(loaded) == repr(result)
    before, after = numbers_of(result), numbers_of(loaded)
    assert before.keys() == after.keys()
    for name, values in before.items():
        np.testing.assert_allclose(after[name], values, rtol=1e-12, atol=1e-14, err_msg=name)
    if isinstance(result, dm.Forecast):
        np.testing.assert_allclose(loaded.simulate(3, 1), result.simulate(3, 1), rtol=1e-12)


def test_tables_keep_their_labels_and_types(path):
    backtest = result_of("backtest")
    interval = dm.flife_expectancy(result_of("lca forecast"), PI=True, nsim=9)
    tables = {"rows": backtest.forecasts, "scores": backtest.scores(by="age"), "e": interval}
    dm.save(tables, path)
    for name, table in dm.load(path).items():
        pd.testing.assert_frame_equal(table, tables[name])
        assert table.attrs == tables[name].attrs


def test_the_first_format_still_opens():
    fit = dm.load(Path(__file__).with_name("format-1.dm"), dm.Fit)
    np.testing.assert_allclose(fit.forecast(3).rate, dm.lca(fit.data).forecast(3).rate, rtol=1e-9)


def test_a_users_model_is_named_and_its_forecast_is_kept(path):
    forecast = replace(result_of("lca forecast"), model=SimpleNamespace())
    with pytest.warns(dm.DataWarning, match="model is a SimpleNamespace.*without its model"):
        dm.save(forecast, path)
    assert dm.load(path).rate.equals(forecast.rate)
    fit = dm.ensemble(result_of("data"), members={"mine": lambda *given: own(*given)})
    with pytest.raises(dm.DataError, match="Save its data or its forecast"):
        dm.save(fit, path)
    assert dm.load(path).rate.equals(forecast.rate)
    assert [file.name for file in path.parent.iterdir()] == [path.name]


def own(data, series):
    fit = dm.lca(data, series)
    return SimpleNamespace(forecast=fit.forecast, simulate=fit.simulate)


def rewritten(path, change, **members):
    dm.save(result_of("lca"), path)
    with zipfile.ZipFile(path) as archive:
        held = {name: archive.read(name) for name in archive.namelist()}
    held["manifest.json"] = json.dumps(json.loads(held["manifest.json"]) | change)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (held | members).items():
            archive.writestr(name, content)
    return path


def test_a_newer_file_asks_for_an_upgrade(path):
    with pytest.raises(dm.ReadError, match=r"format 3, from pydemography 9\.0.*Upgrade"):
        dm.load(rewritten(path, {"version": 3, "written_by": "9.0"}))


@pytest.mark.parametrize(
    "name", ["os:system", "core._errors:os", "r._call:call", "core._forecast:dataclass", "core.x:y"]
)
def test_a_file_can_name_nothing_but_our_results(path, name):
    with pytest.raises(dm.ReadError, match="none of pydemography's results"):
        dm.load(rewritten(path, {"root": {"is": "named", "name": name}}))


def test_pickles_in_arrays_and_bombs_are_refused(path):
    stream = io.BytesIO()
    np.save(stream, np.array([print], dtype=object))
    for content in (stream.getvalue(), bytes(2**25)):
        with pytest.raises(dm.ReadError, match="damaged"):
            dm.load(rewritten(path, {}, **{"0.npy": content}))


def test_damage_is_named_or_harmless(path):
    dm.save(result_of("lca"), path)
    whole, rng = path.read_bytes(), np.random.default_rng(1)
    expected, refused = result_of("lca").forecast(2).rate, 0
    for place in rng.integers(len(whole), size=150):
        flipped = whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :]
        path.write_bytes(whole[:place] if place % 3 == 0 else flipped)
        try:
            assert dm.load(path).forecast(2).rate.equals(expected)
        except dm.ReadError:
            refused += 1
    assert refused > 100


def test_other_files_and_arguments_are_named(path):
    with pytest.raises(dm.ReadError, match="No such file"):
        dm.load(path)
    path.write_bytes(pickle.dumps(1))
    with pytest.raises(dm.ReadError, match="not written by save"):
        dm.load(path)
    with pytest.raises(dm.OptionError, match="comes first"):
        dm.save(path, result_of("data"))
    dm.save(result_of("data"), path)
    with pytest.raises(dm.ReadError, match="holds a DemogData, not a Forecast"):
        dm.load(path, dm.Forecast)


def test_read_sends_a_saved_file_to_load(path):
    dm.save(dm.sample_fertility(), path)
    with pytest.raises(dm.ReadError, match=r"written by save\. Open it with dm\.load"):
        dm.read(path)
