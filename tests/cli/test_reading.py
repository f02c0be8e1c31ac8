"""Commands read the files of statistical offices, and their advice can be typed as it stands."""

import re
import shlex

import pandas as pd
import pytest

import pydemography as dm
from pydemography.cli import main


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Denmark's deaths, beside a part of them, and its exposures."""
    monkeypatch.chdir(tmp_path)
    frame = dm.sample_mortality().select(years=range(1993, 2013)).to_frame()
    frame = frame.rename(columns={"series": "sex"})
    deaths = frame[["sex", "year", "age"]].assign(**{"place of death": "Any place"})
    deaths["value"] = frame["count"]
    part = deaths.assign(value=1).replace("Any place", "At home")
    pd.concat([deaths, part]).to_csv("a.csv", index=False)
    frame[["sex", "year", "age", "pop"]].to_csv("b.csv", index=False)
    return ["a.csv", "--pop", "b.csv", "--holds", "deaths"]


def test_inspect_gives_the_account_once_its_advice_is_followed(files, capsys):
    assert main(["inspect", *files]) == 1
    advice = re.search("Choose with (.*), for example", capsys.readouterr().err)[1]
    assert main(["inspect", *files, *shlex.split(advice)]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "only Any place is read" in said and "The rates are the counts divided by" in said


@pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
@pytest.mark.parametrize("model", ["li_lee", "cbd"])
def test_models_get_both_sexes_and_the_exposures_from_files(files, model):
    options = ["--where", "place of death=Any place", "--series", "male", "--horizon", "1"]
    assert main(["forecast", *files, *options, "--model", model, "--out", "f.csv"]) == 0
    rate = pd.read_csv("f.csv").set_index("age")["rate"][80]
    assert rate == pytest.approx(dm.sample_mortality().rate["male"].loc[80, 2012], rel=0.1)
