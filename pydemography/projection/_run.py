"""Run the steps: once with the central rates, and then for batches of paths."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import OptionError
from pydemography.core._limits import gigabytes
from pydemography.core.running._jobs import progress_bar
from pydemography.projection._age_pattern import standard_shape
from pydemography.projection._ages import mean_rates, survival_ratios, years_lived
from pydemography.projection._base import Base
from pydemography.projection._components import SEXES
from pydemography.projection._engine import Rates, advance
from pydemography.projection._inputs import Place
from pydemography.projection._migrants import Migrants, Outlook
from pydemography.projection._schedule import Schedule, draw_paths

_BATCH_CELLS = 600_000  # Larger batches do not fit the processor's cache.
# Models take time to start drawing, so a batch has this many paths if they fit in this many cells.
_FEWEST_IN_A_BATCH, _MOST_BATCH_CELLS = 50, 8_000_000
_MOST_DOUBLES = 25_000_000  # More populations than this are kept in single precision.
_MOST_CELLS = 1_000_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    """The rates of every step, which is the first axis. The last is that of the paths."""

    survival: Array  # Steps × ages × sexes × regions × paths.
    expectancy: Array  # Steps × sexes × regions × paths.
    fertility: Array  # Births in a step per woman: steps × ages × regions × paths.
    boys: Array
    migration: Outlook
    whole: Outlook | None


@dataclass(frozen=True, eq=False)
class Run:
    """What came of a plan. Each array is years or steps × ... × regions × paths."""

    people: Array  # By age and sex.
    total: Array  # By sex, as are the flows and life expectancy.
    births: Array
    deaths: Array
    migrants: Array
    expectancy: Array
    total_fertility: Array
    # Only of the central run, by age and sex.
    deaths_by_age: Array | None = None
    migrants_by_age: Array | None = None
    unmet: Array | None = None


class Sources(NamedTuple):
    """Where a projection's rates come from."""

    mortality: dict[Place, Schedule]
    fertility: dict[Place, Schedule]
    migrants: Migrants
    boys: Array


def plan_of(sources: Sources, base: Base, nsim: int = 1, rng: Any = None) -> Plan:
    """The central rates, or with ``rng`` those of ``nsim`` paths."""

    def futures(schedules: dict[Place, Schedule]) -> Any:
        each = list(schedules.values())
        paths = (
            [None] * len(each) if rng is None else draw_paths(each, nsim, rng, base.counts_people)
        )
        for ((region, sex), one), drawn in zip(schedules.items(), paths, strict=True):
            yield SEXES.index(sex), base.regions.index(region), one, one.future(base, drawn)

    steps, ages, regions = base.steps, len(base.ages), len(base.regions)
    survival = np.empty((steps, ages, 2, regions, nsim))
    expectancy, fertility = (
        np.empty((steps, 2, regions, nsim)),
        np.empty((steps, ages, regions, nsim)),
    )
    for s, r, one, mx in futures(sources.mortality):
        lived = years_lived(mx, one.ages, SEXES[s], base.ages, base.step)
        survival[:, :, s, r] = survival_ratios(lived, base.step).swapaxes(0, 1)
        expectancy[:, s, r] = lived.sum(axis=0)
    for _, r, one, rates in futures(sources.fertility):
        rates = mean_rates(
            base.step * np.maximum(rates, 0), one.ages, one.widths, base.ages, base.step
        )
        fertility[:, :, r] = rates.swapaxes(0, 1)
    moves, whole = (
        None if x is None else x.centre if rng is None else x.draw(nsim, rng)
        for x in (sources.migrants, sources.migrants.whole)
    )
    assert moves is not None
    return Plan(survival, expectancy, fertility, sources.boys, moves, whole)


def run(plan: Plan, base: Base, rng: Any = None, by_age: bool = True) -> Run:
    """Follow the base population through a plan. With ``rng``, births and deaths are by chance."""
    people = np.empty((base.steps + 1, *plan.survival.shape[1:]))
    people[0] = base.people[..., None]
    shape, moves = standard_shape(base.ages, base.step)[:, None, None, None], plan.migration
    if plan.whole is not None:  # A region's rate is its difference from the nation's.
        moves = replace(moves, rate=moves.rate + plan.whole.rate)
    kept: list[tuple[Array, ...]] = []
    for t in range(base.steps):
        whole = None if plan.whole is None else plan.whole.in_step(t, base.step, shape)
        migration = moves.in_step(t, base.step, shape)
        rates = Rates(plan.survival[t], plan.fertility[t], plan.boys[t], migration, whole)
        people[t + 1], births, deaths, migrants, unmet = advance(people[t], rates, rng)
        totals = births, deaths.sum(axis=0), migrants.sum(axis=0)
        kept.append((*totals, deaths, migrants, unmet) if by_age else totals)
    births, deaths, migrants, *details = map(np.array, zip(*kept, strict=True))
    levels = plan.expectancy, plan.fertility.sum(axis=1)
    return Run(people, people.sum(axis=1), births, deaths, migrants, *levels, *details)


def check_size(base: Base, nsim: int) -> None:
    cells = (base.steps + 1) * base.people.size
    if nsim * cells > _MOST_CELLS:
        raise OptionError(
            f"nsim={nsim:,} paths of this projection need {gigabytes(4 * nsim * cells)}; the "
            f"limit of {gigabytes(4 * _MOST_CELLS)} allows {_MOST_CELLS // cells:,} paths. Lower "
            "nsim or to."
        )


def run_paths(
    sources: Sources, base: Base, nsim: int, rng: np.random.Generator, progress: bool | None
) -> Run:
    """Only one batch's rates are held at a time."""
    cells = (base.steps + 1) * base.people.size
    size = max(_BATCH_CELLS // cells, min(_FEWEST_IN_A_BATCH, _MOST_BATCH_CELLS // cells), 1)
    precision = {"people": np.float32 if nsim * cells > _MOST_DOUBLES else float}
    kept: dict[str, Array] = {}
    with progress_bar("Projecting", nsim, progress) as bar:
        bar.unit = "path"
        for start in range(0, nsim, size):
            count = min(size, nsim - start)
            plan = plan_of(sources, base, count, rng)
            batch = run(plan, base, rng if base.counts_people else None, by_age=False)
            for name, values in vars(batch).items():
                if values is not None:
                    if name not in kept:
                        kept[name] = np.empty(
                            (*values.shape[:-1], nsim), precision.get(name, float)
                        )
                    kept[name][..., start : start + count] = values
            bar.update(count)
    return Run(**kept)
