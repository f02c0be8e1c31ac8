"""What a heading, a label or a title says that some numbers are."""

import re
from functools import lru_cache
from typing import NamedTuple

from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._headings import sex_in, sex_of_word, words_of

# The strength of evidence: a word in passing, the file's name, a title or a sentence, a symbol
# such as mx, a heading that says only one thing, one of our own headings, and the user's word.
STRAY, NAME, LOOSE, SYMBOL, PLAIN, EXACT, STATED = range(-2, 5)
UNREAD = ("other", "survivors")


class Meaning(NamedTuple):
    """What some numbers are, as far as is known.

    ``field`` is one of ``DemogData``, or ``qx``, ``ex``, ``survivors``, ``amount`` (of events or of
    people), ``other`` (nothing that is read) or ``unclear`` (one of several things).
    """

    field: str | None = None
    type: str | None = None
    series: str | None = None
    per: float | None = None
    scale: float | None = None  # People or events for each 1 in the file.
    day: str | None = None  # On which a population was counted.
    is_closing: bool = False  # A population on the territory before a change.
    strength: int = LOOSE

    def over(self, other: "Meaning") -> "Meaning":
        """This, with its gaps filled from another."""
        return Meaning._make(a or b for a, b in zip(self, other, strict=True))


_DEATHS, _BIRTHS = Meaning("count", "mortality"), Meaning("count", "fertility")
_MX, _QX, _ASFR = (
    Meaning("rate", "mortality"),
    Meaning("qx", "mortality"),
    Meaning("rate", "fertility"),
)
_EXPOSURE = Meaning("pop", day=_cells.LIVED)
_WORDS = {
    word: meaning
    for meaning, words in {
        Meaning("rate"): "rate cruderate",
        _MX: "deathrate mortalityrate mortality centraldeathrate",
        _QX: "probdeath deathprobability probabilitydeath probabilitydying probability",
        _ASFR: "asfr birthrate fertilityrate fertility",
        Meaning("rate", "migration"): "migration netmigration",
        Meaning("amount"): "count number anzahl antal antall nombre",
        _DEATHS: "death deathcount",
        _BIRTHS: "birth livebirth birthcount",
        Meaning("pop"): "population populationsize popn popestimate",
        Meaning("pop", strength=EXACT): "pop",
        _EXPOSURE: "exposure expo exposuretorisk personyear",
        Meaning("ex"): "lifeexp",
        Meaning(
            "other"
        ): "probsurv pyliving pylived totpyliving numberdying cpfr pasfr tfr midperiod",
        Meaning("obs_var"): "obsvar",
        Meaning("serate"): "serate",
        Meaning(): "value val obsvalue wert valor valeur varde indhold numeric factvaluenumeric",
    }.items()
    for word in words.split()
}
_SYMBOLS = {
    word: meaning
    for meaning, words in {
        _MX: "mx nmx mxt mxn",
        _QX: "qx nqx qxt qxn",
        _QX._replace(series="female"): "qy",
        _ASFR: "fx",
        _DEATHS: "d dx dxt ndx dxn",
        _EXPOSURE: "e ex ext",
        Meaning("survivors"): "lx nlx lxn",
        Meaning("other"): "px npx pxn ax nax axn tx sx sxn nx cx 12ax n",
    }.items()
    for word in words.split()
}
_PER = re.compile(
    r"(?:\b(?:per|je|pour|por|pr\.?|auf|na|на)[ _:]*|(?<=[a-z]) ?/ ?(?=1(?:[ ,.]?0){3}))"
    r"((?:1 |one )?mill?i[oj]n\w*|(?:10\^|1e)[2-6]|1(?:[ ,.']{0,2}0)+k?|"
    r"(?:hundred |cien )?(?:thousand|mille|mil|tusen))\b"
    r"(?:[ _]*(?:of |mean |average |standard |live |mid.year )*(?:women|females|men|people|persons|"
    r"population|inhabitants|births|einwohner|frauen|kvinn?[doe]+r|habitant\w+|person.years))?"
    r"|‰|promille|\bp_h?thab\b"
)
_SCALES = {
    1e5: r"\blakhs?\b",
    1e4: r"(?:\bin|\bx|\(|\bunits?:) ?10[ ,.]?000(?: persons| people)?(?:\)|$)|ten.thousand|万人",
    100: r"\bhundreds\b(?! of)",
    1e3: r"thousand|tausend|tusen|milliers|migliaia|(?:\be[nm] |\()mil(?:es|hares)\b|"
    r"(?<![\d,. ])\W*'?000s?\b|"
    r"\(0{3}s?\)|(?:\bin|\bx|\(|\bunits?:) ?1[ ,.]?000s?\b|\btsd\b|千人|1,?000人",
    1e6: r"million",
}
# Phrases that name a dimension or a source, and say nothing of the numbers.
_ASIDES = re.compile(
    r"\w+ of (?:birth|death)\b(?<!probability of death)(?<!risk of death)(?<!number of death)|"
    r"birth (?:year|cohort|order|place)s?|at (?:birth|death)|(?:foreign|native).born|"
    r"population (?:prospects|division|register|statistics|and vital)|"
    r"(?:human )?(?:mortality|fertility) (?:database|collection)|geburtsjahr\w*|todesursache\w*"
)
_SEX_RATIO = re.compile(
    r"(?i)^\W*(?:number of )?(?:(?:fe)?males|(?:wo)?men) per \S+ (?:fe|wo)?m[ae]"
)
_HEALTH = r"prevalen|inciden[cz]|\b(?:daly|yl[dl])s?\b|years of life lost|stillb"
_OTHER = re.compile(
    r"standardi[sz]|adjusted|percent|%|\bshare|proportion|\bratio\b|\b(?:lower|upper|low|high)\b|"
    r"confidence|\berror|\bmargin|\b(?:se|sd|ci|ln)\b|\blog|density|growth|change|excess|expected|"
    r"cumul|(?:mean|median|average) age|total fertility|improvement|variance|migra|stationa|"
    r"probability of surviv|survival (?:prob|ratio)|years lived|estacionari|teoric|tafelbevolking|"
    r"割合|性比|" + _HEALTH
)
_DEATH = (
    r"death|\bdied|dying|mortalit|gestorben|sterbe|\btote\b|todesf|\bdod[ae]\b|\bdods|dodlig|"
    r"kuolle|\bdanir|\bdeces|defuncion|obitos|\bmorti\b|decessi|overleden|sterfte|muerte|"
    r"\bmorte\b|zgon|zemrel|umrtnost|surnud|умерш|смертн|死亡数"
)
_BIRTH = (
    r"birth|fertilit|fecondit|fecundidad|geboren|geburt|fodda|fodte|frukt[sb]a|syntyne|hedelmalli|"
    r"faeddir|naissance|nacimiento|\bnati\b|natalit|出生[数率]"
)
_PEOPLE = (
    r"popul|\bpop\b|resident|inhabitant|bev[oa]lk|einwohner|folkmangd|folketal|folkemengde|befolkning|"
    r"vaesto|mannfjoldi|poblacion|popolazione|ludnosc|население|^人口"
)
_RATE = r"\brates?\b|ziffer|raten?\b|\btaux|\btasas?\b|\btass[oi]\b|dodstal|barhetstal|kvotient|率"
_SUBJECT = re.compile(r"mortalit|fertilit")  # Alone, these may be of counts or of rates.
_KINDS = (  # The first match counts.
    (
        r"expectancy|expectation of life|lebenserwartung|livslangd\b|leve(?:alder|tid)|esperan[cz]|"
        r"speranza|levensverwachting|expectativa",
        "ex",
    ),
    (
        rf"^(?=.*(?:{_DEATH}))(?=.*(?:probabili[td]|riesgo|kans\b|wahrscheinlich|sann?[dso]\w+(?:lighe|likhe)|"
        r"risker))|"
        # Not the people who are at risk, or exposed to it.
        r"(?<!at )(?<!to )(?<!to the )\b(?:risks?|chances?|likelihood) of (?:dying|death)|"
        r"(?:death|mortality) risks?\b(?! factor)|dodsrisk|sterberisik|risques? de deces|"
        r"quotients? de mortalite|kuolemanvaara|\bn?q ?(?:x\b|\(x)|(?:rates?|mortality) \(q\)|"
        r"initial (?:mortality rates?|rates? of mortality)",
        "qx",
    ),
    (r"surviv|uberlebend|kvarlevande|overlevende|left alive|superviv|sopravviv", "survivors"),
)
_LIFE_TABLE = re.compile(
    r"life.?tables?|mortality tables?|sterbetafel|(?:tab[lu][ae]|tavol[ae])s? \w* ?d[ei] mortali|"
    r"(?:levelses|dodelighets?|"
    r"dodeligheds)ta[vb]|livslangdstabell"
)
_PERSON_YEARS = re.compile(
    r"expos(?:ure|\b)|(?:popul\w*|persons|people|lives|number) at risk|person.?years|risktid|"
    r"(?:mean|average) (?:annual |number of )?(?:popul|resid)|"
    r"medelfolk|middelfolk|keskivaki|durchschnitt|population moyenne"
)


