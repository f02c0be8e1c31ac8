"""A portfolio on a grid of whole ages, so that a path costs the same for any number of members.

A person of a fractional age is a mixture of the two whole ages beside it. A pension is paid while
a *status* holds: that one life is alive, or two are. A spouse's pension is that of the spouse's
life less that of both lives. So the total is linear in the chances of a few thousand statuses.
"""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from pydemography.actuarial._basis import Basis
from pydemography.actuarial._contracts import Contract, Lives, lives_of
from pydemography.actuarial._members import Members
from pydemography.actuarial._valuation import check_share_beyond_ages
from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
from pydemography.life._survival import survivors

_LONGEST, _NOTHING = 1000, 1e-13  # A life is followed until a payment of 1 is worth nothing.
_ROWS_AT_ONCE = 2000
_LARGEST_MEMBERS, _DRAWS_OF_OTHERS = 1000, 20
_ROWS = 1000  # A life's code is its basis times this, plus its row.


class Grid:
    """``series`` names the basis of each member, and below that of each spouse."""

    def __init__(
        self,
        members: Members,
        series: Array,
        bases: Mapping[Any, Basis],
        year: float,
        curve: pd.Series,
        contract: Contract,
    ) -> None:
        self.members, self.bases, self.year = members, bases, np.array([year])
        self._place(series)
        times, shares = contract.payments()
        terms = np.arange(_LONGEST)[:, None] + times
        force = np.log1p(np.interp(terms, curve.index, curve))
        self._follow(force[:, 0])
        # Deaths are spread evenly, so a year's payments rest on the chances at its start and end.
        ends = shares[:, None] * np.column_stack([1 - times, times])
        self.paid = ends.sum(axis=0)
        self.worth = (np.exp(-(force * terms)[: self.years]) @ ends).T
        self._gather()

    def _place(self, series: Array) -> None:
        """Give each member and spouse a younger and an older life of the grid."""
        records, ages = self.members.records, self.members.ages
        codes = np.zeros((2, *ages.shape), dtype=int)
        for (place, (key, basis)), who in product(enumerate(self.bases.items()), range(2)):
            used = series[who] == key
            rows = records.rows_of(ages[who], basis, used, ("age", "spouse_age")[who])
            older = np.minimum(rows + (ages[who, used] % 1 > 0), len(basis.ages) - 1)
            codes[:, who, used] = place * _ROWS + np.array([rows, older])
        places, lives = pd.factorize(codes.ravel(), sort=True)
        self.life = places.reshape(codes.shape)
        self.lives = [(list(self.bases)[code // _ROWS], code % _ROWS) for code in lives]

    def _risks(self, rates: Mapping[Any, Array]) -> Iterator[Lives]:
        for key, row in self.lives:
            basis = self.bases[key]
            lived = basis.lived(rates[key], row, basis.ages[row:], self.year)[:, 0]
            yield lives_of(lived, basis.ages[row], basis.series, is_whole=True)

    def _follow(self, force: Array) -> None:
        """Find each life's survival on the central rates, and how long it is worth following."""
        for key, basis in self.bases.items():
            youngest = min(row for each, row in self.lives if each == key)
            basis.starts(self.year, [basis.ages[youngest:]])
        risks = list(self._risks({key: basis.rates for key, basis in self.bases.items()}))
        alive = np.array([_survival(each.qx, _LONGEST) for each in risks])
        refuse, growth = self.members.records.refuse, np.log1p(self.members.terms[1:].max())
        refuse(
            np.isnan(alive[:, -1])[self.life].any(axis=(0, 1)),
            lambda _: "death rates are missing at its ages. Fill them, or use close_ages.",
        )
        with np.errstate(divide="ignore"):
            matters = np.log(alive) + (growth - force) * np.arange(_LONGEST) > np.log(_NOTHING)
        if matters[:, -2:].any():
            raise DataError(
                "At this interest and these increases, the last age's death rate is too low for "
                "the pensions to end. Extend the rates with close_ages."
            )
        beyond = np.array([each.beyond for each in risks])[self.life[0]]
        check_share_beyond_ages(beyond.mean(), max(self.bases.values(), key=lambda x: x.ages[-1]))
        self.lengths = _LONGEST + 1 - matters[:, ::-1].argmax(axis=1)
        self.years = int(self.lengths.max()) - 1
        self.alive = alive[:, : self.years + 1]
        # With these weights, the mixture's survival is that of deaths spread evenly over each age.
        fraction = self.members.ages % 1
        older = fraction * alive[self.life[0], 1]
        self.weight = np.array([1 - fraction, older]) / (1 - fraction + older)

    def _gather(self) -> None:
        """Split pensions into pieces, join those that are alike, and add them up by status."""
        life, weight, share = self.life, self.weight, self.members.spouse_share
        pieces = [(life[a, 0], life[a, 0], weight[a, 0], 0) for a in range(2)]
        pieces += [(life[b, 1], life[b, 1], share * weight[b, 1], 1) for b in range(2)]
        pieces += [
            (life[a, 0], life[b, 1], -share * weight[a, 0] * weight[b, 1], 2)
            for a, b in product(range(2), repeat=2)
        ]
        terms = pd.DataFrame(self.members.terms.T).groupby([0, 1, 2]).ngroup().to_numpy()
        count, parts = len(self.lives), []
        for first, second, size, kind in pieces:
            owners = np.flatnonzero(size)
            code = ((terms * 3 + kind) * count + first) * count + second
            parts.append((owners, size[owners], code[owners]))
        self.owner, self.size, codes = map(np.concatenate, zip(*parts, strict=True))
        self.piece, codes = pd.factorize(codes)
        self.example = np.empty(len(codes), dtype=int)  # A member who has the piece.
        self.example[self.piece] = self.owner
        kinds = codes // count**2 % 3
        self.is_spouse = kinds > 0
        self.status, statuses = pd.factorize(codes % count**2 * 2 + (kinds == 2))
        first, second = np.divmod(statuses // 2, count)
        self.statuses = [
            (a, b)[: 1 + n] for a, b, n in zip(first, second, statuses % 2, strict=True)
        ]
        amounts = np.bincount(self.piece, self.size * self.members.amount[self.owner], len(codes))
        self.due = np.zeros((len(statuses), self.years))  # Yearly amounts, if the status holds.
        for rows in _blocks(np.arange(len(codes))):
            shape, places = (len(statuses), len(rows)), (self.status[rows], np.arange(len(rows)))
            due = self._schedule(self.example[rows], self.is_spouse[rows])
            self.due += csr_array((amounts[rows], places), shape) @ due

    def _schedule(self, rows: Array, is_spouse: Any) -> Array:
        """What a pension of 1 today pays in each year. A spouse's does not wait for deferment."""
        deferment, revaluation, increase = self.members.terms[:, rows, None]
        years = np.arange(self.years)
        waited = np.minimum(years, deferment)
        growth = np.exp(waited * np.log1p(revaluation) + (years - waited) * np.log1p(increase))
        return growth * np.clip(years + 1 - deferment * ~np.reshape(is_spouse, (-1, 1)), 0, 1)

    def _discounted(self, due: Array) -> Array:
        """What it is worth today that a status holds at the start of each year."""
        start, end = due * self.worth[0], due * self.worth[1]
        return np.pad(start, ((0, 0), (0, 1))) + np.pad(end, ((0, 0), (1, 0)))

    def central(self) -> Array:
        """The chance that each status holds at the start of each year, on the central rates."""
        chances = [self.alive[list(status)].prod(axis=0) for status in self.statuses]
        return np.reshape(chances, (-1, self.years + 1))

    def values(self, chances: Array) -> tuple[Array, Array]:
        """Each member's value, and each year's expected payments."""
        yearly = chances[:, :-1] * self.worth[0] + chances[:, 1:] * self.worth[1]
        units = np.empty(len(self.status))
        for rows in _blocks(np.arange(len(units))):
            due = self._schedule(self.example[rows], self.is_spouse[rows])
            units[rows] = np.einsum("ij,ij->i", due, yearly[self.status[rows]])
        flows = self.due * (chances[:, :-1] * self.paid[0] + chances[:, 1:] * self.paid[1])
        values = np.bincount(self.owner, self.size * units[self.piece]) * self.members.amount
        return values, flows.sum(axis=0)

    def totals(self, paths: Mapping[Any, Array], chances: Array | None = None) -> Array:
        """The total on each path. The paths' chances of each status are added to ``chances``."""
        rates = {key: basis.with_past(np.asarray(paths[key])) for key, basis in self.bases.items()}
        risks = self._risks({key: np.ascontiguousarray(x) for key, x in rates.items()})
        alive = [_survival(x.qx, years) for x, years in zip(risks, self.lengths, strict=True)]
        totals, worth = np.zeros(alive[0].shape[1]), self._discounted(self.due)
        for row, status in enumerate(self.statuses):
            holds = alive[status[0]]
            if len(status) == 2:
                holds = holds[: len(alive[status[1]])] * alive[status[1]][: len(holds)]
            totals += worth[row, : len(holds)] @ holds
            if chances is not None:
                chances[row, : len(holds)] += holds.sum(axis=1)
        if np.isnan(totals).any():
            raise DataError("Some paths lack rates at ages that the members reach. Leave them out.")
        return totals

    def death_noise(self, count: int, rng: np.random.Generator) -> Array:
        """Draws of what the members' own deaths cost, over what they are expected to.

        The largest members die one by one. The many others add a normal term with their variance.
        """
        values = self.values(self.central())[0]
        largest, others = np.split(np.argsort(-values), [_LARGEST_MEMBERS])

        def surprises(rows: Array, draws: int) -> Iterator[Array]:
            for some in _blocks(rows, max(1, min(_ROWS_AT_ONCE, 500_000 // draws))):
                yield self._costs(some, draws, rng) - values[some, None]

        own = sum(each.sum(axis=0) for each in surprises(largest, count))
        variance = sum((x**2).mean(axis=1).sum() for x in surprises(others, _DRAWS_OF_OTHERS))
        return 1 + (own + rng.normal(0, np.sqrt(variance), count)) / (values.sum() or 1)

    def _costs(self, rows: Array, draws: int, rng: np.random.Generator) -> Array:
        """The value of these members' payments, given random years of death: members × draws."""
        years = np.empty((2, len(rows), draws), dtype=int)
        for who in range(2):
            alive = (self.alive[self.life[:, who, rows]] * self.weight[:, who, rows, None]).sum(0)
            places = np.arange(len(rows))[:, None]
            dead = (2 * places + 1 - alive[:, 1:]).ravel()  # One rising array for one search.
            found = dead.searchsorted(2 * places + rng.random((len(rows), draws)), "right")
            years[who] = found - places * self.years
        own, spouse = (self._discounted(self._schedule(rows, x)).cumsum(1) for x in (False, True))
        widowed = spouse[places, years.max(axis=0)] - spouse[places, years[0]]
        share, amount = self.members.spouse_share[rows, None], self.members.amount[rows, None]
        return amount * (own[places, years[0]] + share * widowed)


def _survival(qx: Array, years: int) -> Array:
    """The chance of being alive at the start of each year. The last risk goes on."""
    return survivors(qx[np.minimum(np.arange(years), len(qx) - 1)])


def _blocks(rows: Array, size: int = _ROWS_AT_ONCE) -> Iterator[Array]:
    return (rows[first : first + size] for first in range(0, len(rows), size))
