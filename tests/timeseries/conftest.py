import numpy as np
import pandas as pd
import pytest

import pydemography as dm


@pytest.fixture(scope="session")
def trending():
    """Danish men's log death rate at 70."""
    return np.log(dm.sample_mortality().rate["male"].loc[70])


@pytest.fixture(scope="session")
def persistent():
    """A stationary ARMA(1, 1) series about 2."""
    shocks, values = np.random.default_rng(3).normal(size=121), np.zeros(121)
    for t in range(1, 121):
        values[t] = 0.7 * values[t - 1] + shocks[t] + 0.3 * shocks[t - 1]
    return pd.Series(2 + values[41:], index=range(1930, 2010))
