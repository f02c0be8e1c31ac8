"""The cache of compiled code heals itself. Importing a module afresh stands for a new process."""

import importlib
import os
import subprocess
import sys

import numba
import pytest

import pydemography as dm

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

HEAD = "from pydemography.core.numerics._compile import compiled\n"
INNER = HEAD + "FACTOR = {}\n@compiled\ndef shifted(x):\n    return x + {}\n"
OUTER = HEAD + (
    "from toy_inner import FACTOR, shifted\n"
    "@compiled\ndef scaled(x):\n"
    "    if x < 0:\n        raise ValueError('negative')\n"
    "    return FACTOR * shifted(x)\n"
)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "toy_inner.py").write_text(INNER.format(2, 1))
    (tmp_path / "toy_outer.py").write_text(OUTER)
    return tmp_path


def afresh():
    for name in ("toy_inner", "toy_outer"):
        sys.modules.pop(name, None)
    return importlib.import_module("toy_outer").scaled


def is_loaded_from_the_cache(expected):
    scaled = afresh()
    assert scaled(1.0) == expected
    return bool(scaled.kernel.run.stats.cache_hits)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.6])
def test_a_truncated_file_is_written_again(suffix, share, folder):
    assert not is_loaded_from_the_cache(4)
    (path,) = folder.rglob(f"*.{suffix}")
    os.truncate(path, int(share * path.stat().st_size))
    assert not is_loaded_from_the_cache(4)
    assert is_loaded_from_the_cache(4)


@pytest.mark.parametrize(("factor", "shift"), [(3, 1), (2, 5)])
def test_a_change_to_another_file_is_noticed(factor, shift, folder):
    running = afresh()  # It was imported before the upgrade, and compiles after it.
    assert afresh()(1.0) == 4
    (folder / "toy_inner.py").write_text(INNER.format(factor, shift))
    assert running(1.0) == 4
    assert not is_loaded_from_the_cache(factor * (1 + shift))
    assert is_loaded_from_the_cache(factor * (1 + shift))
    assert len(list(folder.rglob("*.nbi"))) == 1


def test_a_change_to_an_inlined_part_is_noticed(folder):
    for shift in (1, 5):
        (folder / "toy_inner.py").write_text(INNER.format(2, shift).replace("compiled", "inlined"))
        assert not is_loaded_from_the_cache(2 * (1 + shift))
        assert is_loaded_from_the_cache(2 * (1 + shift))


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_that_can_be_neither_read_nor_replaced_is_left_alone(suffix, folder):
    afresh()(1.0)
    (path,) = folder.rglob(f"*.{suffix}")
    path.unlink()
    path.mkdir()  # This stops even the superuser.
    assert not is_loaded_from_the_cache(4)


def test_a_functions_own_error_leaves_the_cache_alone(folder):
    afresh()(1.0)
    scaled = afresh()
    with pytest.raises(ValueError, match="negative"):
        scaled(-1.0)
    assert scaled.kernel.run.stats.cache_hits


def test_numbas_settings_stay_as_they_are(folder):
    before = dict(vars(numba.config)), dict(os.environ)
    afresh()(1.0)
    assert (vars(numba.config), os.environ) == before


@pytest.mark.skipif(sys.platform != "linux", reason="it sets the user's cache as Linux does")
@pytest.mark.parametrize("home", ["home", "__pycache__"])
def test_a_folder_that_takes_no_cache_gives_way_to_the_users_or_to_none(home, folder):
    (folder / "__pycache__").touch()  # A file in its place stops even the superuser.
    settings = {"XDG_CACHE_HOME": str(folder / home), "NUMBA_CACHE_DIR": ""}
    settings["PYTHONPATH"] = os.path.dirname(dm.__path__[0])
    command = [sys.executable, "-c", "import toy_outer; assert toy_outer.scaled(1.0) == 4"]
    subprocess.run(command, env=os.environ | settings, cwd=folder, check=True)
    assert any(folder.rglob("*.nbi")) == (home == "home")
