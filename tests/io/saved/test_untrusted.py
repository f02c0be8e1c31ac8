"""Whatever a file says, loading it calls, imports and writes nothing of its choice."""

import importlib
import io
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from tests.io.saved.edits import manifest_of, places, rewritten

FORMAT_1 = Path(__file__).with_name("format-1.dm")
NO_ITEMS = {"is": "tuple", "items": []}
# What pandas, NumPy and dict look for in an object that they are given.
HOOKS = ("keys", "items", "__array__", "__iter__", "dtype", "shape", "startswith", "columns")


def partial_of(name, *given, **named):
    return {
        "is": "partial",
        "function": {"is": "named", "name": name},
        "given": {"is": "tuple", "items": list(given)},
        "named": {"is": "dict", "items": [list(pair) for pair in named.items()]},
    }


@pytest.fixture(params=[1, 2])
def sound(request, tmp_path):
    """A sound file of each format."""
    if request.param == 1:
        return FORMAT_1
    dm.save(dm.load(FORMAT_1), tmp_path / "sound.dm")
    return tmp_path / "sound.dm"


@pytest.fixture
def calls(monkeypatch):
    """The calls of a function that files may name."""
    made = []
    module = importlib.import_module(dm.timeseries.rw.__module__)
    monkeypatch.setattr(module, "rw", lambda *given, **named: made.append(given))
    return made


def test_attrs_cannot_run_a_backtest(sound, tmp_path):
    manifest, cache = manifest_of(sound), tmp_path / "cache"
    models, origins = ({"is": "list", "items": [x]} for x in ("random_walk", 2011))
    data = {"is": "object", "number": 1}
    name = "evaluation._backtest:backtest"
    keys = partial_of(name, models, data, origins=origins, h=1, cache=str(cache))
    fit, *_ = objects = manifest["objects"]
    fit["fields"]["ax"]["attrs"] = {"is": "object", "number": len(objects)}
    objects.append({"class": fit["class"], "fields": {"keys": keys}})
    with pytest.raises(dm.ReadError):
        dm.load(rewritten(sound, tmp_path / "bad.dm", manifest))
    assert not cache.exists()


def traps(manifest):
    """A listed function, and objects that hold it under the names that libraries call."""
    is_first = manifest["version"] == 1
    call = partial_of("timeseries._random_walk:rw" if is_first else "timeseries.rw")
    objects, kind = (
        manifest["objects"],
        "models.shared._scale:Scale" if is_first else "models.Scale",
    )
    fields = {"lambda_": 0, "is_signed": False}
    manifest.get("types", {})[kind] = list(fields)
    held = [fields, fields | dict.fromkeys(HOOKS, call)]
    objects += [{"class": kind, "fields": one} for one in held]
    return [call, *({"is": "object", "number": len(objects) - back} for back in (1, 2))]


def test_no_node_of_a_fit_is_called(sound, tmp_path, calls):
    manifest = manifest_of(sound)
    spots, file = list(places(manifest["objects"])), tmp_path / "bad.dm"
    call, hooked, _ = traps(manifest)
    assert (
        dm.load(rewritten(sound, file, manifest | {"root": call}))() is None and calls.pop() == ()
    )
    for node, key in (spot for spot in spots if isinstance(spot[0][spot[1]], dict)):
        kept = node[key]
        for node[key] in (call, hooked):
            with pytest.raises(dm.ReadError):
                dm.load(rewritten(sound, file, manifest))
        node[key] = kept
    assert calls == []


