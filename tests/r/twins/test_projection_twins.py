import numpy as np
import pytest

import pydemography as dm
from pydemography.life._combine import in_unit
from pydemography.r._run import run
from validation.cases.projection import known_forecast

pytestmark = pytest.mark.needs_r("demography")
SEXES = ("female", "male")
MORT = dm.set_upperage(dm.sample_mortality(), 60).select(years=range(2000, 2013))
FERT = dm.sample_fertility().select(ages=range(15, 50))


def test_combining_ratios_and_centres_agree(assert_agree):
    future = dm.random_walk(FERT).forecast(3)
    past = in_unit(FERT, 1000)
    assert_agree(dm.combine_demogdata(future, past), dm.r.combine_demogdata(future, past))
    adults = MORT.select(ages=range(30, 60))
    assert_agree(dm.sex_ratio(adults), dm.r.sex_ratio(adults))
    assert_agree(MORT.mean("male"), dm.r.call("mean", MORT, series="male")["y"])
    assert_agree(MORT.median("male"), dm.r.call("median", MORT, series="male")["y"])


@pytest.mark.parametrize("per", [1, 1000])
def test_migration_and_projection_agree_in_either_unit(assert_agree, per):
    fert = in_unit(FERT, per)
    moves = dm.netmigration(MORT, fert)
    assert_agree(moves, dm.r.netmigration(MORT, fert))
    mort = {sex: known_forecast(MORT.select(years=[2000, 2001]), sex) for sex in SEXES}
    mig = {sex: known_forecast(moves, sex) for sex in SEXES} if per == 1 else None
    inputs = mort, known_forecast(fert, "female"), mig, MORT
    with dm.like_r():
        ours, theirs = (side.pop_sim(*inputs, N=60, seed=1) for side in (dm, dm.r))
    assert_agree(ours, theirs)
    assert theirs["female"].years.tolist() == [2001, 2002]


def test_r_counts_infant_deaths_twice_and_loses_a_population_without_births():
    rates = np.tile(np.r_[0.04, np.full(9, 0.001)][:, None], 8) * np.exp(np.arange(8) % 2 / 1e3)
    tables = (dict.fromkeys(SEXES, table) for table in (rates, np.full((10, 8), 1e8)))
    data = dm.demogdata(*tables, range(10), range(2000, 2008))
    past = data.select(years=range(2000, 2007))
    mort = {sex: dm.lca(past, sex, adjust="none").forecast(2) for sex in SEXES}
    source = 'pop.sim(structure(mort, class = "fmforecast2"), firstyearpop = data, N = 1)$male'
    raw = run(source, mort=mort, data=data, seed=1).array[:, :, 0]
    # With no births, infants are exposed for half of the year, and those aged 1 for all of it.
    deaths = 1e8 * (0.04 / 2 + 0.001 / 2)
    assert 1e8 - raw[1, 0] > 1.4 * deaths
    assert np.isnan(raw[1, 1])
    for side in (dm, dm.r):
        with dm.like_r():
            paths = side.pop_sim(mort, firstyearpop=data, N=1, seed=1)["male"]
        assert 1e8 - paths[0, 1, 0] == pytest.approx(deaths, rel=0.01)
        assert paths[0, 1, 1] == 0
