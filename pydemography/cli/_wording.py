"""Restate the library's advice, which names Python arguments, in the command line's options."""

import re
from typing import Any

from pydemography.cli._data_arguments import with_reading_options

_OPTIONS = r"country|type|series|origins|per|sheet|ages"
_TERMS = r"interest|term|deferment|frequency|quantiles|nsim|timing|age"
_REWORDINGS: tuple[tuple[str, Any], ...] = (
    (r"\bto=(\d+)", r"--to \1"),
    (r"\bto is (a|the last) year", r"--to is \1 year"),
    (r"cut the population with select\(years=\.\.\.\)", "use --base"),
    (r"\bgive migration: ", "give --migration: "),
    (r"\bLower nsim or to\b", "Lower --nsim or --to"),
    (r"with close_ages", "with --close-ages kannisto"),
    (r"\bnsim=(\w+)", r"--nsim \1"),
    (r"type=['\"]period['\"]", "--period"),
    (r"\b([Uu]se|or) (ensemble|lee_miller)\b", r"\1 --model \2"),
    (r"; or residuals=True for an interval that holds the noise", ""),
    (r"with name=\.\.\.", "with --country."),
    (rf"(?<![\w(])({_OPTIONS})=(?:\.\.\.$|\.$)", r"--\1."),
    (rf"(?<![\w(])({_OPTIONS})=(?:\.\.\.|(?=,))", r"--\1"),
    (rf"(?<![\w(])(?<!--where )({_OPTIONS})=['\"]?(\w+)['\"]?", r"--\1 \2"),
    (r"(?:read_table|select)\((sheet|ages|years)=\.\.\.\)", r"--\1"),
    (r"\bLower h\b", "Lower --horizon"),
    (r"^n_jobs is (.*) or None to choose automatically", r"--jobs is \1 or left out"),
    (rf"^(level|window|cache|per|sheet|{_TERMS}) (is|must|are)\b", r"--\1 \2"),
    (r'lca\(adjust="none"\)', "--model lca"),
    (r" Read it with read_h[mf]d\.", " Leave out --type."),
    (r"; the result's warnings lists them\.", "."),
    (r"(--[\w-]+ \w+)((?:(?:,| or) '\w+')+)", lambda x: x[1] + x[2].replace("'", "")),
    (
        r"Read a file of rates with them, or .*?\.",
        "Name both files, as in: deaths.csv --pop people.csv",
    ),
    (r"The argument (\w+) was given (\w+)\. The order .*?\.", r"--\1 was given \2 data."),
)
_PYTHON_ARGUMENT = re.compile(r"(?<!(?:--where|-layout) )(?<!(?:--where|-layout) ')\b[a-z_]{3,}=")


def for_the_command_line(message: object) -> str:
    """The message on one line, with options in place of the arguments that have one."""
    text = with_reading_options(" ".join(str(message).split()))
    for pattern, replacement in _REWORDINGS:
        text = re.sub(pattern, replacement, text)
    if _PYTHON_ARGUMENT.search(text):
        text += " (Arguments with = are for use in Python.)"
    return text
