"""Judge cases against the record, in the copy of the project that this process started in.

It reads ``[cases, stop]`` as JSON, where a case is its family and name, and writes the failures.
"""

import json
import sys
from functools import cache
from pathlib import Path

import pydemography as dm
from pydemography.core.running._threads import one_thread
from validation.case import cases_of
from validation.judge import FAILED
from validation.reference import read_record
from validation.suite import judge_recorded


def failures(names: list[list[str]], stop: bool) -> list[list[str]]:
    """The family, name and reason of each failure, or with ``stop`` of the first."""
    found, record = [], cache(read_record)
    cases = cache(lambda family: {case.name: case for case in cases_of(family)})
    for family, name in names:
        outcome = judge_recorded(cases(family)[name], record(family)[1])
        if outcome.status == FAILED:
            found.append([family, name, outcome.reason])
            if stop:
                break
    return found


if __name__ == "__main__":
    if Path.cwd().resolve() not in Path(dm.__file__).resolve().parents:
        sys.exit(f"The package was imported from {dm.__file__}, not from the copy.")
    with one_thread():
        print("\n" + json.dumps(failures(*json.load(sys.stdin))))
