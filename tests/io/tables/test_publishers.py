"""The layouts of statistical offices' downloads, with invented numbers."""

# The lines of a file are kept whole.
# ruff: noqa: E501

import ast
import gzip
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pydemography as dm
from pydemography.core._errors import DataWarning, OptionError, ReadError

pytestmark = pytest.mark.filterwarnings("error::pydemography.core._errors.DataWarning")
YEARS = (2018, 2019)
DEATHS = {"male": [[1200, 1100], [30, 31], [5000, 5100]], "female": [[900, 800], [20, 21], [6, 7]]}


def long(line, ages, sexes, scale=1):
    """A line for each sex, age and year, with the deaths over ``scale`` as its value."""
    return "".join(
        line.format(sex=label, age=age, year=year, n=n if scale == 1 else n / scale) + "\n"
        for label, table in zip(sexes, DEATHS.values(), strict=True)
        for age, row in zip(ages, table, strict=True)
        for year, n in zip(YEARS, row, strict=True)
    )


def wide(line, ages, sexes, scale=1):
    return "".join(
        line.format(*(n if scale == 1 else n / scale for n in row), sex=label, age=age) + "\n"
        for label, table in zip(sexes, DEATHS.values(), strict=True)
        for age, row in zip(ages, table, strict=True)
    )