def test_no_member_of_a_table_takes_an_object_or_a_function(tmp_path, calls):
    index = pd.MultiIndex.from_arrays([pd.Categorical(["a"]), [1.5]])
    frame = pd.DataFrame({"text": ["x"], "number": [1]}, index)
    frame.attrs["note"] = {np.float32(1), float("inf")}
    paths = dm.Paths(np.ones((1, 1, 1)), [0], [2000])
    dm.save([[frame], [paths], [range(2)], [slice(2)]], sound := tmp_path / "sound.dm")
    manifest, file = manifest_of(sound), tmp_path / "bad.dm"
    spots = [spot for one in manifest["root"]["items"] for spot in places(one["items"][0])]
    call, _, harmless = traps(manifest)
    assert len(spots) > 100
    for node, key in spots:
        kept = node[key]
        for node[key] in (call, harmless):
            with pytest.raises(dm.ReadError):
                dm.load(rewritten(sound, file, manifest))
        node[key] = kept
    assert calls == []


def test_a_value_of_any_wrong_type_is_a_read_error_or_harmless(sound, tmp_path):
    manifest, rng = manifest_of(sound), np.random.default_rng(1)
    spots, wrong = list(places(manifest)), [None, -1, 1.5, "x", True, [], {}, NO_ITEMS]
    for node, key in (spots[at] for at in rng.choice(len(spots), 120)):
        kept, node[key] = node[key], wrong[rng.integers(len(wrong))]
        with suppress(dm.ReadError):
            assert type(dm.load(rewritten(sound, tmp_path / "bad.dm", manifest))) is not dict
        node[key] = kept


@pytest.mark.parametrize("role", ["named", "record", "subclass"])
@pytest.mark.parametrize(
    "name",
    [
        *("os:system", "this:s", "core._errors:os", "r._call:call", "core._forecast:dataclass"),
        *(
            "evaluation._backtest:backtest",
            "evaluation._cache:Cache",
            "models.lee_carter._model:lca",
        ),
    ],
)
def test_a_name_that_is_not_listed_is_not_imported(sound, tmp_path, name, role):
    root = {"is": role, "name": name, "class": name, "fields": {}}
    file = rewritten(sound, tmp_path / "bad.dm", manifest_of(sound) | {"root": root})
    dm.load(sound)
    imported = set(sys.modules)
    with pytest.raises(dm.ReadError, match="not a result type"):
        dm.load(file)
    assert set(sys.modules) == imported


def test_a_listed_class_is_not_handed_out_to_be_called(sound, tmp_path):
    manifest = manifest_of(sound)
    manifest["root"] = partial_of(manifest["objects"][1]["class"])
    with pytest.raises(dm.ReadError, match="is not a function"):
        dm.load(rewritten(sound, tmp_path / "bad.dm", manifest))


def test_pickles_in_arrays_and_bombs_are_refused(sound, tmp_path):
    stream = io.BytesIO()
    np.save(stream, np.array([print], dtype=object))
    for content in (stream.getvalue(), bytes(2**25)):
        file = rewritten(sound, tmp_path / "bad.dm", manifest_of(sound), **{"0.npy": content})
        with pytest.raises(dm.ReadError, match="damaged"):
            dm.load(file)


def test_every_missing_field_is_refused(sound, tmp_path):
    manifest = manifest_of(sound)
    for fields in (entry["fields"] for entry in manifest["objects"]):
        # The oldest saved data have no account, so format 1 need not hold one.
        for name in set(fields) - ({"account"} if sound == FORMAT_1 else set()):
            kept = fields.pop(name)
            with pytest.raises(dm.ReadError, match=f"damaged.*lacks its field '{name}'"):
                dm.load(rewritten(sound, tmp_path / "bad.dm", manifest))
            fields[name] = kept


@pytest.mark.parametrize(("name", "node"), [("ax", None), ("varprop", "high"), ("data", NO_ITEMS)])
def test_a_field_of_another_type_is_refused(sound, tmp_path, name, node):
    manifest = manifest_of(sound)
    manifest["objects"][0]["fields"][name] = node
    with pytest.raises(dm.ReadError, match=f"damaged.*field '{name}' of a LeeCarterFit"):
        dm.load(rewritten(sound, tmp_path / "bad.dm", manifest))