def stated_per(text: str) -> float | None:
    match = _PER.search(_cells.folded(text))
    if match is None:
        return None
    if re.search("hundred|cien|hthab", match[0]):
        return 1e5
    if re.search(r"mill?i[oj]n", match[0]):
        return 1e6
    if power := re.search(r"(?:10\^|1e)(\d)", match[0]):
        return float(10 ** int(power[1]))
    digits = re.sub(r"\D", "", (match[1] or "").replace("k", "000"))[:9]
    return float(digits or 1000)


def unit_of(text: str) -> Meaning:
    """Whether a text says per so many, or in thousands."""
    rest = _PER.sub("", _cells.folded(text))
    scale = next((scale for scale, words in _SCALES.items() if re.search(words, rest)), None)
    return Meaning(per=stated_per(text), scale=scale)


@lru_cache(maxsize=4096)
def plain_meaning(heading: str) -> Meaning | None:
    """Read headings that say one thing: ``Deaths``, ``male_exposure``, ``Rate (per 1,000)``."""
    if "%" in heading:
        return None
    if _SEX_RATIO.search(heading):
        return Meaning("other")
    if found := _SYMBOLS.get(_cells.key(heading)):
        return found._replace(strength=SYMBOL)
    words = words_of(_PER.sub("", " ".join(words_of(heading))))
    unit, sexes = unit_of(heading), [sex for word in words if (sex := sex_of_word(word))]
    sexes = [sex for sex in sexes if sex != "total"] or sexes  # The total of men.
    fillers = ("of", "in", "sexes", "thousands", "thousand", "millions")
    rest = [word for word in words if not sex_of_word(word) and word not in fillers]
    name = "".join(rest[1:] if rest[:1] == ["number"] and rest[1:] else rest) or "value"
    found = _WORDS.get(name) or _WORDS.get(name.removesuffix("s")) or _SYMBOLS.get(name)
    if found is None or len(set(sexes)) > 1 or not (rest or sexes):
        return None
    if unit.per and found.field in ("count", "amount"):
        found = found._replace(field="rate")
    is_exact = name.endswith("numeric") or found == _EXPOSURE or found.strength == EXACT
    strength = SYMBOL if name in _SYMBOLS else EXACT if is_exact else PLAIN
    return found._replace(series=next(iter(sexes), found.series), strength=strength).over(unit)


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning | None:
    """Read any heading or label: ``Probability of dying between ages x and x+n (nqx)``."""
    code, _, label = heading.partition(":")
    if found := plain_meaning(heading) or plain_meaning(code):
        return found
    if code.isdigit() and (found := plain_meaning(label)):
        return found
    if symbol := re.fullmatch(r"([A-Za-z]) ?\( ?[xX] ?(?:, ?[xXnN][ +1n]*)?\)", heading):
        return _SYMBOLS.get(f"{symbol[1].lower()}x", Meaning("other"))._replace(strength=SYMBOL)
    text = _spelled(heading)
    if _OTHER.search(text):
        return Meaning("other")
    about = unit_of(heading)._replace(series=sex_in(_PER.sub("", text)))
    symbol = re.search(
        r"^(n?[a-z]x) -|\((n?[a-z]x)\)|\b([a-z]\(x(?:, ?n)?\))", _cells.folded(heading)
    )
    found = symbol and _SYMBOLS.get(_cells.key(symbol[0]))
    if found and _cells.key(symbol[0]) != "ex":  # type: ignore[index]
        return found.over(about)
    found = described(heading).over(about)
    if re.match(r"q_?y(?![a-z])", heading):  # Actuaries write y for the age of a woman.
        found = _QX._replace(series="female").over(about)
    return found if any(found) else None


