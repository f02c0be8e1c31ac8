"""Whole tables of one invented population, as offices in many countries lay them out."""

# The lines of a file are kept whole.
# ruff: noqa: E501

import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pydemography as dm
from pydemography.core._errors import DataWarning, ReadError

pytestmark = pytest.mark.filterwarnings("error::pydemography.core._errors.DataWarning")
AGES, YEARS, MOTHERS = np.arange(100), (2010, 2011), np.arange(15, 50)
ASFR = 0.12 * np.exp(-(((MOTHERS - 30) / 6.5) ** 2))


def population(risk):
    """Its columns, by age. They are the same in both years."""
    mx = risk * (0.004 * np.exp(-2.0 * AGES) + 2e-4 + 2e-5 * np.exp(0.1 * AGES))
    qx = dm.lifetable(dm.demogdata(np.append(mx, 1)[:, None], ages=range(101), years=[0])).qx
    qx = qx.to_numpy()[:-1, 0]
    lx = 1e5 * np.cumprod(np.append(1, 1 - qx[:-1]))
    people = np.round(6e5 * np.exp(-((AGES / 88) ** 6)))
    columns = {"mx": mx, "qx": qx, "lx": lx, "dx": lx * qx, "Lx": lx * (1 - qx / 2)}
    columns |= {"people": people, "deaths": np.round(mx * people), "ex": 80 - 0.7 * AGES}
    return columns | {f"{x}{n}": 10.0**n * columns[x] for x in ("mx", "qx") for n in (2, 3, 5)}


TRUTH = {"male": population(1.4), "female": population(1)}


def long(line, sexes="MF", years=YEARS, ages=AGES):
    """The line for each sex, age and year. ``{mx3}`` is per 1,000."""
    return "".join(
        line.format(sex=sex, age=age, year=year, **{k: f"{x[age]:.10g}" for k, x in held.items()})
        + "\n"
        for sex, held in zip(sexes, TRUTH.values(), strict=False)
        for age in ages
        for year in years
    )


def wide(line, sexes="MF", ages=AGES):
    return long(line, sexes, [0], ages)


def commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def check(data, field, column, rtol=1e-8):
    assert (data.series, data.years.tolist()) == (("female", "male"), [*YEARS])
    for sex, held in TRUTH.items():
        assert_allclose(getattr(data, field)[sex].loc[1:, 2011], held[column][1:], rtol=rtol)
        assert_allclose(getattr(data, field)[sex].loc[0, 2011], held[column][0], rtol=1e-3)


LIFE_TABLES = {
    "INE": "Sexo;Edad;Funciones;Periodo;Total\n"
    + commas(
        long(
            "{sex};{age} años;Tasa de mortalidad por mil;{year};{mx3}\n"
            "{sex};{age} años;Defunciones teóricas;{year};{dx}\n"
            "{sex};{age} años;Población estacionaria;{year};{Lx}",
            ("Hombres", "Mujeres"),
        )
    ),
    "Istat, whose rows end before their remarks": "Anno,Sesso,Età,Sopravviventi,Decessi,"
    "Probabilità di morte (per mille),Anni vissuti,Speranza di vita,Informazioni\n"
    + long("{year},{sex},{age},{lx},{dx},{qx3},{Lx},{ex}", ("Maschi", "Femmine")),
    "Statistics Norway": "kjønn;alder x;år;Levende (per 100 000) ved alder x;Døde i alder x til x+1;"
    "Dødssannsynlighet for alder x (promille)\n"
    + commas(long("{sex};{age} år;{year};{lx};{dx};{qx3}", ("Menn", "Kvinner"))),
    "Statistics Denmark": 'Life table\n" "," "," ",2010:2011,2011:2012\n'
    + '"Mortality rates (per 100,000)"\n" ",Men\n'
    + wide('" "," ",{age} years,{mx5},{mx5}', "MF").replace(
        f'" "," ",0 years,{TRUTH["female"]["mx5"][0]:.10g}',
        f'" ",Women\n" "," ",0 years,{TRUTH["female"]["mx5"][0]:.10g}',
    ),
    "its columns named as real ones": "year,sex,age,deaths,population,rate\n"
    + long("{year},{sex},{age},{dx},{Lx},{mx}"),
    "deaths in a unit of rates": "year,sex,age,measure,unit,value\n"
    + long("{year},{sex},{age},Deaths,Per hundred thousand inhabitants,{mx5}"),
    "a table under each sex": "Death rates\n\nMales\nAge,2010,2011\n"
    + wide("{age},{mx},{mx}").replace("\n0,", "\n\nFemales\nAge,2010,2011\n0,"),
}


