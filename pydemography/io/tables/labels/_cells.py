"""Read single cells: years and numbers, and the words that stand for totals and for gaps."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

_YEAR = re.compile(
    r"(?:year|yr|fy|[xy])?[ _]*(\d{4}(?:[.,]\d{1,2})?)(?: *(\+|-)| *(?:[-/_:]|to) *(\d{4}|\d{2}))?"
    r"(?: ?(?:年|jj00|year))?"
)
_REMARK = re.compile(r" *(?:\([^()]*\)|\[[^\[\]]*\]|\*+|\d\)|[pre])$")
_NEW_YEAR = re.compile(r"(\d{4})-01-01(?:[ t]00:00:00)?")
_YEAR_IN_TEXT = re.compile(
    r"(?:(?<![\w.,/-])|(?<=[Mm]id-)|(?<=[A-Za-z]{3})(?=\d{4}$))"
    r"((?:1[6-9]|2[01])\d\d(?: ?[-/] ?(?:\d{4}|\d\d))?)(?![\d/-]|[.,]\d|[a-z]\d)"
)
_MONTHS = "jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_GROUPING = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_FLAG = re.compile(
    r"(?<=[\d:])(?: +[bcdefinprsuz]{1,4}| *[a-z]*@[a-z]+| *\([a-z ,]+\)| *\[[a-z]\]| *\*+)$|"
    r"(?<=^:) *[a-z]+$"
)
_PART_OF_YEAR = re.compile(
    rf"\d{{4}}(?:[ _-]?[mwqkt] ?[\div]+|[-/]\d\d|\.(?:0[1-9]|1[012]))|"
    rf"(?:[qkt] ?\d|(?:{_MONTHS})[a-z]*)[.,/ -]+\d{{4}}(?: ?\(.*)?"
)
_TOTAL = re.compile(
    r"(?:^|[-,:] ?)\W*(?:(?:grand )?total[te]?|totaal|tot|insgesamt|zusammen|gesamt|i alt|alle|"
    r"alls|tod[oa]s|ogolem|razem|celkem|kokku|osszesen|всего|総数|"
    r"samtliga|yhteensa|ensemble|tous(?: les)? ages|todas las edades|_t|all(?: [a-z ]+)?|"
    r"(?:age_?)?all(?:age)?)\W*(?:$|[-,:(] ?[a-z])|^totalt? [a-z ]+$"
)
_UNKNOWN = re.compile(
    r"unknown|not (?:stated|specified|reported|known|available)|unspecified|no indication|"
    r"unbekannt|no information|"
    r"ohne angabe|okand|uoplyst|uoppgitt|ukjent|tuntematon|inconnu|non declare|no consta|"
    r"desconocid|non indicat|ignorad|nieustalon|不詳|"
    r"onbekend|^(?:unk|ns|_u|999)$"
)
# A letter that a wrong encoding lost was most often ä or å.
_LETTERS = str.maketrans(
    {"\ufffd": "a", "ø": "o", "æ": "ae", "ð": "d", "þ": "th", "ł": "l", "’": "'"}
)

START, MIDDLE, END, LIVED = "1 January", "mid-year", "31 December", "person-years"
AS_OF = {START: "start", MIDDLE: "middle", END: "end", LIVED: None}
_DAYS = {
    START: r"\b0?1(?:st|er)?\W{0,2}(?:of |de )?(?:jan|enero|genn)|\bjan(?:uary|\.)? ?0?1(?:st)?\b|"
    r"\b0?1[./]0?1[./](?:\d{4}|\B)|\d{4}-01-01|(?:start|beginning) of (?:the )?(?:year|period)|"
    r"jahres(?:anfang|beginn)",
    END: r"\b31(?:st)?\W{0,2}(?:of |de )?d[ei][czs]|\bdec(?:ember|\.)? ?31|\b31[./]12\b|"
    r"\b12/31\b|\d{4}-12-31|end of (?:the )?(?:year|period)|year.end|jahresende",
    MIDDLE: r"\bmid\W?(?:year|\d{4})|\b0?1(?:st|er)?\W{0,2}(?:of )?ju[il]|\bjuly ?1(?:st)?\b|"
    r"\b30(?:th)?\W{0,2}(?:of )?jun|\bjune ?30|\b0?1\.0?7\.|\b30[./]0?6[./]|\d{4}-0(?:7-01|6-30)",
}
_ONLY_A_DAY = re.compile(
    r"(?:\d\d?(?:st|er|th)?[./ ]+(?:de )?(?:\d\d?|[a-z]+)|[a-z]+\.? \d\d?)[.,/ ]+(?:de )?(\d{4})|"
    r"(\d{4})-\d\d-\d\d"
)

MISSING = frozenset(
    {"", ".", "..", "...", "....", "…", ":", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"}
    | {"/", "*", "[x]", "[c]", "[z]", "[u]", "suppressed", "unreliable", "missing"}
    | {"not applicable", "not available"}
)
NIL = "-"


class Period(NamedTuple):
    """A calendar year, or several, or a day in one."""

    year: float  # The first.
    length: int = 1
    day: str | None = None


def plain(cell: str) -> str:
    """Lower case, with ordinary digits, spaces and dashes, and no invisible marks."""
    if not cell.isascii():
        cell = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", cell))
        cell = re.sub("[\u200b-\u200f\ufeff]", "", cell)
    if cell.startswith('="') and cell.endswith('"'):  # How some programs keep text from Excel.
        cell = cell[2:-1]
    return cell.lower().strip().removeprefix("'")


def folded(text: str) -> str:
    """Plain, with no accents and single spaces: the form in which words are looked up."""
    text = plain(text[:1000])
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub("(?<=[一-龥]) (?=[一-龥])", "", " ".join(text.split()))


def unescaped(cell: str) -> str:
    """Text without the apostrophe that kept a spreadsheet from running it."""
    return re.sub(r"(^|[;\t])'(?=\s*[-=+@\d])", r"\1", cell)


@lru_cache(maxsize=4096)
def key(heading: str) -> str:
    """A name reduced to its letters and digits: ``"Death_Rate "`` is ``"deathrate"``."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", heading).casefold()))


