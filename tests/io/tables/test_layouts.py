"""A layout can always be stated, recognition gives the same, and advice works when followed."""

# The lines of a file are kept whole.
# ruff: noqa: E501

import json
import random
import shlex
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pydemography as dm
from pydemography.cli._main import main
from tests.io.advice import followed
from tests.io.tables import test_offices as offices
from tests.io.tables import test_publishers as publishers

pytestmark = pytest.mark.filterwarnings("ignore::pydemography.DataWarning")
DEATHS = [[10, 20], [30, 40]]  # At 70 and 71, in 2018 and 2019.
LONG = "year,age,deaths\n2018,70,10\n2018,71,30\n2019,70,20\n2019,71,40\n"
MONTHS = "".join(
    f"{2018 + j}{{}}{m},{70 + i},{DEATHS[i][j] // 2}\n"
    for i in (0, 1)
    for j in (0, 1)
    for m in "12"
)
REFUSED = {
    "a summary among the ages": "Deaths\nage,2018,2019\n70,10,20\nICF,1,1\n71,30,40\n",
    "a heading among the years": "Deaths\nage,2018,Col 3,2019\n70,10,1,20\n71,30,1,40\n",
    "a second table below": LONG + "2018,70,1\n2018,71,3\n",
    "a ragged line": LONG.replace("2019,70", "1,2,3,4\n2019,70"),
    "an error in a cell": LONG + "2019,72,#DIV/0!\n",
    "quarters": "year,age,deaths\n" + MONTHS.replace("{}", "-Q"),
    "months": "year,month,age,deaths\n" + MONTHS.replace("{}", ","),
    "Lexis triangles": "year,cohort,age,deaths\n" + MONTHS.replace("{}", ",194"),
    "a mark in doubt": "year;age;deaths\n2018;70;10.000\n2018;71;30\n2019;70;20\n2019;71;40\n",
    "a column twice": "year,age,deaths,deaths\n2018,70,10,1\n2018,71,30,1\n2019,70,20,1\n2019,71,40,1\n",
    "ages of no known name": "Deaths\numri,year,value\n70,2018,10\n71,2018,30\n70,2019,20\n71,2019,40\n",
    "two places": "region,age,deaths 2018,deaths 2019\nA,70,10,20\nA,71,30,40\nB,70,1,1\nB,71,1,1\n",
    "projected years": LONG + "2090,70,1\n2090,71,1\n",
}


@pytest.mark.parametrize("text", REFUSED.values(), ids=REFUSED)
def test_a_refusal_s_advice_works(saved, text):
    with pytest.raises(dm.ReadError):
        dm.read(saved(text))
    assert followed(saved(text)).count["total"].to_numpy().tolist() == DEATHS


@pytest.mark.parametrize("name", list(REFUSED)[:7])
def test_the_advice_works_on_the_command_line(saved, capsys, name):
    command = ["inspect", str(saved(REFUSED[name]))]
    assert main(command) == 1
    out, error = capsys.readouterr()
    assert "The first lines" in out
    advice = shlex.split(
        "--layout" + error.split("--layout")[1].split("'. ")[0].rstrip("'.\n") + "'"
    )
    assert main([*command, *advice]) == 0


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("70,10,20\n71,30,40\n", {"age": "column A", "year": 2019, "values": "column C"}),
        ("a,b,c\nx,70,71\n2019,20,40\n", {"headings": [2], "age": "line 2", "year": "x"}),
        ("k,v\n70,20\n71,40\n9,9\n", {"age": "k", "year": "2019", "skip": [4], "sex": "male"}),
        ("s,k,v\n1,70,20\n1,71,40\n", "age=k\nyear=2019\nsex=s\nreplace={'s': {1: 'men'}}"),
        ("Births\nage,lx,qx\n70,20,1\n71,40,1\n", {"year": 2019, "values": {"lx": "male deaths"}}),
    ],
)
def test_what_is_stated_wins(saved, text, layout):
    data = dm.read(saved(text), layout=layout, holds="deaths")
    assert data.count[data.series[0]][2019].to_dict() == {70: 20, 71: 40}
    assert data.series == (
        ("male",) if "male" in str(layout) or "men" in str(layout) else ("total",)
    )


CASES = {
    **publishers.COUNTS,
    **{k: (x, {}) for k, x in (publishers.RATES | offices.DEATHS).items()},
}


