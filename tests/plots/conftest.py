import pytest

import pydemography as dm


@pytest.fixture(scope="session")
def old():
    return dm.sample_mortality().select(ages=range(70, 82), years=range(1993, 2013))


@pytest.fixture(scope="session")
def forecast(old):
    return dm.lca(old, "male").forecast(h=8)
