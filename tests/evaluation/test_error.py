import numpy as np
import pytest

import pydemography as dm

GIVEN = {
    "forecast": [1, 6, 6],
    "forecastbench": [4, 5, 2],
    "true": [2, 4, 10],
    "insampletrue": [0, 3, 2],
}
BY_HAND = {
    "me": 1, "mpe": 40 / 3, "mae": 7 / 3, "mse": 7, "sse": 21, "rmse": 7**0.5, "mdae": 2, "mdse": 4,
    "mape": 140 / 3, "mdape": 50, "smape": (200 / 3 + 90) / 3, "smdape": 50, "rmspe": 2200**0.5,
    "rmdspe": 50, "mrae": 1, "mdrae": 0.5, "gmrae": 0.5 ** (1 / 3), "relmae": 7 / 11,
    "relmse": 21 / 69, "mase": 7 / 6, "mdase": 1, "rmsse": 7**0.5 / 2,
}  # fmt: skip


def test_every_measure():
    measures = dm.error(**GIVEN, giveall=True, rounded=False)
    assert measures.rename(str.lower).to_dict() == pytest.approx(BY_HAND)
    for method, value in BY_HAND.items():
        assert dm.error(**GIVEN, method=method) == round(value, 6)


def test_medians_are_rounded_to_four_decimals():
    assert dm.error([0], true=[1 / 3], method="mdae") == 0.3333


def test_the_geometric_mean_of_many_does_not_underflow():
    ones = np.ones(2000)
    assert dm.error(ones, 10 * ones, 0 * ones, method="gmrae") == 0.1


def test_a_division_by_zero_is_warned_of():
    with pytest.warns(dm.DataWarning, match="MAPE divided by zero"):
        assert dm.error([1], true=[0], method="mape") == np.inf


def test_tables_of_different_years_are_refused():
    rates = dm.sample_mortality().rate["male"]
    with pytest.raises(dm.DataError, match="different ages or years"):
        dm.error(rates[[2000]], true=rates[[2001]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"true": None}, "needs true="),
        ({"forecastbench": None, "method": "mrae"}, "mrae needs forecastbench"),
        ({"insampletrue": None, "giveall": True}, "giveall needs insampletrue"),
        ({"insampletrue": [1], "method": "mase"}, "at least two"),
        ({"true": [1, 2]}, "shape"),
        ({"true": [1, 2, np.nan]}, "1 missing"),
        ({"method": "rms"}, "'rmse'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(dm.DemographyError, match=message):
        dm.error(**GIVEN | options)
