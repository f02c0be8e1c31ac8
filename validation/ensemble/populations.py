"""The populations on which the ensemble is tuned and tested, cut as Lam and Wang cut theirs."""

import pydemography as dm
from validation import datasets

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


def load(type: str, last_year: int) -> dict[str, dm.DemogData]:
    """Each country's data, from 1947 or its first year to ``last_year`` or its last."""
    folder = "hmd" if type == "mortality" else "hfd-pooled-2021"
    return {
        code: datasets.load(f"{folder}/{code} years={FIRST_YEAR}:{last_year}").select(
            ages=AGES[type], series=SERIES[type]
        )
        for code in sorted(COUNTRIES[type])
    }
