"""The commands that tune and score the ensemble keep the future and the scored country out."""

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.models.ensemble._constants import SETTINGS, shipped, tuned_as
from validation.datasets import MissingDataError
from validation.ensemble import eras, league, populations, scoring, tuning, united_nations, widths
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


def test_the_uns_forecasts_are_read_and_scored_on_periods_that_neither_side_saw(tmp_path):
    home = tmp_path / "wpp2012" / "data"
    home.mkdir(parents=True)
    (home / "tfr.txt").write_text("country\tcountry_code\t2005-2010\t2010-2015\nA\t4\t2.1\t\n")
    (home / "tfrprojMed.txt").write_text("country_code\t2010-2015\t2015-2020\n4\t2.2\t2.3\n")
    theirs = united_nations.read_revision([tmp_path], 2012, ["tfr", "tfrprojMed"]).loc[4]
    assert theirs.to_dict() == {2005: 2.1, 2010: 2.2, 2015: 2.3}
    with pytest.raises(MissingDataError, match="wpp2015 is not in"):
        united_nations.read_revision([tmp_path], 2015, ["tfr"])

    years = np.arange(1990, 2022)
    totals = 2 + 0.01 * (years - 2007.5)  # Its mean is 2 from mid-2005 to mid-2010.
    data = dm.demogdata(np.tile(totals / 30, (30, 1)), None, range(15, 45), years, type="fertility")
    (errors,) = united_nations.errors_of(dm.random_walk, data, theirs, 2011)
    expected = {"Ensemble": -0.065, "Ensemble, 2 years less": -0.085, "UN": 0.2, "UN, aligned": 0.1}
    assert errors == pytest.approx({"period": 2015, **expected})
