"""The member for populations in the demographic transition, and the weight that it gets.

A population's stage is its total fertility, or its child mortality. The stage sets the typical
pace and age pattern of change. The population's own recent departure from them goes on, and fades.
"""

from collections.abc import Mapping

import numpy as np

from pydemography.core._arrays import Array
from pydemography.models.ensemble._constants import Constants, by_knot
from pydemography.models.ensemble._index import (
    birth_shares,
    breadth_of,
    spans_childbearing,
    total_fertility,
)
from pydemography.models.ensemble._smoothing import (
    TINY,
    bell,
    between,
    damped,
    fit_lines,
    local_mean,
    smoothstep,
)
from pydemography.models.ensemble._surface import Surface

MEMBER = "transition"
PERIOD = 5.0  # Recent change is that between periods of five years, whatever the data's step.
# The cumulative death rate from birth to these ages, where the transition is about over.
_AFTER_TRANSITION = ((0, 1, 5, 15, 30, 45, 70), (0, 0.007, 0.0085, 0.01, 0.022, 0.05, 0.3))
_YOUNG_YEARS = 15
_SMOOTHING_AGES, _DEPARTURE_SD = 4.0, 0.015


def stage_of(surface: Surface, level: Array) -> Array:
    """Where each origin stands: total fertility, or child mortality over about 10 in 1,000.

    Without the children, young adults stand in for them, less the older they are. Rates that
    cannot tell the stage get that of a population after the transition.
    """
    ages = surface.ages
    if surface.type == "fertility":
        return total_fertility(ages, level) * spans_childbearing(ages) + TINY
    widths = breadth_of(ages) if surface.widths is None else surface.widths
    starts = ages - np.maximum(widths - 1, 0) / 2
    young = starts < starts[0] + _YOUNG_YEARS
    usual = np.interp(starts + widths, *_AFTER_TRANSITION) - np.interp(starts, *_AFTER_TRANSITION)
    ratio = (widths * young) @ np.exp(level) / (usual @ young + TINY)
    return ratio ** np.interp(starts[0], [5, 50], [1, 0])


def transition_weight(constants: Constants, stage: Array) -> Array:
    """The member's weight, which falls smoothly from 1 to 0 as the transition ends."""
    low, high = np.log(constants["transition_over"]), np.log(constants["transition_under_way"])
    return smoothstep((np.log(stage) - low) / (high - low))


def standing(surface: Surface, origins: Array, precision: Array, level: Array) -> dict[str, Array]:
    """What the member knows at each origin: arrays of ages × origins, or of 1 × origins."""
    count = max(round(PERIOD / surface.step), 1)
    back = origins - np.arange(len(surface.years))[:, None]
    lags = surface.years[origins] - surface.years[:, None]
    near = bell(surface.positions, _SMOOTHING_AGES / (1 if surface.type == "mortality" else 2))
    known = {"stage": stage_of(surface, level)[None]}
    for name, first in (("latest", 0), ("earlier", count)):
        window = ((back >= first) & (back < first + 2 * count)).astype(float)
        lines = fit_lines(surface.log_rate, precision, lags, window)
        evidence = lines.slope_precision * (window.sum(0) > 1)
        known[name] = local_mean(near, lines.slope, evidence)
        known[f"{name}_credibility"] = 1 - 1 / (1 + near @ evidence * _DEPARTURE_SD**2 * 4)
    if surface.type == "mortality":
        known["setback"] = _setback(surface, precision, near, count)[:, origins]
    return known


def _setback(surface: Surface, precision: Array, near: Array, count: int) -> Array:
    """How far log mortality stands above the lowest of its past periods, ages × years."""
    weights = 1 / (1 / precision[:, 1:] + 1 / precision[:, :-1])
    steps = local_mean(near, np.diff(surface.log_rate, axis=1), weights)
    smooth = np.column_stack([np.zeros(len(steps)), steps.cumsum(1)])
    back = np.arange(smooth.shape[1]) - np.arange(smooth.shape[1])[:, None]
    window = (back >= 0) & (back < count)
    means = smooth @ window / window.sum(0)
    noise = (near @ precision @ window + TINY) ** -0.5
    return np.maximum(means - np.minimum.accumulate(means + noise, axis=1), 0)


def _momentum(latest: Array, earlier: Array, c: Constants) -> Array:
    """The departure that goes on. A large one goes on less, and a setback less than a lead."""
    departure = latest + c["transition_acceleration"] * (latest - earlier)
    limit = c["transition_limit"] * np.where(departure > 0, 0.6, 1)
    return limit * np.arcsinh(departure / limit)


