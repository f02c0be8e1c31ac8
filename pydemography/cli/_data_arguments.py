"""The arguments that name data and say how to read them, which every command shares."""

import argparse
import ast
import re
import shlex

DATES = ("start", "middle", "end")
_TEXT = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_WHERE = re.compile(rf"where=(\{{(?:{_TEXT}: {_TEXT}(?:, )?)+\}})")


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "path",
        nargs="+",
        metavar="PATH",
        help="a table, a workbook or an R object; HMD or HFD files",
    )
    add("--pop", metavar="PATH", help="a second file, of exposures or populations")
    add("--holds", help="deaths, mx, qx, births, asfr or population, where the file does not say")
    add(
        "--where",
        type=_choice,
        action="append",
        metavar="COLUMN=LABEL",
        help="pick by any column, as in geo=UK; repeat it for more columns or labels",
    )
    add("--by", action="append", metavar="COLUMN", help="read each region, country or cause apart")
    add("--country", help="its code or name, where the files hold several; or an object in an .rda")
    add("--type", choices=("mortality", "fertility"), help="where the file does not say")
    add("--per", type=float, help="the unit of your table's or R object's rates, such as 1000")
    add(
        "--open-age",
        type=_open_age,
        nargs="?",
        const=True,
        metavar="yes|no",
        help="whether the last age holds all older ones, where its label does not say",
    )
    add("--as-of", choices=(*DATES, "person-years"), help="when in the year people were counted")
    add("--sheet", help="the name of the sheet, where several hold tables")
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
    advice = _WHERE.sub(_where_options, advice)
    advice = re.sub(r"where=\{'year': \[\.\.\.\]\}", "--where year=...", advice)
    advice = re.sub(r"\bholds='([\w,]+)'", r"--holds \1", advice)
    advice = re.sub(r"\bby=('[^']+')", lambda x: f"--by {shlex.quote(x[1][1:-1])}", advice)
    advice = advice.replace("open_age=True", "--open-age yes").replace(
        "open_age=False", "--open-age no"
    )
    advice = re.sub(r"\bas_of='(\w+)'", r"--as-of \1", advice).replace(
        "None for person-", "person-"
    )
    advice = re.sub(r"\b(where|holds|pop|by)=(?!\S\w)", r"--\1", advice)
    return advice.replace("projections=True", "--projections").replace("as pop.", "as --pop.")


def _where_options(found: re.Match[str]) -> str:
    try:
        choices = ast.literal_eval(found[1]).items()
    except (SyntaxError, ValueError):  # A label that only looks like advice.
        return found[0]
    return " ".join(f"--where {shlex.quote(f'{name}={label}')}" for name, label in choices)
