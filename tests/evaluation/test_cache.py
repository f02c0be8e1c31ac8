import importlib
import os
import subprocess
import sys
import threading
from functools import lru_cache, partial

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.evaluation import _cache, _workers
from pydemography.evaluation._fingerprint import fingerprint
from tests.evaluation.toys import Drift, changed, exact, falling


@pytest.fixture
def fits(monkeypatch):
    """The origins that were fitted and not read from the cache."""
    origins, run_trial = [], _workers.run_trial

    def counting(trial):
        origins.append(trial.training["A"].years[-1])
        return run_trial(trial)

    monkeypatch.setattr(_workers, "run_trial", counting)
    return origins


@pytest.fixture
def run(tmp_path):
    def run(model=exact, **options):
        defaults = {"data": falling(noise=0.1), "origins": range(2000, 2004), "h": 2}
        return dm.backtest({"m": model}, cache=tmp_path / "cache", n_jobs=1, **defaults | options)

    return run


def test_a_run_resumes_after_an_interruption(run, fits, monkeypatch):
    def interrupted(data, series):
        if data.years[-1] == 2002 and os.environ.get("INTERRUPT"):
            raise KeyboardInterrupt
        return exact(data, series)

    monkeypatch.setenv("INTERRUPT", "yes")
    with pytest.raises(KeyboardInterrupt):
        run(interrupted)
    monkeypatch.delenv("INTERRUPT")
    resumed = run(interrupted)
    assert fits == [2000, 2001, 2002, 2002, 2003]
    pd.testing.assert_frame_equal(resumed.forecasts, run(exact).forecasts, check_exact=True)


@pytest.mark.parametrize(
    "options",
    [
        {"series": "male"},
        {"h": 3},
        {"level": 95},
        {"window": 5},
        {"target_ages": [61]},
        {"forecast_options": {"m": {"width": 0.2}}},
        {"model": Drift},
    ],
)
def test_changed_options_are_fitted_anew(run, fits, options):
    run()
    run(**options)
    assert len(fits) == 8


def test_changed_data_refit_only_the_origins_that_saw_them(run, fits):
    run()
    rows = run(data=changed(falling(noise=0.1), [60], [2002], 0.5)).forecasts
    assert fits[4:] == [2002, 2003]
    assert rows.query("year == 2002 and age == 60")["observed"].tolist() == [0.5, 0.5]


def defined(source):
    namespace = {"__name__": "__main__", "partial": partial, "lru_cache": lru_cache, "dm": dm}
    exec(source, namespace)
    return namespace["model"]


@pytest.mark.parametrize(
    "source",
    [
        "model = lambda d, s: dm.lca(d, s, max_age=9{})",
        "model = partial(dm.lca, max_age=9{})",
        "K = {}\ndef model(d, s): return [K for _ in d]",
        "def model(d, s, *, k={}): return k",
        "def helper(): return {}\ndef model(d, s): return helper()",
        "@lru_cache\ndef helper(): return {}\ndef model(d, s): return helper()",
        "model = (lambda k: lambda d, s: k)({})",
        "import numpy\nK = numpy.full(5000, {})\nmodel = lambda d, s: K",
        "class model:\n  @property\n  def k(self): return {}",
        "class Base:\n  def forecast(self): return {}\nclass model(Base): pass",
        "import dataclasses\n@dataclasses.dataclass\nclass M:\n  k: int\nmodel = M({})",
        "class M:\n  def fit(self): return self.k\nm = M()\nm.k = {}\nmodel = m.fit",
        "import functools\n@functools.wraps(dm.lca)\ndef model(d, s): return {}",
    ],
)
def test_a_model_is_known_by_its_code_and_values(source):
    first, again, other = (fingerprint(defined(source.format(k))) for k in (1, 1, 2))
    assert first == again != other


def test_a_change_in_a_users_module_is_seen(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_settings.py").write_text("K = 1")
    settings = importlib.import_module("my_settings")
    monkeypatch.setitem(sys.modules, "my_settings", settings)
    models = [
        defined("import my_settings\nmodel = lambda d, s: my_settings.K"),
        defined("def model(d, s):\n  from my_settings import K\n  return K"),
    ]
    before = {fingerprint(model) for model in models}
    settings.K = 2
    assert not before & {fingerprint(model) for model in models}


def test_another_process_finds_the_same_fingerprint():
    script = (
        "import pydemography as dm\n"
        "from pydemography.evaluation._fingerprint import fingerprint\n"
        "print(fingerprint(lambda d, s: s in {'a', 'b', 'c'} and dm.lca, dm.sample_mortality()))"
    )
    digests = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(digests) == 1


def flip_a_value(path):
    content = bytearray(path.read_bytes())
    content[content.index(b"values0") + 250] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    "damage",
    [
        flip_a_value,
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:500]),
        lambda path: path.write_bytes(max(path.parent.iterdir()).read_bytes()),
        lambda path: np.savez(path, notes=np.array([{}], dtype=object)),
    ],
)
def test_a_damaged_entry_is_fitted_anew_and_mended(run, fits, tmp_path, damage):
    whole = run()
    damage(min((tmp_path / "cache").iterdir()))
    pd.testing.assert_frame_equal(run().forecasts, whole.forecasts, check_exact=True)
    run()
    assert len(fits) == 5


def test_another_format_is_not_read(run, fits, monkeypatch):
    run()
    monkeypatch.setattr(_cache, "FORMAT", _cache.FORMAT + 1)
    run()
    assert len(fits) == 8


def test_failures_are_tried_again_and_warnings_are_kept(run, fits):
    def model(data, series):
        assert data.years[-1] != 2001
        return exact(dm.extract_ages(data._replace(pop={}), range(60, 63)), series)

    with pytest.warns(dm.FitWarning):
        first, second = run(model), run(model)
    assert fits[4:] == [2001]
    assert len(first.warnings) == 3
    pd.testing.assert_frame_equal(first.warnings, second.warnings)


def test_a_model_without_an_identity_is_not_cached(run, tmp_path):
    lock = threading.Lock()
    with pytest.warns(dm.FitWarning, match="not cached"):
        result = run(lambda data, series: lock and exact(data, series))
    assert len(result.forecasts) == 48
    assert not list((tmp_path / "cache").iterdir())


def test_a_full_disk_loses_no_result_and_leaves_no_draft(run, tmp_path, monkeypatch):
    def full(*paths):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "replace", full)
    with pytest.warns(dm.FitWarning, match="No space"):
        assert len(run().forecasts) == 48
    assert not list((tmp_path / "cache").iterdir())


def test_a_file_is_no_cache(run, tmp_path):
    (tmp_path / "cache").write_text("notes")
    with pytest.raises(dm.OptionError, match="folder"):
        run()