@pytest.mark.parametrize("text", LIFE_TABLES.values(), ids=LIFE_TABLES)
def test_rates_come_with_no_false_exposures(saved, text):
    data = dm.read(saved(text))
    check(data, "rate", "mx")
    assert not data.pop and not data.count


JAPANESE = (
    "tab_code,表章項目,cat01_code,性別,cat02_code,年齢(各歳),time_code,時間軸(年次),unit,value\n"
    + long("10100,死亡数,1,{sex},1{age},{age}歳,{year}000000,{year}年,人,{deaths}", "男女")
)
LABELS = [f"{age} years" for age in AGES]
PC_AXIS = (
    'CHARSET="ANSI";\nLANGUAGE="en";\nTITLE="Deaths by sex; age "\n"and year";\nTITLE[sv]="Födda";\n'
    'STUB="sex","age";\nHEADING="year";\nVALUES("sex")="men","women";\nVALUES[sv]("kön")="a","b";\n'
    f'VALUES("age")={json.dumps(LABELS)[1:-1]};\nVALUES("year")="2010","2011";\nDATA=\n'
    + wide("{deaths} {deaths}")
    + ";\n"
)
IN_ORDER = np.repeat([held["deaths"] for held in TRUTH.values()], 2).tolist()


def json_stat(values):
    ages = {f"Y{age}": label for age, label in enumerate(LABELS)}
    dimensions = {
        "sex": {"category": {"index": {"F": 1, "M": 0}, "label": {"F": "Females", "M": "Males"}}},
        "age": {"label": "Age class", "category": {"index": list(ages), "label": ages}},
        "time": {"category": {"index": ["2010", "2011"]}},
    }
    return json.dumps(
        {"label": "Deaths", "id": list(dimensions), "dimension": dimensions, "value": values}
    )


DEATHS = {
    "e-Stat": JAPANESE,
    "e-Stat, in Shift JIS": JAPANESE.encode("cp932"),
    "PC-Axis": PC_AXIS,
    "JSON-stat": json_stat(IN_ORDER),
    "JSON-stat, sparse": json_stat(dict(reversed(list(enumerate(IN_ORDER))))),
    "Statistics Poland": "Płeć;Wiek;Rok;Zgony\n"
    + long("{sex};{age} lat;{year};{deaths}", ("mężczyźni", "kobiety")),
    "headings in an unknown language": "Deaths\nMwaka,Jinsia,Umri,Idadi\n"
    + long("{year},{sex},{age},{deaths}"),
    "Stats NZ": '"Deaths by age and sex (Maori population)","","",""\n"","",2010,2011\n'
    + wide('"{sex}","{age} years",{deaths},{deaths}').replace('"0 years', '"Infant'),
    "Statistics Iceland": "Deaths\nYear;Sex;Age;Number\n"
    + long("{year};{sex};{age} years;{deaths}").replace(";0 years", ";On 1st year"),
    "years at the end of headings": "sex,age,deaths2010,deaths2011\n"
    + wide("{sex},{age},{deaths},{deaths}"),
}


@pytest.mark.parametrize("text", DEATHS.values(), ids=DEATHS)
def test_deaths(saved, text):
    check(dm.read(saved(text)), "count", "deaths")