CODES, WORDS = ("Y_LT1", "Y1", "Y_OPEN"), ("Less than 1 year", "1 year", "Open-ended age class")
ENGLISH, SEXES = ("under 1 year", "1 year", "2 years and over"), ("Males", "Females")
GERMAN = ("unter 1 Jahr", "1-Jährige", "2 Jahre und mehr"), ("männlich", "weiblich")
COUNTS = {
    "Eurostat TSV": (
        "freq,unit,sex,age,geo\\TIME_PERIOD\t2018 \t2019 \nA,NR,M,TOTAL,UK\t9 \t: \n"
        "A,NR,M,UNK,UK\t0 \t: c\nA,NR,M,Y1,AT\t9 \t9 \n"
        + wide("A,NR,{sex},{age},UK\t{} \t{} ep", CODES, "MF"),
        {"where": {"geo": "UK"}, "holds": "deaths"},
    ),
    "Eurostat SDMX": (
        "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
        + long(
            "ESTAT:DEMO_MAGEC(1.0),01/03/24 23:00:00,A,NR,{sex},{age},UK,{year},{n},p", CODES, "MF"
        ),
        {},
    ),
    "Eurostat SDMX, both": (
        "DATAFLOW,freq: Time frequency,sex: Sex,age: Age class,geo: Geopolitical entity (reporting),"
        "TIME_PERIOD: Time,OBS_VALUE: Observation value\n"
        + long(
            "ESTAT:DEMO_MAGEC(1.0),A: Annual,{sex},{age},AT: Austria,{year},{n}",
            [f"{code}: {word}" for code, word in zip(CODES, WORDS, strict=True)],
            ("M: Males", "F: Females"),
        ),
        {"country": "Austria"},
    ),
    "Eurostat SDMX 2": (
        "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,sex,Sex,age,Age class,geo,Geopolitical entity "
        "(reporting),TIME_PERIOD,Time,OBS_VALUE,Observation value,OBS_FLAG,Observation status\n"
        + long(
            "dataflow,ESTAT:DEMO_MAGEC(1.0),Deaths by age and sex,{sex},{age},AT,Austria,{year},,{n},,,",
            [f"{code},{word}" for code, word in zip(CODES, WORDS, strict=True)],
            ("M,Males", "F,Females"),
        ),
        {"where": {"geo": "AT"}},
    ),
    "Eurostat labelled": (
        '"TIME","GEO","SEX","AGE","UNIT","Value","Flag and Footnotes"\n'
        + long('"{year}","Austria","{sex}","{age}","Number","{n:,}",""', WORDS, SEXES),
        {"holds": "deaths"},
    ),
    "CDC WONDER": (
        '"Notes"\t"Gender"\t"Single-Year Ages"\t"Single-Year Ages Code"\t"Year"\t"Year Code"\tDeaths\n'
        + long(
            '\t"{sex}"\t{age}\t"{year}"\t"{year}"\t{n}',
            ('"< 1 year"\t"0"', '"1 year"\t"1"', '"2+ years"\t"2"'),
            ("Male", "Female"),
        )
        + '\t"Male"\t"Not Stated"\t"NS"\t"2018"\t"2018"\tSuppressed\n"Total"\t"Male"\t\t\t\t\t99\n'
        '"Total"\t\t\t\t\t\t999\n"---"\n"Dataset: Cause of Death, 1999-2020"\n"1. Deaths; 2; 3."\n',
        {},
    ),
    "Statistics Canada, whole table": (
        'REF_DATE,GEO,DGUID,"Age at time of death",Sex,Characteristics,UOM,UOM_ID,SCALAR_FACTOR,'
        "SCALAR_ID,VECTOR,COORDINATE,VALUE,STATUS,SYMBOL,TERMINATED,DECIMALS\n"
        + long(
            '{year},"Canada, place of residence",2016A0,"Age at time of death, {age}",{sex},'
            "Number of deaths,Number,223,units,0,v{n},1.{n},{n},,,,0",
            ENGLISH,
            SEXES,
        ),
        {},
    ),
    "Statistics Canada, as shown": (
        '"Deaths, by age and sex 1 2"\n"Table: 13-10-0709-01"\n\n"Geography","Canada",,,\n'
        '"Sex","Males",,"Females",\n"Age at time of death 3","2018","2019","2018","2019"\n'
        ',"Number",,,\n"all ages","1,234,567","9","9","9"\n"under 1 year","1,200","1,100",900,800\n'
        '"1 year",30,31,20,21\n"2 years and over","5,000","5,100",6,7\n\nFootnotes:\n'
        '1,"Sources: the registers, 2018 and 2019"\n',
        {},
    ),
    "Destatis": (
        "GENESIS-Tabelle: 12613-0003\nGestorbene: Deutschland, Jahre, Geschlecht, Altersjahre;;;\n"
        "Gestorbene (Anzahl);;;\n;;2018;2019\n"
        + wide("{sex};{age};{};{}", *GERMAN)
        + 'weiblich;Alter unbekannt;1;2\nweiblich;Insgesamt;9;9\n__________\n"Bis 1989:\nWest"\n'
        "Stand: 15.08.2023 / 17:59:09\n",
        {},
    ),
    "Destatis, flat": (
        "Statistik_Code;Statistik_Label;Zeit_Code;Zeit_Label;Zeit;1_Merkmal_Label;"
        "1_Auspraegung_Label;2_Merkmal_Label;2_Auspraegung_Code;2_Auspraegung_Label;"
        "BEV002__Gestorbene__Anzahl\n"
        + long(
            "12613;Statistik der Sterbefälle;JAHR;Jahr;{year};Geschlecht;{sex};Altersjahre;{age};{n}",
            [f"ALT00{i};{age}" for i, age in enumerate(GERMAN[0])],
            GERMAN[1],
        ),
        {},
    ),
    "Statistics Sweden": (
        '"Döda efter region, ålder, kön och år"\n\n"region","ålder","kön","2018","2019"\n'
        + wide('"00 Riket","{age}","{sex}",{},{}', ("0 år", "1 år", "2+ år"), ("män", "kvinnor")),
        {"country": "Riket"},
    ),
    "Statistics Norway": (
        '"10325: Deaths, by sex, age, contents and year"\n\n"sex";"age";"Deaths 2018";"Deaths 2019"\n'
        + wide('"{sex}";"{age}";{};{}', ("0 years", "1 year", "2 years or older"), SEXES),
        {},
    ),
    "Statistics Finland": (
        '"Deaths by Year, Sex and Age"\n\n"Year","Sex","Total","0","1","2 -"\n'
        '"2018","Males",9,1200,30,5000\n"2018","Females",9,900,20,6\n'
        '"2019","Males",9,1100,31,5100\n"2019","Females",9,800,21,7\n',
        {},
    ),
    "Statistics Denmark": (
        '"Deaths by sex, age and time"\n"Units: Number"\n" "," ","2018","2019"\n"Men"\n'
        '" ","0 years",1200,1100\n" ","1 year",30,31\n" ","2 years and over",5000,5100\n"Women"\n'
        '" ","0 years",900,800\n" ","1 year",20,21\n" ","2 years and over",6,7\n',
        {},
    ),
    "Statistics Iceland": (
        '"Deaths by sex and age 1981-2019"\n\n"Age";"2018 Males";"2018 Females";"2019 Males";'
        '"2019 Females"\n"Under 1 year";1200;900;1100;800\n"1 year";30;20;31;21\n'
        '"2 years";5000;6;5100;7\n',
        {},
    ),
    "WHO portal": (
        "Last update: 2024\n\nRegion Code,Region Name,Country Code,Country Name,Year,Sex,"
        "Age group code,Age Group,Number,Percentage of cause-specific deaths out of total deaths,\n"
        + long(
            "EU,Europe,ALB,Albania,{year},{sex},{age},{n}.00000000,100.0,",
            ("Age00,[0]", "Age01,[1]", "Age02_over,[2+]"),
            ("Male", "Female"),
        )
        + "EU,Europe,ALB,Albania,2018,Unknown,Age00,[0],1.0,100.0,\n"
        "EU,Europe,ALB,Albania,2018,Male,Age_all,[All],1.0,100.0,\n",
        {"holds": "deaths"},
    ),
    "sections among the ages": (
        "Deaths\nAge,2018,2019\nMales,,\n0,1200,1100\n1,30,31\n2+,5000,5100\nAll ages,9,9\n"
        "Females,,\n0,900,800\n1,20,21\n2+,6,7\n",
        {},
    ),
    "totals beside details": (
        "year,age,sex,marital status,deaths\n"
        + long("{year},{age},{sex},Total,{n}", "012", SEXES)
        + long("{year},{age},{sex},Married,1", "012", SEXES)
        + long("{year},{age},{sex},Total,7", ("0-1", "1+", "Total"), SEXES),
        {},
    ),
    "thousands in a row of units": (
        "year,age,sex,deaths\n,,,thousands\n" + long("{year},{age},{sex},{n}", "012", SEXES, 1000),
        {},
    ),
}


