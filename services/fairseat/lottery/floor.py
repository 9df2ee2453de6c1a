"""Who is below the floor, and the search for a chain of moves that lifts them to it."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from fairseat.market.kernel import Floats, Ints
from fairseat.market.search import new_scratch, search
from fairseat.market.tables import starts
from fairseat.market.valuations import Valuations
from fairseat.mechanisms.envy import Lotteries, expected
from fairseat.mechanisms.odds import FLOOR_SLACK, Lottery

CLEARLY = 1e-9
"""Losses that differ by less than this are equal."""
OFFERS = 20_000
"""The most that one student's search looks at. Whether any seating keeps a floor is NP-hard to tell."""

_Sections = tuple[int, ...]
_Plan = Mapping[int, _Sections]
"""The new timetable of each student who moves."""


def least_worth(floor: float) -> float:
    """The least that a timetable may be worth. Under any floor at all, that is more than nothing."""
    return max(floor - FLOOR_SLACK, float(np.finfo(np.float64).tiny)) if floor > 0 else 0.0


def worths(values: Valuations, kinds: Ints, sizes: Sequence[int], sections: Ints) -> Floats:
    """What bundle n is worth to type kinds[n]. The bundles' `sections` lie end to end."""
    each = np.arange(len(kinds) + 1)
    return expected(values, Lotteries(each, np.ones(len(kinds)), starts(sizes), sections), kinds, each[:-1])


def below(values: Valuations, held: Ints, floor: float) -> Ints:
    """The students who want some timetable, and whose row of `held` does not keep the floor."""
    worth = worths(values, values.type_of, (held >= 0).sum(axis=1).tolist(), held[held >= 0])
    return np.flatnonzero(values.wants_any[values.type_of] & (worth < least_worth(floor)))


def lift(
    values: Valuations, held: Ints, order: Ints, ceiling: Ints, floor: float, lotteries: Sequence[Lottery]
) -> None:
    """Change `held`, which is within every ceiling, so that fewer students are below the floor.

    Such a student takes seats in full sections, whose holders move on in turn, and so on until every
    section fits again. Everyone who moves ends at or above the floor.
    """
    if len(low := order[np.isin(order, below(values, held, floor))]):
        chains = _Chains(values, held, order, ceiling, least_worth(floor), lotteries)
        for student in low.tolist():
            chains.lift(student)


class _Move(NamedTuple):
    student: int
    timetable: _Sections
    loss: float


class _Chains:
    def __init__(
        self,
        values: Valuations,
        held: Ints,
        order: Ints,
        ceiling: Ints,
        least: float,
        lotteries: Sequence[Lottery],
    ) -> None:
        self._values, self._held, self._least, self._lotteries = values, held, least, lotteries
        self._ceiling: list[int] = ceiling.tolist()
        self._turn: list[int] = np.argsort(order).tolist()
        self._load = np.bincount(held[held >= 0], minlength=len(ceiling))
        self._work = new_scratch()
        self._holders: defaultdict[int, set[int]] = defaultdict(set)
        for student in range(len(held)):
            for section in self._seats(student):
                self._holders[section].add(student)

    def lift(self, student: int) -> None:
        """A student whom an earlier chain has lifted stays as they are."""
        if self._worth(student) >= self._least:
            return
        for mover, timetable in self._plan(student).items():
            for section in self._seats(mover):
                self._holders[section].remove(mover)
                self._load[section] -= 1
            for section in timetable:
                self._holders[section].add(mover)
                self._load[section] += 1
            self._held[mover] = -1
            self._held[mover, : len(timetable)] = timetable

    def _plan(self, student: int) -> _Plan:
        """Extend first the plans with the fewest moves plus seats owed. Empty if none is found."""
        arrivals, offers = count(1), 0
        queue: list[tuple[int, int, _Plan]] = [(0, 0, {})]
        seen: set[frozenset[tuple[int, int]]] = set()
        while queue and offers < OFFERS:
            plan = heapq.heappop(queue)[2]
            best = None
            for move in self._moves(student, plan):
                if move is not None:
                    longer = {**plan, move.student: move.timetable}
                    change = self._change(longer)
                    if not (owed := self._owed(change)):
                        best = move if best is None or move.loss < best.loss - CLEARLY else best
                    elif (effect := frozenset(change.items())) not in seen:
                        seen.add(effect)
                        heapq.heappush(queue, (len(longer) + len(owed), next(arrivals), longer))
                if (offers := offers + 1) == OFFERS:
                    break
            if best is not None:
                return {**plan, best.student: best.timetable}
        return {}

    def _moves(self, student: int, plan: _Plan) -> Iterator[_Move | None]:
        """One item for each offer that could come next in the plan: None if it is below the floor."""
        change = self._change(plan)
        barred = self._owed(change)[:1]
        movers = (
            sorted(self._holders[barred[0]] - plan.keys(), key=self._turn.__getitem__) if plan else [student]
        )
        load = self._load.copy()
        load[list(change)] += np.array(list(change.values()), np.int64)
        has_room = load < self._values.capacity
        for mover in movers:
            seats, worth = self._seats(mover), self._worth(mover)
            for opening in self._openings(mover):
                is_open = has_room.copy()
                is_open[[*seats, *opening]] = True
                is_open[barred] = False
                size, value, _ = search(self._values.tables, self._work, self._kind(mover), is_open)
                timetable = tuple(self._work.found[:size].tolist())
                yield _Move(mover, timetable, worth - value) if value >= self._least else None

    def _openings(self, student: int) -> list[_Sections]:
        """The sets of sections in which the student may try for seats, though they be full."""
        kind = self._kind(student)
        alone = [(section,) for section in self._values.rated(kind)]
        in_odds = map(self._values.numbers, self._lotteries[student])
        return sorted({(), *alone, *self._values.tastes[kind].bundles, *in_odds})

    def _change(self, plan: _Plan) -> dict[int, int]:
        """How many more holders the plan gives each section, where that is not 0."""
        change = Counter(section for timetable in plan.values() for section in timetable)
        change.subtract(section for student in plan for section in self._seats(student))
        return {section: more for section, more in change.items() if more}

    def _owed(self, change: Mapping[int, int]) -> list[int]:
        """In order, each section once for each seat by which it would pass its ceiling."""
        return [s for s in sorted(change) for _ in range(self._load[s] + change[s] - self._ceiling[s])]

    def _kind(self, student: int) -> int:
        return int(self._values.type_of[student])

    def _seats(self, student: int) -> list[int]:
        return [section for section in self._held[student].tolist() if section >= 0]

    def _worth(self, student: int) -> float:
        return self._values.value(self._kind(student), self._seats(student))