def is_total(cell: str) -> bool:
    return _TOTAL.search(folded(cell)) is not None


def is_unknown(cell: str) -> bool:
    return _UNKNOWN.search(folded(cell)) is not None


def day_of(text: str) -> str | None:
    """The one day of the year that a text names, if it does."""
    days = [day for day, pattern in _DAYS.items() if re.search(pattern, folded(text))]
    return days[0] if len(days) == 1 else None


@lru_cache(maxsize=4096)
def period_of(cell: str) -> Period | None:
    """``1950-1954``, ``2021 (provisional)``, ``31.12.1970`` and the like."""
    text = plain(cell[:100])
    if re.fullmatch(r"\d{4}\.(?:0[1-9]|1[012])", text):  # A month.
        return None
    if match := _YEAR.fullmatch(text) or _YEAR.fullmatch(_REMARK.sub("", text)):
        first = float(match[1].replace(",", "."))
        last = int(match[3] or first)
        if match[3] and len(match[3]) == 2:
            last = int(first + (last - first) % 100)
        return Period(first, int(last - first // 1) + 1) if 0 <= last - first // 1 <= 50 else None
    if match := _NEW_YEAR.fullmatch(text):
        return Period(float(match[1]), day=START)
    if (match := _ONLY_A_DAY.fullmatch(text)) and (day := day_of(text)):
        return Period(float(match[1] or match[2]), day=day)
    return None


def year_of(cell: str) -> float | None:
    """The first year of a period: ``1950-1954`` is 1950, and so are ``1950-`` and ``1950+``."""
    period = period_of(cell)
    return period and period.year


def period_length(periods: Collection[Period]) -> int:
    """The usual length. In 1950-1955, 1955-1960, ... each period ends where the next begins."""
    lengths = [period.length for period in periods]
    length, starts = max(set(lengths), key=lengths.count), sorted({x.year for x in periods})
    steps = [later - start for start, later in pairwise(starts)]
    is_of_fives = length == 6 and not any(start % 5 for start in starts)
    return length - (is_of_fives or (length > 1 and 2 * steps.count(length - 1) > len(steps)))


def is_part_of_year(cell: str) -> bool:
    """Whether a label is a quarter, a month, a week or a day."""
    text = plain(cell[:100])
    return bool(
        _ONLY_A_DAY.fullmatch(text) or (_PART_OF_YEAR.fullmatch(text) and not period_of(cell))
    )


@lru_cache(maxsize=4096)
def split_year(text: str) -> tuple[str, str]:
    """The one year or period in a heading such as ``Deaths 2019``, if any, and the rest."""
    if period_of(text) or is_part_of_year(text):
        return text, ""
    text = re.sub("[\u2010-\u2015]", "-", text[:1000])
    text = re.sub(r"(?<!\d)(\d{4})_(\d\d|\d{4})(?!\d)", r"\1-\2", text).replace("_", " ")
    found = set(_YEAR_IN_TEXT.findall(text))
    if len(found) != 1 or period_of(year := found.pop()) is None:
        return "", text
    return year, " ".join(text.replace(year, " ").split()).strip(" ,:")


def is_span(cell: str) -> bool:
    """Whether an age or a year is written as a range."""
    return not cell.isdigit() and re.search(r"\d *- *\d", plain(cell)) is not None


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+|\d+)"
    return re.compile(
        rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?", re.ASCII
    )


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def is_flagged(cell: str) -> bool:
    """Whether a remark follows the number, as in ``1234 p``."""
    return _FLAG.search(plain(cell[:100])) is not None


def number_of(cell: str, decimal: str) -> float | None:
    """The value of a cell, given the decimal mark: NaN if missing, ``None`` if not a number."""
    if cell.isdigit() and cell.isascii():
        return float(cell)
    text = _GROUPING.sub("", _FLAG.sub("", plain(cell[:400])))
    if text in MISSING:
        return float("nan")
    if not _NUMBERS[decimal].fullmatch(text):
        return None
    return float(text.replace("," if decimal == "." else ".", "").replace(",", "."))


def is_number(cell: str) -> bool:
    values = (number_of(cell, mark) for mark in ".,")
    return any(value is not None and value == value for value in values)


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, or a sign that one is missing."""
    if cell.lower() in ("", "x"):  # The latter heads a column of ages.
        return False
    return plain(cell) == NIL or any(number_of(cell, mark) is not None for mark in ".,")
