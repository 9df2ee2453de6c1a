"""A market's bids as flat arrays. Goods and parts are numbered in order of id, and types by content."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from fairseat.kdemand.model import KDemandMarket
from fairseat.market.kernel import Floats, Ints
from fairseat.market.model import Bundle, parse_bundle

Goods = tuple[int, ...]
"""In order, and each as often as the bundle holds it."""
_Taste = tuple[tuple[Goods, float], ...]


class Book:
    """Students with the same bids, up to scale, are one type. A *demand* is one type's bids in one part.

    The bids are in order of demand, and each demand's best first. Of equal bids the less contested is first.
    A value is a share of the type's best bundle, which is its best bid in every part.
    """

    def __init__(self, market: KDemandMarket) -> None:
        self.goods, self.students = sorted(market.supply), list(market.bids)
        self.supply = np.array([market.supply[name] for name in self.goods], np.int64)
        self.parts = sorted(set(market.parts.values())) or [""]
        place = {part: n for n, part in enumerate(self.parts)}
        self.part_of = [place[market.parts.get(name, "")] for name in self.goods]
        self._free_disposal = market.free_disposal
        self._number = {name: n for n, name in enumerate(self.goods)}

        given = list(map(self._taste, market.bids.values()))
        tastes = {taste: n for n, taste in enumerate(sorted(set(given)))}
        self.type_of = np.array([tastes[taste] for taste in given], np.int64)
        self.count = np.bincount(self.type_of, minlength=len(tastes))
        self.wants_any = np.array([bool(taste) for taste in tastes], np.bool_)

        asked = Counter(good for taste in given for good in {good for goods, _ in taste for good in goods})
        contest = [asked[good] / max(copies, 1) for good, copies in enumerate(self.supply.tolist())]
        bids = sorted(
            (kind, self.part_of[goods[0]], -value, math.fsum([contest[good] for good in goods]), goods)
            for taste, kind in tastes.items()
            for goods, value in taste
        )
        self.bundles = [bid[-1] for bid in bids]
        self.kind = np.array([bid[0] for bid in bids], np.int64)
        self.value = np.array([-bid[2] for bid in bids], np.float64)
        keys = np.array([bid[0] * len(self.parts) + bid[1] for bid in bids], np.int64)
        _, first, self.demand = np.unique(keys, return_index=True, return_inverse=True)
        self.start = np.append(first, len(bids))
        """Demand d has the bids from start[d] up to start[d + 1]."""
        self.size = np.array(list(map(len, self.bundles)), np.int64)
        self.k = int(self.size.max(initial=1))
        self.holder = np.repeat(np.arange(len(bids)), self.size)
        self.held = np.fromiter(chain.from_iterable(self.bundles), np.int64)
        """This and `holder` have an entry for each copy in each bid."""

    def _taste(self, bids: Mapping[str, float]) -> _Taste:
        """Without the bids that could never be met, or that add nothing to one that they contain."""
        given = {tuple(self._number[name] for name in parse_bundle(text)): v for text, v in bids.items()}
        given = {b: v for b, v in given.items() if v > 0 and all(b.count(g) <= self.supply[g] for g in b)}
        if self._free_disposal:
            bundles, values = list(given), list(given.values())
            shelf = _Shelf(bundles)
            for n, goods in enumerate(bundles):
                for larger in shelf.containing(goods) - {n}:
                    if values[larger] <= values[n]:
                        given.pop(bundles[larger], None)
        best: dict[int, float] = defaultdict(float)
        for goods, value in given.items():
            best[self.part_of[goods[0]]] = max(best[self.part_of[goods[0]]], value)
        total = math.fsum(best.values())
        return tuple(sorted((goods, value / total) for goods, value in given.items()))

    def named(self, goods: Iterable[int]) -> Bundle:
        return tuple(self.goods[good] for good in sorted(goods))

    def loads(self, chance: Floats) -> Floats:
        """The copies of each good that are given out, if each bid is met with this chance."""
        students = (self.count[self.kind] * chance)[self.holder]
        return np.bincount(self.held, students, len(self.goods)).astype(np.float64)

    def shares(self, chance: Floats) -> Floats:
        """By type."""
        return np.bincount(self.kind, self.value * chance, len(self.count)).astype(np.float64)

    def worth(self, kind: int) -> Floats:
        """What the bundle of every bid, whoever made it, is worth to this type."""
        number, met_by = self._distinct
        worth = np.zeros(len(met_by))
        for bid in range(*np.searchsorted(self.kind, [kind, kind + 1])):
            larger = met_by[number[bid]]
            worth[larger] = np.maximum(worth[larger], self.value[bid])
        return worth[number]

    def envies(self, kind: int, chance: Floats) -> Floats:
        """How much more each type's odds are worth to this one than its own."""
        expected = np.bincount(self.kind, self.worth(kind) * chance, len(self.count))
        return np.asarray(expected - expected[kind], np.float64)

    def greatest_envy(self, chance: Floats) -> float:
        return max((float(self.envies(kind, chance).max()) for kind in range(len(self.count))), default=0.0)

    @cached_property
    def _distinct(self) -> tuple[Ints, list[Ints]]:
        """Each bid's bundle by number, and for each number, those of the bundles that meet a bid for it."""
        numbers = {goods: n for n, goods in enumerate(dict.fromkeys(self.bundles))}
        shelf = _Shelf(list(numbers))
        met_by = [shelf.containing(goods) if self._free_disposal else {n} for goods, n in numbers.items()]
        number = np.array([numbers[goods] for goods in self.bundles], np.int64)
        return number, [np.fromiter(larger, np.int64) for larger in met_by]


class _Shelf:
    """Finds the bundles that contain a given one, copies and all."""

    def __init__(self, bundles: Sequence[Goods]) -> None:
        self._with: defaultdict[tuple[int, int], set[int]] = defaultdict(set)
        for n, goods in enumerate(bundles):
            for place, good in enumerate(goods):
                self._with[good, goods[: place + 1].count(good)].add(n)

    def containing(self, goods: Goods) -> set[int]:
        rarest, *others = sorted((self._with[good, goods.count(good)] for good in set(goods)), key=len)
        return rarest.intersection(*others)
