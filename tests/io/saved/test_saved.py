import pickle
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from tests.io.saved.edits import manifest_of, rewritten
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


class Wandering(dm.BaseFit):
    def draw(self, h, nsim, rng):
        return self.rates.to_numpy()[:, -1:] * np.exp(rng.normal(0, 0.03, (nsim, 1, h)))


def test_a_users_fit_is_refused_with_the_cure_and_its_forecasts_are_kept(path):
    fit = Wandering(result_of("data"), "male")
    with pytest.raises(dm.DataError, match=r"Wandering.*Save its data or its forecast.*pickle"):
        dm.save(fit, path)
    forecast = fit.forecast(3)
    joint = dm.JointForecast({"a": forecast}, whole=forecast)
    held = {"own": [dm.close_ages(forecast)], "joint": joint, "lca": result_of("lca forecast")}
    with pytest.warns(dm.DataWarning, match="Wandering.*without its model"):
        dm.save(held, path)
    loaded = dm.load(path)
    assert loaded["own"][0].upper.equals(held["own"][0].upper)
    assert loaded["own"][0].age_widths[-1] == np.inf
    assert loaded["joint"].to_frame().equals(joint.to_frame())
    assert loaded["joint"].whole.rate.equals(forecast.rate)
    np.testing.assert_array_equal(loaded["lca"].simulate(2, 1), held["lca"].simulate(2, 1))


def test_a_comparison_comes_back_as_one(path):
    comparison = dm.compare(result_of("data"), result_of("data"))
    dm.save({"it": comparison}, path)
    pd.testing.assert_frame_equal(loaded := dm.load(path)["it"], comparison)
    assert type(loaded) is type(comparison) and "agree" in repr(loaded)


def test_cells_come_back_as_they_were_stated(path):
    rates = {"male": np.outer([0.01, 0.02, 0.04], [1, 0.9, 0.83, 0.7])}
    cells = {"age_widths": [4, 5, np.inf], "period": 2, "as_of": "end"}
    years = range(2000, 2020, 5)
    data = dm.DemogData(type="mortality", ages=[20, 25, 30], years=years, rate=rates, **cells)
    forecast = dm.random_walk(data).forecast(2)
    regions = dm.Populations({("north", 1): data, ("south", 2): data}, by=["region", "class"])
    dm.save([regions, forecast, forecast.simulate(2, 1)], path)
    loaded, *ahead = dm.load(path)
    assert type(loaded) is dm.Populations and loaded == regions and loaded.by == regions.by
    for one in (*loaded.values(), *ahead):
        assert [one.age_widths.tolist(), one.period, one.as_of] == list(cells.values())
    assert loaded["north", 1].account == data.account
    assert (ahead[1].type, ahead[1].series) == ("mortality", "male")


@pytest.mark.parametrize("change", [lambda x: x, dm.close_ages])
@pytest.mark.parametrize("kind", ["joint ensemble", "li_lee", "coherentfdm"])
def test_joint_paths_stay_joint(kind, change, path):
    forecast = change(result_of(f"{kind} forecast"))
    dm.save(forecast, path)
    before, after = forecast.simulate(3, 1), dm.load(path, dm.JointForecast).simulate(3, 1)
    assert list(after) == list(before)
    np.testing.assert_allclose(list(after.values()), list(before.values()), rtol=1e-12)


def test_the_whole_and_a_change_to_the_dict_are_kept(path):
    forecast = copy(result_of("joint forecast with a whole"))
    del forecast["female"]
    dm.save(forecast, path)
    loaded = dm.load(path)
    assert list(loaded) == ["male"] and loaded.whole.rate.equals(forecast.whole.rate)


def test_a_forecaster_given_as_a_function_is_kept(path):
    method = partial(dm.timeseries.arima, order=(0, 1, 1))
    forecast = result_of("dynamic_fdm").forecast(2, method=method)
    dm.save(forecast, path)
    np.testing.assert_allclose(dm.load(path).simulate(2, 1), forecast.simulate(2, 1), rtol=1e-12)


def test_a_spline_and_paths_by_population_come_back(path):
    spline, paths = dm.cm_splinefun([1, 2, 4], [1, 4, 5]), result_of("li_lee").simulate(2, 2, 1)
    dm.save((spline, paths), path)
    loaded = dm.load(path)
    assert loaded[0](2.5) == spline(2.5) and type(loaded[1]) is type(paths)
    np.testing.assert_array_equal(loaded[1]["male"], paths["male"])


def test_what_would_not_load_is_not_saved(path):
    table = pd.Series([1.0])
    table.attrs["fit"] = result_of("lca")
    for unfit in (table, pd.Series([result_of("lca")]), replace(result_of("lca"), ax=None), dm.lca):
        with pytest.raises(dm.DataError, match="save"):
            dm.save(unfit, path)
    assert not path.exists()


LATER = {
    "format 3": lambda manifest: manifest.update(version=3),
    "'Tomorrow'": lambda manifest: manifest["objects"][1].update({"class": "Tomorrow"}),
    "field 'extra'": lambda manifest: manifest["objects"][0]["fields"].update(extra=1),
    "kind 'tensor'": lambda manifest: manifest["root"].update({"is": "tensor"}),
}


@pytest.mark.parametrize("new", LATER)
def test_a_file_of_a_later_release_asks_for_an_upgrade(new, path):
    dm.save(result_of("lca"), path)
    LATER[new](manifest := manifest_of(path) | {"written_by": "9.0"})
    with pytest.raises(dm.ReadError, match=rf"{new}.*from pydemography 9\.0.*Upgrade") as caught:
        dm.load(rewritten(path, path, manifest))
    assert "damaged" not in str(caught.value)


def test_a_field_that_came_later_takes_its_default(path):
    dm.save(result_of("lca"), path)
    manifest = manifest_of(path)
    fit = manifest["objects"][0]
    for name in ("jumpchoice", "kt"):
        del fit["fields"][name]
        manifest["types"][fit["class"]].remove(name)
        rewritten(path, path.with_name(name), manifest)
    assert dm.load(path.with_name("jumpchoice")).jumpchoice == "fit"
    with pytest.raises(dm.ReadError, match="lacks its field 'kt'"):
        dm.load(path.with_name("kt"))


def test_a_file_names_no_module(path):
    dm.save(result_of("fdm forecast"), path)
    manifest = manifest_of(path)
    assert manifest["version"] == 2 and "DemogData" in manifest["types"]
    assert [tag for tag in manifest["types"] if "._" in tag or ":" in tag] == []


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
