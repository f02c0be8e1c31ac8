"""Test finished rates against human experience."""

import numpy as np

from pydemography.core._errors import ReadError
from pydemography.core.data._data import DemogData
from pydemography.io.tables._request import Request
from pydemography.io.tables.evidence import _shapes
from pydemography.io.tables.sheets._sheet import listed

_OF_PEOPLE = (
    "Check that the populations are of the same people. If they are in thousands, say so: "
    "pop_layout={'holds': 'population in thousands'}."
)


def check_size_of_rates(name: str, data: DemogData, are_given: bool, request: Request) -> None:
    """Counts, or rates per 1,000, must not pass for rates per person."""
    if data.type not in ("mortality", "fertility") or not data.rate:
        return
    working_ages = data.type == "fertility" or data.ages[0] < 90
    rates, account = np.array(list(data.rate.arrays.values())), request.account
    is_impossible = working_ages and _shapes.mostly_exceed(rates, data.per)
    if is_impossible or _shapes.are_beyond_experience(rates / data.per, data.ages, data.type):
        unit, other = _shapes.likely_unit(rates, data.ages, data.type), request.holds_name
        cure = f"Give their unit, as in per={unit}, or say what they are, as in {other}='deaths'."
        cure = cure if are_given else _OF_PEOPLE
        if is_impossible or (request.caller != "read_table" and request.per is None):
            raise ReadError(f"The rates of {name} are too large to be per {data.per:g}. {cure}")
        account.caution(name, f"The rates are too large to be per {data.per:g}. {cure}")
    elif request.per and _shapes.is_unit_far_off(rates / data.per, data.ages, data.type):
        account.caution(
            name,
            f"With per={request.per:g} the rates are far from those of any whole population. "
            "Check the unit.",
        )
    # The deaths of one cause rightly give low rates.
    elif not are_given and _shapes.is_unit_far_off(rates / data.per, data.ages, data.type, True):
        account.caution(
            name, f"The rates are far above those of any whole population. {_OF_PEOPLE}"
        )


def check_shape_of_rates(name: str, data: DemogData, subjects: list[str], request: Request) -> None:
    """Rates that no word ties to death may be of marriage, or of work."""
    rates = np.array(list(data.rate.arrays.values())) / data.per
    if not data.rate:
        return
    if not _shapes.rise_with_age(rates, data.ages):
        problem = (
            "The rates do not rise with age, as death rates do, and nothing says that they are "
            "death rates."
        )
    elif subjects:
        problem = f"The rates are of {listed(subjects, 4)}, and nothing says that those are deaths."
    else:
        return
    if request.caller != "read_table":
        raise ReadError(f"{name}: {problem} If they are, use type='mortality'.")
    request.account.caution(name, problem)
