import zipfile

import numpy as np
import pandas as pd
import pytest

from pydemography.cli import main

EVIL = "=1+1 <b>$x$"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [
        (region, sex, year, f"{age}+" if age == 80 else f"{age}-{age + 4}", size * (100 - age))
        for region, size in (("North", 100), (EVIL, 300))
        for sex in ("female", "male")
        for year in (2015, 2020)
        for age in range(0, 81, 5)
    ]
    columns = ["region", "sex", "year", "age", "population"]
    pd.DataFrame(rows, columns=columns).to_csv("people.csv", index=False)
    return tmp_path


def test_the_workbook_adds_up_and_keeps_labels_as_text(folder, capsys):
    options = "--by region --mortality 75 --fertility 2020=2,2030=3 --migration -100 --to 2040"
    variant = ["--variant", "=SUM(A1)", "fertility=1"]
    assert main(["project", "people.csv", *options.split(), "--nsim", "20", *variant]) == 0
    assert "Its 80% interval" in capsys.readouterr().out
    sheets = pd.read_excel("output/projection.xlsx", sheet_name=None, engine="openpyxl")
    start, births, deaths, migrants, end = sheets["Components"].iloc[:, 2:7].to_numpy().T
    np.testing.assert_allclose(start + births - deaths + migrants, end)
    np.testing.assert_allclose(migrants[:4], -500)
    np.testing.assert_allclose(sheets["Components"]["Total fertility"][:4], [2, 2.5, 3, 3])
    people = sheets["By age"].query("Sex == 'total'").groupby("Region")["2040"].sum()
    assert people["All regions"] == pytest.approx(people["North"] + people[EVIL])
    assert sheets["By age"]["Age"][1] == "5-9" and "=SUM(A1)" in sheets["Variants"]
    with zipfile.ZipFile("output/projection.xlsx") as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())
    page = (folder / "output" / "projection.html").read_text(encoding="utf-8")
    assert "<b>" not in page and "=1+1 &lt;b&gt;" in page and "Life expectancy of 75" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--fertility 2", "Give --mortality"),
        ("--mortality 75 --fertility 2 3", "one assumption"),
        ("--mortality 75 --fertility 2 --to 2033", "--to 2030 or 2035"),
        ("--mortality 75 --fertility 2 --base 2015", "give --migration"),
        ("--mortality 75 --fertility 2 --variant a births=2", "--variant takes"),
        ("--mortality 75 --fertility 2 --out a.pdf", "--out is a folder"),
        ("--mortality absent.csv --fertility 2", "absent.csv"),
    ],
)
def test_mistakes_are_one_line(folder, capsys, options, message):
    assert main(["project", "people.csv", "--where", "region=North", *options.split()]) == 1
    assert message in capsys.readouterr().err
    assert not (folder / "output").exists()


def test_deaths_are_not_projected_as_people(capsys):
    table = pd.read_csv("people.csv").rename(columns={"population": "deaths"})
    table.assign(deaths=table["deaths"].max() + 1 - table["deaths"]).to_csv("d.csv", index=False)
    assert main(["project", "d.csv", "--by", "region", "--mortality", "80", "--fertility", "2"])
    assert "must be the population" in capsys.readouterr().err
