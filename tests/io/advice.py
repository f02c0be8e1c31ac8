"""Follow a refusal's advice, as a user would."""

import ast
import re

import pydemography as dm

_ARGUMENT = re.compile(
    r"\b(holds|as_of|per|type|series|country|sheet|where|(?:pop_)?layout)=(?=['{\d])"
)


def advice_in(message):
    """The arguments that a message spells out, in order."""
    for found in _ARGUMENT.finditer(message):
        rest = re.sub(
            r"range\((\d+), (\d+)\)",
            lambda x: str(list(range(int(x[1]), int(x[2])))),
            message[found.end() :],
        )
        for end in re.finditer(r"['}]|\d\b", rest):
            try:
                yield found[1], ast.literal_eval(rest[: end.end()])
                break
            except (SyntaxError, ValueError):
                continue


def followed(path, knows=(), **options):
    """The data, after following each refusal's first advice, or the one that the user ``knows``."""
    for _ in range(5):
        try:
            return dm.read(path, **options)
        except dm.ReadError as error:
            offered = list(advice_in(str(error)))
            assert offered, f"No advice in: {error}"
            name, value = next((pair for pair in offered if pair[1] in knows), offered[0])
            options[name] = options.get(name, {}) | value if isinstance(value, dict) else value
    raise AssertionError(f"The advice leads nowhere: {options}")
