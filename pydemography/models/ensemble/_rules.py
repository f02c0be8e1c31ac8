"""The ensemble's own members. They share a jump-off, and forecast from many origins at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.models.ensemble._constants import TRANSITION_ENDS_AT, Constants, by_knot
from pydemography.models.ensemble._index import (
    birth_shares,
    breadth_of,
    spans_childbearing,
    total_fertility,
)
from pydemography.models.ensemble._smoothing import (
    Lines,
    ageing,
    bell,
    damped,
    fit_lines,
    graduate,
    interpolation,
    local_mean,
    matern,
    shrink,
    square_root,
    travelled,
)
from pydemography.models.ensemble._surface import Surface
from pydemography.models.ensemble._transition import (
    MEMBER,
    fertility_change,
    mortality_change,
    standing,
    transition_weight,
)

_LONG_MEMORY = 30.0
_RESIDUAL_SD = 0.02  # How far a log rate strays from its line, however many people there are.
# The last year or two of mortality depart from the recent lines by about this much, in logs.
_LAST_MEMORY, _LAST_SD = 0.5, 0.05
_COHORT_WIDTH = 3.0
# Postponement acts no more strongly beyond this many years from the mean age at birth.
_POSTPONEMENT_REACH = 15.0
# Fecundity limits it: it fades to nothing as the mean age at birth goes from one to the other.
_POSTPONEMENT_FADES = (27.0, 36.0)
_SWING_YEARS = 4.0
_USUAL_TOTALS, _FURTHEST, _SLIGHT_PULL = (1.5, 1.9), 0.4, 0.01
# Totals this low are more likely those of one birth order than a low that will pass.
_PARTIAL_TOTALS = (0.7, 1.0)


@dataclass(frozen=True)
class Rules:
    """All that the members know at each origin. Matrices are ages × origins."""

    type: str
    constants: Constants
    ages: Array
    years: Array  # The origins.
    level: Array
    slopes: dict[str, Array]  # And what else is known. A value for all ages has one row.
    pace: Array | float = 1.0

    def at_last_origin(self) -> "Rules":
        slopes = {name: values[:, -1:] for name, values in self.slopes.items()}
        return replace(self, years=self.years[-1:], level=self.level[:, -1:], slopes=slopes)

    @property
    def in_transition(self) -> Array:
        """The weight of the member ``transition`` at each origin. Older fits lack it."""
        if "stage" not in self.slopes:
            return np.zeros(len(self.years))
        return transition_weight(self.constants, self.slopes["stage"][0])

    def pull(self, transition: float, per: float) -> str:
        """Words for where total fertility is drawn, given the weight of ``transition``."""
        if self.type == "mortality" or "momentum" not in self.constants:
            return ""
        beyond = beyond_usual(self.ages, self.level)[-1]
        if transition > 0.5:
            goal = f"of about {per * TRANSITION_ENDS_AT:g}, as in other countries' transitions"
        elif abs(beyond) > _SLIGHT_PULL:
            goal = f"between {per * _USUAL_TOTALS[0]:g} and {per * _USUAL_TOTALS[1]:g}"
        else:
            return ""
        return f"pulled {'up' if beyond < 0 else 'down'} towards a long-run total fertility {goal}"

    def log_rates(self, horizons: Array) -> dict[str, Array]:
        """Each member's forecast, horizons × ages × origins."""
        changes = _mortality_changes if self.type == "mortality" else _fertility_changes
        # A rate of one a year is about the most that people die at.
        ceiling = np.maximum(self.level, 0)
        return {
            name: np.minimum(self.level + change, ceiling)
            for name, change in changes(self, horizons).items()
        }