@pytest.mark.parametrize(("text", "options"), COUNTS.values(), ids=COUNTS)
def test_deaths(saved, text, options):
    data = dm.read(saved(text), **options)
    assert (data.type, data.series) == ("mortality", ("female", "male"))
    assert (data.ages.tolist(), data.years.tolist()) == ([0, 1, 2], [*YEARS])
    for sex, deaths in DEATHS.items():
        assert_allclose(data.count[sex], deaths)


GROUPS = ("0", "1-4", "5+")
RATES = {
    "Eurostat life table": (
        "freq,indic_de,sex,age,geo\\TIME_PERIOD\t2018\t2019\n"
        + wide("A,DEATHRATE,{sex},{age},UK\t{}\t{}", ("Y_LT1", "Y1-4", "Y_GE5"), "MF", 1e5)
        + "".join(
            wide(f"A,{code},{{sex}},{{age}},UK\t0.5\t0.5", ("Y_LT1", "Y1-4", "Y_GE5"), "MF")
            for code in ("LIFEXP", "PROBDEATH", "PROBSURV", "PYLIVING", "SURVIVORS", "TOTPYLIVING")
        )
    ),
    "UN life table": (
        "SortOrder,LocID,Notes,ISO3_code,LocTypeName,ParentID,Location,VarID,Variant,Time,MidPeriod,"
        "SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,qx,px,lx,dx,Lx,Sx,Tx,ex,ax\n"
        + long(
            "1,752,,SWE,Country/Area,924,Sweden,2,Medium,{year},{year}.5,{sex},{age},{n},.5,.5,9,9,9,.5,9,9,.5",
            ("0,0,1", "1-4,1,4", "5+,5,-1"),
            ("1,Male", "2,Female"),
            1e5,
        )
    ),
    "UN portal": (
        "IndicatorId,IndicatorName,Source,SourceYear,LocationId,Location,TimeId,Time,VariantId,Variant,"
        "Sex,AgeId,AgeStart,AgeEnd,Age,EstimateMethod,Value\n"
        + long(
            '79,"Age specific mortality rate m(x,n) - abridged",World Population Prospects,2022,752,'
            "Sweden,69,{year},4,Median,{sex},{age},Interpolation,{n}",
            ("42,0,1,0", "43,1,4,1-4", "7,5,100,5+"),
            ("Male", "Female"),
            1e5,
        )
        + '79,"Age specific mortality rate m(x,n) - abridged",World Population Prospects,2022,752,'
        "Sweden,73,2022,4,Median,Male,42,0,1,0,Projection,0.1\n"
    ),
    "WHO life table": (
        '"","","2019","2019","2018","2018"\n"Indicator","Age Group"," Male"," Female"," Male"," Female"\n'
        + "".join(
            f'"{what}","{age}",{m[1] / 1e5},{f[1] / 1e5},{m[0] / 1e5},{f[0] / 1e5}\n'
            for what in (
                "nMx - age-specific death rate between ages x and x+n",
                "ndx - number of people dying between ages x and x+n",
                "nqx - probability of dying between ages x and x+n",
            )
            for age, m, f in zip(
                ("&lt;1 year", "1-4 years", "5+ years"), *DEATHS.values(), strict=True
            )
        )
    ),
    "WHO observatory": (
        "IndicatorCode,Indicator,ValueType,Location type,SpatialDimValueCode,Location,Period type,"
        "Period,IsLatestYear,Dim1 type,Dim1,Dim2 type,Dim2,Dim2ValueCode,FactValueNumeric,Value\n"
        + long(
            "LIFE_0000000029,nMx - age-specific death rate between ages x and x+n,text,Country,SWE,"
            "Sweden,Year,{year},false,Sex,{sex},Age Group,{age},{n},0.1",
            ("<1 year,AGELT1", "1-4 years,AGE1-4", "5+ years,AGE5PLUS"),
            ("Male", "Female"),
            1e5,
        )
    ),
    "per 100,000 in the title": (
        "Death rates per 100,000 population\n\nSex,Age,2018,2019\n"
        + wide("{sex},{age},{},{}", GROUPS, SEXES)
    ),
    "per 100,000 in a row of units": (
        "year,age,sex,rate\n,,,per 100 000\n" + long("{year},{age},{sex},{n}", GROUPS, SEXES)
    ),
    "rounded rates beside their counts": (
        "Year\tAge Group\tSex\tDeaths\tPopulation\tCrude Rate\n"
        + long("{year}\t{age}\t{sex}\t{n}\t100000\t{n}.1", GROUPS, SEXES).replace(
            "\t6.1", "\tUnreliable"
        )
    ),
}


