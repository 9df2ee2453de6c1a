"""The capacity policies under quotas: mend each hard rule that the draw broke, then offer empty seats."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

from fairseat.lottery.floor import CLEARLY
from fairseat.lottery.quotas.edges import Chances
from fairseat.lottery.quotas.ledger import Change, Ledger
from fairseat.market.errors import RoundError
from fairseat.market.quota_choice import Offer, members_of
from fairseat.market.quota_counts import SLACK

OFFERS = 200_000
"""The most that one search looks at. Whether any seating keeps crossing quotas is NP-hard to tell."""
_STRANDED, _SOFT = 2.0, 1.0
"""Added to a plan's loss for a student who is left with nothing, and for a soft quota that it worsens."""


class _Plan(NamedTuple):
    moves: tuple[tuple[int, Offer], ...]
    change: Change
    owed: list[int]
    """The hard rows that it has yet to bring back."""
    loss: float


def fill(ledger: Ledger, order: Sequence[int]) -> None:
    """Until nobody finds a better timetable that takes no quota further from its limits."""
    is_changing = True
    while is_changing:
        is_changing = False
        for student in order:
            if offer := ledger.better(student):
                ledger.move(student, offer)
                is_changing = True


def mend(ledger: Ledger, order: Sequence[int], lotteries: Sequence[Chances]) -> None:
    """Move some of these students until every section and hard quota holds, or else raise RoundError."""
    while broken := [
        row for row, is_hard in enumerate(ledger.is_hard) if is_hard and ledger.off(row) > SLACK
    ]:
        if not (
            plan := next(filter(None, (_Search(ledger, order, lotteries, r).run() for r in broken)), None)
        ):
            rows = [row - ledger.sections for row in broken if row >= ledger.sections]
            names = "; ".join(ledger.chooser.counts.quotas[quota].name for quota in rows)
            raise RoundError(
                "The odds keep the quotas, but no seating was found in which the capacities and the hard "
                f"quotas all hold{names and f' (not kept: {names})'}. Make some quotas soft, or looser."
            )
        for student, offer in plan.moves:
            ledger.move(student, offer)


class _Search:
    """For a chain of moves that brings the target nearer to its limits, and takes no hard row further."""

    def __init__(
        self, ledger: Ledger, order: Sequence[int], lotteries: Sequence[Chances], target: int
    ) -> None:
        self._ledger, self._order, self._lotteries, self._target = ledger, order, lotteries, target
        self._offers = 0

    def run(self) -> _Plan | None:
        turns = count()
        queue = [(0, 0.0, next(turns), _Plan((), {}, [self._target], 0.0))]
        seen: set[frozenset[tuple[int, float]]] = set()
        while queue and self._offers < OFFERS:
            plan = heapq.heappop(queue)[-1]
            if (key := self._key(plan)) in seen:
                continue
            seen.add(key)
            for is_wide in (False, True):
                longer = [self._longer(plan, *move) for move in self._moves(plan, is_wide)]
                best = None
                for one in longer:
                    if not one.owed and (best is None or one.loss < best.loss - CLEARLY):
                        best = one
                if best is not None:
                    return best
                for one in longer:
                    heapq.heappush(queue, (len(one.moves) + len(one.owed), one.loss, next(turns), one))
        return None

    def _key(self, plan: _Plan) -> frozenset[tuple[int, float]]:
        return frozenset((row, n) for row, n in plan.change.items() if n and self._ledger.is_hard[row])

    def _longer(self, plan: _Plan, student: int, offer: Offer) -> _Plan:
        ledger, change, own = self._ledger, dict(plan.change), self._ledger.held[student]
        for row, amount in (step := ledger.change(student, offer)).items():
            change[row] = change.get(row, 0.0) + amount
        owed = {row for row in ledger.worsened(change) if ledger.is_hard[row]}
        if ledger.off(self._target, change.get(self._target, 0.0)) > ledger.off(self._target) - SLACK:
            owed.add(self._target)
        loss = own.value - offer.value + _STRANDED * (not offer.sections)
        loss += _SOFT * sum(not ledger.is_hard[row] for row in ledger.worsened(step))
        return _Plan((*plan.moves, (student, offer)), change, sorted(owed), plan.loss + loss)

    def _moves(self, plan: _Plan, is_wide: bool) -> list[tuple[int, Offer]]:
        """Those that help the plan's first owed row. They are found with the plan carried out."""
        ledger, row, moves = self._ledger, plan.owed[0], []
        before, levels = {student: ledger.held[student] for student, _ in plan.moves}, list(ledger.level)
        for student, offer in plan.moves:
            ledger.move(student, offer)
        sign = -1.0 if ledger.level[row] > ledger.high[row] else 1.0
        for student in (student for student in self._order if student not in before):
            for offer in {o.bits: o for o in self._openings(student, row, sign, is_wide)}.values():
                self._offers += 1
                if sign * ledger.change(student, offer).get(row, 0.0) > 0:
                    moves.append((student, offer))
        for student, offer in before.items():
            ledger.move(student, offer)
        ledger.level[:] = levels
        return moves

    def _openings(self, student: int, row: int, sign: float, is_wide: bool) -> Iterator[Offer]:
        ledger, chooser, quota = self._ledger, self._ledger.chooser, row - self._ledger.sections
        kind, own = ledger.kinds[student], ledger.held[student]
        sections = 1 << row if quota < 0 else chooser.covers[quota]
        if not sections & (own.bits if sign < 0 else chooser.wanted[kind]):
            return
        if quota >= 0 and not chooser.counts.weight(chooser.group[kind], quota):
            return
        if is_wide:
            yield from (ledger.as_held(student, timetable) for timetable in self._lotteries[student])
        if sign > 0:
            yield from ledger.swaps(student, sections)
            for section in members_of(sections & chooser.wanted[kind] if is_wide else 0):
                yield chooser.among(kind, 1 << section)
        elif is_wide:
            yield from ledger.swaps(student, chooser.wanted[kind])
            yield from (chooser.among(kind, own.bits & ~(1 << section)) for section in own.sections)
        else:
            for section in members_of(sections & own.bits):
                yield ledger.best(student, barred=sections & ~own.bits | 1 << section)
