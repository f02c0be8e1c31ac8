"""Life-table arithmetic on arrays. Age is the first axis; years, paths or cohorts follow."""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
from pydemography.core._like_r import differs, is_like_r
from pydemography.core.data._years_lived import (
    CHILD_RULES,
    HIGH_INFANT_MORTALITY,
    UNDER_FIVE_RULE,
    YEARS_LIVED_BY_WIDTH,
)
from pydemography.core.display._describe import describe_runs

# Rates that end while more than this share is alive cannot close a table.
_MOST_SURVIVORS_AT_A_GAP = 0.1
_MANY_TABLES = 300  # From here on, a loop over ages beats NumPy's cumulative product.
_YEARS_LIVED = np.array([YEARS_LIVED_BY_WIDTH.get(width, 0) for width in range(6)])


class Survival(NamedTuple):
    """For someone alive at each age: the risk of dying in the group, and the years lived in it."""

    qx: Array
    lived: Array
    ended: Array | None  # Ages beyond the end of a table that closes early.
    unknown: Array | None  # Tables whose rates end too soon to give a life expectancy.


def group_widths(ages: Array) -> Array:
    """The widths of the closed age groups: single years, five years, or 1-4 after age 0."""
    widths = ages[1:] - ages[:-1]
    if (widths == 1).all():
        return widths
    early_childhood = (widths == 4) & (ages[:-1] == 1) & (ages[0] == 0)
    rising = (widths[1:] >= widths[:-1]).all()  # Or a wide step is a gap among single ages.
    if rising and ((widths == 1) | (widths == 5) | early_childhood).all():
        return widths
    raise DataError(
        "A life table needs single ages or groups of five years, which may begin 0, 1-4; the data "
        f"have {describe_runs(ages)}. Select ages with no gaps, or ungroup with smooth_demogdata."
    )


def _years_lived(mx: Array, ages: Array, series: str) -> Array:
    """In each group, by someone alive at its start, if no risk were capped at 1."""
    widths = group_widths(ages)
    column = (-1,) + (1,) * (mx.ndim - 1)
    lost = widths - _YEARS_LIVED[widths.astype(int)]
    lived = np.empty(mx.shape)
    np.multiply(mx[:-1], lost.reshape(column), out=lived[:-1])
    if ages[0] == 0 and widths[:1].sum() == 5:
        intercept, slope, most = UNDER_FIVE_RULE
        lived[0] = (5 - np.minimum(intercept + slope * mx[0], most)) * mx[0]
    elif ages[0] == 0:
        rules = CHILD_RULES.get(series, CHILD_RULES["total"])
        for row in range(min(len(widths), 2 if 4 in widths else 1)):
            intercept, slope, constant = rules[row]
            years = np.where(mx[0] < HIGH_INFANT_MORTALITY, intercept + slope * mx[0], constant)
            lived[row] = (widths[row] - years) * mx[row]
    lived[:-1] += 1
    np.divide(widths.reshape(column), lived[:-1], out=lived[:-1])
    lived[-1] = np.inf
    return lived


def survival(mx: Array, ages: Array, series: str) -> Survival:
    """Turn death rates into risks. The last age with a positive rate is the open group."""
    lived = _years_lived(mx, ages, series)
    with np.errstate(invalid="ignore"):
        qx = lived * mx
    closing, ended = qx >= 1, None
    if np.isnan(qx).any():
        ended = _beyond_the_end(mx)
        closing[:-1] |= ended[1:]
        closing &= ~ended
        qx[ended] = lived[ended] = 0
    # Most tables close at their last age, so the ages below are left alone.
    top = slice(0 if closing[:-1].any() else -1, None)
    qx[top][closing[top]] = 1
    lived[top][closing[top]] = 1 / mx[top][closing[top]]
    return Survival(qx, lived, ended, None if ended is None else _ends_too_soon(mx, qx, ended))


def reported_survival(mx: Array, ages: Array, series: str) -> Survival:
    """``survival`` for what R reports too, so that ``like_r`` changes it."""
    table = survival(mx, ages, series)
    if ages[:2].tolist() == [0, 5] and not differs("first_age_group"):
        ages = np.append([0, 1], ages[1:-1])
        table = survival(mx, ages, series)
    met = []
    if table.ended is not None:
        missing = np.logical_or.accumulate(np.isnan(mx), axis=0)
        if np.any(table.unknown) or (table.ended != missing).any():
            met.append("closed_tables")
    is_last = False if table.ended is None else table.ended[1:]
    if ((table.qx[:-1] >= 1) & ~np.asarray(is_last)).any():
        met.append("qx_above_one")
    undone = [name for name in met if not differs(name)]
    return _survival_as_in_r(mx, ages, series) if undone else table