@pytest.mark.parametrize("text", RATES.values(), ids=RATES)
def test_death_rates(saved, text):
    data = dm.read(saved(text))
    assert (data.ages.tolist(), data.years.tolist(), data.per) == ([0, 1, 5], [*YEARS], 1)
    for sex, deaths in DEATHS.items():
        assert_allclose(data.rate[sex], np.array(deaths) / 1e5)


@pytest.fixture(scope="module")
def table():
    return dm.lifetable(dm.sample_mortality().select(years=[2010, 2011]), "male")


def test_probabilities_give_back_the_publishers_life_table(saved, table):
    columns = {"q(x)": table.qx, "l(x)": table.lx, "d(x)": table.dx, "e(x)": table.ex}
    columns |= {"D(x)": table.lx, "M(x)": table.lx, "N(x)": table.Tx}  # Commutation functions.
    frame = pd.concat({name: x.unstack() for name, x in columns.items()}, axis=1)
    text = "Life table functions at 2.3 percent interest\nMales\n,,,,o,,,..,\n"
    data = dm.read(saved(text + frame.rename_axis(["Year", "x"]).to_csv()))
    assert (data.series, dict(data.pop), dict(data.count)) == (("male",), {}, {})
    assert_allclose(dm.lifetable(data).ex, table.ex, rtol=1e-12)
    assert "converted" in " ".join(data.account)


def test_probabilities_of_age_groups(saved):
    rates = dm.demogdata(
        [[0.03], [0.004], [0.001], [0.1]], ages=[0, 1, 5, 10], years=[2000], name="female"
    )
    lives = dm.lifetable(rates)
    frame = pd.DataFrame({"age": ["0-1", "1-5", "5-10", "10+"], "year": 2000, "sex": "F"})
    frame["qx"] = lives.qx.to_numpy()
    with pytest.warns(DataWarning, match="At age 10 the probability is 1"):
        assert_allclose(dm.read(frame).rate["female"][2000], [0.03, 0.004, 0.001, np.nan])
    frame["ex"] = lives.ex.to_numpy()
    assert_allclose(dm.read(frame).rate["female"], rates.rate["female"])


