"""Several populations in one pass, and what readers say of their cells."""

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.cli._main import main


def regions(value, labels=("North", "South"), ages=(60, 61), years=(2000, 2001)):
    rows = [
        (region, year, age, (1 + count) * (10 if value == "deaths" else 1000) + age - 60)
        for count, region in enumerate(labels)
        for year in years
        for age in ages
    ]
    return pd.DataFrame(rows, columns=["region", "year", "age", value])


def test_by_gives_what_where_gives_for_each():
    deaths, people = regions("deaths"), regions("exposure", ("South", "North"))
    found = dm.read(deaths, pop=people, by="region")
    assert (list(found), found.by) == (["North", "South"], ("region",))
    assert found["North"].rate["total"].loc[61, 2001] == 11 / 2001
    for name, data in found.items():
        assert data == dm.read(deaths, pop=people, where={"region": name})
    assert dm.read(deaths, pop=dm.read(people, by="region"), by="region") == found
    with pytest.raises(dm.ReadError, match=r"several places: North, South.*by='region'"):
        dm.read(deaths)
    with pytest.raises(dm.ReadError, match="no labels called county"):
        dm.read(deaths.query("region == 'North'"), by="county")


def test_causes_share_their_region_s_people_and_totals_are_left_out():
    deaths = pd.concat([regions("deaths").assign(cause=x) for x in ("a", "b", "All causes")])
    found = dm.read(deaths, pop=regions("exposure"), by=["region", "cause"])
    assert set(found) == {(region, x) for region in ("North", "South") for x in "ab"}
    assert found["South", "b"].rate["total"].loc[60, 2000] == 20 / 2000


def test_a_region_with_no_people_is_named():
    with pytest.warns(dm.DataWarning, match="for South. They are left out"):
        found = dm.read(regions("deaths"), pop=regions("exposure", ["North"]), by="region")
    assert list(found) == ["North"]


def test_codes_are_numbers_and_a_nation_among_its_regions_is_named():
    table = regions("deaths", [1, 2, 9], ages=[60]).rename(columns={"region": "county"})
    with pytest.warns(dm.DataWarning, match="9 is the sum of the others") as caught:
        found = dm.read(table, by="county")
    assert (list(found), len(caught)) == ([1, 2, 9], 1)
    assert (
        dm.read(found.select([1, 2]).to_frame(), by="county", holds="deaths")[2].count
        == found[2].count
    )


def test_inspect_takes_by(saved, capsys):
    path = saved(regions("deaths").to_csv(index=False), "deaths.csv")
    assert main(["inspect", str(path), "--by", "region", "--open-age", "yes"]) == 0
    assert "North, South" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:.*The years differ")
def test_sweden_s_births_are_of_mothers(data_dir):
    folder = data_dir / "sweden-counties"
    options = {"pop": folder / "population.csv.gz", "by": "region", "series": "female"}
    found = dm.read(folder / "births.csv.gz", **options)
    assert len(found) == 21
    assert dm.tfr(found.total())[2010] == pytest.approx(1.98, abs=0.01)


@pytest.mark.parametrize(("revision", "last", "tfr"), [(2019, 2015, 5.45), (2010, 2005, 4.66)])
def test_the_un_s_files(data_dir, revision, last, tfr):
    folder = data_dir / f"un-{revision}"
    births = dm.read([folder / "percentASFR.txt", folder / "tfr.txt"], country="Burundi")
    assert (births.years[-1], births.period, births.age_widths.tolist()) == (last, 5, [5] * 7)
    assert dm.tfr(births)[last] == pytest.approx(tfr, abs=0.002)
    people = dm.read(folder / "popF.txt", country="Burundi")
    assert (people.as_of, people.years[-1]) == ("middle", last + 5)
    deaths = dm.read(folder, type="mortality", country="Burundi")
    assert deaths.age_widths.tolist() == [1, 4, *[5] * 19, np.inf]
    under_five = people.pop["female"].loc[0, [last, last + 5]].mean()
    assert deaths.pop["female"].loc[:1, last].sum() == pytest.approx(5 * under_five)
    assert 0.2 < deaths.pop["female"].loc[0, last] / (5 * under_five) < 0.22


