"""The command line's options for old ages and annuities. Nothing heavy loads with them."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from pydemography.core._errors import OptionError

if TYPE_CHECKING:
    from pydemography.core.data._data import DemogData

LAST_AGE = 120
_FURTHEST_START = 100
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
    add("--age", type=int, nargs="+", help="one or more (default: 65)")
    add("--members", metavar="FILE", help="value a table of age, amount, sex, …; write a workbook")
    add(
        "--own-deaths",
        action="store_true",
        help="add the random variation in the members' own deaths",
    )
    rates = parser.add_mutually_exclusive_group(required=True)
    rates.add_argument("--interest", type=float, help="the yearly rate: 0.03 for 3%%")
    rates.add_argument("--curve", metavar="FILE", help="for members: a table of term and spot rate")
    add(
        "--year",
        type=int,
        help="value at the start of this year (default: the first forecast year)",
    )
    add("--term", type=int, help="the most years of payment or cover (default: for life)")
    add("--deferment", type=int, default=0, help="the years before it starts (default: 0)")
    add(
        "--timing",
        choices=("advance", "arrears", "continuous"),
        help="default: advance; for an insurance, arrears",
    )
    add("--frequency", type=int, default=1, help="periods in a year (default: 1)")
    add("--insurance", action="store_true", help="value 1 paid at death, not 1 a year while alive")
    add("--period", action="store_true", help="use that year's rates, not the cohort's")
    add("--quantiles", type=float, nargs="+", default=[0.995], help="default: 0.995")
    add("--nsim", type=int, default=5000, help="simulated paths (default: 5000)")
    add("--seed", type=int, default=1, help="default: 1")
    add_closing(parser, "kannisto")


def closed(forecast: Any, options: Namespace) -> Any:
    """The forecast, or each of several, with its old ages closed as ``--close-ages`` asks."""
    if options.close_ages == "none":
        return forecast
    if getattr(forecast, "type", "mortality") != "mortality":
        raise OptionError(f"--close-ages is for mortality, but these are {forecast.type} data.")
    from pydemography.life._old_ages import close_ages

    return close_ages(forecast, options.close_ages, max_age=LAST_AGE)


def horizon(data: "DemogData", year: int, age: int, end: float, options: Namespace) -> int:
    """Enough steps to follow the youngest person until the contract ends."""
    from pydemography.cli._files import steps

    wait = year - data.years[-1]
    if not 0 < wait <= _FURTHEST_START:
        raise OptionError(
            f"--year must be after the data's last year, {data.years[-1]:g}, and at most "
            f"{_FURTHEST_START} years after it. For an earlier one, end the data with --years."
        )
    last_age = data.ages[-1] if options.close_ages == "none" else LAST_AGE
    lived = 0 if options.period else min(last_age - max(age, 0), end - 1)
    return steps(data, int(wait + max(lived, 0)))
