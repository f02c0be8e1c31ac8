"""Read ages in figures or words, and find the finest groups among those that overlap."""

import bisect
import html
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from pydemography.core._arrays import Array
from pydemography.io.tables.labels import _cells

_OLDEST = 131
_FILLERS = re.compile(
    r"(?<![a-z])(?:age ?groups?|age[ds]?|years?|yrs?|old|of|jahr(?:en?)?|-?jahrige?|alter|ar|ara|"
    r"ari|lata?|roky?|rokov|let|eves|aastane|aastat|лет|года?|歳|"
    r"ans?|anos?|ann[io]|jaar|v|vuotta|-?vuotiaat|de|d'|von|from|[xy])(?![a-z])\.?"
)
_N = r"(\d{1,3}(?:[.,]\d+)?)"
_MORE = (
    r"\+|plus|over|older|above|more|up(?:wards)?|mehr|alter|alder|aldre|eldre|eldri|derover|"
    r"daruber|"
    r"mas|mais|piu|oltre|ouder|meer|yli|wiecej|vice|viac|vanemad|старше|более|以上"
)
_LESS = r"<|lt|under|unter|below|less than|younger than|moins|meno di|menos|menor(?:es)?|alle|a 1\."
_AND = r"(?:and|or|&|und|oder|u\.|och|eller|og|et|ou|o|e|en|ja|of|i|a|и)?"
_SINGLE = re.compile(rf"{_N}(?: ?{_AND} ?(?:under|younger|less|weniger|junger|yngre|moins))?")
_RANGE = re.compile(rf"{_N} ?(?:-|~|〜|to|t|bis|till?|a|tot) ?({_LESS})? ?{_N}")
_OPEN = re.compile(rf"{_N} ?{_AND} ?(?:{_MORE})?(?:(?<=\D) ?\d\d?)?|(?:>=?|≥|ge|over) ?{_N}")
_UNDER = re.compile(rf"(?:{_LESS}) ?{_N}")
_UP_TO = re.compile(rf"(?:-|<=|≤|le) ?{_N}")
_FIRST_YEAR = re.compile(
    r"infants?|(?:[io]n |a )?(?:the )?(?:1st|1\.|first) (?:year|ari)(?: of life)?"
)
_WITHIN_A_YEAR = re.compile(r"\d ?(?:hours?|days?|weeks?|months?)\b|neonatal")
_AGE_IN_TEXT = re.compile(
    r"(?i)(?:(?<![a-z])age[ds]?[ _:]*)?(?<![\d.,])((?:(?:under|<) ?)?\d{1,3}"
    r"(?:[ _]?(?:-|–|_|to)[ _]?\d{1,3}|[ _]?(?:\+|plus))?(?: years?(?: old)?)?"
    r"(?: (?:and|or|&) (?:over|older|above|more|up))?)(?![^\W_]|[.,]\d)"
)
_OTHER_UNIT = re.compile(r"(?i)\b(?:per|hours?|days?|weeks?|months?)\b")
_SUMMARY = re.compile(r"(?:mean|median|average) age|(?:age|alders).?(?:adjusted|standardi)")


class Span(NamedTuple):
    """The ages from ``start`` up to, but without, ``end``."""

    start: float
    end: float

    def __str__(self) -> str:
        if self.end == math.inf:
            return f"{self.start:g}+"
        return f"{self.start:g}" + f"-{self.end - 1:g}" * (self.end > self.start + 1)


OPEN_ENDED = Span(math.inf, math.inf)  # Whatever is above the other ages.


@lru_cache(maxsize=4096)
def span_of(cell: str) -> Span | None:
    """``5``, ``1-4``, ``110+``, ``under 1 year``, ``Y_GE85``, ``15 bis unter 20 Jahre``, ..."""
    if cell.isdigit() and cell.isascii():
        return Span(float(cell), float(cell) + 1) if len(cell) < 4 and cell != "999" else None
    text = _cells.folded(html.unescape(cell[:120]))
    if ":" in text:  # A code and its label.
        return span_of(text.rpartition(":")[2].strip())
    if re.fullmatch(r"y.open|open.ended.*", text):
        return OPEN_ENDED
    if _FIRST_YEAR.fullmatch(text):
        return Span(0, 1)
    text = re.sub(r"^\D*\bage\D*, (?=.*\d)", "", text)  # Age at time of death, 1 to 4 years
    text = re.sub(r"(?<=years) \d\d?$|(?<=year) \d\d?$|[\[\]()*]", "", text)  # Marks of footnotes.
    text = re.sub(r"\b(?:one|un|um|einem|ett)\b", "1", re.sub(r"(?<=\d)_(?=\d)", "-", text))
    is_bare = text[1:].replace(".", "").isdigit()
    text = " ".join(_FILLERS.sub(" ", text.replace("_", " ")).split())
    return None if is_bare and text.startswith("-") and len(text) < 3 else _span(text)