@pytest.mark.parametrize("read", [dm.read, dm.read_table])
class TestMisreads:
    def test_probabilities_by_their_title(self, saved, read):
        data = read(saved("Annual death probabilities of men\nage,2018\n90,0.2\n91,0.4\n"))
        assert_allclose(data.rate["male"][2018], [2 / 9, 0.5])

    def test_probabilities_named_as_a_population(self, saved, read):
        with pytest.raises(ReadError, match="='qx'"):
            read(saved("Alter,2018\n90,0.2\n91,0.4\n", "Population_Observation_M.csv"))

    def test_last_rows_that_begin_like_notes(self, saved, read):
        text = "source,year,age,mx\nbook,2018,60,0.01\nnote: early,2019,60,0.02\nSource: a survey\n"
        data = read(saved(text))
        assert data.rate["total"].loc[60].tolist() == [0.01, 0.02]
        assert "Source: a survey" in " ".join(data.account)

    def test_year_of_birth_in_a_title(self, saved, read):
        text = '"Mean number of residents (by year of birth)"\n"age","2018"\n"20 years",52000\n'
        assert read(saved(text)).pop["total"].iloc[0, 0] == 52000

    @pytest.mark.parametrize(
        ("title", "years"),
        [
            ("Population on 1 January", "2018,2019,2020"),
            ("Population 31 December", "2017,2018,2019"),
            ("Bevölkerung", "31.12.2017,31.12.2018,31.12.2019"),
        ],
    )
    def test_populations_become_person_years(self, saved, read, title, years):
        deaths = saved("Deaths\nage,2018,2019\n70,10,10\n71+,30,30\n", "a.csv")
        rows = "70,800,1200,800\n71,100,100,100\n72+,100,300,300\n"
        data = read(deaths, pop=saved(f"{title}\nage,{years}\n{rows}", "b.csv"))
        assert_allclose(data.rate["total"], [[0.01, 0.01], [0.1, 0.075]])
        assert "person-years" in " ".join(data.account)

    def test_a_databases_populations(self, saved, read):
        head = "Example, {}\n\nYear Age Female Male Total\n"
        deaths = saved(head.format("Deaths (period 1x1)") + "1913 70 1 1 2\n1914 70 1 1 2\n", "a")
        rows = "1913 70 80 80 160\n1914- 70 120 120 240\n1914+ 70 10 10 20\n1915 70 30 30 60\n"
        people = saved(head.format("Population size (1-year)") + rows, "b")
        assert read(deaths, pop=people).rate["male"].loc[70].tolist() == [0.01, 0.05]

    def test_the_uns_projections_and_sex(self, saved, read):
        text = "country_code\tname\tage\t2010-2015\t2015-2020\t2020-2025\t2095-2100\n"
        text += "900\tWorld\t0\t.9\t.9\t.9\t.9\n752\tSweden\t0\t.4\t.3\t.2\t.1\n"
        with pytest.warns(DataWarning, match="from 2020 are the UN's projections"):
            data = read(saved(text, "mxF.txt"), country="Sweden")
        assert data.rate["female"].loc[0].to_dict() == {2010: 0.4, 2015: 0.3}
        assert read(saved(text, "wpp2017/mxM.txt"), country="752").rate["male"].shape == (1, 1)
        assert len(dm.read(saved(text, "mxF.txt"), country="752", projections=True).years) == 4


@pytest.mark.parametrize("read", [dm.read, dm.read_table, dm.read_hmd, dm.read_demogdata])
def test_cohorts_without_a_title(saved, read):
    rows = (
        f"{year} {age} " + ("0.01 0.01 0.01" if year + age <= 2020 else ". . .")
        for year in range(1950, 1956)
        for age in range(60, 75)
    )
    with pytest.raises(ReadError, match="cohort"):
        read(saved("Year Age Female Male Total\n" + "\n".join(rows) + "\n", "Mx.txt"))