def mortality_change(
    c: Constants, ages: Array, typical: Array, known: Mapping[str, Array], horizons: Array
) -> Array:
    """What the transition adds to the typical decline, horizons × ages × origins."""
    h, stage = horizons[:, None, None], np.log(known["stage"])
    extra, change = np.zeros_like(known["latest"]), np.zeros((len(h), *known["latest"].shape))
    # The stage moves at a steady pace. Each phase has its age pattern, and blends into the next.
    early, middle = np.log(c["transition_early_stage"]), np.log(c["transition_middle_stage"])
    years = np.arange(int(horizons.max()) + 2)[:, None]
    path = stage - c["transition_stage_pace"] * years
    for phase, heights in (("middle", [0, 1, 0]), ("early", [0, 0, 1])):
        share = np.interp(path, [0, middle, early], heights)
        slope = by_knot(c, f"transition_{phase}", ages)
        extra += slope * share[0]
        change += slope * between(share.cumsum(0) - (share + share[0]) / 2, horizons)[:, None]
    expected = typical + extra
    latest, earlier = (
        (known[name] - expected) * known[f"{name}_credibility"] for name in ("latest", "earlier")
    )
    gain = by_knot(c, "transition_momentum", known["stage"][0]).T
    own = gain * _momentum(latest, earlier, c) * damped(h, c["transition_damping"])
    # A setback, such as AIDS or war, is made up. That starts later where mortality is still rising.
    wait = c["transition_recovery_wait"] * smoothstep(known["latest"] / c["transition_fast_rise"])
    recovered = smoothstep((h - wait) / c["transition_recovery_years"])
    recovery = c["transition_recovery"] * known["setback"] * recovered
    # A fast fall after a setback is that same recovery, so it does not count twice.
    return change + own - recovery + np.clip(-own, 0, recovery)


def fertility_change(
    c: Constants, ages: Array, level: Array, known: Mapping[str, Array], horizons: Array
) -> Array:
    """The change in the log rates, horizons × ages × origins."""
    h, births = horizons[:, None, None], birth_shares(ages, level)
    totals, lateness = _total_course(c, ages, births, known, int(horizons.max()) + 2)
    total, late = (between(table, horizons)[:, None] for table in (totals, lateness))
    # Families first become smaller by ending births at older ages. Then births are postponed.
    own = (known["latest"] - (births * known["latest"]).sum(0)) * known["latest_credibility"]
    stopping = c["transition_stopping"] * np.clip(ages[:, None] - 25, 0, 20) / 10
    pattern = stopping * np.minimum(total, 0)
    pattern += (
        c["transition_pattern"] * np.clip(own, -0.1, 0.1) * damped(h, c["transition_damping"])
    )
    z = (ages[:, None] - c["transition_late_age"]) / c["transition_late_sd"]
    pattern += late * (-(z**2) / 2 - z**4 / 60 - level - pattern)
    return total + pattern - np.log((births * np.exp(pattern)).sum(1, keepdims=True))


def _total_course(
    c: Constants, ages: Array, births: Array, known: Mapping[str, Array], years: int
) -> tuple[Array, Array]:
    """Years × origins: the change in log total fertility, and the share of postponement done."""
    stage = known["stage"][0]
    # The fall is slower where births are spread over more ages than is usual at that level.
    concentration = np.log((births**2).T @ (1 / breadth_of(ages))) + 2.84 + 0.26 * np.log(stage)
    speed = np.exp(c["transition_concentration"] * np.clip(concentration, -0.25, 0.25))
    grid = np.geomspace(0.5, 10, 200)
    paces = by_knot(c, "transition_pace", grid)[:, 0]
    expected = speed * np.interp(stage, grid, paces)
    latest, earlier = (
        ((births * known[name]).sum(0) - expected) * known[f"{name}_credibility"].max(0)
        for name in ("latest", "earlier")
    )
    own = by_knot(c, "transition_momentum", stage)[:, 0] * _momentum(latest, earlier, c)
    totals = [stage]
    for fading in np.diff(damped(np.arange(years), c["transition_damping"])):
        totals.append(
            totals[-1] * np.exp(speed * np.interp(totals[-1], grid, paces) + own * fading)
        )
    course = np.array(totals)
    postponing = np.interp(course, grid, by_knot(c, "transition_postponement", grid)[:, 0])
    return np.log(course / stage), 1 - np.exp(postponing - postponing.cumsum(0))
