"""What a file's title and name say about it."""

import re
from typing import NamedTuple

BY_COHORT = (
    "is by birth cohort or Lexis triangle. Read the period file instead, such as Mx_1x1 or "
    "asfrRR. If its years are really calendar years, state them as a layout's year."
)
NOT_ABOUT_THE_NUMBERS = re.compile(
    r"(?i)\W*(?:sources?|quelle|q:|notes?|kalla|kilde|fonte|contact|suggested|citation|copyright|"
    r".?©|http|www)"
)
AGE_IN_THE_YEAR = re.compile(
    r"(?i)age (?:reached|attained) (?:during|in|at the end of)|[aâ]ge atteint|\bARDY\b|"
    r"(?-i:\bREACH\b)|"
    r"(?:age|leeftijd|alder) \(?(?:at|on|op|per) (?:the end of the year|31\W{0,2}de[cs])"
)

# The first match counts.
_KIND_BY_TITLE = {
    "life table": r"life\s+tables?",
    "death rates": r"(?:death|mortality)\s+rates?",
    "fertility rates": r"(?:period\s+)?fertility\s+rates",
    "births": r"(?:live\s+)?births",
    "exposures": r"(?:female\s+population\s+)?exposures?",
    "population": r"population\s+size",
    "deaths": r"deaths",
}
_DATABASE_TITLE = re.compile(
    r"\((?:period|abridged|lexis|\d-year\)|\d+x\d+)|last modified|calendar year and"
)
_RELEASE = re.compile(r"last modified:\s*(\d[\w/ -]*\d)", re.IGNORECASE)
_COHORT_NAME = re.compile(
    r"(?:^|\.)(?:cmx|cexposures|[fmb]ltcoh)_|(?:asfr|births|expos)(?:vh|tr)|cohlife", re.I
)
_COHORT_TITLE = re.compile(
    r"\(cohort|(?<!and )(?<!or )\bcohort (?:life|death|mortality|fertility|expectation|prob)|"
    r"(?:generation|kohorte)n?.?(?:sterbetafel|life table)",
    re.IGNORECASE,
)


class Title(NamedTuple):
    kind: str | None = None
    country: str = ""
    release: str = ""


def read_title(text: str) -> Title:
    """The facts in a database's title, such as ``Japan, Deaths (period 1x1), Last modified...``."""
    release = _RELEASE.search(text)
    for line in text.splitlines():
        for kind, pattern in _KIND_BY_TITLE.items():
            match = re.search(rf"\b{pattern}\b", line, re.IGNORECASE)
            if match and _DATABASE_TITLE.search(line.lower()):
                country = " ".join(line[: match.start()].split()).strip(" ,#\"'")
                return Title(kind, country, release[1] if release else "")
    return Title(release=release[1] if release else "")


def is_by_cohort(title: str, file_name: str) -> bool:
    return bool(_COHORT_TITLE.search(title) or _COHORT_NAME.search(file_name))


def names_only_birth_years(title: str) -> bool:
    """As in "by age and year of birth", where the years of a table can be no others."""
    rest, count = re.subn(
        r"(?i)\b(?:years? of birth|birth.years?|cohorts?\b|g[eé]n[eé]rations?\b|geburtsjahr)",
        "",
        title,
    )
    return bool(count) and not re.search(r"(?i)year|period|time\b|jahr", rest)


def life_table_series(title: str, file_name: str) -> str:
    if match := re.search(r"life\s+tables?.*?\b(female|male|total|both)", title, re.IGNORECASE):
        return match[1].lower().replace("both", "total")
    forms = {"female": "flt|female|women", "male": "mlt|male|men", "total": "blt|total|both"}
    name = file_name.lower()
    return next((sex for sex, form in forms.items() if re.search(f"(?<![a-z])({form})", name)), "")
