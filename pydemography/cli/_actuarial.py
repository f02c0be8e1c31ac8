"""The command line's options for old ages and annuities. Nothing heavy loads with them."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from pydemography.core._errors import OptionError

if TYPE_CHECKING:
    from pydemography.core.forecasts._forecast import Forecast

LAST_AGE = 120
_LAWS = ("kannisto", "gompertz", "coale_kisker")


def add_closing(parser: ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "--close-ages",
        choices=(*_LAWS, "none"),
        default=default,
        metavar="LAW",
        help=f"extend death rates to age {LAST_AGE} by {', '.join(_LAWS)} or none "
        f"(default: {default or 'kannisto for a model that leaves out the oldest ages'})",
    )


def add_contract(parser: ArgumentParser) -> None:
    """The options of ``pydemography annuity``, beside those of the data and the model."""
    add = parser.add_argument
    add("--age", type=int, nargs="+", default=[65], help="one or more (default: 65)")
    add("--interest", type=float, required=True, help="the yearly rate: 0.03 for 3%%")
    add("--year", type=int, help="value at its start (default: the first forecast year)")
    add("--term", type=int, help="the most years of payment or cover (default: for life)")
    add("--deferment", type=int, default=0, help="the years before it starts (default: 0)")
    add(
        "--timing",
        choices=("advance", "arrears", "continuous"),
        help="default: advance; for an insurance, arrears",
    )
    add("--frequency", type=int, default=1, help="periods in a year (default: 1)")
    add("--insurance", action="store_true", help="value 1 paid at death, not 1 a year in life")
    add("--period", action="store_true", help="use that year's rates, not the cohort's")
    add("--quantiles", type=float, nargs="+", default=[0.995], help="default: 0.995")
    add("--nsim", type=int, default=5000, help="simulated paths (default: 5000)")
    add("--seed", type=int, default=1, help="default: 1")
    add_closing(parser, "kannisto")


def closed(forecast: "Forecast", options: Namespace) -> "Forecast":
    """The forecast, with its old ages closed as ``--close-ages`` asks."""
    if options.close_ages == "none":
        return forecast
    if forecast.type != "mortality":
        raise OptionError(f"--close-ages is for mortality, but these are {forecast.type} data.")
    from pydemography.life._old_ages import close_ages

    return close_ages(forecast, options.close_ages, max_age=LAST_AGE)
