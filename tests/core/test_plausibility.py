"""Each fault that the check names, and its silence on good forecasts and real life tables."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import pydemography as dm
from pydemography.cli import main
from pydemography.cli._defaults import usual_cut
from pydemography.models._registry import MODELS
from validation import plausibility

pytestmark = pytest.mark.filterwarnings("error::pydemography.PlausibilityWarning")
H = 30
STEPS = np.arange(1, H + 1)


def own_forecast(data, factor=1.0, margin=1.6, per=1):
    """A user's forecast: the mean of the last rates, times a factor."""
    series = data.series[0]
    data = data._replace(rate={series: per * data.rate[series]}, per=per)
    rate = data.rate[series].to_numpy()[:, -3:].mean(axis=1, keepdims=True) * np.ones(H) * factor
    return dm.Forecast.from_arrays(data, series, rate, rate / margin, rate * margin, 80)


@pytest.fixture(scope="module")
def men():
    return dm.sample_mortality().select(series="male")


@pytest.mark.parametrize("per", [1, 1000])
def test_sensible_forecasts_of_a_user_are_quiet(men, per):
    assert dm.e0(own_forecast(men, 0.98**STEPS, per=per)).iloc[-1] == pytest.approx(84, abs=1)
    assert dm.tfr(own_forecast(dm.sample_fertility(), per=per)).iloc[-1] / per < 3


@pytest.mark.parametrize(
    ("factor", "margin", "fault"),
    [
        (1.4, 1.6, "at the jump-off, life expectancy goes from about 78.1 in 2012 to 74"),
        (0.7, 1.6, "at the jump-off"),
        (np.where(np.arange(100) < 20, 0.3, 1)[:, None], 1.6, "jump-off, rates at ages 0-19"),
        (1.02**STEPS, 1.6, "life expectancy goes .* in 2042, which is far outside experience"),
        (0.9**STEPS, 1.6, "far outside experience"),
        (np.where(np.arange(100) < 20, 1.06, 0.99)[:, None] ** STEPS, 1.6, "rates at ages 0-19"),
        (1, 0.9, "outside its own interval in 3000 cells"),
        (1, 1.002, "only 2% as wide as the data's own noise"),
        (1, 100, "absurdly wide"),
    ],
)
def test_faults_of_a_users_mortality_forecast(men, factor, margin, fault):
    with pytest.warns(dm.PlausibilityWarning, match=f"{fault}.*Use ensemble"):
        own_forecast(men, factor, margin)


@pytest.mark.parametrize("factor", [1.3, 0.75, 0.96**STEPS, 1.03**STEPS])
def test_faults_of_a_users_fertility_forecast(factor):
    with pytest.warns(dm.PlausibilityWarning, match="total fertility goes from"):
        own_forecast(dm.sample_fertility(), factor)


def test_a_forecast_with_no_history_is_held_to_human_experience(men):
    rate = own_forecast(men).rate / 100
    with pytest.warns(dm.PlausibilityWarning, match="life expectancy is about 1"):
        dm.Forecast(rate, rate / 2, rate * 2)


def test_a_backtest_checks_results_that_are_no_forecast(men):
    def model(data, series):
        rate = own_forecast(data).rate * 2
        made = SimpleNamespace(rate=rate, lower=rate / 2, upper=rate * 2)
        return SimpleNamespace(forecast=lambda h, level: made)

    with pytest.warns(dm.DemographyWarning, match="gave warnings"):
        result = dm.backtest({"mine": model}, men, origins=[2000], h=2)
    assert "at the jump-off" in result.warnings["message"].iloc[0]


def test_paths_whose_ages_are_independent_are_named(men):
    good = own_forecast(men)
    noise = np.random.default_rng(1).normal(0, 0.05, (500, 100, H))
    paths = good.rate.to_numpy() * np.exp(noise)
    forecast = replace(good, model=SimpleNamespace(simulate=lambda h, nsim, seed: paths))
    with pytest.warns(dm.PlausibilityWarning, match="life expectancy .* only 0.19 wide"):
        dm.e0(forecast, PI=True)


@pytest.mark.parametrize("measure", [dm.e0, dm.lifetable, dm.life_expectancy])
def test_a_village_has_too_few_deaths(men, measure):
    few = men._replace(pop={"male": men.pop["male"] / 8000}, count={})
    with pytest.warns(dm.PlausibilityWarning, match="as few as 3 deaths.*Add several years"):
        measure(few)


