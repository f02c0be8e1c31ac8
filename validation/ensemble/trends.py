"""Tune the point forecast: each constant is a pooled regression on what was known in a year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import pydemography as dm
from pydemography.core._arrays import Array
from pydemography.models.ensemble._constants import SETTINGS, Constants
from pydemography.models.ensemble._index import birth_shares, total_fertility
from pydemography.models.ensemble._record import LONG_RECORD, Record, build_record
from pydemography.models.ensemble._rules import fit_rules, postponement, total_terms
from pydemography.models.ensemble._smoothing import fading, interpolation
from pydemography.models.ensemble._surface import Surface
from pydemography.models.ensemble._training import prepare
from validation.ensemble.populations import PANDEMIC

SLOPE_KNOTS = np.array([10, 20, 50, 85, 100])
_TREND_NAMES = {"mortality": [f"slope@{age}" for age in SLOPE_KNOTS], "fertility": ["postponement"]}
_TOTAL_NAMES = ("momentum", "fall_from_high", "rise_from_low")
_FIRST_ORIGIN = 7  # Years after the first.
_MEMORY = {"mortality": 10, "fertility": 4}  # The half-life, in years, of the typical trend.
_SPAN = 3  # Changes over this many years measure a trend.
_ALIKE = 0.1**2  # Changes with less sampling variance than this count alike.


@dataclass(frozen=True, eq=False)
class Case:
    """One series, with every year as an origin."""

    country: str
    surface: Surface
    origins: Array
    record: Record  # As the ensemble keeps it: without shocks.
    whole: Surface  # With them, as a user meets them, but for the pandemic.

    @cached_property
    def future(self) -> Record:
        return build_record(self.whole, self.years)

    @property
    def years(self) -> Array:
        return self.surface.years[self.origins]

    @cached_property
    def trend_equations(self) -> tuple[Array, Array, Array]:
        """For each year, the normal equations of the typical trend in the changes until it."""
        surface = self.surface
        logs, noise, years = surface.log_rate, surface.noise, surface.years
        change = (logs[:, _SPAN:] - logs[:, :-_SPAN]) / (years[_SPAN:] - years[:-_SPAN])
        weight = 1 / (noise[:, _SPAN:] + noise[:, :-_SPAN] + _ALIKE)
        if surface.type == "mortality":
            design = np.repeat(interpolation(surface.ages, SLOPE_KNOTS)[..., None], len(years), 2)
        else:
            design = postponement(surface.ages, logs)[:, None]
            change = change - (birth_shares(surface.ages, logs[:, :-_SPAN]) * change).sum(0)
        design = design[..., :-_SPAN]
        normal = np.einsum("aiy,ay,ajy->yij", design, weight, design)
        return years[_SPAN:], normal, np.einsum("aiy,ay->yi", design, weight * change)

    @cached_property
    def total_rows(self) -> Array:
        """For each past forecast: target year, horizon, change in log total fertility, terms."""
        rules = fit_rules(self.surface, self.origins, SETTINGS["fertility"])
        future, ages = self.future, self.surface.ages
        change = np.log(total_fertility(ages, future.outcome) / total_fertility(ages, rules.level))
        terms = total_terms(rules, future.horizons)
        columns = [future.targets, future.horizons[:, None], change]
        columns += [terms[name] for name in _TOTAL_NAMES]
        return np.stack(np.broadcast_arrays(*columns), -1)[np.isfinite(future.targets)]


def build_case(country: str, data: dm.DemogData, last_origin: float = np.inf) -> Case:
    # Fertility's shocks are known only in hindsight, which tuning must not have.
    surface = prepare(data, np.empty(0), detect_shocks=data.type == "mortality").surface
    left_out = np.array(PANDEMIC if data.type == "mortality" else [])
    whole = prepare(data, left_out, detect_shocks=False).surface
    origins = np.flatnonzero(surface.years <= last_origin)[
        int(np.ceil(_FIRST_ORIGIN / surface.step)) :
    ]
    years = surface.years[origins]
    return Case(country, surface, origins, build_record(surface, years), whole)


def tune_trends(cases: list[Case], years: Array) -> Constants:
    """The constants of the point forecast, each with a value for each of ``years``."""
    type = cases[0].surface.type
    ends, normal, right = map(np.concatenate, zip(*(c.trend_equations for c in cases), strict=True))
    memory = fading(years[:, None] - ends, _MEMORY[type])
    normal = np.tensordot(memory, normal, 1) + 1e-6 * np.eye(right.shape[1])
    trend = np.linalg.solve(normal, (memory @ right)[..., None])[..., 0].T
    # Typical mortality does not rise, and births do not typically move to younger ages.
    trend = np.minimum(trend, 0) if type == "mortality" else np.maximum(trend, 0)
    constants = dict(zip(_TREND_NAMES[type], trend, strict=True))
    if type == "fertility":
        rows = np.concatenate([case.total_rows for case in cases])
        gains = np.transpose([_total_gains(rows[rows[:, 0] <= year], year) for year in years])
        constants |= dict(zip(_TOTAL_NAMES, gains, strict=True))
    return constants


def _total_gains(rows: Array, year: float) -> Array:
    """Least absolute errors, by reweighting. A gain is a share, from nothing to all."""
    targets, horizons, change, terms = *rows[:, :3].T, rows[:, 3:]
    weight = importance = fading(year - targets, LONG_RECORD) / np.sqrt(horizons)
    for _ in range(8):
        weighted = terms.T * weight
        gains = np.linalg.solve(weighted @ terms + np.eye(3), weighted @ change).clip(0, 1)
        weight = importance / np.maximum(np.abs(change - terms @ gains), 0.01)
    return gains
