import numpy as np
import pytest
from scipy.stats import ttest_rel

import pydemography as dm

E1, E2 = np.random.default_rng(1).normal(size=(2, 30)) * [[1], [1.4]]


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("power", [1, 2])
def test_one_step_ahead_it_is_the_paired_t_test(alternative, power):
    test = dm.dm_test(E1, E2, alternative=alternative, power=power)
    paired = ttest_rel(np.abs(E1) ** power, np.abs(E2) ** power, alternative=alternative)
    assert (test.statistic, test.p_value) == pytest.approx((paired.statistic, paired.pvalue))
    assert f"{paired.pvalue:.4g}" in repr(test)


def test_a_negative_variance_falls_back_to_one_step():
    e1, e2 = np.tile([1.0, 3.0], 5), np.full(10, 2.0)
    with pytest.warns(dm.FitWarning, match="bartlett"):
        assert dm.dm_test(e1, e2, h=2) == dm.dm_test(e1, e2)
    assert dm.dm_test(e1, e2, h=2, varestimator="bartlett").h == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"e2": E2[1:]}, "same length"),
        ({"e2": -E1}, "no variance"),
        ({"e2": E2 * np.nan}, "30 missing"),
        ({"e2": "errors"}, "must be numbers"),
        ({"h": 30}, "more than h=30"),
        ({"power": 0}, "positive"),
        ({"alternative": "both"}, "'two.sided'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(dm.DemographyError, match=message):
        dm.dm_test(**{"e1": E1, "e2": E2} | options)
