"""Nudge every country's rates in the eighth digit, and see how far `coherentfdm`'s forecast moves.

The table sets that beside the warning of a near tie, for the defaults and 50 years ahead.
"""

import warnings

import numpy as np

import pydemography as dm
from pydemography.core._arrays import Array
from validation import datasets
from validation.arguments import parser_with_data

_CUTS = ("years=1950:2019 ages=0:89", "years=1990:2019 ages=40:89")


def forecast_of(data: dm.DemogData) -> tuple[Array, bool]:
    """Both sexes' rates, and whether a near tie was warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        future = dm.coherentfdm(data).forecast()
    rates = np.array([group.rate for group in future.values()])
    return rates, any("near tie" in str(warning.message) for warning in caught)


def nudged(data: dm.DemogData, rng: np.random.Generator) -> dm.DemogData:
    rate = {name: x * (1 + 1e-8 * rng.normal(size=x.shape)) for name, x in data.rate.items()}
    return data._replace(rate=rate)


def main() -> None:
    parser = parser_with_data("python -m validation.near_ties", __doc__)
    parser.add_argument("--nudges", type=int, default=5)
    options, rng = parser.parse_args(), np.random.default_rng(1)
    countries = sorted(x.name for x in (datasets.data_folder() / "hmd").iterdir() if x.is_dir())
    print("| Data | Largest move of a rate | Warned |\n|---|---|---|")
    for name in (f"hmd/{country} {cut}" for cut in _CUTS for country in countries):
        data = datasets.load(name)
        rates, warned = forecast_of(data)
        others = np.array([forecast_of(nudged(data, rng))[0] for _ in range(options.nudges)])
        move = abs(others / rates - 1).max()
        print(f"| {name} | {move:.2%} | {'yes' if warned else 'no'} |", flush=True)


if __name__ == "__main__":
    main()
