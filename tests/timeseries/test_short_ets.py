"""ETS on six values or fewer, where the sum of squares has several minima."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pydemography import timeseries as ts

RISING = [-0.196003, -0.107223, 0.0281886, 0.101954, 0.123726, 0.145066]
FALLING = [0.167251, 0.129066, 0.062535, 0.0371808, 0.0388241, 0.018774]
LEVEL = [-0.0210727, 0.0445563, -0.0875207, -0.0518721, 0.0757111, 0.12048]


# From R: fit <- forecast::ets(y); fit$method; fit$SSE; forecast(fit, 2)$mean
@pytest.mark.parametrize(
    ("y", "method", "squares", "forecast"),
    [
        (RISING, "ETS(A,A,N)", 0.01799835, [0.25471219, 0.30964502]),
        (RISING[:3], "ETS(A,A,N)", 0.01005137, [0.10991251, 0.19869251]),
        (FALLING, "ETS(A,A,N)", 0.00398595, [-0.02656912, -0.04925243]),
        (LEVEL, "ETS(A,N,N)", 0.03893435, [-0.00427666, -0.00427666]),
    ],
)
def test_the_search_ends_at_rs_minimum(y, method, squares, forecast):
    fit = ts.ets(y)
    assert fit.method == method
    assert_allclose(fit.sigma2 * len(y), squares, atol=1e-8)
    assert_allclose(fit.forecast(2).mean, forecast, atol=1e-4 * np.std(y))


@pytest.mark.needs_r("forecast")
def test_short_random_walks_get_rs_model_and_sum_of_squares():
    from pydemography.r._run import run

    rng = np.random.default_rng(1)
    for length in [3, 4, 5, 6] * 4:
        y = rng.normal(size=length).cumsum() * 10 ** rng.uniform(-2, 2)
        ours, theirs = ts.ets(y), run('ets(y)[c("method", "SSE")]', needs=["forecast"], y=y)
        assert ours.method == theirs["method"].scalar
        assert_allclose(ours.sigma2 * length, theirs["SSE"].scalar, rtol=1e-5)
