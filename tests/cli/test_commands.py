import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.cli import main
from pydemography.models._registry import MODELS
from validation.datasets import source_path

DENMARK, FERTILITY = (str(source_path(f"sample/{name}")) for name in ("denmark", "fertility"))
SMALL = ["--ages", "70-85", "--years", "1990-2012", "--horizon", "3"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def is_png(path):
    return path.read_bytes().startswith(b"\x89PNG")


def test_the_demo_needs_no_r(folder, capsys, monkeypatch):
    monkeypatch.setattr(dm.r, "available", lambda: False)
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    assert "Life expectancy at birth" in printed and "Skipped the comparison" in printed
    assert is_png(folder / "output" / "demo.png")
    assert "is projected to go from 5.59 million" in printed
    assert (folder / "output" / "demo-projection.html").exists()


def test_forecast_writes_the_models_own_numbers(folder):
    assert (
        main(
            ["forecast", DENMARK, "--model", "lca", "--series", "male", *SMALL, "--out", "a/b.csv"]
        )
        == 0
    )
    fit = dm.lca(dm.sample_mortality(), "male", ages=range(70, 86), years=range(1990, 2013))
    pd.testing.assert_frame_equal(pd.read_csv("a/b.csv"), fit.forecast(3).to_frame())
    assert is_png(folder / "a" / "b.png")


def test_fertility_needs_no_options(capsys):
    assert main(["forecast", FERTILITY]) == 0
    assert "Total fertility" in capsys.readouterr().out
    assert pd.read_csv("output/forecast.csv").year.max() == 2039


def test_an_errors_advice_can_be_followed_with_options(capsys):
    rates = dm.sample_fertility().rate["female"] * 1000
    with pd.ExcelWriter("births.xlsx") as book:
        rates.to_excel(book, sheet_name="north")
        (rates / 2).to_excel(book, sheet_name="south")
    command = ["forecast", "births.xlsx", "--type", "fertility", "--model", "random_walk"]
    assert main(command) == 1 and "with --sheet." in capsys.readouterr().err
    command += ["--sheet", "south"]
    assert main(command) == 1 and "--per 1000" in capsys.readouterr().err
    assert main([*command, "--per", "1000"]) == 0
    assert "Total fertility per 1,000 women" in capsys.readouterr().out
    written = pd.read_csv("output/forecast.csv").query("year == 2020")
    np.testing.assert_allclose(written.rate, rates[2019] / 2)


def test_the_horizon_is_in_years_for_five_year_periods():
    rates = dm.sample_mortality().rate["male"].loc[70:85].iloc[:, :14]
    rates.columns = [1946, *range(1950, 2015, 5)]  # As in HMD, the first period is shorter.
    rates.to_csv("periods.csv")
    assert main(["forecast", "periods.csv"]) == main(["backtest", "periods.csv"]) == 0
    assert list(pd.read_csv("output/forecast.csv").year.unique()) == [2015, 2020, 2025, 2030]
    assert len(pd.read_csv("output/backtest.csv").horizon.unique()) == 2


@pytest.mark.parametrize("model", MODELS)
def test_every_model_can_be_scored(model, monkeypatch):
    monkeypatch.setattr("pydemography.cli._backtest.write_results", lambda _, x, y: x.to_csv("s"))
    assert main(["backtest", DENMARK, "--models", model, *SMALL, "--origins", "2009"]) == 0
    assert np.all(pd.read_csv("s").rmse.between(0.001, 0.3))


def test_backtest_prints_the_league_table(folder, capsys):
    assert main(["backtest", DENMARK, *SMALL]) == 0
    assert "lee_miller" in capsys.readouterr().out
    assert is_png(folder / "output" / "backtest.png")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["forecast", "nowhere"], "nowhere"),
        (["forecast", DENMARK, "--series", "men"], "they have female, male, total"),
        (["forecast", DENMARK, "--years", "1900-2000"], "they have 1974-2012"),
        (["forecast", DENMARK, "--level", "0.8"], "percentage"),
        (["forecast", "own.csv", "--out", "own.csv"], "overwrite the input"),
        (["forecast", DENMARK, "--out", "own.csv/x"], "own.csv"),
        (["forecast", DENMARK, "--ages", "90-60"], "FIRST-LAST"),
        (["backtest", DENMARK, "--models", "lca,oracle"], "oracle"),
        (["backtest", DENMARK, "--models", ","], "no model ','"),
        (["backtest", DENMARK, "--horizon", "50"], "--horizon, or choose the origins with --orig"),
        (["backtest", DENMARK, "--jobs", "0"], "--jobs is"),
        (["forecast", DENMARK, "--type", "fertility"], "Leave out --type."),
        (["forecast", DENMARK, "--out", "table.xlsx"], ".xlsx files are not written"),
        (["forecast", DENMARK, "--per", "1000"], "for one table"),
        ([], "COMMAND"),
    ],
)
def test_an_error_is_one_line(folder, capsys, arguments, message):
    (folder / "own.csv").write_text("mine")
    try:
        status = main(arguments)
    except SystemExit as stop:
        status = stop.code
    (line,) = capsys.readouterr().err.splitlines()
    assert status and line.startswith("pydemography: error:") and message in line
    assert (folder / "own.csv").read_text() == "mine"


@pytest.mark.needs_r("demography")
def test_compare_and_doctor_with_r(capsys):
    assert main(["compare", DENMARK, *SMALL]) == main(["doctor"]) == 0
    printed = capsys.readouterr().out
    assert "agree with R's" in printed and "demography: 2." in printed


@pytest.mark.needs_r("demography")
def test_compare_keeps_the_smoothers_differences_out_of_the_fit(capsys):
    assert main(["compare", FERTILITY, "--model", "fdm", "--years", "2005-2019"]) == 0
    assert "smoothing: rate" in capsys.readouterr().out


@pytest.mark.parametrize("model", ["fdm", "dynamic_fdm"])
def test_functional_models_forecast_ages_that_sometimes_have_no_births(model):
    rates = dm.sample_fertility().rate["female"].loc[:, 1995:].copy()
    rates.loc[49, 2000] = 0
    rates.to_csv("asfr.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("error", dm.DataWarning)
        assert main(["forecast", "asfr.csv", "--model", model, "--horizon", "2"]) == 0
    assert pd.read_csv("output/forecast.csv").rate.notna().all()


def test_doctor_names_what_is_missing():
    source = "import sys; sys.modules['rpy2'] = None\n"
    source += "import pydemography.cli as c; c.main(['doctor'])"
    printed = subprocess.run([sys.executable, "-c", source], capture_output=True, text=True).stdout
    assert "rpy2: missing" in printed and "pip install" in printed


def test_a_forecast_loads_nothing_heavy_that_it_does_not_need():
    source = (
        f"import sys; from pydemography.cli import main; main(['forecast', {DENMARK!r}]); "
        "print({'numba', 'statsmodels', 'rpy2', 'joblib', 'scipy'} & sys.modules.keys())"
    )
    printed = subprocess.run([sys.executable, "-c", source], capture_output=True, text=True).stdout
    assert printed.splitlines()[-1] == "set()"
