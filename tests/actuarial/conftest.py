import numpy as np
import pandas as pd
import pytest

import pydemography as dm


@pytest.fixture(scope="package")
def table():
    return dm.close_ages(dm.sample_mortality().select(years=2012, series=["female", "male"]))


@pytest.fixture(scope="package")
def couple():
    fit = dm.li_lee(dm.sample_mortality(), ["female", "male"], ages=range(55, 95))
    return dm.close_ages(fit.forecast(68))


@pytest.fixture(scope="package")
def scheme():
    rng, count = np.random.default_rng(1), 40
    age = rng.uniform(58, 95, count)
    columns = {"age": age, "amount": rng.lognormal(8, 1, count), "sex": rng.choice([*"FM"], count)}
    columns |= {"deferment": np.maximum(67 - age, 0), "increase": rng.choice([0, 0.03], count)}
    columns |= {"revaluation": 0.01, "spouse_share": rng.choice([0, 0.5], count)}
    return pd.DataFrame(columns | {"spouse_age": age + rng.uniform(-3, 3, count)})