@pytest.mark.parametrize("type", ["period", "cohort"])
@pytest.mark.parametrize("measure", [dm.flife_expectancy, dm.lifetable])
def test_no_deaths_in_the_open_group(men, measure, type):
    rate = dm.set_upperage(men, 85).rate["male"].loc[70:].copy()
    rate.loc[84], rate.loc[85] = 0.004, 0
    ages = {"ages": 70} if (measure, type) == (dm.lifetable, "cohort") else {}
    with pytest.warns(dm.PlausibilityWarning, match="250 more years from age 84.*lower max_age"):
        measure(dm.demogdata(rate, name="male"), type=type, **ages)


def test_rates_that_end_young_do_not_close_a_table(men):
    with pytest.warns(dm.PlausibilityWarning, match="close_ages"):
        dm.e0(men.select(ages=range(65)))


def test_real_life_tables_are_quiet(data_dir):
    for code in ("BEL", "SWE", "JPN", "FRATNP", "EST"):
        data = dm.read_hmd(data_dir / "hmd" / code)
        for series in data.series:
            assert dm.e0(data, series).dropna().between(15, 90).all()


def test_a_real_year_with_too_few_old_deaths_is_named(load):
    with pytest.warns(dm.PlausibilityWarning, match="too long in 1852, 1878"):
        dm.e0(load("hmd/ISL"), "female")
    assert dm.e0(load("hmd/ISL"), "female", max_age=85)[1878] < 60


def test_rates_that_are_cut_young_are_told_from_pooled_ones(load):
    japan = load("hmd/JPN years=2010:2019 series=female")
    whole = dm.e0(japan)[2019]
    with pytest.warns(dm.PlausibilityWarning, match="rates stop at age 89.*close_ages"):
        assert dm.e0(japan.select(ages=range(90)))[2019] > whole + 2
    assert dm.e0(dm.close_ages(japan.select(ages=range(90))))[2019] == pytest.approx(whole, abs=0.3)
    for age in (80, 85, 89, 94):
        dm.e0(dm.set_upperage(japan, age))


def test_lee_carter_keeps_the_jump_of_r_and_warns(load):
    data = usual_cut(load("hfd/USA"), None)
    with pytest.warns(dm.PlausibilityWarning, match="1.62 in 2023 to 2.52 in 2024.*lee_miller"):
        forecast = MODELS["lca"](data).forecast(1)
    assert dm.tfr(forecast).iloc[0] == pytest.approx(2.52, abs=0.005)
    with pytest.raises(dm.DataError, match="use ensemble or lee_miller"):
        dm.bms(data)


def test_drift_on_iceland(load):
    data = usual_cut(load("hmd/ISL"), "total")
    with pytest.warns(dm.PlausibilityWarning) as heard:
        as_in_r = dm.e0(dm.random_walk(data, drift=True).forecast(30), PI=True, seed=1).iloc[-1]
    assert "outside it" in str(heard[-1].message) and "noise=True" in str(heard[-1].message)
    mean, lower, upper = dm.e0(MODELS["drift"](data).forecast(30), PI=True, seed=1).iloc[-1]
    assert mean == as_in_r["mean"]
    assert 75 < lower < mean < upper < 92


def test_the_command_line_shows_the_warning(data_dir, tmp_path, capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        main(["forecast", str(data_dir / "hfd/USA"), "--model", "lca", "--out", str(tmp_path)])
    assert "warning: The Lee–Carter forecast" in capsys.readouterr().err


@pytest.mark.parametrize("population", ["hmd/ISL", "hfd/USA"])
@pytest.mark.parametrize("model", MODELS)
def test_every_model_is_sensible_or_warns(data_dir, model, population):
    runs = plausibility.sweep(population, [model], [1, 30], ["total"])
    assert len(runs) == 2
    assert [run for run in runs if run.fails] == []


def test_the_sweep_fails_without_the_check(data_dir, monkeypatch):
    monkeypatch.setattr("pydemography.core.forecasts._plausibility.warn", lambda *_: None)
    assert [run.outcome for run in plausibility.sweep("hfd/USA", ["lca"], [1])] == ["absurd"]


@pytest.mark.parametrize("last_age", range(80, 95))
def test_a_cut_that_adds_half_a_year_is_warned_of(last_age):
    data = dm.sample_mortality().select(series="female", years=[2012])
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", dm.PlausibilityWarning)
        added = dm.e0(data.select(ages=range(last_age + 1)))[2012] - dm.e0(data)[2012]
    assert bool(heard) == (added > 0.5) or 0.1 < added <= 0.5
