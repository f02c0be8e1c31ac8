"""The populations on which the ensemble is tuned and scored."""

import warnings
from functools import cache

import pydemography as dm
from validation import datasets

FIRST_YEAR = 1947  # As in Lam and Wang's paper, whose ages these are too.
AGES = {"mortality": range(101), "fertility": range(15, 46)}
SERIES = {"mortality": ("female", "male"), "fertility": ("female",)}
PANDEMIC = (2020, 2021, 2022)
_IN_BOTH = ("AUT", "CAN", "CHE", "FRATNP", "GBR_NP", "JPN", "SWE", "USA")
LAM_WANG = {"mortality": (*_IN_BOTH, "BEL", "NLD"), "fertility": (*_IN_BOTH, "DEUTNP", "ITA")}

# A population is forecast with constants from the other groups. The parts of a country share a
# group, so that none is tuned on itself.
GROUPS = {
    "mortality": (
        ("AUS", "BEL", "CZE", "EST", "SWE"),
        ("AUT", "CAN", "DNK", "ESP", "LTU"),
        ("CHE", "GBR_NP", "HUN", "JPN", "LVA"),
        ("DEUTW", "FRATNP", "ISL", "NLD", "POL", "USA"),
    ),
    "fertility": (
        ("BEL", "CAN", "DEUTE", "DEUTNP", "DEUTW", "KOR", "UKR"),
        ("CHL", "GBRTENW", "GBR_NIR", "GBR_NP", "GBR_SCO", "JPN", "RUS"),
        ("AUT", "BLR", "FRATNP", "SWE", "TWN"),
        ("CHE", "HRV", "ISL", "ITA", "USA"),
    ),
}
COUNTRIES = {type: sorted(sum(groups, ())) for type, groups in GROUPS.items()}
# Their parts are populations too, so tuning and the scores by era leave them out.
WHOLES = ("DEUTNP", "GBR_NP")


# The UN's codes of these populations, or of the countries that they are parts of.
# fmt: off
CODES = {
    "AUS": 36, "AUT": 40, "BEL": 56, "BLR": 112, "CAN": 124, "CHE": 756, "CHL": 152, "CZE": 203,
    "DEUTNP": 276, "DNK": 208, "ESP": 724, "EST": 233, "FRATNP": 250, "GBR_NP": 826, "HRV": 191,
    "HUN": 348, "ISL": 352, "ITA": 380, "JPN": 392, "KOR": 410, "LTU": 440, "LVA": 428, "NLD": 528,
    "POL": 616, "RUS": 643, "SWE": 752, "TWN": 158, "UKR": 804, "USA": 840,
}
# fmt: on


def group_number(type: str, country: str) -> int:
    """The group of a population, or of one of the UN's countries by its code."""
    for number, group in enumerate(GROUPS[type]):
        if country in group or any(str(CODES.get(name)) == country for name in group):
            return number
    return int(country) // 4 % len(GROUPS[type])  # Most codes are multiples of 4.


@cache
def world(type: str, revision: int = 2019) -> dict[str, dm.DemogData]:
    """The estimates of one of the UN's revisions, with exposures, by country code."""
    folder = datasets.source_path(f"un-{revision}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.DataWarning)
        countries = dm.read(folder, type=type, by="country_code")
    return {str(code): data for code, data in countries.items()}


def rates_alone(data: dm.DemogData, series: str) -> dm.DemogData:
    return dm.demogdata(data.rate[series], type=data.type, name=series, label=data.label)


def source_of(type: str, country: str) -> str:
    return f"{'hmd' if type == 'mortality' else 'hfd-pooled-2023'}/{country}"


def load(type: str, first_year: int = FIRST_YEAR) -> dict[str, dm.DemogData]:
    """The populations that do not overlap, from a year on."""
    return {
        code: datasets.load(f"{source_of(type, code)} years={first_year}:9999").select(
            ages=AGES[type], series=SERIES[type]
        )
        for code in COUNTRIES[type]
        if type == "mortality" or code not in WHOLES
    }
