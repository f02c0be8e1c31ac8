"""Measures of regions, of joint forecasts of regions and sexes, and of causes."""

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography import measures

DENMARK = dm.sample_mortality().select(years=range(1990, 2013))
SEXES = ["female", "male"]
pytestmark = pytest.mark.filterwarnings("error::pydemography.DemographyWarning")


def scaled(rates, people=1):
    return dm.DemogData(
        type="mortality",
        ages=DENMARK.ages,
        years=DENMARK.years,
        rate={sex: DENMARK.rate[sex] * rates for sex in SEXES},
        pop={sex: DENMARK.pop[sex] * people for sex in SEXES},
    )


REGIONS = dm.Populations({"north": scaled(1), "south": scaled(1.2, 2)}, by="region")


@pytest.mark.parametrize("regions", [REGIONS, dict(REGIONS)])
def test_a_joint_forecast_of_regions_and_sexes_is_measured(regions):
    past = {key: one.select(years=range(1990, 2011)) for key, one in regions.items()}
    joint = dm.ensemble(past if type(regions) is dict else dm.Populations(past), SEXES).forecast(2)
    men = joint["south", "male"]
    key = next(key for key, one in joint.items() if one is men)
    alone = measures.lifespan_inequality(men)
    assert measures.lifespan_inequality(joint).sort_index().loc[key].equals(alone)
    assert measures.lifespan_inequality(joint, "male").loc["south"].equals(alone)
    assert measures.lifespan_inequality(joint, SEXES).loc["male", "south"].equals(alone)
    excess = measures.excess_deaths(regions, joint, nsim=5)["excess"].sort_index()
    assert excess[key].equals(measures.excess_deaths(regions["south"], men, nsim=5)["excess"])
    parts = measures.decompose(joint, series=("male", "female"), years=2012)
    assert parts["south"].sum() == pytest.approx((dm.e0(joint["south female"]) - dm.e0(men))[2012])
    with pytest.warns(dm.DataWarning, match="of the first, north female"):
        dm.e0(joint)


def test_life_expectancy_and_total_fertility_are_given_for_each_population():
    table = dm.e0(REGIONS, "male")
    assert table.index.names == ["region", "year"]
    assert table["south"].equals(dm.e0(REGIONS["south"], "male"))
    births = dm.sample_fertility()
    assert dm.tfr({"a": births, "b": births})["b"].equals(dm.tfr(births))


def test_the_interval_of_a_gap_between_the_sexes_comes_from_joint_paths():
    joint, gap = dm.ensemble(DENMARK, SEXES).forecast(10), {"series": SEXES, "years": 2022}
    ours = measures.decompose(joint, **gap, PI=True, nsim=300, seed=1).loc[70:90]
    paths = measures.decompose(joint.simulate(300, seed=2), **gap).loc[70:90]
    widths = [(x["upper"] - x["lower"]).sum() for x in (ours, paths)]
    assert widths[0] == pytest.approx(widths[1], rel=0.15)


def test_causes_are_known_by_their_usual_names():
    causes = {"cancer": scaled(0.4), "other": scaled(0.6)}
    coded = dm.Populations(causes, by="icd10")
    assert np.allclose(coded.total().rate["male"], DENMARK.rate["male"])
    parts = measures.decompose(coded, series="male", years=(1990, 2010))
    assert parts.sum().sum() == pytest.approx(dm.e0(DENMARK, "male").diff(20)[2010])
    with pytest.warns(dm.DataWarning, match="by='cause'"):
        dm.Populations(causes, by="Ursache").total()
    with pytest.warns(dm.DataWarning, match="'all' are the sum"):
        measures.decompose(causes | {"all": scaled(1)}, years=(1990, 2010))


def test_an_age_with_a_rate_and_no_people_leaves_the_interval_finite():
    data = scaled(1, np.where(DENMARK.ages == 99, 0, 1)[:, None])
    table = measures.life_expectancy_interval(data, "male")
    assert (table["upper"] - table["lower"]).between(0.2, 0.4).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda: measures.improvement(DENMARK, []),
        lambda: measures.improvement(DENMARK, 1),
        lambda: measures.excess_deaths(DENMARK, DENMARK, nsim=0),
        lambda: measures.ungroup(pd.Series(["1", "x", "3"], [0, 5, 10])),
    ],
)
def test_wrong_arguments_are_refused(call):
    with pytest.raises(dm.DemographyError):
        call()


def test_decompose_compares_the_series_that_both_have():
    men = dm.ensemble(DENMARK, "male").forecast(2)
    parts = measures.decompose(DENMARK, men, years=(2012, 2014))
    assert parts.sum() == pytest.approx(dm.e0(men)[2014] - dm.e0(DENMARK, "male")[2012])


def test_decompose_takes_two_keys_of_one_joint_forecast():
    joint = dm.ensemble(REGIONS, "male").forecast(2)
    parts = measures.decompose(joint, series=("south", "north"), years=2014)
    assert parts.sum() == pytest.approx((dm.e0(joint["north"]) - dm.e0(joint["south"]))[2014])


@pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
@pytest.mark.parametrize("borrow", [False, True])
def test_forecasts_taken_out_of_a_joint_one_keep_their_joint_paths(borrow):
    data = dm.sample_mortality().select(ages=range(60, 100))
    regions = {name: data.select(series=name) for name in ("female", "male")}
    regions = {k: dm.demogdata(x.rate[k], x.pop[k]) for k, x in regions.items()}
    joint = dm.ensemble(regions, borrow=borrow).forecast(20)
    apart = [dm.ensemble(x).forecast(20) for x in regions.values()]

    def width(a, b):
        parts = dm.measures.decompose(a, b, years=2032, PI=True, nsim=300, seed=1)
        return (parts["upper"] - parts["lower"]).sum()

    assert width(joint["female"], joint["male"]) < 0.8 * width(*apart)
