"""The best timetable that quotas leave to a student. A set of sections is an integer, with a bit for each."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fairseat.market.quota_counts import SLACK, Counts
from fairseat.market.search import new_scratch, search
from fairseat.market.valuations import Valuations

_REMEMBERED = 200_000
_BRANCHES = 2_000
"""The searches for one student's timetable under quotas on groups of sections."""


class Offer(NamedTuple):
    sections: tuple[int, ...]
    bits: int
    value: float
    amounts: dict[int, float]
    """By quota: what it counts."""
    is_exact: bool


def bits_of(sections: Iterable[int]) -> int:
    return sum(1 << section for section in sections)


def members_of(bits: int) -> Iterator[int]:
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1


class Chooser:
    def __init__(self, values: Valuations, counts: Counts) -> None:
        self.values, self.counts, self._work = values, counts, new_scratch()
        self.group: list[int] = values.group.tolist()
        self.covers = list(map(bits_of, counts.covers))
        self.wanted = [self._wanted(kind) for kind in range(len(values.tastes))]
        self.among = lru_cache(_REMEMBERED)(self._among)
        """A type's best timetable among these sections, whatever the quotas say."""

    def _wanted(self, kind: int) -> int:
        tables = self.values.tables
        first, last = tables.member_start[tables.listed_start[kind : kind + 2]]
        return bits_of({*self.values.rated(kind), *tables.member[first:last].tolist()})

    def _among(self, kind: int, sections: int) -> Offer:
        count = len(self.values.capacity)
        packed = np.frombuffer(sections.to_bytes(count // 8 + 1, "little"), np.uint8)
        is_open = np.unpackbits(packed, count=count, bitorder="little").view(np.bool_)
        size, value, is_exact = search(self.values.tables, self._work, kind, is_open)
        found = tuple(sorted(self._work.found[:size].tolist()))
        return Offer(found, bits_of(found), value, self.counts.amounts(self.group[kind], found), is_exact)

    def best(self, kind: int, closed: int) -> Offer:
        """`among` the sections that are not closed."""
        favourite = self.among(kind, self.wanted[kind])
        return self.among(kind, self.wanted[kind] & ~closed) if favourite.bits & closed else favourite

    def within(self, kind: int, closed: int, room: Callable[[int], float]) -> Offer:
        """The best that counts no more towards any quota than its `room`.

        If a quota has room for j of a timetable's sections, a timetable that fits either lacks one of the
        first j, or holds no other section of the quota. The most promising of those cases is tried first.
        """
        queue: list[tuple[float, int]] = []
        tried = {closed}
        while True:
            offer = self.best(kind, closed)
            over = next((q for q, amount in offer.amounts.items() if amount > room(q) + SLACK), None)
            if over is None:
                return offer if len(tried) < _BRANCHES else offer._replace(is_exact=False)
            fit = int(max(room(over) + SLACK, 0.0) / self.counts.weight(self.group[kind], over))
            held = list(members_of(offer.bits & self.covers[over]))
            first = held[: min(fit, len(held) - 1)]
            no_other = closed | (self.covers[over] & ~bits_of(first))
            if len(tried) >= _BRANCHES:
                closed = no_other
                continue
            for case in {no_other, *(closed | 1 << section for section in first)} - tried:
                tried.add(case)
                heapq.heappush(queue, (-self.best(kind, case).value, case))
            closed = heapq.heappop(queue)[1]
