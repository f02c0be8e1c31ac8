"""Keep populations that are fitted together from crossing or drifting apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.models.ensemble._correlation import (
    correlation_with_the_rest,
    population_correlation,
    symmetric_root,
)
from pydemography.models.ensemble._paths import Link
from pydemography.models.ensemble._record import LONG_RECORD, Record
from pydemography.models.ensemble._smoothing import (
    TABLE_YEARS,
    bell,
    between,
    damped,
    fading,
    interpolation,
    local_mean,
)
from pydemography.models.ensemble._surface import Surface
from pydemography.models.ensemble._training import Training
from pydemography.models.ensemble._widths import Errors

_OWN_COURSE = 15.0  # The half-life, in years, of a population's departure from the group's trend.
_KEPT_GAP = 0.25  # The least share of a gap between two populations that lasts.
_REVERSED_GAP = 30.0  # The half-life, in years, of women's excess mortality.
_SHORT_HORIZON = 5
_MOST_IN_PAIRS = 30  # A correlation for each pair of more populations would cost their square.


def tied(
    trainings: Sequence[Training], courses: Sequence[Array], couples: Sequence[tuple[int, int]]
) -> list[Array]:
    """Make log rates coherent. Each course has a row for 0, 1, 2, ... years after the data.

    ``couples`` are the places of the women and the men of one population.
    """
    surfaces, grids = [one.surface for one in trainings], [one.data.ages for one in trainings]
    ages = np.unique(np.concatenate(grids))
    total, count = np.zeros((len(TABLE_YEARS), len(ages))), np.zeros(len(ages))
    for own, course in zip(grids, courses, strict=True):
        covered = (ages >= own[0]) & (ages <= own[-1])
        total += covered * ((course - course[0]) @ interpolation(ages, own).T)
        count += covered
    result = []
    for own, course in zip(grids, courses, strict=True):
        common = (total / count)[:, np.searchsorted(ages, own)]
        # The departure runs its course on a clock that slows to a stop.
        result.append(common + between(course - common, damped(TABLE_YEARS, _OWN_COURSE)))

    anchors = [course[0] for course in courses]
    for women, men in couples:
        if np.array_equal(grids[women], grids[men]):
            # Where men's rates have long been the higher, a jump-off that says otherwise is noise.
            usual, now = _usual_gap(surfaces[women], surfaces[men]), anchors[men] - anchors[women]
            anchors[men] = anchors[women] + np.where(usual > 0, np.maximum(now, usual / 4), now)
    alike: dict[tuple[float, ...], list[int]] = {}
    for place, training in enumerate(trainings):
        alike.setdefault((training.data.years[-1], *training.data.ages), []).append(place)
    for places in alike.values():
        ordered = _in_order(*(np.array([x[place] for place in places]) for x in (result, anchors)))
        for place, course in zip(places, ordered, strict=True):
            result[place] = course
    for women, men in couples:
        if np.array_equal(grids[women], grids[men]):
            # Women's rates above men's come of neglect or of poor data, and neither lasts.
            faded = 1 - 0.5 ** (TABLE_YEARS[:, None] / _REVERSED_GAP)
            shift = faded * np.maximum(result[women] - result[men], 0) / 2
            result[women], result[men] = result[women] - shift, result[men] + shift
    return result


def _usual_gap(women: Surface, men: Surface) -> Array:
    """Men's log rates less women's, over recent decades and neighbouring ages."""
    years, hers, his = np.intersect1d(women.years, men.years, return_indices=True)
    precision = fading(men.years[-1] - years, LONG_RECORD) / (
        women.noise[:, hers] + men.noise[:, his] + 0.01
    )
    gaps = men.log_rate[:, his] - women.log_rate[:, hers]
    weight = precision.sum(1) + 1e-9
    return local_mean(bell(men.ages, 3.0), (precision * gaps).sum(1) / weight, weight)


def _in_order(courses: Array, anchors: Array) -> Array:
    """Populations × years × ages, moved no more than keeps them in the order of their anchors."""
    order, floor = np.argsort(anchors, axis=0)[:, None], _KEPT_GAP * anchors[:, None]
    ranked = np.take_along_axis(courses - floor, order, 0)
    ranked = (np.maximum.accumulate(ranked) + np.minimum.accumulate(ranked[::-1])[::-1]) / 2
    return np.take_along_axis(ranked, np.argsort(order, axis=0), 0) + floor


def linked(
    trainings: Sequence[Training], records: Sequence[Record], errors: Sequence[dict[str, Errors]]
) -> list[Link]:
    """Join the populations' paths, so that they err together as their past forecasts did."""
    ages = np.unique(np.concatenate([training.data.ages for training in trainings]))
    rows = [np.searchsorted(ages, training.data.ages) for training in trainings]
    years = np.unique(np.concatenate([training.surface.years for training in trainings]))
    roots, loadings = [], []
    for part, size in (("index", 1), ("rates", len(ages))):
        cells = np.zeros((2, len(trainings), _SHORT_HORIZON, len(years), size))
        for place, (record, past) in enumerate(zip(records, errors, strict=True)):
            short = record.horizons <= max(_SHORT_HORIZON, record.horizons[0])
            horizon, origin = np.nonzero(np.isfinite(record.targets[short]))
            error, noise, weight = (values[horizon, :, origin] for values in past[part])
            noise = noise * (2 if part == "index" else 1)  # The jump-off has as much again.
            targets = record.targets[horizon, origin][:, None]
            weight = weight * fading(years[-1] - targets, LONG_RECORD) / (1 + noise)
            weight /= horizon.max(initial=0) + 1
            at = horizon[:, None], np.searchsorted(years, targets), rows[place] if size > 1 else 0
            cells[0, place][at], cells[1, place][at] = np.sqrt(weight) * error, weight * noise
        flat = cells.reshape(2, len(trainings), -1)
        if len(trainings) > _MOST_IN_PAIRS:
            roots.append(np.ones((1, 1)))
            loadings.append(correlation_with_the_rest(*flat))
        else:
            roots.append(symmetric_root(population_correlation(*flat)))
    earliest = min(training.data.years[-1] for training in trainings)
    delays = [round((one.data.years[-1] - earliest) / one.surface.step) for one in trainings]
    shared, extent = np.array(roots), (max(delays), len(ages))
    pairs: list[Any] = list(zip(*loadings, strict=True)) or [None] * len(delays)
    return [Link(n, shared, rows[n], delay, extent, pairs[n]) for n, delay in enumerate(delays)]
