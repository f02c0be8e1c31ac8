"""The warning that rounding decides a ratio's model."""

import warnings

import numpy as np
import pytest

import pydemography as dm
from validation.near_ties import forecast_of, nudged


# The first flips an order. In the second, d moves, and the coefficients jump to another peak.
@pytest.mark.parametrize(
    "name", ["hmd/USA years=1990:2019 ages=40:89", "hmd/ISL years=1950:2019 ages=0:89"]
)
def test_a_near_tie_is_warned_of_and_is_real(name, load):
    data, rng = load(name), np.random.default_rng(0)
    rates, warned = forecast_of(data)
    assert warned
    moves = (abs(forecast_of(nudged(data, rng))[0] / rates - 1).max() for _ in range(20))
    assert any(move > 0.01 for move in moves)


@pytest.mark.parametrize("country", ["JPN", "SWE", "FRATNP"])
def test_a_steady_forecast_gets_no_warning(country, load):
    assert not forecast_of(load(f"hmd/{country} years=1950:2019 ages=0:89"))[1]


def test_the_warning_names_the_score_and_a_cure_that_works(load):
    data = load("hmd/USA years=1990:2019 ages=40:89")
    with pytest.warns(dm.FitWarning, match=r"beta\d in the ratio of .* ratio_method='ar'"):
        dm.coherentfdm(data).forecast()
    with warnings.catch_warnings():
        warnings.simplefilter("error", dm.FitWarning)
        one, other = (
            dm.coherentfdm(each).forecast(ratio_method="ar").ratio["male"].rate
            for each in (data, nudged(data, np.random.default_rng(0)))
        )
    np.testing.assert_allclose(one, other, rtol=1e-6)


def test_the_search_for_ties_leaves_the_fits_as_arfima_gives_them():
    fit = dm.coherentfdm(dm.sample_mortality(), order1=1, order2=4, ages=range(40, 90))
    for model in fit.forecast(5).ratio["male"].models().values():
        assert model.coef.equals(dm.timeseries.arfima(model.x).coef)