def described(sentence: str) -> Meaning:
    """The quantity that a title or another free text is about."""
    whole = _spelled(sentence)
    text, has_per = _ASIDES.sub(" ", _PER.sub(" ", whole)), _PER.search(whole)
    if re.search(f"improvement|change in|reduction factor|^[^,(]{{0,12}}(?:{_HEALTH})", text):
        return Meaning("other")
    for pattern, field in _KINDS:
        if re.search(pattern, text):
            return _QX if field == "qx" else Meaning(field)
    if re.search(r"per ?cent\b|percent|prozent|distribution|%", text) and not has_per:
        return Meaning("other")
    if re.search(r"\b(?:n?mx|asfr)\b", text):
        return _ASFR if "asfr" in text else _MX
    if _LIFE_TABLE.search(text) and not re.search(r"\brates?\b", text):
        return Meaning("unclear", "mortality")
    found = _by_first_word(text, bool(has_per))
    outside = re.sub(
        r"\([^()]* [^()]* [^()]*\)|\b(?:by|per|par|por|durch|after|due to) .*", "", text
    )
    is_aside = found.field in ("count", "pop") and not _by_first_word(outside, False).field
    return found._replace(strength=STRAY) if is_aside else found


def _by_first_word(text: str, has_per: bool) -> Meaning:
    people = _PERSON_YEARS.search(text) or re.search(_PEOPLE, text)
    events = {_DEATHS: re.search(_DEATH, text), _BIRTHS: re.search(_BIRTH, text)}
    found = sorted((match.start(), kind) for kind, match in events.items() if match)
    is_rate = has_per or re.search(_RATE, text)
    if len(found) > 1:
        return Meaning("unclear")
    if people and people.re is _PERSON_YEARS and (not found or people.start() < found[0][0]):
        return _EXPOSURE
    if found and (is_rate or not re.search(f"{_DEATH}|{_BIRTH}", _SUBJECT.sub("", text))):
        return found[0][1]._replace(field="rate" if is_rate else None)
    if found and people:
        between = text[min(found[0][0], people.start()) : max(found[0][0], people.start())]
        if re.search(r"\b(?:and|und|och|og|et)\b|&", between.partition(" by ")[0]):
            return Meaning("unclear")
        return found[0][1]._replace(strength=STRAY if people.start() < found[0][0] else LOOSE)
    if people and not is_rate:
        return Meaning("pop", day=_cells.day_of(text))
    return found[0][1] if found else Meaning("rate" if is_rate else None)


def _spelled(text: str) -> str:
    """Folded, with the words of a file's name apart and those that a line break split joined."""
    text = re.sub(r"(?<=[a-zß])-\s*(?=[a-zäöü])", "", text[:1000]) if "\n" in text else text[:1000]
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z\d])|_", " ", text)
    return _cells.folded(text)
