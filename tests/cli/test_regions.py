"""``forecast`` and ``report`` with ``--by``."""

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.cli import main

MARKUP = "<img src=x onerror=alert(1)> $_$"
LEVELS = {"north": 1.2, MARKUP: 0.8, "=south": 1.0}


@pytest.fixture(scope="module")
def births(tmp_path_factory):
    nation, rng = dm.sample_fertility(), np.random.default_rng(1)
    rows = nation.select(years=nation.years[-14:]).to_frame()[["year", "age", "rate"]]
    table = pd.concat(
        rows.assign(region=name, exposure=900.0, births=rng.poisson(900 * level * rows.rate))
        for name, level in LEVELS.items()
    )
    path = tmp_path_factory.mktemp("regions") / "births.csv"
    table.drop(columns="rate").to_csv(path, index=False)
    return str(path)


@pytest.mark.parametrize("model", ["ensemble", "lca"])
def test_forecast_writes_regions_that_add_up(births, model, tmp_path, capsys):
    options = ["--by", "region", "--horizon", "3", "--model", model, "--out", str(tmp_path)]
    assert main(["forecast", births, "--ages", "19-42", *options]) == 0
    rates = pd.read_csv(tmp_path / "forecast.csv").pivot(columns="region", index=["year", "age"])
    whole, parts = rates["rate"]["All together"], rates["rate"].drop(columns="All together")
    assert set(parts) == {"north", MARKUP, "'=south"}
    np.testing.assert_allclose(parts.mean(axis=1), whole)
    printed = capsys.readouterr().out.partition("Total fertility in")[2]
    assert printed.index("All together") < printed.index("north") < printed.index(MARKUP)
    assert (tmp_path / "forecast.png").stat().st_size > 10_000


def test_the_report_compares_regions_and_escapes_their_names(births, tmp_path):
    assert main(["report", births, "--by", "region", "--horizon", "3", "--out", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<img src=x" not in page and "&lt;img src=x onerror=alert(1)&gt; $_$ to" in page
    for words in ("Female fertility by region", "ensemble, all together", "Poisson deviance"):
        assert words in page
    assert "nan" not in page.partition("in the past")[2].partition("</table>")[0]


def test_a_region_that_ends_early_is_forecast_for_the_same_years(births, tmp_path, capsys):
    table = pd.read_csv(births)
    last = table["year"].max()
    table.query(f"region != 'north' or year < {last - 1}").to_csv(tmp_path / "x.csv", index=False)
    options = ["--by", "region", "--horizon", "2", "--out", str(tmp_path)]
    assert main(["forecast", str(tmp_path / "x.csv"), *options]) == 0
    years = pd.read_csv(tmp_path / "forecast.csv").groupby("region")["year"].agg(["min", "max"])
    assert years.to_numpy().tolist() == [[last + 1, last + 2]] * 3
    assert "not added up" in capsys.readouterr().err
