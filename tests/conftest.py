import os
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

import pydemography as dm
from validation import datasets

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@cache
def _r_has(*packages):
    return dm.r.available(*packages)


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs_r"):
        packages = mark.args or ("base",)
        if _r_has(*packages):
            continue
        if os.environ.get("PYDEMOGRAPHY_REQUIRE_R") and not _r_has("base"):
            pytest.fail("PYDEMOGRAPHY_REQUIRE_R is set, but the bridge cannot start R")
        pytest.skip(f"needs rpy2 and R with {', '.join(packages)}")


@pytest.fixture(scope="session")
def data_dir() -> Path:
    """The folder of HMD and HFD files."""
    try:
        return datasets.data_folder()
    except datasets.MissingDataError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def load():
    """Reads a data set named as in the catalogue: load("hmd/JPN years=1947:2006 ages=0:100")."""

    def load_or_skip(specification):
        try:
            return datasets.load(specification)
        except datasets.MissingDataError as error:
            pytest.skip(str(error))

    return load_or_skip


@pytest.fixture(scope="session")
def assert_agree():
    """Asserts that `compare` finds two results equal, and shows what differs."""

    def check(ours, theirs):
        table = dm.compare(ours, theirs)
        assert table.ok.all(), f"\n{table[~table.ok]}"

    return check
