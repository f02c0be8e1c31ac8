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


class Wandering(dm.BaseFit):
    sd = 0.03

    def draw(self, h, nsim, rng):
        steps = rng.normal(0, self.sd, size=(nsim, 1, h)).cumsum(axis=2)
        return self.rates.iloc[:, -1:].to_numpy() * np.exp(steps)


class TwoMethods:
    """Its forecast is the same whatever the spread of its paths."""

    def __init__(self, data, sd):
        self.fit, self.drawn = Wandering(data), Wandering(data)
        self.drawn.sd = sd

    def forecast(self, h, level):
        return self.fit.forecast(h, level)

    def simulate(self, h, nsim, seed):
        return np.asarray(self.drawn.simulate(h, nsim, seed))


def differing(ours, theirs):
    table = dm.compare(ours, theirs)
    return set(table.quantity[~table.ok])


def test_fits_and_forecasts_of_a_users_own_model():
    data = dm.sample_fertility().select(ages=range(20, 30))
    fit, earlier = Wandering(data), Wandering(data.select(years=data.years[:-1]))
    assert differing(fit, Wandering(data)) == differing(fit.forecast(3), fit.forecast(3)) == set()
    assert {"forecast: years", "forecast: log rate"} <= differing(fit, earlier)
    assert differing(fit.forecast(3), fit.forecast(3, 95)) == {"log lower", "log upper"}
    assert differing(TwoMethods(data, 0.03), TwoMethods(data, 0.03)) == set()
    assert "paths: mean deviation" in differing(TwoMethods(data, 0.03), TwoMethods(data, 0.09))
    with pytest.raises(dm.DataError, match="does not know the numbers of a object"):
        dm.compare(object(), object())


def test_populations_and_joint_forecasts_name_the_member_that_differs():
    data = dm.sample_mortality().select(ages=range(60, 70), series="male")
    other = data._replace(rate={"male": data.rate["male"] * 1.001})
    same, changed = (
        dm.Populations({"north": data, "south": x}, by="region") for x in (data, other)
    )
    assert differing(same, same) == set()
    assert differing(same, changed) == {"south: rate[male]"}
    one, two = (dm.random_walk(x).forecast(2) for x in (data, other))
    joint = dm.JointForecast({"north": one, "south": one}, whole=one)
    assert differing(joint, joint) == set()
    found = differing(joint, dm.JointForecast({"north": one, "south": two}, whole=two))
    assert {name.split()[0] for name in found} == {"south", "whole:"}


def test_counts_without_rates_are_compared():
    cells = {"type": "mortality", "label": "", "ages": [60, 61], "years": [2000]}
    one, two = (dm.DemogData(**cells, count={"male": [[5.0], [x]]}) for x in (6.0, 7.0))
    assert differing(one, two) == {"count[male]"}


def test_a_released_series_keeps_its_tolerance():
    old = pd.Series([80.0])
    old.attrs.update(_kind="root", _unit=0.5)
    assert differing(old, old + 1e-3) == set() and differing(old, old + 0.01) == {"values"}
