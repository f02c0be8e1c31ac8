import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.cli import main
from validation.datasets import source_path

DENMARK = str(source_path("sample/denmark"))
MEN = [DENMARK, "--series", "male", "--ages", "60-90"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def fit():
    return dm.li_lee(dm.sample_mortality(), ages=range(60, 91))


def test_a_forecast_of_one_sex_learns_from_both_and_is_closed(fit):
    options = ["--model", "li_lee", "--horizon", "3", "--close-ages", "gompertz"]
    assert main(["forecast", *MEN, *options]) == 0
    expected = dm.close_ages(fit.forecast(3)["male"], "gompertz").to_frame()
    np.testing.assert_allclose(pd.read_csv("output/forecast.csv")[list(expected)], expected)


@pytest.mark.parametrize(
    ("flags", "value", "terms"),
    [
        ("", dm.annuity, {"age": [65], "year": [2013], "type": "cohort"}),
        (
            "--insurance --period --age 70 80 --year 2020 --term 10 --deferment 2",
            dm.insurance,
            {"age": [70, 80], "year": [2020], "term": 10, "deferment": 2},
        ),
    ],
)
def test_annuity_writes_the_librarys_own_numbers(fit, capsys, flags, value, terms):
    shared = ["--model", "li_lee", "--interest", "0.02", "--nsim", "2000"]
    assert main(["annuity", *MEN, *shared, *flags.split()]) == 0
    assert "99.5%" in capsys.readouterr().out
    forecast = dm.close_ages(fit.forecast(8 if flags else 56)["male"])
    expected = value(forecast, interest=0.02, **terms, PI=True, quantiles=0.995, seed=1)
    np.testing.assert_allclose(pd.read_csv("output/annuity.csv"), expected.reset_index())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--interest 3", "--interest is one yearly rate"),
        ("--interest 0.03 --year 2000", "--year must be after the data's last year, 2012"),
        ("--interest 0.03 --age 30", "no ages 30"),
        ("--interest 0.03 --quantiles 99.5", "--quantiles are between 0 and 1"),
    ],
)
def test_bad_terms_get_one_line(capsys, flags, message):
    assert main(["annuity", *MEN, "--model", "lca", *flags.split()]) == 1
    assert message in capsys.readouterr().err


def test_annuity_states_its_terms(capsys):
    assert main(["annuity", *MEN, "--interest", "0.02", "--term", "3", "--deferment", "2"]) == 0
    assert "Term: 3; deferment: 2; timing: advance; frequency: 1" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "last_age", "warns"),
    [
        ("--model cbd", 120, False),
        ("--model cbd --close-ages none", 89, True),
        ("--ages 60-84", 84, True),
        ("--ages 60-99", 99, False),
    ],
)
@pytest.mark.filterwarnings("always::pydemography.DemographyWarning")
def test_ages_cut_short_are_closed_or_get_a_warning(capsys, flags, last_age, warns):
    command = ["forecast", DENMARK, "--series", "female", "--horizon", "30"]
    assert main([*command, *flags.split()]) == 0
    assert ("rates stop at age" in capsys.readouterr().err) == warns
    assert pd.read_csv("output/forecast.csv")["age"].max() == last_age
