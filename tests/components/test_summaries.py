"""Means, medians and depths of curves, and the components of several populations."""

import numpy as np
import pandas as pd
import pytest

import pydemography as dm


@pytest.fixture(scope="module")
def logs():
    rates = dm.sample_mortality().select(ages=range(60, 80)).rate
    return {name: np.log(table) for name, table in rates.items()}


@pytest.mark.parametrize("method", ["FM", "mode", "RP", "RPD", "radius"])
def test_an_outlying_curve_is_trimmed(logs, method):
    curves = logs["male"].copy()
    curves[1990] += 50
    assert (dm.mean_fts(curves) - logs["male"].mean(axis=1)).min() > 1
    for summary in dm.mean_fts, dm.median_fts:
        found = summary(curves, method=method, seed=1)
        assert (found - logs["male"].mean(axis=1)).abs().max() < 0.3
    assert dm.sd_fts(curves, method=method, seed=1).max() < 0.3


def test_centre_ranks_the_curves_unless_like_r(logs):
    curves = logs["male"]
    assert dm.centre(curves, "median").equals(curves[dm.depth_fts(curves).idxmax()])
    with dm.like_r():
        assert dm.centre(curves, "median").index.equals(curves.columns)


def test_only_coordinates_allow_missing_cells():
    curves = pd.DataFrame([[1, 2, np.nan], [1, 2, 6]])
    assert dm.mean_fts(curves).tolist() == [1.5, 3]
    assert dm.median_fts(curves, method="coordinate", na_rm=False).isna().tolist() == [True, False]
    for method in "FM", "radius":
        with pytest.raises(dm.DataError, match="row 0 and column 2"):
            dm.mean_fts(curves, method=method)


def test_ER_GR_counts_planted_factors():
    rng = np.random.default_rng(1)
    signal = rng.normal(size=(80, 3)) @ rng.normal(size=(3, 60))
    assert dm.ER_GR(signal + 3 * rng.normal(size=signal.shape)) == (3, 3)


def test_the_levels_add_up_to_the_curves_in_either_layout(logs):
    found = dm.MFPCA(logs)
    rebuilt = found.Uij.loc["male"] + found.Rj + found.mu + found.eta["male"]
    np.testing.assert_allclose(rebuilt.T, logs["male"])
    stacked = np.vstack([table.T for table in logs.values()])
    np.testing.assert_allclose(dm.MFPCA(stacked, M=3).scores3, found.scores3)
    with pytest.raises(dm.DataError, match="M × J rows"):
        dm.dmfpca(stacked, M=2)
    with pytest.raises(dm.DataError, match="different ages or years"):
        dm.MFPCA({"a": logs["male"].loc[:, 1975:], "b": logs["female"].loc[:, :2011]})
