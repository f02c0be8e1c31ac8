"""Restate the library's advice, which names Python arguments, in the command line's options."""

import re

_OPTIONS = r"country|type|series|origins|per|sheet|ages"
_REWORDINGS = (
    (r"with name=\.\.\.", "with --country."),
    (rf"(?<![\w(])({_OPTIONS})=(?:\.\.\.$|\.$)", r"--\1."),
    (rf"(?<![\w(])({_OPTIONS})=(?:\.\.\.|(?=,))", r"--\1"),
    (rf"(?<![\w(])({_OPTIONS})=['\"]?(\w+)['\"]?", r"--\1 \2"),
    (r"(?:read_table|select)\((sheet|ages|years)=\.\.\.\)", r"--\1"),
    (r"\bLower h\b", "Lower --horizon"),
    (r"^n_jobs is (.*) or None to choose", r"--jobs is \1 or left out"),
    (r"^(level|window|cache|per|sheet) (is|must)\b", r"--\1 \2"),
    (r'lca\(adjust="none"\)', "--model lca"),
    (r" Read it with read_h[mf]d\.", " Leave out --type."),
    (r"; the result's warnings lists them\.", "."),
)
_PYTHON_ARGUMENT = re.compile(r"\b[a-z_]{3,}=")


def for_the_command_line(message: object) -> str:
    """The message on one line, with options in place of the arguments that have one."""
    text = " ".join(str(message).split())
    for pattern, replacement in _REWORDINGS:
        text = re.sub(pattern, replacement, text)
    if _PYTHON_ARGUMENT.search(text):
        text += " (Arguments with = are for use in Python.)"
    return text
