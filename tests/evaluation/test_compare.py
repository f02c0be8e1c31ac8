from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pydemography as dm


@pytest.mark.parametrize("adjust", ["none", "dxt", "dt"])
def test_ten_tolerances_fail_and_a_tenth_passes(adjust):
    fit = dm.lca(dm.sample_mortality(), "male", ages=range(60, 90), adjust=adjust)
    tolerance = dm.compare(fit, fit).set_index("quantity").tolerance["kt"]
    size = 1 if adjust == "dt" else fit.kt.abs().max()
    for factor, agrees in ((10, False), (0.1, True)):
        wrong = fit.kt.copy()
        wrong[wrong.abs().idxmax()] += factor * tolerance * size
        assert dm.compare(fit, replace(fit, kt=wrong)).set_index("quantity").ok["kt"] == agrees


@pytest.mark.parametrize("other", [[1.0, 2.0], [1.0, 2.0, 3.0], [1.0, 2.0, np.inf]])
def test_another_shape_or_other_missing_cells_never_agree(other):
    assert dm.compare(np.array([1, 2, np.nan]), np.array(other)).difference.item() == np.inf


def test_labels_and_absent_members_count():
    assert not dm.compare(pd.Series([1.0], [2000]), pd.Series([1.0], [2001])).ok.all()
    assert dm.compare({"a": 1.0}, {"a": 1.0, "b": 2.0}).ok.tolist() == [True, False]


def test_paths_agree_by_chance_but_not_when_their_spread_differs():
    fit = dm.lca(dm.sample_mortality(), "male", ages=range(60, 90))
    assert dm.compare(fit.simulate(3, 400, 1), fit.simulate(3, 400, 2)).ok.all()
    assert not dm.compare(
        fit.simulate(3, 400, 1), fit.simulate(3, 400, 2, residuals=False)
    ).ok.all()


def test_unrelated_results_are_refused():
    data = dm.sample_fertility()
    with pytest.raises(dm.DataError, match="nothing to compare"):
        dm.compare(data, dm.lca(data, adjust="none"))