@pytest.mark.parametrize(("text", "options"), CASES.values(), ids=CASES)
def test_a_recognised_layout_reads_the_same_once_saved(saved, tmp_path, text, options):
    found = dm.inspect(saved(text), **options)
    found.layout.save(tmp_path / "a.layout")
    assert (
        dm.read(saved(text), layout=tmp_path / "a.layout", country=options.get("country"))
        == found.data
    )


def test_a_saved_layout_reads_next_year_s_download(saved, tmp_path, capsys):
    path, layout = saved("Vifo\numri,2018\n70,10\n71,30\nICF,1\n"), str(tmp_path / "a.layout")
    stated = ["--layout", "skip=ICF", "--holds", "deaths"]
    assert main(["inspect", str(path), *stated, "--save-layout", layout]) == 0
    assert "year = 'line 2'" in capsys.readouterr().out
    path = saved("Vifo\numri,2018,2019\n70,10,20\n71,30,40\nICF,1,1\n")
    assert dm.read(path, layout=layout).count["total"].to_numpy().tolist() == DEATHS


def test_advice_for_the_second_file_names_its_layout(saved):
    people = saved("Mid-year population\nage,2018,2019\n70,100,100\n71,100,100\nx,1,1\n", "b.csv")
    assert_allclose(followed(saved(LONG), pop=people).rate["total"], np.divide(DEATHS, 100))


@pytest.mark.parametrize(
    "layout", [{"ages": "A"}, {"headings": "x"}, {"values": []}, {"values": {"deaths": "wine"}}]
)
def test_a_bad_layout_is_named(saved, layout):
    with pytest.raises(dm.OptionError, match="layout"):
        dm.read(saved(LONG), layout=layout)


def json_stat(values):
    dimensions = {"age": ["70", "71"], "time": ["2018", "2019"]}
    dimension = {name: {"category": {"index": labels}} for name, labels in dimensions.items()}
    return {"label": "Deaths", "id": list(dimensions), "dimension": dimension, "value": values}


PX = 'CHARSET="ANSI";\nTITLE="Deaths";\nSTUB="age";\nHEADING="year";\nVALUES("age")="70","71";\n'
YEARS = 'VALUES("year")="2018","2019";\n'
TABLE = json_stat([10, 20, 30, 40])
FORMATS = {
    "commas": PX + YEARS + "DATA=10,20,\n30,40;",
    "commas and spaces": PX + YEARS + "DATA=\n10, 20,\n30, 40;",
    "keys": PX + YEARS + 'KEYS("age")=VALUES;\nDATA=\n"71",30 40\n"70",10 20;',
    "a range of time": PX + 'TIMEVAL("year")=TLIST(A1, "2018"-"2019");\nDATA=10 20 30 40;',
    "a collection": json.dumps({"class": "collection", "link": {"item": [TABLE]}}),
    "a bundle": json.dumps({"deaths": TABLE, "other": json_stat([1, 1, 1, 1])}),
    "values as text": json.dumps(json_stat(["10", 20, 30, "40"])),
    "flags": "Deaths\nage,geo\\time\t2018\t2019\nY70,A\t10 m\t20 ip@C\nY71,A\t30 zq\t40 @N\n",
}


@pytest.mark.parametrize("text", FORMATS.values(), ids=FORMATS)
def test_all_that_the_formats_allow(saved, text):
    assert followed(saved(text)).count["total"].to_numpy().tolist() == DEATHS


def test_json_stat_may_mark_a_value_as_missing(saved):
    data = dm.read(saved(json.dumps(json_stat([10, "..", None, 40]))))
    assert_allclose(data.count["total"], [[10, np.nan], [np.nan, 40]])


WORDS = {
    "deaths": ["Deaths", "Number of deaths", "Gestorbene", "Décès"],
    "people": ["Population", "Residents", "Bevölkerung", "Población"],
    "mx": ["Death rates", "mx", "Taux de mortalité"],
    "qx": ["qx", "Probability of dying"],
}
HOLDS = {"people": "population"}
LABELS = {
    "age": ["{}", "{} years", "Y{}", "Age {}"],
    "year": ["{}", "{}", "Year {}"],
    "sex": [("Males", "Females"), ("M", "F"), ("Hombres", "Mujeres")],
}
HEADINGS = {
    "age": ["Age", "Edad", "Umri"],
    "year": ["Year", "Jahr"],
    "sex": ["Sex", "Sexo", "Item"],
}


