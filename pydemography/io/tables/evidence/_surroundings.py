"""What a title, and the name of a file or a sheet, say of the numbers."""

import re

from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._headings import sex_in, sex_of_word, words_of
from pydemography.io.tables.labels._meanings import Meaning, described, meaning_of, unit_of
from pydemography.io.tables.labels._titles import NOT_ABOUT_THE_NUMBERS, read_title
from pydemography.io.tables.sheets._publishers import coded_meaning

_RANKS = {"qx": 2, "rate": 2, "ex": 2, "survivors": 2, "other": 2, "count": 1, "pop": 1}


def titled(title: str) -> Meaning:
    """What the lines above a table say of its numbers."""
    lines = [line for line in title.splitlines()[:40] if not NOT_ABOUT_THE_NUMBERS.match(line)]
    about = Meaning()
    for line in lines:
        about = about.over(unit_of(line))
    sexes = {sex_in(re.sub(r"(?i)(?:per|je) [\d ,.]+\d \w+", "", line)) for line in lines} - {None}
    about = about._replace(series=sexes.pop() if len(sexes) == 1 else None)
    kind = read_title(title).kind
    if kind == "population":  # As the databases have it.
        return Meaning("pop", day=_cells.START).over(about)
    if kind and kind != "life table":
        return (meaning_of(kind) or Meaning()).over(about)
    said = [coded_meaning(line) or described(line) for line in lines]
    best = max((_RANKS.get(str(meaning.field), 0) for meaning in said), default=0)
    said = sorted(
        said, key=lambda x: (_RANKS.get(str(x.field), 0) != best, not x.field, not x.type)
    )
    rivals = {
        x[:2] for x in said if best and _RANKS.get(str(x.field)) == best and x[:2] != ("rate", None)
    }
    if len(rivals) > 1 or (best < 2 and any(x.field == "unclear" for x in said)):
        return Meaning("unclear").over(about)
    found = next(iter(said), Meaning())
    if found.field == "pop" and not found.day:
        found = found._replace(day=_cells.day_of(" ".join(lines)))
    return found.over(about)


def named(name: str) -> Meaning:
    """What the name of a file, a sheet or an object says: ``mxF``, ``Deaths_women``, ``M``."""
    stem = re.sub(r"(?:\.\w{2,5})+$", "", name)
    found = coded_meaning(stem) or described(re.sub(r"(?<=\d)(?=[A-Za-z])", " ", stem))
    letters = {
        sex_of_word(word.lower())
        for word in re.findall(r"(?:^|[_ .-]|mx|qx|pop)([FM])(?![a-oq-zA-Z]|p(?!roj))", stem)
    }
    life_table = re.search(r"(?:^|\W|_)([fm])ltper", stem)
    letters |= {sex_of_word(life_table[1])} if life_table else set()
    series = sex_in(stem) or (letters.pop() if len(letters) == 1 else None)
    if found.field is None and {"population", "pop"} & set(words_of(stem)):
        found = Meaning("pop")
    return found._replace(series=series)