def test_populations_of_an_unstated_day(saved):
    deaths = saved("Deaths\nage,2018\n70,10\n", "a.csv")
    people = saved("Population\nage,2017,2018\n70,800,1200\n", "b.csv")
    with pytest.warns(DataWarning) as caught:
        assert dm.read(deaths, pop=people).pop["total"].iloc[0, 0] == 1200
    assert "'deaths,population_dec31'" in str(caught[0].message)
    settled = dm.read(deaths, pop=people, holds="deaths,population_dec31")
    assert settled.rate["total"].iloc[0, 0] == 0.01
    assert dm.read(deaths, pop=dm.read(people, holds="population_dec31")) == settled


def test_an_open_class_that_begins_earlier_in_some_years(saved):
    text = "sex,age,geo\\time\t2019\t2018\nF,Y98,A\t5\t5\nF,Y99,A\t4\t:\nF,Y_OPEN,A\t3\t7\n"
    with pytest.warns(DataWarning, match="In 2018 the open age group begins below 100"):
        data = dm.read(saved(gzip.compress(text.encode()), "demo_magec.tsv.gz"))
    assert_allclose(data.count["female"], [[5, 5], [np.nan, 4], [np.nan, 3]])


def test_births_by_the_childs_sex_over_women(saved):
    births = "Live births\nsex,age,2018\n" + "".join(
        f"{sex},{age},{n}\n"
        for sex, n in (("boys", 6), ("girls", 4))
        for age in ("under 20", "20-24", "25+")
    )
    people = "Mid-year population\nsex,age,2018\n" + "".join(
        f"{sex},{age},{n}\n" for sex, n in (("men", 1), ("women", 20)) for age in range(101)
    )
    data = dm.read(saved(births, "a.csv"), pop=saved(people, "b.csv"))
    assert data.rate["female"][2018].to_dict() == {15: 0.1, 20: 0.1, 25: 0.1}


def test_the_advice_settles_a_choice(saved):
    text = "Country,Region,Year1,Year2,Age,AgeInt,AgeDef,   ASFR,   CPFR,Collection,RefCode\n"
    for count, (rule, source) in enumerate([("ACY", "STAT"), ("ARDY", "STAT"), ("ACY", "HFD")], 1):
        for age in (20, 21):
            text += f"  EST,  ., 1970, 1970, {age}, 1, {rule},0.{count}000,0.{age},{source},EST_0{count}\n"
    with pytest.raises(ReadError, match="AgeDef \\(ACY, ARDY\\)") as caught:
        dm.read(saved(text))
    where = ast.literal_eval(re.search("where=({.*})", str(caught.value))[1])
    assert where == {"AgeDef": "ACY", "Collection": "STAT"}
    data = dm.read(saved(text), where=where)
    assert (data.type, data.label, dm.tfr(data)[1970]) == ("fertility", "EST", 0.2)


def test_whos_numbered_columns(saved):
    header = "Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat," + ",".join(
        f"Deaths{i}" for i in range(1, 27)
    )
    counts = "999,10,20,,,," + ",".join(["3"] * 16) + ",40,,,1"
    rows = [
        f"{c},,,2018,104,{cause},2,02,{counts}" for c in (4290, 4300) for cause in ("A01", "AAA")
    ]
    rows[0] = rows[0].replace(",10,", ",1,")
    data = dm.read(saved("\n".join([header, *rows]) + "\n"), country="4290")
    assert data.ages.tolist() == [0, 1, *range(5, 90, 5)]
    assert data.count["female"][2018].tolist() == [10, 20, *[3] * 16, 40]


def test_the_uns_thousands(saved):
    text = "LocID,Location,VarID,Variant,Time,MidPeriod,AgeGrp,PopMale,PopFemale,PopTotal\n"
    text += (
        "752,Sweden,2,Medium,2023,2023.5,0-4,1.5,2.5,4\n752,Sweden,2,Medium,2024,2024.5,0-4,1,1,2\n"
    )
    assert dm.read(saved(text, "WPP2024_Population.csv")).pop["male"].loc[0].to_dict() == {
        2023: 1500
    }


