"""Tune the ensemble on all countries and years, and compare the result with its constants."""

import json
import sys
import warnings

import numpy as np

import pydemography as dm
from pydemography.core.running._threads import one_thread
from pydemography.models.ensemble._constants import CONSTANTS_FILE
from validation.arguments import parser_with_data
from validation.datasets import MissingDataError
from validation.ensemble.populations import COUNTRIES
from validation.ensemble.tuning import all_constants


def retune(type: str, write: bool) -> list[str]:
    """Tune on all countries and years. Return how the package's constants differ, or save these."""
    found, stored = all_constants(type), json.loads(CONSTANTS_FILE.read_text(encoding="utf-8"))
    if write:
        stored[type] = found
        CONSTANTS_FILE.write_text(json.dumps(stored, indent=2) + "\n", encoding="utf-8")
    return [
        f"{type} {name}: found {value:g}, the package has {stored[type].get(name)}"
        for name, value in found.items()
        if not np.isclose(value, stored[type].get(name, np.nan), rtol=0.02, atol=1e-4)
    ]


def verdict(changed: list[str]) -> int:
    print("\n".join(changed) or "The package has these constants.")
    return int(bool(changed))


def main() -> int:
    parser = parser_with_data("validation.ensemble.tune", __doc__)
    parser.add_argument("--type", choices=list(COUNTRIES), nargs="+", default=list(COUNTRIES))
    parser.add_argument("--write", action="store_true", help="replace the package's constants")
    options = parser.parse_args()
    warnings.simplefilter("ignore", dm.DemographyWarning)
    try:
        with one_thread():
            return verdict([line for type in options.type for line in retune(type, options.write)])
    except MissingDataError as error:
        parser.error(str(error))


if __name__ == "__main__":
    sys.exit(main())
