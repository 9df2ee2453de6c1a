"""From the chance of each bid to the bids that are met.

Each student's demand in each part is a *claim*, which the walk takes for a student of its own. That is why a
good goes over by less than the size of one bid, however many parts a student's whole bundle has.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from fairseat.kdemand.book import Book, Goods
from fairseat.lottery import stream
from fairseat.lottery.walk import Walk
from fairseat.market.kernel import Floats
from fairseat.market.model import Bundle, Capacity, Section
from fairseat.mechanisms.odds import Odds

NOTHING = -1
_SMALLEST = 1e-9


def lottery_of(book: Book, demand: int, chance: Floats) -> dict[Bundle, float]:
    bids = range(book.start[demand], book.start[demand + 1])
    lottery = {book.named(book.bundles[bid]): float(chance[bid]) for bid in bids if chance[bid] > 0}
    if (rest := 1.0 - sum(lottery.values())) > _SMALLEST:
        lottery[()] = rest
    return dict(sorted(lottery.items()))


class Claims:
    """In order of student and part."""

    def __init__(self, book: Book) -> None:
        first = np.searchsorted(book.kind[book.start[:-1]], np.arange(len(book.count) + 1)).tolist()
        of_each = [range(first[kind], first[kind + 1]) for kind in book.type_of.tolist()]
        self.student = [student for student, demands in enumerate(of_each) for _ in demands]
        self.demand = [demand for demands in of_each for demand in demands]
        self._book = book
        self._bids = [range(book.start[demand], book.start[demand + 1]) for demand in self.demand]

    def drawn(self, chance: Floats, reserved: int, seed: bytes) -> list[int]:
        """The bid that each claim wins, with exactly its chance."""
        book = self._book
        lotteries = [lottery_of(book, demand, chance) for demand in range(len(book.start) - 1)]
        odds = Odds("nps", {f"{n:012}": lotteries[d] for n, d in enumerate(self.demand)}, reserved)
        goods = [Section(id=s, capacity=n) for s, n in zip(book.goods, book.supply.tolist(), strict=True)]
        walk = Walk(goods, odds, copies=True)
        return [
            next((bid for bid in bids if book.named(book.bundles[bid]) == won), NOTHING)
            for bids, won in zip(self._bids, walk.bundles(walk.shares(seed)).values(), strict=True)
        ]

    def settled(self, drawn: Sequence[int], capacity: Capacity, seed: bytes) -> list[int]:
        """In seeded order, holders leave what is overdrawn, and then all take what is better and left."""
        if capacity == Capacity.FLEXIBLE:
            return list(drawn)
        won, left, value = list(drawn), self.left(drawn), self._book.value
        order = stream.shuffled(seed, "repair", len(won)).tolist()
        for claim in order:
            if any(left[good] < 0 for good in self.goods(won[claim])):
                self._move(won, left, claim, self._best(won, left, claim))
        is_moving = True
        while is_moving:
            is_moving = False
            for claim in order:
                best = self._best(won, left, claim)
                if best != NOTHING and (won[claim] == NOTHING or value[best] > value[won[claim]]):
                    self._move(won, left, claim, best)
                    is_moving = True
        # Two students can each hold the other's first choice, which no offer of what is left undoes.
        favourites = [bids[0] for bids in self._bids]
        return favourites if capacity == Capacity.RESERVE and min(self.left(favourites)) >= 0 else won

    def goods(self, bid: int) -> Goods:
        return () if bid == NOTHING else self._book.bundles[bid]

    def left(self, won: Sequence[int]) -> list[int]:
        """By good. It is below 0 for one that is overdrawn."""
        taken = Counter(good for bid in won for good in self.goods(bid))
        return [copies - taken[good] for good, copies in enumerate(self._book.supply.tolist())]

    def _best(self, won: list[int], left: list[int], claim: int) -> int:
        own = self.goods(won[claim])
        for bid in self._bids[claim]:
            goods = self.goods(bid)
            if all(goods.count(good) <= left[good] + own.count(good) for good in goods):
                return bid
        return NOTHING

    def _move(self, won: list[int], left: list[int], claim: int, bid: int) -> None:
        for good in self.goods(won[claim]):
            left[good] += 1
        for good in self.goods(bid):
            left[good] -= 1
        won[claim] = bid
