"""``like_r``, the table of differences, and what results remember of both."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config

import pydemography as dm
from pydemography.core._differences import DIFFERENCES
from pydemography.core._like_r import own_record
from validation import datasets
from validation.differences import sizes
from validation.differences.examples import EXAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
UNDONE = [name for name, row in DIFFERENCES.items() if row.undone and name != "stretched_curves"]
RANDOM = {"dynupdate_options": 0.002, "dynupdate_signs": 0.0015}
SLOW_IN_R = {"functional_bootstrap", "coherent_paths", "pop_sim_migration", "pop_sim_deaths"}


@pytest.fixture(scope="module")
def data():
    return dm.sample_mortality().select(ages=range(60, 90))


def run_example(name, side=dm):
    try:
        return np.asarray(EXAMPLES[name](side), dtype=float)
    except datasets.MissingDataError as error:
        pytest.skip(str(error))


def test_the_guide_has_the_tables_of_the_code():
    assert sizes.GUIDE.read_text(encoding="utf-8") == sizes.guide()
    assert dm.differences()["size"].is_monotonic_decreasing
    assert (dm.differences()["size"] > 0).all()


def test_each_difference_has_an_example_and_a_place_in_the_code():
    package = Path(dm.__file__).parent
    source = "".join(
        x.read_text("utf-8") for x in package.rglob("*.py") if x.stem != "_differences"
    )
    assert EXAMPLES.keys() == DIFFERENCES.keys()
    assert set(re.findall(r'differs\("(\w+)"\)', source)) <= DIFFERENCES.keys()
    assert [name for name in DIFFERENCES if f'"{name}"' not in source] == []


@pytest.mark.parametrize("name", UNDONE)
def test_a_difference_is_recorded_and_has_its_stated_size(name):
    with own_record(False) as met:
        run_example(name)
    assert name in met
    assert sizes.measure(name) == pytest.approx(DIFFERENCES[name].size, rel=0.25)


@pytest.mark.needs_r("demography", "StMoMo", "DiceKriging")
@pytest.mark.parametrize(
    "name",
    [x for x in UNDONE if x not in {"closed_trends", "hdfpca_forecast", "coda_totals", *SLOW_IN_R}],
)
def test_like_r_gives_rs_numbers(name):
    with dm.like_r():
        ours, theirs = run_example(name), run_example(name, dm.r)
    np.testing.assert_allclose(ours, theirs, rtol=RANDOM.get(name, 1e-5), atol=1e-9)


@pytest.mark.parametrize("way", ["as it is", "pickle", "save"])
def test_a_fit_remembers(way, tmp_path):
    data = dm.smooth_demogdata(dm.sample_mortality().select(years=range(1995, 2013)))

    def results(fit):
        future = fit.forecast(3)
        return future["male"].upper, dm.e0(future, "total"), future.simulate(5, 1)["male"]

    def restored(result):
        if way == "save":
            dm.save(result, tmp_path / "fit.dm")
            return dm.load(tmp_path / "fit.dm")
        return pickle.loads(pickle.dumps(result)) if way == "pickle" else result

    ours = dm.coherentfdm(data, order1=1, order2=1)
    with dm.like_r():
        fit = dm.coherentfdm(data, order1=1, order2=1)
        inside, future, ours = results(fit), fit.forecast(3), restored(ours)
    for wanted, outside, default in zip(inside, results(restored(fit)), results(ours), strict=True):
        np.testing.assert_array_equal(outside, wanted)
        assert not np.allclose(default, wanted, rtol=1e-4)
    np.testing.assert_array_equal(dm.e0(restored(future), "total"), inside[1])
    assert dm.differences(restored(ours.forecast(3))).index.tolist() == ["coherent_intervals"]


def test_data_do_not_remember(data):
    with dm.like_r():
        smooth = dm.smooth_demogdata(data).select(series="male")
    assert "logit_exposures" in dm.differences(dm.cbd(smooth)).index


def test_results_inherit_the_record_and_compare_names_it(data):
    with dm.like_r():
        theirs = dm.cbd(data).forecast(5)
    ours = dm.cbd(data).forecast(5)
    for result in (ours, ours.simulate(3, 1), dm.lifetable(ours), dm.life_expectancy(ours)):
        assert dm.differences(result).index.tolist() == ["logit_exposures"]
    assert dm.differences(theirs).empty and dm.differences(dm.lc(data)).empty
    table = dm.compare(ours, theirs)
    assert (table["known_differences"] == np.where(table["ok"], "", "logit_exposures")).all()
    assert "logit_exposures" in repr(table).splitlines()[0]
    assert list(dm.compare(ours, ours)) == ["quantity", "difference", "tolerance", "ok"]


def test_threads_follow_the_block(data):
    with dm.like_r(), ThreadPoolExecutor(1) as pool:
        assert pool.submit(dm.cbd, data).result().deviance == dm.cbd(data).deviance
    assert dm.differences(dm.cbd(data)).size


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_and_the_cache_of_a_backtest_follow_it(data, backend, tmp_path):
    def run(n_jobs, cache=tmp_path):
        asked = {"origins": range(2000, 2007), "h": 2, "n_jobs": n_jobs, "cache": cache}
        return dm.backtest({"cbd": dm.cbd}, data, "male", **asked)

    def like_r(*arguments):
        with dm.like_r(), parallel_config(backend):
            return run(*arguments).forecasts["rate"]

    ours = run(1)
    with ThreadPoolExecutor(1) as pool:  # Not the main thread, whose block holds for all.
        theirs = pool.submit(like_r, 2).result()
    np.testing.assert_allclose(theirs, like_r(1, None))
    assert not np.allclose(theirs, ours.forecasts["rate"], rtol=0.01)
    assert dm.differences(run(1)).index.tolist() == ["logit_exposures"]


def test_a_backtest_takes_swapped_bounds():
    with dm.like_r():
        result = dm.backtest("lca", dm.sample_fertility(), origins=[2000], h=2)
    assert result.failures.empty


def test_nobody_dies_after_a_table_closes():
    rate = np.array([[0.01], [0.1], [0.5], [0.0], [np.nan]]) * [[300], [10], [1], [1], [1]]
    data = dm.DemogData(
        type="mortality", ages=range(96, 101), years=[2000], rate={"male": rate / 2}
    )
    assert dm.lifetable(data).dx[2000].tolist()[3:] == [0, 0]
    assert dm.lifetable(data).dx.to_numpy().sum() == pytest.approx(1)
