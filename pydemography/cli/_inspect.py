"""``pydemography inspect``: say what a file is understood to hold."""

import textwrap
from argparse import Namespace

from pydemography.cli._files import read_whole
from pydemography.cli._wording import for_the_command_line


def run(options: Namespace) -> int:
    data = read_whole(options)
    print(data, end="\n\n")
    if options.by:
        key, data = next(iter(data.items()))
        print(f"The first of them, {key}:")
    for sentence in data.account:
        text = for_the_command_line(sentence)
        print(textwrap.fill(text, 100, initial_indent="- ", subsequent_indent="  "))
    print(f"\n{data.summary().to_string(float_format='{:.6g}'.format)}")
    return 0
