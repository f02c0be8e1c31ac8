"""The commands that tune and score the ensemble keep the future and the scored country out."""

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.models.ensemble._constants import SETTINGS, shipped, tuned_as
from validation.ensemble import (
    eras,
    league,
    populations,
    scoring,
    transition,
    trends,
    tuning,
    united_nations,
    widths,
)
from validation.ensemble.__main__ import era_tables

SAMPLES = {
    "mortality": dm.sample_mortality().select(ages=range(100)),
    "fertility": dm.sample_fertility(),
}
each_type = pytest.mark.parametrize("type", SAMPLES)


def until(data, year):
    return data.select(years=data.years[data.years <= year])


@each_type
def test_tuning_uses_no_later_year_and_finds_every_shipped_constant(type):
    data = SAMPLES[type]
    year = int(data.years[-9])
    whole, cut = (tuning.Tuning(tuning.cases_of({"a": one})) for one in (data, until(data, year)))
    assert whole.until(year) == pytest.approx(cut.until(year), rel=1e-6)
    assert whole.until(year) != pytest.approx(whole.until(year + 8), rel=0.01)
    assert whole.until(year).keys() == {x for x in shipped(type) if "transition" not in x}
    assert not SETTINGS[type].keys() & shipped(type).keys()


def test_a_country_is_forecast_with_constants_from_other_groups_and_earlier_years(monkeypatch):
    data = SAMPLES["fertility"]
    flipped = dm.demogdata(
        data.rate["female"].to_numpy()[:, ::-1],
        None,
        data.ages,
        data.years,
        type="fertility",
        name="female",
    )
    past = until(data, data.years[-6])

    def forecast(**countries):
        cases = tuning.cases_of(countries)
        monkeypatch.setattr(tuning, "all_cases", lambda type: cases)
        monkeypatch.setattr(tuning, "tuning_without", fresh)
        monkeypatch.setattr(tuning, "transition_without", lambda *_: {})
        return tuning.HeldOut("DEUTW")(past).forecast(10).upper

    fresh = tuning.tuning_without.__wrapped__
    honest = forecast(SWE=past)
    np.testing.assert_allclose(forecast(SWE=data, DEUTW=flipped, DEUTE=flipped), honest)
    assert not np.allclose(forecast(SWE=past, USA=flipped), honest, rtol=0.01)


def test_the_quantile_regression_finds_known_widths():
    rng = np.random.default_rng(1)
    growth, noise = rng.uniform(-2, 1, 20_000), rng.uniform(0, 1e-3, 20_000)
    error = rng.normal(0, np.sqrt((0.1 * np.exp(0.7 * growth)) ** 2 + noise))
    known = {"target": 2000, "horizon": 1, "error": error, "noise": noise}
    found = widths.tune_widths({"index": pd.DataFrame({**known, "growth": growth, "sd": 1})}, 2000)
    assert found == pytest.approx({"index_growth": 0.7, "index_sd": 0.1}, rel=0.025)


@each_type
def test_the_scored_bounds_are_those_of_e0_and_tfr(type):
    fit, index = dm.ensemble(SAMPLES[type]), dm.e0 if type == "mortality" else dm.tfr
    bounds = eras.index_bounds(fit.forecast(5, 80), np.array([0, 4]), seed=3)
    for level in eras.LEVELS:
        theirs = index(fit.forecast(5, level), PI=True, nsim=eras.PATHS, seed=3).iloc[[0, 4]]
        np.testing.assert_allclose(bounds[level].T, theirs[["lower", "upper"]])


def test_the_scores_by_era_are_the_backtests(monkeypatch):
    data = SAMPLES["fertility"]
    origin = int(data.years[-11])
    monkeypatch.setattr(eras, "origins_of", lambda data: [origin])
    monkeypatch.setattr(eras, "FEWEST_COUNTRIES", 1)
    scores = eras.score_population(dm.ensemble, data).assign(country="a")
    result = dm.backtest({"m": dm.ensemble}, data, origins=[origin], h=[1, 5, 10], n_jobs=1)
    np.testing.assert_allclose(
        eras.by_era(scores, "fertility").loc[
            "All", ["rates rmse", "rates cover 80", "rates score 80"]
        ],
        result.scores(by="horizon")[["rmse", "coverage", "interval_score"]],
    )
    assert "of these 6 figures" in "".join(era_tables("fertility", scores))


def test_other_constants_hold_only_while_they_are_on_trial():
    def total():
        return dm.tfr(dm.ensemble(SAMPLES["fertility"]).forecast(3)).iloc[-1]

    usual = total()
    with tuned_as({**shipped("fertility"), "momentum": 20}):
        assert total() != pytest.approx(usual, rel=1e-3)
    assert total() == usual


def test_the_package_has_the_constants_that_tuning_finds(data_dir):
    found = tuning.all_constants("fertility")
    assert found == pytest.approx(shipped("fertility"), rel=0.02, abs=1e-4)


def test_frozen_fertility_has_the_known_errors_on_lam_and_wangs_protocol(
    data_dir, tmp_path, monkeypatch
):
    monkeypatch.setattr(scoring, "LEVELS", (80,))
    scores = scoring.all_scores("fertility", tmp_path, ["Frozen"], resume=False)
    assert set(scores["country"]) == set(populations.LAM_WANG["fertility"])
    rmse = league.by_horizon(scores, "rmse").loc["Frozen"]
    assert rmse.round(3).tolist() == [0.198, 0.352, 0.494, 0.624]


def test_the_transition_is_tuned_on_no_later_period(data_dir):
    def tuned(last_period):
        countries = list(populations.world("fertility").items())[::6]
        cases = [trends.build_case(code, until(data, last_period)) for code, data in countries]
        return transition.tune_transition(cases, shipped("fertility"), 1995)

    assert tuned(2015) == pytest.approx(tuned(1995), rel=0.02, abs=1e-3)


def test_the_race_scores_only_what_every_side_forecast():
    def side(countries, forecast):
        rows = {"country": countries, "origin": 2000, "period": 2005, "forecast": forecast}
        return pd.DataFrame(rows).assign(lower=forecast - 0.2, upper=forecast + 0.2)

    published = pd.DataFrame({"name": "A", "1995-2000": [5, 2], "2005-2010": [4, 2]}, ["4", "8"])
    sides = {"Ensemble": side(["4", "8"], 4.1), "Rival": side(["4"], 3.5)}
    rows = united_nations.scored(sides, united_nations.by_period(published))
    np.testing.assert_allclose(
        rows[["horizon", "start", "error", "cover"]], [[10, 5, 0.1, 100], [10, 5, 0.5, 0]]
    )
