"""The populations on which the ensemble is tuned and tested, cut as Lam and Wang cut theirs."""

import argparse
import os
from pathlib import Path

import pydemography as dm

FIRST_YEAR = 1947
AGES = {"mortality": range(101), "fertility": range(15, 46)}
SERIES = {"mortality": ("female", "male"), "fertility": ("female",)}
_IN_BOTH = ("AUT", "CAN", "CHE", "FRATNP", "GBR_NP", "JPN", "SWE", "USA")
LAM_WANG = {"mortality": (*_IN_BOTH, "BEL", "NLD"), "fertility": (*_IN_BOTH, "DEUTNP", "ITA")}
COUNTRIES = {
    "mortality": (
        *LAM_WANG["mortality"],
        *("AUS", "CZE", "DEUTW", "DNK", "ESP", "EST", "HUN", "ISL", "LTU", "LVA", "POL"),
    ),
    "fertility": (*LAM_WANG["fertility"], "GBRTENW", "ISL", "TWN"),
}


def load(folder: Path, type: str, last_year: int) -> dict[str, dm.DemogData]:
    """Each country's data, from 1947 or its first year to ``last_year`` or its last."""
    countries = {}
    for code in sorted(COUNTRIES[type]):
        if type == "mortality":
            data = dm.read_hmd(folder / "hmd" / code)
        else:
            data = dm.read_hfd(folder / "hfd-pooled-2021", country=code)
        years = data.years[(data.years >= FIRST_YEAR) & (data.years <= last_year)]
        countries[code] = data.select(years=years, ages=AGES[type], series=SERIES[type])
    return countries


def parser_with_data(description: str | None) -> argparse.ArgumentParser:
    """A command line that takes the folder of data and the types of rates to work on."""
    parser = argparse.ArgumentParser(description=description)
    folder = os.environ.get("PYDEMOGRAPHY_DATA")
    parser.add_argument(
        "--data",
        type=Path,
        default=folder,
        required=not folder,
        help="the folder that holds hmd/<CODE> and hfd-pooled-2021 (default: PYDEMOGRAPHY_DATA)",
    )
    parser.add_argument("--type", choices=list(AGES), nargs="+", default=list(AGES))
    return parser
