"""Weak evidence never decides alone, and what the user states always wins."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pydemography as dm
from tests.io.advice import followed
from tests.io.tables.test_offices import ASFR, MOTHERS, TRUTH

pytestmark = pytest.mark.filterwarnings("error::pydemography.core._errors.DataWarning")
MEN = TRUTH["male"]


def table(values, title="", heading="2010", ages=None):
    rows = zip(range(len(values)) if ages is None else ages, values, strict=True)
    return f"{title}\nage,{heading}\n" + "".join(f"{age},{x:.8g}\n" for age, x in rows)


def first(data):
    return next(iter((data.rate or data.count or data.pop).arrays.values()))[:, -1]


@pytest.mark.parametrize(
    ("text", "name", "holds", "type"),
    [
        (table(MEN["people"]), "deaths.csv", "population", "population"),
        (table(MEN["people"], "Deaths"), "a.csv", "population", "population"),
        (table(MEN["deaths"]), "population.csv", "deaths", "mortality"),
        (table(MEN["deaths"], "Residents"), "a.csv", "deaths", "mortality"),
        (table(MEN["mx5"], "Deaths"), "a.csv", "mx", "mortality"),
        (table(MEN["mx3"][40:80], ages=range(40, 80)), "deaths.csv", "mx", "mortality"),
        (table(1000 * ASFR, ages=MOTHERS), "births.csv", "asfr", "fertility"),
        (table(ASFR, "Mortality rates", ages=MOTHERS), "a.csv", "asfr", "fertility"),
        (
            table(MEN["people"][15:], "Births", ages=range(15, 100)),
            "a.csv",
            "population",
            "population",
        ),
        (table(MEN["qx"], "Mortality rates"), "qx.csv", "qx", "mortality"),
        (
            table([900, 880], "Men (widowed by the death of a wife)"),
            "a.csv",
            "population",
            "population",
        ),
    ],
)
def test_a_title_or_a_name_is_tested_against_the_numbers(saved, text, name, holds, type):
    with pytest.raises(dm.ReadError, match=f"holds='{holds}'"):
        dm.read(saved(text, name))
    assert followed(saved(text, name), [holds]).type == type


@pytest.mark.parametrize(
    ("name", "column"), [("deaths", "deaths"), ("population", "people"), ("mx", "mx")]
)
def test_a_name_stands_where_the_numbers_bear_it_out(saved, name, column):
    assert_allclose(
        first(dm.read(saved(table(MEN[column]), f"{name}.csv"))), MEN[column], rtol=1e-7
    )


@pytest.mark.parametrize("values", [np.round(1e4 * MEN["mx"]), 900 + 37 * np.arange(80) % 500])
def test_unusual_deaths_that_are_like_nothing_else_are_read(saved, values):
    assert_allclose(first(dm.read(saved(table(values, "Deaths")))), values)


def test_a_name_alone_is_said_aloud(saved):
    with pytest.warns(dm.DataWarning, match="Its name says deaths, but nothing else says so"):
        assert dm.read(saved(table([5, 6], ages=[70, 71]), "deaths.csv")).count


def test_a_heading_stands_with_a_warning_and_the_user_overrules_it(saved):
    path = saved(table(MEN["people"], "Table of 2010", "deaths"))
    with pytest.warns(dm.DataWarning, match="do not have the shape of deaths"):
        assert dm.read(path).count
    with pytest.warns(dm.DataWarning, match="read as population, as asked"):
        assert_allclose(dm.read(path, holds="population").pop["total"][2010], MEN["people"])


def test_rates_of_an_unknown_measure_are_not_death_rates(saved):
    text = "measure,metric,year,age,value\nAdmissions,Rate,2010,70,0.02\n"
    with pytest.raises(dm.ReadError, match="rates are of Admissions"):
        dm.read(saved(text))


def test_numbers_beside_one_sex_are_not_the_total(saved):
    path = saved("year,age,mx,female mx\n2010,70,0.03,0.02\n")
    assert followed(path).rate["male"].iloc[0, 0] == 0.03
    assert dm.read(saved("year,age,qx,qy\n2010,70,0.03,0.02\n")).series == ("female", "male")


def test_a_year_of_birth_in_a_title_is_no_calendar_year(saved):
    with pytest.raises(dm.ReadError, match="by birth cohort"):
        dm.read(saved("Men born in 1950\nage,qx\n70,0.02\n71,0.03\n72,0.04\n"))


def test_an_actuary_s_table_needs_no_year(saved):
    data = dm.read(saved("x,qx\n97,0.333333333333\n98,0.5\n99,1\n"))
    assert data.years.tolist() == [0]
    assert dm.annuity(data, age=97, year=0, interest=0) == pytest.approx(2)


# For each file: what the user passes or knows, and a field, series, age, year and value.
MISREAD = {
    "source-column.csv": ({}, "rate total 60 2020 0.009604"),
    "probabilities.csv": ({}, "rate male 90 2018 0.2222"),
    "population-title.csv": ({}, "pop male 20 2018 52000"),
    "at_risk_title.csv": ({}, "pop total 60 2018 10000"),
    "marital_status_2019.csv": ({}, "pop male 60 2019 3600"),
    "sex_above_first_column.csv": ({}, "rate male 1 2012 0.003"),
    "cohort_beside_years.csv": ({}, "rate female 25 2010 9"),
    "pop-by-age-1981-present.csv": ({"where": {"obsTime": "2019-Q2"}}, "pop total 0 2019 3100"),
    "sheets_to_2040.xlsx": ({}, "rate total 1 2015 0.003"),
    "ages_across_areas_down.csv": ({}, "pop male 0 2018 2800"),
    "age_inside_headings.csv": ({}, "count total 5 2001 18"),
    "age_code_and_label.csv": ({}, "pop male 5 2000 58500"),
    "age_class_and_age.csv": ({}, "pop female 1 2021 3200"),
    "stray_row_below.csv": ({}, "pop female 5 2011 790"),
    "soa_layout.csv": ({}, "rate female 1 2001 0.0005001"),
    "months_beside_years.csv": ({}, "pop male 0 2023 650"),
    "japanese_blocks.csv": ({}, "pop male 0 2015 255000"),
    "eurostat_flags.tsv": ({"knows": ["deaths"]}, "count female 60 2022 24020"),
}


@pytest.mark.parametrize("name", MISREAD)
def test_files_that_were_misread(data_dir, name, recwarn):
    options, right = MISREAD[name]
    field, series, age, year, value = right.split()
    data = followed(data_dir / "misread" / name, **options)
    found = getattr(data, field)[series].loc[int(age), int(year)]
    assert found == pytest.approx(float(value), rel=2e-4)
    assert not np.isin([1970, 1981, 2024, 2040], data.years).any()


@pytest.mark.parametrize("name", ["prevalence.csv", "damaged.xlsx"])
def test_files_that_must_be_refused(data_dir, name):
    with pytest.raises(dm.ReadError, match=r"Prevalence|damaged workbook"):
        dm.read(data_dir / "misread" / name, per=1e5)


@pytest.mark.parametrize("ratio", ["Males per 100 females", "Women per 1,000 men"])
def test_a_sex_ratio_is_no_population_and_a_unit_of_1000_scales(tmp_path, ratio):
    rows = "".join(f"{age},{60 - age / 2},{105 - age / 2}\n" for age in range(90))
    path = tmp_path / "table.csv"
    path.write_text(f'Population 2012\nUnit: 1000 persons\nAge,Both sexes,"{ratio}"\n{rows}')
    data = dm.read(path)
    assert data.series == ("total",)
    assert data.pop["total"].loc[0, 2012] == 60_000


def in_groups(tmp_path, head, row, foot=""):
    path = tmp_path / "table.csv"
    rows = "".join(f"{age}-{age + 4},{row(age)}\n" for age in range(0, 85, 5))
    path.write_text(f"{head}\n{rows}{foot}", encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("title", "foot", "scale"),
    [
        ("Population 2012 (in lakhs)", "", 1e5),
        ("Population 2012 (10 000 persons)", "", 1e4),
        ("Population 2012 (hundreds)", "", 100),
        ("Población por edad y sexo 2012 (miles de personas)", "", 1000),
        ("Population 2012", "Note: figures are in thousands.", 1000),
        ("Population par âge 2012", "Note: data are in line with the census.", 1),
    ],
)
def test_a_title_or_a_note_gives_the_unit_and_the_year(tmp_path, title, foot, scale):
    path = in_groups(
        tmp_path, f"{title}\n\nAge,Male,Female", lambda x: f"{200 - x},{210 - x}", foot
    )
    assert dm.read(path).pop["male"].loc[0, 2012] == 200 * scale


def test_the_foreign_born_are_no_cohort(tmp_path):
    path = in_groups(tmp_path, "Population 2012\nAge,Total,Foreign-born", lambda x: f"{900 - x},50")
    assert dm.read(path, layout={"values": ["Total"]}).pop["total"].loc[0, 2012] == 900


def test_several_years_of_deaths_over_one_population_warn(tmp_path):
    head = "Deaths 2010-2012\nAge,Deaths,Mid-year population"
    with pytest.warns(dm.DataWarning, match="3 times too high"):
        dm.read(in_groups(tmp_path, head, lambda x: f"{round(30 * 1.08**x)},100000"))


def test_the_ages_of_fathers_are_not_taken_for_those_of_mothers():
    births = [300, 9000, 30000, 42000, 25000, 10000, 3000, 900]
    table = pd.DataFrame({"Year": 2019, "Age of father": range(15, 55, 5), "Births": births})
    with pytest.raises(dm.ReadError, match="give series='male'"):
        dm.read(table)
    assert dm.read(table, series="male").count["male"][2019].tolist() == births
