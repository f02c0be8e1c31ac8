"""Rates by age that give an assumed life expectancy or total fertility."""

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
from pydemography.core.data._cells import closed_widths, widths_between, with_last
from pydemography.projection._ages import ungrouped, years_lived
from pydemography.projection._assumptions import Totals
from pydemography.projection._base import Base
from pydemography.projection._schedule import Schedule

MOST_CHILDREN = 15
_LIFE_EXPECTANCIES = (15, 110)
_MODEL_AGES = np.array([0, 1, *range(5, 101, 5)])
# Minus the log death rates of model life tables, in hundredths. They are the medians of 134
# countries' periods, 1950-2020, with a life expectancy within 2.5 years of 40, 55, 68, 75 and 82.
# From the United Nations' World Population Prospects 2019 (CC BY 3.0 IGO).
_MODEL_TABLES = {
    "female": """
        179 337 465 521 504 487 473 461 451 440 431 409 380 337 297 253 212 170 130  94  69 50
        240 442 577 621 590 560 540 528 513 497 478 448 415 372 328 281 233 188 147 113  83 57
        346 633 743 768 723 691 673 651 621 586 547 506 463 417 369 316 263 212 166 127  92 64
        454 760 830 840 789 764 748 721 683 638 595 550 506 458 410 357 301 244 192 145 106 71
        575 873 942 934 861 835 821 793 752 704 659 615 571 523 474 423 363 298 232 173 123 78""",
    "male": """
        163 332 470 530 505 469 463 454 441 423 406 385 357 320 283 241 200 160 123  86  60 40
        224 440 567 614 575 537 526 514 496 473 450 419 388 346 306 262 218 174 136 102  71 48
        324 619 719 732 664 624 617 599 572 538 499 457 414 368 326 282 236 192 150 115  84 60
        430 741 799 797 706 675 671 656 626 584 539 492 445 401 356 309 262 215 171 131  98 68
        555 857 921 903 790 736 730 715 692 653 607 558 513 463 416 366 314 259 201 149 106 70""",
}
_MOTHERS = np.arange(15, 50)
_MODEL_FERTILITY = (_MOTHERS - 14.5) ** 2 * (49.5 - _MOTHERS) ** 3.2  # A mean age of about 29.5.


def with_total_fertility(totals: Totals, own: Schedule | None, base: Base) -> Schedule:
    """The population's own age pattern, or else a standard one, at the assumed level."""
    if totals.values.max() > MOST_CHILDREN:
        raise DataError(
            f"A number for fertility is total fertility, in children per woman, such as 1.7; "
            f"not {totals.values.max():g}."
        )
    ages, widths, rates = _MOTHERS, np.ones(len(_MOTHERS)), _MODEL_FERTILITY[:, None]
    if own is not None:
        ages, widths, rates = own.ages, own.widths, own.future(base)[..., 0]
    sums = closed_widths(widths) @ rates
    if not sums.all():
        raise DataError("The fertility has no births to take an age pattern from. Leave it out.")
    rates = rates * totals.by_step(base, None if own is None else sums[0]) / sums
    about = f"total fertility of {totals.describe()}, with {_whose(own)} age pattern"
    return Schedule(
        "fertility", ages, widths, base.step_years, base.step, rates, about, earlier=own
    )


def with_life_expectancy(
    totals: Totals, own: dict[str, Schedule | None], base: Base
) -> dict[str, Schedule]:
    """Move the rates of these sexes, as model life tables move, until their mean is as assumed."""
    targets, (least, most) = totals.by_step(base), _LIFE_EXPECTANCIES
    if totals.values.min() < least or totals.values.max() > most:
        raise DataError(
            f"A number for mortality is life expectancy at birth, from {least} to {most} years; "
            f"not {totals.describe()}. Give death rates as a table by age."
        )
    ages = {sex: _MODEL_AGES if x is None else x.ages for sex, x in own.items()}
    gaps = dict.fromkeys(own, np.zeros(1))  # Of the own log rates from the model's.

    def rates(sex: str, levels: Array) -> Array:
        return np.exp(_model_logs(sex, levels, ages[sex]) + gaps[sex])

    def expectancy(sex: str, mx: Array) -> Array:
        return years_lived(mx, ages[sex], sex, base.ages, base.step).sum(axis=0)

    def levels_for(wanted: Array) -> Array:
        levels, move = np.full(len(wanted), 4.0), 8.0
        for _ in range(36):
            mean = np.mean([expectancy(sex, rates(sex, levels)) for sex in own], axis=0)
            levels, move = levels + np.where(mean < wanted, move, -move), move / 2
        return levels

    known = {sex: x.future(base)[..., 0] for sex, x in own.items() if x is not None}
    if known:
        now = np.mean([expectancy(sex, mx) for sex, mx in known.items()], axis=0)
        start, targets = levels_for(now), totals.by_step(base, now[0])
        gaps = {sex: np.log(np.maximum(mx, 1e-7) / rates(sex, start)) for sex, mx in known.items()}
    levels, schedules = levels_for(targets), {}
    for sex, pattern in own.items():
        about = f"life expectancy of {totals.describe()}, with {_whose(pattern)} age pattern"
        widths = with_last(widths_between(ages[sex]), np.inf)
        cells = ages[sex], widths, base.step_years, base.step
        schedules[sex] = Schedule("mortality", *cells, rates(sex, levels), about, earlier=pattern)
    return schedules


def _model_logs(sex: str, levels: Array, ages: Array) -> Array:
    """Log rates, ages × levels. The levels 0 to 4 are the tables; others lie between or beyond."""
    tables = np.array(_MODEL_TABLES[sex].split(), float).reshape(-1, len(_MODEL_AGES)).T / -100
    if not np.array_equal(ages, _MODEL_AGES):
        middles = ages + (closed_widths(widths_between(ages)) - 1) // 2
        rows = np.minimum(middles, _MODEL_AGES[-1]).astype(int)
        tables = np.log(ungrouped(np.exp(tables), _MODEL_AGES))[rows]
    below = np.clip(np.floor(levels), 0, tables.shape[1] - 2).astype(int)
    return tables[:, below] + (levels - below) * (tables[:, below + 1] - tables[:, below])


def _whose(own: Schedule | None) -> str:
    return "a standard" if own is None else "the population's own"