@pytest.mark.parametrize(
    ("ages", "options", "widths"),
    [
        (["0", "1-4", "5-9"], {}, [1, 4, 5]),
        (["80-84", "85-89", "90-94"], {}, [5, 5, 5]),
        (["60", "61", "62+"], {}, [1, 1, np.inf]),
        (["60", "61", "62"], {"open_age": True}, [1, 1, np.inf]),
        (["104", "105", "106"], {"where": {"age": [104, 105]}}, [1, 1]),
    ],
)
def test_age_widths_are_those_of_the_labels(ages, options, widths):
    table = pd.DataFrame({"age": ages, "1950-1955": 0.1, "1955-1960": 0.1})
    data = dm.read(table, holds="mx", **options)
    assert (data.age_widths.tolist(), data.period) == (widths, 5)
    assert not any("is assumed to be" in sentence for sentence in data.account)


@pytest.mark.parametrize(
    ("heading", "options", "as_of"),
    [
        ("Population on 1 January", {}, "start"),
        ("population_31_december", {}, "end"),
        ("Mid-year population", {}, "middle"),
        ("exposure", {}, None),
        ("Population on 1 January", {"as_of": "end"}, "end"),
        ("population", {"as_of": None}, None),
    ],
)
def test_populations_have_their_date(heading, options, as_of, tmp_path):
    data = dm.read(regions(heading, ["North"]), open_age=True, **options)
    dm.write_rds(data, tmp_path / "people.rds")
    again = dm.read(tmp_path / "people.rds")
    assert (data.as_of, again.as_of, again.age_widths[-1]) == (as_of, as_of, np.inf)


@pytest.mark.parametrize(
    ("labels", "period"),
    [
        ("1816-1819 1820-1824 1825-1829 1830-1834", 5),
        ("1950-1955", 5),
        ("2016-2018 2017-2019 2018-2020", 3),
        ("2017-18 2018-19", 1),
    ],
)
def test_periods_are_those_of_the_labels(labels, period):
    assert dm.read(pd.DataFrame({"age": 70, "year": labels.split(), "mx": 0.02})).period == period


def test_hmd_says_what_its_cells_are(country, tmp_path):
    people, lived = map(dm.read, country.write(tmp_path, "Population", "Exposures"))
    assert (people.as_of, lived.as_of, lived.age_widths[-1]) == ("start", None, np.inf)


def test_a_table_that_ends_in_certain_death_keeps_its_last_age():
    data = dm.read(pd.DataFrame({"age": [97, 98, 99], "year": 2020, "qx": [1 / 3, 1 / 2, 1]}))
    assert dm.annuity(data, age=97, year=2020, interest=0) == pytest.approx(2)


def test_a_life_table_gives_back_the_probability_of_the_first_five_years():
    qx = [0.2, 0.03, 0.02, 0.5]
    data = dm.read(pd.DataFrame({"age": ["0-4", "5-9", "10-14", "15-19"], "year": 2020, "qx": qx}))
    with pytest.warns(dm.PlausibilityWarning):
        assert dm.lifetable(data).qx[2020].tolist()[:3] == pytest.approx(qx[:3])


@pytest.mark.parametrize(
    "cells", [{}, {"open_age": True}, {"as_of": "end"}, {"period": 3}, {"age_widths": [1, 1, 5]}]
)
def test_a_table_that_we_write_has_the_same_cells(cells, tmp_path):
    data = dm.sample_mortality().select(ages=range(60, 63), years=[2000, 2001])._replace(**cells)
    data.to_frame().to_csv(tmp_path / "a.csv", index=False)
    again = dm.read(tmp_path / "a.csv")
    assert (again.period, again.as_of) == (data.period, data.as_of)
    assert again.age_widths.tolist() == data.age_widths.tolist()
    assert len(data.to_frame().columns) == 6 + len(cells)
