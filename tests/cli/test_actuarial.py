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
            {"age": [70, 80], "year": [2020], "term": 10, "deferment": 2, "type": "period"},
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


MEMBERS = "Scheme A\nID;Age;Amount;Sex\n007;70,5;1200,5;F\n\n=1+1;65;800;M\n"
SCHEME = ["annuity", DENMARK, "--ages", "60-90", "--model", "li_lee", "--members", "members.csv"]


def test_members_get_a_workbook_of_the_librarys_own_numbers(fit, tmp_path):
    (tmp_path / "members.csv").write_text(MEMBERS)
    (tmp_path / "curve.csv").write_text("term,rate\n1,0.01\n10,0.03\n")
    assert main([*SCHEME, "--curve", "curve.csv", "--nsim", "200", "--own-deaths"]) == 0
    members = {"age": [70.5, 65], "amount": [1200.5, 800], "sex": ["F", "M"]}
    terms = {"interest": {1: 0.01, 10: 0.03}, "own_deaths": True, "nsim": 200, "seed": 1}
    expected = dm.value_portfolio(dm.close_ages(fit.forecast(56)), members, **terms)
    book = pd.read_excel("output/portfolio.xlsx", None, engine="openpyxl", dtype={"ID": str})
    assert book["Members"]["ID"].tolist() == ["007", "=1+1"]
    np.testing.assert_allclose(book["Members"]["value"], expected.members["value"])
    np.testing.assert_allclose(book["Cash flows"]["payments"], expected.cash_flows)
    np.testing.assert_allclose(book["Total"]["value"][:3], [expected.total, *expected.quantiles])


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (MEMBERS.replace("800", "n/a"), [], "Row 5 of the members: amount is 'n/a'"),
        (
            "age,amount\n70,1,200\n",
            [],
            "Row 2 of members.csv has a value in a column with no heading",
        ),
        (MEMBERS.replace("800", "1.800"), [], "Row 5 of members.csv: the dot in 1.800"),
        ("age,pension\n70,1\n", [], "a column 'amount'"),
        (MEMBERS, ["--term", "5"], "--term is not for --members"),
        (MEMBERS, ["--out", "members.csv"], "an .xlsx file"),
    ],
)
def test_a_bad_file_of_members_is_refused(tmp_path, capsys, text, flags, message):
    (tmp_path / "members.csv").write_text(text)
    assert main([*SCHEME, "--interest", "0.02", *flags]) == 1
    assert message in capsys.readouterr().err
