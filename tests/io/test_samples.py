import numpy as np
import pytest

import pydemography as dm
from pydemography.io._samples import SAMPLES
from validation.fertility_sample import sample_files


def test_the_fertility_files_are_those_of_their_generator():
    for name, text in sample_files().items():
        assert (SAMPLES / "fertility" / name).read_text() == text


def test_the_fertility_sample_is_realistic_and_says_that_it_is_not_real():
    data = dm.sample_fertility()
    rates = data.rate["female"]
    assert (data.label, rates.shape, data.pop["female"].shape) == ("Synthetic", (35, 60), (35, 60))
    assert (rates > 0).all(axis=None)
    assert rates.sum().between(1.4, 3).all()
    assert rates[1960].idxmax() < 27 < 29 < rates[2019].idxmax()


def test_the_danish_sample():
    data = dm.sample_mortality()
    assert (data.label, data.series) == ("Denmark", ("female", "male", "total"))
    assert (data.ages[[0, -1]].tolist(), data.years[[0, -1]].tolist()) == ([0, 99], [1974, 2012])
    assert data.rate["male"].loc[0, 1974] == pytest.approx(459 / 35963.33)
    assert np.array_equal(data.count["total"], data.count["female"] + data.count["male"])