def random_table(draw):
    """Known numbers in a drawn layout: each of age, year and sex runs down or across."""
    column, first = draw.choice(list(WORDS)), draw.choice([0, 0, 0, 40, 60])
    ages, years = (
        range(first, first + draw.choice([4, 12, 40])),
        range(2015, draw.randint(2016, 2018)),
    )
    keys = {"age": list(ages), "year": list(years), "sex": ["male", "female"]}
    styles = {name: draw.choice(LABELS[name]) for name in keys}
    texts = {name: [str(styles[name]).format(x) for x in keys[name]] for name in keys}
    texts["sex"] = styles["sex"]
    order, count = draw.sample(list(keys), 3), draw.randint(1, 3)
    down, across = order[:count], order[count:]
    truth = {
        (sex, age, year): float(
            f"{offices.TRUTH[sex][column][age] * (1 + (year > 2015)) ** -1:.6g}"
        )
        for sex in keys["sex"]
        for age in ages
        for year in years
    }
    rows_at, columns_at = ([*np.ndindex(*(len(keys[x]) for x in side))] for side in (down, across))
    word, where = draw.choice(WORDS[column]), draw.choice(["title", "heading", "name", "nowhere"])
    rows = [[word if where == "title" else "Table 7"], []][: draw.randint(where == "title", 2)]
    for tier, name in enumerate(across):
        labels = [texts[name][at[tier]] for at in columns_at]
        if tier < len(across) - 1 and draw.random() < 0.5:  # Merged cells.
            labels = [x * (x != before) for before, x in zip(["", *labels], labels, strict=False)]
        rows.append([""] * count + labels)
    if not across or where == "heading":
        rows.append([""] * count + [word if where == "heading" else "Value"] * len(columns_at))
    rows[-1][:count] = [draw.choice(HEADINGS[name]) for name in down]
    for row_at in rows_at:
        cells = (dict(zip(order, row_at + at, strict=True)) for at in columns_at)
        values = [truth[tuple(keys[x][cell[x]] for x in ("sex", "age", "year"))] for cell in cells]
        rows.append(
            [texts[x][at] for x, at in zip(down, row_at, strict=True)]
            + [f"{x:.10g}" for x in values]
        )
    rows += draw.choice([[], [[], ["Source: the office, 2021"]]])
    mark, width = draw.choice(",;\t"), count + len(columns_at)
    text = "".join(
        mark.join(f'"{x}"' if mark in x else x for x in row + [""] * (width - len(row))) + "\n"
        for row in rows
    )
    name = word if where == "name" else draw.choice(["table", "table", "deaths", "population_2001"])
    return text, f"{name}.csv", column, truth


def differences(data, column, truth):
    tables = {"deaths": data.count, "people": data.pop}.get(column, data.rate)
    found = {
        (sex, age, year): x
        for sex, table in tables.items()
        for (age, year), x in table.stack().items()
    }
    if column == "qx":
        found = {key: x / (1 + x / 2) for key, x in found.items()}
    return found.keys() != truth.keys() or any(
        abs(found[k] / x - 1) > 5e-3 for k, x in truth.items()
    )


def test_random_layouts_give_the_same_numbers_or_a_refusal(saved, rounds=200):
    """A file's name may lie. Where the ages are too few to show it, the reader must say so."""
    read = 0
    for seed in range(rounds):
        text, name, column, truth = random_table(random.Random(seed))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                data = dm.read(saved(text, name))
            except dm.ReadError:
                data = None
        is_doubted = any("nothing else says so" in str(x.message) for x in caught)
        assert data is None or is_doubted or not differences(data, column, truth), (
            seed,
            text[:300],
        )
        try:
            data = dm.read(saved(text, name), holds=HOLDS.get(column, column))
        except dm.ReadError:
            continue
        assert not differences(data, column, truth), (seed, text[:300])
        read += 1
    assert read > 0.9 * rounds