def fit_rules(surface: Surface, origins: Array, constants: Constants) -> Rules:
    """Fit the members at each origin, which is a column of the surface."""
    c, mortality = constants, surface.type == "mortality"
    precision = 1 / (surface.noise + _RESIDUAL_SD**2)
    lags = surface.years[origins] - surface.years[:, None]
    typical = surface.pace * by_knot(c, "slope", surface.ages) if mortality else 0.0
    slope_basis = _basis(surface, c["slope_sd"], c["length"])

    def lines(half_life: float) -> Lines:
        fitted = fit_lines(surface.log_rate, precision, lags, surface.memory(origins, half_life))
        trust = 1 / (1 / fitted.slope_precision + (c["slope_sd"] / 5) ** 2)
        return fitted._replace(slope=typical + shrink(slope_basis, fitted.slope - typical, trust))

    recent = lines(c["memory"])
    stiffness = np.exp(by_knot(c, "log_stiffness", surface.ages)[:, 0])
    ends = recent.mean + recent.lag * recent.slope
    level = graduate(surface.ages, ends, recent.mean_precision, stiffness)
    slopes = {"recent": recent.slope}
    if mortality:
        last = fit_lines(surface.log_rate, precision, lags, surface.memory(origins, _LAST_MEMORY))
        residuals = last.mean + last.lag * recent.slope - level
        level += shrink(_basis(surface, _LAST_SD, c["length"]), residuals, last.mean_precision)
        long = lines(_LONG_MEMORY)
        gap = long.mean + long.lag * typical - level
        gap = local_mean(bell(surface.positions, 3.0), gap, long.mean_precision)
        gap -= np.average(gap, axis=0, weights=np.minimum(long.mean_precision, 100))
        slopes["long"] = long.slope
        slopes["gap"] = gap * np.interp(surface.ages, [30, 60], [1, 0])[:, None]
        slopes["cohort"] = _cohort_slopes(surface, precision, c)[:, origins]
    if "transition_damping" in c:
        slopes |= standing(surface, origins, precision, level)
    return Rules(surface.type, c, surface.ages, surface.years[origins], level, slopes, surface.pace)


def _basis(surface: Surface, sd: float, length: float) -> Array:
    """Curves that are smooth over age, with a part that all ages share."""
    return sd * square_root(matern(surface.positions, length) + 1, 1e-4)


def _cohort_slopes(surface: Surface, precision: Array, c: Constants) -> Array:
    """How much faster mortality has changed where each adult cohort passed, ages × years."""
    ages, gaps = surface.ages, np.diff(surface.years)
    changes = np.diff(surface.log_rate, axis=1) / gaps
    weights = (ages >= 20)[:, None] / (1 / precision[:, 1:] + 1 / precision[:, :-1])
    changes -= local_mean(bell(ages, c["length"] / 2), changes, weights)
    moves = {gap: ageing(ages, gap) * 0.5 ** (gap / c["damping"]) for gap in set(gaps)}
    news = np.stack([weights * changes, weights]).T
    sums = np.zeros((len(surface.years), len(ages), 2))
    for column, gap in enumerate(gaps):
        sums[column + 1] = moves[gap] @ sums[column] + news[column]
    total, weight = bell(ages, _COHORT_WIDTH) @ sums.T
    return total / (weight + c["slope_sd"] ** -2)


def _mortality_changes(rules: Rules, horizons: Array) -> dict[str, Array]:
    c, ages, slopes, h = rules.constants, rules.ages, rules.slopes, horizons[:, None, None]
    typical = rules.pace * by_knot(c, "slope", ages)
    base = typical * h + travelled(ages, slopes["cohort"], horizons, 1, _damping(c, "cohort"))
    departure = slopes["recent"] - typical
    # The oldest ages, with few people, count for little.
    counts = breadth_of(ages) * np.interp(ages, [85, 100], [1, 0.01])
    common = np.average(departure, axis=0, weights=counts)
    changes = {
        "typical_decline": base,
        "common_trend": base + common * damped(h, _damping(c, "common")),
        "recent_trend": base + departure * damped(h, _damping(c, "recent")),
        "usual_shape": base + slopes["gap"] * (1 - 0.5 ** (h / _damping(c, "shape"))),
        "long_trend": _long_trend(c, slopes["long"], typical, h),
    }
    if "stage" in slopes:
        changes[MEMBER] = typical * h + mortality_change(c, ages, typical, slopes, horizons)
    if "pooled" in slopes:
        pooled = slopes["pooled"] - typical
        changes["pooled_trend"] = base + pooled * damped(h, _damping(c, "pooled"))
    return changes


def _long_trend(c: Constants, slope: Array, typical: Array, h: Array) -> Array:
    """A rise is not carried on for ever. Nor is a lead, which may be that of a transition."""
    later = np.maximum(h - c.get("long_trend_years", np.inf), 0)
    lead_lost = np.minimum(slope - typical, 0) * (later - damped(later, c.get("lead_damping", 1)))
    return slope * np.where(slope > 0, damped(h, _LONG_MEMORY), h) - lead_lost


def postponement(ages: Array, log_rates: Array) -> Array:
    """The yearly change in the log rates from a unit pace of postponement."""
    mean_age = ages @ birth_shares(ages, log_rates)
    distance = _POSTPONEMENT_REACH * np.tanh((ages[:, None] - mean_age) / _POSTPONEMENT_REACH)
    return distance * np.interp(mean_age, _POSTPONEMENT_FADES, [1, 0])