def test_a_sheet_for_each_period_with_the_sexes_side_by_side(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame([["Contents"], ["2017-2019"]]).to_excel(book, sheet_name="Contents")
        for first, rate in ((2017, 0.004), (2016, 0.005)):
            rows = [["National Life Tables"], [], ["Age", "Males", None, None, "Females"]]
            rows += [["x", "mx", "qx", None, "mx", "qx"], [0, rate, 0.1, None, rate / 2, 0.1]]
            sheet = f"{first}-{first + 2}"
            rows = [(row + [None] * 6)[:6] for row in rows]
            pd.DataFrame(rows).to_excel(book, sheet_name=sheet, header=False, index=False)
    data = dm.read(tmp_path / "a.xlsx")
    assert data.rate["male"].loc[0].to_dict() == {2016: 0.005, 2017: 0.004}
    assert data.rate["female"].loc[0].to_dict() == {2016: 0.0025, 2017: 0.002}
    assert dm.read(tmp_path / "a.xlsx", sheet="2016-2018", series="male").years.tolist() == [2016]


def test_a_zip_of_a_table_and_its_metadata(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("13100709.csv", COUNTS["Statistics Canada, whole table"][0])
        archive.writestr("13100709_MetaData.csv", "Cube Title\nDeaths\n")
    assert_allclose(dm.read(tmp_path / "a.zip").count["male"], DEATHS["male"])


def test_a_file_for_each_sex(saved):
    files = [
        saved(f"Year,x,q(x)\n2000,70,{q}\n", f"T_{s}_.csv") for s, q in (("M", 0.4), ("F", 0.2))
    ]
    data = dm.read(files)
    assert_allclose([data.rate[sex].iloc[0, 0] for sex in ("male", "female")], [0.5, 2 / 9])


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_tables_in_memory(library):
    module, data = pytest.importorskip(library), dm.sample_mortality()
    table = (module.DataFrame if library == "polars" else module.table)(
        data.to_frame().to_dict("list")
    )
    assert dm.read(table).rate == dm.read_table(table).rate == data.rate


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("age,2018\n70,0.1\n", {}, "does not say what.*holds='mx'"),
        ("Life tables\nage,2018\n70,0.1\n", {}, "holds='qx'"),
        ("Births and deaths\nage,2018\n70,1\n", {}, "one of several things"),
        ("Life expectancy\nage,2018\n70,15\n", {}, "holds life expectancies"),
        ("Deaths by month\nmonth,2018,2019\nMay,5,6\n", {}, "by year but not by age"),
        ("age,sex,deaths\n70,F,5\n", {}, "by age but not by year"),
        ("year,week,age,deaths\n2018,1,70,5\n", {}, "by month, week"),
        ("time,age,deaths\n2018-W01,70,5\n", {}, "by month, week"),
        ("cohort,age,mx\n1918,70,0.1\n", {}, "by birth cohort"),
        ("year,age,cohort,deaths\n2000,70,1930,1\n2000,70,1929,2\n", {}, "Lexis triangle"),
        ("year,age,qx\n2095,70,0.1\n", {}, "projections=True"),
        ("year,age,qx\n2018,70,25\n", {}, "per=1000"),
        ("year,age,deaths\n2018,70,5\n", {"where": {"geo": "UK"}}, "no labels called geo"),
        ("geo,year,age,deaths\nAT,2018,70,5\n", {"where": {"geo": "UK"}}, "no geo UK, only: AT"),
    ],
)
def test_a_refusal_says_what_the_file_is_or_needs(saved, text, options, message):
    with pytest.raises(ReadError, match=message):
        dm.read(saved(text), **options)


@pytest.mark.parametrize("options", [{"holds": "x"}, {"where": "UK"}, {"projections": "no"}])
def test_bad_options(saved, options):
    with pytest.raises(OptionError, match=next(iter(options))):
        dm.read(saved("year,age,deaths\n2018,70,5\n"), **options)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_a_long_file_is_read_as_a_short_one(saved, delimiter):
    data = dm.sample_mortality()
    frame = (
        data.to_frame()
        .assign(place="Here, there")
        .astype({"age": str})
        .replace({"age": {"99": "99+"}})
    )
    text = (
        "Title\n" + frame.to_csv(sep=delimiter, index=False, lineterminator="\n") + "\nSource: us\n"
    )
    assert dm.read(saved(text))._replace(label="Denmark") == data
    lines = text.split("\n")
    lines[5000] = lines[5000].partition(delimiter)[2]
    with pytest.raises(ReadError, match="line 5001, has 6 cells"):
        dm.read(saved("\n".join(lines)))