def _survival_as_in_r(mx: Array, ages: Array, series: str) -> Survival:
    """Risks may pass 1, and the age before the first missing rate is open, whatever its rate."""
    mx = np.concatenate([np.nan_to_num(mx[:1]), mx[1:]])
    ended = np.logical_or.accumulate(np.isnan(mx), axis=0)
    is_open = np.concatenate([ended[1:], np.ones_like(ended[:1])]) & ~ended
    with np.errstate(divide="ignore", invalid="ignore"):
        lived = np.where(is_open, 1 / mx, _years_lived(mx, ages, series))
        qx = np.where(is_open, 1, lived * mx)
    qx[ended] = lived[ended] = 0
    return Survival(qx, lived, ended, np.zeros_like(ended[0]))


def _beyond_the_end(mx: Array) -> Array:
    """Ages from the first missing rate onwards, and the zero rates just before them or the end."""
    missing = np.logical_or.accumulate(np.isnan(mx), axis=0)
    return np.logical_and.accumulate((missing | (mx == 0))[::-1], axis=0)[::-1]


def _ends_too_soon(mx: Array, qx: Array, ended: Array) -> Array:
    reaching_the_last_age = np.prod(np.where(ended[1:], 1, 1 - qx[:-1]), axis=0)
    has_gap = np.isnan(mx).any(axis=0)
    return ended[0] | (has_gap & (reaching_the_last_age > _MOST_SURVIVORS_AT_A_GAP))


@np.errstate(invalid="ignore")  # Like R, the last age may live for ever with nobody in it.
def expectancies(table: Survival) -> Array:
    """Life expectancy at each age, built from the top so that it never divides by survivors."""
    ex, px = table.lived.copy(), 1 - table.qx
    rows = list(ex.reshape(len(ex), -1)[::-1])
    for later, row, kept in zip(rows, rows[1:], px.reshape(len(ex), -1)[-2::-1], strict=False):
        row += kept * later
    return ex if table.ended is None else np.where(table.ended | table.unknown, np.nan, ex)


def first_expectancy(mx: Array, ages: Array, series: str) -> Array:
    """Life expectancy at the first age."""
    return expectancy_from_start(survival(mx, ages, series))


@np.errstate(invalid="ignore")
def expectancy_from_start(table: Survival) -> Array:
    years_lived = survivors(table.qx)
    years_lived *= table.lived
    total = years_lived.sum(axis=0)
    return total if table.unknown is None else np.where(table.unknown, np.nan, total)


def survivors(qx: Array) -> Array:
    lx = np.empty(qx.shape)
    lx[0] = 1
    np.subtract(1, qx[:-1], out=lx[1:])
    if qx[0].size < _MANY_TABLES:
        return np.cumprod(lx, axis=0, out=lx)
    for row in range(2, len(lx)):
        lx[row] *= lx[row - 1]
    return lx


@np.errstate(invalid="ignore")
def table_columns(mx: Array, ages: Array, table: Survival) -> dict[str, Array]:
    """Every column of the life table, with a radix of 1."""
    lx, left = survivors(table.qx), expectancies(table)
    ex = np.where(lx == 0, np.nan, left) if is_like_r() else left  # R divides by the survivors.
    columns = {
        "qx": table.qx,
        "lx": lx,
        "dx": lx * table.qx,
        "Lx": lx * table.lived,
        "Tx": lx * left,
    }
    if table.ended is not None:
        # Without a life expectancy, the last age before the gap is no open group either.
        last = np.concatenate([table.ended[1:], table.ended[-1:]]) & table.unknown
        columns = {
            name: np.where(table.ended | (last & (name != "lx")), np.nan, values)
            for name, values in columns.items()
        }
        if not is_like_r():  # Nobody is left to die. R has NA there.
            columns["dx"][table.ended & ~np.asarray(table.unknown)] = 0
    return {"mx": mx, **columns, "ex": ex, "rx": _survival_ratios(columns, ages)}


def _survival_ratios(columns: dict[str, Array], ages: Array) -> Array:
    """The share who survive into each age group from the one before; first, from birth."""
    lived, left = columns["Lx"], columns["Tx"]
    widths = np.append(group_widths(ages), 1)
    rx = lived / widths[0]
    is_open = np.isnan(np.concatenate([lived[2:], lived[:1] * np.nan]))
    with np.errstate(divide="ignore", invalid="ignore"):
        rx[1:] = np.where(is_open, left[1:] / left[:-1], lived[1:] / lived[:-1])
    rx[1:][lived[:-1] == 0] = 0
    if 4 in widths or (5 in widths and not differs("first_age_group")):
        # Five-year steps treat ages 0-4 as one group.
        under_five = lived[0] + lived[1]
        rx[0], rx[1] = 0, under_five / 5
        rx[2] = np.where(is_open[1], left[2] / left[0], lived[2] / under_five)
    return rx
