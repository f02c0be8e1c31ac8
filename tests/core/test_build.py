import numpy as np
import pytest

import pydemography as dm

DATA = dm.sample_mortality()
RATE, POP = DATA.rate["male"], DATA.pop["male"]


@pytest.mark.parametrize("table", [RATE.T, RATE.T.rename_axis(index=None, columns=None)])
def test_a_turned_table_is_refused(table):
    with pytest.raises(dm.DataError, match="transpose it"):
        dm.demogdata(table)
    assert dm.demogdata(table.T).rate["total"].equals(RATE)


def test_a_turned_square_is_noticed():
    square = RATE.loc[50:88]
    labels = {"ages": square.index, "years": square.columns}
    with pytest.warns(dm.DataWarning, match="may be swapped"):
        dm.demogdata(square.to_numpy().T, **labels)


@pytest.mark.parametrize("values", [RATE * POP, (RATE * POP / 200).round(), RATE * 1000])
def test_counts_and_other_units_are_no_death_rates(values):
    with pytest.raises(dm.DataError, match=r"counts of deaths.*per="):
        dm.demogdata(values, POP)


def test_the_advice_on_units_works():
    np.testing.assert_allclose(
        dm.e0(dm.demogdata(RATE * 1000, per=1000)), dm.e0(dm.demogdata(RATE))
    )


def test_births_are_refused_and_fertility_per_thousand_is_noticed():
    data = dm.sample_fertility()
    with pytest.raises(dm.DataError, match="counts of births"):
        dm.demogdata(data.rate["female"] * data.pop["female"], type="fertility")
    with pytest.warns(dm.DataWarning, match="per="):
        dm.demogdata(data.rate["female"] * 1000, type="fertility")