def _span(text: str) -> Span | None:
    def number(digits: str) -> float:
        return float(digits.replace(",", "."))

    if text.endswith("-") and (match := _SINGLE.fullmatch(text[:-1].strip())):
        age = number(match[1])  # HFD's 12- is 12 and under; a Finnish 100 - is 100 and over.
        return Span(age, age + 1 if age < 30 else math.inf)
    if match := _SINGLE.fullmatch(text):
        age = number(match[1])
        return None if age == 999 else Span(age, age + (1 if age.is_integer() else 1e-6))
    if match := _RANGE.fullmatch(text):
        start, end = number(match[1]), number(match[3]) + (not match[2])
        return Span(start, end if end < _OLDEST else math.inf) if end > start else None
    if match := _UNDER.fullmatch(text):
        return Span(0, number(match[1])) if number(match[1]) else None
    if match := _UP_TO.fullmatch(text):
        return Span(0, number(match[1]) + 1)
    if (match := _OPEN.fullmatch(text)) and re.search(rf"{_MORE}|>|≥|ge", text):
        return Span(number(match[1] or match[2]), math.inf)
    return None


@lru_cache(maxsize=4096)
def split_age(text: str) -> tuple[str, str]:
    """The one age group in a label such as ``Deaths, aged 5-9`` or ``pop_85+``, and the rest."""
    if span_of(text):
        return text, text.rpartition(":")[0] if " " in text.rpartition(":")[0] else ""
    if coded := re.fullmatch(r"([MF])_?(\d.*)", text):
        return (coded[2], coded[1]) if span_of(coded[2]) else ("", text)
    found = [x for x in _AGE_IN_TEXT.finditer(text[:300]) if not x[0].isdigit()]
    if len(found) != 1 or not span_of(found[0][1]) or _OTHER_UNIT.search(text):
        return "", text
    return found[0][1], " ".join(text.replace(found[0][0], " ").split()).strip(" ,:_")


def age_of(cell: str) -> float | None:
    """The first year of an age group: ``1-4`` is 1, ``12-`` is 12 and ``110+`` is 110."""
    span = span_of(cell)
    return None if span is None or span == OPEN_ENDED else span.start


def is_no_age(cell: str) -> bool:
    """Whether a label among ages is that of their total, of unknown ages or of a summary."""
    if span_of(cell) is not None:
        return False
    return _cells.is_total(cell) or _cells.is_unknown(cell) or bool(_SUMMARY.search(cell.lower()))


def is_part_of_infancy(cell: str) -> bool:
    return span_of(cell) is None and _WITHIN_A_YEAR.search(_cells.folded(cell)) is not None


def run_like_ages(labels: Sequence[str]) -> bool:
    """Whether labels go up by one year or five, as weeks and codes, which start at 1, do not."""
    spans = [span_of(label) for label in labels[:400] if not is_no_age(label)]
    starts = sorted({span.start for span in spans if span and span != OPEN_ENDED})
    if None in spans or len(starts) < 7 or not (starts[0] == 0 or 10 <= starts[0] <= 65):
        return False
    steps = [later - start for start, later in pairwise(starts)]
    return 44 <= starts[-1] < _OLDEST and (set(steps) == {1} or set(steps[2:]) == {5})


def is_age_in_words(cell: str) -> bool:
    return span_of(cell) is not None and not _cells.is_number(cell)


def are_childbearing(ages: Array) -> bool:
    """Whether data on these ages could be of fertility."""
    return bool(10 <= ages.min() <= 20 and ages.max() <= 60)


def without_shared_ends(spans: Sequence[Span]) -> list[Span]:
    """Labels such as 0-1, 1-5, 5-10 name the birthday at which each group ends."""
    ranges = sorted(span for span in set(spans) if span.start + 1 < span.end < math.inf)
    starts = {span.start for span in spans}
    if len(ranges) < 2 or not all(span.end - 1 in starts for span in ranges[:-1]):
        return list(spans)
    if len({span.start for span in spans}) < len(set(spans)):  # Groups beside single ages.
        return list(spans)
    shortened = set(ranges)
    return [Span(span.start, span.end - 1) if span in shortened else span for span in spans]


def finest(spans: Sequence[Span], has_data: Sequence[bool]) -> list[int]:
    """The places, by rising age, of the most groups that cover the most ages without overlap."""
    order = sorted(range(len(spans)), key=lambda place: spans[place][::-1])
    if all(spans[a].end <= spans[b].start for a, b in pairwise(order)):
        return order
    ends = [spans[place].end for place in order]
    top = max((end for end in ends if end < math.inf), default=0)
    best: list[tuple[tuple[float, ...], int, int]] = [((0, 0, 0), -1, 0)]  # Score, last, before.
    for count, place in enumerate(order):
        start, end = spans[place]
        before = bisect.bisect_right(ends, start, hi=count)
        covered = (min(end, max(top, start + 1)) - start) * has_data[place]
        gain = (covered, has_data[place], 1)
        score = tuple(a + b for a, b in zip(best[before][0], gain, strict=True))
        best.append((score, place, before) if score > best[-1][0] else best[-1])
    chosen, (_, place, before) = [], best[-1]
    while place >= 0:
        chosen.append(place)
        _, place, before = best[before]
    return chosen[::-1]