def beyond_usual(ages: Array, log_rates: Array) -> Array:
    """How far, in logs, total fertility is above or below the range in which it tends to stay."""
    total, (low, high) = np.log(total_fertility(ages, log_rates)), np.log(_USUAL_TOTALS)
    distance = np.clip(total - np.clip(total, low, high), -_FURTHEST, _FURTHEST)
    return distance * np.interp(total, np.log(_PARTIAL_TOTALS), [0, 1]) * spans_childbearing(ages)


def total_terms(rules: Rules, horizons: Array) -> dict[str, Array]:
    """What moves log total fertility, horizons × origins, by the name of its coefficient."""
    h, distance = horizons[:, None], beyond_usual(rules.ages, rules.level)
    pace = (birth_shares(rules.ages, rules.level) * rules.slopes["recent"]).sum(0)
    closed = 0.5 ** (h / rules.constants["damping"]) - 1
    return {
        # A swing is mostly one of timing, which cohorts make up for: it goes on, then is undone.
        "momentum": pace * h * np.exp(-h / _SWING_YEARS),
        "fall_from_high": np.maximum(distance, 0) * closed,
        "rise_from_low": np.minimum(distance, 0) * closed,
    }


def _fertility_changes(rules: Rules, horizons: Array) -> dict[str, Array]:
    c, ages, slope, h = rules.constants, rules.ages, rules.slopes["recent"], horizons[:, None, None]
    births = birth_shares(ages, rules.level)

    def moved(change: Array) -> Array:  # Births move between ages; none are added.
        return change - np.log((births * np.exp(change)).sum(1, keepdims=True))

    typical = c["postponement"] * postponement(ages, rules.level)
    base = moved(typical * damped(h, c["postponement_damping"]))
    departure = slope - typical - c.get("total_discount", 1) * (births * slope).sum(0)
    carried = travelled(ages, departure, horizons, c["cohort_speed"], _damping(c, "cohort"))
    changes = {
        "postponement": base,
        "recent_trend": base + (slope - typical) * damped(h, c["recent_damping"]),
        "cohort_trend": base + carried,
        "frozen": np.zeros_like(base),
    }
    if "pooled" in rules.slopes:
        fading = damped(h, c.get("pooled_damping", c["recent_damping"]))
        changes["pooled_trend"] = base + (rules.slopes["pooled"] - typical) * fading
    if "momentum" not in c:  # An older fit, whose members each had their own total.
        return changes
    total = sum(c[name] * term[:, None] for name, term in total_terms(rules, horizons).items())
    changes = {
        name: one if name == "frozen" else moved(one) + total for name, one in changes.items()
    }
    if "stage" in rules.slopes:
        # The last year or two may swing about the trend of five, as they do after the transition.
        swing = (births * (slope - rules.slopes["latest"])).sum(0) * h * np.exp(-h / _SWING_YEARS)
        changes[MEMBER] = fertility_change(c, ages, rules.level, rules.slopes, horizons)
        changes[MEMBER] += c["momentum"] * swing
    return changes


def _damping(c: Constants, trend: str) -> float:
    """The half-life of a trend. Older fits have one for each."""
    return c.get(f"{trend}_damping") or c["damping"]


def at_one_stage(group: Sequence[Any]) -> bool:
    """Whether populations' rules are so near in the transition that they can share a trend."""
    c = group[0].constants
    if "stage" not in group[0].slopes:
        return True
    stages = [max(rules.slopes["stage"][0, -1], c["transition_over"]) for rules in group]
    return bool(max(stages) < c["transition_alike"] * min(stages))


def pool(group: list[Rules]) -> list[Rules]:
    """Give each population the mean recent slope of all, as it was known at each origin."""
    ages = np.unique(np.concatenate([rules.ages for rules in group]))
    years = np.unique(np.concatenate([rules.years for rules in group]))
    total, count = np.zeros((2, len(ages), len(years)))
    for rules in group:
        latest = np.searchsorted(rules.years, years, side="right") - 1
        covered = (ages >= rules.ages[0]) & (ages <= rules.ages[-1])
        known = covered[:, None] & (latest >= 0) & (years - rules.years[latest] <= 10)
        total += known * (interpolation(ages, rules.ages) @ rules.slopes["recent"][:, latest])
        count += known
    mean, pooled = total / np.maximum(count, 1), []
    for rules in group:
        own = mean[np.ix_(ages.searchsorted(rules.ages), years.searchsorted(rules.years))]
        pooled.append(replace(rules, slopes=rules.slopes | {"pooled": own}))
    return pooled
