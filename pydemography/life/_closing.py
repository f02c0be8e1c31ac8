"""The arguments of ``close_ages``, checked against the ages that there are."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from pydemography.core._arrays import Array, as_labels
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, OptionError
from pydemography.core._like_r import is_like_r, note
from pydemography.core.data._data import Labels
from pydemography.core.data._labels import locate
from pydemography.core.display._describe import describe_runs
from pydemography.life._laws import COALE_KISKER_AGE, LAWS, Line, fit_line, law_rates

NAME = "close_ages"
_END_OF_LIFE = 110  # Too few live longer for it to matter that the last rate stops rising.
_OLDEST = 150
_FIT_AGES = {"kannisto": (80, 94), "gompertz": (80, 94), "coale_kisker": (80, 88)}
_COALE_KISKER_START = 85
_YEARS_FITTED, _YOUNGEST_END = 10, 70  # Where the rates end below the usual ages.
_M110 = {"female": 0.8, "male": 1.0, "total": 0.9}


@dataclass(frozen=True)
class Closing:
    """How to close rates that have certain ages."""

    law: str
    rows: Array  # Those that the law is fitted to.
    kept: int  # The number of ages that keep their rates.
    fit_ages: Array
    ages: Array  # Of the result.
    m110: float | None
    may_cross: bool = True  # Whether a forecast's oldest rates may rise while the others fall.

    def line(self, rates: Array, pop: Array | None) -> Line:
        """The law's fit to rates per person, with age as the first axis."""
        exposed = None if pop is None else pop[self.rows]
        return fit_line(self.law, self.fit_ages, rates[self.rows], exposed)

    def new_rates(self, line: Line, series: str | None, trend: Line | None = None) -> Array:
        """The law's rates at the ages where it takes over. Forecasts and paths have a trend."""
        m110 = self.m110 or _M110.get(series or "", np.nan)
        if self.law == "coale_kisker" and np.isnan(m110):
            raise OptionError(
                "Coale and Kisker's rate at age 110 depends on the sex, which is not known here. "
                "Give m110: they used 0.8 for women and 1 for men."
            )
        trend = None if self.may_cross else trend
        if trend is not None:
            note(["closed_trends"])
        return law_rates(self.law, line, self.ages[self.kept :], m110, trend)


def closing_of(
    ages: Array,
    method: str,
    fit_ages: Labels,
    from_age: float | None,
    max_age: int,
    m110: float | None,
) -> Closing:
    """Settle the defaults, and refuse what cannot be closed as asked."""
    law = check_choice("method", method, LAWS)
    if m110 is not None and (law != "coale_kisker" or not isinstance(m110, Real) or not m110 > 0):
        raise OptionError(f"m110 is a rate above 0, for method='coale_kisker' only; not {m110!r}.")
    rows = _usual_rows(ages, law) if fit_ages is None else locate("ages", fit_ages, ages)
    if len(rows) < 2:
        raise OptionError(f"fit_ages needs two or more of the ages {describe_runs(ages)}.")
    step = ages[-1] - ages[-2]
    if np.any(np.diff(ages[rows[0] :]) != step) or (law == "coale_kisker" and step != 1):
        raise DataError(
            f"{NAME} needs equal age groups from {ages[rows[0]]:g} up, and Coale and Kisker's "
            f"method single ages, but the ages are {describe_runs(ages)}. Use smooth_demogdata."
        )
    if from_age is None:
        from_age = ages[rows[-1]] + step
        if law == "coale_kisker" and fit_ages is None:
            from_age = min(from_age, _COALE_KISKER_START)
    starts = np.append(ages[rows[0] :], ages[-1] + step)
    if law == "coale_kisker":
        starts = starts[starts < COALE_KISKER_AGE]
    if not isinstance(from_age, Real) or from_age not in starts:
        raise OptionError(
            "from_age, the first age that the law replaces, must be among "
            f"{describe_runs(starts)}; not {from_age!r}. For an earlier age, fit from that age "
            "too, with fit_ages."
        )
    lowest = max(float(from_age), _END_OF_LIFE)
    if not lowest <= check_count("max_age", max_age) <= _OLDEST:
        raise OptionError(
            f"max_age must be from {lowest:g} to {_OLDEST}, not {max_age!r}. For a younger open "
            "age group, pool the result with set_upperage."
        )
    kept = ages[ages < from_age]
    closed = as_labels(np.append(kept, np.arange(float(from_age), max_age + 1, step)))
    return Closing(law, rows, len(kept), ages[rows], closed, m110, may_cross=is_like_r())


def _usual_rows(ages: Array, law: str) -> Array:
    """The last age is left out, since it may be an open group."""
    first, last = _FIT_AGES[law]
    if ages[-1] < _YOUNGEST_END:
        raise DataError(
            f"The rates end at age {ages[-1]:g}, which is too young to estimate the rates of old "
            "age. Use more ages, or choose those to extrapolate from with fit_ages."
        )
    if ages[-1] < first + _YEARS_FITTED / 2 + 1:
        first = ages[-1] - _YEARS_FITTED
    return np.flatnonzero((ages >= first) & (ages <= last) & (ages < ages[-1]))
