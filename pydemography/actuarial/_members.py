"""The members of a portfolio, and the yield curve, checked."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pydemography.actuarial._records import SEXES, Records
from pydemography.core._arrays import Array
from pydemography.core._errors import OptionError, warn

Interest: TypeAlias = float | Sequence[float] | Mapping[float, float] | pd.Series | Array
NUMBERS = ("age", "amount", "deferment", "increase", "revaluation", "spouse_share", "spouse_age")
_RATE = "a yearly rate, as a fraction: 0.03 for 3%"
_LONGEST = 200
_PENSION_AGE, _LATEST_START = 55, 80


class Members(NamedTuple):
    """A column for each member. Of two rows, the second is the spouse's, or repeats the first."""

    records: Records
    ages: Array
    sexes: Array
    amount: Array
    spouse_share: Array
    terms: Array  # Three rows: the deferment, the revaluation and the increase.


def members_of(table: Any) -> Members:
    """Check the table, and fill what it leaves out."""
    records = Records(table, "members", (*NUMBERS, "sex", "spouse_sex"))
    number = records.numbers
    age = number("age", "an age in years", 0, _LONGEST)
    amount = number("amount", "the yearly pension, a number that is 0 or more")
    deferment = number("deferment", "the years until the pension starts", 0, _LONGEST, 0)
    if (is_age := (deferment >= _PENSION_AGE) & (age + deferment > _LATEST_START)).any():
        warn(
            f"Row {records.label(int(is_age.argmax()))} of the members starts its pension after "
            f"age {_LATEST_START}. deferment is the years until it starts, not the age."
        )
    increase = number("increase", _RATE, -0.5, 0.5, 0)
    revaluation = number("revaluation", _RATE, -0.5, 0.5, increase)
    share = number("spouse_share", "a fraction of the pension: 0.5 for 50%", 0, 1, 0)
    spouse_age = number("spouse_age", "an age in years", 0, _LONGEST, np.nan)
    has_spouse = share > 0
    records.refuse(
        has_spouse & np.isnan(spouse_age), lambda _: "it has a spouse_share, but no spouse_age."
    )
    if "spouse_share" not in records.columns and np.isfinite(spouse_age).any():
        warn("No spouse's pension is valued: the members have a spouse_age, but no spouse_share.")
    sex, spouse_sex = records.sexes("sex"), records.sexes("spouse_sex")
    other = np.select([sex == each for each in SEXES], SEXES[::-1], "")
    spouse_sex = np.where(spouse_sex == "", other, spouse_sex)
    ages = np.array([age, np.where(has_spouse, spouse_age, age)])
    sexes = np.array([sex, np.where(has_spouse, spouse_sex, sex)])
    return Members(
        records, ages, sexes, amount, share, np.array([deferment, revaluation, increase])
    )


def spot_rates(interest: Interest) -> pd.Series:
    """Spot rates by rising term. One rate holds for every term."""
    try:
        given: Any = interest if isinstance(interest, Mapping | pd.Series) else None
        if given is None:
            given = dict(enumerate(np.atleast_1d(np.asarray(interest)).tolist(), 1))
        curve = pd.Series(given)
        is_numeric = curve.dtype.kind in "fiu"
        curve = pd.Series(curve.to_numpy(float), curve.index.astype(float)).sort_index()
    except (TypeError, ValueError):
        is_numeric = False
    if not is_numeric or not len(curve):
        raise OptionError(
            "interest is one rate, a list of spot rates for 1, 2, … years, or a Series or dict "
            "of spot rates by term in years."
        )
    for term, rate in curve.items():
        if not -0.5 < rate < 1:
            where = f" at term {term:g}" if len(curve) > 1 else ""
            raise OptionError(f"interest is {_RATE}; not {rate:g}{where}.")
    terms = curve.index.to_numpy()
    if not (curve.index.is_unique and ((terms >= 0) & (terms <= _LONGEST)).all()):
        raise OptionError(
            f"The terms of interest are years from now, 0 to {_LONGEST}. Give each term once."
        )
    if isinstance(getattr(interest, "index", None), pd.RangeIndex) and terms[0] == 0:
        warn("The first spot rate is for term 0. If it is for 1 year, index the rates from 1.")
    return curve