RECOGNISED = {
    "ages in headings": "year,Male deaths aged 70,Male deaths aged 71\n2018,10,30\n2019,20,40\n",
    "ages in labels": 'Series Name,2018 [YR2018],2019 [YR2019]\n"Deaths ages 70, male",10,20\n"Deaths ages 71 and above, male",30,40\n',
    "sections within sections": "Deaths\nAge,Number\n2018,\nMales,\n70,10\n71,30\n2019,\nMales,\n70,20\n71,40\n",
    "sections with their totals": "Deaths\nAge,2018,2019\nMales,40,60\n70,10,20\n71,30,40\nFemales,2,2\n70,1,1\n71,1,1\n",
    "older ages beside the younger": "Deaths of men\nAge,2018,2019,Age,2018,2019\n70,10,20,71,30,40\n",
    "an unknown corner under two lines": "Deaths\n,2018,,2019,\nUmri,M,F,M,F\n70,10,1,20,1\n71,30,1,40,1\n",
    "numbered columns": "Deaths of men\nAge,2018,2019\n1,2,3\n70,10,20\n71,30,40\n",
    "a sex among other words": "Deaths\nGroup,Age,2018,2019\nWhite men,70,10,20\nWhite men,71,30,40\n",
    "a cohort among the years": "Deaths of men\nAge,2018,2019,Cohort 1950\n70,10,20,1\n71,30,40,1\n",
}


@pytest.mark.parametrize("text", RECOGNISED.values(), ids=RECOGNISED)
def test_labels_are_found_wherever_they_stand(saved, text):
    counts = dm.read(saved(text)).count["male"]
    assert counts.to_dict() == {2018: {70: 10, 71: 30}, 2019: {70: 20, 71: 40}}


def test_survivors_give_probabilities(saved):
    data = followed(saved("TH 00-02\nAge,lx\n97,600\n98,400\n99,200\n100,0\n"))
    assert dm.annuity(data, age=97, year=0, interest=0) == pytest.approx(2)


def test_the_society_of_actuaries_select_table_gives_its_ultimate_part(saved):
    head = 'Table Name:,"1980 CSO, Male"\nContent Type:,CSO/CET\n\nTable # ,1\n\n'
    text = head + "Row\\Column,1,2\n70,0.1,0.2\n\nTable # ,2\n\nRow\\Column,1,\n71,0.4,\n"
    assert dm.read(saved(text)).rate["male"].to_dict() == {1980: {71: 0.5}}
    with pytest.raises(dm.ReadError, match="not a plain table of mortality"):
        dm.read(saved(text.replace("CSO/CET", "Projection Scale")))


ODD = {
    "headings": [[], [1], [2], [1, 2], [3, 4], [0], [99]],
    "skip": [[1], [2], ["lines 2-"], ["lines 4-5"], ["Males"], ["2018"]],
    "age": ["column A", "column B", "column Z", "line 1", "line 2", "sections", "male", "age"],
    "year": [
        "column A",
        "column C",
        "line 1",
        "title",
        "sheet",
        "none",
        2019,
        "year sections",
        "x",
    ],
    "sex": ["column A", "column C", "line 1", "male", "sections", "title"],
    "values": [["columns A-"], ["columns C-D"], ["column A"], {"column D": "male qx"}, ["male"]],
    "measure": [["column A"], ["column D"], ["line 1"]],
    "add_up": [["sex"], ["year"], ["age"], ["column"]],
    "replace": [{"2018": ""}, {"column A": {"2018": "x"}}, {"0": "Total"}],
}


def test_a_wrong_layout_gives_data_or_one_of_our_errors(saved, rounds=150):
    draw, cases, refused = random.Random(0), list(CASES.values())[:25], 0
    for _ in range(rounds):
        layout = {
            name: draw.choice(ODD[name]) for name in draw.sample(list(ODD), draw.randint(1, 4))
        }
        text, options = draw.choice(cases)
        found = dm.inspect(saved(text), layout=layout, **options)
        refused += found.error is not None
        assert "The first lines" in repr(found)
    assert 0.2 * rounds < refused < rounds


@pytest.mark.parametrize(
    "text",
    [
        "Mid-year population\nage,2018\n70,1\n71,1\n",
        "Population on 1 January\nage,2018\n70,1000\n71,1000\n",
        "Mid-year population\nage;2018\n70;1000,0\n71;1000.0\n",
    ],
    ids=["thousands", "one date", "two marks"],
)
def test_advice_on_populations_works(saved, text):
    deaths = saved("Deaths\nage,2018\n70,10\n71,30\n")
    with pytest.raises(dm.ReadError):
        dm.read(deaths, pop=saved(text, "b.csv"))
    assert followed(deaths, pop=saved(text, "b.csv")).rate["total"][2018].tolist() == [0.01, 0.03]
