"""What the heading of a column of labels says that they are, and which sex a label names."""

import re
from functools import lru_cache

from pydemography.io.tables.labels import _cells

_HEADINGS = {
    "age": "age ages agegroup agegrp ageclass ageyears ageinyears alter edad eta idade leeftijd "
    "alder ika aldur wiek vek vanus vecums amzius eletkor starost varsta возраст 年齢 年齢階級 "
    "grupoetario anb alb",
    "year": "year years yr period calendaryear time timeperiod refdate year1 jahr annee ano anno "
    "jaar ar tid vuosi zeit periodo perioden rok aasta gads metai ev leto godina год "
    "年次 時間軸年次",
    "sex": "series sex gender geschlecht sexe sexo sesso geslacht kon køn kjønn kyn sukupuoli płec "
    "pohlavi sugu dzimums lytis spol пол 性別",
    "cells": "agewidth periodyears asof",  # As to_frame() writes them.
}
_ROLE_BY_KEY = {key: role for role, keys in _HEADINGS.items() for key in keys.split()}
SERIES_HEADINGS = frozenset(_HEADINGS["sex"].split())
COUNTRY_HEADINGS = frozenset(
    {"code", "popname", "country", "cntr", "countrycode", "location", "region", "geo"}
)

_ROLES = {  # The first match counts.
    "cohort": r"cohort|kohort|birth ?year|year of birth|\byob\b|geburtsjahr|fodelsear|"
    r"(?<!ever )(?<!foreign )(?<!native )\bborn\b|"
    r"\bgenera[tcz]ion|jahrgang|annee de naissance|\bcoorte",
    "month": r"^(?:months?|weeks?|quarters?|monate?|manad|maned|mois|mes|uge|uke|vecka)\b",
    "remark": r"flag|^(?:obs\w* |conf\w* )?status|"
    r"\b(?:foot)?notes?\b|symbol|comment|^source|^author|^informazioni|\bq$|last update",
    "unit": r"^(?:value )?(?:units?|uom|einheit|enhet|scalar factor|power ?code)(?: of)?"
    r"(?: measure| mult\w*)?$",
    "measure": r"^(?:value variable (?:label|code)|measures?|variable|"
    r"indicator(?: (?:short )?name)?|indic de|quantity|element|characteristics?|contents?|"
    r"statistikkvariabel|tabellinnehall|tiedot|information|life table|gho(?: display)?|"
    r"demographic indicator|statistics?|metric|funciones|表章項目)(?: name| label)?$",
    "dataset": r"^(?:dataflow|structure (?:id|name))$",
    "country": r"^(?:country|location|geo|geography|geopolitical entity.*|ref area|reference area|"
    r"entity|iso ?[23]?(?: code)?|loc ?id|region,? subregion.*|region|pop ?name|cntr|code)"
    r"(?: (?:name|code|id|labels?|or area|display))?$",
    "code": r"(?:^| )(?:id|code|codes|index|vector|coordinate|dguid|decimals|unnamed \d+|"
    r"sort order|open interval)$",
}
_AGE_WORD = re.compile(
    r"\b(?:ages?|alter(?:s[a-z]+)?|alder[a-z]*|[ei]dad(?:es?)?|eta|leeftijd|ika|aldur|年齢)\b"
)
_NOT_THE_AGE = re.compile(
    r"\b(?:by|nach|efter|etter|end|span|int|def|mid|mean|median|adjusted|specific|rates?|"
    r"standardi[sz]ed|definition|expectancy|between|dying|deaths|population|probability|fernere|"
    r"bis|im alter|dem alter)\b"
)
_YEAR_WORD = re.compile(r"^(?:(?:reference|calendar|data) (?:year|period)|year of (?!birth)\w+)$")

_SEXES = {
    word: sex
    for sex, words in {
        "female": "female females women woman girls fmle weiblich weibliches frauen kvinnor kvinna "
        "kvinder kvinner naiset konur femmes femme feminin mujeres mujer femmine vrouwen mulheres "
        "frau kobiety zeny naised sievietes moterys nok женщины 女",
        "male": "male males men man boys mle mannlich mannliches manner maend menn miehet karlar "
        "hommes homme masculin hombres hombre varones maschi mannen homens "
        "mann mezczyzni muzi mehed viriesi vyrai ferfiak мужчины 男",
        "total": "both btsx unisex begge bada ambos bothsexes",
    }.items()
    for word in words.split()
}
_SEX_LETTERS = {"f": "female", "w": "female", "m": "male", "t": "total", "b": "total"}
_FILLERS = frozenset(
    {"sex", "sexe", "sexes", "sexos", "geschlecht", "kjonn", "konen", "person", "persons"}
    | {"and", "und", "och", "og", "e", "en", "et", "y"}
)
_ALL = frozenset({"total", "totale", "totaal", "all", "persons", "person"})


def words_of(heading: str) -> list[str]:
    """``AgeGrpStart`` is age, grp, start."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading[:1000])
    return re.findall(r"[^\W_]+", _cells.folded(spaced))


@lru_cache(maxsize=4096)
def role_of(heading: str) -> str | None:
    """Age, year, sex, country, measure, unit and the like; ``age?`` for a looser wording."""
    if both := re.fullmatch(r"(\w+): ([^:]*)", heading):  # A code and its label.
        return role_of(both[1]) or (role_of(both[2]) if len(both[2]) < 25 else None)
    heading = re.sub(r"^(\w+): .*|\((?:Labels|Codes)\)", r"\1", heading)
    key, text = _cells.key(heading), " ".join(words_of(heading))
    text = re.sub(r"(?<=[a-z]{3})(?: \d\d?)+$", "", text)  # Marks of footnotes.
    if role := _ROLE_BY_KEY.get(key) or _ROLE_BY_KEY.get(text.replace(" ", "")):
        return role
    for role, pattern in _ROLES.items():
        if re.search(pattern, text):
            return role
    if key == "x" or (_AGE_WORD.search(text) and not _NOT_THE_AGE.search(text)):
        return "age?"
    return "year" if _YEAR_WORD.search(text) else None


def sex_in(text: str) -> str | None:
    """The sex that a text names in words; ``total`` if it names both."""
    named = {_SEXES[word] for word in words_of(text.replace("of Man", "")) if word in _SEXES}
    return "total" if len(named) > 1 else next(iter(named), None)


def sex_of_word(word: str) -> str | None:
    return _SEXES.get(word) or _SEX_LETTERS.get(word) or ("total" if word in _ALL else None)


def sex_of(cell: str) -> str | None:
    """The sex of a label that says nothing else, but for a code: ``F``, ``2 Women``, ``Total``."""
    words = [word for word in words_of(cell) if not word.isdigit()]
    words = [word for word in words if word not in _FILLERS] or words
    named = set(map(sex_of_word, words))
    if named and None not in named:
        named = named - {"total"} or named  # The total of men.
        return "total" if len(named) > 1 else named.pop()
    return "total" if _cells.is_total(cell) or "deux" in words else None
