"""``Populations`` and ``JointForecast``."""

import copy
import pickle

import numpy as np
import pytest

import pydemography as dm

DENMARK = dm.sample_mortality().select(ages=range(70, 100))
SEXES = ["female", "male"]


def as_total(series, share=1.0):
    return dm.demogdata(share * DENMARK.rate[series], DENMARK.pop[series], open_age=True)


def test_the_total_of_regions_weights_their_rates():
    total = dm.Populations({sex: as_total(sex) for sex in SEXES}).total()
    np.testing.assert_allclose(total.rate["total"], DENMARK.rate["total"], rtol=1e-4)
    np.testing.assert_allclose(total.pop["total"], DENMARK.pop["total"], rtol=1e-4)
    assert total.age_widths[-1] == np.inf


def test_causes_share_their_people():
    causes = {"cancer": as_total("male", 0.3), "other": as_total("male", 0.7)}
    with pytest.warns(dm.DataWarning, match="assumed to be causes"):
        total = dm.Populations(causes).total()
    np.testing.assert_allclose(total.rate["total"], DENMARK.rate["male"])
    np.testing.assert_allclose(total.pop["total"], DENMARK.pop["male"])
    crossed = {(sex, n): as_total(sex, x) for sex in SEXES for n, x in enumerate([0.3, 0.7])}
    total = dm.Populations(crossed, by=["sex", "cause"]).total()
    np.testing.assert_allclose(total.rate["total"], DENMARK.rate["total"], rtol=1e-4)


def test_a_total_needs_the_same_cells():
    closed = DENMARK.select(ages=range(70, 91))
    with pytest.raises(dm.DataError, match=r"a has the group 90\+, but b has the group 90\."):
        dm.Populations({"a": dm.set_upperage(DENMARK, 90), "b": closed}).total()
    with pytest.raises(dm.DataError, match="b has 2000"):
        dm.Populations({"a": DENMARK, "b": DENMARK.select(years=2000)}).total()


def test_populations_are_cut_listed_and_kept():
    both = dm.Populations({("dk", 1): DENMARK, ("dk", 2): DENMARK}, by=["country", "region"])
    cut = both.select(("dk", 2), years=2012, series="male")
    assert cut.to_frame()[["country", "region"]].drop_duplicates().values.tolist() == [["dk", 2]]
    assert dm.set_upperage(both, 90)["dk", 1].ages[-1] == 90
    assert pickle.loads(pickle.dumps(both)) == both
    with pytest.raises(KeyError, match="dk 1, dk 2"):
        both["se"]
    with pytest.raises(dm.DataError, match="dk 1: The data have no years"):
        both.select(years=1900)
    with pytest.raises(AttributeError):
        both.by = ()
    assert dm.li_lee(both, "male").forecast(2)["dk", 2].series == "male"


MODELS = {
    "ensemble": lambda: dm.ensemble(DENMARK, SEXES),
    "li_lee": lambda: dm.li_lee(DENMARK, SEXES),
    "coherentfdm": lambda: dm.coherentfdm(DENMARK, order1=1, order2=1),
    "surface_gp": lambda: dm.surface_gp(DENMARK, SEXES, years=range(2000, 2013)),
}


@pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
@pytest.mark.parametrize("model", MODELS)
def test_every_joint_model_forecasts_one_type_that_is_a_dict(model):
    fit = MODELS[model]()
    forecast = fit.forecast(3, 80)
    assert isinstance(fit, dm.JointFit)
    assert isinstance(forecast, dm.JointForecast) and isinstance(forecast, dict)
    assert forecast.to_frame().population.unique().tolist() == SEXES
    assert forecast.plot()
    paths = forecast.simulate(20, seed=1)
    np.testing.assert_allclose(paths["male"], fit.simulate(3, 20, 1)["male"])
    for same in (pickle.loads(pickle.dumps(forecast)), copy.copy(forecast)):
        np.testing.assert_allclose(same.simulate(20, seed=1)["male"], paths["male"], rtol=1e-14)
    cut = dm.extract_years(forecast, 2014).simulate(20, seed=1)
    np.testing.assert_array_equal(cut["female"], paths["female"][..., 1:2])


def test_a_forecast_put_into_the_dict_draws_its_own_paths():
    forecast = MODELS["li_lee"]().forecast(3)
    forecast["male"] = forecast["all"] = dm.lca(DENMARK, "total").forecast(5)
    del forecast["female"]
    paths = forecast.simulate(10, seed=1)
    assert {name: x.shape[2] for name, x in paths.items()} == {"male": 5, "all": 5}
    assert not np.allclose(paths["male"], paths["all"])


def test_a_fit_of_one_population_is_not_joint():
    for fit in (dm.lca(DENMARK), dm.surface_gp(DENMARK, years=range(2005, 2013))):
        assert isinstance(fit, dm.Fit) and not isinstance(fit, dm.JointFit)


def test_a_nation_among_its_regions_is_not_counted_twice_in_silence():
    data = dm.sample_mortality()
    regions = {"a": data, "b": data}
    regions["nation"] = dm.Populations(regions, by="region").total()
    with pytest.warns(dm.DataWarning, match="nation has the people of all the other"):
        dm.Populations(regions, by="region").total()
