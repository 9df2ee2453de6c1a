"""B-CEEI (appendix A of the paper). One budget pays for a student's bundles in all the parts."""

import math
from collections import defaultdict

import numpy as np

from fairseat.kdemand.book import Book, Goods
from fairseat.market.kernel import Floats, Ints
from fairseat.mechanisms.accuracy import Equilibrium, has_converged
from fairseat.mechanisms.equilibrium.clearing import cleared
from fairseat.mechanisms.equilibrium.shop import Picks, affordable


class _Stall:
    """A `Seller` to the types of a book."""

    def __init__(self, book: Book, supply: Ints) -> None:
        self._book, self.seats, self.students = book, supply.astype(np.float64), book.count
        largest = np.maximum.reduceat(book.size, book.start[:-1])
        self.width = int(np.bincount(book.kind[book.start[:-1]], largest).max())
        self._sold_out = np.bincount(book.holder, supply[book.held] == 0) > 0

    def best(self, price: Floats, rate: Floats, beat: Floats, steps: int | Ints = 0) -> Picks:
        """Every bid is looked at, so there are no steps to run out of."""
        book, types = self._book, len(self.students)
        cost = np.bincount(book.holder, price[book.held])
        surplus = np.where(self._sold_out, 0.0, book.value - rate[book.kind] * cost)
        top = np.flatnonzero(surplus == np.maximum.reduceat(surplus, book.start[:-1])[book.demand])
        top = top[(np.diff(book.demand[top], prepend=-1) > 0) & (surplus[top] > 0)]
        most, bought = np.bincount(book.kind[top], surplus[top], types), np.zeros(len(cost))
        bought[top] = (most > beat)[book.kind[top]]
        copies = np.flatnonzero(bought[book.holder])
        owner, goods = book.kind[book.holder[copies]], np.full((types, self.width), -1, np.int64)
        goods[owner, np.arange(len(owner)) - np.searchsorted(owner, owner)] = book.held[copies]
        spent = np.bincount(book.kind, cost * bought, types).astype(np.float64)
        return Picks(goods, book.shares(bought), spent, np.maximum(most, beat))


def bceei_chances(book: Book, supply: Ints) -> tuple[Floats, Equilibrium]:
    """The chance that each bid is met, and the prices."""
    stall, chance, zeros = _Stall(book, supply), np.zeros(len(book.value)), np.zeros(len(book.count))
    favourites = stall.best(np.zeros(len(supply)), zeros + 1, zeros).sections
    found = cleared(stall, [tuple(g for g in row if g >= 0) for row in favourites.tolist()], lambda: math.inf)
    assert found is not None  # Only a time limit leaves no prices.
    price, lotteries = found
    bid_of = {key: bid for bid, key in enumerate(zip(book.kind.tolist(), book.bundles, strict=True))}
    for kind, tickets in enumerate(lotteries):
        total = sum(tickets.values())
        for goods, count in tickets.items():
            by_part: dict[int, Goods] = defaultdict(tuple)
            for good in goods:
                by_part[book.part_of[good]] += (good,)
            for bundle in by_part.values():
                chance[bid_of[kind, bundle]] += count / total
    unsold = math.fsum(np.abs(supply - book.loads(chance))[price > 0].tolist())
    regret = max(float((affordable(stall, price) - book.shares(chance)).max()), 0.0)
    return chance, Equilibrium(
        prices={name: p for name, p in zip(book.goods, price.tolist(), strict=True) if p > 0},
        clearing_error=unsold,
        regret=regret,
        envy=book.greatest_envy(chance),
        converged=has_converged(regret, unsold, float(supply[price > 0].sum())),
    )
