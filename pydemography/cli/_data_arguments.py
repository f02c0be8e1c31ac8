"""The arguments that name data and say how to read them, which every command shares."""

import argparse
import ast
import json
import re
import shlex

DATES = ("start", "middle", "end")
_TEXT = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_FLAT = rf"(?:{_TEXT}|[^{{}}'\"])"
_MAPPING = re.compile(rf"\b(where|(?:pop_)?layout)=(\{{(?:{_FLAT}|\{{{_FLAT}*\}})+\}})")
_NAMED = re.compile(rf"\b(by|holds|sheet|country|as_of)=({_TEXT})")


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "path",
        nargs="+",
        metavar="PATH",
        help="a table, a workbook or an R object; HMD or HFD files",
    )
    add("--pop", metavar="PATH", help="a second file, of exposures or populations")
    add("--holds", help="deaths, mx, qx, births, asfr or population, if the file does not say")
    add(
        "--where",
        type=_choice,
        action="append",
        metavar="COLUMN=LABEL",
        help="select rows by any column, as in geo=UK or year=1990..2019; repeat it for more",
    )
    add(
        "--by",
        action="append",
        metavar="COLUMN",
        help="read each region, country or cause separately",
    )
    add(
        "--country",
        help="the country's code or name, if the files hold several; or an object in an .rda",
    )
    add(
        "--type",
        choices=("mortality", "fertility"),
        help="the type of data, if the file does not say",
    )
    add("--per", type=float, help="the unit of your table's or R object's rates, such as 1000")
    add(
        "--open-age",
        type=_open_age,
        nargs="?",
        const=True,
        metavar="yes|no",
        help="whether the last age includes all older ages, if its label does not say",
    )
    add("--as-of", choices=(*DATES, "person-years"), help="when in the year people were counted")
    add("--sheet", help="the name of the sheet, if several have tables")
    for name, whose in (("--layout", "the table's"), ("--pop-layout", "--pop's")):
        text = f"a saved file, or one line, of {whose} layout, as in year=2020; repeat it for more"
        add(name, action="append", metavar="FILE|NAME=VALUE", help=text)
    add("--projections", action="store_true", help="keep years that are projected or incomplete")


def _open_age(text: str) -> bool | int:
    if text.isdecimal():
        return int(text)
    if text.lower() not in ("yes", "no", "true", "false"):
        raise argparse.ArgumentTypeError(f"{text!r} is not yes or no")
    return text.lower() in ("yes", "true")


def _choice(text: str) -> tuple[str, str]:
    column, mark, label = text.partition("=")
    if not (mark and column.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not COLUMN=LABEL, such as geo=UK")
    return column.strip(), label.strip()


def with_reading_options(advice: str) -> str:
    """Restate a reader's advice, which names Python arguments, in these options."""
    advice = re.sub(r"where=\{'year': range\((\d+), (\d+)\)\}", _year_option, advice)
    advice = _NAMED.sub(lambda x: _option(x[1], x[2][1:-1]), _MAPPING.sub(_pair_options, advice))
    advice = advice.replace("open_age=True", "--open-age yes").replace(
        "open_age=False", "--open-age no"
    )
    advice = re.sub(r"(?<!--layout )\b(where|holds|pop|by)=(?!\S\w)", r"--\1", advice)
    advice = re.sub(r"\b(sheet|country)=(?=\. )", r"--\1", advice)
    advice = advice.replace("'end', or None for person-years", "end or person-years")
    return advice.replace("projections=True", "--projections").replace("as pop.", "as --pop.")


def _option(name: str, value: str) -> str:
    return f"--{name.replace('_', '-')} {shlex.quote(value)}"


def _year_option(found: re.Match[str]) -> str:
    return f"--where year={found[1]}..{int(found[2]) - 1}"


def _pair_options(found: re.Match[str]) -> str:
    try:
        pairs = ast.literal_eval(found[2]).items()
    except (SyntaxError, ValueError, AttributeError):  # A label that only looks like advice.
        return found[0]
    if found[1] == "where":
        pairs = [
            (name, x) for name, some in pairs for x in (some if type(some) is list else [some])
        ]
    texts = (
        f"{name}={x if isinstance(x, str) else json.dumps(x, ensure_ascii=False)}"
        for name, x in pairs
    )
    return " ".join(_option(found[1], text) for text in texts)