def test_a_row_of_people_in_a_data_set_of_deaths(saved):
    text = "DATAFLOW,MEASURE: Measure,SEX: Sex,AGE: Age,TIME_PERIOD: Time Period,OBS_VALUE\n"
    line = "ABS:DEATHS_BY_AGE(1.0.0),{},{{sex}},{{age}}: {{age}},{{year}},{{{}}}"
    measures = {"1: Population": "people", "4: Deaths": "deaths", "12: Death rate": "mx3"}
    text += "".join(long(line.format(*x), ("1: Males", "2: Females")) for x in measures.items())
    data = dm.read(saved(text))
    check(data, "pop", "people")
    check(data, "rate", "mx", rtol=0.01)


def test_eurostats_workbook_has_a_sheet_for_each_sex(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame([["Contents"], ["Sheet 1"]]).to_excel(book, sheet_name="Summary")
        for number, (sex, held) in enumerate(TRUTH.items(), 1):
            rows = [["Dataset:", "Deaths by age and sex [demo_magec]"], ["Sex", "", sex], []]
            rows += [["TIME", "2010", "", "2011", ""], ["AGE (Labels)"]]
            rows += [[age, n, "", n, "p"] for age, n in zip(LABELS, held["deaths"], strict=True)]
            rows += [[], ["Special value"], [":", "not available"]]
            frame = pd.DataFrame([(row + [""] * 5)[:5] for row in rows])
            frame.to_excel(book, sheet_name=f"Sheet {number}", header=False, index=False)
    check(dm.read(tmp_path / "a.xlsx"), "count", "deaths")


def test_insees_headings_of_sexes_over_sentences(saved):
    quotient = "Quotient de mortalité Q(x, x+1) pour 100 000 survivants à l'âge x"
    text = f"Table de 2011\n;Sexe masculin;Sexe féminin\nÂge x;{quotient};{quotient}\n"
    data = dm.read(saved(text + "90;20000;10000\n91;40000;20000\n"))
    assert_allclose(data.rate["male"][2011], [2 / 9, 0.5])
    assert_allclose(data.rate["female"][2011], [2 / 19, 2 / 9])


def test_a_sex_after_a_unit_in_the_title(saved):
    data = dm.read(saved("Mortality rates (qx) per 100,000, males\nage,2018\n90,20000\n"))
    assert_allclose(data.rate["male"], [[2 / 9]])


def test_populations_of_several_days_a_year(saved):
    line = "{age};{sex};1 de enero de {year};{people}\n{age};{sex};1 de abril de {year};7"
    with pytest.warns(DataWarning, match="the numbers of 1 January are read"):
        data = dm.read(saved("Edad;Sexo;Periodo;Población\n" + long(line)))
    check(data, "pop", "people")


def test_a_file_for_each_year(saved):
    files = [saved("sex,age,qx\n" + wide("{sex},{age},{qx}"), f"tavole{x}-2.csv") for x in YEARS]
    with pytest.warns(DataWarning, match="taken from the file's name"):
        check(dm.read(files), "rate", "mx")


def test_ages_at_the_end_of_the_year_are_pointed_out(saved):
    text = "Geslacht;Leeftijd (op 31 december);Perioden;Sterftekans (aantal)\n"
    with pytest.warns(DataWarning, match="at the end of the year"):
        data = dm.read(saved(text + long("{sex};{age} jaar;{year};{qx}", ("Mannen", "Vrouwen"))))
    check(data, "rate", "mx")


def test_parts_of_the_first_year_and_a_last_column_are_left_out_aloud(saved):
    text = "Deaths\nsex,age,2010,2011,Mean\nM,Under 28 days,1,1,1\n"
    with pytest.warns(DataWarning) as caught:
        check(dm.read(saved(text + wide("{sex},{age},{deaths},{deaths},1"))), "count", "deaths")
    assert re.search("'Mean'.*Under 28 days", " ".join(str(x.message) for x in caught))


def advised_unit(path):
    with pytest.raises(ReadError, match=r"per=\d+") as caught:
        dm.read(path)
    return int(re.search(r"per=(\d+)", str(caught.value))[1])


@pytest.mark.parametrize(
    ("column", "ages"), [("mx3", 100), ("mx5", 100), ("mx3", 45), ("qx2", 100), ("qx5", 100)]
)
def test_the_advised_unit_is_the_right_one(saved, column, ages):
    text = f"year,sex,age,{column[:2]}\n" + long(
        f"{{year}},{{sex}},{{age}},{{{column}}}", ages=range(ages)
    )
    data = dm.read(saved(text), per=advised_unit(saved(text)))
    assert_allclose(data.rate["male"].loc[40], TRUTH["male"]["mx"][40])


def fertility(heading, *columns):
    rows = zip(MOTHERS, *columns, strict=True)
    return f"year,age,{heading}\n" + "".join(f"2010,{','.join(map(str, x))}\n" for x in rows)


@pytest.mark.parametrize("per", [100, 1000, 10_000])
def test_the_advised_unit_of_fertility(saved, per):
    assert advised_unit(saved(fertility("asfr", ASFR * per))) == per


def test_a_wrong_unit_is_doubted(saved):
    with pytest.warns(DataWarning, match="With per=1000 the rates are far from"):
        dm.read(saved(fertility("asfr", ASFR * 100)), per=1000)


def test_births_beside_women_and_rates_of_no_stated_unit(saved):
    text = fertility(
        "Births,Female Population,Fertility Rate", ASFR * 1e6, ASFR * 0 + 1e6, ASFR * 1e3
    )
    assert dm.tfr(dm.read(saved(text)))[2010] == pytest.approx(ASFR.sum())


REFUSALS = {
    "do not rise with age": "Marriage rates\nsex,age,2010\n" + wide("{sex},{age},0.01"),
    "shares or changes": "Mortality improvement rates\nage,2010\n70,0.01\n",
    "by birth cohort": "Probability of death by age and year of birth\nage,1910\n70,0.1\n",
    "by month, week or quarter": "Deaths\nage,2010Q1,2011Q1\n70,5,6\n",
    "does not say what it counts": "year,age,count\n2010,70,5\n",
    "numbers are below 1": "year,age,Sterfte (aantal)\n2010,70,0.02\n",
    "deaths of a life table": "year,sex,age,deaths,population\n"
    + long("{year},{sex},{age},{dx},{Lx}"),
    "by age but not by year": "sex,age,deaths\nTotal,Total,2010\nM,70,5\n",
    "398 values for 400 cells": PC_AXIS.rsplit("\n", 3)[0] + "\n",
    "JSON, but not JSON-stat": '{"age": [1, 2]}',
    "is XML": '<?xml version="1.0"?><message:GenericData/>',
    "too large": PC_AXIS.replace('STUB="sex"', 'STUB="age","age","age"'),
}


@pytest.mark.parametrize(("message", "text"), REFUSALS.items(), ids=REFUSALS)
def test_what_only_looks_like_rates_or_deaths_is_refused(saved, message, text):
    with pytest.raises(ReadError, match=message):
        dm.read(saved(text))


def test_an_opendocument_workbook(tmp_path):
    rows = "".join(
        "<table:table-row>"
        + "".join(
            f'<table:table-cell office:value-type="string"><text:p>{x}</text:p></table:table-cell>'
            for x in line.split(",")
        )
        + "</table:table-row>"
        for line in ("year,sex,age,mx\n" + long("{year},{sex},{age},{mx}")).splitlines()
    )
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="A">{rows}</table:table>')
    check(dm.read(tmp_path / "a.ods"), "rate", "mx")


def numbered(title, corner, labels):
    return f"{title}\n{corner},2010,2011\n" + "".join(f"{x},900,901\n" for x in labels)


def numbered_across(above, labels):
    rows = "".join(f"{year}{',900' * len(labels)}\n" for year in YEARS)
    return f"{above}\nYear,{','.join(map(str, labels))}\n{rows}"


@pytest.mark.parametrize(
    ("problem", "text"),
    [
        ("count from 1 to 52", numbered("Deaths", "Viikko", range(1, 53))),
        ("count from 1 to 12", numbered_across("Deaths", range(1, 13))),
        ("count from 1 to 53", numbered_across("Deaths by week and age", range(1, 54))),
        ("births below 8", numbered("Births", "Duration", [f"{x} years" for x in range(25)])),
        ("in weeks", numbered("Births", "Gestational age (weeks)", range(22, 45))),
        ("in days", numbered("Deaths", "Age in days", range(28))),
    ],
    ids=["weeks down", "months across", "weeks across", "durations", "gestation", "days"],
)
def test_numbered_labels_do_not_pass_for_ages(saved, problem, text):
    with pytest.raises(ReadError, match=f"not by age.*{problem}.*read_table"):
        dm.read(saved(text))
    with pytest.warns(DataWarning, match=problem):
        assert dm.read_table(saved(text)).count


def test_ages_from_one_are_read_where_they_are_named_or_many(saved):
    for text in (
        numbered("Deaths", "Age", range(1, 13)),
        numbered_across("Deaths\n,Age", range(1, 13)),
    ):
        assert dm.read(saved(text)).ages.tolist() == list(range(1, 13))
    with pytest.warns(DataWarning, match="count from 1 to 95"):
        assert dm.read(saved(numbered("Deaths", "", range(1, 96)))).ages[-1] == 95


@pytest.mark.parametrize(
    ("title", "column", "field", "truth"),
    [
        ("Death risks (per mille)", "qx3", "rate", "mx"),
        ("Risk of dying per 100 000", "qx5", "rate", "mx"),
        ("Chance of dying within a year", "qx", "rate", "mx"),
        ("Death rates per 1,000 at risk of death", "mx3", "rate", "mx"),
        ("Exposure to risk of death", "people", "pop", "people"),
    ],
)
def test_a_risk_of_death_is_a_probability(saved, title, column, field, truth):
    text = f'"{title}"\nsex,age,2010,2011\n' + wide("{sex},{age}" + f",{{{column}}}" * 2)
    check(dm.read(saved(text)), field, truth)


def test_sexes_as_letters_beside_the_years(saved):
    text = (
        "Deaths\nAge,Table 2010 M,Table 2010 F,Table 2011 M,Table 2011 F\n70,1,2,3,4\n71,5,6,7,8\n"
    )
    counts = dm.read(saved(text)).count
    assert counts["male"].loc[70].tolist() == [1, 3] and counts["female"].loc[71].tolist() == [6, 8]


def test_a_corner_that_names_ages_and_cohorts(saved):
    with pytest.raises(ReadError, match="by birth cohort"):
        dm.read(saved(numbered("Births", "Age / cohort", MOTHERS)))


def test_eurostats_code_for_the_age_reached_warns(saved):
    text = "agedef,age,geo\\time\t2010\t2011\n" + "".join(
        f"{kind},Y{age},DK\t{rate:.5f}\t{rate:.5f}\n"
        for kind in ("COMPLET", "REACH")
        for age, rate in zip(MOTHERS, ASFR, strict=True)
    )
    path = saved(text, "demo_frate.tsv")
    dm.read(path, where={"agedef": "COMPLET"})
    with pytest.warns(DataWarning, match="at the end of the year"):
        dm.read(path, where={"agedef": "REACH"})


@pytest.mark.parametrize("units", [",Rates per 1000,", ",,Rates per 1000", "-,Rates per 1000,-"])
def test_a_unit_under_any_one_year_is_that_of_all(saved, units):
    text = f"Mortality\nsex,age,2010,2011\n,{units}\n" + wide("{sex},{age},{mx3},{mx3}")
    check(dm.read(saved(text)), "rate", "mx")


@pytest.mark.parametrize("remark", ["provisional", "revised", "final"])
def test_a_remark_under_one_year_loses_no_year(saved, remark):
    text = f"Deaths\nsex,age,2010,2011\n,,,{remark}\n" + wide("{sex},{age},{deaths},{deaths}")
    check(dm.read(saved(text)), "count", "deaths")


@pytest.mark.parametrize(("units", "column"), [(",-,-,-", "mx"), ("-,-,years,per 1000", "mx3")])
def test_dashes_in_a_row_of_units(saved, units, column):
    text = f"sex,year,age,death rate\n{units}\n" + long(f"{{sex}},{{year}},{{age}},{{{column}}}")
    check(dm.read(saved(text)), "rate", "mx")


@pytest.mark.parametrize("last", ["Total,,,99999", "Total,,9900,99999", "Grand total,4020,,99999"])
def test_a_last_row_of_totals_is_left_out(saved, last):
    text = "sex,year,age,deaths\n" + long("{sex},{year},{age},{deaths}")
    data = dm.read(saved(f"{text}{last}\n"))
    check(data, "count", "deaths")
    assert "Line 402, a row of totals, is left out." in data.account
    with pytest.raises(ReadError, match="line 402"):
        dm.read(saved(f"{text}F,,5,99999\n"))


def test_eurostats_packed_columns_below_a_title(saved):
    text = "Deaths\n\nsex,age,geo\\time\t2010\t2011\n" + wide("{sex},Y{age},DK\t{deaths}\t{deaths}")
    check(dm.read(saved(text)), "count", "deaths")


def test_a_year_that_is_labelled_otherwise_is_not_lost_in_silence(saved):
    text = "age,2010,2011,2012\n,deaths,deaths,ennakko\n70,1,2,3\n71,4,5,6\n"
    with pytest.warns(DataWarning, match="years 2012 are left out"):
        assert dm.read(saved(text)).years.tolist() == [2010, 2011]


@pytest.mark.parametrize(
    ("title", "column", "times"),
    [
        ("Deaths per million", "mx", 1e6),
        ("Deaths per 1 million inhabitants", "mx", 1e6),
        ("Deaths/100000", "mx", 1e5),
        ("Deaths / 1 000", "mx", 1e3),
        ("Deaths per 10^5", "mx", 1e5),
        ("Death rates 2010/11", "mx", 1),
        ("Death rates (q_x)", "qx", 1),
        ("Death rates, q(x)", "qx", 1),
        ("Annual mortality rates (q)", "qx", 1),
        ("Initial rates of mortality", "qx", 1),
    ],
)
def test_units_and_symbols_in_a_title(saved, title, column, times):
    rows = "".join(
        f"{sex},{age},{x!r},{x!r}\n"
        for sex, held in TRUTH.items()
        for age, x in enumerate((times * held[column]).tolist())
    )
    check(dm.read(saved(f'"{title}"\nsex,age,2010,2011\n{rows}')), "rate", "mx")


def test_populations_in_a_unit_that_is_not_stated(saved):
    def people(title, unit):
        rows = "".join(f"{age},{x / unit}\n" for age, x in enumerate(TRUTH["male"]["people"]))
        return saved(f'"Mid-year population {title}"\nage,2010\n{rows}', "b.csv")

    deaths = saved("Deaths\nage,2010\n" + wide("{age},{deaths}", "M"), "a.csv")
    for title in ("in 1,000s", "(Tsd.)"):
        found = dm.read(deaths, pop=people(title, 1000)).pop["total"][2010]
        assert_allclose(found, TRUTH["male"]["people"])
    with pytest.warns(DataWarning, match="far above those of any whole population"):
        dm.read(deaths, pop=people("", 10))
    dm.read(deaths, pop=people("", 0.01))


@pytest.mark.parametrize("heading", ["mortality rate", "death rate"])
def test_rates_that_are_said_to_be_probabilities(saved, heading):
    text = f"sex,year,age,{heading}\n" + long("{sex},{year},{age},{qx}")
    check(dm.read(saved(text), holds="qx"), "rate", "mx")
    with pytest.warns(DataWarning, match="name death rates, but it is read as probabilities"):
        check(dm.read(saved(text.replace(heading, "mx")), holds="qx"), "rate", "mx")
